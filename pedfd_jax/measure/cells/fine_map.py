"""The mean Voronoi density and speed of a run in small squares, from which its fine maps are drawn.

The squares lie at whole multiples of their side, so that those of different runs line up.
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely
from shapely.geometry.base import BaseGeometry

from pedfd_jax.engine.measuring.quantities import CellSums
from pedfd_jax.geometry import Grid
from pedfd_jax.measure.areas import MeasurementAreas, resolve_areas
from pedfd_jax.measure.cells.cell_sums import Terms
from pedfd_jax.measure.cells.walls import CellFloor
from pedfd_jax.measure.windows.frames import frames_to_last
from pedfd_jax.measure.windows.layout import STEPS, SumsLayout
from pedfd_jax.tracks.tracks import Tracks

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
    rows: float
    """About how many the run's file has."""

    @classmethod
    def of(cls, floor: CellFloor, areas: list[MeasurementAreas], rows: float) -> "FineMap | None":
        """The map about some areas. None if there is no floor there."""
        bounds = shapely.total_bounds(np.concatenate([each.shapes for each in areas]))
        ground: BaseGeometry = shapely.box(*bounds).buffer(_MARGIN, join_style="mitre")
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
        return cls(squares, rows)

    def every(self, layout: SumsLayout) -> int:
        """One in so many ticks of the steps is taken."""
        cells = self.rows / layout.tilings[STEPS].spacing
        return max(1, math.ceil(cells / _MOST_CELLS))

    def table(self, totals: Terms, layout: SumsLayout, tracks: Tracks) -> pl.DataFrame:
        """The rows of `FINE_MAP_SCHEMA`, from what `CellAccumulator.totals` gives for a run."""
        tiling = layout.tilings[STEPS]
        frames_apart = self.every(layout) * tiling.spacing
        ticks_taken = (frames_to_last(tracks) - tiling.origin) // frames_apart + 1
        seconds_a_tick = frames_apart / tracks.fps
        sums = CellSums(*totals)
        size = self.squares.grid
        assert size is not None
        inside = shapely.get_coordinates(shapely.point_on_surface(self.squares.shapes))
        x, y = (np.floor(inside / size) * size).round(6).T
        return pl.DataFrame(
            {
                "x": x,
                "y": y,
                "size": np.full(len(x), size),
                "exposure": shapely.area(self.squares.shapes) * ticks_taken * seconds_a_tick,
                "people": sums.shares * seconds_a_tick,
                "covered": sums.floor_with_speed * seconds_a_tick,
                "travel": sums.floor_times_distance / layout.method.step_seconds * seconds_a_tick,
            }
        )
