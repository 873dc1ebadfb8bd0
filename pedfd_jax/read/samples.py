"""Samples, which are what reading a file gives: where each person was, and when.

A *move* is the way from one sample of a person to a later one. `moves_of` finds them for all rules.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

_LEAST_MOVES_FOR_FRAME_STEP = 10


class Samples(NamedTuple):
    """Some rows of a file, as four arrays of equal length."""

    person: NDArray[np.int64]
    """A number for each person's id."""
    when: NDArray[Any]
    """The file's frames, or its times in seconds. A `Clock` later turns times into frames, which
    have fractions if the times are uneven."""
    x: NDArray[np.float64]
    """In metres. It is not finite where the position is missing."""
    y: NDArray[np.float64]
    """In metres. It is not finite where the position is missing."""

    @classmethod
    def of(cls, table: pl.DataFrame) -> "Samples":
        """The samples in a table that has these four columns."""
        return cls._make(table[name].to_numpy() for name in cls._fields)

    @property
    def size(self) -> int:
        """The number of samples."""
        return len(self.person)

    def take(self, index: NDArray[Any] | slice) -> "Samples":
        """The samples that a mask, an array of row numbers or a slice selects."""
        return Samples._make(column[index] for column in self)

    def copy(self) -> "Samples":
        """The same samples in arrays of their own, which keep no larger chunk in memory."""
        return Samples._make(column.copy() for column in self)

    def finite(self) -> "Samples":
        """The samples that have a position. If all have one, nothing is copied."""
        with np.errstate(all="ignore"):
            if np.isfinite(self.x.sum() + self.y.sum()):
                return self
        return self.take(np.isfinite(self.x) & np.isfinite(self.y))


Chunks = Iterator[tuple[Samples, float]]
"""Chunks of samples, each with the share of the file that has been read up to its end."""


def thinned(count: int, at_most: int) -> slice:
    """The slice that takes `at_most` items, or fewer, evenly from `count` items."""
    return slice(0, None, count // at_most + 1)


def join(parts: Sequence[Samples]) -> Samples:
    """The samples of all the parts, one part after another."""
    if len(parts) == 1:
        return parts[0]
    columns = zip(*parts, strict=True)
    return Samples._make(np.concatenate(column) for column in columns)


def by_person(samples: Samples) -> Samples:
    """Put each person's samples together, and keep them in the order in which they came."""
    return samples.take(np.argsort(samples.person, kind="stable"))


def sort_samples(samples: Samples) -> Samples:
    """Put each person's samples together, in order of time.

    This is for a look at the start of a file. A pass over all of it needs no sorting.
    """
    grouped = by_person(samples)
    if moves_of(grouped).durations.min(initial=0) >= 0:
        return grouped
    return samples.take(np.lexsort((samples.when, samples.person)))


@dataclass(frozen=True)
class Moves:
    """Some moves. Each array has an entry for each."""

    tracks: Samples
    """The samples between which they are, with each person's together."""
    starts: NDArray[np.intp]
    """The row of `tracks` at which each begins."""
    ahead: int
    """How many rows later it ends."""

    def _change(self, column: NDArray[Any]) -> NDArray[Any]:
        with np.errstate(over="ignore"):
            return (column[self.ahead :] - column[: -self.ahead])[self.starts]

    @cached_property
    def durations(self) -> NDArray[Any]:
        """In frames or in seconds, whichever the file has."""
        return self._change(self.tracks.when)

    @cached_property
    def lengths(self) -> NDArray[np.float64]:
        """In metres."""
        with np.errstate(over="ignore"):
            return np.hypot(self._change(self.tracks.x), self._change(self.tracks.y))

    @cached_property
    def positive_durations(self) -> NDArray[Any]:
        return self.durations[self.durations > 0]

    @cached_property
    def usual_duration(self) -> float:
        """The median time from one sample to the next. NaN if nobody has two."""
        durations = self.positive_durations
        return float(np.median(durations)) if len(durations) else np.nan

    @property
    def typical_speed(self) -> float:
        """The median, in metres a frame or in metres a second. NaN if nobody moves."""
        moving = (self.durations > 0) & (self.lengths > 0)
        if not moving.any():
            return np.nan
        return float(np.median(self.lengths[moving] / self.durations[moving]))

    @property
    def frame_step(self) -> int:
        """10 for a file that has only every tenth frame of each person, and 1 for most files."""
        durations = self.positive_durations
        if len(durations) < _LEAST_MOVES_FOR_FRAME_STEP:
            return 1
        shortest = durations.min()
        most_are_shortest = np.mean(durations == shortest) > 0.5
        return int(shortest) if most_are_shortest else 1

    def track_numbers(self, goes_on: NDArray[np.bool_]) -> NDArray[np.int64]:
        """For each sample, the number of its track, if only these moves lead on along one."""
        begins_track = np.ones(self.tracks.size, bool)
        begins_track[self.starts[goes_on] + self.ahead] = False
        return np.cumsum(begins_track) - 1


def moves_of(tracks: Samples, ahead: int = 1) -> Moves:
    """The moves from each sample to the one that is `ahead` later, where both are one person's.

    Each person's samples must be together, as `sort_samples` puts them.
    """
    return Moves(tracks, np.flatnonzero(tracks.person[ahead:] == tracks.person[:-ahead]), ahead)
