"""Tables that are read whole, as a grid of text cells: workbooks, and transposed text.

As in a text file, titles, a header and units may stand above the rows. They are found in the
same way: the first rows of cells are joined into lines, and given to `sniff_dialect`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock, select_requested
from pedfd_jax.read.tables.text.dialect import Dialect, sniff_dialect
from pedfd_jax.read.tables.text.encoding import read_start, read_text
from pedfd_jax.read.tables.text.fields import SPACES, is_number, split_fields
from pedfd_jax.read.tables.unpacking import unpacked_path
from pedfd_jax.read.tables.values import TOTALS_LABEL

_HEAD_ROWS = 300
"""The header is looked for among so many rows."""

_ROW_NUMBER = "pedfd row"
"""A column that is added to a sheet, with the number that the spreadsheet shows for each row."""
_DURATION_AS_DATE = r"^(?P<day>(?:1899|1900|1904)-\d\d-\d\d) (?P<hour>\d\d)(?P<rest>:\d\d:[\d.]+)$"
"""A workbook keeps a time of day or a duration as a count of days, which fastexcel gives as a date
near the workbook's day zero. So 25 hours come as 1900-01-01 01:00:00, or as 1904-01-02 01:00:00."""

# Text is taken as transposed if it has few lines, of which the first has very many numbers.
_TRANSPOSED_MAX_LINES = 16
_TRANSPOSED_MIN_FIELDS = 100
_TRANSPOSED_HEAD_BYTES = 2**14


class CellTable(InputTable):
    """A table of text cells in memory.

    Args:
        name: What messages call the table.
        kind: Its `format`, such as "workbook".
        dialect: What was found above the rows.
        rows: The cells below the header.
        places: The number that each of these rows has in its file.
    """

    def __init__(
        self, name: str, kind: str, dialect: Dialect, rows: pl.DataFrame, places: pl.Series
    ) -> None:
        self.name = name
        self.format = kind
        self.dialect = dialect
        self.names = dialect.names
        self.width = rows.width
        self.rows_guess = rows.height
        self.units = tuple(dialect.units)
        self.preamble = tuple(dialect.preamble)
        self.decimal_comma = dialect.decimal_comma
        self.notes: list[Note] = []
        """Warnings from opening the file. `blocks` passes them on."""
        self._rows = rows
        self._places = places

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        data = self._rows.select(select_requested(columns))
        notes.extend(self.notes)
        for start in range(0, data.height, rows):
            places = self._places.slice(start, rows)
            share = min(1, (start + rows) / data.height)
            block = RowBlock(data.slice(start, rows), self, places=places, share=share)
            yield block.without_empty_rows()


def _dialect_of_cells(cells: pl.DataFrame, name: str) -> Dialect:
    """The dialect of a text file that has these cells between semicolons."""
    head = cells.head(_HEAD_ROWS).select(pl.all().str.replace_all(r'[\s;"]+', " "))
    lines = [";".join(cell or "" for cell in row) for row in head.rows()]
    return sniff_dialect(lines, name)


# Excel and OpenDocument workbooks.


class _Sheet(NamedTuple):
    """A sheet that holds a table of numbers."""

    name: str
    dialect: Dialect
    rows: pl.DataFrame
    """The cells below the header, with the column `_ROW_NUMBER`."""
    had_totals: bool
    """Whether a last row of totals was left out of `rows`."""


def open_workbook(path: Path) -> CellTable:
    """The longest table in a workbook.

    If other sheets have the same header, they are all read, one after another. The table then has
    a last column, `sheet`, with the name of each row's sheet.
    """
    sheets = _sheets_with_tables(path)
    if not sheets:
        raise InputError(f"{path} has no sheet with rows of numbers, one in each cell.")
    longest = max(sheets, key=lambda sheet: sheet.rows.height)
    chosen = [sheet for sheet in sheets if sheet is longest or _same_header(sheet, longest)]

    rows = longest.rows
    dialect = longest.dialect
    if len(chosen) > 1:
        rows = pl.concat(sheet.rows.with_columns(sheet=pl.lit(sheet.name)) for sheet in chosen)
        names = [*(dialect.names or []), "sheet"]
        dialect = replace(dialect, names=names, width=dialect.width + 1)

    table = CellTable(
        name=str(path),
        kind="workbook",
        dialect=dialect,
        rows=rows.drop(_ROW_NUMBER),
        places=rows[_ROW_NUMBER],
    )
    if any(sheet.had_totals for sheet in chosen):
        table.notes.append(Note("totals", str(path), "{where}: the row of totals was dropped."))
    if len(chosen) < len(sheets):
        chosen_names = ", ".join(repr(sheet.name) for sheet in chosen)
        finding = "{where} has tables of several kinds, and only {read} was read."
        remedy = "To read another sheet, save it as a file of its own."
        table.notes.append(Note("other-sheets", str(path), finding, remedy, read=chosen_names))
    return table


def _sheets_with_tables(path: Path) -> list[_Sheet]:
    sheets = []
    for name, cells in _read_cells(path).items():
        sheet = _as_sheet(name, cells)
        if sheet is not None:
            sheets.append(sheet)
    return sheets


