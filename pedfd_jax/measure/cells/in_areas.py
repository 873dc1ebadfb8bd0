"""How much of each Voronoi cell lies in each measurement area that it may reach."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from pedfd_jax.engine.devices import computing_on
from pedfd_jax.engine.measuring import cells as kernel
from pedfd_jax.engine.measuring.point_in_area import is_in_area
from pedfd_jax.measure.areas import MeasurementAreas, segments_of
from pedfd_jax.measure.cells.cells import CellFinder, Cells
from pedfd_jax.measure.cells.walls import SLOTS, Coordinates

_ROUNDING = 1e-5
"""A part of a cell that is no larger a share of it comes from rounding, and counts as none."""


class Overlaps(NamedTuple):
    """Pairs of a cell and an area. Each array has an entry for each pair."""

    cell: NDArray[np.intp]
    """The cell's place in its batch."""
    area: NDArray[np.intp]
    part: NDArray[np.float64]
    """The m² of the person's own share of the cell that lie in the area."""


class AreaCutter:
    """Cuts cells by the outlines of some areas."""

    def __init__(self, areas: MeasurementAreas, finder: CellFinder) -> None:
        self._outlines = areas.outlines
        self._finder = finder
        self._tree = shapely.STRtree(areas.shapes)
        edges, area_of_edge = segments_of(areas.shapes)
        self._edge_counts = np.bincount(area_of_edge, minlength=len(areas.shapes))
        self._first_edges = np.cumsum(self._edge_counts) - self._edge_counts
        # One more edge, of no length, serves as padding.
        self._edges = np.vstack([edges, np.tile(edges[0, :2], 2)])

    def overlaps(self, cells: Cells, x: Coordinates, y: Coordinates) -> Overlaps:
        """The pairs whose boxes meet. A cell's box also holds its person, who stands at x and y."""
        reach = np.asarray(self._finder.call(kernel.reach_of_cell, cells.nearness))
        left, bottom, right, top = reach[: len(cells.people)].T
        boxes = shapely.box(
            np.minimum(cells.x + left, x),
            np.minimum(cells.y + bottom, y),
            np.maximum(cells.x + right, x),
            np.maximum(cells.y + top, y),
        )
        cell, area = self._tree.query(boxes)

        # The kernel takes a few edges at a time, so a pair may need several turns.
        turns = -(-self._edge_counts[area] // SLOTS)
        pair = np.repeat(np.arange(len(cell)), turns)
        turn = np.arange(len(pair)) - (np.cumsum(turns) - turns)[pair]
        centres = np.column_stack([cells.x, cells.y] * 2)
        parts = []
        for chosen in self._in_batches(len(pair)):
            its_cell = cell[pair[chosen]]
            edges = self._edges_of(area[pair[chosen]], turn[chosen])
            from_centres = (
                (edges - centres[its_cell, None]).transpose(0, 2, 1).astype(np.float32, "C")
            )
            parts.append(self._finder.parts_inside(cells.nearness, its_cell, from_centres))
        by_turn = np.concatenate([np.empty(0), *parts])[: len(pair)]

        part = np.bincount(pair, by_turn, len(cell)) / cells.on_point[cell]
        part[part < _ROUNDING * cells.own_size[cell]] = 0
        return Overlaps(cell, area, part)

    def contain(self, x: Coordinates, y: Coordinates, area: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Whether each point is in its area, by the rule by which people are counted."""
        with computing_on(self._finder.device):
            answers = [
                is_in_area(x[chosen], y[chosen], area[chosen].astype(np.int32), self._outlines)
                for chosen in self._in_batches(len(x))
            ]
        return np.concatenate([np.empty(0, bool), *answers])[: len(x)]

    def _edges_of(self, area: NDArray[np.intp], turn: NDArray[np.intp]) -> Coordinates:
        """The edges that these areas have in these turns, by area, slot and coordinate."""
        edge_in_area = turn[:, None] * SLOTS + np.arange(SLOTS)
        is_padding = edge_in_area >= self._edge_counts[area, None]
        return self._edges[np.where(is_padding, -1, self._first_edges[area, None] + edge_in_area)]

    def _in_batches(self, count: int) -> list[NDArray[np.intp]]:
        """The numbers below `count`, in whole batches. The last number fills up the last batch."""
        size = self._finder.batch_size
        return [
            np.arange(first, first + size).clip(max=count - 1) for first in range(0, count, size)
        ]
