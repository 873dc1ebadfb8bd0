"""What is known of a file once its format is recognised. Each module in `formats/` gives this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from pedfd_jax.notes import (
    Phrase,
)
from pedfd_jax.read.seen_files import SeenFile
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock

FILE_COLUMN = "file"
"""The name of the column that is added to joined files, and says which file each row is from."""


class LeaveOutRule(NamedTuple):
    """A format's rule for rows that are not of people on foot.

    Such rows are dropped, and the user is told how many there were.
    """

    reason: str
    """The end of the phrase "rows left out as ...", such as "vehicles"."""
    condition: pl.Expr
    """True for such a row. It may use the roles' columns and `FileDescription.extra_columns`."""
    column: int | None = None
    """The position of a column. If the option `where` names it, that takes the rule's place."""
    advice: Phrase | None = None
    """A sentence on how to keep such rows, for the user who has lost some."""


@dataclass(kw_only=True)
class FileDescription:
    """A table of trajectories, and what its format says about it."""

    table: InputTable
    format: str
    """The format's name as the user is told it, such as "Vadere"."""
    header: list[str] | None
    """A name for each column, from which its role is found, or None if the columns have no names.

    A format may put its own names here in place of the file's, and "_" for a column to skip. For
    a detector's boxes, use "bb_left", "bb_top", "bb_width" and "bb_height" in place of "x" and "y".
    """
    guessed: bool = False
    """Whether `header` is only the usual order of columns, because the file has no header."""
    rates: set[float] = field(default_factory=set)
    """The frame rates that the file states."""
    unit: str | None = None
    """The unit of the positions, if the file or its format states one. Pixels are "px"."""
    walkable: str | None = None
    """The walkable area as WKT, if the file holds one."""
    extra_columns: Mapping[str, ColumnRequest] = field(default_factory=dict)
    """Further columns to read, which `leave_out` and `convert` need."""
    leave_out: Sequence[LeaveOutRule] = ()
    """The rules for rows to drop. They are applied before `convert`."""
    convert: Callable[[RowBlock], RowBlock] | None = None
    """Turns a block of the file's rows into a block with one sample a row."""
    events: bool = False
    """Whether rows are events, between which people stay in the scene however long it is."""
    joined: bool = False
    """Whether the table is several files. Its last column is then `FILE_COLUMN`."""
    files: Sequence[SeenFile] = ()
    """The files as they were before they were recognised. `recognise_all` sets this."""

    @property
    def own_width(self) -> int:
        """The number of columns that the file itself has, without `FILE_COLUMN`."""
        return self.table.width - 1 if self.joined else self.table.width
