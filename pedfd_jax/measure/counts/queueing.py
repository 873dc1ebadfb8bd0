"""How people pass a line: how much of it they take up, and whether they queued for it.

Somebody *waits* who is slow shortly before the line. They *walk away freely* if they are clearly
faster just behind it. Where people wait and do not walk away freely, they are in a jam whose cause
lies further on.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.people import BODY_RADIUS, WAITING_SPEED

SECONDS_BEFORE = 8.0
SECONDS_AFTER = 2.0
"""So much of a track is looked at, before and after it crosses."""

_OUTERMOST = (0.01, 0.99)
"""The quantiles that stand for the outermost people, so that a stray track moves no wall."""
SPAN_SECONDS = 3.0
"""Speeds before the line are means over this time. Over less, one short step would be a wait."""
_QUEUE_REACH = 3.5
"""In metres. Whoever was slow only further from the line was waiting for something else."""
_LEAST_FREE_SPEED = 0.5
_LEAST_SPEEDING_UP = 1.55
"""In a jam, where people stop and go, the speed behind a line is usually 1.2 to 1.4 times the
lowest one before it. At a door it is 1.7 times or more."""


class Approaches(NamedTuple):
    """Each array has an entry for each crossing, which is NaN where the track is too short."""

    waited: NDArray[np.float64]
    """The seconds since the person first was slow, up to `SECONDS_BEFORE`. 0 if they never were."""
    speed_before: NDArray[np.float64]
    """The lowest speed before the line, in m/s."""
    speed_after: NDArray[np.float64]
    """The mean speed behind it, in m/s."""


def ticks_around(tick_seconds: float) -> NDArray[np.int64]:
    """The ticks that `measure_approaches` needs, counted from the last one before a crossing."""
    before = max(1, round(SECONDS_BEFORE / tick_seconds))
    after = max(2, round(SECONDS_AFTER / tick_seconds))
    return np.arange(-before, after + 1)


def measure_approaches(positions: NDArray[np.complex128], tick_seconds: float) -> Approaches:
    """Measure the way to and from a line.

    Args:
        positions: x + iy, with a row for each crossing and a column for each of `ticks_around`.
            They are NaN outside the track.
        tick_seconds: The time from one tick to the next.
    """
    ticks = ticks_around(tick_seconds)
    before = positions[:, ticks <= 0]
    at_line = before[:, -1:]

    span = max(1, round(SPAN_SECONDS / tick_seconds))
    span_ends = before[:, span:]
    speeds = np.abs(span_ends - before[:, :-span]) / (span * tick_seconds)
    speeds[np.abs(span_ends - at_line) > _QUEUE_REACH] = np.nan
    seconds_ago = -ticks[: speeds.shape[1]] * tick_seconds
    waited = np.where(speeds < WAITING_SPEED, seconds_ago, 0).max(axis=1)
    speed_before = np.fmin.reduce(speeds, axis=1)

    # A track that is shorter than one span is taken whole.
    speed_of_whole, seconds_seen = _mean_speeds(before[:, ::-1], tick_seconds)
    is_short = seconds_seen < span * tick_seconds
    speed_before[is_short] = speed_of_whole[is_short]
    waited[is_short] = np.where(speed_of_whole < WAITING_SPEED, seconds_seen, 0)[is_short]
    waited[seconds_seen == 0] = np.nan

    speed_after, _ = _mean_speeds(positions[:, ticks > 0], tick_seconds)
    return Approaches(waited, speed_before, speed_after)


def _mean_speeds(positions: NDArray[np.complex128], tick_seconds: float) -> tuple[Any, Any]:
    """The speed from each row's first position to its last known one, and the seconds between."""
    steps = np.maximum(np.isfinite(positions).sum(axis=1) - 1, 0)
    distances = np.abs(positions[np.arange(len(positions)), steps] - positions[:, 0])
    seconds = steps * tick_seconds
    return distances / np.where(steps > 0, seconds, np.nan), seconds


def walk_away_freely(speed_before: Any, speed_after: Any) -> Any:
    """For arrays or Polars expressions of these speeds: whether the way behind the line is free."""
    return (speed_after >= _LEAST_FREE_SPEED) & (speed_after >= _LEAST_SPEEDING_UP * speed_before)


def span_of_bodies(offsets: NDArray[np.float64]) -> tuple[float, float]:
    """From where to where people take up a line, which their middles cross at these offsets."""
    low, high = np.quantile(offsets, _OUTERMOST)
    return float(low - BODY_RADIUS), float(high + BODY_RADIUS)
