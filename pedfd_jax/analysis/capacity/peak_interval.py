"""The 95% interval of an observed capacity, by a bootstrap of runs or of blocks of time.

Each replicate draws the place's units (runs or blocks) again, within each group, and takes its own
highest local mean. That shows how the m units at the peak differ. `scatter` adds what the others
show, and the interval is

    capacity ± t(0.975, degrees of freedom of both) · sqrt(their pooled variance)

docs/statistics.md gives the reasons.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.capacity.peak import PeakInterval, PlacePeak
from pedfd_jax.analysis.capacity.scatter import UnitTotals, effective_number, find_scatter
from pedfd_jax.analysis.capacity.sums import FEWEST_WINDOWS, local_means, total_by_unit_and_step
from pedfd_jax.fit.intervals import neighbour_widening, student_quantile

_COLUMNS_OF_UNIT = {"run": ("group", "run"), "block": ("group", "run", "block")}
_FEWEST_UNITS = 2
_VALUES_AT_ONCE = 1 << 21
"""The size of the largest array that a batch of replicates may make."""
_TINY = 1e-12


def with_interval(
    peak: PlacePeak, sums: pl.DataFrame, by_run: bool, replicates: int, random: np.random.Generator
) -> PlacePeak:
    """The peak with its interval: from runs if that is possible, and else from blocks.

    Args:
        peak: What `find_peak` gave. It has a capacity.
        sums: The rows in which it was found.
        by_run: Whether the whole table has enough runs to draw them.
        replicates: How many to draw.
        random: Where the draws come from.
    """
    sums = sums.filter("steady").sort("group", "run", "block", maintain_order=True)
    kinds = ["run", "block"] if by_run else ["block"]
    for kind in kinds:
        interval = _draw_interval(peak, sums, kind, replicates, random)
        if interval is not None:
            return replace(peak, interval=interval)
    return peak


def _draw_interval(
    peak: PlacePeak, sums: pl.DataFrame, kind: str, replicates: int, random: np.random.Generator
) -> PeakInterval | None:
    """The interval from units of one kind, or None if they are too few to give one."""
    peak_step = int(np.nanargmax(peak.means))
    capacity = float(peak.means[peak_step])
    unit_of_row = _number_rows(sums, _COLUMNS_OF_UNIT[kind])
    first_row_of_unit = np.flatnonzero(np.diff(unit_of_row, prepend=-1))
    units_in_group = np.bincount(_number_rows(sums, ("group",))[first_row_of_unit])
    if units_in_group.max() == 1:
        return None

    totals = UnitTotals(
        *(total_by_unit_and_step(sums, name, unit_of_row) for name in UnitTotals._fields)
    )
    windows_at_peak = totals.windows[:, peak_step]
    units_by_step = effective_number(totals.windows)
    units_at_peak = float(units_by_step[peak_step])
    scatter = find_scatter(totals)
    degrees_at_peak = units_at_peak - 1
    degrees_elsewhere = max(scatter.units - units_at_peak, 0)
    large_units = np.count_nonzero(windows_at_peak >= FEWEST_WINDOWS / 2)
    several_make_the_peak = units_at_peak >= _FEWEST_UNITS or large_units >= _FEWEST_UNITS
    if kind == "run" and not several_make_the_peak and degrees_elsewhere < _FEWEST_UNITS:
        return None

    capacities, has_peak_step = _draw_capacities(
        totals, units_in_group, peak_step, replicates, random
    )
    # A replicate that drew nothing of the peak's density shows only which densities were
    # recorded, and not the capacity. So it is left out, unless there is nothing else to go by.
    has_nothing_else = not several_make_the_peak and degrees_elsewhere < 1
    capacities = capacities[~np.isnan(capacities) if has_nothing_else else has_peak_step]
    if len(capacities) <= 1:
        return None
    if degrees_elsewhere < 1:
        degrees_at_peak = max(degrees_at_peak, 1)

    # Resampling m units shrinks the variance by (m − 1) / m. So m times the variance of the
    # replicates is a sum of squares with m − 1 degrees of freedom.
    squares_at_peak = (degrees_at_peak + 1) * float(capacities.var(ddof=1))
    variance_by_others = scatter.relative_variance * capacity**2 / units_at_peak
    degrees_of_freedom = degrees_at_peak + degrees_elsewhere
    variance = (squares_at_peak + degrees_elsewhere * variance_by_others) / degrees_of_freedom

    margin = student_quantile(degrees_of_freedom) * math.sqrt(variance)
    if kind == "block":
        run_of_block = _number_rows(sums, _COLUMNS_OF_UNIT["run"])[first_row_of_unit]
        margin *= neighbour_widening(scatter.excess_flow, run_of_block)
    return PeakInterval(
        margin=margin,
        resample=kind,
        units=int(np.count_nonzero(windows_at_peak)),
        degrees_of_freedom=degrees_of_freedom,
        relative_variance=variance * units_at_peak / max(capacity**2, _TINY),
        units_by_step=units_by_step,
    )


def _number_rows(sums: pl.DataFrame, columns: tuple[str, ...]) -> np.ndarray:
    """A number for each row, which starts at 0 and goes up whenever one of the columns changes."""
    return sums.select(pl.struct(columns).rle_id()).to_series().to_numpy().astype(np.int64)


def _draw_capacities(
    totals: UnitTotals,
    units_in_group: np.ndarray,
    peak_step: int,
    replicates: int,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The highest local mean of each replicate, and whether it has a local mean at `peak_step`."""
    capacities = []
    has_peak_step = []
    batch_size = max(1, _VALUES_AT_ONCE // max(totals.flow.shape))
    for done in range(0, replicates, batch_size):
        count = min(batch_size, replicates - done)
        by_group = [
            random.multinomial(units, np.full(units, 1 / units), count) for units in units_in_group
        ]
        times_drawn = np.hstack(by_group, dtype=float)
        means = local_means(times_drawn @ totals.flow, times_drawn @ totals.windows)
        capacities.append(np.fmax.reduce(means, axis=1))  # `fmax` passes over NaN.
        has_peak_step.append(~np.isnan(means[:, peak_step]))
    return np.concatenate(capacities), np.concatenate(has_peak_step)


def with_variation_between_runs(
    peaks: dict[Any, PlacePeak], most_degrees_of_freedom: int
) -> dict[Any, PlacePeak]:
    """Widen the intervals that come from blocks, since blocks cannot show how runs differ.

    That variation is pooled from the places whose intervals come from runs, as a share of the
    capacity. Places may share their runs, so the pool has at most the degrees of freedom of the
    whole table: its runs less its groups.
    """
    intervals = [peak.interval for peak in peaks.values() if peak.interval is not None]
    from_runs = [interval for interval in intervals if interval.resample == "run"]
    if not from_runs:
        return peaks
    degrees_of_freedom = sum(each.degrees_of_freedom for each in from_runs)
    weighted = sum(each.relative_variance * each.degrees_of_freedom for each in from_runs)
    relative_deviation = math.sqrt(weighted / degrees_of_freedom)
    quantile = student_quantile(min(degrees_of_freedom, most_degrees_of_freedom))
    relative_margin = quantile * relative_deviation

    widened = dict(peaks)
    for place, peak in peaks.items():
        if peak.interval is None or peak.interval.resample != "block":
            continue
        assert peak.capacity is not None
        margin = math.hypot(peak.interval.margin, relative_margin * peak.capacity)
        widened[place] = replace(peak, interval=replace(peak.interval, margin=margin))
    return widened
