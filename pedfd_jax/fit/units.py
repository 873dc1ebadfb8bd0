"""What a fit's errors take to be independent: whole runs, blocks of time, or single windows.

These are its *units*. Its errors are clustered by them, and its bootstrap draws them whole. So both
allow for the windows of a unit depending on each other.

Runs are cut into blocks by the same rule as for a capacity, in `resampling.py`. A fit also
has residuals, which show the *memory* of the data: for how many windows in a row an error persists.
So a fit can ask for blocks that outlast the memory, and warn if the data are too short for that.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.fit.intervals import neighbour_widening
from pedfd_jax.fit.resampling import FEWEST_BLOCKS, LABELS, enough_runs, with_blocks
from pedfd_jax.fit.usable_windows import UsableWindows
from pedfd_jax.options import hint
from pedfd_jax.words import listing

UNIT_KINDS = ("run", "block", "window")

_SMALLER_KIND = {"run": "block", "block": "window"}
_FEW_DEGREES_OF_FREEDOM = 10
_MEMORIES_PER_BLOCK = 3
"""Blocks of length L miss about m / 3L of the variance of windows that share data over a length m.
At three memories a block, that is a ninth."""
_LAGS_PER_MEAN_RUN = 4
"""The memory is sought over at most so many times the mean length of a run, to bound the work."""


@dataclass(frozen=True, kw_only=True)
class ResamplingUnits:
    """The units of one table. They are numbered from 0, group after group."""

    kind: str
    """One of `UNIT_KINDS`."""
    unit_of_window: np.ndarray
    """The number of each window's unit."""
    group_of_unit: np.ndarray
    """The number of each unit's group."""
    block_length: int | None
    """The least number of windows that a block spans, in a run that is long enough."""
    neighbour_widening: float
    """How much wider an interval must be, since neighbouring blocks are alike. Else it is 1."""
    warnings: tuple[str, ...]
    """Sentences for the user of a bootstrap, which have not been issued."""

    @property
    def count(self) -> int:
        """The number of units."""
        return len(self.group_of_unit)

    @property
    def degrees_of_freedom(self) -> int:
        """The number of units less the number of groups."""
        groups = int(self.group_of_unit[-1]) + 1
        return self.count - groups


def choose_units(usable: UsableWindows, kind: str | None, residuals: np.ndarray) -> ResamplingUnits:
    """Divide the windows into units.

    Args:
        usable: The fitted windows.
        kind: One of `UNIT_KINDS`. With None, it is runs if there are enough, and else blocks.
        residuals: Each window's flow less the fitted flow.
    """
    group_of_window = usable.labels("group")
    run_of_window = usable.labels("group", "run")
    warnings = []
    if kind is None:
        runs_in_group = np.bincount(group_of_window[_first_rows(run_of_window)])
        if enough_runs(runs_in_group, np.bincount(group_of_window)):
            kind = "run"
        else:
            kind = "block"
            warnings.append(
                "There are too few runs to resample, so the bootstrap draws blocks of neighbouring "
                "windows. Its errors miss part of the variation between runs."
            )

    block_length = None
    if kind == "run":
        if "run" not in usable.table.columns:
            raise InputError(
                f"The windows have no run column. Add one, or pass {hint('resample', 'block')}."
            )
        unit_of_window = run_of_window
    elif kind == "block":
        blocks = _cut_into_blocks(usable, group_of_window, run_of_window, residuals)
        unit_of_window = blocks.block_of_window
        block_length = blocks.length
        if blocks.length < blocks.needed_length:
            warnings.append(
                f"The overlap and autocorrelation call for blocks of {blocks.needed_length:,} "
                f"windows, but the data allow only {blocks.length:,}, so the bootstrap's errors "
                "are too small. Add longer runs."
            )
    else:
        unit_of_window = np.arange(len(usable))
        if usable.overlapping:
            warnings.append(
                f"The windows overlap in time{usable.duration_caveat}, so resampling single "
                "windows gives errors that are too small. Resample runs or blocks."
            )

    _, first_window_of_unit = np.unique(unit_of_window, return_index=True)
    group_of_unit = group_of_window[first_window_of_unit]
    widening = 1.0
    if kind == "block":
        excess = np.bincount(unit_of_window, usable.weights * residuals)
        widening = neighbour_widening(excess, run_of_window[first_window_of_unit])
    return ResamplingUnits(
        kind=kind,
        unit_of_window=unit_of_window,
        group_of_unit=group_of_unit,
        block_length=block_length,
        neighbour_widening=widening,
        warnings=tuple(warnings),
    )


def check_number_of_units(usable: UsableWindows, units: ResamplingUnits) -> list[str]:
    """Refuse units that leave a bootstrap nothing to draw, and return warnings if they are few."""
    kind = units.kind
    units_in_group = np.bincount(units.group_of_unit)
    has_single_unit = units_in_group == 1
    if has_single_unit.all():
        if kind in _SMALLER_KIND:
            way_out = f"Add runs, or pass {hint('resample', _SMALLER_KIND[kind])}."
        else:
            way_out = "Use larger groups."
        raise InputError(
            f"Every group has a single {kind}, so every replicate would be the same. {way_out}"
        )
    warnings = []
    if has_single_unit.any():
        rows = _first_rows(usable.labels("group"))[has_single_unit]
        names = usable.table["group"].gather(rows).to_list()
        warnings.append(
            f"Resampling {kind}s shows none of the variation of a group with a single {kind}: "
            f"{listing(names)}."
        )
    if units.degrees_of_freedom < _FEW_DEGREES_OF_FREEDOM:
        warnings.append(f"With only {units.count} {kind}s, the bootstrap's errors are rough.")
    return warnings


