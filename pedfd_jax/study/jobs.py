"""A job is one run, with all that is needed to measure it. Study files and options give jobs."""

import glob
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError, require_choice
from pedfd_jax.geometry import Area, Grid, as_shape, is_wkt
from pedfd_jax.measure.several_runs import DEFAULT_GROUP
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.read.joined import natural_order, recognise_all
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.selection import find_parts
from pedfd_jax.read.source import Source
from pedfd_jax.tracks.reading import Reading
from pedfd_jax.tracks.run_names import joined_stem, part_name, run_name

_READ_KEYS = [field.name for field in fields(ReadOptions) if field.name != "part"]
_WINDOW_KEYS = [field.name for field in fields(WindowOptions)]
_AREA_KEYS = ["area", "wall_ratio", "walkable"]
FILE_KEYS = ["group", *_READ_KEYS, "join"]
"""Those that say what some files are, and not how to measure."""
KEYS = [*FILE_KEYS, *_AREA_KEYS, "areas", "grid", *_WINDOW_KEYS]


@dataclass(frozen=True)
class Job:
    paths: tuple[Path, ...]
    """One file, or those that are joined."""
    file: str
    """As the user names it."""
    run: str
    group: str
    read: ReadOptions
    areas: dict[str, Area] | Grid
    options: WindowOptions
    settings: dict[str, Any]

    def open(self) -> Reading:
        found = recognise_all(self.paths)
        if self.read.split_by is not None and self.read.part is None:
            find_parts(found, self.read)  # raises why it could not be split
            raise InputError(f"{self.path} changed while it was read. Measure it again.")
        return Reading(Source(found, self.read))

    @property
    def path(self) -> Path:
        return self.paths[0]

    @property
    def identity(self) -> list[str]:
        """Tells a job from a study's others, and stays the same when its settings change."""
        rows = [part_name(self.read), self.read.where or ""]
        return [str(self.path.resolve()), *rows, *self.area_names]

    def with_absolute_path(self) -> "Job":
        return replace(self, paths=tuple(path.absolute() for path in self.paths))

    @property
    def area_names(self) -> list[str]:
        return ["the grid"] if isinstance(self.areas, Grid) else list(self.areas)

    @property
    def size(self) -> int:
        """In bytes, as a measure of the work."""
        try:
            return max(1, sum(path.stat().st_size for path in self.paths))
        except OSError:
            return 1


def find_files(pattern: str, folder: Path) -> list[Path]:
    """The file of this name or else those that match it, from `folder`; `**` goes down folders."""
    for spelling in (pattern, pattern.replace("\\", "/")):
        spelling = os.path.expanduser(spelling)  # noqa: PTH111
        if os.path.exists(folder / spelling):  # noqa: PTH110
            return [folder / spelling]
        names = glob.glob(spelling, root_dir=folder, recursive=True)  # noqa: PTH207
        if found := [folder / name for name in sorted(names) if not (folder / name).is_dir()]:
            return found
    return []


def files_named(names: Sequence[str]) -> dict[str, Path]:
    """The files that a command line names. One that is missing fails later, and by itself."""
    return {str(path): path for name in names for path in find_files(name, Path()) or [Path(name)]}


def shape_of(given: Any, folder: Path, what: str) -> Any:
    """Text that is neither WKT nor a box names a file of WKT."""
    if (
        isinstance(given, str)
        and given.strip("0123456789.;+-[] ")
        and not is_wkt(given)
        and given.count(",") < 2
        and "(" not in given[:20]
    ):
        given = (find_files(given, folder) or [folder / given])[0]
    return None if given is None else as_shape(given, what)


def areas_of(settings: Mapping[str, Any], folder: Path) -> dict[str, Area] | Grid:
    walls = {"wall_ratio": settings.get("wall_ratio")}
    walls["walkable"] = shape_of(settings.get("walkable"), folder, "walkable area")
    shape, named = shape_of(settings.get("area"), folder, "area"), settings.get("areas")
    if named is not None and (shape is not None or "grid" in settings):
        raise InputError("Named areas go with neither an unnamed area nor a grid.")
    if "grid" in settings:
        return Grid(settings["grid"], within=shape, **walls)
    if shape is not None:
        return {"area": Area(shape, **walls)}
    if not isinstance(named, Mapping) or not named:
        raise InputError("Say where to measure, with an area, named areas or a grid.")
    areas = {}
    for name, given in named.items():
        own = dict(given) if isinstance(given, Mapping) else {"area": given}
        for key in own:
            require_choice(f"key of the area {name!r}:", key, _AREA_KEYS)
        shared = walls if own.keys() <= {"area"} else {"walkable": walls["walkable"]}
        try:
            areas[name] = areas_of(shared | own, folder)["area"]  # type: ignore[index]
        except InputError as error:
            raise InputError(f"In the named area {name!r}: {error}") from error
    return areas


