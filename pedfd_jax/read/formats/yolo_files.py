"""Finding the label files that Ultralytics' YOLO writes with `save_txt`.

There is a file for each frame in which something was seen, and its name ends in the frame's number:
labels/clip_1.txt, labels/clip_2.txt, and so on. The files of one video are one recording.
`yolo.py` reads them.
"""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.text.encoding import read_start

_FILE_NAME = re.compile(r"(?P<video>.*?)(?P<frame>[0-9]{1,18})\.txt")
_SHARE = r"(-?0(\.\d+)?|1(\.0\d*)?|-?\d(\.\d+)?e-\d+)"
"""A number from 0 to 1. A box may reach a little over the picture's edge."""
_LABEL = re.compile(rf"\d+(\s+{_SHARE}){{4,}}(\s+\d+(\.0*)?)?")
"""A class, four or more shares, and perhaps an id."""
_HEAD_BYTES = 2**14
_QUICK_LOOK = 200
"""In characters."""
_MIN_SHARE_OF_LABELS = 0.75
"""Some lines may be no labels: an object whose outline is empty has only a class and an id."""
_FILES_TO_TRY = 3


def frame_of(path: Path) -> int:
    """The number that ends a label file's name."""
    match = _FILE_NAME.fullmatch(path.name)
    assert match is not None
    return int(match["frame"])


def holds_labels(path: Path) -> bool:
    """Whether a file's first lines are YOLO's labels. False if it cannot be opened."""
    try:
        head = read_start(path, _HEAD_BYTES)
    except InputError:
        return False
    if not _LABEL.search(head, endpos=_QUICK_LOOK):
        return False  # as most files show at once
    lines = [line.strip() for line in head.splitlines() if line.strip()]
    labels = [line for line in lines if _LABEL.fullmatch(line)]
    # In a plain table with a small floor, the second column is a whole number: a frame or an id.
    has_fractions = any(float(line.split()[1]) % 1 for line in labels)
    return has_fractions and len(labels) >= _MIN_SHARE_OF_LABELS * len(lines)


def videos_among(paths: Iterable[Path]) -> dict[str, list[Path]]:
    """The label files of each video in the order of its frames, under a pattern for their names.

    Other files are left out. Only a few of each video's files are opened.
    """
    numbered: dict[tuple[str, str], list[Path]] = {}
    for path in paths:
        folder, name = os.path.split(path)
        match = _FILE_NAME.fullmatch(name)
        if match:
            numbered.setdefault((folder, match["video"]), []).append(path)

    videos = {}
    for (folder, video), files in numbered.items():
        if len(files) > 1 and _are_label_files(files):
            pattern = Path(folder, f"{video}*.txt")
            videos[str(pattern)] = sorted(files, key=frame_of)
    return videos


def _are_label_files(files: list[Path]) -> bool:
    """Empty files say nothing. Some scripts write one for each frame in which nobody is seen."""
    tried = 0
    for path in files:
        if path.is_file() and path.stat().st_size == 0:
            continue
        if holds_labels(path):
            return True
        tried += 1
        if tried == _FILES_TO_TRY:
            break
    return False


def label_files_in(source: Any) -> list[Path]:
    """The label files in a folder, or those that a pattern matches. Any other source has none."""
    if not isinstance(source, str | os.PathLike) or os.path.isfile(source):  # noqa: PTH113
        return []
    if os.path.isdir(source):  # noqa: PTH112
        paths = list(Path(source).glob("*.txt"))
    else:
        paths = [Path(name) for name in glob.glob(os.fspath(source), recursive=True)]  # noqa: PTH207
    videos = videos_among(sorted(paths, key=str))
    # The pattern gate_*.txt means the video "gate", although it matches "gate_2" too.
    return videos.get(str(Path(source))) or [path for files in videos.values() for path in files]
