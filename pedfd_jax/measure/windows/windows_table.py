"""The table of a run's windows, made from its sums.

The table has all windows of the first area, then all of the second, and so on. But the sums are
stored by time, with all areas together, and a fine grid may have more windows than fit in memory.
So the table is made in two steps:

1. The columns are computed for a block of time, for all areas. The block is cut into groups of
   areas, and each piece is put aside, on disk if need be. Then the next block follows.
2. When the table is read, the pieces of one group after the other are joined into rows.

If all is to be in memory, there is only one block and one group. The columns of a block or a piece
are one array, by column, area and window, with NaN for null.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.engine.devices import computing_on
from pedfd_jax.engine.measuring.tile_sums import period_columns
from pedfd_jax.measure.areas import MeasurementAreas
from pedfd_jax.measure.schedule import Schedule
from pedfd_jax.measure.windows.layout import STEPS
from pedfd_jax.measure.windows.sums import MAX_WINDOWS, RunSums, too_many_windows
from pedfd_jax.runtime.long_table import PART_ROWS, LongTable
from pedfd_jax.runtime.spill import Spill

_FEW_WINDOWS = 10_000
"""So few rows are made at once, and not each time that the table is read."""
_LEAST_SHARE_WITH_PEOPLE = 0.01
"""A huge table with people in a smaller share of its periods is taken to come from a stray time."""


def windows_table(
    sums: RunSums,
    areas: MeasurementAreas,
    schedule: Schedule,
    starts_of: Callable[[NDArray[np.int64]], NDArray[np.float64]],
    *,
    name: str,
    skip_empty: bool,
    device: Any,
) -> tuple[LongTable, set[str]]:
    """Make the table of windows. This uses up the sums.

    Args:
        sums: The sums of the whole run.
        areas: The areas in which it was measured.
        schedule: Its windows.
        starts_of: Gives the times at which windows start, from their numbers.
        name: The run's name, for messages.
        skip_empty: Whether to leave out the windows with nobody inside.
        device: JAX's device on which to compute the columns.

    Returns:
        The table, in order of area and then of time, and the names of the areas that somebody
        has been in.
    """
    area_count = len(areas.names)
    period_windows = sums.layout.period_windows
    periods = _wanted_periods(sums, schedule.count, skip_empty, name)
    window_numbers = (
        np.array(periods)[:, None] * period_windows + np.arange(period_windows)
    ).ravel()
    starts = starts_of(window_numbers[window_numbers < schedule.count])

    to_disk = sums.periods.to_disk
    part_rows = PART_ROWS if to_disk else area_count * len(window_numbers)
    areas_per_group = max(1, part_rows // len(starts))
    first_area_of_groups = range(0, area_count, areas_per_group)

    # Step 1: compute the columns in order of time, and put them aside by group of areas.
    pieces = Spill(to_disk=to_disk)
    occupied_windows = np.zeros(area_count, np.int64)
    blocks = _blocks_of_time(sums, periods, len(starts), areas, device, rows=2 * part_rows)
    for column_names, block in blocks:
        density = block[column_names.index("density")]
        occupied_windows += (density > 0).sum(axis=1)
        for first_area in first_area_of_groups:
            pieces.append(first_area, block[:, first_area : first_area + areas_per_group])

    # Step 2, which runs whenever the table is read: make the rows in order of area.
    maker = _RowMaker(areas, schedule.duration, column_names, skip_empty)

    def parts() -> Iterator[pl.DataFrame]:
        for first_area in first_area_of_groups:
            first_window = 0
            for values in _joined_in_time(pieces.read(first_area), part_rows):
                end_window = first_window + values.shape[2]
                part = maker.rows(values, first_area, starts[first_window:end_window])
                first_window = end_window
                if part.height:
                    yield part

    entered = {areas.names[area] for area in np.flatnonzero(occupied_windows)}
    is_short = block.shape[2] == len(starts) and area_count * len(starts) <= _FEW_WINDOWS
    if is_short:
        return LongTable.of(maker.rows(block, first_area=0, starts=starts)), entered
    no_rows = maker.rows(block[:, :0], first_area=0, starts=starts[:0])
    height = int(occupied_windows.sum()) if skip_empty else area_count * len(starts)
    return LongTable(no_rows.schema, height, parts), entered


def _wanted_periods(sums: RunSums, window_count: int, skip_empty: bool, name: str) -> list[int]:
    """The numbers of the periods whose windows must be computed, in order."""
    layout = sums.layout
    all_periods = range(math.ceil(window_count / layout.period_windows))
    with_people = sums.stored_periods(STEPS)
    if skip_empty:
        wanted = {0}  # so that even an empty table gets its columns
        for number in with_people:
            # Windows that start in some earlier periods reach into this one.
            earliest = number - layout.periods_reached(STEPS) + 1
            wanted.update(range(earliest, number + 1))
        return sorted(number for number in wanted if number in all_periods)

    is_huge = window_count * layout.area_count > MAX_WINDOWS
    is_nearly_empty = len(with_people) < _LEAST_SHARE_WITH_PEOPLE * len(all_periods)
    if is_huge and (is_nearly_empty or not sums.periods.to_disk):
        raise too_many_windows(name)
    return list(all_periods)


def _blocks_of_time(
    sums: RunSums,
    periods: list[int],
    window_count: int,
    areas: MeasurementAreas,
    device: Any,
    rows: int,
) -> Iterator[tuple[list[str], NDArray[np.float64]]]:
    """The first `window_count` windows of these periods, in blocks of about `rows` table rows.

    Each block comes with the names of its columns, and is an array by column, area and window.
    """
    area_sizes = np.array([shape.area for shape in areas.shapes])
    period_windows = sums.layout.period_windows
    periods_per_block = max(1, rows // (len(area_sizes) * period_windows))
    for first in range(0, len(periods), periods_per_block):
        windows_left = window_count - first * period_windows
        block_windows = min(periods_per_block * period_windows, windows_left)
        for index, number in enumerate(periods[first : first + periods_per_block]):
            columns = _columns_of_period(sums, number, area_sizes, device)
            if index == 0:  # only now is the number of columns known
                block = np.empty((len(columns), len(area_sizes), block_windows))
            start = index * period_windows
            stop = min(start + period_windows, block_windows)  # the run may end within a period
            for column, values in enumerate(columns.values()):
                block[column, :, start:stop] = values[:, : stop - start]
        yield list(columns), block


def _columns_of_period(
    sums: RunSums, number: int, area_sizes: NDArray[np.float64], device: Any
) -> dict[str, NDArray[np.float64]]:
    """The columns of one period's windows, each by area and window. This uses up its sums."""
    layout = sums.layout
    sums_by_series = []
    for kind in layout.kinds:
        reached = range(number, number + layout.periods_reached(kind))
        sums_by_series.append([sums.period(kind, each) for each in reached])
    with computing_on(device):
        columns = period_columns(sums_by_series, area_sizes, layout.method, series=layout.series)
    sums.release_period(number)
    return {name: np.where(column.known, column.value, np.nan) for name, column in columns.items()}


