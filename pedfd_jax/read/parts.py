"""The option `split_by`: one pass over a file, which makes a table of each of its runs.

Each such *part* has the file's columns, and its rows still know their lines. It is then read as a
file of its own would be, so the parts may differ in their clocks.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
from pedfd_jax.options import hint
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.rows.reader import RowReader, text_last
from pedfd_jax.read.rows.selection import RowSelection
from pedfd_jax.read.seen_files import unchanged
from pedfd_jax.read.tables.store import Store
from pedfd_jax.read.tables.table import ColumnRequest, InputTable, RowBlock
from pedfd_jax.read.tables.values import plain_label, text

MAX_PARTS = 10_000
_BLOCK_ROWS = 2**19
_SORTED_ROWS = 2**20
"""So many are handed out at once. Each part gets a piece, and each piece costs some time."""

_Values = tuple[str, ...]
"""A value for each column of `split_by`. An empty cell is ""."""


class _Piece(NamedTuple):
    """The rows that one part has in one block of the file."""

    rows: pl.LazyFrame
    """Their columns are named by position. The last one is `line`."""
    height: int
    table: InputTable
    """The file that they are from."""


class PartTable(InputTable):
    """The rows of a table that have the same values in the columns of `split_by`."""

    def __init__(self, whole: InputTable, store: Store, notes: list[Note]) -> None:
        for name in InputTable.__annotations__:
            setattr(self, name, getattr(whole, name))
        self.rows_guess = 0
        self._store = store
        self._notes = notes
        self._pieces: list[_Piece] = []

    def add(self, piece: _Piece) -> None:
        self._pieces.append(piece)
        self.rows_guess += piece.height

    def blocks(
        self, columns: Mapping[str, ColumnRequest], notes: list[Note], rows: int
    ) -> Iterator[RowBlock]:
        notes.extend(self._notes)
        return _merged(self._piece_by_piece(columns), rows)

    def _piece_by_piece(self, columns: Mapping[str, ColumnRequest]) -> Iterator[RowBlock]:
        rows_read = 0
        for rows, height, table in self._pieces:
            stored = rows.collect_schema()
            wanted = {key: str(column.position) for key, column in columns.items()}
            present = {key: name for key, name in wanted.items() if name in stored}
            data = rows.select("line", **present).collect(engine="in-memory")
            rows_read += height
            block = RowBlock(data.drop("line"), table, data["line"], rows_read / self.rows_guess)
            yield block.without_empty_rows()


def _merged(blocks: Iterator[RowBlock], rows: int) -> Iterator[RowBlock]:
    """Blocks of so many rows or more, as far as neighbours have the same file and types."""
    for _, alike in groupby(blocks, key=lambda block: (block.table, block.data.schema)):
        waiting: list[RowBlock] = []
        for block in alike:
            waiting.append(block)
            if sum(each.data.height for each in waiting) >= rows:
                yield _as_one(waiting)
                waiting = []
        if waiting:
            yield _as_one(waiting)


def _as_one(blocks: list[RowBlock]) -> RowBlock:
    data = pl.concat(block.data for block in blocks)
    return replace(blocks[-1], data=data, places=pl.concat(block.numbers() for block in blocks))


def split(
    description: FileDescription, options: ReadOptions, store: Store | None = None
) -> list[tuple[FileDescription, ReadOptions]]:
    """Each run in a file, in the order of their first rows. Without `split_by` there is one.

    Args:
        description: The file.
        options: The user's. If they have a `part`, only that run is kept.
        store: Where to keep the rows, if several files are to share the room in memory.
    """
    if options.split_by is None:
        return [(description, options)]
    splitter = _Splitter(description, options, store or Store())
    with unchanged(description.files, splitter.notes):
        blocks = description.table.blocks(splitter.columns, splitter.notes, _BLOCK_ROWS)
        for block in _merged(blocks, _SORTED_ROWS):
            splitter.add(block)
    if not splitter.spellings:
        raise InputError(f"{description.table.name} has no rows to split. Check {hint('where')}.")
    return [
        (
            replace(description, table=splitter.tables[values]),
            replace(options, part=dict(zip(splitter.selection.split_by, spelt, strict=True))),
        )
        for values, spelt in splitter.spellings.items()
    ]


class _Splitter:
    """Hands the rows of one block after another to the tables of their parts.

    Attributes:
        columns: What it needs in a block: all of the file's, and those of the selection.
        tables: That of each part, by its values, in which a number has one spelling.
        spellings: For each part that has wanted rows, the shortest spelling of its values.
    """

    def __init__(self, description: FileDescription, options: ReadOptions, store: Store) -> None:
        self._whole = description.table
        self._options = options
        self._store = store
        self.selection = RowSelection(description, options)
        self.notes: list[Note] = []
        self.tables: dict[_Values, PartTable] = {}
        self.spellings: dict[_Values, _Values] = {}

        # A column is parsed as its part will want it. Any other is text.
        wanted = dict(self.selection.columns)
        with suppress(InputError):  # each part will say what is wrong with the roles
            wanted |= RowReader(description, options).columns
        by_position = {
            position: ColumnRequest(position, "text", optional=True)
            for position in range(self._whole.width)
        }
        by_position |= {column.position: column for column in text_last(wanted).values()}
        own = {str(position): column for position, column in by_position.items()}
        self.columns = text_last(own | self.selection.columns)

    def add(self, block: RowBlock) -> None:
        keys = list(self.selection.split_by.values())
        groups = block.data.select(keys).with_row_index().group_by(keys, maintain_order=True).all()
        wanted = self.selection.wanted(block, Counter()).data
        has_all = wanted.height == block.data.height
        self._note_parts(
            (groups if has_all else wanted.unique(keys, maintain_order=True))[keys], block
        )

        rows_of: dict[_Values, pl.Series] = {}
        for spelt, rows in zip(
            self._written_values(groups[keys], block), groups["index"], strict=True
        ):
            values = self._plain(spelt)
            if self._is_kept(values):
                rows_of[values] = rows_of[values].append(rows).sort() if values in rows_of else rows
        if not rows_of:
            return
        # A part has one value in each column of `split_by`, so those need no room.
        constant = [str(self.selection.columns[key].position) for key in keys]
        data = block.data.select(key for key in block.data.columns if key.isdigit())
        by_part = data.drop(constant).with_columns(line=block.numbers())[
            pl.concat(rows_of.values())
        ]
        kept = self._store.keep(by_part)
        start = 0
        for values, rows in rows_of.items():
            if values not in self.tables:
                self.tables[values] = PartTable(self._whole, self._store, self.notes)
            own = [
                pl.lit(data[name][rows[0]], data[name].dtype).alias(name) for name in set(constant)
            ]
            piece = kept.slice(start, len(rows)).with_columns(own)
            self.tables[values].add(_Piece(piece, len(rows), block.table))
            start += len(rows)

    def _note_parts(self, keys: pl.DataFrame, block: RowBlock) -> None:
        """These values have rows that are wanted, and so make a run."""
        for spelt in self._written_values(keys, block):
            values = self._plain(spelt)
            if self._is_kept(values):
                known = self.spellings.get(values, spelt)
                self.spellings[values] = min(known, spelt, key=lambda each: len("".join(each)))
            if len(self.spellings) > MAX_PARTS:
                raise InputError(
                    f"{self._whole.name}: {hint('split_by', ','.join(self.selection.split_by))} "
                    f"would make over {MAX_PARTS:,} runs, the limit. Name the column that tells "
                    "recordings apart."
                )

    def _written_values(self, keys: pl.DataFrame, block: RowBlock) -> Iterator[_Values]:
        of_keys = replace(block, data=keys)
        return zip(*(text(of_keys, key).fill_null("") for key in keys.columns), strict=True)

    def _plain(self, spelt: _Values) -> _Values:
        return tuple(plain_label(each, self._whole.decimal_comma) for each in spelt)

    def _is_kept(self, values: _Values) -> bool:
        only = self._options.part
        return only is None or values == self._plain(tuple(only.values()))
