"""The work of finding Voronoi cells, as the bare kernel and its arguments, for timing a device.

The crowd is simulated, and its neighbours and walls are found beforehand, so that is not timed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from pedfd_jax.measure.cells import kernel
from pedfd_jax.measure.cells.cells import CellFinder, Surroundings
from pedfd_jax.measure.cells.walls import CellFloor

_SIDE = 10
"""Of a square room, in metres."""
_PEOPLE_AT_ONCE = 200
_CUTOFF = 1.0

Batches = list[tuple[list[Any], list[Any]]]
"""For each batch of people, its slabs of neighbours and its slabs of walls."""


class CellWorkload:
    """Finding the sizes of so many cells, in "float32" or "float64", as `device` does it."""

    arguments: Batches
    """They are on the host, so that their transfer can be timed."""
    padding: float
    """The share of the slots for neighbours that hold nobody."""

    def __init__(self, cells: int, precision: str, device: Any) -> None:
        floor = CellFloor(shapely.box(0, 0, _SIDE, _SIDE), is_known=True)
        self._finder = CellFinder(floor, _CUTOFF, device)
        self._cells = cells
        shape = (self._finder.batch_size, kernel.RAYS)
        self._circles = np.full(shape, 1 / _CUTOFF, precision)

        x, y = np.random.default_rng(0).uniform(0.1, _SIDE - 0.1, (2, cells))
        tick = np.arange(cells) // _PEOPLE_AT_ONCE
        batches: list[Surroundings] = list(self._finder.surroundings(tick, x, y))
        self.arguments = [
            (list(each.neighbours.offsets.astype(precision)), list(each.walls.astype(precision)))
            for each in batches
        ]
        is_used = [each.neighbours.offsets.any(axis=2).ravel() for each in batches]
        self.padding = float(1 - np.concatenate(is_used).mean())

    def sizes(self, batches: Batches) -> list[Any]:
        """Do all the work, and give each batch's sizes."""
        finder = self._finder
        return [
            finder.call(kernel.size_of_cell, finder.cut(self._circles, neighbours, walls))
            for neighbours, walls in batches
        ]

    def compile(self, on_device: Batches) -> Callable[[Batches], list[Any]]:
        """Compile the kernel by running one batch. Returns a function that does all the work."""
        self.sizes(on_device[:1])
        return self.sizes

    def joined(self, sizes: list[Any]) -> np.ndarray:
        """What `sizes` gave, as one array without the padding."""
        return np.concatenate(sizes)[: self._cells]
