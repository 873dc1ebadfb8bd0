"""Many jobs: skipping those that are done, storing each as it ends, and outliving failures."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from time import monotonic

import polars as pl

from pedfd_jax.errors import BatchError, warn
from pedfd_jax.measure.several_runs import common_schema, in_schema, labelled
from pedfd_jax.measure.sums import MAX_WINDOWS, too_many_windows
from pedfd_jax.read.tables.long_table import LongTable, stacked
from pedfd_jax.runtime.cluster import Pool, open_pool
from pedfd_jax.runtime.devices import find_devices
from pedfd_jax.runtime.threads import read_ahead
from pedfd_jax.study.cache import Store
from pedfd_jax.study.jobs import Job
from pedfd_jax.study.on_cluster import outcomes_on_cluster
from pedfd_jax.study.one_job import Outcome, measure_job, open_if_small
from pedfd_jax.measure.records import CROSSINGS_SCHEMA, MeasuredStudy, RunRecord
from pedfd_jax.study.study_file import Study, load_study
from pedfd_jax.study.unjoined import join_warnings

Update = Callable[[float, float, str], None]
"""Is told how much is done, of how much, and a few words."""


class _Meter:
    """Progress by the files' bytes, since their rows are not known beforehand."""

    def __init__(self, jobs: Sequence[Job], skipped: int, update: Update | None) -> None:
        self._update, self._start = update, monotonic()
        self._total, self._count = sum(job.size for job in jobs), len(jobs) + skipped
        self._bytes, self._rows, self._files = 0, 0, skipped

    def within(self, job: Job, share: float, rows: int) -> None:
        if self._update is not None:
            rate = (self._rows + rows) / max(monotonic() - self._start, 1e-3)
            detail = f"{self._files:,} of {self._count:,} files, {rate:,.0f} rows/s"
            self._update(self._bytes + share * job.size, self._total, detail)

    def finished(self, job: Job, outcome: Outcome | str) -> None:
        self._bytes, self._files = self._bytes + job.size, self._files + 1
        self._rows += outcome.summary["rows"] if isinstance(outcome, Outcome) else 0
        self.within(job, 0, 0)


def _outcomes(
    jobs: dict[int, Job], pool: Pool, device: str | None, sketch: bool, meter: _Meter
) -> Iterator[tuple[int, Outcome | str]]:
    if pool.client is not None:
        yield from outcomes_on_cluster(jobs, pool, device, sketch, meter.within)
        return
    # The next files are parsed while this one is measured, or its kernels compiled.
    coming = read_ahead((index, job, open_if_small(job)) for index, job in jobs.items())
    for index, job, opened in coming:
        yield index, measure_job(job, device, sketch, partial(meter.within, job), opened)


def _record(job: Job, outcome: Outcome) -> RunRecord:
    about = outcome.summary, outcome.notes, outcome.sketch, outcome.schedule, job.options.lines
    return RunRecord(job.run, job.group, job.file, job.settings, *about)


def _assemble(study: Study, done: dict[int, Outcome | str]) -> MeasuredStudy[LongTable]:
    """The jobs' outcomes as one result, in the study's order. Their warnings are issued."""
    tables, crossings, runs, failures, summaries = [], [CROSSINGS_SCHEMA.to_frame()], [], {}, {}
    for index, job in enumerate(study.jobs):
        if isinstance(outcome := done[index], str):
            failures[job.file] = outcome
            continue
        tables.append(outcome.windows.map(partial(labelled, run=job.run, group=job.group)))
        if outcome.crossings is not None:
            crossings.append(labelled(outcome.crossings, job.run, job.group))
        summaries[index] = outcome.summary
        runs.append(_record(job, outcome))
    notes = [*join_warnings(study.jobs, summaries), *(note for run in runs for note in run.notes)]
    for note in dict.fromkeys(notes):
        warn(note)
    if not tables:
        raise BatchError(failures)
    schema = common_schema([table.schema for table in tables])
    windows = stacked([table.map(partial(in_schema, schema=schema)) for table in tables])
    return MeasuredStudy(study.title, study.simulated, windows, runs, failures, pl.concat(crossings))


def measure_batch(
    study: Study,
    pool: Pool,
    *,
    store: Store | None = None,
    device: str | None = None,
    sketch: bool = False,
    update: Update | None = None,
    on_run: Callable[[RunRecord], None] | None = None,
) -> tuple[MeasuredStudy[LongTable], int]:
    """The measured study, and how many of its files came from the store.

    With a store, the windows stay in its files until they are read, a part at a time.
    It is a `BatchError` only if no file could be measured. `on_run` is given each run that had to
    be measured, as soon as it is.
    """
    find_devices(device if pool.client is None else None)
    jobs = dict(enumerate(study.jobs))
    stamps = {index: store.stamp(job) for index, job in jobs.items()} if store else {}
    stored = {i: store.load(jobs[i], stamp, sketch) for i, stamp in stamps.items() if store}
    done: dict[int, Outcome | str] = {index: found for index, found in stored.items() if found}
    skipped, left = len(done), {index: job for index, job in jobs.items() if index not in done}
    meter = _Meter(list(left.values()), skipped, update)
    for index, outcome in _outcomes(left, pool, device, sketch, meter):
        if store is not None and isinstance(outcome, Outcome):
            outcome = store.save(jobs[index], stamps[index], outcome)
        if on_run is not None and isinstance(outcome, Outcome):
            on_run(_record(jobs[index], outcome))
        done[index] = outcome
        meter.finished(jobs[index], outcome)
    return _assemble(study, done), skipped


def measure_study(
    path: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    cache: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    device: str | None = None,
) -> pl.DataFrame:
    """The windows of all the runs in a study file.

    If some files cannot be measured, the others still are, and a `BatchError` has their windows.

    Args:
        path: The study file.
        data: The folder that its `files` are relative to. By default its own.
        cache: A folder that keeps each file's result, so that another call skips what is done.
        workers: Start a local Dask cluster of so many processes.
        scheduler: Use the Dask cluster at this address.
        device: "cpu" or "gpu". By default JAX's choice.
    """
    study, store = load_study(path, data), None if cache is None else Store(Path(cache))
    with open_pool(workers, scheduler) as pool:
        measured, _ = measure_batch(study, pool, store=store, device=device)
    if measured.windows.height > MAX_WINDOWS * len(measured.runs):
        raise too_many_windows(str(path))
    windows = measured.windows.collect()
    if measured.failures:
        raise BatchError(measured.failures, windows)
    return windows
