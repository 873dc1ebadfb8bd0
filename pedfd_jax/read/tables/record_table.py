"""A file of records, in which each value stands with its name."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import polars as pl

from pedfd_jax.read.tables.table import Block, Column, Table

Record = dict[str, Any]
"""Its values are text, or None."""


class Batch(NamedTuple):
    """The records in a small piece of a file."""

    records: list[Record]
    places: list[int]
    share: float
    """How much of the file has been read, with this piece."""


class RecordTable(Table):
    """A column for each name. Only a small piece of the file is ever held as Python objects."""

    row_word = "line"
    names: list[str]

    @abstractmethod
    def batches(self, notes: list[str]) -> Iterator[Batch]:
        """The records, from the first on. Warnings go to `notes`."""

    def blocks(self, columns: Mapping[str, Column], notes: list[str], rows: int) -> Iterator[Block]:
        own = {key: self.names[column.position] for key, column in columns.items()}
        schema = dict.fromkeys(columns, pl.String)
        parts, places = list[pl.DataFrame](), list[int]()
        for batch in self.batches(notes):
            values = {key: [row.get(name) for row in batch.records] for key, name in own.items()}
            parts.append(pl.DataFrame(values, schema))
            places += batch.places
            if len(places) >= rows:
                block = Block(pl.concat(parts), self, pl.Series(places), batch.share)
                yield block.without_empty_rows()
                parts, places = [], []
        if places:
            yield Block(pl.concat(parts), self, pl.Series(places), 1.0).without_empty_rows()