def _first_rows(labels: np.ndarray) -> np.ndarray:
    """Where each label first appears, among labels that count up from 0."""
    return np.flatnonzero(np.diff(labels, prepend=-1))


# Blocks. Below, time is counted in strides: the time from one window's start to the next.


class _Blocks(NamedTuple):
    block_of_window: np.ndarray
    """The number of each window's block. They count from 0 through all runs."""
    length: int
    """The least length of a block, in a run that is long enough."""
    needed_length: int
    """The length that the memory of the data calls for."""


def _cut_into_blocks(
    usable: UsableWindows,
    group_of_window: np.ndarray,
    run_of_window: np.ndarray,
    residuals: np.ndarray,
) -> _Blocks:
    start, duration = _times_in_strides(usable, run_of_window)

    # A *moment* is one start in one run. The windows of all areas that have it count as one.
    run_and_start = run_of_window * (start.max() + 1) + start
    _, first_window, moment_of_window = np.unique(
        run_and_start, return_index=True, return_inverse=True
    )
    mean_residuals = np.bincount(moment_of_window, residuals) / np.bincount(moment_of_window)
    memory = max(duration, _autocorrelation_time(mean_residuals, run_of_window[first_window]))
    needed_length = math.ceil(_MEMORIES_PER_BLOCK * memory)

    # Blocks may be shorter than is needed, so that a typical group has a few of them to draw.
    # They are never shorter than a window.
    group_of_moment = group_of_window[first_window]
    typical_moments = int(np.median(np.bincount(group_of_moment)[group_of_moment]))
    possible_length = max(typical_moments // FEWEST_BLOCKS, math.ceil(duration))
    shortest = min(needed_length, possible_length)

    block_in_run = _block_in_run(usable, start, duration, shortest)
    first_of_run = _first_rows(run_of_window)
    blocks_in_run = np.maximum.reduceat(block_in_run, first_of_run) + 1
    run_lengths = np.maximum.reduceat(start, first_of_run) + 1
    lengths_where_cut = (run_lengths // blocks_in_run)[blocks_in_run > 1]
    length = int(lengths_where_cut.min()) if lengths_where_cut.size else shortest

    # A block in which nobody walked has no windows, and gets no number.
    run_and_block = run_of_window * blocks_in_run.max() + block_in_run
    _, block_of_window = np.unique(run_and_block, return_inverse=True)
    return _Blocks(block_of_window, length, needed_length)


def _times_in_strides(usable: UsableWindows, run_of_window: np.ndarray) -> tuple[np.ndarray, float]:
    """How many strides into its run each window starts, and how many strides a window lasts."""
    series = usable.series
    if usable.start is not None:
        steps = np.diff(usable.start)[np.diff(series) == 0]
        steps = steps[steps > 0]
        if steps.size:
            # The clock decides, and not the row, since empty windows are missing from the table.
            stride = np.median(steps)
            run_starts = np.minimum.reduceat(usable.start, _first_rows(run_of_window))
            start = np.rint((usable.start - run_starts[run_of_window]) / stride).astype(np.int64)
            duration = max(1.0, round(np.median(usable.duration) / stride, 1))
            return start, duration
    # Without a clock, the windows of a series count as lying end to end.
    row_in_series = np.arange(len(usable)) - _first_rows(series)[series]
    return row_in_series, 1.0


def _block_in_run(
    usable: UsableWindows, start: np.ndarray, duration: float, shortest: int
) -> np.ndarray:
    """The block of each window by the rule of `with_blocks`, counted from 0 in each run."""
    labels = [usable.table[name] for name in LABELS if name in usable.table.columns]
    windows = pl.DataFrame([*labels, pl.Series("start", start)]).with_row_index("row")
    windows = windows.with_columns(duration=pl.lit(float(duration)))
    cut = with_blocks(windows.lazy(), shortest=shortest, stride=1)
    return cut.sort("row").select("block").collect().to_series().to_numpy()


def _autocorrelation_time(residuals: np.ndarray, run: np.ndarray) -> float:
    """The integrated autocorrelation time, `1 + 2 Σ ρ(lag)`, summed while ρ is above the noise.

    The residuals are in order of time, run after run, and `run` has the number of each one's run.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    run_lengths = np.bincount(run)
    lags = int(min(run_lengths.max(), _LAGS_PER_MEAN_RUN * run_lengths.mean()))
    # Zeros between the runs keep a lag from pairing the end of one run with the start of the next.
    padded = np.zeros(len(run) + lags * len(run_lengths))
    padded[np.arange(len(run)) + lags * run] = residuals - residuals.mean()

    # The autocovariance at each lag is the inverse transform of the power spectrum.
    size = next_fast_len(len(padded), real=True)
    autocovariance = irfft(np.abs(rfft(padded, size)) ** 2, size)[:lags]
    variance = autocovariance[0]
    at_lags = autocovariance[1:]

    # The noise is two standard errors of the autocorrelation of independent values.
    noise = 2 * variance / math.sqrt(len(run))
    is_summed = np.logical_and.accumulate(at_lags > noise)
    if not is_summed.any():
        return 1.0
    return 1 + 2 * float(at_lags[is_summed].sum() / variance)
