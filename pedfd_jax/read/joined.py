"""Several files as one recording: pieces of time, or a file for each person."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.read.formats import recognise
from pedfd_jax.read.description import Recognised
from pedfd_jax.read.tables.dialect import NoRowsError
from pedfd_jax.read.tables.table import Block, Column, Table


def natural_order(path: str | os.PathLike[str]) -> list[Any]:
    """A key that sorts part2 before part10, which is most often the order of time."""
    pieces = re.split(r"([0-9]+)", str(path))
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)]


def _names(found: Recognised) -> list[str]:
    """One for each column, by which files are matched."""
    names = found.table.names or found.header or []
    names = [name.strip().lower() for name in names[: found.table.width]]
    return names + [f"column {at + 1}" for at in range(len(names), found.table.width)]


class JoinedTable(Table):
    """The files' rows one after another, in the first file's columns and a last, `file`."""

    def __init__(self, parts: Sequence[Recognised], notes: Sequence[str]) -> None:
        self._notes = notes
        first, more = parts[0].table, len(parts) - 1
        self._tables = [part.table for part in parts]
        self._names = [_names(part) for part in parts]
        self.name = f"{first.name} and {more:,} more {'file' if more == 1 else 'files'}"
        self.format, self.width, self.names = first.format, first.width + 1, first.names
        self.units, self.preamble = first.units, first.preamble
        self.rows_guess = sum(table.rows_guess for table in self._tables)
        names = [table.name for table in self._tables]
        unique = len(set(names)) == len(names)
        self._labels = names if unique else [f"{n} {at}" for at, n in enumerate(names, 1)]

    def _may_skip(self, index: int, column: Column) -> bool:
        return column.optional and self._names[0][column.position] not in self._names[index]

    def _position(self, index: int, position: int) -> int:
        """Where one file has the column that the first has at `position`."""
        name, names = self._names[0][position], self._names[index]
        if names[position : position + 1] == [name]:
            return position
        if name not in names:
            raise InputError(
                f"{self._tables[index].name} has no column {name!r}, as {self._tables[0].name} "
                "has. Files that are joined must name their columns alike."
            )
        return names.index(name)

    def blocks(self, columns: Mapping[str, Column], notes: list[str], rows: int) -> Iterator[Block]:
        notes.extend(self._notes)
        labelled = [key for key, column in columns.items() if column.position == self.width - 1]
        done, total = 0.0, sum(table.rows_guess + 1 for table in self._tables)
        for index, table in enumerate(self._tables):
            own = {
                key: column._replace(position=self._position(index, column.position))
                for key, column in columns.items()
                if key not in labelled and not self._may_skip(index, column)
            }
            label = {key: pl.lit(self._labels[index]) for key in labelled}
            for block in table.blocks(own or {"": Column(0, "text", optional=True)}, notes, rows):
                share = (done + block.share * (table.rows_guess + 1)) / total
                yield replace(block, data=block.data.with_columns(**label), share=share)
            done += table.rows_guess + 1


def _require_alike(first: Recognised, other: Recognised) -> None:
    def about(found: Recognised) -> dict[str, Any]:
        units = dict(zip(_names(found), found.table.units, strict=False))
        special = found.convert is not None or found.left_out or found.events
        return {
            "formats": found.format if special else "a plain table",
            "units": found.unit or first.unit or other.unit,
            "rows of units": units or None,
        }

    for (what, mine), theirs in zip(about(first).items(), about(other).values(), strict=True):
        if mine != theirs:
            raise InputError(
                f"{first.table.name} and {other.table.name} have different {what} ({mine} and "
                f"{theirs}), so they cannot be joined. Measure them apart, or convert one."
            )


def _walkable(parts: Sequence[Recognised]) -> str | None:
    import shapely

    shapes = sorted({part.walkable for part in parts if part.walkable})
    if len(shapes) < 2:
        return next(iter(shapes), None)
    return str(shapely.union_all(shapely.make_valid(shapely.from_wkt(shapes, "ignore"))).wkt)


def recognise_all(sources: Sequence[Any]) -> Recognised:
    """What some files or tables hold, as one."""
    if not sources:
        raise InputError("The list of files is empty.")
    if len(sources) == 1:
        return recognise(sources[0])
    parts, empty = [], []
    for source in sources:
        try:
            parts.append(recognise(source))
        except NoRowsError as error:  # such as an hour of the night
            empty.append(error)
    if not parts:
        raise empty[0]
    notes = [f"{empty[0]} Files left out for having no rows: {len(empty):,}."] if empty else []
    first = parts[0]
    with_unit = next((part for part in parts if part.unit), first)
    for part in parts:
        _require_alike(with_unit, part)
    return replace(
        first,
        table=JoinedTable(parts, notes),
        rates=set().union(*(part.rates for part in parts)),
        unit=with_unit.unit,
        walkable=_walkable(parts),
        joined=True,
    )
