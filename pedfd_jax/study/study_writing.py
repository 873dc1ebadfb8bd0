"""Writing a study file, for the user to edit and run again."""

import itertools
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pedfd_jax.errors import OutputError
from pedfd_jax.study.jobs import FILE_KEYS, find_files
from pedfd_jax.whole_files import write_text

_PATH_KEYS = ("area", "walkable", "homography")
_HEAD = """\
# Edit this file, and then in its folder: pedfd run study.toml --out .
# Lengths are metres and times seconds. Paths start from this folder.
# To compare places, or a simulation with real runs, list each one's files under a [[runs]] of its
# own, and give every [[runs]] a name, with a line such as: group = "simulated"
"""


def _toml(value: Any) -> str:
    """JSON spells text, numbers and truth as TOML does."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _from_folder(name: str, folder: Path) -> str:
    """A path or a pattern that was typed in the working folder, as seen from another."""
    path = Path(name).expanduser()
    if path.is_absolute():
        return path.as_posix()
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.absolute().as_posix()


def _moved(value: Any, folder: Path) -> Any:
    names_a_file = isinstance(value, str) and len(value) < 1000 and find_files(value, Path())
    return _from_folder(value, folder) if names_a_file else value


def study_text(
    folder: Path, title: str, files: Sequence[str], settings: Mapping[str, Any], *, simulated: bool
) -> str:
    """A study file for `folder`, of files and settings as they were given on the command line."""
    lines = [_HEAD, f"title = {_toml(title)}"]
    if simulated:
        lines.append("simulated = true")
    lines += ["", "[measure]"]
    of_files: list[str] = []  # or they would hold for the files that the user adds, too
    for key, value in settings.items():
        if key in _PATH_KEYS:
            value = _moved(value, folder)
        elif key == "areas":
            value = {name: _moved(shape, folder) for name, shape in value.items()}
        (of_files if key in FILE_KEYS else lines).append(f"{key} = {_toml(value)}")
    names = [f"    {_toml(_from_folder(name, folder))}," for name in files]
    return "\n".join([*lines, "", "[[runs]]", *of_files, "files = [", *names, "]", ""])


def write_study(path: Path, text: str) -> Path | None:
    """Write a study file. One that is there and differs gets another name, which is returned."""
    kept = None
    try:
        if path.is_file() and path.read_bytes() != text.encode(errors="backslashreplace"):
            names = (path.with_name(f"{path.stem}-before-{n}.toml") for n in itertools.count(1))
            kept = path.rename(next(name for name in names if not name.exists()))
    except OSError as error:
        raise OutputError(f"Cannot replace {path}: {error.strerror or error}.") from error
    write_text(path, text)
    return kept
