"""A look at the first rows of a table with no header, which only its numbers can tell."""

from collections.abc import Sequence
from contextlib import closing, suppress

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.table import Block, Column, Table
from pedfd_jax.read.tables.values import numbers, text


def _numbers_among_words(block: Block, column: str) -> pl.Series:
    try:
        return numbers(block, column).cast(pl.Float64)
    except InputError:  # if the word matters, reading the table will say so
        return text(block, column).cast(pl.Float64, strict=False)


def first_numbers(table: Table, names: Sequence[str], count: int = 20_000) -> pl.DataFrame:
    """The first columns under these names, in those of about `count` rows that are all numbers."""
    columns = {name: Column(at, "number") for at, name in enumerate(names)}
    with suppress(InputError), closing(table.blocks(columns, [], count)) as blocks:  # type: ignore[type-var]
        for block in blocks:
            rows = pl.DataFrame([_numbers_among_words(block, name) for name in names])
            return rows.drop_nulls().drop_nans()
    return pl.DataFrame(schema=dict.fromkeys(names, pl.Float64))
