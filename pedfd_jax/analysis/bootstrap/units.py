"""What a bootstrap replicate draws: runs, blocks of neighbouring windows, or single windows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pedfd_jax.errors import InputError
from pedfd_jax.fit.usable_windows import Sample

KINDS = ("run", "block", "window")

_ENOUGH_RUNS = 2
_ENOUGH_FREEDOM = 4
_FEW_DEGREES = 10
_MEMORIES_A_BLOCK = 3
"""Blocks of L miss about m / 3L of the variance of windows that share data over m: here a ninth."""
_MEMORIES_IF_AFFORDED, _AMPLE_BLOCKS = 8, 10
"""Longer blocks miss less, so they are taken while a typical group still has so many."""
_LEAST_BLOCKS = 4
_NAMED = 8


@dataclass(frozen=True)
class Units:
    """The units of one table. Those of a group are numbered one after the other."""

    kind: str
    of_window: np.ndarray
    group: np.ndarray
    """Of each unit."""
    block_length: int | None
    warnings: tuple[str, ...]

    @property
    def freedom(self) -> int:
        """Units less groups."""
        return len(self.group) - int(self.group[-1]) - 1


def choose_units(sample: Sample, kind: str | None, residuals: np.ndarray) -> Units:
    """Units of the given kind; by default runs if there are enough of them, else blocks."""
    groups, runs = sample.labels("group"), sample.labels("group", "run")
    warnings, length = [], None
    if kind is None:
        has_enough = enough_runs(np.bincount(groups[_firsts(runs)]), np.bincount(groups))
        kind = "run" if has_enough else "block"
        if kind == "block":
            warnings.append(
                "There are too few runs to resample, so the bootstrap draws blocks of neighbouring "
                "windows. Its errors miss part of the variation between runs."
            )
    if kind == "run":
        if "run" not in sample.table.columns:
            raise InputError("The windows have no run column. Add one, or pass --resample block.")
        labels = runs
    elif kind == "block":
        labels, length, notes = _blocks(sample, groups, runs, residuals)
        warnings += notes
    else:
        labels = np.arange(len(sample))
        if sample.overlapping:
            warnings.append(
                f"The windows overlap in time{sample.assumption}, so resampling single windows "
                "gives errors that are too small. Resample runs or blocks."
            )
    firsts = np.unique(labels, return_index=True)[1]
    sizes = np.bincount(groups[firsts])
    if sizes.max() == 1:
        smaller = KINDS[min(KINDS.index(kind) + 1, 2)]
        raise InputError(
            f"Every group has a single {kind}, so every replicate would be the same. "
            + (
                "Use larger groups."
                if kind == smaller
                else f"Add runs, or pass --resample {smaller}."
            )
        )
    if (sizes == 1).any():
        names = sample.table["group"].gather(_firsts(groups)[sizes == 1]).to_list()
        warnings.append(
            f"Resampling {kind}s shows none of the variation of a group with a single {kind}: "
            f"{some_names(names)}."
        )
    if len(firsts) - len(sizes) < _FEW_DEGREES:
        warnings.append(f"With only {len(firsts)} {kind}s, the bootstrap's errors are rough.")
    return Units(kind, labels, groups[firsts], length, tuple(warnings))


def _firsts(labels: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(labels, prepend=-1))


def some_names(names: Sequence[object]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(map(str, names[:_NAMED])) + more


def enough_runs(runs: np.ndarray, windows: np.ndarray) -> bool:
    """Whether groups with so many runs, and so many windows, can be resampled by run."""
    covered = windows[runs >= _ENOUGH_RUNS].sum() / windows.sum()
    return bool(covered >= 0.5 and runs.sum() - len(runs) >= _ENOUGH_FREEDOM)


def _positions(sample: Sample, runs: np.ndarray) -> tuple[np.ndarray, float]:
    """How many strides into its run each window starts, and how many strides a window lasts."""
    series = sample.series
    if sample.start is not None:
        gaps = np.diff(sample.start)[np.diff(series) == 0]
        if (gaps := gaps[gaps > 0]).size:
            # Position follows the clock, since empty windows are missing.
            stride = np.median(gaps)
            begin = np.minimum.reduceat(sample.start, _firsts(runs))[runs]
            shared = max(1.0, round(np.median(sample.duration) / stride, 1))
            return np.rint((sample.start - begin) / stride).astype(np.int64), shared
    return np.arange(len(sample)) - _firsts(series)[series], 1.0


def _blocks(
    sample: Sample, groups: np.ndarray, runs: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, int, list[str]]:
    """Each run cut into equal stretches of time, none shorter than the block length.

    A block spans all areas of its run, since neighbouring areas hold the same people.
    """
    position, shared = _positions(sample, runs)
    # A moment is a start in a run, with the windows of all areas that have it.
    width = position.max() + 1
    _, first, moment = np.unique(runs * width + position, return_index=True, return_inverse=True)
    run, group, position = runs[first], groups[first], position[first]
    of_moments = np.bincount(moment, residuals) / np.bincount(moment)
    memory, moments = max(shared, _memory(of_moments, run)), np.median(np.bincount(group)[group])
    wanted = math.ceil(_MEMORIES_A_BLOCK * memory)
    ample = int(min(_MEMORIES_IF_AFFORDED * memory, moments // _AMPLE_BLOCKS))
    length = min(max(wanted, ample), max(int(moments) // _LEAST_BLOCKS, math.ceil(shared)))
    span = np.maximum.reduceat(position, _firsts(run))[run] + 1
    piece = position * np.maximum(span // length, 1) // span
    labels = np.cumsum((np.diff(run, prepend=0) != 0) | (np.diff(piece, prepend=0) != 0))
    warnings = []
    if length < wanted:
        warnings.append(
            f"The overlap and autocorrelation call for blocks of {wanted:,} windows, but the data "
            f"allow only {length:,}, so the bootstrap's errors are too small. Add longer runs."
        )
    return labels[moment], length, warnings


def _memory(residuals: np.ndarray, series: np.ndarray) -> float:
    """The integrated autocorrelation time, in windows: `1 + 2 Σ ρ(lag)` while ρ is above noise."""
    from scipy.fft import irfft, next_fast_len, rfft

    centred, lengths = residuals - residuals.mean(), np.bincount(series)
    lags = int(min(lengths.max(), 4 * lengths.mean()))
    # Zeros between the series keep a lag from pairing one series with the next.
    spaced = np.zeros(len(series) + lags * len(lengths))
    spaced[np.arange(len(series)) + lags * series] = centred
    size = next_fast_len(len(spaced), real=True)
    products = irfft(np.abs(rfft(spaced, size)) ** 2, size)[:lags]
    above = np.logical_and.accumulate(products[1:] > 2 * products[0] / math.sqrt(len(series)))
    return 1 + 2 * float(products[1:][above].sum() / products[0]) if above.any() else 1.0
