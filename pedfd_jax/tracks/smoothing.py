"""Smoothing noisy positions, for the option `smooth`.

Each position is replaced by that of a straight line, which is fitted by least squares to the
samples of its track from half the given time before it to half after it. A mean would pull the ends
of a track inwards. A line leaves somebody who walks at an even pace just where they are.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.engine.measuring.jumps import FASTEST_WALK, JUMP_METRES
from pedfd_jax.read.samples import Chunks, Samples, join, moves_of
from pedfd_jax.runtime.compiled_loops import compiled

_REACH_MARGIN = 1.001
"""So a sample that is just half the time away is taken, however its time is rounded."""


def smoothed(chunks: Chunks, seconds: float, max_gap: float, per_second: float) -> Chunks:
    """The same samples, with smooth positions.

    Args:
        chunks: The samples, in order of time.
        seconds: The time over which each line is fitted.
        max_gap: The longest gap within a track, in seconds.
        per_second: How many of the samples' frames or times make a second.
    """
    reach = _REACH_MARGIN * seconds / 2 * per_second
    held: list[Samples] = []  # Those that wait for later ones, and those that they look back to.
    done_until = -math.inf
    for chunk, share in chunks:
        samples = join([*held, chunk])
        complete_until = samples.when[-1] - 2 * reach
        is_ready = (done_until <= samples.when) & (samples.when < complete_until)
        yield _smooth(samples, reach, max_gap, per_second).take(is_ready), share
        done_until = max(done_until, complete_until)
        held = [samples.take(samples.when >= done_until - reach)]
    for samples in held:
        yield _smooth(samples, reach, max_gap, per_second).take(samples.when >= done_until), 1.0


def _smooth(samples: Samples, reach: float, max_gap: float, per_second: float) -> Samples:
    """Smooth samples that are in order of time, as if there were no others."""
    rows = np.flatnonzero(np.isfinite(samples.x) & np.isfinite(samples.y))
    rows = rows[np.argsort(samples.person[rows], kind="stable")]
    person, when, x, y = samples.take(rows)

    # A row that repeats or doubles another does not count. It is moved as that one is.
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (person[1:] != person[:-1]) | (when[1:] != when[:-1])
    new_row_of_each = np.cumsum(is_new) - 1
    moves = moves_of(Samples(person, when, x, y).take(is_new))
    _, when, x, y = moves.tracks

    # No line is fitted across a gap, or across a leap, which may be a jump.
    seconds = moves.durations / per_second
    is_leap = (moves.lengths > JUMP_METRES) & (moves.lengths > FASTEST_WALK * seconds)
    track = moves.track_numbers(goes_on=(seconds <= _REACH_MARGIN * max_gap) & ~is_leap)

    moved = []
    for column, values in ((samples.x, x), (samples.y, y)):
        shifts = np.zeros(len(values))
        _fit_lines(track, when.astype(np.float64), values, reach, shifts)
        moved.append(column.copy())
        moved[-1][rows] += shifts[new_row_of_each]
    return Samples(samples.person, samples.when, *moved)


@compiled
def _fit_lines(
    track: NDArray[np.int64],
    when: NDArray[np.float64],
    values: NDArray[np.float64],
    reach: float,
    shifts: NDArray[np.float64],
) -> None:
    """Fill in `shifts`: how far each value is from the line through those within `reach` of it."""
    start = 0
    stop = 0
    for row in range(len(values)):
        while track[start] != track[row] or when[start] < when[row] - reach:
            start += 1
        while stop < len(values) and track[stop] == track[row] and when[stop] <= when[row] + reach:
            stop += 1

        # Times and values are taken from this row's own, so the line's intercept is the shift.
        sum_t = sum_tt = sum_v = sum_tv = 0.0
        for other in range(start, stop):
            t = when[other] - when[row]
            v = values[other] - values[row]
            sum_t += t
            sum_tt += t * t
            sum_v += v
            sum_tv += t * v
        count = stop - start
        if count > 2:
            shifts[row] = (sum_v * sum_tt - sum_t * sum_tv) / (count * sum_tt - sum_t * sum_t)
