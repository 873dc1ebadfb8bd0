"""The advice to join files, for the jobs of a study."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from pedfd_jax.errors import InputError
from pedfd_jax.read.joined import natural_order
from pedfd_jax.study.jobs import Job
from pedfd_jax.tracks.pieces import Summary, advice_to_join
from pedfd_jax.tracks.summary import summarise

_MOST_REREAD, _SMALL_BYTES = 8, 2**22


def _summaries(jobs: Mapping[int, Job], known: Mapping[int, Summary]) -> list[Summary]:
    """A piece is often too short to measure, so some of those that failed are read again."""
    summaries, reread = [], 0
    for index in sorted(jobs, key=lambda index: natural_order(jobs[index].path)):
        if index in known:
            summaries.append(known[index])
            continue
        if (reread := reread + 1) > _MOST_REREAD or jobs[index].size > _SMALL_BYTES:
            break
        with suppress(InputError):
            summaries.append(summarise(jobs[index].open()))
    return summaries


def join_warnings(jobs: Sequence[Job], summaries: Mapping[int, Summary]) -> list[str]:
    """`summaries` has those of the jobs that were measured, by their index."""
    entries: dict[int, dict[int, Job]] = {}
    for index, job in enumerate(jobs):
        if "join" not in job.settings and job.read.split_by is None:
            entries.setdefault(id(job.settings), {})[index] = job
    return [
        warning
        for entry in entries.values()
        if len(entry) > 1
        for warning in advice_to_join(
            [j.file for j in entry.values()], _summaries(entry, summaries)
        )
    ]
