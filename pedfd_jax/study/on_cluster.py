"""A batch's jobs on a cluster: a task for each file, or for each slice of a large one."""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from pedfd_jax.read.tables.long_table import LongTable
from pedfd_jax.runtime.cluster import Pool, WorkerLostError
from pedfd_jax.study.jobs import Job
from pedfd_jax.study.one_job import Outcome, measure_job
from pedfd_jax.study.shared_files import SeenFile, look_at, require_same_files
from pedfd_jax.study.slices import count_slices, measure_in_slices


class _Task(NamedTuple):
    number: int
    job: Job
    files: list[SeenFile]


def _measure_on_worker(task: _Task, device: str | None, sketch: bool) -> Outcome | str:
    require_same_files(task.files)
    outcome = measure_job(task.job, device, sketch)
    if isinstance(outcome, str):
        return outcome
    packed = io.BytesIO()
    outcome.windows.lazy().sink_parquet(packed)
    return replace(outcome, windows=LongTable.in_parquet(packed.getvalue()))


def _lost(task: _Task) -> str:
    return f"{task.job.path}: {WorkerLostError.__doc__}"


def _with_given_names(outcome: Outcome | str, job: Job) -> Outcome | str:
    """With the files named in its messages as the user names them."""

    def renamed(text: str) -> str:
        for path in job.paths:
            text = text.replace(str(path.absolute()), str(path))
        return text

    if isinstance(outcome, str):
        return renamed(outcome)
    return replace(outcome, notes=[renamed(note) for note in outcome.notes])


def outcomes_on_cluster(
    jobs: dict[int, Job],
    pool: Pool,
    device: str | None,
    sketch: bool,
    progress: Callable[[Job, float, int], None],
) -> Iterator[tuple[int, Outcome | str]]:
    """Each job's number and outcome, as it finishes."""
    # Workers have working folders of their own.
    sent = {number: job.with_absolute_path() for number, job in jobs.items()}
    large = {number: count for number, job in sent.items() if (count := count_slices(job)) > 1}
    # Files are sliced one after the other, which must not keep fewer workers busy than whole files.
    busy = min(len(large), pool.size)
    sliced = [number for number, count in large.items() if count >= busy]
    whole = sorted(sent.keys() - sliced, key=lambda number: -sent[number].size)
    tasks = (_Task(number, sent[number], look_at(sent[number].paths)) for number in whole)
    work = partial(_measure_on_worker, device=device, sketch=sketch)
    for task, outcome in pool.map(work, tasks, _lost):
        yield task.number, _with_given_names(outcome, jobs[task.number])
    for number in sliced:
        job = sent[number]
        outcome = measure_in_slices(job, device, sketch, pool, partial(progress, job))
        yield number, _with_given_names(outcome, jobs[number])
