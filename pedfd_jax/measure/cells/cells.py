"""From the positions of people at some ticks to their Voronoi cells, a batch at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from pedfd_jax.engine.devices import computing_on, put_on
from pedfd_jax.engine.measuring import cells as kernel
from pedfd_jax.measure.cells.neighbours import Neighbours, find_neighbours, sort_crowd
from pedfd_jax.measure.cells.walls import CellFloor, Coordinates

_CPU_BATCH = 2048
"""So many cells fit into a CPU's cache."""
_ACCELERATOR_BATCH = 2**15


class Surroundings(NamedTuple):
    """What bounds the cells of a batch of people. It is padded to the size of a batch."""

    people: NDArray[np.intp]
    """Their indices in the arrays that were given."""
    neighbours: Neighbours
    walls: NDArray[np.float32]
    """By slab, person, coordinate and slot."""


class Cells(NamedTuple):
    """The cells of a batch of people."""

    people: NDArray[np.intp]
    """Their indices in the arrays that were given."""
    x: Coordinates
    y: Coordinates
    """The centres of the cells."""
    nearness: Array
    """By person and ray, as the engine defines it. It is padded to the size of a batch."""
    size: Array
    """In m², and padded too."""
    on_point: NDArray[np.float64]
    """How many people stand on each one's point. They share the cell equally."""
    nearest: NDArray[np.float64]
    """The distance to the nearest other centre, or NaN beyond twice the cutoff."""

    @property
    def own_size(self) -> NDArray[np.float64]:
        """Each person's share of their cell, in m². This waits for the device."""
        return np.asarray(self.size)[: len(self.people)] / self.on_point


@dataclass(frozen=True)
class CellFinder:
    """Finds cells on one floor, with one cutoff in metres, on one of JAX's devices."""

    floor: CellFloor
    cutoff: float
    device: Any

    @property
    def batch_size(self) -> int:
        return _CPU_BATCH if self.device.platform == "cpu" else _ACCELERATOR_BATCH

    def call(self, function: Callable[..., Any], *arrays: Any) -> Array:
        """Start one of the engine's functions for a batch. This does not wait for its result."""
        with computing_on(self.device):
            return kernel.for_all_people(function, self.device.platform)(*arrays)

    def parts_inside(self, nearness: Array, cell: NDArray[np.intp], edges: Any) -> Array:
        """`part_inside` for a batch of pairs, whose cells stay on the device."""
        with computing_on(self.device):
            return kernel.parts_kernel(self.device.platform)(nearness, cell.astype(np.int32), edges)

    def surroundings(
        self, tick: NDArray[np.int64], x: Coordinates, y: Coordinates
    ) -> Iterator[Surroundings]:
        """The neighbours and walls of everybody at some ticks, but for those whose x is NaN."""
        known = np.flatnonzero(~np.isnan(x))
        if known.size == 0:
            return
        crowd, order = sort_crowd(tick[known], x[known], y[known], 2 * self.cutoff)
        walls = self.floor.walls_near(crowd.x, crowd.y, self.cutoff)
        slabs = 1
        for first in range(0, len(known), self.batch_size):
            neighbours = find_neighbours(crowd, first, self.batch_size, slabs + 1)
            slabs = len(neighbours.offsets)
            batch = np.arange(first, min(first + self.batch_size, len(known)))
            padded = np.resize(batch, self.batch_size)
            yield Surroundings(known[order[batch]], neighbours, walls.slabs(padded))

    def cut(self, nearness: Any, neighbours: Iterable[Any], walls: Iterable[Any]) -> Array:
        """A batch of cells, cut by each slab of its neighbours and of its walls."""
        for slab in neighbours:
            nearness = self.call(kernel.cut_by_neighbours, nearness, slab)
        for slab in walls:
            nearness = self.call(kernel.cut_by_walls, nearness, slab)
        return nearness

    def cells(self, tick: NDArray[np.int64], x: Coordinates, y: Coordinates) -> Iterator[Cells]:
        """The cells of everybody at some ticks, about the centres from `CellFloor.on_floor`."""
        circles = np.full((self.batch_size, kernel.RAYS), 1 / self.cutoff, np.float32)
        circles_on_device = put_on(self.device, circles)
        for people, neighbours, walls in self.surroundings(tick, x, y):
            nearness = self.cut(circles_on_device, neighbours.offsets, walls)
            yield Cells(
                people=people,
                x=x[people],
                y=y[people],
                nearness=nearness,
                size=self.call(kernel.size_of_cell, nearness),
                on_point=neighbours.on_point[: len(people)],
                nearest=neighbours.nearest[: len(people)],
            )

    def sizes_and_nearest(
        self, tick: NDArray[np.int64], x: Coordinates, y: Coordinates
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each person's m² of cell, and their distance to the nearest other one, or else NaN."""
        sizes = np.full(len(tick), np.nan)
        nearest = np.full(len(tick), np.nan)
        centres = self.floor.on_floor(x, y)
        # The device works on the next batch while the sizes of one are taken.
        for cells, _ in pairwise(chain(self.cells(tick, *centres), [None])):
            assert cells is not None
            sizes[cells.people] = cells.own_size
            nearest[cells.people] = cells.nearest

        # That is between the centres. Where somebody was put onto the floor, it is found again.
        was_moved = (centres[0] != x) | (centres[1] != y)
        again = np.flatnonzero(np.isin(tick, tick[was_moved]))
        with_no_walls = replace(self, floor=CellFloor(None, is_known=False))
        for people, neighbours, _ in with_no_walls.surroundings(tick[again], x[again], y[again]):
            nearest[again[people]] = neighbours.nearest[: len(people)]
        return sizes, nearest
