"""The numbers in a table's first rows, by which a format with no header is recognised."""

from collections.abc import Sequence
from contextlib import closing, suppress

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.values import numbers, text

FEW_ROWS = 200
"""Enough for a quick test that most tables fail."""


def first_numbers(table: InputTable, names: Sequence[str], count: int = 20_000) -> pl.DataFrame:
    """The table's first columns as floats, under the given names.

    Of about `count` rows, only those are kept that have a number in each of these columns. If the
    table cannot be read, the result has no rows.
    """
    columns = {name: ColumnRequest(position, "number") for position, name in enumerate(names)}
    with suppress(InputError), closing(table.blocks(columns, [], count)) as blocks:  # type: ignore[type-var]
        block = next(blocks, None)
        if block is not None:
            rows = pl.DataFrame([_numbers_or_nulls(block, name) for name in names])
            return rows.drop_nulls().drop_nans()
    return pl.DataFrame(schema=dict.fromkeys(names, pl.Float64))


def is_whole(column: pl.Series) -> bool:
    """Whether all of a column's numbers are whole."""
    return bool((column % 1 == 0).all())


def _numbers_or_nulls(block: RowBlock, column: str) -> pl.Series:
    try:
        return numbers(block, column).cast(pl.Float64)
    except InputError:  # there is a word; if it matters, reading the table will say so
        return text(block, column).cast(pl.Float64, strict=False)
