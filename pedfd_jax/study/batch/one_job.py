"""Measuring one job, here or on a worker."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl
import shapely

from pedfd_jax.errors import InputError, OutputError, explained_by, warnings_with
from pedfd_jax.geometry import Shape, describe_bounds
from pedfd_jax.measure.areas import MeasurementAreas
from pedfd_jax.measure.cells.fine_map import FineMap
from pedfd_jax.measure.measurement import Measurement, PassResult, areas_in_run
from pedfd_jax.measure.records import RunRecord, Sketch, Survey
from pedfd_jax.measure.sketch import FLOOR_TRACKS, MAP_TRACKS, SKETCH_POINTS, SKETCH_TRACKS
from pedfd_jax.notes import Note
from pedfd_jax.runtime.long_table import LongTable
from pedfd_jax.study.jobs import Job
from pedfd_jax.tracks.summary import reading_notes, summarise
from pedfd_jax.tracks.tracks import Progress, Tracks

_LARGE_GRID = 50
"""In cells."""
_FEW_TRACKS = 10
_MOST_LOST_SHARE = 0.05
"""It is worth a warning if more tracks than both of these end just before a line."""


@dataclass(frozen=True)
class MeasuredRun:
    """What a job gives: the run's record, and its tables without `run` and `group`."""

    record: RunRecord
    windows: LongTable
    side_tables: dict[str, pl.DataFrame]
    """Those of `SIDE_TABLES` that were asked for, by name."""
    notes: list[Note]
    """They go into the record as sentences once it is known who will read them."""


class Failure(NamedTuple):
    """Why a job gave no run."""

    cause: str
    """A sentence that names its file."""
    warnings: tuple[str, ...] = ()
    """Those of the reading, which may explain it."""


Outcome = MeasuredRun | Failure


def measure_job(
    job: Job,
    device: str | None,
    sketch: bool,
    progress: Progress | None = None,
) -> Outcome:
    """Measure a job. No file, however broken, may cost a batch its others, so nothing is raised.

    Args:
        sketch: Whether to keep what a report draws of the run.
    """
    try:
        measurement = begin(job, device, sketch)
        tracks = measurement.tracks
        with explained_by(lambda: tracks.notes):
            measured = tracks.make_pass(measurement.measure_pass, progress)
        return conclude(job, measurement, measured)
    except Exception as error:
        return failure(job, error)


def begin(job: Job, device: str | None, sketch: bool) -> Measurement:
    """Everything before the pass over the rows."""
    tracks = job.open()
    with explained_by(lambda: tracks.notes):
        measurement = Measurement.of(
            tracks, job.settings.areas, job.settings.windows, device, sketch
        )
        map_cells = (
            None if job.settings.map_grid is None else areas_in_run(job.settings.map_grid, tracks)
        )
    fine_map = None
    if sketch and measurement.floor is not None:
        areas = [measurement.areas] if map_cells is None else [measurement.areas, map_cells]
        fine_map = FineMap.of(measurement.floor, areas, tracks.source.table.rows_guess)
    return replace(
        measurement,
        to_disk=True,
        map_cells=map_cells,
        fine_map=fine_map,
        visits=sketch and job.settings.has_visits,
        sample_size=FLOOR_TRACKS
        if job.surveyed
        else _tracks_to_keep(map_cells or measurement.areas),
    )


def _tracks_to_keep(areas: MeasurementAreas) -> int:
    return MAP_TRACKS if len(areas.names) >= _LARGE_GRID else SKETCH_TRACKS


def conclude(job: Job, measurement: Measurement, measured: PassResult) -> MeasuredRun:
    """Everything after the pass over the rows."""
    tracks = measurement.tracks
    with explained_by(lambda: reading_notes(tracks)):
        windows, notes = measurement.windows(measured)
    tables = measured.counts.tables(tracks)
    if "crossings" in tables:
        approaches = pl.concat(measured.counts.approaches)
        notes += _notes_on_lines(job, tracks, tables["crossings"], approaches)
    if measurement.fine_map is not None and measured.fine_map_sums is not None:
        layout = measured.sums.layout
        tables["fine_map"] = measurement.fine_map.table(measured.fine_map_sums, layout, tracks)
    record = RunRecord(
        run=job.run,
        group=job.group,
        file=job.file,
        settings=job.settings.given,
        summary=summarise(tracks),
        notes=[],
        sketch=_sketch(job, measurement, measured) if measurement.sketch else None,
        schedule=measurement.schedule(),
        lines=job.settings.windows.lines,
    )
    for name in tables.keys() & {"crossings", "visits"}:
        tables[name] = tracks.with_written_ids(tables[name])
    return MeasuredRun(record, windows, tables, reading_notes(tracks) + notes)


def _notes_on_lines(
    job: Job, tracks: Tracks, crossings: pl.DataFrame, approaches: pl.DataFrame
) -> list[Note]:
    """Of the lines that nobody crosses, and of those before which many tracks end."""
    never_across = approaches.join(crossings, ["line", "id"], "anti")
    notes = []
    for name in job.settings.windows.lines:
        crossed = crossings.filter(line=name).height
        lost = never_across.filter(line=name).height
        if crossed == 0:
            finding = (
                "{where}: nobody crosses the line {line!r}. The data lie at {data}, in metres."
            )
            data = describe_bounds(tracks.statistics().extent)
            notes.append(Note("empty-line", tracks.source.name, finding, line=name, data=data))
        elif lost > max(_FEW_TRACKS, _MOST_LOST_SHARE * crossed):
            note = Note(
                "lost-at-line",
                tracks.source.name,
                "{where}: {lost:,} tracks end just before the line {line!r}, and {crossed:,} cross "
                "it. Its counts may be too low.",
                "Move it further into the view.",
                lost=lost,
                line=name,
                crossed=crossed,
            )
            notes.append(note)
    return notes


def _sketch(job: Job, measurement: Measurement, measured: PassResult) -> Sketch:
    areas = measurement.areas
    cells = measurement.map_cells
    walkable = areas.walkable
    if walkable is None and cells is not None:
        walkable = cells.walkable
    tracks = measured.sample.thinned(_tracks_to_keep(cells or areas)).tracks(SKETCH_POINTS)
    return Sketch(
        rose=measured.sums.rose.astype(int).tolist(),
        tracks=[points.round(2).tolist() for points in tracks],
        areas=_as_wkt(areas),
        walkable=None if walkable is None else walkable.wkt,
        grid=areas.grid,
        map_cells={} if cells is None else _as_wkt(cells),
        map_grid=None if cells is None else cells.grid,
        survey=_survey(areas, walkable, measured) if job.surveyed else None,
    )


def _as_wkt(areas: MeasurementAreas) -> dict[str, str]:
    return dict(zip(areas.names, shapely.to_wkt(areas.shapes).tolist(), strict=True))


def _survey(areas: MeasurementAreas, walkable: Shape | None, measured: PassResult) -> Survey:
    # Late, since these load much of SciPy, which `pedfd measure` has no use for.
    from pedfd_jax.measure.floor.paths import Paths
    from pedfd_jax.measure.floor.survey import survey_floor

    named = {} if areas.grid else dict(zip(areas.names, areas.shapes, strict=True))
    return survey_floor(Paths.of(measured.sample), walkable, named)


def failure(job: Job, error: Exception) -> Failure:
    """The outcome of a job that an error has ended."""
    message = str(error)
    if not isinstance(error, InputError | OutputError):
        message = f"unexpected {type(error).__name__}: {error}"
    cause = message if str(job.path) in message else f"{job.path}: {message}"
    return Failure(cause, tuple(warnings_with(error)))
