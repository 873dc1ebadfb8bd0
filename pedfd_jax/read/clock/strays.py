"""Finding the few rows whose time lies far from that of all others.

One row that is dated a day early would make a recording of a minute last a day, nearly all of it
empty. Only the ends of a run's time matter for that. So a pass keeps the earliest and the latest
rows, and afterwards looks for a long pause among them. The rows beyond a pause are *strays* if

- nobody moves in them, as with a single wrong stamp, and the pause is over 1% of the run; or
- the pause is ten times as long as the run, as when a sensor's clock starts in 1970.

The first walker of a day is neither, and is kept.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pedfd_jax.read.samples import Samples, join, sort_samples

STRAYS = "strays in time"
"""The reason under which such rows are counted as left out."""

_KEPT_ROWS = 256
"""So many are kept of each end. The strays of an end are fewer."""
_MOST_SHARE = 0.02
"""Nor are they more than this share of all rows."""
_ROWS_FOR_BOUND = 4 * _KEPT_ROWS

_SHORTEST_PAUSE = 10
"""In times `max_gap`."""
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

    rows: int = 0
    earliest: Samples | None = None
    latest: Samples | None = None

    def add(self, samples: Samples) -> None:
        """Take a further chunk of the file into account."""
        self.rows += samples.size
        self.earliest = _outermost(self.earliest, samples, at_start=True)
        self.latest = _outermost(self.latest, samples, at_start=False)

    def merge(self, other: "TimeEnds") -> None:
        """Take another part of the same file into account."""
        if other.earliest is not None and other.latest is not None:
            self.rows += other.rows
            self.earliest = _outermost(self.earliest, other.earliest, at_start=True)
            self.latest = _outermost(self.latest, other.latest, at_start=False)

    def span(self) -> TimeSpan:
        """The time that all samples cover. There must be some."""
        assert self.earliest is not None and self.latest is not None
        return TimeSpan(self.earliest.when[0], self.latest.when[0])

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


def _outermost(known: Samples | None, samples: Samples, *, at_start: bool) -> Samples:
    """The samples at one end of the time, of those that are `known` and these."""
    sign = 1 if at_start else -1
    parts = [] if known is None else [known]
    # The rows at one end of a chunk mostly set a bound that leaves few others to be sorted.
    near_end = slice(_ROWS_FOR_BOUND) if at_start else slice(-_ROWS_FOR_BOUND, None)
    some_times = sign * join([*parts, samples.take(near_end).finite()]).when
    if len(some_times) > _KEPT_ROWS:
        bound = sign * np.partition(some_times, _KEPT_ROWS)[_KEPT_ROWS]
        is_beyond = samples.when <= bound if at_start else samples.when >= bound
        samples = samples.take(np.flatnonzero(is_beyond))
    candidates = join([*parts, samples.finite()])
    return candidates.take(np.argsort(sign * candidates.when)[:_KEPT_ROWS])


def _count_strays(end: Samples, length: float, max_gap: float) -> int:
    """How many of these samples, which go from one end inwards, are strays."""
    pauses = np.abs(np.diff(end.when.astype(float)))
    shortest = max(_SHORTEST_PAUSE * max_gap, _PAUSE_BEFORE_STAMP * length)
    vast = max(_SHORTEST_PAUSE_BEFORE_TRACKS * max_gap, _PAUSE_BEFORE_TRACKS * length)
    for before_pause in np.flatnonzero(pauses > shortest)[::-1]:
        count = int(before_pause) + 1
        if pauses[before_pause] > vast or not _somebody_moves(end.take(slice(count)), max_gap):
            return count
    return 0


def _somebody_moves(samples: Samples, max_gap: float) -> bool:
    """Whether two of the samples follow each other in one track."""
    person, when, _, _ = sort_samples(samples).samples
    steps = np.diff(when)[person[1:] == person[:-1]]
    return bool(((steps > 0) & (steps <= max_gap)).any())
