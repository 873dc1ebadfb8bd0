"""What a run is called, in the `run` column of the windows table.

hall.csv.gz                                  hall
gate_01.csv and gate_02.csv, joined          gate
hall.csv, split by its column `day`          hall/day=1, hall/day=2, ...
a partition of the hive `hall`               hall/site=A/day=1
"""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pedfd_jax.read.recordings import (
    Keys,
)

_COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")


def _stem(path: Path) -> str:
    """A file's name without its suffix, and without that of its compression."""
    if path.suffix.lower() in _COMPRESSION_SUFFIXES:
        return Path(path.stem).stem
    return path.stem


def joined_stem(paths: Sequence[Path]) -> str:
    """What the files' names have in common, without their numbers, or else their folder's name."""
    stems = [_stem(path) for path in paths]
    if len(stems) == 1:
        return stems[0]
    common = os.path.commonprefix(stems)  # noqa: RUF071
    common = common.rstrip("0123456789").rstrip(" _-.")
    if len(common) > 1:
        return common
    folder = paths[0].absolute().parent
    return folder.name or stems[0]


def part_name(values: Keys | None) -> str:
    """A name such as "day=2" or "site=A/day=2", for a part of a split file or of a hive."""
    return "/".join(f"{name}={value or ''}" for name, value in (values or {}).items())


def run_name(name: str, *parts: Keys | None) -> str:
    """The name of a file or a hive, followed by that of the run's part of it."""
    return "/".join([name, *(part_name(values) for values in parts if values)])


def distinct_names(names: Sequence[str]) -> list[str]:
    """The names of runs in memory. One that is shared is followed by the run's number."""
    uses = Counter(names)
    return [name if uses[name] == 1 else f"{name}/{n}" for n, name in enumerate(names, 1)]
