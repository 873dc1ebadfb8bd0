"""What the checks of plausibility know of a run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.checks.run_statistics import Tally
from pedfd_jax.read.clock import Clock
from pedfd_jax.read.samples import Samples
from pedfd_jax.read.source import Source

NEIGHBOURS = 6
_MOMENTS = 3
_MOST_ASKED = 32


def neighbour_distances(people: Samples) -> NDArray[np.float64]:
    """A row for each of some people: the distances to their nearest others, in order.

    It has `NEIGHBOURS` columns, and is infinite where there are fewer others.
    """
    some = slice(0, None, people.size // _MOST_ASKED + 1)
    with np.errstate(over="ignore"):
        squares = (people.x[some, None] - people.x) ** 2 + (people.y[some, None] - people.y) ** 2
    nobody = np.full((len(squares), NEIGHBOURS), np.inf)
    return np.sqrt(np.sort(np.hstack([squares, nobody]))[:, 1 : NEIGHBOURS + 1])


@dataclass
class RunFacts:
    source: Source
    clock: Clock
    head: Samples
    """The first samples that have a position: all, of a small file."""
    tally: Tally

    def at(self, when: float) -> Samples:
        """Those who are there at one frame or time, each once."""
        head = self.head
        if self.clock.kind == "frames":
            there = head.take(np.flatnonzero(head.when == when))
        else:
            half = 0.5 / self.clock.fps
            there = head.take(np.flatnonzero((head.when > when - half) & (head.when < when + half)))
        return there.take(np.unique(there.person, return_index=True)[1])

    @cached_property
    def moments(self) -> list[Samples]:
        """The people at a few moments, chosen by their rows, so that full ones are likelier."""
        some = np.sort(self.head.when[:: self.head.size // 200 + 1])
        return [self.at(some[len(some) * (2 * n + 1) // (2 * _MOMENTS)]) for n in range(_MOMENTS)]

    @cached_property
    def distances(self) -> NDArray[np.float64]:
        """For the median person at those moments: to the nearest other, the next, and so on."""
        distances = np.sort(np.vstack([neighbour_distances(m) for m in self.moments]), axis=0)
        return np.asarray(distances[len(distances) // 2])
