"""A study of what a user hands over with no study file: files, folders, or runs in memory."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError, require_choice
from pedfd_jax.options import ForReading, hint, options_of, values_for
from pedfd_jax.read.formats import FORMATS_OF_MANY_FILES
from pedfd_jax.read.recordings import (
    files_of_sets_in,
    partitions_in,
)
from pedfd_jax.study.jobs import Job, make_jobs, name_runs
from pedfd_jax.study.result_folder import listed_files
from pedfd_jax.study.settings import Given, Settings, files_in, find_files
from pedfd_jax.study.study_file import Study
from pedfd_jax.tracks.trajectories import Trajectories, keys_of, read_trajectories
from pedfd_jax.words import listing

_NO_TRAJECTORIES = {
    *(".md", ".rst", ".html", ".pdf", ".toml", ".py", ".ipynb"),
    *(".wkt", ".geojson", ".scenario", ".floor", ".dxf", ".dwg", ".pth"),
    *(".png", ".jpg", ".jpeg", ".svg", ".mp4", ".avi", ".mov"),
}
"""The suffixes of notes, geometry and pictures, which often lie in a folder of trajectories."""
_GROUPS_OWN = options_of(ForReading)
"""The options that may differ from group to group."""


def files_named(names: Sequence[str], settings: Given) -> dict[str, Path]:
    """The files that names, patterns and folders stand for. One that is missing is kept."""
    files: dict[str, Path] = {}
    for name in names:
        for path in _matches(name):
            paths = _files_in_folder(path, settings) if path.is_dir() else [path]
            files |= {str(each): each for each in paths}
    return files


def _matches(name: str) -> list[Path]:
    """A pattern does not stand for the files of a result that lies among the data."""
    paths = find_files(name, Path())
    if len(paths) > 1:
        results = set()
        for folder in {path.parent for path in paths}:
            results.update(listed_files(folder))
        paths = [path for path in paths if path not in results] or paths
    return paths or [Path(name)]


def _files_in_folder(folder: Path, settings: Given) -> list[Path]:
    """Those that may hold trajectories. Folders inside it are left alone. A hive stays whole."""
    from pedfd_jax.read.walkable import is_database, is_geometry_or_settings

    # A recording that lends its walls to the others is still a run.
    named = [path for path in files_in(settings, Path()) if not is_database(path)]
    others = [*named, *listed_files(folder)]
    left_out = {path.resolve() for path in others}
    of_sets = files_of_sets_in(folder)  # they may be too many to open each
    if of_sets:
        names = [name for many in FORMATS_OF_MANY_FILES for name in many.COMPANIONS]
        left_out |= {(folder / name).resolve() for name in names}
    files = []
    for path in sorted(set(folder.iterdir()) - set(of_sets)):
        is_a_note = path.name.lower().startswith((".", "readme", "license", "licence"))
        is_of_another_kind = path.suffix.lower() in _NO_TRAJECTORIES
        if path.is_file() and not (is_a_note or is_of_another_kind or path.resolve() in left_out):
            files.append(path)
    files = [path for path in files if not is_geometry_or_settings(path)] + of_sets
    if all(path.name.startswith("_") for path in files) and partitions_in(folder):
        return [folder]
    if not files:
        raise InputError(
            f"The folder {folder} holds no file of trajectories. For those in the folders inside "
            f'it, pass a pattern such as "{folder.as_posix()}/**/*.txt".'
        )
    return files


def study_of(given: Sequence[Any], settings: Given) -> Study:
    """A study of files, or of runs in memory. Its settings need not yet say where to measure."""
    return _study_of_entries([(given, settings)])


def study_of_groups(groups: Mapping[str, Sequence[Any]], settings: Given) -> Study:
    """The same for several groups, by name.

    An option for reading may be a mapping from some of those names to their own values.
    """
    if "group" in settings:
        raise InputError(f"The groups have their names already. Leave out {hint('group')}.")
    by_group = {
        name: settings[name] for name in _GROUPS_OWN if _is_by_group(name, settings, groups)
    }
    for option, values in by_group.items():
        for group in values:
            require_choice(f"group in {hint(option)}:", group, list(groups))

    if len(groups) > 1 and set(settings.get("areas") or ()) == set(groups):
        raise InputError(
            "The areas have the names of the groups, but every group would be measured in all of "
            "them. To give each group its own area, write a study file."
        )

    entries = []
    for group, given in groups.items():
        own = {key: value for key, value in settings.items() if key not in by_group}
        if all(isinstance(each, Trajectories) for each in given):  # they are read already
            own = {key: value for key, value in own.items() if key not in _GROUPS_OWN}
        own |= {option: values[group] for option, values in by_group.items() if group in values}
        entries.append((given, own | {"group": group}))
    return replace(_study_of_entries(entries), title=listing(list(groups), 3))


def _is_by_group(option: str, settings: Given, groups: Mapping[str, Any]) -> bool:
    value = settings.get(option)
    if not isinstance(value, Mapping):
        return False
    # The columns of all groups may be a mapping too: from roles to names.
    return option != "columns" or all(key in groups for key in value)


def _study_of_entries(entries: Sequence[tuple[Sequence[Any], Given]]) -> Study:
    """Each entry is some files or runs, with their settings."""
    if not entries or not all(given for given, _ in entries):
        raise InputError("There is nothing to analyse: the list of files or runs is empty.")
    of_files: list[Job] = []
    in_memory: list[Job] = []
    file_names: list[str] = []
    for entry, (given, options) in enumerate(entries):
        files = _files_among(given, options)
        file_names += _names_for_study_file(given, files)
        settings = Settings(options)
        of_files += make_jobs(files, settings, entry)
        if not files:
            in_memory += _jobs_in_memory(given, settings, entry)

    jobs = _with_distinct_names([*name_runs(of_files), *in_memory])
    jobs.sort(key=lambda job: job.entry)
    return Study(
        title=listing([job.run for job in jobs], 2),
        jobs=jobs,
        files=[] if in_memory else file_names,  # a study file cannot name a run in memory
    )


def _files_among(given: Sequence[Any], settings: Given) -> dict[str, Path]:
    """The files that are given. There are none if the runs are in memory."""
    names = [os.fspath(each) for each in given if isinstance(each, str | os.PathLike)]
    if names and len(names) < len(given):
        raise InputError("Pass files or runs in memory, not both. Read the files first.")
    files = files_named(names, settings)
    for name, path in files.items():
        if not path.exists():
            raise InputError(f"There is no file {name}.")
        if path.suffix.lower() == ".toml":
            raise InputError(
                f"{name} is a study file, and holds no trajectories. Pass it alone, to `pedfd run` "
                "or to `analyse`."
            )
    return files


def _names_for_study_file(given: Sequence[Any], files: Mapping[str, Path]) -> list[str]:
    """The files by name, but a folder or a pattern in place of a set's thousands of files."""
    names = dict.fromkeys(files)
    for name in given:
        of_sets = files_of_sets_in(name)
        for path in of_sets:
            names.pop(str(path), None)
        if of_sets:
            names[os.fspath(name)] = None
    return list(names)


