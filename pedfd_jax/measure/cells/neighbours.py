"""Finding everybody's neighbours, at a cost that does not grow with the size of the crowd.

The floor is cut into squares as wide as the search reaches, so a neighbour is in one's own square
or in one of the eight around it. Each person gets a key from their tick, their square's row, and
its column, and people are sorted by that. Three squares side by side then hold people who follow
each other in the list, and a person's neighbours are in three short stretches of it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.runtime.compiled_loops import compiled, part_of_loop

SLOTS = 16
"""The kernel takes so many neighbours of each person at a time."""
MOST_TICKS = 2**20
"""The people of one search may span so many ticks."""

_SQUARES = 2**20
"""A key has room for so many rows, and as many columns. Strays beyond them share the outermost."""
_SAME_POINT = 1e-6
"""In metres."""


class Crowd(NamedTuple):
    """People at some ticks, in the order of their keys."""

    keys: NDArray[np.int64]
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    reach: float
    """In metres. Nobody further away is a neighbour."""


class Neighbours(NamedTuple):
    """What the search finds, for each of some people."""

    offsets: NDArray[np.float32]
    """The ways to the neighbours, by slab, person, x or y, and slot. Unused slots hold zeros."""
    on_point: NDArray[np.float64]
    """How many stand on the very same point, with the person themselves."""
    nearest: NDArray[np.float64]
    """The distance to the nearest other person, or NaN if nobody is within reach."""


def sort_crowd(
    tick: NDArray[np.int64], x: NDArray[np.float64], y: NDArray[np.float64], reach: float
) -> tuple[Crowd, NDArray[np.intp]]:
    """The crowd, and for each of its people their index in the given arrays."""

    def square(values: NDArray[np.float64]) -> NDArray[np.int64]:
        from_first = np.floor((values - values[0]) / reach)
        return np.clip(from_first + _SQUARES // 2, 1, _SQUARES - 2).astype(np.int64)

    keys = ((tick - tick.min()) * _SQUARES + square(y)) * _SQUARES + square(x)
    order = np.argsort(keys)
    return Crowd(keys[order], x[order], y[order], float(reach)), order


def find_neighbours(crowd: Crowd, first: int, people: int, slabs: int) -> Neighbours:
    """The neighbours of so many people from `first` on. Any beyond the crowd's end have none.

    `slabs` is a guess. The result has as many slabs as the person with most neighbours needs.
    """
    near = np.empty((len(crowd.keys), 2))
    while True:
        found = Neighbours(
            offsets=np.zeros((slabs, people, 2, SLOTS), np.float32),
            on_point=np.ones(people),
            nearest=np.full(people, np.nan),
        )
        most = _search(crowd, first, min(first + people, len(crowd.keys)), found, near)
        needed = -(-most // SLOTS)
        if needed <= slabs:
            return found._replace(offsets=found.offsets[:needed])
        slabs = needed


@compiled
def _search(
    crowd: Crowd, first: int, stop: int, found: Neighbours, near: NDArray[np.float64]
) -> int:
    """Fill `found` as far as it has room, and return the most neighbours that anybody has.

    `near` is room for the ways from one person to everybody.
    """
    keys = crowd.keys
    room = len(found.offsets) * SLOTS
    most = 0
    # Where the stretches of the rows below, here and above begin. They only ever move on.
    below = here = above = int(np.searchsorted(keys, keys[first] - _SQUARES - 1))
    for person in range(first, stop):
        below, in_reach = _add_stretch(crowd, person, -_SQUARES, below, near, 0)
        here, in_reach = _add_stretch(crowd, person, 0, here, near, in_reach)
        above, in_reach = _add_stretch(crowd, person, _SQUARES, above, near, in_reach)

        row = person - first
        count = 0
        least = np.inf
        for index in range(in_reach):
            dx = near[index, 0]
            dy = near[index, 1]
            squared = dx * dx + dy * dy
            least = min(least, squared)
            if squared < _SAME_POINT**2:
                found.on_point[row] += 1
                continue
            if count < room:
                found.offsets[count // SLOTS, row, 0, count % SLOTS] = dx
                found.offsets[count // SLOTS, row, 1, count % SLOTS] = dy
            count += 1
        if in_reach:
            found.nearest[row] = np.sqrt(least)
        most = max(most, count)
    return most


@part_of_loop
def _add_stretch(
    crowd: Crowd, person: int, to_row: int, start: int, near: NDArray[np.float64], count: int
) -> tuple[int, int]:
    """Add to `near` those in three squares of one row. Returns their start, and the new count."""
    keys, x, y, reach = crowd
    middle_key = keys[person] + to_row
    while start < len(keys) and keys[start] < middle_key - 1:
        start += 1
    other = start
    while other < len(keys) and keys[other] <= middle_key + 1:
        dx = x[other] - x[person]
        dy = y[other] - y[person]
        # Writing every one, and counting only some, is faster than a branch that goes by chance.
        near[count, 0] = dx
        near[count, 1] = dy
        count += (dx * dx + dy * dy <= reach * reach) & (other != person)
        other += 1
    return start, count
