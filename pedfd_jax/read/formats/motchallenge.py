"""The MOTChallenge format, which most video trackers write. It has no header, as a rule.

    frame, id, bb_left, bb_top, bb_width, bb_height, conf, x, y, z

The four columns after the id are a box in pixels, and `conf` is the detector's score. What follows
differs from writer to writer:

- Originally x, y and z are the position in the world, or -1 each.
- From MOT16 on, the ground truth has a class in the place of x, and a visibility in that of y.
  CVAT exports the same, but numbers the user's own classes from 1.
- Trackers of many classes, and VisDrone, put a class in the place of x.
"""

import polars as pl

from pedfd_jax.notes import Hint, Phrase
from pedfd_jax.read.description import FileDescription, LeaveOutRule
from pedfd_jax.read.formats.first_numbers import FEW_ROWS, first_numbers, is_whole
from pedfd_jax.read.tables.table import ColumnRequest, InputTable
from pedfd_jax.read.tables.text.text_table import TextTable

_UP_TO_BOX = ["frame", "id", "bb_left", "bb_top", "bb_width", "bb_height"]
_COLUMNS = [*_UP_TO_BOX, "conf", "x", "y", "z"]
_SCORE = _COLUMNS.index("conf")
_X = _COLUMNS.index("x")
_Y = _COLUMNS.index("y")
_MAX_WIDTH = 12
"""Trackers add a column or two of their own."""
_GROUND_TRUTH_WIDTH = 9

_PEDESTRIAN = 1.0
_STATIC_PERSON = 7.0
"""These are the two classes of the ground truth that are people on foot."""
_SMALLEST_BOX = 4
"""In pixels. Smaller numbers are more likely speeds, or sizes in metres."""
_MIN_SHARE_OF_BOXES = 0.9
"""At least this share of the rows must have a box of that size."""


def recognise(table: InputTable) -> FileDescription | None:
    """Describe a table whose numbers are those of MOTChallenge. None for other tables."""
    width = table.width
    if isinstance(table, TextTable) and not table.dialect.first_row[-1]:
        width -= 1  # its lines end in a separator
    names_in_file = [name.strip("#<> ").lower() for name in table.names or []]
    if names_in_file and names_in_file[:width] != _COLUMNS:
        return None
    if not len(_UP_TO_BOX) <= width <= _MAX_WIDTH:
        return None
    if not _has_boxes(first_numbers(table, _UP_TO_BOX, FEW_ROWS)):
        return None  # and so other tables are spared the longer look
    rows = first_numbers(table, _COLUMNS[:width])
    if not _frame_is_first(rows):
        return None

    # The columns after the score are skipped, unless they are recognised below.
    header = [name if name not in ("x", "y", "z") else "_" for name in _COLUMNS[:width]]
    header += ["_"] * (width - len(header))
    if not names_in_file and _has_corners(rows):
        header[header.index("bb_width")] = "bb_right"
        header[header.index("bb_height")] = "bb_bottom"
    if _is_ground_truth_with_classes(rows):
        return _describe_ground_truth(table, header, rows)
    return _describe_tracks(table, header, rows)


def _describe_ground_truth(
    table: InputTable, header: list[str], rows: pl.DataFrame
) -> FileDescription:
    """From MOT16 on, or from CVAT. A score of 0 marks a box that is to be ignored."""
    is_on_foot = _number("class").is_in([_PEDESTRIAN, _STATIC_PERSON])
    is_ignored = (_number("score") == 0) & (_number("class") != _STATIC_PERSON)
    other_classes = rows["x"].filter(~rows["x"].is_in([_PEDESTRIAN, _STATIC_PERSON]))
    example = 2 if other_classes.is_empty() else int(other_classes.mode().sort()[0])
    return FileDescription(
        table=table,
        format="MOTChallenge",
        header=[*header[:_X], "mot_class", "visibility"],
        extra_columns={
            "score": ColumnRequest(_SCORE, "number"),
            "class": ColumnRequest(_X, "number"),
        },
        leave_out=[
            LeaveOutRule("not people on foot", ~is_on_foot, _X, _how_to_keep(example)),
            LeaveOutRule("marked to be ignored", is_ignored, _SCORE),
        ],
    )


