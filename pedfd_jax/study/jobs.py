"""A job is one run, with all that is needed to measure it. Study files and options give jobs."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.joined import recognise_all
from pedfd_jax.read.parts import split
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.recordings import (
    Keys,
    Paths,
    group_of,
    recordings,
)
from pedfd_jax.read.source import Source
from pedfd_jax.read.tables.store import Store
from pedfd_jax.study.settings import Settings
from pedfd_jax.tracks.run_names import joined_stem, part_name, run_name
from pedfd_jax.tracks.tracks import Tracks
from pedfd_jax.tracks.trajectories import Trajectories, tracks_of


@dataclass(frozen=True, kw_only=True)
class Job:
    """One run that is to be measured."""

    paths: Paths
    """One file, or those that are joined. A run in memory has none."""
    in_memory: Trajectories | None = None
    file: str
    """As the user names it."""
    run: str
    settings: Settings
    read: ReadOptions
    """Those of its settings that say how to read, and which part of a split file it is."""
    keys: Keys = field(default_factory=dict)
    """Those of its partition, if it is from a hive."""
    entry: int = 0
    """The number of its [[runs]], or of its group."""
    surveyed: bool = False
    """Whether its sketch is to say where the walls are, and how the areas lie on the floor."""
    kept: Tracks | FileDescription | None = None
    """Its tracks, or its part of a split file, if they have been read already."""

    def open(self) -> Tracks:
        """Begin to read the run."""
        if self.in_memory is not None:
            return tracks_of(self.in_memory)
        kept = self.kept
        found = kept.source.description if isinstance(kept, Tracks) else kept
        if found is not None and all(file.is_untouched() for file in found.files):
            return kept if isinstance(kept, Tracks) else Tracks(Source(found, self.read))
        part, read = split(recognise_all(self.paths, self.read.columns), self.read)[0]
        if read.part is not None and self.read.part is None:  # it could not be split before
            raise InputError(f"{self.path} changed while it was read. Measure it again.")
        return Tracks(Source(part, self.read))

    @property
    def group(self) -> str:
        """Its name in the windows' `group` column."""
        return group_of(self.keys, self.settings.group)

    @property
    def path(self) -> Path:
        """What messages call it."""
        return self.paths[0] if self.paths else Path(self.file)

    @property
    def identity(self) -> list[str]:
        """Tells a job from a study's others, and stays the same when its settings change."""
        which_rows = [part_name(self.read.part), self.read.where or ""]
        return [str(self.path.resolve()), *which_rows, *self.settings.area_names]

    @cached_property
    def size(self) -> int:
        """In bytes, as a measure of the work."""
        try:
            return max(1, sum(path.stat().st_size for path in self.paths))
        except OSError:
            return 1

    def with_absolute_paths(self) -> "Job":
        """The job for a worker, which has a working folder of its own, and reads for itself."""
        return replace(self, paths=tuple(path.absolute() for path in self.paths), kept=None)


def make_jobs(files: Mapping[str, Path], settings: Settings, entry: int = 0) -> list[Job]:
    """A job for each run in these files."""
    jobs = []
    store = Store()
    for file, (paths, keys) in recordings(files, settings.join).items():
        job = Job(
            paths=paths,
            file=file,
            run="",
            settings=settings,
            read=settings.read,
            keys=keys,
            entry=entry,
        )
        jobs += [job] if settings.read.split_by is None else _jobs_of_parts(job, store)
    return jobs


def _jobs_of_parts(job: Job, store: Store) -> list[Job]:
    """A job for each run that `split_by` makes of a recording."""
    try:
        parts = split(recognise_all(job.paths, job.read.columns), job.read, store)
    except InputError:
        return [job]  # a file that cannot be split fails later, and by itself
    return [
        replace(job, file=f"{job.file} ({part_name(read.part)})", read=read, kept=part)
        for part, read in parts
    ]


def name_runs(jobs: Sequence[Job]) -> list[Job]:
    """Each run gets its file's stem, lengthened by the suffix or by folders where two share one.

    Where one file gives several runs, the filter or the value that it is split by follows.
    """
    _require_each_once(jobs)
    names = _distinct_names({_named_after(job) for job in jobs})
    filters: dict[Paths, set[str | None]] = {}
    for job in jobs:
        filters.setdefault(_absolute(job), set()).add(job.read.where)

    named = []
    for job in jobs:
        name = names[_named_after(job)]
        if job.read.where is not None and len(filters[_absolute(job)]) > 1:
            name = f"{name}/{job.read.where}"
        named.append(replace(job, run=run_name(name, job.keys, job.read.part)))
    return named


def _absolute(job: Job) -> Paths:
    """Links are not followed, since a link's own name is the one that the user knows."""
    return tuple(Path(os.path.abspath(path)) for path in job.paths)  # noqa: PTH100


def _named_after(job: Job) -> Paths:
    """The files of a job, or the hive that they are in."""
    paths = _absolute(job)
    return (paths[0].parents[len(job.keys)],) if job.keys else paths


def _require_each_once(jobs: Sequence[Job]) -> None:
    listed = Counter[tuple[Path, Any, str]]()
    for job in jobs:
        which_rows = (job.read.where, part_name(job.read.part))
        for path in _absolute(job):
            listed.update((path, which_rows, area) for area in job.settings.area_names)
    for (path, _, area), times in listed.items():
        if times > 1:
            raise InputError(
                f"{path} is listed {times} times, so its windows would count {times} times. "
                f"To measure it in more than {area!r}, give each area a name of its own."
            )


def _distinct_names(all_recordings: set[Paths]) -> dict[Paths, str]:
    """For each recording, the shortest of its names that no other one has."""
    choices = {paths: _names_by_length(paths) for paths in all_recordings}
    uses = Counter[str]()
    for names in choices.values():
        uses.update(set(names))
    distinct = {}
    for paths, names in choices.items():
        unique = [name for name in names if uses[name] == 1]
        distinct[paths] = unique[0] if unique else str(paths[0])
    return distinct


def _names_by_length(paths: Paths) -> list[str]:
    """Such as run, run.txt, day1/run, day1/run.txt, data/day1/run, and so on."""
    folders = paths[0].parts[1:-1]
    names = []
    for first in range(len(folders), -1, -1):
        for name in (joined_stem(paths), paths[0].name):
            names.append("/".join([*folders[first:], name]))
    return names
