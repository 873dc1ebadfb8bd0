"""Cells of a grid that a wall cuts down to a corner. One person in such a cell is a crowd."""

import polars as pl
import shapely

from pedfd_jax.plot.floor_plan import floors, sketch_of
from pedfd_jax.plot.shown_windows import scan
from pedfd_jax.measure.records import MeasuredStudy, RunRecord, Sketch

_SHARE_OF_CELL, _LARGEST = 0.25, 1.0
"""A sliver is smaller than both: that share of a whole cell, and so many m²."""


def sliver_names(sketch: Sketch) -> list[str]:
    """A floor that has nothing but such cells keeps them all."""
    if sketch.grid is None:
        return []
    limit = min(_SHARE_OF_CELL * sketch.grid**2, _LARGEST)
    sizes = shapely.area(shapely.from_wkt(list(sketch.areas.values())))
    names = [name for name, size in zip(sketch.areas, sizes, strict=True) if size < limit]
    return names if len(names) < len(sizes) else []


def slivers_by_floor(runs: list[RunRecord]) -> list[tuple[list[RunRecord], list[str]]]:
    """The runs of each floor that has slivers, with their names."""
    found = [(floor, sliver_names(sketch_of(floor))) for floor in floors(runs, by_group=True)]
    return [(floor, names) for floor, names in found if names]


def without_slivers(measured: MeasuredStudy) -> pl.LazyFrame:
    """The windows that capacities and models rest on."""
    windows = scan(measured)
    for floor, names in slivers_by_floor(measured.runs):
        on_floor = pl.col("run").is_in([run.run for run in floor])
        windows = windows.filter(~(on_floor & pl.col("area").is_in(names)))
    return windows
