"""A study of what a user hands over with no study file: files, folders, or runs in memory."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pedfd_jax.analysis.words import listing
from pedfd_jax.errors import InputError
from pedfd_jax.options import ForReading, hint, values_for
from pedfd_jax.study.jobs import Job, blank_job, make_jobs, name_runs
from pedfd_jax.study.result_folder import listed_files
from pedfd_jax.study.settings import Settings, files_in_settings, find_files, says_where
from pedfd_jax.study.study_file import Study
from pedfd_jax.tracks.trajectories import Trajectories, read_trajectories

_NO_TRAJECTORIES = {
    *(".md", ".rst", ".html", ".pdf", ".toml", ".py", ".ipynb"),
    *(".wkt", ".geojson", ".scenario", ".floor", ".dxf", ".dwg", ".pth"),
    *(".png", ".jpg", ".jpeg", ".svg", ".mp4", ".avi", ".mov"),
}
"""The suffixes of notes, geometry and pictures, which often lie in a folder of trajectories."""


def files_named(names: Sequence[str], settings: Settings) -> dict[str, Path]:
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


def _files_in_folder(folder: Path, settings: Settings) -> list[Path]:
    """Those that may hold trajectories. Folders inside it are left alone."""
    from pedfd_jax.read.walkable import is_database, is_geometry_or_settings

    # A recording that lends its walls to the others is still a run.
    named = [path for path in files_in_settings(settings, Path()) if not is_database(path)]
    others = [*named, *listed_files(folder)]
    left_out = {path.resolve() for path in others}
    files = []
    for path in sorted(folder.iterdir()):
        is_a_note = path.name.lower().startswith((".", "readme", "license", "licence"))
        is_of_another_kind = path.suffix.lower() in _NO_TRAJECTORIES
        if path.is_file() and not (is_a_note or is_of_another_kind or path.resolve() in left_out):
            files.append(path)
    files = [path for path in files if not is_geometry_or_settings(path)]
    if not files:
        raise InputError(
            f"The folder {folder} holds no file of trajectories. For those in the folders inside "
            f'it, pass a pattern such as "{folder.as_posix()}/**/*.txt".'
        )
    return files


def study_of(given: Sequence[Any], settings: Settings) -> Study:
    """A study of files, or of runs in memory. Its settings need not yet say where to measure."""
    if not given:
        raise InputError("There is nothing to analyse: the list of files or runs is empty.")
    # A job needs somewhere to measure, even if it is only looked at to choose that.
    complete = settings if says_where(settings) else settings | {"grid": 1}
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
    if files:
        jobs = name_runs(make_jobs(files, complete, Path()))
    else:
        jobs = _jobs_in_memory(given, complete)
    return Study(
        title=listing([job.run for job in jobs], 2),
        jobs=[replace(job, settings=settings) for job in jobs],
        files=list(files),
    )


def _jobs_in_memory(given: Sequence[Any], settings: Settings) -> list[Job]:
    blank = blank_job(settings, Path())
    runs = _read_tables(given, settings)
    uses = Counter(run.name for run in runs)
    jobs = []
    for number, run in enumerate(runs, 1):
        name = run.name if uses[run.name] == 1 else f"{run.name}/{number}"
        jobs.append(replace(blank, in_memory=run, file=name, run=name))
    return jobs


def _read_tables(given: Sequence[Any], settings: Settings) -> list[Trajectories]:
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
