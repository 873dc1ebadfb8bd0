"""The study file: which files there are, and how each is to be read and measured."""

import os
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError, suggestion, warn
from pedfd_jax.read.tables.encoding import read_text
from pedfd_jax.study.jobs import KEYS, Job, find_files, make_jobs, name_runs

_TOP_KEYS = ["title", "simulated", "measure", "runs"]
_NUMBER_KEYS = {"fps", "max_gap", "wall_ratio", "grid", "window", "stride", "trim", "orders"}
# An entry that has one of a set's keys takes none of that set from [measure].
_ALTERNATIVES = ({"area", "areas"}, {"areas", "grid"}, {"unit", "scale", "homography"})


@dataclass(frozen=True)
class Study:
    title: str
    simulated: bool
    jobs: list[Job]


def _number(value: Any) -> Any:
    """A number, also where it is in quotes or has a needless ".0"."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _table(given: Any, known: list[str]) -> dict[str, Any]:
    """With the keys as we spell them: an option's name, such as wall-ratio, does as well."""
    if not isinstance(given, dict):
        raise InputError(f"Expected a table of keys, not {given!r}.")
    table: dict[str, Any] = {}
    for written, value in given.items():
        key = written.lower().replace("-", "_")
        if key not in known:
            misplaced = key in KEYS and "It belongs under [measure] or [[runs]]."
            raise InputError(f"Unknown key {written!r}. {misplaced or suggestion(key, known)}")
        if key in table:
            raise InputError(f"The key {key!r} is given twice.")
        table[key] = _number(value) if key in _NUMBER_KEYS else value
    return table


def _flag(table: dict[str, Any], key: str) -> bool:
    if not isinstance(value := table.pop(key, False), bool):
        raise InputError(f"{key} is true or false, not {value!r}.")
    return value


def _files(patterns: Any, folder: Path, optional: bool) -> dict[str, Path]:
    patterns = [patterns] if isinstance(patterns, str) else patterns
    if (
        not isinstance(patterns, list)
        or not patterns
        or not all(p and isinstance(p, str) for p in patterns)
    ):
        raise InputError('files must be a name, a pattern such as "runs/*.txt", or a list of them.')
    files: dict[str, Path] = {}
    for pattern in patterns:
        found = find_files(pattern, folder)
        if not found and not optional:
            raise InputError(f"No file in {folder} matches {pattern!r}.")
        files |= {str(p.relative_to(folder) if p.is_relative_to(folder) else p): p for p in found}
    if not files:
        warn(f"No file in {folder} matches {' or '.join(map(repr, patterns))}.")
    return files


def _entry_jobs(given: Any, defaults: dict[str, Any], home: Path, data: Path) -> list[Job]:
    entry = _table(given, ["files", "optional", *KEYS])
    optional = _flag(entry, "optional")
    files = _files(entry.pop("files", None), data, optional)
    replaced = {key for keys in _ALTERNATIVES if keys & entry.keys() for key in keys}
    if "walkable" in entry:
        replaced.add("wall_ratio")
    inherited = {key: value for key, value in defaults.items() if key not in replaced}
    return make_jobs(files, inherited | entry, home)


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path).replace("\u00a0", " ")  # as web pages leave between words
    text = re.sub(r"(?m)^```\w*\s*$", "", text)  # as copying an example leaves around it
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ' Use straight quotes, ", not curly ones.' if set("“”‘’") & set(text) else ""
        if not hint and "\\" in text:
            hint = " Write / in paths, not \\."
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error


def load_study(path: str | os.PathLike[str], data: str | os.PathLike[str] | None = None) -> Study:
    """The study in a file. Its `files` are looked for in `data`, by default the file's folder."""
    path = Path(path)
    parsed, place, jobs = _parse(path), "", []
    try:
        top = _table(parsed, _TOP_KEYS)
        simulated, entries = _flag(top, "simulated"), top.get("runs", [])
        place = ", [measure]"
        defaults = _table(top.get("measure", {}), KEYS)
        for number, entry in enumerate(entries if isinstance(entries, list) else [entries], 1):
            place = f", [[runs]] number {number}"
            jobs += _entry_jobs(entry, defaults, path.parent, Path(data or path.parent))
        place = ""
        if not jobs:
            raise InputError("It has no files to measure. List them under [[runs]].")
        return Study(str(top.get("title", path.stem)), simulated, name_runs(jobs))
    except InputError as error:
        raise InputError(f"{path}{place}: {error}") from error
