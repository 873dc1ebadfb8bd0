"""The study file of files that were given with no such file, for the user to edit and run again."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pedfd_jax.options import STUDY_KEYS, ForReading, ForRuns, options_of
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.study.jobs import Job
from pedfd_jax.study.settings import Settings, names_a_file
from pedfd_jax.study.study_file import Study

_KEYS_OF_FILES = options_of(ForRuns, ForReading)
"""These go under [[runs]], or they would also hold for the files that the user adds."""
_KEYS_OF_PLACES = {"area", "areas", "grid", "lines"}
"""These go there too if the runs lie on several floors."""
_ABOUT_FOUND_PLACES = """\
# The areas and lines that `found` names were found in the tracks. Correct them where you know
# better. Take a corrected door out of `found`, and its width is no longer called rough. Delete
# `unsure = true` once you have checked the areas of its runs. A grid beside areas is only for maps.
"""
_HEAD = """\
# Edit this file, and then in its folder: pedfd run study.toml --out .
# Lengths are metres and times seconds. Paths start from this folder.
# To compare places, or a simulation with real runs, give each [[runs]] a line such as
# group = "simulated". The first group is the reference.
"""


def study_text(study: Study, folder: Path) -> str:
    """The text of a study file that lies in `folder`. It has a [[runs]] for each floor."""
    lines = [_HEAD]
    if any({"found", "unsure"} & job.settings.keys() for job in study.jobs):
        lines.append(_ABOUT_FOUND_PLACES)
    lines.append(f"title = {_toml(study.title)}")
    if study.simulated:
        lines.append("simulated = true")

    entries = _entries(study)
    own_keys = {*_KEYS_OF_FILES, "found", "unsure"}
    if len(entries) > 1:
        own_keys |= _KEYS_OF_PLACES
    first_settings, _ = entries[0]
    shared = {key: value for key, value in first_settings.items() if key not in own_keys}
    lines += ["", "[measure]", *_key_lines(shared, study, folder)]
    for settings, files in entries:
        own = {key: value for key, value in settings.items() if key in own_keys}
        lines += ["", "[[runs]]", *_key_lines(own, study, folder), "files = ["]
        lines += [f"    {_toml(_moved_path(name, study.start, folder))}," for name in files]
        lines.append("]")
    return "\n".join([*lines, ""])


def _entries(study: Study) -> list[tuple[Settings, list[str]]]:
    """The settings and the files of each [[runs]]."""
    by_settings: dict[int, list[Job]] = {}
    for job in study.jobs:
        by_settings.setdefault(id(job.settings), []).append(job)
    if len(by_settings) == 1:
        return [(study.jobs[0].settings, study.files)]

    parts = [job.read.part for job in study.jobs if job.read.part]
    are_numbers = all(re.fullmatch(r"-?\d+(\.\d+)?", part) for part in parts)
    entries = []
    for jobs in by_settings.values():
        if jobs[0].read.part is None:
            entries.append((jobs[0].settings, [str(path) for job in jobs for path in job.paths]))
            continue
        for job in jobs:  # the runs in one file may lie on different floors
            settings = job.settings | {"where": _condition_of_part(job.read, are_numbers)}
            entries.append((settings, [str(path) for path in job.paths]))
    return entries


def _condition_of_part(read: ReadOptions, is_number: bool) -> str:
    """The option `where` that picks one of the runs that `split_by` makes."""
    column = '"' + str(read.split_by).replace('"', '""') + '"'
    if not read.part:
        condition = f"{column} IS NULL"
    elif is_number:
        condition = f"{column} = {read.part}"
    else:
        condition = f"{column} = '" + read.part.replace("'", "''") + "'"
    return condition if read.where is None else f"({read.where}) AND {condition}"


def _key_lines(settings: Settings, study: Study, folder: Path) -> list[str]:
    lines = []
    for key, value in settings.items():
        if STUDY_KEYS[key].may_name_a_file:
            value = _with_moved_paths(value, study.start, folder)
        if key in ("areas", "lines") and value:  # they are long, so a line for each
            lines += [f"{key}.{_toml_key(name)} = {_toml(each)}" for name, each in value.items()]
        else:
            lines.append(f"{key} = {_toml(value)}")
    return lines


def _with_moved_paths(value: Any, start: Path, folder: Path) -> Any:
    if isinstance(value, Mapping):  # named areas
        return {name: _with_moved_paths(each, start, folder) for name, each in value.items()}
    return _moved_path(value, start, folder) if names_a_file(value, start) else value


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


def _toml(value: Any) -> str:
    """A value as TOML, which spells text, numbers and truth as JSON does."""
    if isinstance(value, Mapping):
        entries = [f"{_toml_key(key)} = {_toml(each)}" for key, each in value.items()]
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)
