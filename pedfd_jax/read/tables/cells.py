"""A grid of text cells in memory, which may have titles, a header and units above its rows."""

from collections.abc import Iterator, Mapping

import polars as pl

from pedfd_jax.read.tables.table import Block, Column, Table
from pedfd_jax.read.tables.text.dialect import Dialect, sniff_dialect

_HEAD_ROWS = 300


def layout(cells: pl.DataFrame, name: str) -> Dialect:
    """As that of a text file with the same fields."""
    head = cells.head(_HEAD_ROWS).select(pl.all().str.replace_all(r'[\s;"]+', " "))
    return sniff_dialect([";".join(cell or "" for cell in row) for row in head.rows()], name)


class Cells(Table):
    """The rows below a header, and the number that each has in its file."""

    def __init__(
        self, name: str, kind: str, dialect: Dialect, rows: pl.DataFrame, places: pl.Series
    ) -> None:
        self.name, self.format, self.dialect = name, kind, dialect
        self._rows, self._places = rows, places
        self.names, self.width, self.rows_guess = dialect.names, rows.width, rows.height
        self.units, self.preamble = tuple(dialect.units), tuple(dialect.preamble)
        self.decimal_comma = dialect.decimal_comma
        self.notes: list[str] = []

    def blocks(self, columns: Mapping[str, Column], notes: list[str], rows: int) -> Iterator[Block]:
        data = self._rows.select(pl.nth(c.position).alias(key) for key, c in columns.items())
        notes += self.notes
        for start in range(0, data.height, rows):
            share = min(1, (start + rows) / data.height)
            block = Block(data.slice(start, rows), self, self._places.slice(start, rows), share)
            yield block.without_empty_rows()
