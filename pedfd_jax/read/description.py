"""What a format's reader hands over: a table, and what the format says about it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from pedfd_jax.read.tables.table import Block, Column, Table


class LeftOut(NamedTuple):
    """Rows that are not of people on foot. They are dropped, and the user is told how many."""

    what: str
    """Completes "rows left out as ...", such as "vehicles"."""
    rows: pl.Expr
    """True for such a row. It sees the roles' columns and those of `Recognised.extra`."""


@dataclass
class Recognised:
    """What a format's reader knows of a file."""

    table: Table
    format: str
    header: list[str] | None
    """The names that give the columns their roles. For a detector's boxes, use "bb_left",
    "bb_top", "bb_width" and "bb_height" in place of "x" and "y"."""
    rates: set[float] = field(default_factory=set)
    """The frame rates that the file states."""
    unit: str | None = None
    """Of the positions; "px" for pixels."""
    walkable: str | None = None
    guessed: bool = False
    """There is no header, and `header` is only the usual order."""
    extra: Mapping[str, Column] = field(default_factory=dict)
    """Further columns, for `left_out` and `convert`."""
    convert: Callable[[Block], Block] | None = None
    events: bool = False
    """Rows are events, between which people stay however long it is."""
    left_out: Sequence[LeftOut] = ()
    """Applied before `convert`."""
    joined: bool = False
    """The table is several files, and has a last column that says which."""
