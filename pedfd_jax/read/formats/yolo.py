"""The labels that Ultralytics' YOLO writes with `save_txt`: a file a frame, and a line an object.

    class x y w h [conf] [id]                   a box: its centre and its size
    class x y w h keypoints... [conf] [id]      a pose
    class x1 y1 x2 y2 ... [conf] [id]           an outline, or the corners of a turned box

There is a file for each frame in which something was seen, and its name ends in the frame's number:
labels/clip_1.txt, labels/clip_2.txt, and so on. The files of one video are one recording.

All positions are shares of the picture's width and height. `conf` is there only with `save_conf`,
and `id` only where the tracker has claimed the object. Nothing in a file says which of these it
has, so that is told from the numbers. Each shape is read as the upright box around it.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.tables.columnar import MemoryTable
from pedfd_jax.read.tables.table import SHOWN_CHARACTERS, ColumnRequest, RowBlock
from pedfd_jax.read.tables.text.encoding import LINE_PADDING, read_start, read_text
from pedfd_jax.read.units import SHARES

COMPANIONS = ("classes.txt",)

_FORMAT = "YOLO labels"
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
_BATCH_CHARACTERS = 2**23
_BOX_NUMBERS = 4
_POSE_NUMBERS = _BOX_NUMBERS + 17 * 3
"""The usual pose has 17 keypoints, each with x, y and a score."""


def recognise_files(paths: Sequence[Path]) -> FileDescription | None:
    """Describe the label files of one video. None if these are other files."""
    videos = sets_among(paths)
    if not videos:
        return None
    name, files = next(iter(videos.items()))
    if len(files) < len(paths):
        raise InputError(
            f"{name} are the {_FORMAT} of one video, and cannot be one run with the other files. "
            f'Read each video by itself, with a pattern such as "{name}".'
        )
    table = _LabelTable(_boxes(_read_lines(files), name), name, _FORMAT)
    return FileDescription(table=table, format=_FORMAT, header=table.names, unit=SHARES)


def refuse_lone_file(path: Path) -> None:
    """Refuse a label file that comes without the others, since its lines have no frame."""
    if _holds_labels(path):
        raise InputError(
            f"{path} holds {_FORMAT} (class, x, y, w, h), whose lines say no frame. Pass the "
            "folder that has a file for each frame, such as clip_1.txt and clip_2.txt. If all "
            "frames went into this file, track again with the whole video as the source."
        )


class _LabelTable(MemoryTable):
    """A message names a row by its frame, which tells the file."""

    row_word = "frame"

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        frame = ColumnRequest(self.names.index("frame"), "whole")
        for block in super().blocks({**columns, "place": frame}, notes, rows):
            yield replace(block, data=block.data.drop("place"), places=block.data["place"])


# Finding the files.


def _frame_of(path: Path) -> int:
    """The number that ends a label file's name."""
    match = _FILE_NAME.fullmatch(path.name)
    assert match is not None
    return int(match["frame"])


def _holds_labels(path: Path) -> bool:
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


def sets_among(paths: Iterable[Path]) -> dict[str, list[Path]]:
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
            videos[str(pattern)] = sorted(files, key=_frame_of)
    return videos


def _are_label_files(files: list[Path]) -> bool:
    """Empty files say nothing. Some scripts write one for each frame in which nobody is seen."""
    tried = 0
    for path in files:
        if path.is_file() and path.stat().st_size == 0:
            continue
        if _holds_labels(path):
            return True
        tried += 1
        if tried == _FILES_TO_TRY:
            break
    return False


# Reading the lines.


def _read_lines(files: Sequence[Path]) -> pl.DataFrame:
    """A row for each line. The files are parsed many at a time, since each is small."""
    parts = []
    batch = {}
    size = 0
    for path in files:
        batch[path] = _text_of(path)
        size += len(batch[path])
        if size > _BATCH_CHARACTERS or path is files[-1]:
            parts.append(_summarise_lines(_numbers_of_lines(batch)))
            batch = {}
            size = 0
    return pl.concat(parts)


