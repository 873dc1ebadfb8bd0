"""Tables that have a whole point in one cell, as when a program saves its own objects.

The cell may be text, such as "(4.05, 0.7)", "[4.05 0.7]" or "POINT (4.05 0.7)", or a list or a
struct in Parquet. The table gets two more columns for each such column, with its x and its y.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from pedfd_jax.notes import Note
from pedfd_jax.read.columns.boxes import find_box
from pedfd_jax.read.columns.names import NOT_A_PLACE, names_role, parse_name
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.formats.first_numbers import FEW_ROWS, first_block, is_missing
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.text.fields import POINT

_AXES = ("x", "y", "z")
_NO_POINT = r"(?i)^(point\s*z?\s*empty|[\[(]([\s,]|none|null|nan?)*[\])])$"
"""Such as "[]", "(nan, nan)" or "POINT EMPTY"."""


class _Coordinate(NamedTuple):
    """A column that is added to the table."""

    position: int
    """That of the column of points in the file."""
    axis: int
    """0 for x, 1 for y, and 2 for z."""


def refine(plain: FileDescription, chosen: Collection[str]) -> FileDescription | None:
    """Describe a table that has points in cells, and no x and y. None for other tables."""
    header = plain.header
    if header is None or plain.guessed or len(header) != plain.table.width:
        return None
    if names_role(header, "x") or find_box(header, in_pixels=True, has_point=False):
        return None
    dimensions = _columns_of_points(plain.table, has_ids=names_role(header, "id"))
    if not dimensions:
        return None

    places = [position for position in dimensions if not _is_no_place(header[position])]
    added = {}
    for position, count in dimensions.items():
        name = parse_name(header[position])
        prefix = "" if places == [position] else "_".join(name.words) + "_"
        suffix = f" [{name.unit}]" if name.unit and "," not in name.unit else ""
        for axis in range(count):
            added[f"{prefix}{_AXES[axis]}{suffix}"] = _Coordinate(position, axis)
    table = _TableWithCoordinates(plain.table, added)
    return replace(plain, table=table, header=[*header, *added])


def _is_no_place(name: str) -> bool:
    return any(NOT_A_PLACE.fullmatch(word) for word in parse_name(name).words)


def _columns_of_points(table: InputTable, has_ids: bool) -> dict[int, int]:
    """The position of each column of points, and whether they have 2 or 3 coordinates."""
    positions = range(table.width)
    columns = {str(each): ColumnRequest(each, "text", optional=True) for each in positions}
    block = first_block(table, columns, FEW_ROWS)
    if block is None:
        return {}
    dimensions = {}
    empty = []
    for position in positions:
        cells = block.data[str(position)]
        counts = [_coordinate(cells, axis).count() for axis in range(len(_AXES))]
        if counts[0] and counts[1]:
            dimensions[position] = 3 if counts[2] else 2
        elif _is_missing(cells).all():
            empty.append(position)
    # With a column for each person, those who come later have no points in the first rows.
    if dimensions and not has_ids:
        dimensions |= dict.fromkeys(empty, 2)
    return dimensions


def _coordinate(cells: pl.Series, axis: int) -> pl.Series:
    """One coordinate of each cell. It is null where the cell holds no point."""
    values: pl.Series = pl.repeat(None, len(cells), dtype=pl.Float64, eager=True)
    if isinstance(cells.dtype, pl.Array):
        cells = cells.arr.to_list()
    if isinstance(cells.dtype, pl.List) and cells.dtype.inner.is_numeric():
        is_point = cells.list.len().is_between(2, len(_AXES))
        values = cells.list.get(axis, null_on_oob=True).cast(pl.Float64).zip_with(is_point, values)
    elif isinstance(cells.dtype, pl.Struct):
        for field in cells.struct.fields:
            if field.lower() == _AXES[axis]:
                values = cells.struct.field(field)
    elif cells.dtype == pl.String:
        values = cells.str.extract(rf"^\s*{POINT}\s*$", axis + 1)
    return values.cast(pl.Float64, strict=False)


class _TableWithCoordinates(InputTable):
    """A table with further columns, which are the coordinates of its points."""

    def __init__(self, table: InputTable, added: Mapping[str, _Coordinate]) -> None:
        self._table = table
        self._added = list(added.values())
        self.name = table.name
        self.format = table.format
        self.names = [*(table.names or [""] * table.width), *added]
        self.width = table.width + len(added)
        self.rows_guess = table.rows_guess
        if table.units:
            units = [*table.units, *[""] * table.width][: table.width]
            self.units = (*units, *(units[each.position] for each in self._added))

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        to_read = dict(columns)
        coordinates = {}
        for key, column in columns.items():
            if column.position >= self._table.width:
                coordinates[key] = self._added[column.position - self._table.width]
                to_read[key] = column._replace(position=coordinates[key].position, expect="text")

        for block in self._table.blocks(to_read, notes, rows):
            values = {
                key: _coordinate(block.data[key], coordinate.axis)
                for key, coordinate in coordinates.items()
            }
            for key, coordinate in coordinates.items():
                if coordinate.axis == 0 and values[key].has_nulls():
                    _refuse_other_text(block, key, values[key])
            yield replace(block, data=block.data.with_columns(**values))


def _refuse_other_text(block: RowBlock, key: str, values: pl.Series) -> None:
    """Refuse a cell that holds neither a point nor a word for a missing one."""
    if block.data[key].dtype != pl.String:
        return
    cause = "{value} is not a point such as (4.05, 0.7). Mend or remove the line."
    block.refuse(values.is_null() & ~_is_missing(block.data[key]), key, cause)


def _is_missing(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return is_missing(cells)
    return is_missing(cells) | cells.str.strip_chars().str.contains(_NO_POINT).fill_null(True)
