"""What a run is called, in the `run` column of the windows table.

hall.csv.gz                                  hall
gate_01.csv and gate_02.csv, joined          gate
hall.csv, split by its column `day`          hall/day=1, hall/day=2, ...
"""

import os
from collections.abc import Sequence
from pathlib import Path

from pedfd_jax.read.read_options import ReadOptions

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


def part_name(options: ReadOptions) -> str:
    """A name such as "day=2" for one of the runs that `split_by` makes. Otherwise it is empty."""
    if options.part is None:
        return ""
    return f"{options.split_by}={options.part}"


def run_name(name: str, options: ReadOptions) -> str:
    """The name of a file's run, followed by that of its part if the file is split."""
    if options.part is None:
        return name
    return f"{name}/{part_name(options)}"
