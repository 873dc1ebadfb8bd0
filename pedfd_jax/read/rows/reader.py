"""A table's rows of people on foot, with each column under the name of its role."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.columns.names import parse_name, unit_of
from pedfd_jax.read.columns.roles import find_roles
from pedfd_jax.read.read_options import ROLES, ReadOptions
from pedfd_jax.read.description import Recognised
from pedfd_jax.read.rows.selection import FILE_COLUMN, Selection, own_names, tracked
from pedfd_jax.read.tables.table import Block, Column, Expect

_EXPECTED: dict[str, Expect] = {"id": "whole", "frame": "whole"}
_GLANCE_ROWS = 20_000
_ENOUGH_ROWS = 1_000


def _least_loss_last(columns: Mapping[str, Column]) -> dict[str, Column]:
    """A column that is asked for twice is parsed once, as the last one to ask expects."""
    order = ("number", "whole", "text")
    return dict(sorted(columns.items(), key=lambda item: order.index(item[1].expect)))


def run_title(found: Recognised, options: ReadOptions) -> str:
    """What messages call a run."""
    if options.part is None:
        return found.table.name
    return f"{found.table.name} ({options.split_by} = {options.part or 'nothing'})"


class Rows:
    """Reads blocks, as often as it is asked to. `Timing` may change `columns` beforehand."""

    def __init__(self, found: Recognised, options: ReadOptions) -> None:
        self.found, self.options, self.table = found, options, found.table
        self.name = run_title(found, options)
        self.width = found.table.width - found.joined
        """How many columns the file has."""
        self.notes: list[str] = []
        self.left_out: Counter[str] = Counter()
        """How many rows the last whole pass left out, for each reason."""
        self.header = self._choose_header()
        """The columns' names: the user's, if they are given by position."""
        self.own_names = own_names(found, options)
        roles = self._find_roles()
        self.columns = {
            role: Column(at, _EXPECTED.get(role, "number")) for role, at in roles.items()
        }
        self.box_roles = [role for role in roles if role not in ROLES]
        self.place_roles = self.box_roles or ["x", "y"]
        self.selection = Selection(found, options)

    def _choose_header(self) -> list[str]:
        given, header = self.options.columns, self.found.header
        if isinstance(given, list):
            if len(given) > self.width:
                raise InputError(
                    f"--columns names {len(given)} columns, but {self.name} has {self.width}."
                )
            return given
        if header is None or (given and self.found.guessed):
            raise InputError(
                f"{self.name} has {self.width} columns and no header that names them all. "
                "Name them by position, as in --columns id,frame,x,y (_ skips one)."
            )
        return header

    def _find_roles(self) -> dict[str, int]:
        header, otherwise = self.header, {}
        if self.found.joined:  # files that have no ids hold one person each
            last = self.table.width - 1
            header = [*header[:last], *["_"] * (last - len(header)), FILE_COLUMN]
            otherwise = {"id": last}
        chosen = self.options.columns if isinstance(self.options.columns, dict) else {}
        return find_roles(header, chosen, self.name, self.options.in_pixels, otherwise)

    def column_name(self, role: str) -> str:
        position, header = self.columns[role].position, self.found.header or []
        if self.found.joined and position == self.table.width - 1:
            return FILE_COLUMN
        named = position < len(header) and not self.found.guessed
        return header[position] if named else f"column {position + 1}"

    def option_name(self, position: int) -> str:
        """A column's name for `--where` or `--split-by`."""
        return next(name for name, at in self.own_names.items() if at == position)

    def names_by_position(self, changes: Mapping[str, int]) -> str:
        """The value of `--columns` that gives the present roles, with some moved or added."""
        names = {}
        for role, at in ({r: c.position for r, c in self.columns.items()} | dict(changes)).items():
            unit = None if role == "_" else self.unit_at(at)
            names[at] = f"{role} [{unit}]" if unit else role
        return ",".join(names.get(at, "_") for at in range(max(names) + 1))

    def spare_columns(self) -> list[int]:
        """The positions of the columns that have no role."""
        used = {column.position for column in self.columns.values()}
        return [at for at in range(self.table.width) if at not in used]

    def column_unit(self, role: str) -> str | None:
        return self.unit_at(self.columns[role].position)

    def unit_at(self, at: int) -> str | None:
        """By the name that the user gives a column, by its own, or by the row of units."""
        own = [] if self.found.guessed else self.found.header or []
        names = [parse_name(header[at]).unit for header in (self.header, own) if at < len(header)]
        row = [unit_of(unit) or unit.strip("[]()-") for unit in self.table.units[at : at + 1]]
        return next(filter(None, (*names, *row)), None)

    def note(self, text: str) -> None:
        """Keep a warning about the file, once."""
        if (note := f"{self.name}: {text}") not in self.notes:
            self.notes.append(note)

    def glance(self, more: Mapping[str, Column]) -> Block | None:
        """Some of the first rows, if there are any. A filter may leave few of the very first."""
        best, seen = None, 0
        with closing(self.blocks(_GLANCE_ROWS, more)) as blocks:  # type: ignore[type-var]
            for block in blocks:
                seen += block.data.height
                if block.data.height > (best.data.height if best else 0):
                    best = block
                if seen >= _ENOUGH_ROWS:
                    break
        return best

    def blocks(self, rows: int, more: Mapping[str, Column]) -> Iterator[Block]:
        """The roles' columns and `more`, in blocks of up to about `rows` rows."""
        notes: list[str] = []
        left_out: Counter[str] = Counter()
        place = self.place_roles[0]
        columns = _least_loss_last({**self.columns, **self.selection.columns, **more})
        for block in self.table.blocks(columns, notes, rows):
            block = self.selection.wanted(block, left_out)
            block = self.found.convert(block) if self.found.convert else block
            if block.data[place].has_nulls():  # a row with no position needs no id and no time
                keys = pl.col("id", "frame" if "frame" in self.columns else "time").is_not_null()
                keep = pl.all_horizontal(keys) | pl.col(place).is_not_null()
                block = block.filter(block.data.select(keep).to_series())
            yield tracked(block, left_out)
        self.left_out = left_out
        self.notes.extend(note for note in notes if note not in self.notes)
