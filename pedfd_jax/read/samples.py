"""Samples as arrays, and putting them in order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Samples(NamedTuple):
    """Where people were, in metres."""

    person: NDArray[np.int64]
    when: NDArray[Any]
    """Whole frames, or seconds; on a `Clock`, frames that need not be whole."""
    x: NDArray[np.float64]
    y: NDArray[np.float64]

    @property
    def size(self) -> int:
        return len(self.person)

    def take(self, index: NDArray[Any] | slice) -> "Samples":
        return Samples._make(column[index] for column in self)

    def finite(self) -> "Samples":
        """Without the missing samples."""
        with np.errstate(all="ignore"):
            if np.isfinite(self.x.sum() + self.y.sum()):
                return self
        return self.take(np.isfinite(self.x) & np.isfinite(self.y))


def join(parts: Sequence[Samples]) -> Samples:
    return parts[0] if len(parts) == 1 else Samples(*map(np.concatenate, zip(*parts, strict=True)))


class Sorted(NamedTuple):
    """Samples with each person's together, and those in order of time."""

    samples: Samples
    starts: NDArray[np.intp]
    """Each person's first row."""
    steps: NDArray[Any]
    """The time from each row to the next; 1 where that is somebody else's."""


def _with_steps(samples: Samples) -> Sorted:
    starts = np.append(0, np.flatnonzero(np.diff(samples.person)) + 1)
    steps = np.diff(samples.when)
    steps[starts[1:] - 1] = 1
    return Sorted(samples, starts, steps)


def by_person(samples: Samples) -> Sorted:
    """Each person's samples together, in the order in which they came."""
    return _with_steps(samples.take(np.argsort(samples.person, kind="stable")))


def sort_samples(samples: Samples) -> Sorted:
    """For a look at the start of a file. A pass over all of it needs no sorting."""
    grouped = by_person(samples)
    if grouped.steps.min(initial=1) >= 0:
        return grouped
    return _with_steps(samples.take(np.lexsort((samples.when, samples.person))))
