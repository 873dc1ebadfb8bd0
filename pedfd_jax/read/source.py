"""A file of trajectories that is ready to be read: the one thing that later stages ask for samples.

    description = recognise_all(["run.csv"])
    source = Source(description, ReadOptions(fps=25, unit="cm"))
    for samples, share_read in source.chunks(500_000):
        ...

The samples come as the file has them. Gaps, jumps and repeated rows are dealt with in `tracks/`.

There are three ways to its rows. `chunks` streams them. `staged` reads them once more, into a table
that serves for all that follows. `first_rows` is a bounded look at the start, for the rules.
"""

from collections import Counter
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from pedfd_jax.errors import InputError
from pedfd_jax.notes import Note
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
from pedfd_jax.read.samples import Chunks, Samples, thinned
from pedfd_jax.read.seen_files import unchanged
from pedfd_jax.read.staging import HAS_POSITION, StagedRows, with_labels
from pedfd_jax.read.tables.table import ColumnRequest, RowBlock
from pedfd_jax.read.tables.values import numbers

_BLOCK_ROWS = 2**18
_FIRST_ROWS = 2**19
_OUTLINE_ROWS = 1024
_MOST_TABLES_OF_IDS = 16
"""In a file in no order, each block may have nearly all the ids."""


class PassRecord(NamedTuple):
    """What a whole pass over a file has found, apart from the samples."""

    left_out: Counter[str]
    """How many rows were left out, for each reason."""
    auxiliary_rows: list[pl.DataFrame]
    """A few samples of each block, with their values in the auxiliary columns."""
    notes: list[Note]
    """Warnings for the user."""
    time_ends: TimeEnds
    """The earliest and the latest samples."""
    outline: list[Samples]
    """Evenly spaced samples of each block, in the file's order."""
    text_ids: list[pl.DataFrame]
    """Each `id` that is text, and the number that stands for it as a `person`."""

    def merge_text_ids(self) -> None:
        """Make one table of `text_ids`, which has each id once."""
        if len(self.text_ids) > 1:
            self.text_ids[:] = [pl.concat(self.text_ids).unique("person")]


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
        last_pass: What the last whole pass over the file has found.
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
        self.last_pass = self._empty_record()

    def _empty_record(self) -> PassRecord:
        return PassRecord(Counter(), [], self.notes, TimeEnds(), [], [])

    @property
    def per_second(self) -> float:
        """How many of the samples' frames or times make a second. Frames need a known rate."""
        return float(self.fps or 0) if self.by_frames else 1.0

    def column_name(self, role: str) -> str:
        """What a message calls the column that has this role."""
        return self.rows.column_name(role)

    def __getstate__(self) -> dict[str, Any]:
        """A copy for a worker has no rows."""
        return {
            key: value for key, value in vars(self).items() if key not in ("staged", "first_rows")
        }

    def chunks(self, rows: int) -> Chunks:
        """Pass over the file in its own order, in chunks of about `rows` rows."""
        for block, samples in self._whole_pass(rows, {}):
            yield samples, block.share

    @cached_property
    def staged(self) -> StagedRows:
        """All rows, with their places and labels. The first use reads the whole file."""
        staged = StagedRows()
        for block, samples in self._whole_pass(_BLOCK_ROWS, self._label_columns()):
            staged.add(block, samples)
        return staged

    @cached_property
    def first_rows(self) -> pl.DataFrame:
        """The first samples that have a position, with their labels as in `staged`.

        `written_x` and `written_y` are the file's own numbers in its first two columns of position.
        """
        x_role, y_role = self.rows.position_roles[:2]
        parts = []
        blocks = self._blocks(_BLOCK_ROWS, self._label_columns())
        # A later fault of the file must not hide the one at hand.
        with suppress(InputError), closing(blocks):
            for block, samples in blocks:
                written = {"written_x": numbers(block, x_role), "written_y": numbers(block, y_role)}
                rows = with_labels(pl.DataFrame(samples._asdict() | written), block)
                parts.append(rows.filter(HAS_POSITION))
                if sum(part.height for part in parts) >= _FIRST_ROWS:
                    break
        rows = pl.concat(parts, how="diagonal_relaxed")
        return rows.with_columns(pl.col(pl.String).fill_null(""))

    def first_numbers(self, position: int) -> pl.DataFrame:
        """The `x` of the first rows, and their `value` in a column. Empty if it has none."""
        wanted = {"value": ColumnRequest(position, "number", optional=True)}
        with suppress(InputError), closing(self._blocks(_BLOCK_ROWS // 4, wanted)) as blocks:
            block, samples = next(blocks)
            if "value" in block.data:
                return pl.DataFrame({"x": samples.x, "value": numbers(block, "value")})
        return pl.DataFrame(schema={"x": pl.Float64, "value": pl.Float64})

    def leave_out_strays(self, span: TimeSpan, count: int) -> None:
        """From now on, `staged` and `last_pass` have only the rows in this span of time."""
        self.staged.keep_only(span)
        record = self.last_pass
        record.left_out[STRAYS] = count
        record.outline[:] = [each.take(~span.excludes(each)) for each in record.outline]
        is_kept = pl.col("when").is_between(span.first, span.last)
        record.auxiliary_rows[:] = [rows.filter(is_kept) for rows in record.auxiliary_rows]

    def _label_columns(self) -> dict[str, ColumnRequest]:
        spare = self.rows.spare_columns()
        return {str(position): ColumnRequest(position, "text", optional=True) for position in spare}

    def _whole_pass(
        self, rows: int, more: Mapping[str, ColumnRequest]
    ) -> Iterator[tuple[RowBlock, Samples]]:
        """`_blocks`, which sets `last_pass` at its end."""
        auxiliary = self.auxiliary_columns
        record = self._empty_record()
        for block, samples in self._blocks(rows, {**more, **columns_to_read(auxiliary)}):
            if auxiliary:
                picked = pick_rows(block, samples, auxiliary, self.table.rows_guess)
                record.auxiliary_rows.append(picked)
            record.time_ends.add(samples)
            record.outline.append(samples.take(thinned(samples.size, _OUTLINE_ROWS)).copy())
            record.text_ids.extend(ids_and_frames.text_ids(block, samples.person))
            if len(record.text_ids) > _MOST_TABLES_OF_IDS:
                record.merge_text_ids()
            yield block, samples
        record.left_out.update(self.rows.left_out)
        self.last_pass = record

    def _blocks(
        self, rows: int, more: Mapping[str, ColumnRequest]
    ) -> Generator[tuple[RowBlock, Samples], None, None]:
        """Each block that has rows, with its samples. The blocks also hold the columns `more`."""
        read_when = self.timing.start_pass()
        with unchanged(self.description.files, self.notes):
            for block in self.rows.blocks(rows, more):
                if block.data.height > 0:
                    x, y = self.positions.metres(block)
                    yield block, Samples(ids_and_frames.people(block), read_when(block), x, y)

    def written_ids(self, people: pl.Series) -> pl.Series:
        """The file's ids for some numbers of `Samples.person`. They are text if any of them is."""
        if not self.last_pass.text_ids:
            return people
        self.last_pass.merge_text_ids()
        (known,) = self.last_pass.text_ids
        return people.replace_strict(known["person"], known["id"], default=people.cast(pl.String))

    def combine_passes(self, passes: Sequence[PassRecord]) -> None:
        """Set `last_pass` from copies of this source that have each read one slice of the file."""
        whole = self._empty_record()
        for record in passes:
            whole.left_out.update(record.left_out)
            whole.auxiliary_rows.extend(record.auxiliary_rows)
            whole.time_ends.merge(record.time_ends)
            whole.outline.extend(record.outline)
            whole.text_ids.extend(record.text_ids)
            self.rows.add_notes(record.notes)
        self.last_pass = whole
