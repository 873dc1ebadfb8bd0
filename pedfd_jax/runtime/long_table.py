"""A table that may be too long for memory, and so is made or read a part at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
from polars.io.plugins import register_io_source

from pedfd_jax.errors import OutputError

PART_ROWS = 2**18


@dataclass(frozen=True)
class LongTable:
    schema: pl.Schema
    height: int
    parts: Callable[[], Iterator[pl.DataFrame]]
    """Gives the rows in their order, as often as it is called. No part is empty."""

    @classmethod
    def of(cls, table: pl.DataFrame) -> "LongTable":
        return cls(table.schema, table.height, partial(table.iter_slices, PART_ROWS))

    @classmethod
    def in_parquet(cls, file: Path | bytes) -> "LongTable":
        """The table in a Parquet file, or in the content of one."""
        scan = scan_parquet(file)
        height = scan.select(pl.len()).collect().item()
        return cls(scan.collect_schema(), height, partial(_parquet_parts, file, height))

    def moved_to(self, file: Path) -> "LongTable":
        """The same table, read from the Parquet file that it has been written to."""
        return LongTable(self.schema, self.height, partial(_parquet_parts, file, self.height))

    def map(self, change: Callable[[pl.DataFrame], pl.DataFrame]) -> "LongTable":
        """With each part changed, by a function that keeps its rows."""
        schema = change(self.schema.to_frame()).schema
        return LongTable(schema, self.height, lambda: map(change, self.parts()))

    def collect(self) -> pl.DataFrame:
        return pl.concat(list(self.parts()) or [self.schema.to_frame()])

    def lazy(self) -> pl.LazyFrame:
        def source(
            columns: list[str] | None, wanted: pl.Expr | None, rows: int | None, _: int | None
        ) -> Iterator[pl.DataFrame]:
            left = self.height if rows is None else rows
            for part in self.parts():
                part, left = part.head(left), left - part.height
                part = part if wanted is None else part.filter(wanted)
                yield part if columns is None else part[columns]
                if left <= 0:
                    return

        return register_io_source(source, schema=self.schema)


def scan_parquet(file: Path | bytes) -> pl.LazyFrame:
    """Of a file whose name is no pattern, whatever signs it has."""
    source = file.resolve() if isinstance(file, Path) else file
    return pl.scan_parquet(source, glob=False, hive_partitioning=False)


def _parquet_parts(file: Path | bytes, height: int) -> Iterator[pl.DataFrame]:
    scan = scan_parquet(file)
    for start in range(0, height, PART_ROWS):
        try:
            yield scan.slice(start, PART_ROWS).collect()
        except (OSError, pl.exceptions.PolarsError) as error:
            name = file if isinstance(file, Path) else "a worker's result"
            raise OutputError(f"Cannot read {name} back: {error}. Run this again.") from error


def stacked(tables: Sequence[LongTable]) -> LongTable:
    """Tables of one schema, one below the other."""
    height = sum(table.height for table in tables)
    return LongTable(tables[0].schema, height, lambda: (p for t in tables for p in t.parts()))