def _read_cells(path: Path) -> dict[str, pl.DataFrame]:
    """The cells of each sheet, as text, by the sheet's name."""
    import fastexcel

    try:
        with unpacked_path(path) as file:
            book = fastexcel.read_excel(file.read_bytes())
        return {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in book.sheet_names
        }
    except fastexcel.FastExcelError as error:
        raise InputError(
            f"{path} is an Office document, but no workbook, or one that is damaged or has a "
            "password. Save the sheet as CSV."
        ) from error


def _as_sheet(name: str, cells: pl.DataFrame) -> _Sheet | None:
    """The table in these cells, or None if they hold no table of numbers."""
    if cells.is_empty():
        return None
    cells = pl.DataFrame([_with_durations(column) for column in cells])
    try:
        dialect = _dialect_of_cells(cells, name)
    except InputError:
        return None
    if dialect.width != cells.width:
        return None
    had_totals = _ends_in_totals(cells)
    stop = cells.height - 1 if had_totals else cells.height
    numbered = cells.with_columns(pl.int_range(1, pl.len() + 1).alias(_ROW_NUMBER))
    rows = numbered[dialect.lines_above : stop]
    return _Sheet(name=name, dialect=dialect, rows=rows, had_totals=had_totals)


def _with_durations(cells: pl.Series) -> pl.Series:
    """A column in which each `_DURATION_AS_DATE` is written as a duration, such as 25:00:00."""
    if not cells.str.contains(_DURATION_AS_DATE).any():
        return cells
    parts = cells.str.extract_groups(_DURATION_AS_DATE).struct.unnest()
    whole_days = {day: _days_since_day_zero(day) for day in parts["day"].drop_nulls().unique()}
    days = parts["day"].replace_strict(whole_days, default=None, return_dtype=pl.Int64)
    hours = 24 * days + parts["hour"].cast(pl.Int64)
    durations = hours.cast(pl.String).str.zfill(2) + parts["rest"]
    return durations.fill_null(cells).alias(cells.name)


def _days_since_day_zero(written: str) -> int | None:
    """None for what is no day of a duration."""
    try:
        day = date.fromisoformat(written)
    except ValueError:
        return None
    if day.year == 1904:
        return (day - date(1904, 1, 1)).days
    if day.year == 1900:
        # Excel counts a 29 February 1900, which there never was.
        return (day - date(1899, 12, 31)).days + (1 if day.month > 2 else 0)
    return 0 if day in (date(1899, 12, 30), date(1899, 12, 31)) else None


def _ends_in_totals(cells: pl.DataFrame) -> bool:
    """Whether the last row begins with a word such as "Total", and the row above does not."""
    first_filled_cells = cells.tail(2).select(pl.coalesce(pl.all())).to_series().fill_null("")
    is_totals = first_filled_cells.str.contains(rf"(?i)^\s*({TOTALS_LABEL}):?\s*$")
    return is_totals.to_list() == [False, True]


def _same_header(sheet: _Sheet, other: _Sheet) -> bool:
    """Whether both sheets have a header, and it is the same."""
    return (
        bool(sheet.dialect.names)
        and sheet.dialect.names == other.dialect.names
        and sheet.dialect.units == other.dialect.units
        and sheet.dialect.width == other.dialect.width
    )


# Transposed text.


def open_transposed_text(path: Path) -> CellTable | None:
    """The table in text that has a long line for each column, or None for any other text.

    Such a file has all the frames on its first line, all the ids on the next, then x, then y.
    """
    separator = _separator_if_transposed(path)
    if separator is None:
        return None
    lines = [line for line in read_text(path).splitlines() if line.strip()]
    if len(lines) > _TRANSPOSED_MAX_LINES:
        return None
    columns = [split_fields(line, separator) for line in lines]
    lengths = {len(column) for column in columns}
    if len(lengths) > 1:
        return None

    cells = pl.DataFrame(columns, orient="col").select(pl.all().replace("", None))
    name = f"{path} (whose rows are read as columns)"
    dialect = _dialect_of_cells(cells, name)
    table = CellTable(
        name=name,
        kind="text with a row for each column",
        dialect=dialect,
        rows=cells[dialect.lines_above :],
        places=pl.int_range(dialect.lines_above + 1, cells.height + 1, eager=True),
    )
    table.row_word = "field"
    return table


def _separator_if_transposed(path: Path) -> str | None:
    """The separator of a file whose start looks transposed. Only the start is read."""
    lines = read_start(path, _TRANSPOSED_HEAD_BYTES).splitlines()
    if not lines or len(lines) > _TRANSPOSED_MAX_LINES:
        return None
    separator = next((mark for mark in "\t;," if mark in lines[0]), SPACES)
    # The first field may be the column's name, and the last may be cut short.
    fields = split_fields(lines[0], separator)[1:-1]
    if len(fields) < _TRANSPOSED_MIN_FIELDS or not all(map(is_number, fields)):
        return None
    return separator
