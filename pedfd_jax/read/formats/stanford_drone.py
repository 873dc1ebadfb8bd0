"""The Stanford Drone Dataset. It has no header, and its boxes are in pixels.

A row has an id, two corners of a box, a frame, three flags and a label:

    7 1354 1121 1406 1184 4000 0 0 1 "Pedestrian"
"""

import polars as pl

from pedfd_jax.read.description import FileDescription, LeaveOutRule
from pedfd_jax.read.formats.first_numbers import FEW_ROWS, first_numbers
from pedfd_jax.read.tables.table import ColumnRequest, InputTable
from pedfd_jax.read.tables.text.text_table import TextTable

_FLAGS = ["lost", "occluded", "generated"]
_NUMBERS = ["id", "xmin", "ymin", "xmax", "ymax", "frame", *_FLAGS]
_HEADER = [*_NUMBERS, "label"]


def recognise(table: InputTable) -> FileDescription | None:
    """Describe a table whose first rows have this layout. None for other tables."""
    if not isinstance(table, TextTable) or table.names or table.width != len(_HEADER):
        return None
    first_label = table.dialect.first_row[-1].strip('"')
    if not first_label[:1].isalpha():
        return None
    rows = first_numbers(table, _NUMBERS, FEW_ROWS)
    fits = pl.all_horizontal(
        pl.col(_FLAGS).is_in([0.0, 1.0]),
        pl.col("xmin") <= pl.col("xmax"),
        pl.col("ymin") <= pl.col("ymax"),
    )
    if rows.is_empty() or not rows.select(fits.all()).item():
        return None
    return FileDescription(
        table=table,
        format="Stanford Drone",
        header=list(_HEADER),
        extra_columns={"lost": ColumnRequest(_HEADER.index("lost"), "text")},
        leave_out=[LeaveOutRule("lost from view", pl.col("lost").cast(pl.String) == "1")],
    )
