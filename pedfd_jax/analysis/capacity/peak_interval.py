"""The 95% interval of an observed capacity, by a bootstrap of runs or of blocks of time.

Each replicate draws the place's units (runs or blocks) again, within each group, and takes its own
highest local mean. With m units near the peak, the interval is

    capacity ± t(0.975, m − 1) · sqrt(m / (m − 1)) · standard deviation of the replicates

docs/statistics.md gives the reasons.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.capacity.peak import PeakInterval, PlacePeak
from pedfd_jax.analysis.capacity.sums import FEWEST_WINDOWS, local_means, total_by_unit_and_step
from pedfd_jax.analysis.intervals import student_quantile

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
    sums = sums.sort("group", "run", "block", maintain_order=True)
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
    unit_of_row = _number_rows(sums, _COLUMNS_OF_UNIT[kind])
    group_of_row = _number_rows(sums, ("group",))
    first_row_of_unit = np.flatnonzero(np.diff(unit_of_row, prepend=-1))
    units_in_group = np.bincount(group_of_row[first_row_of_unit])
    if units_in_group.max() == 1:
        return None

    # Only the units near the peak say how high it is. They hold unequal numbers w of its windows,
    # so they count as Kish's effective number, (Σw)² / Σw².
    windows = total_by_unit_and_step(sums, "windows", unit_of_row)
    at_peak = windows[:, peak_step]
    effective_units = float(at_peak.sum() ** 2 / (at_peak**2).sum())
    large_units = np.count_nonzero(at_peak >= FEWEST_WINDOWS / 2)
    several_make_the_peak = effective_units >= _FEWEST_UNITS or large_units >= _FEWEST_UNITS
    if kind == "run" and not several_make_the_peak:
        return None

    flow = total_by_unit_and_step(sums, "flow", unit_of_row)
    capacities, has_peak_step = _draw_capacities(
        flow, windows, units_in_group, peak_step, replicates, random
    )
    # A replicate that drew nothing of the peak's density shows only which densities were
    # recorded, and not the capacity. So it is left out, unless a single block makes the peak.
    is_counted = has_peak_step if several_make_the_peak else ~np.isnan(capacities)
    capacities = capacities[is_counted]
    if len(capacities) <= 1:
        return None

    count = max(effective_units, _FEWEST_UNITS)
    # Resampling shrinks the variance by (count − 1) / count, which is undone here.
    variance = float(capacities.var(ddof=1)) * count / (count - 1)
    return PeakInterval(
        margin=student_quantile(count - 1) * math.sqrt(variance),
        resample=kind,
        units=int(np.count_nonzero(at_peak)),
        degrees_of_freedom=count - 1,
        relative_variance=variance * count / max(peak.means[peak_step] ** 2, _TINY),
    )


def _number_rows(sums: pl.DataFrame, columns: tuple[str, ...]) -> np.ndarray:
    """A number for each row, which starts at 0 and goes up whenever one of the columns changes."""
    return sums.select(pl.struct(columns).rle_id()).to_series().to_numpy().astype(np.int64)


def _draw_capacities(
    flow: np.ndarray,
    windows: np.ndarray,
    units_in_group: np.ndarray,
    peak_step: int,
    replicates: int,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The highest local mean of each replicate, and whether it has a local mean at `peak_step`.

    `flow` and `windows` are totals, with a row for each unit and a column for each step.
    """
    capacities = []
    has_peak_step = []
    batch_size = max(1, _VALUES_AT_ONCE // max(flow.shape))
    for done in range(0, replicates, batch_size):
        count = min(batch_size, replicates - done)
        by_group = [
            random.multinomial(units, np.full(units, 1 / units), count) for units in units_in_group
        ]
        times_drawn = np.hstack(by_group, dtype=float)
        means = local_means(times_drawn @ flow, times_drawn @ windows)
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
