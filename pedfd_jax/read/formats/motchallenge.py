"""MOTChallenge, which most video trackers write: frame, id, a box, a score, and more.

The last columns are x, y and z in the world, or -1 for each. From MOT16 on, the ground truth has a
class and a visibility there. Trackers of many classes, and VisDrone, put a class in column 8.
"""

import polars as pl

from pedfd_jax.read.formats.first_numbers import first_numbers
from pedfd_jax.read.description import LeftOut, Recognised
from pedfd_jax.read.tables.table import Column, Table
from pedfd_jax.read.tables.text_table import TextTable

_BOX = ["bb_left", "bb_top", "bb_width", "bb_height"]
_COLUMNS = ["frame", "id", *_BOX, "conf", "x", "y", "z"]
_WIDEST = 12
"""Trackers add a column or two of their own."""
_ON_FOOT = [1.0, 7.0]
"""The classes of a pedestrian and of a static person."""
_SMALLEST_BOX = 4
"""In pixels. Smaller numbers are rather speeds, or sizes in metres."""


def _is_whole(column: pl.Series) -> bool:
    return bool((column % 1 == 0).all())


def _typical_move(rows: pl.DataFrame, person: str, frame: str) -> float:
    move = (pl.col("bb_left").diff().abs() + pl.col("bb_top").diff().abs()).over(person)
    median = rows.sort(frame).select(move.median()).item()
    return float("inf") if median is None else float(median)


def _has_sizes(rows: pl.DataFrame) -> bool:
    if rows.is_empty() or not (_is_whole(rows["frame"]) and _is_whole(rows["id"])):
        return False
    sized = pl.min_horizontal("bb_width", "bb_height") >= _SMALLEST_BOX
    return bool(rows.select(sized.mean()).item() >= 0.9)


def _frame_is_first(rows: pl.DataFrame) -> bool:
    if set(rows["id"]) == {-1}:
        return True
    # With the id first it is a plain table of positions, whatever its later columns are.
    return _typical_move(rows, "id", "frame") < _typical_move(rows, "frame", "id")


def _has_classes(rows: pl.DataFrame) -> bool:
    if rows.width != 9 or not rows["conf"].is_in([0.0, 1.0]).all():
        return False
    return _is_whole(rows["x"]) and bool((rows["x"] >= 1).all() and (rows["y"].abs() <= 1).all())


def _has_corners(rows: pl.DataFrame) -> bool:
    """Some trackers write the lower right corner where the size belongs. It moves with the box."""
    if not ((rows["bb_width"] > rows["bb_left"]) & (rows["bb_height"] > rows["bb_top"])).all():
        return False
    left, third = pl.col("bb_left"), pl.col("bb_width")
    return bool(rows.select((third - left).std() < third.std() / 2).item())


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)


def recognise(table: Table) -> Recognised | None:
    own = [name.strip("#<> ").lower() for name in table.names or []]
    width = table.width
    if isinstance(table, TextTable) and not table.dialect.first_row[-1]:
        width -= 1  # its lines end in a separator
    if own[:width] not in ([], _COLUMNS) or not 6 <= width <= _WIDEST:
        return None
    if not _has_sizes(first_numbers(table, _COLUMNS[:6], 200)):
        return None  # and other tables are spared the longer look
    rows = first_numbers(table, _COLUMNS[:width])
    if not _frame_is_first(rows):
        return None
    header = [*_COLUMNS[:7], *["_"] * width][:width]
    if not own and _has_corners(rows):
        header[4:6] = ["bb_right", "bb_bottom"]
    found, rules = Recognised(table, "MOTChallenge", header), []
    ignored = _number("score") == 0
    if _has_classes(rows):
        header[7:] = ["mot_class", "visibility"]
        found.extra = {"score": Column(6, "number"), "class": Column(7, "number")}
        rules.append(LeftOut("not people on foot", ~_number("class").is_in(_ON_FOOT)))
        rules.append(LeftOut("marked to be ignored", ignored & (_number("class") == 1)))
    elif width >= 9:
        found.extra = {"score": Column(6, "number")}
        if set(rows["conf"]) == {0, 1}:
            rules.append(LeftOut("marked to be ignored", ignored))
        if not _is_whole(rows["x"]) and not _is_whole(rows["y"]):
            header[7 : len(_COLUMNS)] = _COLUMNS[7:width]
            found.format = "MOTChallenge, with world positions"
            found.extra = {**found.extra, "east": Column(7, "number"), "north": Column(8, "number")}
            nowhere = (_number("east") == -1) & (_number("north") == -1)
            rules.append(LeftOut("boxes with no world position", nowhere))
    if width > 7 and header[7] == "_" and _is_whole(rows["x"]) and (rows["x"] >= 0).all():
        header[7] = "class"
    found.left_out = rules
    return found
