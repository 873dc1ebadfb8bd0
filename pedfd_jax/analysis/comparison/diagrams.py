"""Holding one group's fundamental diagram against another's, as a simulation against real runs.

The windows are put into bins of density. Within a bin, one group may lie at its lower edge and the
other at its upper, so Weidmann's speed is taken off first: what is compared is each group's median
*excess* over that.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.analysis.capacity.filling import with_blocks_and_steadiness
from pedfd_jax.analysis.capacity.sums import occupied_windows, users_windows
from pedfd_jax.analysis.weidmann import weidmann_speed
from pedfd_jax.errors import InputError, require_choice, warn
from pedfd_jax.fit.intervals import interval_ends, widening
from pedfd_jax.fit.resampling import (
    DEFAULT_REPLICATES,
    require_replicates,
    require_seed,
)
from pedfd_jax.words import clip, listing

BIN_WIDTH = 0.25
"""In people per m²."""

_FEWEST_IN_BIN = 5
_MOST_RESAMPLED_IN_BIN = 1_000
"""Of a fuller bin, the replicates take an even sample, so that they cost no more."""
_REPLICATES_AT_ONCE = 2_000
_TINY = 1e-9
_SCHEMA = pl.Schema(
    {
        "group": pl.String,
        "speed_difference": pl.Float64,
        "low": pl.Float64,
        "high": pl.Float64,
        "speed_distance": pl.Float64,
        "bins": pl.Int64,
        "why": pl.String,
    }
)


def compare_diagrams(
    windows: Any, reference: str, *, replicates: int = DEFAULT_REPLICATES, seed: int = 0
) -> pl.DataFrame:
    """How much faster or slower each group walks than a reference group, at the same densities.

    Use it to hold a simulation against real runs. The windows are put into bins of density 0.25
    per m² wide. In each bin in which both groups have five windows or more, their median speeds are
    compared, each less Weidmann's published speed. Every such bin counts the same.

    Args:
        windows: A table of windows or its file, as for `fit_diagram`, with the columns `group`,
            `density` (people per m²) and `flow` (people per metre per second). It may also be what
            `analyse` or `open_results` gives.
        reference: The group that the others are held against.
        replicates: The number of bootstrap replicates for the interval, or 0 for no interval. They
            draw each group's runs, or blocks of time if it has only one run.
        seed: The seed of the bootstrap's draws.

    Returns:
        A row for each other group, with these columns:

        - `group`: Its name.
        - `speed_difference`: The mean over the bins of its speed less the reference's, in m/s. It
          is negative if the group is slower.
        - `low`, `high`: The 95% interval of that difference, in m/s.
        - `speed_distance`: The root mean square of the differences, in m/s. Unlike their mean, it
          is 0 only if the diagrams agree in every bin.
        - `bins`: How many bins the two have in common.
        - `why`: Why there are no numbers, which a warning says too. It is null if there are.

    Raises:
        InputError: A column is missing or out of range, the reference is none of the groups or is
            the only one, or an option is not valid.

    Example:
        >>> table = pedfd.compare_diagrams("windows.parquet", reference="unidirectional")
        >>> row = table.filter(group="bidirectional").row(0, named=True)
        >>> print(f"{row['speed_difference']:.1f} m/s, clearly slower: {row['high'] < 0}")
        -0.1 m/s, clearly slower: True
    """
    require_replicates(replicates or DEFAULT_REPLICATES)
    require_seed(seed)
    table = occupied_windows(users_windows(windows)).collect()
    groups = []
    if "group" in table.columns:
        groups = table["group"].drop_nulls().unique().sort().to_list()
    if len(groups) < 2:
        raise InputError(
            "Comparing diagrams needs a group column with two groups or more in which somebody "
            "walks. Give the real runs one group, and each simulation another."
        )
    require_choice("reference group", reference, groups)
    groups.remove(reference)
    compared = compare_groups(table, [reference, *groups], replicates or 0, seed)
    for sentence in compared.warnings:
        warn(sentence)
    return compared.table()


@dataclass(frozen=True, kw_only=True)
class DiagramDifference:
    """One group against the reference. Speeds are in m/s."""

    group: str
    by_bin: dict[int, float]
    """The difference in speed in each bin that both have. Bin 0 begins at density 0."""
    low: float | None = None
    high: float | None = None
    why: str | None = None

    @property
    def bins(self) -> int:
        return len(self.by_bin)

    @property
    def speed_difference(self) -> float | None:
        return float(np.mean(list(self.by_bin.values()))) if self.by_bin else None

    @property
    def speed_distance(self) -> float | None:
        squares = np.square(list(self.by_bin.values()))
        return float(np.sqrt(squares.mean())) if self.by_bin else None


@dataclass(frozen=True)
class ComparedDiagrams:
    """Every other group against the reference."""

    reference: str
    differences: list[DiagramDifference]
    warnings: list[str]
    """Sentences for the user, which have not been issued."""

    def table(self) -> pl.DataFrame:
        """The table that `compare_diagrams` returns."""
        rows = [[getattr(each, name) for name in _SCHEMA] for each in self.differences]
        return pl.DataFrame(rows, _SCHEMA, orient="row")


class _BinnedGroup(NamedTuple):
    """One group's median excess speeds, by bin."""

    medians: dict[int, float]
    replicates: dict[int, np.ndarray]
    """Those of each replicate, which are NaN where it has too few windows."""
    units: int
    """How many runs or blocks are drawn."""
    is_one_run: bool