def _how_to_keep(example: int) -> Phrase:
    return Phrase(
        "The classes 1 and 7 are taken for people, as in MOT16. If yours differ, as CVAT's "
        "labels.txt may show, name the class of people, as in {keep}.",
        keep=Hint("where", f"mot_class = {example}"),
    )


def _describe_tracks(table: InputTable, header: list[str], rows: pl.DataFrame) -> FileDescription:
    """A tracker's output, or the ground truth before MOT16."""
    format_name = "MOTChallenge"
    extra_columns = {}
    leave_out = []
    if "y" in rows.columns:
        extra_columns["score"] = ColumnRequest(_SCORE, "number")
        score_is_a_flag = set(rows["conf"]) == {0, 1}
        if score_is_a_flag:
            leave_out.append(LeaveOutRule("marked to be ignored", _number("score") == 0))

    has_world_positions = "y" in rows.columns and not (is_whole(rows["x"]) or is_whole(rows["y"]))
    if has_world_positions:
        format_name = "MOTChallenge, with world positions"
        header[_X : rows.width] = rows.columns[_X:]
        extra_columns["east"] = ColumnRequest(_X, "number")
        extra_columns["north"] = ColumnRequest(_Y, "number")
        is_nowhere = (_number("east") == -1) & (_number("north") == -1)
        leave_out.append(LeaveOutRule("boxes with no world position", is_nowhere))
    elif "x" in rows.columns and is_whole(rows["x"]) and (rows["x"] >= 0).all():
        header[_X] = "class"

    return FileDescription(
        table=table,
        format=format_name,
        header=header,
        extra_columns=extra_columns,
        leave_out=leave_out,
    )


def _number(key: str) -> pl.Expr:
    """A column of a block as numbers, whether it was parsed as numbers or as text."""
    return pl.col(key).cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)


# What the first rows show. Their columns are named as in `_COLUMNS`, whatever they really hold.


def _has_boxes(rows: pl.DataFrame) -> bool:
    if rows.is_empty() or not is_whole(rows["frame"]) or not is_whole(rows["id"]):
        return False
    is_large_enough = pl.min_horizontal("bb_width", "bb_height") >= _SMALLEST_BOX
    return bool(rows.select(is_large_enough.mean()).item() >= _MIN_SHARE_OF_BOXES)


def _frame_is_first(rows: pl.DataFrame) -> bool:
    """Whether the first column is the frame and the second the id, as in MOTChallenge.

    With the id first it is a plain table of positions, whatever its later columns are. The right
    order is the one in which people move less from one frame to the next.
    """
    has_only_untracked_detections = set(rows["id"]) == {-1}
    if has_only_untracked_detections:
        return True
    with_frame_first = _typical_move(rows, person="id", frame="frame")
    with_id_first = _typical_move(rows, person="frame", frame="id")
    return with_frame_first < with_id_first


def _typical_move(rows: pl.DataFrame, *, person: str, frame: str) -> float:
    move = pl.col("bb_left").diff().abs() + pl.col("bb_top").diff().abs()
    median = rows.sort(frame).select(move.over(person).median()).item()
    return float("inf") if median is None else float(median)


def _is_ground_truth_with_classes(rows: pl.DataFrame) -> bool:
    if rows.width != _GROUND_TRUTH_WIDTH or not rows["conf"].is_in([0.0, 1.0]).all():
        return False
    has_classes = is_whole(rows["x"]) and (rows["x"] >= 1).all()
    has_visibilities = (rows["y"].abs() <= 1).all()
    return bool(has_classes and has_visibilities)


def _has_corners(rows: pl.DataFrame) -> bool:
    """Some trackers write the lower right corner where the size belongs. It moves with the box."""
    could_be_corner = (rows["bb_width"] > rows["bb_left"]) & (rows["bb_height"] > rows["bb_top"])
    if not could_be_corner.all():
        return False
    width_as_written = pl.col("bb_width")
    width_if_corner = pl.col("bb_width") - pl.col("bb_left")
    return bool(rows.select(width_if_corner.std() < width_as_written.std() / 2).item())
