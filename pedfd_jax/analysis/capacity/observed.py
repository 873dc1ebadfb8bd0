"""The capacity that the windows themselves show, with no model: of each group, or each area."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.bootstrap import DEFAULT_REPLICATES, Settings
from pedfd_jax.analysis.local_sums import LABELS, STEPS_A_UNIT, occupied_windows, sum_windows
from pedfd_jax.analysis.place_peak import (
    PlacePeak,
    find_peak,
    is_waiting,
    with_interval,
    with_scatter_of_runs,
)
from pedfd_jax.analysis.runs_and_blocks import enough_runs, some_names
from pedfd_jax.errors import InputError, require_choice, warn

_COLUMNS = {
    "capacity": pl.Float64,
    "density": pl.Float64,
    "reached": pl.Boolean,
    "low": pl.Float64,
    "high": pl.Float64,
    "resample": pl.String,
    "units": pl.Int64,
    "why": pl.String,
    "mean_density": pl.Float64,
}
_DIFFERENCES: dict[str, Any] = {"group": pl.String, "other": pl.String}
_DIFFERENCES |= dict.fromkeys(("difference", "low", "high"), pl.Float64)
_MOST_COMPARED = 20


def observed_capacity(
    windows: Any,
    by: str | Sequence[str] = "group",
    *,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = 0,
) -> pl.DataFrame:
    """The highest flow that each place kept up, with no model.

    At each density 0, 0.05, 0.1, ..., the local mean is the mean flow of the windows within 0.25
    per m² of it, where there are ten or more. The highest local mean is the observed capacity.
    Empty windows are left out, and so are areas in which people wait.

    Args:
        windows: As for `fit_diagram`. Only density and flow are needed.
        by: What a place is: "group", "area" or "run", or a list of them.
        replicates: Of the bootstrap; 0 for no interval.
        seed: Of the bootstrap's draws.

    Returns:
        A row for each place, with the columns of `by`; `capacity` in people per metre and second;
        the `density` at which it is seen; whether it was `reached`, which it is if the local means
        go on for 0.5 per m² beyond it (if not, it is only a lower bound); the 95% interval from
        `low` to `high`; whether that comes from drawing runs or blocks (`resample`), and how
        many of those `units` have windows near the peak; `why` a place has no capacity; and the
        `mean_density` of the windows in the peak's local mean.
    """
    names = [by] if isinstance(by, str) or not isinstance(by, Sequence) else list(by) or [""]
    names = list(dict.fromkeys(require_choice("kind of place", name, LABELS) for name in names))
    Settings(replicates or DEFAULT_REPLICATES, seed=seed)
    table = occupied_windows(windows.collect() if isinstance(windows, pl.LazyFrame) else windows)
    for name in names:
        if name != "group" and name not in table.collect_schema():
            raise InputError(f'The windows have no column {name}. Add it, or pass by="group".')
    found = observe(sum_windows(table), names, replicates, seed)
    for sentence in found.warnings:
        warn(sentence)
    return found.table()


@dataclass(frozen=True)
class Observed:
    """The peaks of some places."""

    by: Sequence[str]
    peaks: dict[tuple[Any, ...], PlacePeak]
    warnings: list[str]

    def table(self) -> pl.DataFrame:
        """What `observed_capacity` gives."""
        rows = []
        for place, peak in self.peaks.items():
            values = vars(peak) | {"low": None, "high": None}
            if peak.capacity is not None and peak.margin is not None:
                values["low"] = max(peak.capacity - peak.margin, 0.0)
                values["high"] = peak.capacity + peak.margin
            rows.append([*place, *(values[name] for name in _COLUMNS)])
        return pl.DataFrame(rows, dict.fromkeys(self.by, pl.String) | _COLUMNS, orient="row")

    def local_means(self) -> pl.DataFrame:
        """Each place's mean `flow` at each `density` that has one."""
        rows = [
            [*place, step / STEPS_A_UNIT, flow]
            for place, peak in self.peaks.items()
            for step, flow in enumerate(peak.means.tolist())
            if not np.isnan(flow)
        ]
        schema = dict.fromkeys(self.by, pl.String) | {"density": pl.Float64, "flow": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row")

    def differences(self) -> pl.DataFrame:
        """For each pair of groups, by how much the capacity of `group` exceeds that of `other`."""
        ranked = [
            (peak.capacity, name, peak.margin)
            for (name,), peak in self.peaks.items()
            if peak.capacity is not None
        ]
        ranked.sort(key=lambda entry: -entry[0])
        rows = []
        pairs = combinations(ranked[:_MOST_COMPARED], 2)
        for (higher, group, margin), (lower, other, other_margin) in pairs:
            difference = higher - lower
            ends: list[float | None] = [None, None]
            if margin is not None and other_margin is not None:
                # Groups are resampled apart, so their errors add in squares.
                both = math.hypot(margin, other_margin)
                ends = [difference - both, difference + both]
            rows.append([group, other, difference, *ends])
        return pl.DataFrame(rows, _DIFFERENCES, orient="row")


def observe(sums: pl.DataFrame, by: Sequence[str], replicates: int, seed: int) -> Observed:
    """The peak of each place in the sums of `sum_windows`."""
    if sums.is_empty():
        raise InputError("Nobody is inside in any window. Check where the measurement area lies.")
    groups = sums.group_by("group").agg(pl.col("run").n_unique(), pl.col("windows").sum())
    by_run = enough_runs(groups["run"].to_numpy(), groups["windows"].to_numpy())
    peaks, warnings = {}, []
    for place, own in sums.partition_by(by, as_dict=True).items():
        areas = own.partition_by("group", "area")
        waiting = [is_waiting(area) for area in areas]
        if any(waiting) and not all(waiting):
            names = [area["area"][0] for area, waits in zip(areas, waiting, strict=True) if waits]
            warnings.append(
                f"The capacity of {_name(place)} leaves out the areas in which most people stand: "
                f"{some_names(names)}."
            )
            own = pl.concat(area for area, waits in zip(areas, waiting, strict=True) if not waits)
        peak = find_peak(own)
        if replicates and peak.capacity is not None:
            # A place's draws depend on its name, and not on which other places the table has.
            random = np.random.default_rng([seed, *repr(place).encode()])
            peak = with_interval(peak, own, by_run, replicates, random)
        peaks[place] = peak
    for why in dict.fromkeys(peak.why for peak in peaks.values() if peak.why):
        names = [_name(place) for place, peak in peaks.items() if peak.why == why]
        warnings.append(f"There is no capacity for {some_names(names)}: {why}.")
    if names := [_name(place) for place, peak in peaks.items() if peak.resample == "block"]:
        rest = "It misses part of the variation between runs"
        if any(peak.resample == "run" for peak in peaks.values()):
            rest = "The variation between runs is taken from the other places"
        warnings.append(
            f"Too few runs show the capacity of {some_names(names)}, so its interval comes from "
            f"blocks of neighbouring windows. {rest}."
        )
    peaks = with_scatter_of_runs(peaks, int(groups["run"].sum()) - groups.height)
    return Observed(by, peaks, warnings)


def _name(place: tuple[Any, ...]) -> str:
    return " / ".join(part for part in place if part is not None) or "these windows"
