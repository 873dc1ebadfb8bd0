"""The capacities that the windows themselves show, with no model, as a table of places.

A *place* is whatever the caller groups the windows by: a group, an area, a run, or some of these.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.capacity.peak import PlacePeak, find_peak
from pedfd_jax.analysis.capacity.peak_interval import with_interval, with_variation_between_runs
from pedfd_jax.analysis.capacity.sums import occupied_windows, sum_windows, users_windows
from pedfd_jax.analysis.capacity.waiting import waiting_areas
from pedfd_jax.errors import InputError, require_choice, warn
from pedfd_jax.fit.resampling import (
    DEFAULT_REPLICATES,
    LABELS,
    enough_runs,
    require_replicates,
    require_seed,
)
from pedfd_jax.options import hint
from pedfd_jax.words import listing

PlaceLabels = tuple[Any, ...]
"""A place's value in each of the columns that the windows are grouped by."""

CAPACITY_COLUMNS = {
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
DIFFERENCE_COLUMNS = {
    "group": pl.String,
    "other": pl.String,
    "difference": pl.Float64,
    "low": pl.Float64,
    "high": pl.Float64,
}
_MOST_GROUPS_COMPARED = 20


def observed_capacity(
    windows: Any,
    by: str | Sequence[str] = "group",
    *,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = 0,
) -> pl.DataFrame:
    """The highest flow that each place kept up, found with no model.

    At each density 0, 0.05, 0.1, ..., the *local mean* is the mean flow of the windows within 0.25
    per m² of it, where there are ten or more. The highest local mean is the observed capacity.
    Empty windows are left out. So are those at the ends of a run in which the place only fills or
    drains, and areas in which people wait.

    Args:
        windows: A table of windows or its file, as for `fit_diagram`. Only `density` (people per
            m²) and `flow` (people per metre per second) are needed. It may also be what
            `analyse` or `open_results` gives. Only then are the cells that walls cut to slivers
            left out, as on the page, since a table does not say how large its areas are.
        by: What counts as one place: "group", "area" or "run", or a list of them.
        replicates: The number of bootstrap replicates for the interval, or 0 for no interval.
        seed: The seed of the bootstrap's draws.

    Returns:
        A row for each place, with the columns that `by` names, and then these:

        - `capacity`: The highest local mean, in people per metre per second.
        - `density`: The density at which it is taken, in people per m².
        - `reached`: Whether the local means go on for 0.5 per m² beyond it. If they do not, the
          capacity is only a lower bound.
        - `low`, `high`: The 95% interval of the capacity, in people per metre per second.
        - `resample`: Whether the interval comes from drawing each "run", or each "block" of time.
        - `units`: How many of those runs or blocks have windows near the peak.
        - `why`: Why the place has no capacity. It is null if the place has one.
        - `mean_density`: That of the windows in the peak's local mean, in people per m².

    Raises:
        InputError: A column is missing or out of range, nobody is inside in any window, or an
            option is not valid.

    Example:
        >>> capacities = pedfd.observed_capacity("windows.parquet", replicates=200)
        >>> for group, capacity in capacities.select("group", "capacity").rows():
        ...     print(f"{group}: {capacity:.1f}")
        bidirectional: 1.3
        crossing-A: 1.4
        crossing-B: 1.5
        unidirectional: 1.6
    """
    columns = _place_columns(by)
    require_replicates(replicates or DEFAULT_REPLICATES)
    require_seed(seed)
    table = occupied_windows(users_windows(windows))
    for name in columns:
        if name != "group" and name not in table.collect_schema():
            raise InputError(
                f"The windows have no column {name}. Add it, or pass {hint('by', 'group')}."
            )
    capacities = observe_capacities(sum_windows(table), columns, replicates, seed)
    for sentence in capacities.warnings:
        warn(sentence)
    return capacities.table()


def _place_columns(by: Any) -> list[str]:
    """The checked names in `by`, each once."""
    if isinstance(by, str) or not isinstance(by, Sequence):
        names = [by]
    elif len(by) == 0:
        names = [""]  # This is refused below, with the names that can be chosen.
    else:
        names = list(by)
    checked = [require_choice("kind of place", name, LABELS) for name in names]
    return list(dict.fromkeys(checked))


@dataclass(frozen=True)
class ObservedCapacities:
    """The peaks of some places, and the tables that show them."""

    by: Sequence[str]
    """The columns that tell the places apart."""
    peaks: dict[PlaceLabels, PlacePeak]
    """The peak of each place."""
    warnings: list[str]
    """Sentences for the user, which have not been issued."""

    def table(self) -> pl.DataFrame:
        """The table that `observed_capacity` returns."""
        rows = []
        for place, peak in self.peaks.items():
            labels = dict(zip(self.by, place, strict=True))
            rows.append(labels | _capacity_row(peak))
        return pl.DataFrame(rows, dict.fromkeys(self.by, pl.String) | CAPACITY_COLUMNS)

    def differences(self) -> pl.DataFrame:
        """For each pair of groups, by how much the capacity of `group` exceeds that of `other`.

        The places must be groups. The `difference` has a 95% interval from `low` to `high`. Of more
        than 20 groups, the 20 with the highest capacities are compared.
        """
        peaks = {group: peak for (group,), peak in self.peaks.items()}
        capacities = {
            group: peak.capacity for group, peak in peaks.items() if peak.capacity is not None
        }
        highest_first = sorted(capacities, key=lambda group: -capacities[group])
        rows = []
        for group, other in combinations(highest_first[:_MOST_GROUPS_COMPARED], 2):
            difference = capacities[group] - capacities[other]
            row = {"group": group, "other": other, "difference": difference}
            interval = peaks[group].interval
            other_interval = peaks[other].interval
            if interval is not None and other_interval is not None:
                # Groups are resampled apart, so their errors add in squares.
                margin = math.hypot(interval.margin, other_interval.margin)
                row["low"] = difference - margin
                row["high"] = difference + margin
            rows.append(row)
        return pl.DataFrame(rows, DIFFERENCE_COLUMNS)


def _capacity_row(peak: PlacePeak) -> dict[str, Any]:
    row: dict[str, Any] = {
        "capacity": peak.capacity,
        "density": peak.density,
        "reached": peak.reached,
        "why": peak.why,
        "mean_density": peak.mean_density,
    }
    if peak.capacity is not None and peak.interval is not None:
        row["low"] = max(peak.capacity - peak.interval.margin, 0.0)
        row["high"] = peak.capacity + peak.interval.margin
        row["resample"] = peak.interval.resample
        row["units"] = peak.interval.units
    return row


def observe_capacities(
    sums: pl.DataFrame, by: Sequence[str], replicates: int, seed: int
) -> ObservedCapacities:
    """Find the peak of each place in the table of `sum_windows`.

    The other arguments are those of `observed_capacity`, and are not checked again.
    """
    if sums.is_empty():
        raise InputError("Nobody is inside in any window. Check where the measurement area lies.")
    groups = sums.group_by("group").agg(
        runs=pl.col("run").n_unique(), windows=pl.col("windows").sum()
    )
    by_run = enough_runs(groups["runs"].to_numpy(), groups["windows"].to_numpy())

    peaks = {}
    warnings = []
    for place, place_sums in sums.partition_by(by, as_dict=True).items():
        traffic, left_out = _without_waiting_areas(place_sums)
        if left_out:
            warnings.append(
                f"The capacity of {_name(place)} leaves out the areas in which most people stand: "
                f"{listing(left_out)}."
            )
        peak = find_peak(traffic)
        if replicates and peak.capacity is not None:
            # A place's draws depend on its name, and not on which other places the table has.
            random = np.random.default_rng([seed, *repr(place).encode()])
            peak = with_interval(peak, traffic, by_run, replicates, random)
        peaks[place] = peak

    runs_less_groups = int(groups["runs"].sum()) - groups.height
    peaks = with_variation_between_runs(peaks, runs_less_groups)
    warnings += _warnings_of_no_capacity(peaks)
    warnings += _warnings_of_blocks(peaks)
    return ObservedCapacities(by, peaks, warnings)


def _without_waiting_areas(sums: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """A place's sums without the areas in which people wait, and the names of those areas.

    If people wait in all of its areas, none is left out, and `find_peak` gives that as its reason.
    """
    if sums["area"].n_unique() == 1 and sums["group"].n_unique() == 1:
        return sums, []
    waiting = waiting_areas(sums)
    if waiting.is_empty():
        return sums, []
    traffic = sums.join(waiting, ["group", "area"], "anti", nulls_equal=True, maintain_order="left")
    if traffic.is_empty():
        return sums, []
    return traffic, waiting["area"].to_list()


def _warnings_of_no_capacity(peaks: dict[PlaceLabels, PlacePeak]) -> list[str]:
    """One sentence for each reason why some places have no capacity."""
    names_by_reason: dict[str, list[str]] = {}
    for place, peak in peaks.items():
        if peak.why:
            names_by_reason.setdefault(peak.why, []).append(_name(place))
    return [
        f"There is no capacity for {listing(names)}: {why}."
        for why, names in names_by_reason.items()
    ]


def _warnings_of_blocks(peaks: dict[PlaceLabels, PlacePeak]) -> list[str]:
    """A sentence that names the places whose intervals come from blocks, if there are any."""
    drawn = {place: peak.interval.resample for place, peak in peaks.items() if peak.interval}
    names = [_name(place) for place, kind in drawn.items() if kind == "block"]
    if not names:
        return []
    if "run" in drawn.values():
        consequence = "The variation between runs is taken from the other places."
    else:
        consequence = "It misses part of the variation between runs."
    return [
        f"Too few runs show the capacity of {listing(names)}, so its interval comes from "
        f"blocks of neighbouring windows. {consequence}"
    ]


def _name(place: PlaceLabels) -> str:
    return " / ".join(label for label in place if label is not None) or "these windows"
