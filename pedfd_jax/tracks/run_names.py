"""What a run is called in the windows table."""

import os
from collections.abc import Sequence
from pathlib import Path

from pedfd_jax.read.read_options import ReadOptions

_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")


def stem(path: Path) -> str:
    """A file's name without its suffix, and without that of its compression."""
    return Path(path.stem).stem if path.suffix.lower() in _PACKED_SUFFIXES else path.stem


def joined_stem(paths: Sequence[Path]) -> str:
    """What the files' names have in common, without their numbers, or else their folder's name."""
    if len(paths) == 1:
        return stem(paths[0])
    common = os.path.commonprefix([stem(path) for path in paths])  # noqa: RUF071
    common = common.rstrip("0123456789").rstrip(" _-.")
    return common if len(common) > 1 else paths[0].absolute().parent.name or stem(paths[0])


def part_name(options: ReadOptions) -> str:
    """Such as "case_id=2", for one of the runs that `split_by` makes; else empty."""
    return "" if options.part is None else f"{options.split_by}={options.part}"


def run_name(name: str, options: ReadOptions) -> str:
    return name if options.part is None else f"{name}/{part_name(options)}"
