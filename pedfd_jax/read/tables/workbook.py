"""Excel and OpenDocument workbooks, which are read whole."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.tables.cells import Cells, layout
from pedfd_jax.read.tables.text.dialect import Dialect
from pedfd_jax.read.tables.unpacking import seekable
from pedfd_jax.read.tables.values import TOTAL

_PLACE = "pedfd row"
_NO_DAY = r"^1899-12-3[01] "
"""A time of day, or a duration, comes on the day before the spreadsheet's first."""


class _Sheet(NamedTuple):
    name: str
    dialect: Dialect
    rows: pl.DataFrame
    had_total: bool


def _cells(path: Path) -> dict[str, pl.DataFrame]:
    """Each sheet's cells, as text."""
    import fastexcel

    try:
        with seekable(path) as plain:
            book = fastexcel.read_excel(plain.read_bytes())
        return {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in book.sheet_names
        }
    except fastexcel.FastExcelError as error:
        raise InputError(
            f"{path} is an Office document, but no workbook, or one that is damaged or has a "
            "password. Save the sheet as CSV."
        ) from error


def _ends_in_total(cells: pl.DataFrame) -> bool:
    labels = cells.tail(2).select(pl.coalesce(pl.all())).to_series().fill_null("")
    return labels.str.contains(rf"(?i)^\s*({TOTAL}):?\s*$").to_list() == [False, True]


def _sheets(path: Path) -> list[_Sheet]:
    """The sheets that hold a table of numbers."""
    sheets = []
    for name, cells in _cells(path).items():
        if cells.is_empty():
            continue
        cells = cells.select(pl.all().str.replace(_NO_DAY, ""))
        with suppress(InputError):
            dialect = layout(cells, name)
            if dialect.width == cells.width:
                rows = cells.with_columns(pl.int_range(1, pl.len() + 1).alias(_PLACE))
                total = _ends_in_total(cells)
                sheets.append(_Sheet(name, dialect, rows[dialect.skip : len(rows) - total], total))
    return sheets


def workbook_table(path: Path) -> Cells:
    """The longest table. Sheets with its header follow each other, with a column `sheet`."""
    sheets = _sheets(path)
    if not sheets:
        raise InputError(f"{path} has no sheet with rows of numbers, one in each cell.")
    longest = max(sheets, key=lambda sheet: sheet.rows.height)
    dialect = longest.dialect
    alike = [
        sheet
        for sheet in sheets
        if sheet is longest or (dialect.names and _heading(sheet) == _heading(longest))
    ]
    rows = longest.rows
    if len(alike) > 1:
        rows = pl.concat(sheet.rows.with_columns(sheet=pl.lit(sheet.name)) for sheet in alike)
        dialect = replace(dialect, names=[*(dialect.names or []), "sheet"], width=dialect.width + 1)
    table = Cells(str(path), "workbook", dialect, rows.drop(_PLACE), rows[_PLACE])
    if any(sheet.had_total for sheet in alike):
        table.notes.append(f"{path}: the row of totals was dropped.")
    if len(alike) < len(sheets):
        read = ", ".join(repr(sheet.name) for sheet in alike)
        table.notes.append(
            f"{path} has tables of several kinds, and only {read} was read. To read another "
            "sheet, save it as a file of its own."
        )
    return table


def _heading(sheet: _Sheet) -> tuple[object, ...]:
    return sheet.dialect.names, sheet.dialect.units, sheet.dialect.width