def compare_groups(
    windows: pl.DataFrame, names: list[str], replicates: int, seed: int
) -> ComparedDiagrams:
    """Hold each of these groups against the first. Somebody must be inside in every window."""
    reference, *others = names
    density = pl.col("density")
    binned = (
        with_blocks_and_steadiness(windows.lazy().drop_nulls(["group", "flow"]))
        .select(
            "group",
            "run",
            "block",
            "steady",
            bin=(density / BIN_WIDTH + _TINY).floor().cast(pl.Int64),
            excess=pl.col("flow") / density - weidmann_speed(density),
        )
        .sort("group", "bin", "excess", "run", "block")
        .collect()
    )
    groups = {}
    for (name,), of_group in binned.partition_by("group", as_dict=True).items():
        # A group's draws depend on its name, and not on which other groups the table has.
        random = np.random.default_rng([seed, *repr(name).encode()])
        groups[name] = _bin_group(of_group, replicates, random)

    differences = [_difference(name, reference, groups) for name in others]
    warnings = [
        f"{clip(each.group)} is not compared: {each.why}." for each in differences if each.why
    ]
    single_runs = [name for name, group in groups.items() if group.is_one_run]
    if single_runs and any(each.low is not None for each in differences):
        warnings.append(
            f"There is only one run of {listing(single_runs)}, so the interval of the difference "
            "in speed does not cover how another run may differ."
        )
    return ComparedDiagrams(reference, differences, warnings)


def _bin_group(windows: pl.DataFrame, replicates: int, random: np.random.Generator) -> _BinnedGroup:
    """The windows are one group's, in order of `bin` and `excess`."""
    is_one_run = windows["run"].n_unique() == 1
    unit = pl.col("block") if is_one_run else pl.col("run").fill_null("")
    windows = windows.with_columns(unit=unit.rank("dense") - 1)
    units = windows["unit"].n_unique()
    full_bins = windows.filter(pl.len().over("bin") >= _FEWEST_IN_BIN)
    bins = {number: rows for (number,), rows in full_bins.partition_by("bin", as_dict=True).items()}
    medians = {number: float(np.median(rows["excess"])) for number, rows in bins.items()}

    drawn_medians = {number: np.empty(replicates) for number in bins}
    for first in range(0, replicates, _REPLICATES_AT_ONCE):
        count = min(_REPLICATES_AT_ONCE, replicates - first)
        times_drawn = random.multinomial(units, np.full(units, 1 / units), count).astype(np.int32)
        for number, rows in bins.items():
            sample = rows.gather_every(1 + rows.height // _MOST_RESAMPLED_IN_BIN)
            weights = times_drawn[:, sample["unit"].to_numpy()]
            drawn = _weighted_medians(sample["excess"].to_numpy(), weights)
            # A few windows that drain, drawn several times over, must not make a bin by themselves.
            drawn[weights @ sample["steady"].to_numpy().astype(np.int32) < _FEWEST_IN_BIN] = np.nan
            drawn_medians[number][first : first + count] = drawn
    return _BinnedGroup(medians, drawn_medians, units, is_one_run)


def _weighted_medians(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row of weights, the median of the sorted values if each is taken so often."""
    so_far = weights.cumsum(axis=1, dtype=np.int32)
    total = so_far[:, -1:]
    lower = values[(2 * so_far >= total).argmax(axis=1)]
    upper = values[(2 * so_far > total).argmax(axis=1)]
    return (lower + upper) / 2


def _difference(name: str, reference: str, groups: dict[str, _BinnedGroup]) -> DiagramDifference:
    own = groups[name]
    other = groups[reference]
    common = [number for number in own.medians if number in other.medians]
    if not common:
        why = (
            f"it has no densities in common with {clip(reference)}. Add runs, so that both have "
            f"{_FEWEST_IN_BIN} windows or more at about one density"
        )
        return DiagramDifference(group=name, by_bin={}, why=why)
    by_bin = {number: own.medians[number] - other.medians[number] for number in common}

    drawn = np.array([own.replicates[number] - other.replicates[number] for number in common])
    has_a_bin = ~np.isnan(drawn).all(axis=0)
    if min(own.units, other.units) < 2 or has_a_bin.sum() < 2:
        return DiagramDifference(group=name, by_bin=by_bin)
    units = own.units + other.units
    means = np.nanmean(drawn[:, has_a_bin], axis=0)
    low, high = interval_ends(means, widening(units, units - 2)).tolist()
    return DiagramDifference(group=name, by_bin=by_bin, low=low, high=high)
