"""Samples, which are what reading a file gives: where each person was, and when."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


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


def thinned(count: int, at_most: int) -> slice:
    """The slice that takes `at_most` items, or fewer, evenly from `count` items."""
    return slice(0, None, count // at_most + 1)


def join(parts: Sequence[Samples]) -> Samples:
    """The samples of all the parts, one part after another."""
    if len(parts) == 1:
        return parts[0]
    columns = zip(*parts, strict=True)
    return Samples._make(np.concatenate(column) for column in columns)


class SamplesByPerson(NamedTuple):
    """Samples in which each person's rows follow one another."""

    samples: Samples
    starts: NDArray[np.intp]
    """Each person's first row."""
    steps: NDArray[Any]
    """The time from each row to the next. It is 1 where the next row is somebody else's."""


def by_person(samples: Samples) -> SamplesByPerson:
    """Put each person's samples together, and keep them in the order in which they came."""
    order = np.argsort(samples.person, kind="stable")
    return _with_starts_and_steps(samples.take(order))


def sort_samples(samples: Samples) -> SamplesByPerson:
    """Put each person's samples together, in order of time.

    This is for a look at the start of a file. A pass over all of it needs no sorting.
    """
    grouped = by_person(samples)
    if grouped.steps.min(initial=1) >= 0:
        return grouped
    order = np.lexsort((samples.when, samples.person))
    return _with_starts_and_steps(samples.take(order))


def _with_starts_and_steps(samples: Samples) -> SamplesByPerson:
    before_new_person = np.flatnonzero(np.diff(samples.person))
    starts = np.append(0, before_new_person + 1)
    steps = np.diff(samples.when)
    steps[before_new_person] = 1
    return SamplesByPerson(samples, starts, steps)
