"""A job is one run, with all that is needed to measure it. Study files and options give jobs."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pedfd_jax.errors import InputError
from pedfd_jax.read.formats.yolo_files import label_files_in, videos_among
from pedfd_jax.read.joined import natural_order, recognise_all
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.rows.selection import find_parts
from pedfd_jax.read.source import Source
from pedfd_jax.study.settings import Settings
from pedfd_jax.tracks.run_names import joined_stem, part_name, run_name
from pedfd_jax.tracks.tracks import Tracks
from pedfd_jax.tracks.trajectories import Trajectories, reader_of

Paths = tuple[Path, ...]


class KeptRun(NamedTuple):
    """A run that has been read already, so that measuring it need not read its files again."""

    reader: Tracks
    versions: list[tuple[int, ...]]
    """What `Job.file_versions` gave before the reading."""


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
    entry: int = 0
    """The number of its [[runs]], or of its group."""
    surveyed: bool = False
    """Whether its sketch is to say where the walls are, and how the areas lie on the floor."""
    kept: KeptRun | None = None

    def open(self) -> Tracks:
        """Begin to read the run."""
        if self.in_memory is not None:
            return reader_of(self.in_memory)
        if self.kept is not None and self.kept.versions == self.file_versions():
            return self.kept.reader
        found = recognise_all(self.paths, self.read.columns)
        if self.read.split_by is not None and self.read.part is None:
            find_parts(found, self.read)  # raises why it could not be split
            raise InputError(f"{self.path} changed while it was read. Measure it again.")
        return Tracks(Source(found, self.read))

    def file_versions(self) -> list[tuple[int, ...]]:
        """The sizes and dates of its files, which show if one has changed. Empty if one is gone."""
        try:
            statuses = [path.stat() for path in self.paths]
        except OSError:
            return []
        return [(each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in statuses]

    @property
    def path(self) -> Path:
        """What messages call it."""
        return self.paths[0] if self.paths else Path(self.file)

    @property
    def identity(self) -> list[str]:
        """Tells a job from a study's others, and stays the same when its settings change."""
        which_rows = [part_name(self.read), self.read.where or ""]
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
    for file, paths in recordings(files, settings.join).items():
        for read in _parts(paths, settings.read):
            name = file if read.part is None else f"{file} ({part_name(read)})"
            run = joined_stem(paths)
            jobs.append(
                Job(paths=paths, file=name, run=run, settings=settings, read=read, entry=entry)
            )
    return jobs


def recordings(files: Mapping[str, Path], join: bool) -> dict[str, Paths]:
    """Each file by itself, or with `join` all as one, under the first one's name.

    YOLO's label files are always one recording for each video.
    """
    apart = _with_videos_together(files)
    if not join or not apart:
        return apart
    names = sorted(apart, key=natural_order)
    return {names[0]: tuple(path for name in names for path in apart[name])}


def _with_videos_together(files: Mapping[str, Path]) -> dict[str, Paths]:
    """A video goes under a name such as labels/clip_*.txt, in the place of its first file."""
    named: dict[str, Path] = {}
    for file, path in files.items():
        in_folder = label_files_in(path) if path.is_dir() else []  # a study file may name one
        named |= {str(Path(file, each.name)): each for each in in_folder} or {file: path}

    videos = videos_among(named.values())
    video_of = {path: pattern for pattern, paths in videos.items() for path in paths}
    apart: dict[str, Paths] = {}
    for file, path in named.items():
        pattern = video_of.get(path)
        if pattern is None:
            apart[file] = (path,)
        elif pattern in videos:
            apart[str(Path(file).with_name(Path(pattern).name))] = tuple(videos.pop(pattern))
    return apart


def _parts(paths: Paths, read: ReadOptions) -> list[ReadOptions]:
    """The options for each run that `split_by` makes of a recording."""
    if read.split_by is not None:
        with suppress(InputError):  # a file that cannot be split fails later, and by itself
            return find_parts(recognise_all(paths, read.columns), read)
    return [read]


def name_runs(jobs: Sequence[Job]) -> list[Job]:
    """Each run gets its file's stem, lengthened by the suffix or by folders where two share one.

    Where one file gives several runs, the filter or the value that it is split by follows.
    """
    _require_each_once(jobs)
    names = _distinct_names({_absolute(job) for job in jobs})
    filters: dict[Paths, set[str | None]] = {}
    for job in jobs:
        filters.setdefault(_absolute(job), set()).add(job.read.where)

    named = []
    for job in jobs:
        name = names[_absolute(job)]
        if job.read.where is not None and len(filters[_absolute(job)]) > 1:
            name = f"{name}/{job.read.where}"
        named.append(replace(job, run=run_name(name, job.read)))
    return named


def _absolute(job: Job) -> Paths:
    """Links are not followed, since a link's own name is the one that the user knows."""
    return tuple(Path(os.path.abspath(path)) for path in job.paths)  # noqa: PTH100


def _require_each_once(jobs: Sequence[Job]) -> None:
    listed = Counter[tuple[Path, Any, str]]()
    for job in jobs:
        which_rows = (job.read.where, job.read.part)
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
