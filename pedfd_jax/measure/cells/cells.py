"""From the positions of people at some ticks to their Voronoi cells, a batch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from pedfd_jax.measure.cells import kernel
from pedfd_jax.measure.cells.neighbours import Crowd, Neighbours, find_neighbours, sort_crowd
from pedfd_jax.measure.cells.walls import CellFloor, Coordinates

_CPU_BATCH = 2048
"""So many cells fit into a CPU's cache."""
_ACCELERATOR_BATCH = 2**15


class Cells(NamedTuple):
    """The cells of a batch of people."""

    people: NDArray[np.intp]
    """Their indices in the arrays that were given."""
    x: Coordinates
    y: Coordinates
    """The centres of the cells."""
    nearness: jax.Array
    """By person and ray, as in `kernel.py`. It is padded to the size of a batch."""
    size: jax.Array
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

    def call(self, function: Callable[..., Any], *arrays: Any) -> jax.Array:
        """Start a function of `kernel.py` for a batch. This does not wait for its result."""
        with jax.default_device(self.device):
            return kernel.for_all_people(function, self.device.platform)(*arrays)

    def cells(self, tick: NDArray[np.int64], x: Coordinates, y: Coordinates) -> Iterator[Cells]:
        """The cells of everybody at some ticks, about the centres from `CellFloor.on_floor`."""
        with_cell = np.flatnonzero(~np.isnan(x))
        if with_cell.size == 0:
            return
        crowd, order = sort_crowd(tick[with_cell], x[with_cell], y[with_cell], 2 * self.cutoff)
        walls = None
        if self.floor.shape is not None:
            walls = self.floor.walls_near(crowd.x, crowd.y, self.cutoff)
        circles = np.full((self.batch_size, kernel.RAYS), 1 / self.cutoff, np.float32)
        circles_on_device = jax.device_put(circles, self.device)

        for batch, neighbours in self._batches(crowd):
            nearness = circles_on_device
            for slab in neighbours.offsets:
                nearness = self.call(kernel.cut_by_neighbours, nearness, slab)
            if walls is not None:
                for slab in walls.slabs(np.resize(batch, self.batch_size)):
                    nearness = self.call(kernel.cut_by_walls, nearness, slab)
            yield Cells(
                people=with_cell[order[batch]],
                x=crowd.x[batch],
                y=crowd.y[batch],
                nearness=nearness,
                size=self.call(kernel.size_of_cell, nearness),
                on_point=neighbours.on_point[: len(batch)],
                nearest=neighbours.nearest[: len(batch)],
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
        if again.size:
            crowd, order = sort_crowd(tick[again], x[again], y[again], 2 * self.cutoff)
            for batch, neighbours in self._batches(crowd):
                nearest[again[order[batch]]] = neighbours.nearest[: len(batch)]
        return sizes, nearest

    def _batches(self, crowd: Crowd) -> Iterator[tuple[NDArray[np.intp], Neighbours]]:
        """The indices of each batch in the crowd, with its neighbours."""
        slabs = 1
        for first in range(0, len(crowd.keys), self.batch_size):
            neighbours = find_neighbours(crowd, first, self.batch_size, slabs + 1)
            slabs = len(neighbours.offsets)
            yield np.arange(first, min(first + self.batch_size, len(crowd.keys))), neighbours
