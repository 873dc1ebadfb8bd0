"""Adding up the Voronoi cells of a run: for its windows, and for its fine maps.

The ticks of the steps are put aside while the run is read. Once everybody at each tick is known,
their cells are found, cut by the areas, and added to the same bins of time as the steps are.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from pedfd_jax.engine.measuring.quantities import CellSums, cell_terms
from pedfd_jax.measure.areas import MeasurementAreas
from pedfd_jax.measure.cells.by_time import RowsByTime
from pedfd_jax.measure.cells.cells import CellFinder
from pedfd_jax.measure.cells.in_areas import AreaCutter
from pedfd_jax.measure.windows.layout import CELLS, STEPS
from pedfd_jax.measure.windows.sums import RunSums
from pedfd_jax.people import LONGEST_LEAN
from pedfd_jax.tracks.tiles import TileBatch

Terms = NDArray[np.float64]
"""The fields of `CellSums` along the first axis."""


class CellAccumulator:
    """Gathers the people who bear on the cells in some areas, and then adds up those cells.

    Args:
        finder: Finds the cells.
        areas: All the areas that the cells will be cut by.
        to_disk: Whether many people go to a temporary file.
    """

    def __init__(
        self, finder: CellFinder, areas: Sequence[MeasurementAreas], *, to_disk: bool
    ) -> None:
        self._finder = finder
        self._by_time = RowsByTime(to_disk=to_disk)
        # A cell reaches one cutoff from its person, and is shaped by those within two more.
        margin = 3 * finder.cutoff + LONGEST_LEAN
        bounds = shapely.total_bounds(np.concatenate([each.shapes for each in areas]))
        self._bounds = bounds + margin * np.array([-1, -1, 1, 1])

    def add(self, steps: TileBatch) -> None:
        """Put aside the columns tick, x, y, and the length of the move, or NaN if there is none."""
        tiles = steps.tiles
        all_x = tiles.x.ravel()
        all_y = tiles.y.ravel()
        tile, tick, index = steps.counted_ticks()
        x = all_x[index]
        y = all_y[index]
        left, bottom, right, top = self._bounds
        near = np.flatnonzero((left <= x) & (x <= right) & (bottom <= y) & (y <= top))

        ahead = steps.tiling.ahead
        has_move = tick[near] + ahead < tiles.track_end[tile[near]]
        later = index[near] + ahead * has_move
        distance = np.hypot(all_x[later] - x[near], all_y[later] - y[near])
        distance[~has_move] = np.nan
        self._by_time.add(np.array([tick[near], x[near], y[near], distance]))

    def add_to_windows(self, sums: RunSums, areas: MeasurementAreas) -> None:
        """Add the cells to the sums of these areas."""
        layout = sums.layout
        shape = layout.period_shapes[CELLS]
        windows, parts, area_count, _ = shape
        for tick, area, terms in self._terms(areas, every=1):
            part = layout.series[STEPS].bins.part_of(tick).astype(np.int64)
            period, part_in_period = np.divmod(part, windows * parts)
            row = part_in_period * area_count + area
            # A tick before the first window's bins has none.
            for number in np.unique(period[period >= 0]).tolist():
                chosen = period == number
                totals = _add_up(terms[:, chosen], row[chosen], windows * parts * area_count)
                sums.add_to_period(CELLS, number, totals.T.reshape(shape))

    def totals(self, areas: MeasurementAreas, every: int) -> Terms:
        """For each area, the terms of every so many ticks, added up over the whole time."""
        totals = np.zeros((len(CellSums._fields), len(areas.names)))
        for _, area, terms in self._terms(areas, every):
            totals += _add_up(terms, area, len(areas.names))
        return totals

    def _terms(
        self, areas: MeasurementAreas, every: int
    ) -> Iterator[tuple[NDArray[np.float64], NDArray[np.intp], Terms]]:
        """For each pair of a cell and an area, in batches: its tick, its area and its terms."""
        finder = self._finder
        cutter = AreaCutter(areas, finder)
        for rows in self._by_time.in_order():
            tick, x, y, distance = rows.compress(rows[0] % every == 0, axis=1)
            for cells in finder.cells(tick.astype(np.int64), *finder.floor.on_floor(x, y)):
                cell, area, part = cutter.overlaps(cells, x[cells.people], y[cells.people])
                person = cells.people[cell]
                terms = cell_terms(
                    size=cells.own_size[cell],
                    part=part,
                    is_inside=cutter.contain(x[person], y[person], area),
                    distance=np.nan_to_num(distance[person]),
                    has_move=~np.isnan(distance[person]),
                )
                yield tick[person], area, np.array(terms)


def _add_up(terms: Terms, row: NDArray[np.intp], row_count: int) -> Terms:
    return np.array([np.bincount(row, term, row_count) for term in terms], float)
