"""Reads and writes the table of windows, which has a row for each area and window of time.

The table may be one that pedfd wrote, or a user's own from a spreadsheet. So the standard columns
are known however they are spelt: "Density [1/m²]" is `density`, and "Wall ratio" is `wall_ratio`.
"""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from pedfd_jax.errors import InputError, warn
from pedfd_jax.notes import Note
from pedfd_jax.options import current_spelling
from pedfd_jax.read.tables.opening import open_table
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.times import MICROSECONDS_PER_SECOND, holds_dates_or_times, seconds
from pedfd_jax.read.tables.values import numbers, text
from pedfd_jax.runtime.long_table import write_table
from pedfd_jax.whole_files import whole_file

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)

MAP_ONLY = "map_only"
"""The column that marks the windows which are only for maps, and count for nothing else."""

VORONOI_COLUMNS = ("voronoi_density", "voronoi_speed", "cell_area")

_REQUIRED_COLUMNS = ("density", "flow")
_LABEL_COLUMNS = ("run", "group", "area")
_NUMBER_COLUMNS = (
    "start",
    "duration",
    "density",
    "flow",
    "speed",
    "wall_ratio",
    "n_headings",
    "coverage",
    "course_nu1",
    "course_nu2",
    "standing",
    *VORONOI_COLUMNS,
)
_STANDARD_NAMES = {
    name.replace("_", ""): name for name in (*_LABEL_COLUMNS, *_NUMBER_COLUMNS, MAP_ONLY)
}
"""The standard columns, by their letters and digits. `nu1`, `nu2` and so on are standard too.
The list serves users' own tables. A further column that pedfd writes is read back without it."""

_REQUIRED_UNITS = {
    "density": "people/m²",
    "flow": "people/(m s)",
    "start": "seconds",
    "duration": "seconds",
    "wall_ratio": "a share from 0 to 1",
}
_WRONG_UNIT = re.compile(
    r"(?<![a-z:])(min(ute)?s?|h(ou)?r?s?|(sq)?ft|foot|feet|[ck]m)(?![a-z:])"  # but not hh:mm
    r"|%"
    r"|m\^?[2²]\s*/",  # m² per person, which is the inverse of a density
    re.IGNORECASE,
)

_FORMULA_START = r"'*[=+\-@\t\r]"
"""A spreadsheet runs a cell that begins with one of these signs as a formula, unless an apostrophe
comes first. So writing adds an apostrophe, and reading takes one off. The pattern includes those
that the text had before, so that it is read back as it was."""
_TIME_WITH_ZONE = r":\d\d.*[-+Z]"

