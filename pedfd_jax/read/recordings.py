"""Which files are one recording.

Most files are one each. Several are one if the user joins them, if their format has many files to
a recording, or if they are one partition of a *hive*: a folder that is laid out as

    data/site=A/day=1/part-0.parquet
    data/site=A/day=1/part-1.parquet
    data/site=B/day=1/part-0.parquet

Here `site` and `day` are the *keys* of the two partitions.
"""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from pedfd_jax.read.formats import FORMATS_OF_MANY_FILES

Paths = tuple[Path, ...]
Keys = Mapping[str, str | None]
"""The value of each key of a partition, or None where it has none."""

_PARTITION = re.compile(r"(?P<key>[^=]+)=(?P<value>.*)")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


class Recording(NamedTuple):
    """The files that are read as one table."""

    paths: Paths
    keys: Keys


def natural_order(path: str | os.PathLike[str]) -> list[Any]:
    """A key that sorts part2 before part10, which is most often the order of time."""
    pieces: list[Any] = re.split(r"([0-9]+)", str(path))
    pieces[1::2] = [int(digits) for digits in pieces[1::2]]
    return pieces


def recordings(files: Mapping[str, Path], join: bool) -> dict[str, Recording]:
    """The recordings in some files and folders, by name. With `join`, all are the first.

    The files of one partition keep its keys when they are joined, as a written study file has them.
    """
    apart = _apart(files)
    if not join or not apart:
        return apart
    names = sorted(apart, key=natural_order)
    paths = tuple(path for name in names for path in apart[name].paths)
    folder, *others = {path.parent for path in paths}
    return {names[0]: Recording(paths, {} if others else _keys_of(folder))}


def _apart(files: Mapping[str, Path]) -> dict[str, Recording]:
    """A set goes under a name such as labels/clip_*.txt, in the place of its first file."""
    named: dict[str, Path] = {}
    for file, path in files.items():
        in_folder = files_of_sets_in(path) if path.is_dir() else []
        named |= {str(Path(file, each.name)): each for each in in_folder} or {file: path}

    sets = _sets_among(named.values())
    set_of = {path: pattern for pattern, paths in sets.items() for path in paths}
    apart = {}
    for file, path in named.items():
        pattern = set_of.get(path)
        if pattern in sets:
            name = Path(file).with_name(Path(pattern).name)
            apart[str(name)] = Recording(tuple(sets.pop(pattern)), {})
        elif pattern is None:
            of_hive = {
                str(file / partition.paths[0].parent.relative_to(path)): partition
                for partition in partitions_in(path)
            }
            apart |= of_hive or {file: Recording((path,), {})}
    return apart


# Formats of many files. The files of one recording are a *set*.


def _sets_among(paths: Iterable[Path]) -> dict[str, list[Path]]:
    paths = list(paths)
    return {
        pattern: files
        for many in FORMATS_OF_MANY_FILES
        for pattern, files in many.sets_among(paths).items()
    }


def files_of_sets_in(source: Any) -> list[Path]:
    """The files of all sets in a folder, or that a pattern matches. Any other source has none."""
    if not isinstance(source, str | os.PathLike) or os.path.isfile(source):  # noqa: PTH113
        return []
    if os.path.isdir(source):  # noqa: PTH112
        paths = list(Path(source).glob("*"))
    else:
        paths = [Path(name) for name in glob.glob(os.fspath(source), recursive=True)]  # noqa: PTH207
    sets = _sets_among(sorted(paths, key=str))
    # The pattern gate_*.txt means the set "gate", although it matches "gate_2" too.
    return sets.get(str(Path(source))) or [path for files in sets.values() for path in files]


# Hives.


def partitions_in(source: Any) -> list[Recording]:
    """The partitions of a hive, in their natural order. Any other source has none."""
    if not isinstance(source, str | os.PathLike) or not os.path.isdir(source):  # noqa: PTH112
        return []
    return list(_partitions_below(Path(source), {}))


def _keys_of(folder: Path) -> Keys:
    """The keys that the last parts of a folder's path name."""
    match = _PARTITION.fullmatch(folder.name)
    return {} if match is None else {**_keys_of(folder.parent), **_key_in(match)}


def _key_in(match: re.Match[str]) -> Keys:
    return {unquote(match["key"]): None if match["value"] == _NO_VALUE else unquote(match["value"])}


def _partitions_below(folder: Path, keys: Keys) -> Iterator[Recording]:
    # What begins with . or _ is the writer's own, such as _SUCCESS.
    inside = sorted(folder.glob("[!._]*"), key=natural_order)
    files = tuple(path for path in inside if path.is_file())
    for path in inside:
        match = _PARTITION.fullmatch(path.name)
        if match and path.is_dir():
            files = ()  # only the innermost folders hold rows
            yield from _partitions_below(path, {**keys, **_key_in(match)})
    if keys and files:
        yield Recording(files, keys)


def group_of(keys: Keys, group: str) -> str:
    """A run's group: its value of the key that the option `group` names, or else that option."""
    return (keys[group] or "nothing") if group in keys else group
