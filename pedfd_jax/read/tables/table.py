"""What every kind of table offers: its header, and its rows in blocks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import polars as pl

from pedfd_jax.errors import InputError

Expect = Literal["whole", "number", "text"]


class Column(NamedTuple):
    """A column to read. What is expected of it is a hint for the parser, and no promise."""

    position: int
    expect: Expect
    optional: bool = False
    """It is only looked at for a warning: asking for it changes nothing else."""


class Stretch(NamedTuple):
    """A part of a file that can be read by itself: a range of its rows, or of its bytes if text."""

    start: int
    stop: int
    lines_before: int = 0
    """Of a text file. It only numbers the lines in messages."""


@dataclass(frozen=True)
class Block:
    """Neighbouring rows of a table, which know where they came from."""

    data: pl.DataFrame
    table: "Table"
    places: pl.Series | int
    """The line or row number of each row, or of the first where they count up from it."""
    share: float
    """How much of the table has been read, with this block."""

    def place(self, row: int) -> str:
        number = self.places + row if isinstance(self.places, int) else self.places[row]
        return f"{self.table.name}, {self.table.row_word} {number}"

    def refuse(self, bad: pl.Series, column: str, cause: str) -> None:
        """Raise for the first row that is bad, if any is. `cause` may show its `{value}`."""
        if bad.any():
            row = bad.arg_true()[0]
            value = repr(str(self.data[column][row])[:60])
            raise InputError(f"{self.place(row)}: {cause.replace('{value}', value)}")

    def filter(self, keep: pl.Series) -> "Block":
        places = self.places
        if isinstance(places, int):
            places = pl.int_range(places, places + self.data.height, eager=True)
        return replace(self, data=self.data.filter(keep), places=places.filter(keep))

    def without_empty_rows(self) -> "Block":
        if not all(self.data.null_count().row(0)):
            return self
        return self.filter(self.data.select(pl.any_horizontal(pl.all().is_not_null())).to_series())


class Table(ABC):
    """A table whose header has been read."""

    name: str
    format: str
    width: int
    names: list[str] | None
    """None if no line above the data looks like a header."""
    rows_guess: float
    units: tuple[str, ...] = ()
    preamble: tuple[str, ...] = ()
    """Titles and comments above the data."""
    decimal_comma: bool = False
    row_word: str = "row"
    stretch: Stretch | None = None
    """If it is set, `blocks` reads only this."""
    lines_read: int = 0
    """The number of the last line that `blocks` has read, in a text file."""

    def stretches(self, count: int) -> list[Stretch]:
        """The table in about `count` equal parts; none if it can be read only from its start."""
        return []

    @abstractmethod
    def blocks(self, columns: Mapping[str, Column], notes: list[str], rows: int) -> Iterator[Block]:
        """Some columns under new names, in blocks of about `rows` rows. Warnings go to `notes`."""