def read_options(settings: Mapping[str, Any], folder: Path) -> ReadOptions:
    """The settings that say how to read. A homography's file is looked for from `folder`."""
    given = {key: settings[key] for key in _READ_KEYS if key in settings}
    if isinstance(name := given.get("homography"), str):
        given["homography"] = (find_files(name, folder) or [folder / name])[0]
    return ReadOptions(**given)


def recordings(files: Mapping[str, Path], join: object) -> dict[str, tuple[Path, ...]]:
    """Each file by itself, or with `join` all as one, under the first one's name."""
    if not isinstance(join, bool):
        raise InputError(f"join is true or false, not {join!r}.")
    if not join or not files:
        return {file: (path,) for file, path in files.items()}
    names = sorted(files, key=natural_order)
    return {names[0]: tuple(files[name] for name in names)}


def _parts(paths: Sequence[Path], read: ReadOptions) -> list[ReadOptions]:
    if read.split_by is not None:
        with suppress(InputError):  # a file that cannot be split fails later, and by itself
            return find_parts(recognise_all(paths), read)
    return [read]


def make_jobs(files: Mapping[str, Path], settings: dict[str, Any], folder: Path) -> list[Job]:
    """A job for each run. `settings` has some of `KEYS`; paths in them start from `folder`."""
    read = read_options(settings, folder)
    options = WindowOptions(**{key: settings[key] for key in _WINDOW_KEYS if key in settings})
    group, areas = settings.get("group", DEFAULT_GROUP), areas_of(settings, folder)
    if not isinstance(group, str | int | float):
        raise InputError(f"group must be a name, not {group!r}.")
    jobs = []
    for file, paths in recordings(files, settings.get("join", False)).items():
        for part in _parts(paths, read):
            name = file if part.part is None else f"{file} ({part_name(part)})"
            jobs.append(
                Job(paths, name, joined_stem(paths), str(group), part, areas, options, settings)
            )
    return jobs


def _longer_names(paths: Sequence[Path]) -> list[str]:
    names = [joined_stem(paths), paths[0].name]
    parts = paths[0].parts[1:-1]
    return [
        "/".join([*parts[len(parts) - depth :], name])
        for depth in range(len(parts) + 1)
        for name in names
    ]


def _require_once(jobs: Sequence[Job], absolute: Sequence[tuple[Path, ...]]) -> None:
    measured = Counter(
        (path, job.read.where, job.read.part, area)
        for job, paths in zip(jobs, absolute, strict=True)
        for path in paths
        for area in job.area_names
    )
    for (path, _, _, area), count in measured.items():
        if count > 1:
            raise InputError(
                f"{path} is listed {count} times, so its windows would count {count} times. "
                f"To measure it in more than {area!r}, give each area a name of its own."
            )


def name_runs(jobs: Sequence[Job]) -> list[Job]:
    """Each run gets its file's stem, lengthened by the suffix or by folders where two share one.

    Where one file gives several runs, the filter or the value that it is split by follows.
    """
    absolute = [tuple(Path(os.path.abspath(path)) for path in job.paths) for job in jobs]  # noqa: PTH100
    _require_once(jobs, absolute)
    names = {paths: _longer_names(paths) for paths in absolute}
    uses = Counter(name for choices in names.values() for name in set(choices))
    chosen = {p: next((n for n in names[p] if uses[n] == 1), str(p[0])) for p in names}
    filters = Counter(
        paths for paths, _ in {(p, j.read.where) for p, j in zip(absolute, jobs, strict=True)}
    )
    named = []
    for job, paths in zip(jobs, absolute, strict=True):
        name = chosen[paths]
        if filters[paths] > 1 and job.read.where is not None:
            name = f"{name}/{job.read.where}"
        named.append(replace(job, run=run_name(name, job.read)))
    return named
