"""A table that may be too long for memory, and so is made or read a part at a time.

A fine grid over a long recording gives more windows than memory holds. A `LongTable` therefore
keeps no rows. It keeps a function that gives them in parts, by working them out or from a file.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import polars as pl
from polars.io.plugins import register_io_source

from pedfd_jax.errors import OutputError

PART_ROWS = 2**18
"""The number of rows in a part."""
_PROBE_BYTES = 2**16


@dataclass(frozen=True)
class LongTable:
    """A table whose columns and length are known, and whose rows come in parts."""

    schema: pl.Schema
    """The names and types of the columns."""
    height: int
    """The number of rows."""
    parts: Callable[[], Iterator[pl.DataFrame]]
    """Gives the rows in their order, as often as it is called. No part is empty."""
    in_memory: pl.DataFrame | None = None
    """All the rows, if they are in memory anyway."""

    @classmethod
    def of(cls, table: pl.DataFrame) -> "LongTable":
        """A table that is in memory already."""
        return cls(table.schema, table.height, partial(table.iter_slices, PART_ROWS), table)

    @classmethod
    def in_parquet(cls, file: Path | bytes) -> "LongTable":
        """The table in a Parquet file, given the file's path or its content."""
        scan = scan_parquet(file)
        height = scan.select(pl.len()).collect().item()
        return cls(scan.collect_schema(), height, parts=partial(_parquet_parts, file, height))

    def moved_to(self, file: Path) -> "LongTable":
        """The same table, read from the Parquet file that it has been written to."""
        return LongTable(self.schema, self.height, parts=partial(_parquet_parts, file, self.height))

    def map(self, change: Callable[[pl.DataFrame], pl.DataFrame]) -> "LongTable":
        """The table with `change` applied to each part. It must neither add nor drop rows."""

        if self.in_memory is not None:
            return LongTable.of(change(self.in_memory))

        def changed_parts() -> Iterator[pl.DataFrame]:
            return map(change, self.parts())

        no_rows = self.schema.to_frame()
        return LongTable(change(no_rows).schema, self.height, changed_parts)

    def collect(self) -> pl.DataFrame:
        """All rows at once, in memory."""
        if self.in_memory is not None:
            return self.in_memory
        parts = list(self.parts())
        if not parts:
            return self.schema.to_frame()
        return pl.concat(parts)

    def lazy(self) -> pl.LazyFrame:
        """The table as a lazy frame, which Polars can query or write a part at a time."""

        def give_parts(
            columns: list[str] | None,
            condition: pl.Expr | None,
            row_limit: int | None,
            _batch_size: int | None,
        ) -> Iterator[pl.DataFrame]:
            """Polars calls this with what its query needs. The limit counts unfiltered rows."""
            rows_left = self.height if row_limit is None else row_limit
            for part in self.parts():
                part = part.head(rows_left)
                rows_left -= part.height
                if condition is not None:
                    part = part.filter(condition)
                if columns is not None:
                    part = part[columns]
                yield part
                if rows_left <= 0:
                    return

        return register_io_source(give_parts, schema=self.schema)


def stacked(tables: Sequence[LongTable]) -> LongTable:
    """Tables with the same columns, one below the other."""

    height = sum(table.height for table in tables)
    in_memory = [table.in_memory for table in tables if table.in_memory is not None]
    if len(in_memory) == len(tables) and height <= PART_ROWS:
        return LongTable.of(pl.concat(in_memory, rechunk=True))

    def all_parts() -> Iterator[pl.DataFrame]:
        for table in tables:
            yield from table.parts()

    return LongTable(tables[0].schema, height, all_parts)


def write_table(table: pl.LazyFrame, file: IO[bytes], *, as_csv: bool = False) -> None:
    """Write a table to an open file, as Parquet or as CSV.

    Raises:
        OSError: A write failed.
    """
    try:
        if as_csv:
            table.sink_csv(file)
        else:
            table.sink_parquet(file)
    except OutputError:
        raise  # it came from making the rows
    except (OSError, pl.exceptions.ComputeError) as error:
        # Polars loses the cause of a failed write: in Parquet's headers, a full disk becomes
        # "Invalid thrift". Another write to the ruined file has the system name the cause.
        if file.seekable():  # and so is no pipe that somebody reads
            file.write(bytes(_PROBE_BYTES))
            file.flush()
        raise OSError(str(error)) from error


def scan_parquet(file: Path | bytes) -> pl.LazyFrame:
    """As Polars' own function, but signs such as * and = in the path have no special meaning."""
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