def _joined_in_time(
    pieces: Iterator[NDArray[np.float64]], rows: int
) -> Iterator[NDArray[np.float64]]:
    """Join pieces that follow each other in time, until they make more than `rows` table rows."""
    waiting = []
    waiting_rows = 0
    for piece in pieces:
        _, area_count, window_count = piece.shape
        waiting.append(piece)
        waiting_rows += area_count * window_count
        if waiting_rows > rows:
            yield np.concatenate(waiting, axis=2)
            waiting = []
            waiting_rows = 0
    if len(waiting) == 1:
        yield waiting[0]  # which needs no copy
    elif waiting:
        yield np.concatenate(waiting, axis=2)


@dataclass(frozen=True)
class _RowMaker:
    """Makes rows of the table from the computed columns, and adds those that need no computing."""

    areas: MeasurementAreas
    duration: float
    """The length of a window, in seconds."""
    column_names: list[str]
    """The names of the computed columns."""
    skip_empty: bool

    def rows(
        self, values: NDArray[np.float64], first_area: int, starts: NDArray[Any]
    ) -> pl.DataFrame:
        """The rows for an array by column, area and window, whose windows start at `starts`."""
        area_count = values.shape[1]
        area_numbers = np.arange(first_area, first_area + area_count, dtype=np.uint32)
        area_of_row = np.repeat(area_numbers, len(starts))

        numbers = {
            "start": np.tile(starts, area_count),
            "duration": np.full(len(area_of_row), self.duration),
        }
        for name, column in zip(self.column_names, values, strict=True):
            if name == "n_headings":
                # In the table, `wall_ratio` stands just before this column.
                numbers["wall_ratio"] = self.areas.wall_ratios[area_of_row]
                numbers[name] = column.ravel().astype(np.int64)
            else:
                numbers[name] = column.ravel()

        columns = [pl.Series("area", self.areas.names)[area_of_row]]
        columns += [pl.Series(name, column, nan_to_null=True) for name, column in numbers.items()]
        table = pl.DataFrame(columns)
        return table.filter(table["density"] > 0) if self.skip_empty else table
