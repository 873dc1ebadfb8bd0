"""Parquet and Arrow files, and data frames in memory."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.table import Block, Column, Stretch, Table
from pedfd_jax.read.tables.unpacking import open_unpacked, seekable
from pedfd_jax.read.tables.zones import zone_of_offset
from pedfd_jax.runtime.threads import map_ahead

_BLOCKS_A_READ = 3
"""A row group that two reads share is decoded twice. Longer reads would take more memory."""


def _selection(columns: Mapping[str, Column]) -> list[pl.Expr]:
    # By name, "*" or "^a$" would be a pattern.
    return [pl.nth(column.position).alias(name) for name, column in columns.items()]


class ColumnarTable(Table):
    """A Parquet or Arrow file."""

    names: list[str]

    def __init__(self, path: Path, kind: str) -> None:
        self.path, self.name, self.format = path, str(path), kind
        with self._scan() as scan:
            self.schema = scan.collect_schema()
            self.rows_guess = scan.select(pl.len()).collect().item()
        self.names, self.width = self.schema.names(), len(self.schema)

    @contextmanager
    def _scan(self) -> Iterator[pl.LazyFrame]:
        try:
            with seekable(self.path) as file:
                path = file.resolve()
                if self.format == "Parquet":
                    yield pl.scan_parquet(path, glob=False, hive_partitioning=False)
                elif self.format == "Arrow":
                    yield pl.scan_ipc(path, glob=False, hive_partitioning=False)
                else:
                    yield pl.read_ipc_stream(path.read_bytes()).lazy()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{self.name} is a damaged {self.format} file: {cause}") from error

    def stretches(self, count: int) -> list[Stretch]:
        with open_unpacked(self.path) as content:
            if content.packing is not None or self.format != "Parquet":
                return []
        cuts = {int(self.rows_guess) * number // count for number in range(count + 1)}
        return [Stretch(start, stop) for start, stop in pairwise(sorted(cuts))]

    def blocks(self, columns: Mapping[str, Column], notes: list[str], rows: int) -> Iterator[Block]:
        selection, total = _selection(columns), int(self.rows_guess)
        with self._scan() as scan:
            first, stop, _ = self.stretch or Stretch(0, total)
            size = rows * _BLOCKS_A_READ

            # Slices, not Polars' stream of batches, which reads ahead without a bound we can set.
            def read_slice(start: int) -> pl.DataFrame:
                return scan.slice(start, min(size, stop - start)).select(selection).collect()

            starts = iter(range(first, stop, size))
            for start, read in map_ahead(read_slice, starts, threads=1, ahead=2):
                for offset in range(0, read.height, rows):
                    data, at = read.slice(offset, rows), start + offset
                    block = Block(data, self, at + 1, (at + len(data)) / total)
                    yield block.without_empty_rows()


class MemoryTable(Table):
    """A Polars data frame."""

    names: list[str]

    def __init__(self, data: pl.DataFrame, name: str = "the table", kind: str = "table") -> None:
        self._data, self.name, self.format = data, name, kind
        self.names, self.width, self.rows_guess = data.columns, data.width, data.height

    def blocks(self, columns: Mapping[str, Column], notes: list[str], rows: int) -> Iterator[Block]:
        data = self._data.select(_selection(columns))
        for start in range(0, data.height, rows):
            share = min(1, (start + rows) / data.height)
            yield Block(data.slice(start, rows), self, start + 1, share).without_empty_rows()


def _name_of(zone: tzinfo) -> str:
    """The name of a zone of zoneinfo or pytz, or of a fixed offset."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    offset = zone.utcoffset(None)
    return zone_of_offset(offset.total_seconds() if offset else 0) or "UTC"


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, since Polars' own conversion needs PyArrow."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(level=levels) if levels else frame
    if frame.columns.duplicated().any():
        raise InputError("The table has two columns of one name.")
    columns = []
    for name, column in frame.items():
        if (zone := getattr(column.dtype, "tz", None)) is not None:
            moments = pl.Series(str(name), column.dt.tz_convert(None).to_numpy().astype("M8[ns]"))
            columns.append(moments.dt.replace_time_zone("UTC").dt.convert_time_zone(_name_of(zone)))
        elif type(column.dtype).__module__.startswith("numpy") and column.dtype.kind != "O":
            values = column.to_numpy()
            if values.dtype.kind in "mM":
                values = values.astype(f"{values.dtype.kind}8[ns]")
            columns.append(pl.Series(str(name), values, nan_to_null=True))
        elif name != "point":  # PedPy's Shapely copy of x and y
            text = [None if gap else str(v) for v, gap in zip(column, column.isna(), strict=True)]
            columns.append(pl.Series(str(name), text, dtype=pl.String))
    return pl.DataFrame(columns)


def _on_host(column: Any) -> Any:
    """A JAX array as a NumPy array. Polars knows no other."""
    if hasattr(column, "__array_namespace__"):
        return np.asarray(column)
    return column


def memory_table(source: Any) -> MemoryTable:
    """A Polars, pandas or Arrow table, or a mapping from names to columns."""
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    elif hasattr(source, "iloc") and hasattr(source, "columns"):
        source = _from_pandas(source)
    elif not isinstance(source, pl.DataFrame):
        if not isinstance(source, Mapping) and not hasattr(source, "__arrow_c_stream__"):
            raise InputError(f"Pass a path or a data frame, not a {type(source).__name__}.")
        try:
            if isinstance(source, Mapping):
                source = {name: _on_host(column) for name, column in source.items()}
            source = pl.DataFrame(source, strict=False)
        except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
            raise InputError(f"These columns make no table: {error}") from error
    return MemoryTable(source)
