"""A run's sums as its windows table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.measure.areas import Regions
from pedfd_jax.measure.schedule import Schedule
from pedfd_jax.measure.windows.kernel import page_columns
from pedfd_jax.measure.windows.layout import HEADINGS, STEPS
from pedfd_jax.measure.windows.sums import MAX_WINDOWS, Sums, too_many_windows
from pedfd_jax.read.tables.long_table import PART_ROWS, LongTable
from pedfd_jax.runtime.spill import Spill

_LEAST_WALKED = 0.01
"""A huge table with people on a smaller share of its pages is taken to come from a stray time."""


def _wanted_pages(sums: Sums, count: int, skip_empty: bool, name: str) -> list[int]:
    layout = sums.layout
    numbers = range(-(-count // layout.page_windows))
    walked = [number for kind, number in sums.pages.keys() if kind == STEPS]  # noqa: SIM118
    if skip_empty:
        near = {number - back for number in walked for back in range(layout.pages_reached(STEPS))}
        return sorted(number for number in near | {0} if number in numbers)
    stray = len(walked) < _LEAST_WALKED * len(numbers)
    if count * layout.areas > MAX_WINDOWS and (stray or not sums.pages.to_disk):
        raise too_many_windows(name)
    return list(numbers)


def _columns_of_page(
    sums: Sums, number: int, sizes: NDArray[np.float64], device: Any
) -> dict[str, NDArray[np.float64]]:
    """By area and window, with NaN for null. It uses up the page."""
    layout = sums.layout
    pages = [
        [sums.page(kind, number + on) for on in range(layout.pages_reached(kind))]
        for kind in (STEPS, HEADINGS)
    ]
    with jax.enable_x64(True), jax.default_device(device):
        columns = jax.device_get(page_columns(pages, sizes, layout.method, series=layout.series))
    for kind in (STEPS, HEADINGS):
        sums.pages.take_held((kind, number))
    return {name: np.where(known, value, np.nan) for name, (value, known) in columns.items()}


def _blocks(
    sums: Sums, numbers: list[int], count: int, regions: Regions, device: Any, rows: int
) -> Iterator[tuple[list[str], NDArray[np.float64]]]:
    """The pages' `count` windows in blocks of about `rows`: names, and (column, area, window)."""
    sizes, size = np.array([shape.area for shape in regions.shapes]), sums.layout.page_windows
    pages_a_block = max(1, rows // (len(sizes) * size))
    for first in range(0, len(numbers), pages_a_block):
        length = min(pages_a_block * size, count - first * size)
        for index, number in enumerate(numbers[first : first + pages_a_block]):
            columns = _columns_of_page(sums, number, sizes, device)
            if index == 0:
                block = np.empty((len(columns), len(sizes), length))
            place = block[:, :, index * size : (index + 1) * size]
            for column, values in zip(place, columns.values(), strict=True):
                column[:] = values[:, : place.shape[2]]
        yield list(columns), block


@dataclass(frozen=True)
class _Rows:
    """Makes the table's rows from some areas' values."""

    regions: Regions
    duration: float
    columns: list[str]
    skip_empty: bool

    def of(
        self, values: NDArray[np.float64], first_area: int, starts: NDArray[Any]
    ) -> pl.DataFrame:
        areas = values.shape[1]
        area = np.repeat(np.arange(first_area, first_area + areas, dtype=np.uint32), len(starts))
        columns: dict[str, NDArray[Any]]
        columns = dict(zip(self.columns, (column.ravel() for column in values), strict=True))
        columns["n_headings"] = columns["n_headings"].astype(np.int64)
        numbers = [
            ("start", np.tile(starts, areas)),
            ("duration", np.full(len(area), self.duration)),
        ]
        numbers += columns.items()
        walls = "wall_ratio", self.regions.wall_ratios[area]
        numbers.insert(2 + self.columns.index("n_headings"), walls)
        table = pl.DataFrame(
            [
                pl.Series("area", self.regions.names)[area],
                *(pl.Series(name, column, nan_to_null=True) for name, column in numbers),
            ]
        )
        return table.filter(table["density"] > 0) if self.skip_empty else table


def _joined(blocks: Iterator[NDArray[np.float64]], rows: int) -> Iterator[NDArray[np.float64]]:
    """Blocks that follow each other in time, end to end, until they have over `rows` windows."""
    waiting, windows = [], 0
    for block in blocks:
        waiting.append(block)
        windows += block[0].size
        if windows > rows:
            yield np.concatenate(waiting, axis=2)
            waiting, windows = [], 0
    if waiting:
        yield waiting[0] if len(waiting) == 1 else np.concatenate(waiting, axis=2)


def windows_table(
    sums: Sums,
    regions: Regions,
    schedule: Schedule,
    starts_of: Callable[[NDArray[np.int64]], NDArray[np.float64]],
    *,
    name: str,
    skip_empty: bool,
    device: Any,
) -> tuple[LongTable, set[str]]:
    """The windows, by area and then by start, and the areas that somebody has been in.

    Pages come in order of time. To turn that into an order of areas, each block of pages is cut
    into groups of areas and put aside, on the disk if the sums may be there.
    """
    areas, size = len(regions.names), sums.layout.page_windows
    numbers = _wanted_pages(sums, schedule.count, skip_empty, name)
    windows = (np.array(numbers)[:, None] * size + np.arange(size)).ravel()
    starts = starts_of(windows[windows < schedule.count])
    at_once = PART_ROWS if sums.pages.to_disk else areas * len(windows)
    areas_a_group = max(1, at_once // len(starts))
    groups, aside = range(0, areas, areas_a_group), Spill(to_disk=sums.pages.to_disk)
    occupied = np.zeros(areas, np.int64)
    for columns, block in _blocks(sums, numbers, len(starts), regions, device, 2 * at_once):
        occupied += (block[columns.index("density")] > 0).sum(axis=1)
        for first in groups:
            aside.append(first, block[:, first : first + areas_a_group])
    rows = _Rows(regions, schedule.duration, columns, skip_empty)

    def parts() -> Iterator[pl.DataFrame]:
        for first in groups:
            done = 0
            for values in _joined(aside.read(first), at_once):
                part = rows.of(values, first, starts[done : done + values.shape[2]])
                done += values.shape[2]
                if part.height:
                    yield part

    schema = rows.of(block[:, :0], 0, starts[:0]).schema
    height = int(occupied.sum()) if skip_empty else areas * len(starts)
    entered = {regions.names[area] for area in np.flatnonzero(occupied)}
    return LongTable(schema, height, parts), entered
