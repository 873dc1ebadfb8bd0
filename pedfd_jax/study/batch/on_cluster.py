"""A batch's jobs on a cluster: a task for each file, or for each slice of a large one."""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from pedfd_jax.read.seen_files import SeenFile, look_at
from pedfd_jax.runtime.cluster import Pool, WorkerLostError
from pedfd_jax.runtime.long_table import LongTable
from pedfd_jax.study.batch.one_job import Failure, Outcome, measure_job
from pedfd_jax.study.batch.shared_files import require_same_files
from pedfd_jax.study.batch.slices import count_slices, measure_in_slices
from pedfd_jax.study.jobs import Job


class _Task(NamedTuple):
    """A job that one worker measures whole."""

    number: int
    job: Job
    files: list[SeenFile]


def outcomes_on_cluster(
    jobs: dict[int, Job],
    pool: Pool,
    device: str | None,
    sketch: bool,
    progress: Callable[[Job, float, int], None],
) -> Iterator[tuple[int, Outcome]]:
    """Each job's number and outcome, as it finishes."""
    sent = {number: job.with_absolute_paths() for number, job in jobs.items()}
    sliced = _jobs_to_slice(sent, pool.size)
    largest_first = sorted(sent.keys() - sliced, key=lambda number: -sent[number].size)
    tasks = (_Task(number, sent[number], look_at(sent[number].paths)) for number in largest_first)
    work = partial(_measure_on_worker, device=device, sketch=sketch)
    for task, outcome in pool.map(work, tasks, _lost):
        yield task.number, _with_given_names(outcome, jobs[task.number])
    for number in sliced:
        job = sent[number]
        outcome = measure_in_slices(job, device, sketch, pool, partial(progress, job))
        yield number, _with_given_names(outcome, jobs[number])


def _jobs_to_slice(jobs: dict[int, Job], workers: int) -> list[int]:
    """Files are sliced one after the other. That must keep as many workers busy as whole files."""
    slices = {number: count_slices(job) for number, job in jobs.items()}
    large = [number for number in jobs if slices[number] > 1]
    busy_with_whole_files = min(len(large), workers)
    return [number for number in large if slices[number] >= busy_with_whole_files]


def _measure_on_worker(task: _Task, device: str | None, sketch: bool) -> Outcome:
    require_same_files(task.files)
    outcome = measure_job(task.job, device, sketch)
    if isinstance(outcome, Failure):
        return outcome
    packed = io.BytesIO()
    outcome.windows.lazy().sink_parquet(packed)
    return replace(outcome, windows=LongTable.in_parquet(packed.getvalue()))


def _lost(task: _Task) -> Failure:
    return Failure(f"{task.job.path}: {WorkerLostError.__doc__}")


def _with_given_names(outcome: Outcome, job: Job) -> Outcome:
    """With the files named as the user names them, and not by the paths that a worker was sent."""

    def renamed(text: str) -> str:
        for path in job.paths:
            text = text.replace(str(path.absolute()), str(path))
        return text

    if isinstance(outcome, Failure):
        return Failure(renamed(outcome.cause), tuple(map(renamed, outcome.warnings)))
    for note in outcome.notes:
        note.where = renamed(note.where)
    return outcome
