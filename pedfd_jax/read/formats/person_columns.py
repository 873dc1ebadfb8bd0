"""Tables with a row for each moment, and columns for each person.

    time, x1, y1, x2, y2            time, id, x, y
    0.0, 4.1, 0.7, 2.1, 0.7   →     0.0, 1, 4.1, 0.7
                                    0.0, 2, 2.1, 0.7

Spreadsheets, idtracker.ai, DeepLabCut and pandas' `pivot` write them. `columns/owners.py` says
whose column is which, and this file turns the table into one with a row for each sample.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pedfd_jax.notes import Note
from pedfd_jax.read.columns.boxes import find_box
from pedfd_jax.read.columns.names import best_named_columns, names_role, parse_name
from pedfd_jax.read.columns.owners import Owner, is_deeplabcut, owners_of_columns
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.formats.first_numbers import (
    FEW_ROWS,
    FIRST_ROWS,
    first_block,
    is_missing,
    numbers_at,
)
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock, ValueKind

_MIN_SHARE_OF_NEW_TIMES = 0.9
_FEWEST_MOMENTS_IN_BLOCK = 500
"""Each column of a block costs some time, however short it is."""
_NAMES_OF_AN_INDEX = ("", "unnamed0", "index")
"""What pandas calls the first column, which numbers the rows."""


def refine(plain: FileDescription, chosen: Collection[str]) -> FileDescription | None:
    """Describe a table that has columns for each person. None for other tables."""
    header = plain.header
    if not header or plain.guessed or names_role(header, "id"):
        return None
    owners = _with_index_as_frame(owners_of_columns(header))
    if is_deeplabcut(header):
        plain = replace(plain, format="DeepLabCut", unit="px")
    people = {owner.person for owner in owners} - {None}
    if plain.format == "DeepLabCut" and not people:  # the file is one person's
        return replace(plain, header=[owner.quantity for owner in owners])

    if len(people) < (1 if plain.format == "DeepLabCut" else 2) or names_role(_common(owners), "x"):
        return None
    is_chosen_by_user = any(
        owner.person is not None and name.lower() in chosen
        for owner, name in zip(owners, header, strict=True)
    )
    if is_chosen_by_user or _times_repeat(plain.table, owners):
        return None
    if len(people) == 2 and _is_a_box(plain.table, header):
        return None
    table = _TableOfSamples(plain.table, owners)
    format_name = f"{plain.format}, with columns for each person"
    return replace(plain, table=table, format=format_name, header=table.names)


def _common(owners: Sequence[Owner]) -> list[str]:
    return [owner.quantity for owner in owners if owner.person is None]


def _has_clock(names: Sequence[str]) -> bool:
    return names_role(names, "frame") or names_role(names, "time")


def _with_index_as_frame(owners: list[Owner]) -> list[Owner]:
    first = owners[0]
    is_index = first.person is None and parse_name(first.quantity).bare in _NAMES_OF_AN_INDEX
    if is_index and not _has_clock([owner.quantity for owner in owners]):
        return [Owner(None, "frame"), *owners[1:]]
    return owners


def _times_repeat(table: InputTable, owners: Sequence[Owner]) -> bool:
    """If they do, each row is one person's after all, whose id is missing or has an odd name."""
    names = [parse_name(owner.quantity if owner.person is None else "_") for owner in owners]
    positions = best_named_columns(names, "frame") or best_named_columns(names, "time")
    if not positions:
        return False
    block = first_block(table, {"time": ColumnRequest(positions[0], "text")}, FIRST_ROWS)
    if block is None:
        return False
    return block.data["time"].n_unique() < _MIN_SHARE_OF_NEW_TIMES * block.data.height


def _is_a_box(table: InputTable, header: Sequence[str]) -> bool:
    """Whether x1, y1, x2, y2 are the corners of one person's box, and not two people."""
    box = find_box(header, in_pixels=False, has_point=False)
    if "right" not in box:
        return False
    rows = numbers_at(table, box)
    has_size = (rows["right"] >= rows["left"]) & (rows["bottom"] >= rows["top"])
    return rows.height > 0 and bool(has_size.all())