_TRUE_WORDS = ["true", "1", "1.0", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"]
_FALSE_WORDS = ["false", "0", "0.0", "falsch", "faux", "falso", "onwaar", ""]
"""A spreadsheet spells them in its user's language."""

_ROWS_PER_BLOCK = 2**20
_ROUNDING_TOLERANCE = 1e-6


# Reading.


def read_windows(source: Any, only: Collection[str] | None = None) -> pl.DataFrame:
    """Read a table of windows.

    Args:
        source: A path or a data frame.
        only: Read just density, flow, and those of these columns that the table has. Except for
            run, group and area, they must hold numbers. By default all columns are read, the
            user's own too.

    Returns:
        The table, with the standard columns under their standard names. Numbers are Float64, with
        null for NaN. Run, group and area are text.
    """
    table = open_table(source)
    columns = _columns_to_read(table, only)
    extra_names = {name for name in columns if only is None and standard_name(name) is None}

    notes: list[Note] = []
    parts = []
    for block in table.blocks(columns, notes, _ROWS_PER_BLOCK):
        part = []
        for name in columns:
            if name == MAP_ONLY:
                values = _truth_values(block, name)
            elif name in extra_names:
                values = _extra_values(block, name)
            elif name in _LABEL_COLUMNS:
                values = _label_values(block, name)
            else:
                values = _number_values(block, name)
            part.append(values.alias(name))
        parts.append(pl.DataFrame(part))
    for note in notes:
        warn(note)
    if not any(part.height for part in parts):
        raise InputError(f"{table.name} has no rows.")
    return pl.concat(parts, how="vertical_relaxed")


def standing_in(windows: pl.LazyFrame) -> pl.Expr:
    """The share of people who stand. It is null for a table without that column."""
    is_there = "standing" in windows.collect_schema()
    return pl.col("standing") if is_there else pl.lit(None, pl.Float64)


def without_map_only(windows: Frame) -> Frame:
    """The windows that count for capacities, models and diagrams."""
    if MAP_ONLY not in windows.collect_schema():
        return windows
    return windows.filter(~pl.col(MAP_ONLY)).drop(MAP_ONLY)


def column_names(source: Any) -> list[str]:
    """The columns of a table of windows, with the standard ones under their standard names."""
    return [standard_name(written) or written.strip() for written in _header(open_table(source))]


def check_range(windows: pl.DataFrame, name: str, low: float, high: float) -> None:
    """Refuse a column that has a value beyond these bounds, by more than rounding explains."""
    values = windows[name]
    is_within = values.is_between(low - _ROUNDING_TOLERANCE, high + _ROUNDING_TOLERANCE)
    wrong_rows = (~is_within).arg_true()
    if len(wrong_rows) > 0:
        row = wrong_rows[0]
        raise InputError(
            f"Row {row + 1:,} of the windows has {name} {values[row]:g}, "
            f"but it must lie from {low:,.0f} to {high:,.0f}. Correct it, or leave the cell empty."
        )


def _header(table: InputTable) -> list[str]:
    return (table.names or [])[: table.width]


def standard_name(written: str) -> str | None:
    """The standard column that a name in a header means, if any."""
    without_unit_and_signs = re.sub(r"[\[(].*|[\W_]", "", written.lower())
    letters = without_unit_and_signs.replace("ν", "nu")
    if re.fullmatch(r"nu[1-9][0-9]*", letters):
        return letters
    return _STANDARD_NAMES.get(letters)


def _columns_to_read(table: InputTable, only: Collection[str] | None) -> dict[str, ColumnRequest]:
    """The columns that `read_windows` returns, by the names that it gives them."""
    columns: dict[str, ColumnRequest] = {}
    for position, written in enumerate(_header(table)):
        own_name = written.strip()
        standard = standard_name(written)
        name = standard or own_name

        if only is not None:
            if own_name in only and own_name != name:
                # A user's formula may call a standard column by the table's own spelling.
                columns[own_name] = ColumnRequest(position, "number")
            if name not in only and name not in _REQUIRED_COLUMNS:
                continue
        elif standard is None:
            # Nobody asked for this column, so it is no error if its name is empty or comes twice.
            if name and name not in columns:
                columns[name] = ColumnRequest(position, "text")
            continue

        if name in columns:
            raise InputError(f"{table.name} has two {name} columns. Remove one.")
        _check_unit(table, position, name)
        is_text = name in (*_LABEL_COLUMNS, MAP_ONLY)
        columns[name] = ColumnRequest(position, "text" if is_text else "number")

    _check_required_columns(table, columns)
    return columns


def _check_unit(table: InputTable, position: int, name: str) -> None:
    """Refuse a column whose name, or the row of units below it, states a wrong unit."""
    heading = _header(table)[position]
    if position < len(table.units):
        heading += " " + table.units[position]
    if name in _REQUIRED_UNITS and _WRONG_UNIT.search(heading):
        raise InputError(
            f"{table.name} has the column {heading!r}. Convert it to {_REQUIRED_UNITS[name]}."
        )


def _check_required_columns(table: InputTable, present: Collection[str]) -> None:
    missing = [name for name in _REQUIRED_COLUMNS if name not in present]
    if not missing:
        return
    instead = f"Its columns are {', '.join(table.names)}" if table.names else "It has no header"
    maker = "pedfd measure" if current_spelling().command else "measure_windows"
    raise InputError(
        f"{table.name} has no {' and no '.join(missing)} column. {instead}. A windows table has "
        f"density, flow, nu1, nu2 and wall_ratio; `{maker}` makes one from trajectories."
    )


def _label_values(block: RowBlock, name: str) -> pl.Series:
    if block.table.format == "text":
        # Take off the apostrophe that `escape_formulas` has added.
        return text(block, name).str.replace(f"^'({_FORMULA_START})", "${1}")
    if block.data[name].dtype == pl.String:
        return block.data[name]
    return text(block, name)


def _truth_values(block: RowBlock, name: str) -> pl.Series:
    words = block.data[name].cast(pl.String).str.strip_chars().str.to_lowercase().fill_null("")
    unknown = words.filter(~words.is_in(_TRUE_WORDS + _FALSE_WORDS))
    if len(unknown):
        raise InputError(
            f"{block.table.name} has {unknown[0]!r} in the column {name}. Write true or false."
        )
    return words.is_in(_TRUE_WORDS)


def _number_values(block: RowBlock, name: str) -> pl.Series:
    if name in ("start", "duration") and holds_dates_or_times(block, name):
        return pl.Series(seconds(block, name), nan_to_null=True)
    if block.data[name].dtype == pl.Boolean:
        return block.data[name].cast(pl.Float64)
    return numbers(block, name).cast(pl.Float64).fill_nan(None)


def _extra_values(block: RowBlock, name: str) -> pl.Series:
    """A column that nobody asked for, as numbers if it can be. It never causes an error."""
    stored = block.data[name]
    if stored.dtype.is_numeric():
        return stored.cast(pl.Float64).fill_nan(None)
    if stored.dtype != pl.String:
        return stored
    try:
        if name == "time" and holds_dates_or_times(block, name):
            return _date_values(block, name)
        return numbers(block, name).cast(pl.Float64).fill_nan(None)
    except InputError:
        return stored


def _date_values(block: RowBlock, name: str) -> pl.Series:
    """A column of text as dates. They are in UTC if the text states zones, and else have none."""
    microseconds = pl.Series(seconds(block, name) * MICROSECONDS_PER_SECOND, nan_to_null=True)
    states_zones = block.data[name].str.contains(_TIME_WITH_ZONE).any()
    zone = "UTC" if states_zones else None
    return microseconds.round().cast(pl.Int64).cast(pl.Datetime("us", zone))


# Writing.


def write_windows(windows: pl.DataFrame | pl.LazyFrame, path: Path) -> None:
    """Write a table as Parquet or CSV, whole or not at all."""
    check_suffix(path)
    as_csv = path.suffix.lower() == ".csv"
    table = escape_formulas(windows.lazy()) if as_csv else windows.lazy()
    with whole_file(path) as file:
        write_table(table, file, as_csv=as_csv)


def begins_with_columns(path: Path, columns: list[str]) -> bool:
    """Whether a file has these columns first, as `write_windows` would have written them."""
    try:
        with path.open("rb") as file:
            if path.suffix.lower() == ".csv":
                found = file.readline(1000).decode(errors="replace").rstrip().split(",")
            else:
                found = list(pl.read_parquet_schema(file))
    except (OSError, pl.exceptions.PolarsError):
        return False
    return found[: len(columns)] == columns


def check_suffix(path: Path) -> None:
    """Refuse a name that does not say in which format to write."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Cannot tell the format of {path}. End its name in .parquet or .csv.")


def escape_formulas(windows: Frame) -> Frame:
    """The table with its text made safe to open in a spreadsheet, for writing as CSV."""
    return windows.with_columns(pl.col(pl.String).str.replace(f"^({_FORMULA_START})", "'${1}"))
