"""A table of trajectories, with its columns and units settled: the source of raw samples."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.read.columns import ids_and_frames
from pedfd_jax.read.positions import Positions
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.description import Recognised
from pedfd_jax.read.rows.reader import Rows
from pedfd_jax.read.samples import Samples
from pedfd_jax.read.tables.table import Block, Column
from pedfd_jax.read.clock.timing import Timing
from pedfd_jax.read.rows.auxiliary_columns import columns_of, some_rows, watched_columns


class Seen(NamedTuple):
    """What a whole pass has seen beside the samples."""

    left_out: Counter[str]
    """How many rows, for each reason."""
    watched: list[pl.DataFrame]
    """Some samples of each block, with their watched columns."""
    notes: list[str]


class Source:
    """Reads raw samples, in metres and in frames or seconds, as often as it is asked to."""

    def __init__(self, found: Recognised, options: ReadOptions) -> None:
        self.found, self.options, self.table = found, options, found.table
        self.rows = Rows(found, options)
        self.name, self.notes = self.rows.name, self.rows.notes
        self.guessed = found.guessed and options.columns is None
        self.positions = Positions(self.rows)
        self.units = self.positions.units
        self.timing = timing = Timing(self.rows)
        self.columns = self.rows.columns
        self.fps, self.origin, self.by_frames = timing.fps, timing.origin, timing.by_frames
        self.per_second, self.max_gap = timing.per_second, timing.max_gap
        self.dated, self.timezone = timing.dated, timing.timezone
        self.watched = watched_columns(self.rows, self.units[0], self.dated)
        self.seen = Seen(Counter(), [], self.notes)

    def column_name(self, role: str) -> str:
        return self.rows.column_name(role)

    def take_seen(self, slices: Sequence[Seen]) -> None:
        """In place of a whole pass, what copies of this source have seen of a slice each."""
        notes = dict.fromkeys(note for seen in slices for note in seen.notes)
        self.notes.extend(note for note in notes if note not in self.notes)
        left_out = sum((seen.left_out for seen in slices), Counter[str]())
        self.seen = Seen(left_out, [part for seen in slices for part in seen.watched], self.notes)

    def blocks(self, rows: int, more: Mapping[str, Column]) -> Iterator[tuple[Block, Samples]]:
        """The blocks that have rows, with the columns `more`, and each one's samples."""
        when = self.timing.reader()
        for block in self.rows.blocks(rows, more):
            if block.data.height:
                x, y = self.positions.metres(block)
                yield block, Samples(ids_and_frames.people(block), when(block), x, y)

    def chunks(self, rows: int) -> Iterator[tuple[Samples, float]]:
        """The samples in the file's order, each chunk with the share of the file read so far."""
        watched = []
        for block, samples in self.blocks(rows, columns_of(self.watched)):
            if self.watched:
                watched.append(some_rows(block, samples, self.watched, self.table.rows_guess))
            yield samples, block.share
        self.seen = Seen(self.rows.left_out, watched, self.notes)

    def find(self, match: Callable[[Samples], Any]) -> Iterator[tuple[str, str, Samples]]:
        """The place, the id as written and the sample of the rows that match, for a message."""
        for block, samples in self.blocks(2**18, {}):
            for row in map(int, np.flatnonzero(match(samples))):
                label = str(block.data["id"][row]).strip()
                yield block.place(row), label, samples.take(slice(row, row + 1))