def _with_distinct_names(jobs: list[Job]) -> list[Job]:
    """A run in memory that shares its name gets its number among those in memory."""
    uses = Counter(job.run for job in jobs)
    named = [job for job in jobs if job.in_memory is None]
    in_memory = [job for job in jobs if job.in_memory is not None]
    for number, job in enumerate(in_memory, 1):
        name = job.run if uses[job.run] == 1 else f"{job.run}/{number}"
        named.append(replace(job, file=name, run=name))
    return named


def _jobs_in_memory(given: Sequence[Any], settings: Settings, entry: int) -> list[Job]:
    job = partial(Job, paths=(), file="", settings=settings, read=settings.read, entry=entry)
    return [
        job(in_memory=run, run=run.name, keys=keys_of(run))
        for run in _read_tables(given, settings.given)
    ]


def _read_tables(given: Sequence[Any], settings: Given) -> list[Trajectories]:
    """Tables are read with the settings. Runs that are read already stay as they are."""
    reading = values_for(ForReading, settings)
    join = settings.get("join", False)
    if any(isinstance(each, Trajectories) for each in given) and (reading or join):
        option = hint(next(iter(reading), "join"))
        raise InputError(f"These runs are read already, so {option} has no effect. Leave it out.")
    runs: list[Trajectories] = []
    for source in [list(given)] if join else given:
        read = source if isinstance(source, Trajectories) else read_trajectories(source, **reading)
        runs += read if isinstance(read, list) else [read]
    return runs
