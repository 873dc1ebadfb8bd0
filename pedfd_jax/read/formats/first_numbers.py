"""The numbers in a table's first rows, by which a format with no header is recognised."""

from collections.abc import Mapping, Sequence
from contextlib import closing, suppress

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.values import MISSING, numbers, text

FIRST_ROWS = 20_000
FEW_ROWS = 200
"""Enough for a quick test that most tables fail."""


def first_numbers(table: InputTable, names: Sequence[str], count: int = FIRST_ROWS) -> pl.DataFrame:
    """The table's first columns as floats, under the given names. See `numbers_at`."""
    return numbers_at(table, {name: position for position, name in enumerate(names)}, count)


def numbers_at(
    table: InputTable, positions: Mapping[str, int], count: int = FIRST_ROWS
) -> pl.DataFrame:
    """The columns at these positions as floats, under the given names.

    Of about `count` rows, only those are kept that have a number in each of these columns. If the
    table cannot be read, the result has no rows.
    """
    columns = {name: ColumnRequest(position, "number") for name, position in positions.items()}
    block = first_block(table, columns, count)
    if block is not None:
        with suppress(InputError):
            rows = pl.DataFrame([_numbers_or_nulls(block, name) for name in positions])
            return rows.drop_nulls().drop_nans()
    return pl.DataFrame(schema=dict.fromkeys(positions, pl.Float64))


def first_block(
    table: InputTable, columns: Mapping[str, ColumnRequest], count: int
) -> RowBlock | None:
    """About `count` rows from the start. None if the table cannot be read."""
    with suppress(InputError), closing(table.blocks(columns, [], count)) as blocks:  # type: ignore[type-var]
        return next(blocks, None)
    return None


def is_whole(column: pl.Series) -> bool:
    """Whether all of a column's numbers are whole."""
    return bool((column % 1 == 0).all())


def is_missing(cells: pl.Series) -> pl.Series:
    """Which cells are empty, or hold NaN or another word for a missing value."""
    if cells.dtype.is_float():
        return cells.is_nan().fill_null(True)
    if cells.dtype == pl.String:
        return cells.str.strip_chars().str.to_lowercase().is_in(list(MISSING)).fill_null(True)
    return cells.is_null()


def _numbers_or_nulls(block: RowBlock, column: str) -> pl.Series:
    try:
        return numbers(block, column).cast(pl.Float64)
    except InputError:  # there is a word; if it matters, reading the table will say so
        return text(block, column).cast(pl.Float64, strict=False)
