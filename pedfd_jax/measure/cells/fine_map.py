"""The mean Voronoi density and speed of a run in small squares, from which its fine maps are drawn.

The squares lie at whole multiples of their side, so that those of different runs line up.
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely

from pedfd_jax.geometry import Grid
from pedfd_jax.measure.areas import MeasurementAreas, resolve_areas
from pedfd_jax.measure.cells.cell_sums import Terms
from pedfd_jax.measure.cells.walls import CellFloor
from pedfd_jax.measure.windows.quantities import CellSums

_FINEST = 0.2
"""In metres. On a large floor the side is doubled until the squares are few enough."""
_MOST_SQUARES = 50_000
_MOST_CELLS = 60_000
"""Of a run with more Voronoi cells than about this, only every so many ticks are taken."""
_MARGIN = 5
"""In metres. The map shows the floor this far about the measurement areas."""


@dataclass(frozen=True)
class FineMap:
    """Where and when the cells are added up."""

    squares: MeasurementAreas
    every: int
    """Every so many ticks are taken."""

    @classmethod
    def of(cls, floor: CellFloor, areas: list[MeasurementAreas], cells: float) -> "FineMap | None":
        """The map about some areas, in a run with about so many cells. None if it has no floor."""
        bounds = shapely.total_bounds(np.concatenate([each.shapes for each in areas]))
        ground = shapely.box(*bounds).buffer(_MARGIN, join_style="mitre")
        if floor.shape is not None:
            ground = ground.intersection(floor.shape)
        if ground.area < _FINEST**2:
            return None
        low, high = np.reshape(ground.bounds, (2, 2))
        size = _FINEST
        while np.prod((high - low) / size + 2) > _MOST_SQUARES:
            size *= 2
        box = (*np.floor(low / size) * size, *np.ceil(high / size) * size)
        grid = Grid(size, within=box, walkable=floor.shape, wall_ratio=0)
        squares = resolve_areas(grid, None, extent=lambda: box)
        return cls(squares, every=max(1, math.ceil(cells / _MOST_CELLS)))

    def table(self, totals: Terms, ticks: int, tick_seconds: float, step: float) -> pl.DataFrame:
        """A row for each square, with the columns that `FINE_MAP_SCHEMA` describes.

        Args:
            totals: What `CellAccumulator.totals` gives for the whole run.
            ticks: How many the run has, whether they were taken or not.
            tick_seconds: From one tick to the next.
            step: The seconds that a move lasts.
        """
        sums = CellSums(*totals)
        size = self.squares.grid
        assert size is not None
        inside = shapely.get_coordinates(shapely.point_on_surface(self.squares.shapes))
        x, y = (np.floor(inside / size) * size).round(6).T
        seconds_a_tick = self.every * tick_seconds
        seconds = math.ceil(ticks / self.every) * seconds_a_tick
        return pl.DataFrame(
            {
                "x": x,
                "y": y,
                "size": np.full(len(x), size),
                "exposure": shapely.area(self.squares.shapes) * seconds,
                "people": sums.shares * seconds_a_tick,
                "covered": sums.floor_with_speed * seconds_a_tick,
                "travel": sums.floor_times_distance / step * seconds_a_tick,
            }
        )
