"""The windows table on disk: ours, or a user's own."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from pedfd_jax.errors import InputError, warn
from pedfd_jax.read.tables.opening import open_table
from pedfd_jax.read.tables.table import Block, Column, Table
from pedfd_jax.read.tables.times import is_calendar, seconds
from pedfd_jax.read.tables.values import numbers, text
from pedfd_jax.whole_files import whole_file

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)

_ROUNDING = 1e-6
_LABELS = ("run", "group", "area")
_NUMBERS = ("start", "duration", "density", "flow", "speed", "wall_ratio", "n_headings", "coverage")
_COURSES = ("course_nu1", "course_nu2", "standing")
_KNOWN = {name.replace("_", ""): name for name in (*_LABELS, *_NUMBERS, *_COURSES)}
_UNITS = {
    "density": "people/m²",
    "flow": "people/(m s)",
    "start": "seconds",
    "duration": "seconds",
    "wall_ratio": "a share from 0 to 1",
}
_OTHER_UNIT = re.compile(
    r"(?<![a-z:])(min(ute)?s?|h(ou)?r?s?|(sq)?ft|foot|feet|[ck]m)(?![a-z:])|%|m\^?[2²]\s*/", re.I
)
# A spreadsheet runs a cell that begins so as a formula, unless an apostrophe comes first.
_FORMULA = r"'*[=+\-@\t\r]"


def _known_name(name: str) -> str | None:
    bare = re.sub(r"[\[(].*|[\W_]", "", name.lower()).replace("ν", "nu")
    return bare if re.fullmatch(r"nu[1-9][0-9]*", bare) else _KNOWN.get(bare)


def _names(table: Table) -> list[str]:
    return [_known_name(given) or given.strip() for given in (table.names or [])[: table.width]]


def _columns(table: Table, only: Collection[str] | None) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for position, name in enumerate(_names(table)):
        given = (table.names or [])[position]
        if only is not None and given.strip() in only and given.strip() != name:
            # A user's formula may call a column of ours by the table's own spelling.
            columns[given.strip()] = Column(position, "number")
        if only is not None and name not in (*only, "density", "flow"):
            continue
        if only is None and _known_name(given) is None:
            if name and name not in columns:
                columns[name] = Column(position, "text")
            continue
        if name in columns:
            raise InputError(f"{table.name} has two {name} columns. Remove one.")
        unit = " ".join([given, *table.units[position : position + 1]])
        if name in _UNITS and _OTHER_UNIT.search(unit):
            raise InputError(f"{table.name} has the column {unit!r}. Convert it to {_UNITS[name]}.")
        columns[name] = Column(position, "text" if name in _LABELS else "number")
    if missing := [name for name in ("density", "flow") if name not in columns]:
        has = f"Its columns are {', '.join(table.names)}" if table.names else "It has no header"
        raise InputError(
            f"{table.name} has no {' and no '.join(missing)} column. {has}. A windows table has "
            "density, flow, nu1, nu2 and wall_ratio; `pedfd measure` makes one from trajectories."
        )
    return columns


def _values(block: Block, name: str) -> pl.Series:
    if name in ("start", "duration") and is_calendar(block, name):
        return pl.Series(seconds(block, name), nan_to_null=True)
    if block.data[name].dtype == pl.Boolean and name not in _LABELS:
        return block.data[name].cast(pl.Float64)
    if name not in _LABELS:
        return numbers(block, name).cast(pl.Float64).fill_nan(None)
    if block.table.format == "text":
        return text(block, name).str.replace(f"^'({_FORMULA})", "${1}")
    return block.data[name] if block.data[name].dtype == pl.String else text(block, name)


def _other_values(block: Block, name: str) -> pl.Series:
    """A column that nobody asked for is never an error: it is numbers if it can be."""
    stored = block.data[name]
    if stored.dtype.is_numeric():
        return stored.cast(pl.Float64).fill_nan(None)
    if stored.dtype != pl.String:
        return stored
    try:
        if name == "time" and is_calendar(block, name):
            moments = pl.Series(seconds(block, name) * 1e6, nan_to_null=True).round()
            zone = "UTC" if stored.str.contains(r":\d\d.*[-+Z]").any() else None
            return moments.cast(pl.Int64).cast(pl.Datetime("us", zone))
        return numbers(block, name).cast(pl.Float64).fill_nan(None)
    except InputError:
        return stored


def column_names(source: Any) -> list[str]:
    """The columns of a windows table, with ours in our spelling."""
    return _names(open_table(source))


def read_windows(source: Any, only: Collection[str] | None = None) -> pl.DataFrame:
    """A windows table, from a path or a data frame, with the user's own columns too.

    Numbers come as Float64, with null for NaN, and run, group and area as text.

    Args:
        source: A path or a data frame.
        only: Read density, flow and those of these columns that the table has. But for run,
            group and area, they must hold numbers.
    """
    table, notes = open_table(source), list[str]()
    columns = _columns(table, only)
    readers = {
        name: _other_values if only is None and _known_name(name) is None else _values
        for name in columns
    }
    parts = [
        pl.DataFrame([read(block, name).alias(name) for name, read in readers.items()])
        for block in table.blocks(columns, notes, 2**20)
    ]
    for note in notes:
        warn(note)
    if not sum(part.height for part in parts):
        raise InputError(f"{table.name} has no rows.")
    return pl.concat(parts, how="vertical_relaxed")


def check_range(windows: pl.DataFrame, name: str, low: float, high: float) -> None:
    """Refuse a column with a value beyond these bounds, by more than rounding."""
    wrong = (~windows[name].is_between(low - _ROUNDING, high + _ROUNDING)).arg_true()
    if len(wrong):
        raise InputError(
            f"Row {wrong[0] + 1:,} of the windows has {name} {windows[name][wrong[0]]:g}, "
            f"but it must lie from {low:,.0f} to {high:,.0f}. Correct it, or leave the cell empty."
        )


def as_csv(windows: Frame) -> Frame:
    """The table with its text made safe to open in a spreadsheet."""
    return windows.with_columns(pl.col(pl.String).str.replace(f"^({_FORMULA})", "'${1}"))


def check_suffix(path: Path) -> None:
    """Refuse a name that does not say in which format to write."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Cannot tell the format of {path}. End its name in .parquet or .csv.")


def write_windows(
    windows: pl.DataFrame | pl.LazyFrame, path: Path, metadata: dict[str, str] | None = None
) -> None:
    """Write Parquet or CSV, whole or not at all."""
    check_suffix(path)
    with whole_file(path) as file:
        try:
            if path.suffix.lower() == ".csv":
                as_csv(windows.lazy()).sink_csv(file)
            else:
                windows.lazy().sink_parquet(file, metadata=metadata)
        except pl.exceptions.ComputeError as error:  # how Polars reports a full disk
            raise OSError(str(error)) from error
