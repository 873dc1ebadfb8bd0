"""Many jobs: skipping those that are done, storing each as it ends, and outliving failures."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from pathlib import Path
from time import monotonic
from typing import Any

import polars as pl

from pedfd_jax.engine.devices import find_devices
from pedfd_jax.errors import BatchError, InputError, warn
from pedfd_jax.geometry import Grid
from pedfd_jax.measure.records import SIDE_TABLES, MeasuredStudy, RunRecord
from pedfd_jax.measure.several_runs import labelled, stacked_runs
from pedfd_jax.measure.windows.sums import MAX_WINDOWS, too_many_windows
from pedfd_jax.notes import as_sentences
from pedfd_jax.options import (
    ForAreas,
    ForReading,
    ForRuns,
    ForWindows,
    require_known,
    spelt_for,
    takes_options,
)
from pedfd_jax.read.recordings import natural_order
from pedfd_jax.read.tables.windows_file import MAP_ONLY
from pedfd_jax.runtime.cluster import Pool, open_pool
from pedfd_jax.runtime.long_table import LongTable
from pedfd_jax.study.batch.cache import JobCache
from pedfd_jax.study.batch.on_cluster import outcomes_on_cluster
from pedfd_jax.study.batch.one_job import MeasuredRun, Outcome, measure_job
from pedfd_jax.study.jobs import Job
from pedfd_jax.study.listener import Listener
from pedfd_jax.study.settings import Settings, as_given
from pedfd_jax.study.study_file import Study, load_study
from pedfd_jax.tracks.summary import RunSummary, advice_to_join, summarise
from pedfd_jax.whole_files import claimed_folder

Update = Callable[[float, float, str], None]
"""Is told how much is done, of how much, and a few words."""

# Files that failed are read again, to see whether they are pieces of one recording.
_MOST_READ_AGAIN = 8
_MOST_BYTES_READ_AGAIN = 2**22


@dataclass(frozen=True)
class MeasuredBatch:
    """What measuring a study gives."""

    study: MeasuredStudy
    windows: LongTable
    """The study's windows, a part at a time. With a cache, they are read from its files."""
    from_cache: int
    """How many runs did not have to be measured."""