def _text_of(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    is_plain = data.isascii() and b"\0" not in data
    return data.decode() if is_plain else read_text(path)


def _numbers_of_lines(texts: Mapping[Path, str]) -> pl.DataFrame:
    """The columns `frame` and `numbers`, which has a list for each line."""
    paths = list(texts)
    files = pl.DataFrame({"frame": map(_frame_of, paths), "line": texts.values()})
    lines = (
        files.with_row_index("file")
        .with_columns(pl.col("line").str.extract_all(r"[^\r\n]+"))
        .explode("line")
        .with_columns(pl.col("line").str.strip_chars(LINE_PADDING))
        .filter(pl.col("line") != "", ~pl.col("line").str.starts_with("#"))
    )
    fields = pl.col("line").str.replace_all(r"\s{2,}|\t", " ").str.split(" ")
    lines = lines.with_columns(numbers=fields.cast(pl.List(pl.Float64), strict=False))

    numbers = pl.col("numbers").list
    with_words = lines.filter(numbers.drop_nulls().list.len() < numbers.len())
    if with_words.height:
        first = with_words.row(0, named=True)
        raise InputError(
            f"{paths[first['file']]}: {first['line'][:SHOWN_CHARACTERS]!r} is not a line of "
            f"numbers, as {_FORMAT} are. Mend or remove the line."
        )
    return lines.select("frame", "numbers")


def _summarise_lines(lines: pl.DataFrame) -> pl.DataFrame:
    """All that is needed of each line, whichever shape it turns out to have."""
    numbers = pl.col("numbers").list

    def number(index: int) -> pl.Expr:
        return numbers.get(index, null_on_oob=True)

    # Between the class and the id, an outline has pairs, and then perhaps one number more: `conf`.
    count = numbers.len().cast(pl.Int64)
    in_pairs = (count - 2).clip(0) // 2 * 2
    outline = numbers.slice(1, in_pairs).list
    return lines.select(
        "frame",
        count=count,
        kind=number(0),
        x=number(1),
        y=number(2),
        w=number(3),
        h=number(4),
        last_but_one=number(-2),
        last=number(-1),
        left=outline.gather_every(2).list.min(),
        right=outline.gather_every(2).list.max(),
        top=outline.gather_every(2, offset=1).list.min(),
        bottom=outline.gather_every(2, offset=1).list.max(),
    )


# Telling what the numbers mean.


def _boxes(lines: pl.DataFrame, name: str) -> pl.DataFrame:
    """The table of boxes. A line with no id has none here either."""
    has_id = _has_id(lines, name)
    tracked = lines.filter(has_id)
    between_class_and_id = tracked.select(pl.col("count").mode().max()).item() - 2

    if between_class_and_id > _BOX_NUMBERS + 1 and _are_outlines(tracked):
        has_conf = between_class_and_id % 2 == 1
        lines = lines.with_columns(
            x=(pl.col("left") + pl.col("right")) / 2,
            y=(pl.col("top") + pl.col("bottom")) / 2,
            w=pl.col("right") - pl.col("left"),
            h=pl.col("bottom") - pl.col("top"),
        )
    else:
        has_conf = between_class_and_id - 1 in (_BOX_NUMBERS, _POSE_NUMBERS)

    columns = {
        "frame": pl.col("frame"),
        "id": pl.when(has_id).then("last").cast(pl.Int64, strict=False),
        "class": pl.col("kind").cast(pl.Int64, strict=False),
        "bb_left": pl.col("x") - pl.col("w") / 2,
        "bb_top": pl.col("y") - pl.col("h") / 2,
        "bb_width": pl.col("w"),
        "bb_height": pl.col("h"),
        "x_center": pl.col("x"),
        "y_center": pl.col("y"),
    }
    if has_conf:
        columns["conf"] = pl.when(has_id).then("last_but_one").otherwise("last")
    return lines.select(**columns)


def _has_id(lines: pl.DataFrame, name: str) -> pl.Expr:
    """True for a line that ends in an id.

    A last number of 0 or 1 may also be a share or a score. But an id makes a line longer by one,
    and an outline's points come in pairs. So lines with an id all have an even count, or all an
    odd one.
    """
    ends_whole = pl.col("last") % 1 == 0
    with_id = lines.filter(ends_whole, pl.col("last") > 1)
    if with_id.is_empty() and lines.select((pl.col("last") == 1).mean() > 0.5).item():
        with_id = lines.filter(pl.col("last") == 1)  # only one person was seen
    if with_id.is_empty():
        raise InputError(
            f"{name} are {_FORMAT} with no ids, so nobody can be followed from frame to frame. "
            "Make them again with YOLO's mode track, in place of predict."
        )
    is_odd = pl.col("count") % 2
    return ends_whole & (is_odd == with_id.select(is_odd.mode().max()).item())


def _are_outlines(tracked: pl.DataFrame) -> bool:
    """Whether the third number is a second point's x, near the first's, and not a box's width."""
    is_near = (pl.col("w") - pl.col("x")).abs() < pl.col("w") / 2
    return bool(tracked.select(is_near.mean() > 0.5).item())
