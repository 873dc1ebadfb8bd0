"""The Stanford Drone Dataset: id, a box's corners, frame, three flags and a label."""

import polars as pl

from pedfd_jax.read.formats.first_numbers import first_numbers
from pedfd_jax.read.description import LeftOut, Recognised
from pedfd_jax.read.tables.table import Column, Table
from pedfd_jax.read.tables.text_table import TextTable

_FLAGS = ["lost", "occluded", "generated"]
_NUMBERS = ["id", "xmin", "ymin", "xmax", "ymax", "frame", *_FLAGS]


def recognise(table: Table) -> Recognised | None:
    if not isinstance(table, TextTable) or table.names or table.width != len(_NUMBERS) + 1:
        return None
    if not table.dialect.first_row[-1].strip('"')[:1].isalpha():
        return None
    rows = first_numbers(table, _NUMBERS, 200)
    fits = pl.all_horizontal(
        pl.col(_FLAGS).is_in([0.0, 1.0]),
        pl.col("xmin") <= pl.col("xmax"),
        pl.col("ymin") <= pl.col("ymax"),
    )
    if rows.is_empty() or not rows.select(fits.all()).item():
        return None
    return Recognised(
        table,
        "Stanford Drone",
        [*_NUMBERS, "label"],
        extra={"lost": Column(_NUMBERS.index("lost"), "text")},
        left_out=[LeftOut("lost from view", pl.col("lost").cast(pl.String) == "1")],
    )