@takes_options(ForReading, ForRuns, ForAreas, ForWindows)
def measure_study(
    path: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    cache: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    device: str | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Measure all the runs in a study file, and give only their windows.

    For capacities, findings and the page as well, use `analyse`. An option that you pass takes the
    place of the file's own, for all its runs. So a sweep is a loop over calls.

    Args:
        path: The study file.
        data: The folder that its `files` are relative to. By default its own.
        cache: A folder that keeps each file's result, so that another call skips what is done. If
            another process is using it, this call waits.
        workers: Start a local Dask cluster of so many processes.
        scheduler: Use the Dask cluster at this address.
        device: "cpu" or "gpu". By default JAX's choice.
        {options}

    Returns:
        The windows of all the runs, in the study's order, with the columns of `measure_windows`.

    Raises:
        InputError: The study file has a mistake.
        BatchError: Some files cannot be measured. The others are, and the error has their windows.

    Example:
        >>> windows = pedfd.measure_study("pedfd_jax/demo/study.toml")
        >>> windows["run"].n_unique(), windows["group"].n_unique()
        (34, 4)
    """
    require_known(measure_study, options)
    study = load_study(path, data, as_given(options))
    with ExitStack() as stack:
        job_cache = None
        if cache is not None:
            stack.enter_context(claimed_folder(Path(cache), wait=True))
            job_cache = JobCache(Path(cache))
        pool = stack.enter_context(open_pool(workers, scheduler))
        batch = measure_batch(study, pool, cache=job_cache, device=device)
        if batch.windows.height > MAX_WINDOWS * len(batch.study.runs):
            with spelt_for(study.spelling):
                raise too_many_windows(str(path))
        windows = batch.windows.collect()
    if batch.study.failures:
        raise BatchError(batch.study.failures, windows)
    return windows


def measure_and_tell(
    study: Study, pool: Pool, listener: Listener, cache: JobCache | None = None, **options: Any
) -> MeasuredBatch:
    """`measure_batch`, which takes the options, with word of what was skipped and what failed."""
    with listener.progress("Measuring") as update:
        batch = measure_batch(study, pool, cache=cache, update=update, **options)
    if cache is not None and batch.from_cache:
        listener.tell(
            f"{batch.from_cache:,} of {len(study.jobs):,} files were done already, and are kept in "
            f"{cache.folder}."
        )
    for cause in batch.study.failures.values():
        listener.failed(cause)
    return batch


def measure_batch(
    study: Study,
    pool: Pool,
    *,
    cache: JobCache | None = None,
    device: str | None = None,
    sketch: bool = False,
    update: Update | None = None,
    on_run: Callable[[RunRecord], None] | None = None,
) -> MeasuredBatch:
    """Measure a study's jobs, and issue their warnings.

    Args:
        sketch: Whether to keep what a report draws of each run.
        on_run: Is given each run that had to be measured, as soon as it is.

    Raises:
        BatchError: No file at all could be measured.
    """
    if any(job.in_memory is not None for job in study.jobs):
        pool = Pool()  # workers read files, and the cache knows a run by its file
        cache = None
    find_devices(device if pool.client is None else None)  # refuses a bad one before the work
    jobs = dict(enumerate(_with_surveys(study.jobs) if sketch else study.jobs))
    with spelt_for(study.spelling):
        stamps: dict[int, str] = {}
        outcomes: dict[int, Outcome] = {}
        if cache is not None:
            stamps = {number: cache.stamp(job) for number, job in jobs.items()}
            for number, job in jobs.items():
                cached = cache.load(job, stamps[number], sketch)
                if cached is not None:
                    outcomes[number] = cached
        from_cache = len(outcomes)

        to_do = {number: job for number, job in jobs.items() if number not in outcomes}
        progress = _BatchProgress(list(to_do.values()), from_cache, update)
        for number, outcome in _measure_jobs(to_do, pool, device, sketch, progress):
            if isinstance(outcome, MeasuredRun):
                if cache is not None:
                    outcome = cache.save(jobs[number], stamps[number], outcome)
                if on_run is not None:
                    on_run(outcome.record)
            outcomes[number] = outcome
            progress.finished(jobs[number], outcome)
        return _put_together(study, outcomes, from_cache)


def _with_surveys(jobs: list[Job]) -> list[Job]:
    """Of the jobs that share their settings, the largest surveys the floor. It shows most of it."""
    largest: dict[Settings, Job] = {}
    for job in sorted(jobs, key=lambda job: job.size):
        settings = job.settings
        if settings.found or settings.windows.lines or not isinstance(settings.areas, Grid):
            largest[settings] = job
    return [replace(job, surveyed=largest.get(job.settings) is job) for job in jobs]


class _BatchProgress:
    """Progress by the files' bytes, since their rows are not known beforehand."""

    def __init__(self, jobs: Sequence[Job], from_cache: int, update: Update | None) -> None:
        self._update = update
        self._start = monotonic()
        self._all_bytes = sum(job.size for job in jobs)
        self._all_files = len(jobs) + from_cache
        self._bytes = 0
        self._rows = 0
        self._files = from_cache

    def within(self, job: Job, share: float, rows: int) -> None:
        """A job has got through this share of its file, and so many rows."""
        if self._update is not None:
            rate = (self._rows + rows) / max(monotonic() - self._start, 1e-3)
            detail = f"{self._files:,} of {self._all_files:,} files, {rate:,.0f} rows/s"
            self._update(self._bytes + share * job.size, self._all_bytes, detail)

    def finished(self, job: Job, outcome: Outcome) -> None:
        self._bytes += job.size
        self._files += 1
        if isinstance(outcome, MeasuredRun):
            self._rows += outcome.record.summary["rows"]
        self.within(job, 0, 0)


def _measure_jobs(
    jobs: dict[int, Job], pool: Pool, device: str | None, sketch: bool, progress: _BatchProgress
) -> Iterator[tuple[int, Outcome]]:
    """Each job's number and outcome, as it finishes."""
    if pool.client is not None:
        yield from outcomes_on_cluster(jobs, pool, device, sketch, progress.within)
        return
    for number, job in jobs.items():
        yield number, measure_job(job, device, sketch, partial(progress.within, job))


def _put_together(study: Study, outcomes: dict[int, Outcome], from_cache: int) -> MeasuredBatch:
    """The jobs' outcomes as one result, in the study's order. Their warnings are issued."""
    runs: dict[int, MeasuredRun] = {}
    failures = {}
    notes_of_failed: list[str] = []
    for number, job in enumerate(study.jobs):
        outcome = outcomes[number]
        if isinstance(outcome, MeasuredRun):
            record = replace(outcome.record, notes=as_sentences(outcome.notes))
            runs[number] = replace(outcome, record=record)
        else:
            failures[job.file] = outcome.cause
            notes_of_failed += outcome.warnings

    notes = join_warnings(study, {number: run.record.summary for number, run in runs.items()})
    for run in runs.values():
        notes += run.record.notes
    for note in dict.fromkeys(notes + notes_of_failed):
        warn(note)
    if not runs:
        raise BatchError(failures)

    tables = []
    side_tables = {name: [schema.to_frame()] for name, schema in SIDE_TABLES.items()}
    marks = _marks_of_map_only([study.jobs[number] for number in runs])
    for run, mark in zip(runs.values(), marks, strict=True):
        with_labels = partial(labelled, run=run.record.run, group=run.record.group)
        table = run.windows.map(with_labels)
        tables.append(table if mark is None else table.map(methodcaller("with_columns", mark)))
        for name, side_table in run.side_tables.items():
            side_tables[name].append(with_labels(side_table).select(SIDE_TABLES[name].names()))
    windows = stacked_runs(tables, [study.jobs[number].keys for number in runs])
    measured = MeasuredStudy(
        title=study.title,
        simulated=study.simulated,
        windows=windows.lazy(),
        runs=[run.record for run in runs.values()],
        failures=failures,
        # The ids are text in all runs if they are in one.
        **{name: pl.concat(each, how="vertical_relaxed") for name, each in side_tables.items()},
    )
    return MeasuredBatch(measured, windows, from_cache)


def _marks_of_map_only(jobs: Sequence[Job]) -> list[pl.Expr | None]:
    """For each job, the column that says which of its windows count for no capacity or model.

    Those are the cells of a grid, in a run with named areas or a group with passages or junctions.
    So are all the windows of an unclear floor, in a group that has a clear one. A study with none
    of these gets no column.
    """
    clear = [job for job in jobs if not job.settings.unsure]
    groups_with_clear_floor = {job.group for job in clear}
    groups_with_ways = {
        job.group for job in clear if set(job.settings.found) & set(job.settings.area_names)
    }

    def mark_of(job: Job) -> pl.Expr | None:
        if job.settings.unsure and job.group in groups_with_clear_floor:
            return pl.lit(True)
        if isinstance(job.settings.areas, Grid) and job.group in groups_with_ways:
            return pl.lit(True)
        return (
            None
            if job.settings.map_grid is None
            else ~pl.col("area").is_in(job.settings.area_names)
        )

    marks = [mark_of(job) for job in jobs]
    if all(mark is None for mark in marks):
        return marks
    return [(pl.lit(False) if mark is None else mark).alias(MAP_ONLY) for mark in marks]


def join_warnings(study: Study, summaries: Mapping[int, RunSummary]) -> list[str]:
    """The advice to join files, for each entry of the study whose files look like one recording.

    Args:
        summaries: Those of the jobs that were measured, by their numbers.
    """
    entries: dict[int, dict[int, Job]] = {}
    for number, job in enumerate(study.jobs):
        is_a_part = job.keys or job.read.split_by is not None
        if job.paths and "join" not in job.settings.given and not is_a_part:
            entries.setdefault(job.entry, {})[number] = job
    warnings = []
    for entry in entries.values():
        if len(entry) > 1:
            files = [job.file for job in entry.values()]
            warnings += as_sentences(advice_to_join(files, _summaries_in_order(entry, summaries)))
    return warnings


def _summaries_in_order(
    jobs: Mapping[int, Job], known: Mapping[int, RunSummary]
) -> list[RunSummary]:
    """A piece is often too short to measure, so some of those that failed are read again."""
    summaries = []
    read_again = 0
    for number in sorted(jobs, key=lambda number: natural_order(jobs[number].path)):
        if number in known:
            summaries.append(known[number])
            continue
        read_again += 1
        if read_again > _MOST_READ_AGAIN or jobs[number].size > _MOST_BYTES_READ_AGAIN:
            break
        with suppress(InputError):
            summaries.append(summarise(jobs[number].open()))
    return summaries
