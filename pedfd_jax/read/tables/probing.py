"""A quick look across a whole file at one column, which costs far less than reading it."""

import csv
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import polars as pl

from pedfd_jax.read.tables.columnar import ColumnarTable
from pedfd_jax.read.tables.table import Column, Table
from pedfd_jax.read.tables.text.dialect import split
from pedfd_jax.read.tables.text.parser import Parser
from pedfd_jax.read.tables.text.text_table import TextTable

_PLACES, _MOST_PLACES = 64, 4096
_BYTES = 512
_SMALL_BYTES = 2**20
_UNREADABLE = (OSError, IndexError, TypeError, ValueError, csv.Error, pl.exceptions.PolarsError)


def _spread_in_text(table: TextTable, position: int) -> float | None:
    """Over some evenly spaced lines. None unless nearly all are rows, as in a file not packed."""
    values, size = [], table.path.stat().st_size
    with table.path.open("rb", buffering=0) as file:
        for place in range(_PLACES):
            file.seek(size * place // _PLACES)
            lines = file.read(_BYTES).split(b"\n", 2)
            with suppress(ValueError, IndexError):
                fields = split(lines[:-1][1].decode(), table.dialect.separator)
                if len(fields) == table.width:
                    values.append(float(fields[position].replace(",", ".")))
    return max(values) - min(values) if len(values) > 0.8 * _PLACES else None


def _label_in_text(table: TextTable, position: int) -> str | None:
    """Over some lines of every 64 KiB. A small file is as quickly read whole."""
    pieces, size = [], table.path.stat().st_size
    if size < _SMALL_BYTES:
        return None
    places = min(max(size // 2**16, _PLACES), _MOST_PLACES)
    with table.path.open("rb", buffering=0) as file:
        for place in range(1, places):
            file.seek(size * place // places)
            piece = file.read(_BYTES)
            pieces.append(piece[piece.find(b"\n") + 1 : piece.rfind(b"\n") + 1])
    columns = {"label": Column(position, "text", optional=True)}
    rows = Parser(table.name, table.dialect, columns).regular(b"".join(pieces))
    if rows is None or rows.height < places or rows["label"].n_unique() > 1:
        return None
    label = table.dialect.first_row[position]
    return label if (rows["label"][0] or "").strip() == label else None


def _unless_one_strays(
    table: ColumnarTable, position: int, strays: Callable[[pl.Expr, Any], pl.Expr]
) -> Any:
    """A column's first value. Row groups' statistics spare reading them where none strays."""
    column = pl.col(table.names[position])
    scan = pl.scan_parquet(table.path.resolve(), glob=False, hive_partitioning=False).select(column)
    first = scan.head(1).collect().item()
    if first is None or not scan.filter(strays(column, first)).head(1).collect().is_empty():
        return None
    return first


def only_label(table: Table, position: int) -> str | None:
    """A column's value, if it is seen to have no other."""
    with suppress(*_UNREADABLE):
        if isinstance(table, TextTable):
            return _label_in_text(table, position)
        if isinstance(table, ColumnarTable) and table.format == "Parquet":
            label = _unless_one_strays(table, position, lambda c, first: (c < first) | (c > first))
            return None if label is None else str(label)
    return None


def may_spread(table: Table, position: int, distance: float) -> bool:
    """False if a column's numbers are seen to lie within about `distance` of each other."""
    with suppress(*_UNREADABLE):
        if isinstance(table, TextTable):
            spread = _spread_in_text(table, position)
            return spread is None or not spread < distance
        if isinstance(table, ColumnarTable) and table.format == "Parquet":
            first = _unless_one_strays(
                table, position, lambda c, first: (c < first - distance) | (c > first + distance)
            )
            return first is None or math.isnan(first)
    return True
