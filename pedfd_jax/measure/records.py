"""What measuring a study gives: the windows, and a record of each run."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import polars as pl

from pedfd_jax.geometry import Line
from pedfd_jax.measure.schedule import Schedule
from pedfd_jax.read.tables.long_table import LongTable

Windows = TypeVar("Windows", pl.DataFrame, pl.LazyFrame, LongTable)
CROSSINGS_SCHEMA = pl.Schema(
    dict.fromkeys(("run", "group", "line"), pl.String)
    | {"id": pl.Int64, "time": pl.Float64, "direction": pl.Int64}
)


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
    grid: float | None
    """The side of a cell, if the areas are a grid."""


@dataclass(frozen=True)
class RunRecord:
    """One measured file."""

    run: str
    group: str
    file: str
    """As the study file or the command line names it."""
    settings: dict[str, Any]
    """The options that it was read and measured with, by their keys in a study file."""
    summary: dict[str, Any]
    """What `Trajectories.summary` gives: format, fps, unit, rows, people, duration, filled ..."""
    notes: list[str]
    """Warnings, each a sentence that names the file."""
    sketch: Sketch | None
    schedule: Schedule | None = None
    """None in a result folder from before it was kept."""
    lines: dict[str, Line] = field(default_factory=dict)
    """Those whose crossings were counted."""


@dataclass(frozen=True)
class MeasuredStudy(Generic[Windows]):
    """A measured study."""

    title: str
    simulated: bool
    windows: Windows
    """A data frame for users. The commands leave it on disk, and use only its `lazy()`."""
    runs: list[RunRecord]
    failures: dict[str, str]
    """File -> why it could not be measured."""
    crossings: pl.DataFrame = field(default_factory=CROSSINGS_SCHEMA.to_frame)
    """A row for each crossing of a line, as `count_crossings` gives them."""
