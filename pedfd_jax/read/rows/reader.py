"""Reading the wanted rows of a table, with each column under the name of its role.

Whatever a file calls its columns, the blocks from here have "id", "frame" or "time", and "x" and
"y" or the roles of a box. Their values are still as the file has them.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
from pedfd_jax.options import hint
from pedfd_jax.read.columns.names import parse_name
from pedfd_jax.read.columns.roles import ROLES, find_roles
from pedfd_jax.read.description import FILE_COLUMN, FileDescription
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.rows.selection import RowSelection, names_for_options, without_untracked
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.units import unit_of

_FIRST_BLOCK_ROWS = 20_000
"""The size of the blocks in which `first_rows` reads."""
_ENOUGH_FIRST_ROWS = 1_000


def run_title(description: FileDescription, options: ReadOptions) -> str:
    """What messages call a run: its file, and its part if the file is split."""
    if options.part is None:
        return description.table.name
    values = ", ".join(f"{name} = {value or 'nothing'}" for name, value in options.part.items())
    return f"{description.table.name} ({values})"


class RowReader:
    """Finds the column of each role, and reads blocks of them as often as it is asked to.

    Attributes:
        name: What messages call the run.
        width: The number of columns that the file itself has.
        header: The columns' names. They are the user's, if those are given by position.
        names_for_options: The position of each name by which an option may call a column.
        columns: The column of each role. `Timing` may change it before the first whole pass.
        box_roles: The four roles of a detector's box, or none if the file gives points.
        position_roles: The roles that give the position: those of the box, or x and y.
        selection: Decides which rows are wanted.
        notes: Warnings for the user.
        left_out: How many rows the last whole pass left out, for each reason.
    """

    def __init__(self, description: FileDescription, options: ReadOptions) -> None:
        self.description = description
        self.options = options
        self.table = description.table
        self.name = run_title(description, options)
        self.width = description.own_width
        self.notes: list[Note] = []
        self.left_out: Counter[str] = Counter()

        self.header = self._choose_header()
        self.names_for_options = names_for_options(description, options)
        self.columns = {
            role: ColumnRequest(position, "whole" if role in ("id", "frame") else "number")
            for role, position in self._find_roles().items()
        }
        self.box_roles = [role for role in self.columns if role not in ROLES]
        self.position_roles = self.box_roles or ["x", "y"]
        self.selection = RowSelection(description, options)

    def _choose_header(self) -> list[str]:
        given = self.options.columns
        if isinstance(given, list):
            if len(given) > self.width:
                raise InputError(
                    f"{hint('columns')} names {len(given)} columns, "
                    f"but {self.name} has {self.width}."
                )
            return given
        # The user's names cannot be looked up in a header that is only a guess.
        if self.description.header is None or (given and self.description.guessed):
            raise InputError(
                f"{self.name} has {self.width} columns and no header that names them all. "
                f"Name them by position, as in {hint('columns', 'id,frame,x,y')} (_ skips one)."
            )
        return self.description.header

    def _find_roles(self) -> dict[str, int]:
        header = self.header
        fallback = {}
        if self.description.joined:
            padding = ["_"] * (self.width - len(header))
            header = [*header[: self.width], *padding, FILE_COLUMN]
            fallback = {"id": self.width}  # files that have no ids hold one person each
        given = self.options.columns
        return find_roles(
            header,
            chosen=given if isinstance(given, dict) else {},
            fallback=fallback,
            in_pixels=self.options.in_pixels,
            file=self.name,
        )

    # Reading.

    def blocks(self, rows: int, more: Mapping[str, ColumnRequest]) -> Iterator[RowBlock]:
        """The wanted rows in blocks of up to about `rows`, in the roles' columns and `more`."""
        notes: list[Note] = []
        left_out: Counter[str] = Counter()
        columns = text_last({**self.columns, **self.selection.columns, **more})
        for block in self.table.blocks(columns, notes, rows):
            block = self.selection.wanted(block, left_out)
            if self.description.convert is not None:
                block = self.description.convert(block)
            block = self._without_blank_rows(block)
            yield without_untracked(block, left_out)
        self.left_out = left_out
        self.add_notes(notes)
        for advice in self.selection.advice(left_out):
            self.note("left-out", "{where} has rows that were left out.", "{how}", how=advice)

    def _without_blank_rows(self, block: RowBlock) -> RowBlock:
        """A row with no position may lack its id or its time too. It is then simply dropped."""
        position_role = self.position_roles[0]
        if not block.data[position_role].has_nulls():
            return block
        time_role = "frame" if "frame" in self.columns else "time"
        has_id_and_time = pl.col("id").is_not_null() & pl.col(time_role).is_not_null()
        has_position = pl.col(position_role).is_not_null()
        return block.filter(block.data.select(has_id_and_time | has_position).to_series())

    def first_rows(self, more: Mapping[str, ColumnRequest]) -> RowBlock | None:
        """A block from the start of the file, or None if no row is wanted.

        A filter may leave few of the very first rows. So this reads on until it has seen enough
        rows, and gives the largest block.
        """
        largest = None
        largest_height = 0
        rows_seen = 0
        with closing(self.blocks(_FIRST_BLOCK_ROWS, more)) as blocks:  # type: ignore[type-var]
            for block in blocks:
                if block.data.height > largest_height:
                    largest = block
                    largest_height = block.data.height
                rows_seen += block.data.height
                if rows_seen >= _ENOUGH_FIRST_ROWS:
                    break
        return largest

    # What the columns are called, and their units.

    def column_name(self, role: str) -> str:
        """What a message calls the column that has this role."""
        position = self.columns[role].position
        if self.description.joined and position == self.width:
            return FILE_COLUMN
        header = self._header_in_file()
        return header[position] if position < len(header) else f"column {position + 1}"

    def option_name(self, position: int) -> str:
        """What the options `where` and `split_by` call the column at this position."""
        return next(name for name, known in self.names_for_options.items() if known == position)

    def names_by_position(self, changes: Mapping[str, int]) -> str:
        """A value for the option `columns`, such as "id,frame,_,x [cm],y [cm]".

        It gives the present roles, except that those in `changes` are moved or added.
        """
        positions = {role: column.position for role, column in self.columns.items()}
        positions.update(changes)
        names = {}
        for role, position in positions.items():
            unit = None if role == "_" else self.unit_at(position)
            names[position] = f"{role} [{unit}]" if unit else role
        return ",".join(names.get(position, "_") for position in range(max(names) + 1))

    def spare_columns(self) -> list[int]:
        """The positions of the columns that have no role."""
        used = {column.position for column in self.columns.values()}
        return [position for position in range(self.table.width) if position not in used]

    def column_unit(self, role: str) -> str | None:
        """The unit of the column that has this role, if one is stated."""
        return self.unit_at(self.columns[role].position)

    def unit_at(self, position: int) -> str | None:
        """A column's unit: from the user's name for it, its own name, or the row of units."""
        for header in (self.header, self._header_in_file()):
            if position < len(header):
                unit = parse_name(header[position]).unit
                if unit:
                    return unit
        if position < len(self.table.units):
            written = self.table.units[position]
            return unit_of(written) or written.strip("[]()-") or None
        return None

    def _header_in_file(self) -> list[str]:
        if self.description.guessed:
            return []
        return self.description.header or []

    # Warnings.

    def note(self, code: str, finding: str, remedy: str = "", /, **values: object) -> None:
        """Keep a `Note` about the run."""
        self.add_notes([Note(code, self.name, finding, remedy, **values)])

    def add_notes(self, notes: Iterable[Note]) -> None:
        """Keep these warnings, each only once however often the file is read."""
        for note in notes:
            if note not in self.notes:
                self.notes.append(note)


def text_last(columns: Mapping[str, ColumnRequest]) -> dict[str, ColumnRequest]:
    """Order the columns so that parsing loses the least.

    A column that is asked for twice is parsed once, in the way that the last request expects.
    """
    order = ("number", "whole", "text")
    keys = sorted(columns, key=lambda key: order.index(columns[key].expect))
    return {key: columns[key] for key in keys}
