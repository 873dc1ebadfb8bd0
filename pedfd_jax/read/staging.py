"""A file's rows, read once into a table of our own, which can be searched and sorted by time.

Most files are streamed, and never staged. One that holds a surprise is: rows in no order, a stray
time, or a sign of a fault that only its other columns can explain. All then goes on from here.

The table has the columns of `Samples`, `row`, which counts the rows from 0, and `place`, such as
"run7.csv, line 8412". Each column of the file that has no role is a *label*: it is text, with ""
for an empty cell, and is named by its position, as "4".
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.read.clock.strays import TimeSpan
from pedfd_jax.read.samples import Chunks, Samples, thinned
from pedfd_jax.read.tables import store
from pedfd_jax.read.tables.table import RowBlock
from pedfd_jax.read.tables.values import labels
from pedfd_jax.whole_files import writing_temporary_files

HAS_POSITION = (pl.col("x") + pl.col("y")).is_finite()

_ROWS_A_TIME = 512
"""The time of one row in so many is kept, to cut the run into partitions of equal size."""


def with_labels(rows: pl.DataFrame, block: RowBlock) -> pl.DataFrame:
    """The rows, followed by the labels in their block. One that cannot be text is left out."""
    columns = []
    for key in filter(str.isdigit, block.data.columns):
        with suppress(InputError):
            columns.append(labels(block, key).fill_null(""))
    return rows.with_columns(columns)


class _Piece(NamedTuple):
    rows: pl.LazyFrame
    """The samples, `row`, `line`, and the labels as the file stores them."""
    origin: RowBlock
    """The block that they came in, without its rows."""


class StagedRows:
    """The rows of one run. `Source.staged` fills it."""

    def __init__(self) -> None:
        self._store = store.Store()
        self._pieces: list[_Piece] = []
        self._some_times: list[NDArray[Any]] = []
        self._partitions: list[pl.LazyFrame] = []
        self._is_kept = pl.lit(True)

    def add(self, block: RowBlock, samples: Samples) -> None:
        """Append a block, whose columns of labels are named by their positions."""
        rows_before = self._store.rows
        rows = pl.DataFrame(samples._asdict())
        rows = rows.with_columns(column for column in block.data if column.name.isdigit())
        number = pl.int_range(pl.len())
        if isinstance(block.places, int):  # as for most blocks, whose lines then take no room
            kept = self._store.keep(rows).with_columns(line=number + block.places)
        else:
            kept = self._store.keep(rows.with_columns(line=block.places))
        origin = replace(block, data=pl.DataFrame(), places=0)
        self._pieces.append(_Piece(kept.with_columns(row=number + rows_before), origin))
        self._some_times.append(samples.when[:: min(_ROWS_A_TIME, samples.size)].copy())

    def keep_only(self, span: TimeSpan) -> None:
        """From now on, pass over the rows at other times."""
        self._is_kept = pl.col("when").is_between(span.first, span.last)

    def samples(self) -> Iterator[Samples]:
        """All samples, in the file's order."""
        for piece in self._pieces:
            yield self._samples_in(piece.rows)

    def find(self, condition: pl.Expr, *, most: float = math.inf) -> pl.DataFrame:
        """The first rows that meet a condition on their samples or `row`, with all columns."""
        found: list[pl.DataFrame] = []
        for rows, origin in self._pieces:
            data = rows.filter(self._is_kept, condition).collect()
            data = data.head(int(min(most, data.height)))
            start_of_place = pl.lit(f"{origin.table.name}, {origin.table.row_word} ")
            place = start_of_place + pl.col("line").cast(pl.String)
            own = data.select(*Samples._fields, "row", place=place)
            found.append(with_labels(own, replace(origin, data=data)))
            most -= data.height
            if most <= 0:
                break
        return pl.concat(found, how="diagonal").with_columns(pl.col(pl.String).fill_null(""))

    def in_time_order(self, chunk_rows: int) -> Chunks:
        """All samples by time. Those of one moment keep the order of the file."""
        self._partitions = self._partitions or self._partitioned()
        for number, partition in enumerate(self._partitions):
            samples = self._samples_in(partition.sort("when", maintain_order=True))
            for start in range(0, samples.size, chunk_rows):
                done = min(1, (start + chunk_rows) / samples.size)
                share = (number + done) / len(self._partitions)
                yield samples.take(slice(start, start + chunk_rows)), share

    def _samples_in(self, rows: pl.LazyFrame) -> Samples:
        return Samples.of(
            rows.select(Samples._fields).filter(self._is_kept).collect(engine="in-memory")
        )

    def _partitioned(self) -> list[pl.LazyFrame]:
        """The samples of one span of time after another. Each span fits in memory."""
        samples = pl.concat(piece.rows.select(Samples._fields) for piece in self._pieces)
        if self._store.rows <= store.MEMORY_ROWS:
            return [samples]
        times = np.sort(np.concatenate(self._some_times))
        edges = times[thinned(len(times), math.ceil(4 * self._store.rows / store.MEMORY_ROWS))]
        span = pl.col("when").map_batches(
            lambda when: pl.Series(np.searchsorted(edges, when.to_numpy(), "right")),
            return_dtype=pl.Int64,
            is_elementwise=True,
        )
        folder = self._store.new_path()
        by_span = pl.PartitionBy(
            folder, key={"span": span}, include_key=False, approximate_bytes_per_file=None
        )
        with writing_temporary_files():
            samples.sink_ipc(by_span, record_batch_size=store.BATCH_ROWS, mkdir=True)
        # Polars keeps only so many files open, so a partition may have several.
        return [
            pl.concat(store.scan(path) for path in sorted(partition.iterdir()))
            for partition in sorted(folder.iterdir(), key=_span_of)
        ]


def _span_of(partition: Path) -> int:
    """Polars puts each partition in a folder such as span=3."""
    return int(partition.name.removeprefix("span="))
