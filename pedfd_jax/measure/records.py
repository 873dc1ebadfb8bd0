"""What measuring a study gives: its tables, and one record of each run.

The same `RunRecord` goes into the cache, into `runs.json`, and to users as `results.runs`.
"""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypedDict

import polars as pl
import shapely

from pedfd_jax.geometry import Line, as_line
from pedfd_jax.measure.place import AreaFit, Kind, Place
from pedfd_jax.measure.schedule import Schedule
from pedfd_jax.options import OPTIONS

if TYPE_CHECKING:
    from pedfd_jax.tracks.summary import RunSummary

CROSSINGS_SCHEMA = pl.Schema(
    {
        "run": pl.String,
        "group": pl.String,
        "line": pl.String,
        "id": pl.Int64,
        "time": pl.Float64,
        "direction": pl.Int64,
        "offset": pl.Float64,
        "waited": pl.Float64,
        "speed_before": pl.Float64,
        "speed_after": pl.Float64,
        "track": pl.Int64,
    }
)
VISITS_SCHEMA = pl.Schema(
    {
        "run": pl.String,
        "id": pl.Int64,
        "area": pl.String,
        "enter": pl.Float64,
        "leave": pl.Float64,
        "cut": pl.Boolean,
        "track": pl.Int64,
        "group": pl.String,
    }
)
FINE_MAP_SCHEMA = pl.Schema(
    {
        "run": pl.String,
        "group": pl.String,
        "x": pl.Float64,  # a square's lower left corner, in metres
        "y": pl.Float64,
        "size": pl.Float64,  # its side
        "exposure": pl.Float64,  # its m² of floor, times the seconds measured
        "people": pl.Float64,  # the shares of Voronoi cells in it, times their seconds
        "covered": pl.Float64,  # the m² in it of the cells that have a speed, times their seconds
        "travel": pl.Float64,  # the same, each times that speed
    }
)
SIDE_TABLES = {"crossings": CROSSINGS_SCHEMA, "visits": VISITS_SCHEMA, "fine_map": FINE_MAP_SCHEMA}
"""The tables that a run may have beside its windows. Each is a field of `MeasuredStudy`."""


class Survey(TypedDict):
    """What the tracks of one run show of its floor."""

    walls: str | None
    """As the WKT of lines. None where the walkable area is known."""
    areas: dict[str, AreaFit]
    """For each named area."""
    broken: float | None
    """The share of the tracks that end where others walk on."""


@dataclass(frozen=True)
class Sketch:
    """What the report draws of one run. Lengths are metres, in the file's own coordinates."""

    rose: list[int]
    """Headings inside the areas over the whole run, in 36 bins. Bin k is centred on 10k degrees,
    anticlockwise from the x axis."""
    tracks: list[list[list[float]]]
    """A few tracks, thinned: track, point, (x, y)."""
    areas: dict[str, str]
    """The WKT of each name in the windows' `area` column."""
    walkable: str | None
    """The WKT of the walkable area, if it is known."""
    grid: float | None
    """The side of a cell, if the areas are a grid."""
    map_cells: dict[str, str] = field(default_factory=dict)
    """As `areas`, for a grid that is measured beside named areas. It is only for maps."""
    map_grid: float | None = None
    """The side of such a cell."""
    survey: Survey | None = None
    """Of runs that are measured alike, only one has it."""


