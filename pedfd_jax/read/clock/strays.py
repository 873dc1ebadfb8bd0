"""Finding the few rows whose time lies far from that of all others.

One row that is dated a day early would make a recording of a minute last a day, nearly all of it
empty. Only the ends of a run's time matter for that. So a pass keeps the earliest and the latest
rows, and afterwards looks for a long pause among them. The rows beyond a pause are *strays* if

- nobody has a track in them, as with a few wrong stamps, and the pause is over 1% of the run; or
- the pause is ten times as long as the run, as when a sensor's clock starts in 1970.

The first walker of a day is neither, and is kept.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pedfd_jax.read.samples import Samples, join, moves_of, sort_samples

STRAYS = "strays in time"
"""The reason under which such rows are counted as left out."""

_KEPT_ROWS = 256
"""So many are kept of each end in an ordinary pass."""
MOST_STRAYS = 2**16
"""So many are kept in a further pass, if all of those seem to be strays."""
_MOST_SHARE = 0.02
"""The strays of an end are no more than this share of all rows."""

_SHORTEST_PAUSE = 10
_SHORTEST_TRACK = 1 / 3
"""These two are in times `max_gap`."""
_PAUSE_BEFORE_STAMP = 0.01
_PAUSE_BEFORE_TRACKS = 10
"""These two are in times the length of the run."""
_SHORTEST_PAUSE_BEFORE_TRACKS = 3600
"""In times `max_gap`."""


class TimeSpan(NamedTuple):
    """From one frame or time to another, as the file has them. Both ends belong to it."""

    first: float = -math.inf
    last: float = math.inf

    def excludes(self, samples: Samples) -> np.ndarray:
        """Which samples lie outside it."""
        outside: np.ndarray = (samples.when < self.first) | (samples.when > self.last)
        return outside


@dataclass
class TimeEnds:
    """The earliest and the latest samples that have a position, each from the end inwards."""

    kept: int = _KEPT_ROWS
    """How many samples are kept of each end."""
    rows: int = 0
    earliest: Samples | None = None
    latest: Samples | None = None

    def add(self, samples: Samples) -> None:
        """Take a further chunk of the file into account."""
        self.rows += samples.size
        self.earliest = _outermost(self.earliest, samples, self.kept, at_start=True)
        self.latest = _outermost(self.latest, samples, self.kept, at_start=False)

    def merge(self, other: "TimeEnds") -> None:
        """Take another part of the same file into account."""
        if other.earliest is not None and other.latest is not None:
            self.rows += other.rows
            self.earliest = _outermost(self.earliest, other.earliest, self.kept, at_start=True)
            self.latest = _outermost(self.latest, other.latest, self.kept, at_start=False)

    def span(self) -> TimeSpan:
        """The time that all samples cover. There must be some."""
        assert self.earliest is not None and self.latest is not None
        return TimeSpan(self.earliest.when[0], self.latest.when[0])

    def may_all_be_strays(self, outline: Samples) -> bool:
        """Whether all the samples of an end lie a run's length away from the bulk of the rows.

        Args:
            outline: Evenly spaced samples of the whole file.
        """
        if self.earliest is None or self.latest is None or _MOST_SHARE * self.rows < self.kept:
            return False
        times = np.sort(outline.when).astype(float)
        beyond_bulk = int(2 * _MOST_SHARE * len(times))
        first, last = times[beyond_bulk], times[-1 - beyond_bulk]
        furthest = max(first - self.earliest.when[-1], self.latest.when[-1] - last)
        return bool(furthest > last - first)

    def span_without_strays(self, max_gap: float) -> TimeSpan | None:
        """The time that the other rows cover, or None if there are no strays.

        Args:
            max_gap: The longest gap within a track, in the file's frames or in seconds.
        """
        if self.earliest is None or self.latest is None:
            return None
        most = min(int(_MOST_SHARE * self.rows), self.earliest.size - 1)
        if most <= 0:
            return None
        # Whatever the strays are, the rows from here to there are none.
        length = float(self.latest.when[most]) - float(self.earliest.when[most])
        early = _count_strays(self.earliest.take(slice(most + 1)), length, max_gap)
        late = _count_strays(self.latest.take(slice(most + 1)), length, max_gap)
        if early == late == 0:
            return None
        return TimeSpan(self.earliest.when[early], self.latest.when[late])


def _outermost(known: Samples | None, samples: Samples, kept: int, *, at_start: bool) -> Samples:
    """The samples at one end of the time, of those that are `known` and these."""
    sign = 1 if at_start else -1
    if known is not None and known.size == kept:
        furthest_out = samples.when.min() if at_start else samples.when.max()
        if sign * furthest_out >= sign * known.when[-1]:
            return known

    # The rows at one end of a chunk mostly set a bound that leaves few others to be sorted.
    near_end = samples.take(slice(4 * kept) if at_start else slice(-4 * kept, None))
    some_times = sign * near_end.finite().when
    if len(some_times) > kept:
        bound = sign * np.partition(some_times, kept)[kept]
        is_beyond = samples.when <= bound if at_start else samples.when >= bound
        samples = samples.take(np.flatnonzero(is_beyond))
    candidates = samples.finite() if known is None else join([known, samples.finite()])
    times = sign * candidates.when
    rows = np.argpartition(times, kept)[:kept] if len(times) > kept else np.arange(len(times))
    return candidates.take(rows[np.argsort(times[rows])])


def _count_strays(end: Samples, length: float, max_gap: float) -> int:
    """How many of these samples, which go from one end inwards, are strays."""
    pauses = np.abs(np.diff(end.when.astype(float)))
    shortest = max(_SHORTEST_PAUSE * max_gap, _PAUSE_BEFORE_STAMP * length)
    vast = max(_SHORTEST_PAUSE_BEFORE_TRACKS * max_gap, _PAUSE_BEFORE_TRACKS * length)
    for before_pause in np.flatnonzero(pauses > shortest)[::-1]:
        count = int(before_pause) + 1
        if pauses[before_pause] > vast or not _has_track(end.take(slice(count)), max_gap):
            return count
    return 0


def _has_track(samples: Samples, max_gap: float) -> bool:
    """Whether somebody is followed for longer than the few frames that a wrong stamp may last."""
    moves = moves_of(sort_samples(samples))
    goes_on = moves.durations <= max_gap
    track = moves.track_numbers(goes_on)[moves.starts[goes_on]]
    durations = np.bincount(track, weights=moves.durations[goes_on].astype(float))
    return bool((durations > _SHORTEST_TRACK * max_gap).any())
