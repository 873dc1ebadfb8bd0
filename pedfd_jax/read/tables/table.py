"""What every kind of table offers: its header, and its rows in blocks.

A file may be larger than memory, so it is never asked for all of its rows at once:

    table = open_table("run7.csv")
    wanted = {"x": ColumnRequest(position=2, expect="number")}
    warnings = []
    for block in table.blocks(wanted, warnings, rows=100_000):
        block.data["x"]  # a Polars series
        block.place(0)  # "run7.csv, line 2", for a message about the block's first row
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note

ValueKind = Literal["whole", "number", "text"]
"""What a column is expected to hold: whole numbers, any numbers, or text."""

SHOWN_CHARACTERS = 60
"""A message shows at most so much of a bad value or line."""


class ColumnRequest(NamedTuple):
    """A column that is to be read."""

    position: int
    """Counted from 0."""
    expect: ValueKind
    """This only helps the parser. The column may still come as text, or as the file stores it."""
    optional: bool = False
    """Whether asking for the column must change nothing else, as when it is read only for a
    warning. For example, a row that lacks it is no error."""


class FileRange(NamedTuple):
    """A part of a file that can be read by itself, so that several workers can share the file."""

    start: int
    """The first byte of a text file, or the first row of any other."""
    stop: int
    """The byte or row after the last."""
    lines_before: int = 0
    """How many lines of a text file lie before `start`. It only numbers the lines in messages."""


@dataclass(frozen=True)
class RowBlock:
    """Neighbouring rows of a table, which know where in their file they came from."""

    data: pl.DataFrame
    """The columns that were asked for."""
    table: "InputTable"
    """The table that the rows belong to."""
    places: pl.Series | int
    """The number that each row has in its file, such as its line number. If the rows follow each
    other without a gap, this is just the number of the first."""
    share: float
    """How much of the table has been read at the end of this block, from 0 to 1."""

    def place(self, row: int) -> str:
        """Where a row of this block stands in its file, such as "run7.csv, line 8412"."""
        number = self.places + row if isinstance(self.places, int) else self.places[row]
        return f"{self.table.name}, {self.table.row_word} {number}"

    def refuse(self, bad: pl.Series, column: str, cause: str) -> None:
        """Raise an `InputError` for the first bad row, if there is one.

        Args:
            bad: Whether each row is bad.
            column: The column that is at fault.
            cause: The message. `{value}` in it is replaced by the row's value in `column`.
        """
        if not bad.any():
            return
        row = bad.arg_true()[0]
        value = str(self.data[column][row])[:SHOWN_CHARACTERS]
        message = cause.replace("{value}", repr(value))
        raise InputError(f"{self.place(row)}: {message}")

    def filter(self, keep: pl.Series) -> "RowBlock":
        """The rows for which `keep` is true. They still know their places."""
        return replace(self, data=self.data.filter(keep), places=self.numbers().filter(keep))

    def numbers(self) -> pl.Series:
        """The number that each row has in its file."""
        if isinstance(self.places, int):
            return pl.int_range(self.places, self.places + self.data.height, eager=True)
        return self.places

    def without_empty_rows(self) -> "RowBlock":
        """The rows that have a value in at least one column."""
        nulls_by_column = self.data.null_count().row(0)
        if 0 in nulls_by_column:  # one full column is enough, and the counts cost nothing
            return self
        has_value = pl.any_horizontal(pl.all().is_not_null())
        return self.filter(self.data.select(has_value).to_series())


class InputTable(ABC):
    """A table in a file or in memory, whose header has been read."""

    name: str
    """What messages call it. For a file this is the path."""
    format: str
    """The kind of file, such as "text" or "Parquet"."""
    width: int
    """The number of columns."""
    names: list[str] | None
    """The names of the columns. None if no line above the data looks like a header."""
    rows_guess: float
    """The number of rows. For a text file it is estimated from the first lines."""
    units: tuple[str, ...] = ()
    """The unit of each column, if the file has a row of units or writes them after its numbers."""
    preamble: tuple[str, ...] = ()
    """The lines above the data, such as titles and comments."""
    first_row: Sequence[str] = ()
    """In a text file, the fields of its first row."""
    decimal_comma: bool = False
    """Whether one and a half would be written as 1,5."""
    row_word: str = "row"
    """What messages call a row, such as "line" in a text file."""
    selected_range: FileRange | None = None
    """If this is set, `blocks` reads only this part of the file."""
    lines_read: int = 0
    """In a text file, the number of the last line that `blocks` has read."""

    def split_into_ranges(self, count: int) -> list[FileRange]:
        """The file in about `count` equal parts, or none if it can be read only from its start."""
        return []

    @abstractmethod
    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        """Read some columns, a block of rows at a time.

        Args:
            columns: The columns to read, by the names that they shall have in the blocks.
            notes: Warnings for the user are appended to this list.
            rows: About how many rows a block shall have.
        """


def estimate_rows(rows_read: int, share_read: float) -> float:
    """How many rows a file has, judged by those in a share of it."""
    return rows_read / max(share_read, 1e-12)


def select_requested(columns: Mapping[str, ColumnRequest]) -> list[pl.Expr]:
    """The expressions that pick these columns out of a data frame, under their new names."""
    # They are picked by position, since Polars takes a name such as "*" or "^a$" for a pattern.
    return [pl.nth(column.position).alias(name) for name, column in columns.items()]
