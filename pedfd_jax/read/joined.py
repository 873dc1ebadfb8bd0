"""Reading several files as one recording. They may be pieces of its time, or a person each."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.formats import FORMATS_OF_MANY_FILES, recognise
from pedfd_jax.read.seen_files import look_at, unchanged
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.text.dialect import NoRowsError


def recognise_all(sources: Sequence[Any], columns: Any = None) -> FileDescription:
    """Describe one or more files, or tables in memory, as a single table.

    `columns` is that option, as `ReadOptions` has it.
    """
    if not sources:
        raise InputError("The list of files is empty.")
    paths = [Path(source) for source in sources if isinstance(source, str | os.PathLike)]
    if len(paths) == len(sources) > 1:
        for many in FORMATS_OF_MANY_FILES:
            description = many.recognise_files(paths)
            if description is not None:
                return description
    seen = look_at(paths)
    with unchanged(seen, notes=[]):
        description = _joined(sources, columns) if sources[1:] else recognise(sources[0], columns)
    return replace(description, files=seen)


def _joined(sources: Sequence[Any], columns: Any) -> FileDescription:
    files = []
    no_rows_errors = []
    for source in sources:
        try:
            files.append(recognise(source, columns))
        except NoRowsError as error:  # such as the file of an hour in the night
            no_rows_errors.append(error)
    if not files:
        raise no_rows_errors[0]
    notes = []
    if no_rows_errors:
        finding = "{first} Files left out for having no rows: {count:,}."
        values = {"first": str(no_rows_errors[0]), "count": len(no_rows_errors)}
        notes.append(Note("empty-files", files[0].table.name, finding, **values))

    # A file that states no unit is taken to have that of the others.
    first_with_unit = next((file for file in files if file.unit), files[0])
    for file in files:
        _require_alike(first_with_unit, file)
    return replace(
        files[0],
        table=JoinedTable(files, notes),
        rates=set().union(*(file.rates for file in files)),
        unit=first_with_unit.unit,
        walkable=_joint_walkable_area(files),
        joined=True,
    )


class JoinedTable(InputTable):
    """The rows of several files, one file after another.

    It has the first file's columns, which are found by name in the others, and a last column that
    says which file a row is from.
    """

    def __init__(self, files: Sequence[FileDescription], notes: Sequence[Note]) -> None:
        self._notes = notes
        self._tables = [file.table for file in files]
        self._column_names = [_column_names(file) for file in files]
        self._labels = _file_labels(self._tables)

        first = self._tables[0]
        others = len(files) - 1
        self.name = f"{first.name} and {others:,} more {'file' if others == 1 else 'files'}"
        self.format = first.format
        self.width = first.width + 1
        self.names = first.names
        self.units = first.units
        self.preamble = first.preamble
        self.rows_guess = sum(table.rows_guess for table in self._tables)

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        notes.extend(self._notes)
        label_keys = [key for key, column in columns.items() if column.position == self.width - 1]
        in_files = {key: column for key, column in columns.items() if key not in label_keys}
        # One row more for each file keeps the total above zero.
        sizes = [table.rows_guess + 1 for table in self._tables]
        total_size = sum(sizes)
        size_read = 0.0
        for index, table in enumerate(self._tables):
            own_columns = self._columns_in_file(index, in_files)
            if not own_columns:  # some column must be read, to give the number of rows
                own_columns = {"": ColumnRequest(0, "text", optional=True)}
            labels = {key: pl.lit(self._labels[index]) for key in label_keys}
            for block in table.blocks(own_columns, notes, rows):
                share = (size_read + block.share * sizes[index]) / total_size
                yield replace(block, data=block.data.with_columns(**labels), share=share)
            size_read += sizes[index]

    def _columns_in_file(
        self, index: int, columns: Mapping[str, ColumnRequest]
    ) -> dict[str, ColumnRequest]:
        """Columns of the first file, at the positions that they have in the file `index`."""
        own_names = self._column_names[index]
        own_columns = {}
        for key, column in columns.items():
            name = self._column_names[0][column.position]
            if column.position < len(own_names) and own_names[column.position] == name:
                own_columns[key] = column
            elif name in own_names:
                own_columns[key] = column._replace(position=own_names.index(name))
            elif not column.optional:
                raise InputError(
                    f"{self._tables[index].name} has no column {name!r}, as {self._tables[0].name} "
                    "has. Files that are joined must name their columns alike."
                )
        return own_columns


def _column_names(file: FileDescription) -> list[str]:
    """A name for each of a file's columns, by which they are matched with other files' columns."""
    width = file.table.width
    written = file.table.names or file.header or []
    names = [name.strip().lower() for name in written[:width]]
    unnamed = [f"column {position + 1}" for position in range(len(names), width)]
    return names + unnamed


def _file_labels(tables: Sequence[InputTable]) -> list[str]:
    """The tables' names, with a number after each if some are the same."""
    names = [table.name for table in tables]
    if len(set(names)) == len(names):
        return names
    return [f"{name} {number}" for number, name in enumerate(names, 1)]


def _require_alike(first: FileDescription, other: FileDescription) -> None:
    """Refuse two files whose rows do not mean the same."""
    comparisons = {
        "formats": (_kind_of_rows(first), _kind_of_rows(other)),
        "units": (first.unit or other.unit, other.unit or first.unit),
        "rows of units": (_units_by_column(first), _units_by_column(other)),
    }
    for what, (in_first, in_other) in comparisons.items():
        if in_first != in_other:
            raise InputError(
                f"{first.table.name} and {other.table.name} have different {what} ({in_first} and "
                f"{in_other}), so they cannot be joined. Measure them apart, or convert one."
            )


def _kind_of_rows(file: FileDescription) -> str:
    """Formats that simply have one sample a row, such as CSV and Parquet, may be mixed."""
    has_own_rules = file.convert is not None or file.leave_out or file.events
    return file.format if has_own_rules else "a plain table"


def _units_by_column(file: FileDescription) -> dict[str, str] | None:
    return dict(zip(_column_names(file), file.table.units, strict=False)) or None


def _joint_walkable_area(files: Sequence[FileDescription]) -> str | None:
    """The union of the files' walkable areas, as WKT."""
    import shapely

    areas = sorted({file.walkable for file in files if file.walkable})
    if not areas:
        return None
    if len(areas) == 1:
        return areas[0]
    shapes = shapely.make_valid(shapely.from_wkt(areas, on_invalid="ignore"), method="structure")
    return str(shapely.union_all(shapes).wkt)
