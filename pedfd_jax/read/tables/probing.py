"""A quick look at one column of a whole file, which costs far less than reading it.

Some columns are read only for a warning: a height that may show several floors, or a label that
may show cars among the people. If the look finds such a column to be the same throughout, it need
not be read. In any doubt the answer is the one that has the column read.

Of a text file, a few lines are read at evenly spaced places. A Parquet file stores the least and
the greatest value of each group of rows, so Polars can answer without reading the rows.
"""

import csv
import io
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import polars as pl

from pedfd_jax.read.tables.columnar import ColumnarTable
from pedfd_jax.read.tables.table import ColumnRequest, InputTable
from pedfd_jax.read.tables.text.fields import split_fields
from pedfd_jax.read.tables.text.parser import BlockParser
from pedfd_jax.read.tables.text.text_table import TextTable

_SAMPLE_BYTES = 512
"""So much of a text file is read at each place."""
_MIN_SAMPLES = 64
_MAX_SAMPLES = 4096
_BYTES_BETWEEN_LABEL_SAMPLES = 2**16
_MIN_READABLE_SHARE = 0.8
"""If fewer of the sampled lines are rows, the samples say nothing. A compressed file has none."""
_SMALL_FILE_BYTES = 2**20
"""A smaller file is as quickly read whole."""

_READ_ERRORS = (OSError, IndexError, TypeError, ValueError, csv.Error, pl.exceptions.PolarsError)
"""These only end the look. A real fault is reported when the file is read."""


def only_label(table: InputTable, position: int) -> str | None:
    """The value of a column that is seen to have just one. None if it may have several."""
    with suppress(*_READ_ERRORS):
        if isinstance(table, TextTable):
            return _only_label_in_text(table, position)
        if isinstance(table, ColumnarTable) and table.format == "Parquet":
            label = _first_value_if_all_near(table, position, _differs)
            return None if label is None else str(label)
    return None


def may_vary_by(table: InputTable, position: int, distance: float) -> bool:
    """False if a column's numbers are seen to lie within about `distance` of each other."""

    def is_far(column: pl.Expr, first: Any) -> pl.Expr:
        return (column < first - distance) | (column > first + distance)

    with suppress(*_READ_ERRORS):
        if isinstance(table, TextTable):
            value_range = _range_in_text(table, position)
            is_narrow = value_range is not None and value_range < distance
            return not is_narrow
        if isinstance(table, ColumnarTable) and table.format == "Parquet":
            first = _first_value_if_all_near(table, position, is_far)
            return first is None or math.isnan(first)
    return True


def _differs(column: pl.Expr, first: Any) -> pl.Expr:
    # Polars can check these comparisons against each group's least and greatest value.
    return (column < first) | (column > first)


def _first_value_if_all_near(
    table: ColumnarTable, position: int, is_far: Callable[[pl.Expr, Any], pl.Expr]
) -> Any:
    """The first value of a Parquet file's column, or None if some value `is_far` from it."""
    column = pl.col(table.names[position])
    scan = pl.scan_parquet(table.path.resolve(), glob=False, hive_partitioning=False).select(column)
    first = scan.head(1).collect().item()
    if first is None:
        return None
    far_rows = scan.filter(is_far(column, first)).head(1).collect()
    return first if far_rows.is_empty() else None


def _range_in_text(table: TextTable, position: int) -> float | None:
    """The greatest minus the least of a column's sampled values, or None if too few are read."""
    size = table.path.stat().st_size
    values = []
    with table.path.open("rb", buffering=0) as on_disk:
        file = io.BytesIO(on_disk.read()) if size < _SMALL_FILE_BYTES else on_disk
        for sample in range(_MIN_SAMPLES):
            file.seek(size * sample // _MIN_SAMPLES)
            piece = file.read(_SAMPLE_BYTES)
            with suppress(ValueError, IndexError):
                _cut_line, whole_line, _rest = piece.split(b"\n", 2)
                fields = split_fields(whole_line.decode(), table.dialect.separator)
                if len(fields) == table.width:
                    values.append(float(fields[position].replace(",", ".")))
    if len(values) <= _MIN_READABLE_SHARE * _MIN_SAMPLES:
        return None
    return max(values) - min(values)


def _only_label_in_text(table: TextTable, position: int) -> str | None:
    """A column's value in the first row, if all sampled lines have the same."""
    size = table.path.stat().st_size
    if size < _SMALL_FILE_BYTES:
        return None
    sample_count = size // _BYTES_BETWEEN_LABEL_SAMPLES
    sample_count = min(max(sample_count, _MIN_SAMPLES), _MAX_SAMPLES)

    whole_lines = []
    with table.path.open("rb", buffering=0) as file:
        for sample in range(1, sample_count):  # the first would hold the header
            file.seek(size * sample // sample_count)
            piece = file.read(_SAMPLE_BYTES)
            start = piece.find(b"\n") + 1
            stop = piece.rfind(b"\n") + 1
            whole_lines.append(piece[start:stop])

    columns = {"label": ColumnRequest(position, "text", optional=True)}
    parser = BlockParser(table.name, table.dialect, columns)
    rows = parser.parse_regular(b"".join(whole_lines))
    if rows is None or rows.height < sample_count or rows["label"].n_unique() > 1:
        return None
    sampled_label = (rows["label"][0] or "").strip()
    first_label = table.dialect.first_row[position]
    return first_label if sampled_label == first_label else None
