"""The study file of files that were given with no such file, for the user to edit and run again."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pedfd_jax.options import STUDY_KEYS, ForReading, ForRuns, options_of
from pedfd_jax.study.settings import names_a_file
from pedfd_jax.study.study_file import Study

_KEYS_OF_FILES = options_of(ForRuns, ForReading)
"""These go under [[runs]], or they would also hold for the files that the user adds."""
_HEAD = """\
# Edit this file, and then in its folder: pedfd run study.toml --out .
# Lengths are metres and times seconds. Paths start from this folder.
# To compare places, or a simulation with real runs, list each one's files under a [[runs]] of its
# own, and give every [[runs]] a name, with a line such as: group = "simulated"
"""


def study_text(study: Study, folder: Path) -> str:
    """The text of a study file that lies in `folder`."""
    top = [f"title = {_toml(study.title)}"]
    if study.simulated:
        top.append("simulated = true")
    measure = ["[measure]"]
    runs = ["[[runs]]"]
    for key, value in study.jobs[0].settings.items():
        if STUDY_KEYS[key].may_name_a_file:
            value = _with_moved_paths(value, study.start, folder)
        section = runs if key in _KEYS_OF_FILES else measure
        section.append(f"{key} = {_toml(value)}")
    runs.append("files = [")
    runs += [f"    {_toml(_moved_path(name, study.start, folder))}," for name in study.files]
    runs.append("]")
    return "\n".join([_HEAD, *top, "", *measure, "", *runs, ""])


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