class _TableOfSamples(InputTable):
    """The table with a row for each person and moment.

    It has the common columns, a column that names the person, and one for each of their
    quantities. If the file has nothing but people's columns, a last one counts its rows as frames.
    """

    names: list[str]

    def __init__(self, table: InputTable, owners: Sequence[Owner]) -> None:
        self._table = table
        self._common: list[int] = []
        self._by_quantity: dict[str, dict[str, int]] = {}
        for position, (person, quantity) in enumerate(owners):
            if person is not None:
                self._by_quantity.setdefault(quantity, {})[person] = position
            elif quantity != "_":
                self._common.append(position)
        self._people = list(dict.fromkeys(each.person for each in owners if each.person))

        quantities = list(self._by_quantity)
        # With id1, x1, y1, id2, ..., a group of columns serves one person after another.
        person_column = "group" if names_role(quantities, "id") else "id"
        common_names = [owners[position].quantity for position in self._common]
        self.names = [*common_names, person_column, *quantities]
        if not self._common and not _has_clock(quantities):
            self.names.append("frame")
            self._first_place, self._places_a_row = _numbering_of_rows(table)

        self.name = table.name
        self.format = table.format
        self.width = len(self.names)
        self.rows_guess = table.rows_guess * len(self._people)
        if table.units:
            units = dict(enumerate(table.units))
            examples = [min(positions.values()) for positions in self._by_quantity.values()]
            self.units = tuple(units.get(each, "") for each in [*self._common, -1, *examples])

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        # All of the people's columns are read, so that a row counts whichever of them it has.
        expected: dict[int, ValueKind] = dict.fromkeys(self._positions_of_x(), "number")
        for column in columns.values():
            expected |= dict.fromkeys(self._positions_in_file(column.position), column.expect)
        to_read = {
            str(position): ColumnRequest(position, expect, optional=position not in self._common)
            for position, expect in expected.items()
        }
        moments = max(rows // len(self._people), _FEWEST_MOMENTS_IN_BLOCK)
        for block in self._table.blocks(to_read, notes, moments):
            if block.data.height:
                yield self._as_samples(block, columns)

    def _positions_in_file(self, position: int) -> list[int]:
        """The file's columns from which one of this table's is made."""
        if position < len(self._common):
            return [self._common[position]]
        return list(self._by_quantity.get(self.names[position], {}).values())

    def _quantities_of_x(self) -> list[str]:
        return [name for name in self._by_quantity if "x" in parse_name(name).words]

    def _positions_of_x(self) -> list[int]:
        quantities = self._quantities_of_x()
        return [position for name in quantities for position in self._by_quantity[name].values()]

    def _as_samples(self, block: RowBlock, columns: Mapping[str, ColumnRequest]) -> RowBlock:
        """A row for each person who is there, in the order of the file's rows."""
        height = block.data.height
        is_there = np.zeros(len(self._people) * height, dtype=bool)
        for quantity in self._quantities_of_x():
            is_there |= ~is_missing(self._stacked(block, quantity)).to_numpy()
        row, person = np.nonzero(is_there.reshape(-1, height).T)

        places = _places(block).gather(row)
        data = {}
        for key, column in columns.items():
            name = self.names[column.position]
            if column.position < len(self._common):
                data[key] = block.data[str(self._common[column.position])].gather(row)
            elif column.position == len(self._common):
                data[key] = pl.Series(self._people).gather(person)
            elif name in self._by_quantity:
                data[key] = self._stacked(block, name).gather(person * height + row)
            else:
                data[key] = (places - self._first_place) // self._places_a_row
        return replace(block, data=pl.DataFrame(data), places=places)

    def _stacked(self, block: RowBlock, quantity: str) -> pl.Series:
        """All people's columns of one quantity, one below the other."""
        positions = self._by_quantity[quantity]
        nothing = pl.repeat(None, block.data.height, eager=True)
        parts = [
            block.data[str(positions[person])] if person in positions else nothing
            for person in self._people
        ]
        frames = [part.to_frame("value") for part in parts]
        return pl.concat(frames, how="vertical_relaxed", rechunk=True).to_series()


def _places(block: RowBlock) -> pl.Series:
    if isinstance(block.places, int):
        return pl.int_range(block.places, block.places + block.data.height, eager=True)
    return block.places


def _numbering_of_rows(table: InputTable) -> tuple[int, int]:
    """The first row's number in its file, and the step to the next: 2 if blank lines part them."""
    columns = {str(each): ColumnRequest(each, "text", optional=True) for each in range(table.width)}
    block = first_block(table, columns, FEW_ROWS)
    if block is None or block.data.height < 2:
        return 0, 1
    places = _places(block).to_numpy()
    return int(places[0]), int(np.diff(places).min())
