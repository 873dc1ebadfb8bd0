"""The study file of files that were given with no such file, for the user to edit and run again."""

import os
import re
from functools import partial
from pathlib import Path

import tomli_w

from pedfd_jax.options import ForFoundPlaces, ForReading, ForRuns, options_of
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.where.spelling import sql_text
from pedfd_jax.study.jobs import Job
from pedfd_jax.study.settings import Given, Settings, with_files_renamed
from pedfd_jax.study.study_file import PLACE_KEYS, Study

_KEYS_OF_FILES = options_of(ForRuns, ForReading, ForFoundPlaces)
"""These go under [[runs]], or they would also hold for the files that the user adds."""
_ABOUT_FOUND_PLACES = """\
# The areas and lines that `found` names were found in the tracks. Correct them where you know
# better. Take a corrected door out of `found`, and its width is no longer called rough. Delete
# `unsure = true` once you have checked the areas of its runs. A grid beside areas is only for maps.
"""
_HEAD = """\
# Edit this file, and then in its folder: pedfd run study.toml --out .
# Lengths are metres and times seconds. Paths start from this folder.
# To compare places, or a simulation with real runs, put a line such as group = "simulated"
# right under each [[runs]]. The first group is the reference.
"""


def study_text(study: Study, folder: Path) -> str:
    """The text of a study file that lies in `folder`. It has a [[runs]] for each floor."""
    moved = partial(_moved_path, start=study.start, folder=folder)
    entries: list[Given] = [
        with_files_renamed(given, study.start, moved) | {"files": [moved(name) for name in files]}
        for given, files in _entries(study)
    ]
    for entry in entries:
        areas = entry.get("areas", {})
        if any(isinstance(area, dict) for area in areas.values()):
            # TOML has plain values before tables, which would change the order of the areas.
            entry["areas"] = {
                name: area if isinstance(area, dict) else {"area": area}
                for name, area in areas.items()
            }
    own_keys = {*_KEYS_OF_FILES, "files", *(PLACE_KEYS if len(entries) > 1 else ())}
    content = {
        "title": study.title,
        **({"simulated": True} if study.simulated else {}),
        "measure": {key: value for key, value in entries[0].items() if key not in own_keys},
        "runs": [{key: entry[key] for key in entry if key in own_keys} for entry in entries],
    }
    has_found_places = any(job.settings.found or job.settings.unsure for job in study.jobs)
    comments = [_HEAD, _ABOUT_FOUND_PLACES] if has_found_places else [_HEAD]
    return "\n".join([*comments, tomli_w.dumps(content)])


def _entries(study: Study) -> list[tuple[Given, list[str]]]:
    """The options and the files of each [[runs]]."""
    by_settings: dict[Settings, list[Job]] = {}
    for job in study.jobs:
        by_settings.setdefault(job.settings, []).append(job)
    if len(by_settings) == 1:
        return [(study.jobs[0].settings.given, study.files)]

    values = [each for job in study.jobs for each in (job.read.part or {}).items() if each[1]]
    of_text = {name for name, value in values if not re.fullmatch(r"-?\d+(\.\d+)?", value)}
    entries = []
    for settings, jobs in by_settings.items():
        if not any(job.read.part or job.keys for job in jobs):
            entries.append((settings.given, [str(path) for job in jobs for path in job.paths]))
            continue
        for job in jobs:  # the runs in one file or hive may lie on different floors
            given = dict(settings.given)
            if job.keys:
                given["join"] = True
            if job.read.part:
                given["where"] = _condition_of_part(job.read, of_text)
            entries.append((given, [str(path) for path in job.paths]))
    return entries


def _condition_of_part(read: ReadOptions, of_text: set[str]) -> str:
    """The option `where` that picks one of the runs that `split_by` makes."""
    conditions = [] if read.where is None else [f"({read.where})"]
    for name, value in (read.part or {}).items():
        column = '"' + name.replace('"', '""') + '"'
        literal = sql_text(value) if name in of_text else value
        conditions.append(f"{column} = {literal}" if value else f"{column} IS NULL")
    return " AND ".join(conditions)


def _moved_path(name: str, start: Path, folder: Path) -> str:
    """A path that was typed in the folder `start`, as seen from another."""
    path = Path(name).expanduser()
    if path.is_absolute():
        return path.as_posix()
    path = (start / path).parent.resolve() / path.name
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
