"""Tables whose columns already have types: Parquet and Arrow files, and data frames in memory."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.errors import InputError, OutputError
from pedfd_jax.notes import Note
from pedfd_jax.read.tables.table import (
    ColumnRequest,
    FileRange,
    InputTable,
    RowBlock,
    select_requested,
)
from pedfd_jax.read.tables.unpacking import open_unpacked, unpacked_path
from pedfd_jax.read.tables.zones import polars_knows, zone_of_offset
from pedfd_jax.runtime.threads import map_ahead

_BLOCKS_PER_READ = 3
"""Each read costs some time, so reads should be long. Longer ones would take more memory."""


class ColumnarTable(InputTable):
    """A Parquet or Arrow file."""

    names: list[str]

    def __init__(self, path: Path, kind: str) -> None:
        self.path = path
        self.name = str(path)
        self.format = kind
        with self._scan() as scan:
            self.schema = scan.collect_schema()
            self.rows_guess = scan.select(pl.len()).collect().item()
        self.names = self.schema.names()
        self.width = len(self.schema)

    @contextmanager
    def _scan(self) -> Iterator[pl.LazyFrame]:
        """The file as a lazy frame. Polars' errors while it is in use become an `InputError`."""
        try:
            with unpacked_path(self.path) as file:
                path = file.resolve()
                if self.format == "Parquet":
                    yield pl.scan_parquet(path, glob=False, hive_partitioning=False)
                elif self.format == "Arrow":
                    yield pl.scan_ipc(path, glob=False, hive_partitioning=False)
                else:
                    yield pl.read_ipc_stream(path.read_bytes()).lazy()
        except OutputError:
            raise  # it is an OSError too, but no fault of the input
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            _refuse_unknown_zone(self.name, error)
            cause = str(error).partition("\n")[0]
            raise InputError(f"{self.name} is a damaged {self.format} file: {cause}") from error

    def split_into_ranges(self, count: int) -> list[FileRange]:
        with open_unpacked(self.path) as content:
            if content.compression is not None or self.format != "Parquet":
                return []
        height = int(self.rows_guess)
        cuts = {height * number // count for number in range(count + 1)}
        return [FileRange(start, stop) for start, stop in pairwise(sorted(cuts))]

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        selection = select_requested(columns)
        height = int(self.rows_guess)
        wanted = self.selected_range or FileRange(start=0, stop=height)
        with self._scan() as scan:
            # Polars' own stream of batches is not used, since it reads ahead without a bound.
            def read(part: tuple[int, int]) -> pl.DataFrame:
                start, stop = part
                return scan.slice(start, stop - start).select(selection).collect()

            parts = _parts_to_read(scan.select(selection[0]), wanted, rows * _BLOCKS_PER_READ)
            for (start, _), rows_read in map_ahead(read, parts, threads=1, ahead=2):
                for offset in range(0, rows_read.height, rows):
                    data = rows_read.slice(offset, rows)
                    rows_before = start + offset
                    share = (rows_before + data.height) / height
                    block = RowBlock(data, self, places=rows_before + 1, share=share)
                    yield block.without_empty_rows()


def _refuse_unknown_zone(table: str, error: BaseException) -> None:
    """Polars opens no table with a zone that it lacks, such as the offset +10:30."""
    zone = re.search(r"unable to parse time zone: ('.*?')", str(error))
    if zone is not None:
        raise InputError(
            f"{table} has dates in the time zone {zone[1]}, which Polars cannot read. Save them in "
            "a zone that is named for a city, or as text with their offset."
        ) from error


def _parts_to_read(column: pl.LazyFrame, wanted: FileRange, most: int) -> Iterator[tuple[int, int]]:
    """The start and the stop of each read, which has up to `most` rows.

    Parquet stores its rows in groups, and a group that two reads share is decoded twice. So reads
    end where groups do, if those are all as long as the first. Polars gives each as one chunk.
    """
    length = most
    if wanted.stop - wanted.start > most:
        group_rows = column.head(most).collect().to_series().chunk_lengths()[0]
        length -= most % max(group_rows, 1)
    first_cut = wanted.start - wanted.start % length + length
    return pairwise([wanted.start, *range(first_cut, wanted.stop, length), wanted.stop])


class MemoryTable(InputTable):
    """A Polars data frame."""

    names: list[str]

    def __init__(self, data: pl.DataFrame, name: str = "the table", kind: str = "table") -> None:
        self._data = data
        self.name = name
        self.format = kind
        self.names = data.columns
        self.width = data.width
        self.rows_guess = data.height

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        data = self._data.select(select_requested(columns))
        for start in range(0, data.height, rows):
            share = min(1, (start + rows) / data.height)
            block = RowBlock(data.slice(start, rows), self, places=start + 1, share=share)
            yield block.without_empty_rows()


def memory_table(source: Any) -> MemoryTable:
    """A table from a Polars, pandas or Arrow table, or from a mapping of names to columns."""
    return MemoryTable(_as_polars(source))


def _as_polars(source: Any) -> pl.DataFrame:
    if isinstance(source, pl.DataFrame):
        return source
    if isinstance(source, pl.LazyFrame):
        return source.collect()
    is_pandas = hasattr(source, "iloc") and hasattr(source, "columns")
    if is_pandas:
        return _from_pandas(source)
    is_arrow = hasattr(source, "__arrow_c_stream__")
    if not is_arrow and not isinstance(source, Mapping):
        raise InputError(f"Pass a path or a data frame, not a {type(source).__name__}.")
    try:
        if isinstance(source, Mapping):
            source = {name: _array_as_numpy(column) for name, column in source.items()}
        return pl.DataFrame(source, strict=False)
    except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
        _refuse_unknown_zone("The table", error)
        raise InputError(f"These columns make no table: {error}") from error


def _array_as_numpy(column: Any) -> Any:
    """Turn an array such as JAX's into NumPy's, which is the only kind that Polars knows."""
    if hasattr(column, "__array_namespace__"):
        return np.asarray(column)
    return column


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Convert column by column, since Polars' own conversion needs PyArrow."""
    named_levels = [
        name for name in frame.index.names if name is not None and name not in frame.columns
    ]
    if named_levels:
        frame = frame.reset_index(level=named_levels)
    if frame.columns.duplicated().any():
        raise InputError("The table has two columns of one name.")

    columns = []
    for name, column in frame.items():
        has_zone = getattr(column.dtype, "tz", None) is not None
        has_numpy_type = type(column.dtype).__module__.startswith("numpy")
        if has_zone:
            columns.append(_pandas_dates_with_zone(str(name), column))
        elif has_numpy_type and column.dtype.kind != "O":  # "O" is for Python objects
            columns.append(_pandas_numpy_values(str(name), column))
        elif name != "point":  # in PedPy's tables, "point" repeats x and y as Shapely objects
            columns.append(_pandas_values_as_text(str(name), column))
    return pl.DataFrame(columns)


def _pandas_dates_with_zone(name: str, column: Any) -> pl.Series:
    in_utc = column.dt.tz_convert(None).to_numpy().astype("datetime64[ns]")
    dates = pl.Series(name, in_utc).dt.replace_time_zone("UTC")
    first_time = dates.dt.epoch("s").drop_nulls().first() or 0
    zone = _zone_name(column.dtype.tz, first_time)  # type: ignore[arg-type]
    if zone is None or not polars_knows(zone):
        return _pandas_values_as_text(name, column)  # in which each date states its offset
    return dates.dt.convert_time_zone(zone)


def _pandas_numpy_values(name: str, column: Any) -> pl.Series:
    values = column.to_numpy()
    if values.dtype.kind == "M":
        values = values.astype("datetime64[ns]")
    elif values.dtype.kind == "m":
        values = values.astype("timedelta64[ns]")
    return pl.Series(name, values, nan_to_null=True)


def _pandas_values_as_text(name: str, column: Any) -> pl.Series:
    texts = [
        None if is_missing else str(value)
        for value, is_missing in zip(column, column.isna(), strict=True)
    ]
    return pl.Series(name, texts, dtype=pl.String)


def _zone_name(zone: tzinfo, unix_time: float) -> str | None:
    """The name of a zone of zoneinfo or pytz, or of a fixed offset from UTC. None for any other."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name:
        return str(name)
    offset = zone.utcoffset(None)
    return None if offset is None else zone_of_offset(offset.total_seconds(), unix_time)
