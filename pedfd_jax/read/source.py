"""A file of trajectories that is ready to be read: the one thing that later stages ask for samples.

    description = recognise_all(["run.csv"])
    source = Source(description, ReadOptions(fps=25, unit="cm"))
    for samples, share_read in source.chunks(500_000):
        ...

The samples come as the file has them. Gaps, jumps and repeated rows are dealt with in `tracks/`.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pedfd_jax.read.clock.strays import STRAYS, TimeEnds, TimeSpan
from pedfd_jax.read.clock.timing import Timing
from pedfd_jax.read.columns import ids_and_frames
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.positions import Positions
from pedfd_jax.read.read_options import ReadOptions
from pedfd_jax.read.rows.auxiliary_columns import (
    choose_auxiliary_columns,
    columns_to_read,
    pick_rows,
)
from pedfd_jax.read.rows.reader import RowReader
from pedfd_jax.read.samples import Samples, thinned
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock

_SEARCH_BLOCK_ROWS = 2**18
_OUTLINE_ROWS = 1024


class PassRecord(NamedTuple):
    """What a whole pass over a file has found, apart from the samples."""

    left_out: Counter[str]
    """How many rows were left out, for each reason."""
    auxiliary_rows: list[pl.DataFrame]
    """A few samples of each block, with their values in the auxiliary columns."""
    notes: list[str]
    """Warnings for the user."""
    time_ends: TimeEnds
    """The earliest and the latest samples."""
    outline: list[Samples]
    """Evenly spaced samples of each block, in the file's order."""


class Source:
    """Reads a file's samples, in metres and in frames or seconds, as often as it is asked to.

    Making one settles the columns, the units and the clock from the first rows of the file.

    Attributes:
        name: What messages call the run.
        notes: Warnings for the user. Reading may add more.
        rows, positions, timing: The parts that read the wanted rows, their metres and their times.
        columns: The column of each role, such as "id" or "x".
        guessed: Whether the roles are only a guess, since neither a header nor the user gives them.
        units: The units of x and of y in the file, each None if nobody states it.
        auxiliary_columns: Columns with no role, which may show that some rows do not belong.
        last_pass: What the last whole pass through `chunks` has found.
        time_span: If it is set, the rows at other times are left out as strays.
        by_frames, fps, origin, dated, timezone: As in `Timing`.
    """

    def __init__(self, description: FileDescription, options: ReadOptions) -> None:
        self.description = description
        self.options = options
        self.table = description.table
        self.guessed = description.guessed and options.columns is None

        self.rows = RowReader(description, options)
        self.name = self.rows.name
        self.notes = self.rows.notes

        self.positions = Positions(self.rows)
        self.units = self.positions.units

        self.timing = Timing(self.rows)
        self.columns = self.rows.columns  # only now, since `Timing` may change them
        self.by_frames = self.timing.by_frames
        self.fps = self.timing.fps
        self.origin = self.timing.origin
        self.dated = self.timing.dated
        self.timezone = self.timing.timezone

        self.auxiliary_columns = choose_auxiliary_columns(self.rows, self.units[0], self.dated)
        self.time_span: TimeSpan | None = None
        self.last_pass = self._empty_record()

    def _empty_record(self) -> PassRecord:
        return PassRecord(Counter(), [], self.notes, TimeEnds(), [])

    @property
    def per_second(self) -> float:
        """How many of the samples' frames or times make a second. Frames need a known rate."""
        return float(self.fps or 0) if self.by_frames else 1.0

    def column_name(self, role: str) -> str:
        """What a message calls the column that has this role."""
        return self.rows.column_name(role)

    def chunks(self, rows: int) -> Iterator[tuple[Samples, float]]:
        """Pass over the file in its own order, in chunks of about `rows` rows.

        Each chunk comes with the share of the file that has been read so far, from 0 to 1.
        """
        auxiliary = self.auxiliary_columns
        record = self._empty_record()
        for block, samples in self.blocks(rows, columns_to_read(auxiliary), record.left_out):
            if auxiliary:
                picked = pick_rows(block, samples, auxiliary, self.table.rows_guess)
                record.auxiliary_rows.append(picked)
            record.time_ends.add(samples)
            record.outline.append(samples.take(thinned(samples.size, _OUTLINE_ROWS)).copy())
            yield samples, block.share
        record.left_out.update(self.rows.left_out)
        self.last_pass = record

    def blocks(
        self, rows: int, more: Mapping[str, ColumnRequest], left_out: Counter[str] | None = None
    ) -> Iterator[tuple[RowBlock, Samples]]:
        """Each block that has rows, with its samples. The blocks also hold the columns `more`.

        Strays are passed over, and counted in `left_out`.
        """
        read_when = self.timing.start_pass()
        for block in self.rows.blocks(rows, more):
            if block.data.height == 0:
                continue
            x, y = self.positions.metres(block)
            samples = Samples(ids_and_frames.people(block), read_when(block), x, y)
            if self.time_span is not None:
                is_stray = self.time_span.excludes(samples)
                if left_out is not None:
                    left_out[STRAYS] += int(is_stray.sum())
                block = block.filter(pl.Series(~is_stray))
                samples = samples.take(~is_stray)
            if samples.size:
                yield block, samples

    def find(self, match: Callable[[Samples], Any]) -> Iterator[tuple[str, str, Samples]]:
        """Search the file for the rows that a message is about.

        Args:
            match: Gives a mask that is true for the samples that are sought.

        Yields:
            For each such row: its file and line, its id as the file writes it, and its sample.
        """
        for block, samples in self.blocks(_SEARCH_BLOCK_ROWS, {}):
            for row in map(int, np.flatnonzero(match(samples))):
                written_id = str(block.data["id"][row]).strip()
                yield block.place(row), written_id, samples.take(slice(row, row + 1))

    def combine_passes(self, passes: Sequence[PassRecord]) -> None:
        """Set `last_pass` from copies of this source that have each read one slice of the file."""
        whole = self._empty_record()
        for record in passes:
            whole.left_out.update(record.left_out)
            whole.auxiliary_rows.extend(record.auxiliary_rows)
            whole.time_ends.merge(record.time_ends)
            whole.outline.extend(record.outline)
            self.rows.add_notes(record.notes)
        self.last_pass = whole
