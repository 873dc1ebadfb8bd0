"""Which runs share a floor, which of their tracks show it, and which cells are too small to count.

A floor is a layout of measurement areas and walls. A wall may cut a cell of a grid down to a
sliver, in which one person would look like a crowd.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl
import shapely

from pedfd_jax.measure.records import MeasuredStudy, RunRecord, Sketch
from pedfd_jax.measure.sketch import SKETCH_TRACKS

Item = TypeVar("Item")

_MOST_SKETCHED_RUNS = 6

# A sliver is smaller than both of these.
_SLIVER_SHARE_OF_CELL = 0.25
_SLIVER_SQUARE_METRES = 1.0


def floors(runs: Iterable[RunRecord], *, by_group: bool) -> list[list[RunRecord]]:
    """The runs that have a sketch, gathered by their areas and walls, and perhaps their group."""
    gathered: dict[Hashable, list[RunRecord]] = {}
    for run in runs:
        if run.sketch is None:
            continue
        group = run.group if by_group else None
        key = (group, run.sketch.walkable, _layout(run, run.sketch))
        gathered.setdefault(key, []).append(run)
    return list(gathered.values())


def plans(runs: Iterable[RunRecord]) -> list[list[RunRecord]]:
    """The runs that one picture of a floor can show: those of a group, with the same doors too."""
    gathered: dict[Hashable, list[RunRecord]] = {}
    for number, floor in enumerate(floors(runs, by_group=True)):
        for run in floor:
            gathered.setdefault((number, tuple(run.lines.items())), []).append(run)
    return list(gathered.values())


def _layout(run: RunRecord, sketch: Sketch) -> Hashable:
    """Days of one site share a floor even if each day's grid covers only that day's tracks."""
    grid_follows_tracks = sketch.grid is not None and "area" not in run.settings
    if run.dated and grid_follows_tracks:
        return sketch.grid
    return tuple(sketch.areas.items())


def sketch_of(runs: list[RunRecord]) -> Sketch:
    """The first sketch of a floor's runs, with the areas of all, and any survey."""
    sketches = [run.sketch for run in runs if run.sketch]
    areas: dict[str, str] = {}
    for sketch in sketches:
        areas.update(sketch.areas)
    survey = next((sketch.survey for sketch in sketches if sketch.survey), None)
    return replace(sketches[0], areas=areas, survey=survey)


def area_sizes(sketch: Sketch) -> dict[str, float]:
    """The size of each area, in m²."""
    shapes = shapely.from_wkt(list(sketch.areas.values()))
    return dict(zip(sketch.areas, shapely.area(shapes).tolist(), strict=True))


def sliver_names(sketch: Sketch) -> list[str]:
    """The cells that are slivers. A floor that has nothing but such cells keeps them all."""
    if sketch.grid is None:
        return []
    limit = min(_SLIVER_SHARE_OF_CELL * sketch.grid**2, _SLIVER_SQUARE_METRES)
    names = [name for name, size in area_sizes(sketch).items() if size < limit]
    return names if len(names) < len(sketch.areas) else []


class Slivers(NamedTuple):
    """The slivers of one floor."""

    runs: list[str]
    areas: list[str]


def find_slivers(runs: list[RunRecord]) -> list[Slivers]:
    """An entry for each floor that has slivers."""
    found = []
    for floor in floors(runs, by_group=True):
        names = sliver_names(sketch_of(floor))
        if names:
            found.append(Slivers(runs=[run.run for run in floor], areas=names))
    return found


def without_slivers(measured: MeasuredStudy, slivers: list[Slivers]) -> pl.LazyFrame:
    """The windows that capacities and models rest on."""
    windows = measured.scan()
    for floor in slivers:
        in_sliver = pl.col("run").is_in(floor.runs) & pl.col("area").is_in(floor.areas)
        windows = windows.filter(~in_sliver)
    return windows


def sample_of_tracks(runs: list[RunRecord]) -> list[np.ndarray]:
    """Some of the stored tracks, from runs of all sizes from the smallest to the largest."""
    chosen_runs = _evenly_spaced(sorted(runs, key=_diagonal), _MOST_SKETCHED_RUNS)
    most = max(len(run.sketch.tracks) for run in chosen_runs if run.sketch)
    tracks_per_run = max(most, SKETCH_TRACKS) // len(chosen_runs)
    sample: list[np.ndarray] = []
    for run in chosen_runs:
        if run.sketch:
            chosen_tracks = _evenly_spaced(run.sketch.tracks, tracks_per_run)
            sample.extend(np.array(track) for track in chosen_tracks if track)
    return sample


def _diagonal(run: RunRecord) -> float:
    """The diagonal of the rectangle around a run's tracks, in metres."""
    left, bottom, right, top = run.summary["extent"]
    return float(np.hypot(right - left, top - bottom))


def _evenly_spaced(items: list[Item], most: int) -> list[Item]:
    """At most so many items, evenly spaced from the first to the last."""
    positions = np.linspace(0, len(items) - 1, min(most, len(items)), dtype=int)
    return [items[position] for position in positions]
