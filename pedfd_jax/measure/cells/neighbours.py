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
    near = np.empty((2, len(crowd.keys)))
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

    `near` is room for the x and the y of the ways from one person to everybody.
    """
    keys = crowd.keys
    most = 0
    # The stretches of the rows below, here and above. They only ever move on.
    start = int(np.searchsorted(keys, keys[first] - _SQUARES - 1))
    below = here = above = (start, start)
    for person in range(first, stop):
        below = _moved_on(below, keys, keys[person] - _SQUARES)
        here = _moved_on(here, keys, keys[person])
        above = _moved_on(above, keys, keys[person] + _SQUARES)
        count = 0
        least = np.inf
        on_point = 0
        for start, end in (below, here, above):
            count, least, on_point = _add_stretch(
                crowd, person, start, end, near, count, least, on_point
            )

        row = person - first
        found.on_point[row] = on_point
        if on_point > 1 or count > 0:
            found.nearest[row] = 0.0 if on_point > 1 else np.sqrt(least)
        for slab in range(min(-(-count // SLOTS), len(found.offsets))):
            for slot in range(min(SLOTS, count - slab * SLOTS)):
                found.offsets[slab, row, 0, slot] = near[0, slab * SLOTS + slot]
                found.offsets[slab, row, 1, slot] = near[1, slab * SLOTS + slot]
        most = max(most, count)
    return most


@part_of_loop
def _moved_on(stretch: tuple[int, int], keys: NDArray[np.int64], middle: int) -> tuple[int, int]:
    """The stretch of the list with the three squares about the key `middle`."""
    start, end = stretch
    while start < len(keys) and keys[start] < middle - 1:
        start += 1
    while end < len(keys) and keys[end] <= middle + 1:
        end += 1
    return start, end


@part_of_loop
def _add_stretch(
    crowd: Crowd,
    person: int,
    start: int,
    end: int,
    near: NDArray[np.float64],
    count: int,
    least: float,
    on_point: int,
) -> tuple[int, float, int]:
    """Add the neighbours in a stretch to `near`.

    Returns:
        The last three arguments, brought up to date: the number of neighbours, the least squared
        distance to one, and how many stand on the person's own point.
    """
    own_x = crowd.x[person]
    own_y = crowd.y[person]
    squared_reach = crowd.reach**2
    x = crowd.x[start:end]
    y = crowd.y[start:end]
    for other in range(len(x)):
        dx = x[other] - own_x
        dy = y[other] - own_y
        squared = dx * dx + dy * dy
        is_apart = squared >= _SAME_POINT**2
        # Writing every one, and counting only some, is faster than a branch that goes by chance.
        near[0, np.uint64(count)] = dx
        near[1, np.uint64(count)] = dy
        count += is_apart & (squared <= squared_reach)
        on_point += not is_apart
        if squared < least and is_apart:
            least = squared
    return count, least, on_point
