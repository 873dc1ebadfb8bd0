"""Measuring one job, here or on a worker."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
import shapely

from pedfd_jax.errors import InputError, OutputError
from pedfd_jax.geometry import describe_bounds
from pedfd_jax.measure.crossings import crossings_table
from pedfd_jax.measure.measurement import Gathered, Measurement
from pedfd_jax.measure.schedule import Schedule
from pedfd_jax.measure.sketch import SKETCH_POINTS
from pedfd_jax.read.tables.long_table import LongTable
from pedfd_jax.study.jobs import Job
from pedfd_jax.measure.records import Sketch
from pedfd_jax.tracks.reading import Progress, Reading
from pedfd_jax.tracks.summary import remarks, summarise

_SMALL_BYTES = 2**23


@dataclass(frozen=True)
class Outcome:
    """What a job gives."""

    windows: LongTable
    """Without `run` and `group`, which depend on the other jobs."""
    summary: dict[str, Any]
    notes: list[str]
    sketch: Sketch | None
    schedule: Schedule
    crossings: pl.DataFrame | None
    """None if no line was given."""


def open_if_small(job: Job) -> Reading | None:
    """A small file's reading, which has then done the parsing. Its errors are left for later."""
    with suppress(Exception):
        return job.open() if job.size < _SMALL_BYTES else None
    return None


def begin(job: Job, device: str | None, sketch: bool, opened: Reading | None = None) -> Measurement:
    reading = opened or job.open()
    return replace(Measurement.of(reading, job.areas, job.options, device, sketch), to_disk=True)


def conclude(measurement: Measurement, gathered: Gathered) -> Outcome:
    windows, notes = measurement.windows(gathered.sums)
    regions, sketch = measurement.regions, None
    if measurement.sketch:
        sketch = Sketch(
            rose=gathered.sums.rose.astype(int).tolist(),
            tracks=[points.round(2).tolist() for points in gathered.sample.tracks(SKETCH_POINTS)],
            areas=dict(zip(regions.names, shapely.to_wkt(regions.shapes).tolist(), strict=True)),
            walkable=None if regions.walkable is None else regions.walkable.wkt,
            grid=regions.grid,
        )
    reading = measurement.reading
    crossings = crossings_table(gathered.crossings, reading) if gathered.crossings else None
    if crossings is not None:
        uncrossed = [name for name in measurement.options.lines if name not in crossings["line"]]
        notes += [
            f"{reading.source.name}: nobody crosses the line {name!r}. The data lie at "
            f"{describe_bounds(reading.counted().extent)}, in metres."
            for name in uncrossed
        ]
    notes = remarks(reading) + notes
    return Outcome(windows, summarise(reading), notes, sketch, measurement.schedule(), crossings)


def cause(job: Job, error: Exception) -> str:
    """Why a job failed, in a sentence that names its file."""
    expected = isinstance(error, InputError | OutputError)
    message = str(error) if expected else f"unexpected {type(error).__name__}: {error}"
    return message if str(job.path) in message else f"{job.path}: {message}"


def measure_job(
    job: Job,
    device: str | None,
    sketch: bool,
    progress: Progress | None = None,
    opened: Reading | None = None,
) -> Outcome | str:
    """The outcome, or why there is none. No file, however broken, may cost a batch its others."""
    try:
        measurement = begin(job, device, sketch, opened)
        return conclude(measurement, measurement.reading.consume(measurement.gather, progress))
    except Exception as error:
        return cause(job, error)