@dataclass(frozen=True)
class RunRecord:
    """One measured run."""

    run: str
    """Its name in the windows' `run` column."""
    group: str
    """Its name in the windows' `group` column."""
    file: str
    """As the study file or the command line names it."""
    settings: dict[str, Any]
    """The options that it was read and measured with, by their keys in a study file."""
    summary: "RunSummary"
    """What reading it has found, as `Trajectories.summary` gives it."""
    notes: list[str]
    """Warnings, each a sentence that names the file."""
    sketch: Sketch | None
    """None where only the windows were asked for."""
    schedule: Schedule
    """When its windows start."""
    lines: dict[str, Line] = field(default_factory=dict)
    """The lines whose crossings were counted, by name."""

    @property
    def dated(self) -> bool:
        """Whether its times are dates."""
        return self.summary["dated"]

    def option(self, name: str) -> Any:
        """The value of an option that it was measured with, which may be the default."""
        return self.settings.get(name, OPTIONS[name].default)

    @cached_property
    def areas(self) -> dict[str, Place]:
        """Its areas by name. There are none if it has only a grid."""
        sketch = self.sketch
        if sketch is None or sketch.grid is not None:
            return {}
        fits = sketch.survey["areas"] if sketch.survey else {}
        areas = {}
        for name, wkt in sketch.areas.items():
            place = self._place(name, "area", shapely.from_wkt(wkt))
            fit = fits.get(name)
            areas[name] = place if fit is None else replace(place, fit=fit, width=fit["width"])
        return areas

    @cached_property
    def doors(self) -> dict[str, Place]:
        """Its lines by name."""
        doors = {}
        for name, ends in self.lines.items():
            line = shapely.LineString(ends)
            place = self._place(name, "door", line)
            on_floor = 0.0
            if self.walls is not None and not place.is_found:  # a user's may reach into the walls
                on_floor = line.intersection(shapely.from_wkt(self.walls)).length
            doors[name] = replace(place, width=on_floor or math.dist(*ends))
        return doors

    @cached_property
    def places(self) -> list[Place]:
        """Its areas, its doors, and its grid if it has one."""
        places = [*self.areas.values(), *self.doors.values()]
        if self.sketch is None or not (self.sketch.grid or self.sketch.map_grid):
            return places
        grid = self._place("", "grid", None)
        is_for_maps = self.areas or any(each.is_found for each in places)
        return [*places, replace(grid, role="map") if is_for_maps else grid]

    @property
    def found(self) -> list[Place]:
        """The passages, junctions and doors that were found for the user."""
        return [place for place in self.places if place.is_found]

    @property
    def is_clear(self) -> bool:
        """Whether its tracks show clearly where a capacity could be measured."""
        return not self.option("unsure")

    @property
    def walls(self) -> str | None:
        """The WKT of the walkable area, if it is known."""
        return None if self.sketch is None else self.sketch.walkable

    def _place(self, name: str, kind: Kind, shape: Any) -> Place:
        """The study file says which places were found, and whether they are doubtful."""
        place = Place(
            name=name, kind=kind, shape=shape, role="capacity" if self.is_clear else "unsure"
        )
        found_as = (self.option("found") or {}).get(name)
        if found_as is None or (found_as == "door") != (kind == "door"):
            return place
        return replace(place, kind=found_as, origin="tracks" if self.walls is None else "walls")

    def as_map(self) -> "RunRecord":
        """The same run, with the cells for its maps in place of its areas, if it has both."""
        sketch = self.sketch
        if sketch is None or sketch.map_grid is None:
            return self
        cells = replace(sketch, areas=sketch.map_cells, grid=sketch.map_grid)
        return replace(self, sketch=cells)

    @property
    def span(self) -> tuple[float, float]:
        """When the recording begins and ends, in seconds on its file's clock."""
        start = self.summary["start"]
        return start, start + self.summary["duration"]


def record_as_json(record: RunRecord) -> dict[str, Any]:
    """The record as plain values, as it is stored."""
    saved = {each.name: getattr(record, each.name) for each in fields(record)}
    saved["sketch"] = None if record.sketch is None else vars(record.sketch)
    saved["schedule"] = vars(record.schedule)
    return saved


def record_from_json(saved: dict[str, Any]) -> RunRecord:
    """The record from those values."""
    return RunRecord(
        run=saved["run"],
        group=saved["group"],
        file=saved["file"],
        settings=saved["settings"],
        summary=saved["summary"],
        notes=saved["notes"],
        sketch=None if saved["sketch"] is None else Sketch(**saved["sketch"]),
        schedule=Schedule(**saved["schedule"]),
        lines={name: as_line(ends) for name, ends in saved["lines"].items()},
    )


@dataclass
class MeasuredStudy:
    """A study whose files have been measured."""

    title: str
    simulated: bool
    """Whether the data are from a simulation, which every figure then says."""
    windows: pl.DataFrame | pl.LazyFrame
    """The windows table. It is lazy if it is long, and is then set anew when its file moves."""
    runs: list[RunRecord]
    failures: dict[str, str]
    """For each file that could not be measured, the cause."""
    crossings: pl.DataFrame = field(default_factory=CROSSINGS_SCHEMA.to_frame)
    """A row for each crossing of a line."""
    visits: pl.DataFrame = field(default_factory=VISITS_SCHEMA.to_frame)
    """A row for each stay in a named area."""
    fine_map: pl.DataFrame = field(default_factory=FINE_MAP_SCHEMA.to_frame)
    """For a run with Voronoi cells, a row for each small square of its floor."""

    def scan(self) -> pl.LazyFrame:
        """The windows, which may be too many for memory. Collect only sums or samples of them."""
        return self.windows.lazy()
