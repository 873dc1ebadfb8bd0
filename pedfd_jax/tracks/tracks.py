"""`Tracks`: one run, from its raw samples to tiles, as often as the later stages need it.

A run may be larger than memory, so it is gone through in *passes*. A pass takes a chunk at a time,
and hands the tiles to a function. For example, this counts a run's tiles:

    def count_tiles(a_pass):
        return sum(batch.used for (batch,) in a_pass.batches([Tiling(origin=0, spacing=5)]))

    Tracks(source).make_pass(count_tiles)

Each chunk goes through these steps:

1. `Source` gives its samples, and `smoothing.py` smooths them if the user asks for that.
2. Times become frames.
3. `grouping.py` brings each person's rows together.
4. `cleanup.py` fills gaps, splits tracks, and cuts them into tiles.

The first frame and the clock are taken from the start of the file, and the rest is *streamed* in
the hope that it agrees. Nearly always it does. At the first row that does not, the file is *staged*
(`read/staging.py`) and the function is called again. The staged table is sorted by time, and shows
the first frame, the clock and the stray rows for certain, so there is no second surprise.

After the first whole pass, the rules in `checks/` judge whether the run can be people walking.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from pedfd_jax.checks.clock import check_frame_rate
from pedfd_jax.checks.facts import FileStart, RunFacts, first_moves, often_goes_back
from pedfd_jax.checks.rules import accepted, judge_run, judge_start, judge_while_reading
from pedfd_jax.checks.run_statistics import RunStatistics
from pedfd_jax.errors import explained_by
from pedfd_jax.notes import Note
from pedfd_jax.read.clock.strays import MOST_STRAYS, TimeEnds
from pedfd_jax.read.samples import Chunks, Samples, by_person, join, moves_of
from pedfd_jax.read.source import Source
from pedfd_jax.runtime.threads import read_ahead
from pedfd_jax.tracks import row_errors, row_loop
from pedfd_jax.tracks.cleanup import ALL_FRAMES, BATCH_TILES, RowError, TrackCleaner
from pedfd_jax.tracks.far_positions import without_far_positions
from pedfd_jax.tracks.frames import MAX_RUN_FRAMES, clocks_to_try, longest_gap, notes_on_unused_rate
from pedfd_jax.tracks.grouping import GroupedSamples, group_by_person
from pedfd_jax.tracks.smoothing import smoothed
from pedfd_jax.tracks.tiles import TileBatch, Tiling

CHUNK_ROWS = 2**19
"""The number of rows that are read and cleaned at once."""
_HEAD_ROWS = 50_000
"""The start of a run is its first chunks that together have so many positions."""
_MOST_STEPS_BACK = 0.01
"""A file is taken to be in no order if this share of its first steps go back in time."""
_LARGE_BLOCK_BYTES = 30 * 2**20

Result = TypeVar("Result")
GroupedChunks = Iterator[tuple[GroupedSamples, float]]
"""Grouped chunks, each with the share of the file that has been read up to its end."""
Progress = Callable[[float, int], None]
"""A function that is told the share of the file, and the number of rows, that a pass has read."""


class Tracks:
    """Makes passes over one run, and remembers what the first whole pass has found.

    Making it reads the start of the file, and may already raise `InputError`.

    Args:
        source: The file or table, with its columns and units settled.
        checked: Whether to apply the rules that judge a whole run. Those that look at the start
            of the file are always applied.

    Attributes:
        head: The first samples that have a position. Of a small file, these are all its samples.
        moves: The first moves in them.
        clock: The frames that the run is read on.
        first_frame: The run's first frame. Frames that are made from times are numbered from 0.
        max_gap: The longest gap in a track that is filled, in seconds.
        is_staged: Whether the samples come from the staged table, and not from the file.
        known_statistics: Those of the first whole pass. None until there has been one.
    """

    def __init__(self, source: Source, *, checked: bool = True) -> None:
        self.source = source
        self.checked = checked
        self.is_staged = False
        self.known_statistics: RunStatistics | None = None
        self._notes: list[Note] = []
        self._chunks_in_memory: list[tuple[GroupedSamples, float]] | None = None
        self._opened_chunks: Chunks | None = None
        """The first pass goes on with these, so that the start of the file is read only once."""

        with explained_by(lambda: source.notes):
            accepted(check_frame_rate(source))
            # Smoothing needs each person's samples in order of time.
            opened = None if source.options.smooth else _open(source, source.chunks(CHUNK_ROWS))
            if opened is None or _is_shuffled(source, opened):
                self._stage()
            else:
                self._begin_with(opened)

    def __getstate__(self) -> dict[str, Any]:
        """A copy for a worker has neither the open file nor the first samples."""
        return {**self.__dict__, "_opened_chunks": None, "head": None}

    @property
    def fps(self) -> float:
        """Frames a second."""
        return self.clock.fps

    @property
    def notes(self) -> list[Note]:
        """What reading and checking have found. It is complete after a whole pass."""
        return [*self.source.notes, *self._notes]

    @property
    def is_in_memory(self) -> bool:
        """Whether the samples are kept, and checked, so that a pass need not read the file."""
        return self._chunks_in_memory is not None

    def seconds_at(self, frames: Any) -> Any:
        """The time on the file's clock, so many frames after the run's first frame."""
        return self.clock.origin + (self.first_frame + frames) / self.fps

    def with_written_ids(self, table: pl.DataFrame) -> pl.DataFrame:
        """The table with the file's own ids in its column `id`, in place of their numbers."""
        return table.with_columns(self.source.written_ids(table["id"]))

    # Passes.

    def make_pass(
        self,
        work: Callable[["ReadingPass"], Result],
        progress: Progress | None = None,
        chunks: Callable[[], GroupedChunks] | None = None,
    ) -> Result:
        """Call `work` with a new pass, and return its result.

        Args:
            work: Takes all the batches of the pass. If the file has to be staged, it is called
                again, and the clock and the first frame may then be others.
            progress: Is called after each chunk.
            chunks: Gives the chunks, in place of `self.chunks`.
        """
        is_first_pass = self.known_statistics is None

        def attempt() -> tuple[Result, RunStatistics]:
            a_pass = ReadingPass(self, (chunks or self.chunks)(), progress)
            return work(a_pass), a_pass.statistics

        with explained_by(lambda: self.notes if is_first_pass else []):
            outcome = None
            if not self.is_staged:
                with suppress(RowError):
                    outcome = attempt()
                if outcome is None or (is_first_pass and self.may_have_strays()):
                    outcome = None
                    self._stage()
            try:
                result, statistics = outcome or attempt()
            except RowError as error:
                raise row_errors.explain(error, self.source, self.clock) from None
            if self.known_statistics is None:
                self.finish(statistics)
            return result

    def statistics(self) -> RunStatistics:
        """The statistics of the whole run. If there has been no whole pass, one is made now."""
        if self.known_statistics is None:
            self.make_pass(_only_count)
        assert self.known_statistics is not None
        return self.known_statistics

    def keep_in_memory(self) -> None:
        """Make a whole pass and keep its samples, so that later passes need not read the file."""
        kept: list[tuple[GroupedSamples, float]] = []

        def read_and_keep() -> GroupedChunks:
            kept.clear()  # An earlier attempt may have met a surprise.
            for chunk_and_share in self.chunks():
                kept.append(chunk_and_share)
                yield chunk_and_share

        self.make_pass(_only_count, chunks=read_and_keep)
        self._chunks_in_memory = kept

    def finish(self, statistics: RunStatistics) -> None:
        """Record the statistics of a whole pass, and have the rules judge the run."""
        self.known_statistics = statistics
        statistics.extent, of_far_rows = without_far_positions(self.source, statistics.extent)
        found = accepted(judge_run(self.facts())) if self.checked else []
        self._notes = of_far_rows + found + notes_on_unused_rate(self.source, self.clock)

    def facts(self) -> RunFacts:
        """What the rules need to know of the whole run."""
        statistics = self.statistics()  # This comes first, since a pass may change the clock.
        return RunFacts(self.source, self.head, self.moves, self.clock, self.max_gap, statistics)

    # The start of the run, and staging.

    def _begin_with(self, opened: "_OpenedFile") -> None:
        """Take the first frame, the clock and the longest gap from these first samples."""
        start = opened.start
        accepted(judge_start(start))
        self.head = start.head
        self.moves = start.moves
        self.max_gap = longest_gap(start)
        self.first_frame = int(start.head.when.min()) if self.source.by_frames else 0
        self._clocks = clocks_to_try(self.source, start.head)
        self.clock = self._clocks[0]
        self._opened_chunks = opened.chunks

    def may_have_strays(self) -> bool:
        """Whether the whole pass that has just ended has met rows that may be strays in time."""
        record = self.source.last_pass
        span = record.time_ends.span_without_strays(self.max_gap * self.source.per_second)
        return span is not None or record.time_ends.may_all_be_strays(join(record.outline))

    def _stage(self) -> None:
        """Go on from the staged table, without its strays, and on a clock that fits all of it."""
        source = self.source
        self._opened_chunks = None
        staged = source.staged
        self.is_staged = True
        opened = _open(source, staged.in_time_order(CHUNK_ROWS))

        ends = source.last_pass.time_ends
        if ends.may_all_be_strays(join(source.last_pass.outline)):
            ends = TimeEnds(kept=MOST_STRAYS)
            for samples in staged.samples():
                ends.add(samples)
        span = ends.span_without_strays(longest_gap(opened.start) * source.per_second)
        if span is not None:
            strays = staged.find(~pl.col("when").is_between(span.first, span.last))
            source.notes.append(row_errors.note_on_strays(source, span, strays))
            source.leave_out_strays(span, strays.height)
            opened = _open(source, staged.in_time_order(CHUNK_ROWS))
        self._begin_with(opened)

        first, last = span or ends.span()
        if (float(last) - float(first)) * self.fps / source.per_second > MAX_RUN_FRAMES:
            raise row_errors.too_long(source, first, last)
        self.clock = next(
            clock
            for clock in self._clocks
            if clock.kind != "even"
            or all(clock.frames(each.finite().when) is not None for each in staged.samples())
        )

    # Chunks.

    def chunks(self) -> GroupedChunks:
        """The run's samples, grouped by person, and with frames for times."""
        if self._chunks_in_memory is not None:
            return iter(self._chunks_in_memory)
        _make_malloc_reuse_memory()
        source = self.source
        read = source.staged.in_time_order if self.is_staged else source.chunks
        chunks = self._opened_chunks or read_ahead(read(CHUNK_ROWS))
        self._opened_chunks = None
        if source.options.smooth is not None:
            chunks = smoothed(chunks, source.options.smooth, self.max_gap, source.per_second)
        return (
            (group_by_person(self._in_frames(chunk)), share)
            for chunk, share in chunks
            if chunk.size > 0
        )

    def _in_frames(self, chunk: Samples) -> Samples:
        """The same samples, with the frames of the clock in place of times."""
        if self.source.by_frames:
            return chunk
        first = self.clock.origin
        most_seconds = MAX_RUN_FRAMES / self.fps
        positioned = chunk.finite()
        if positioned.when.min(initial=first) < first:
            raise RowError(row_loop.BEFORE_FIRST_FRAME)
        if positioned.when.max(initial=first) - first > most_seconds:
            raise RowError(row_loop.TOO_LATE)
        frames = self.clock.frames(positioned.when)
        if frames is None:
            raise RowError(row_loop.OFF_THE_CLOCK)
        if positioned is chunk:
            return chunk._replace(when=frames)

        # A row with no position is only counted. It need not keep to the clock, so a rough frame
        # will do for it.
        all_frames = np.ceil(
            np.clip(chunk.when - first, 0, most_seconds) * self.fps - row_loop.FRAME_TOLERANCE
        ).astype(frames.dtype)
        has_position = np.isfinite(chunk.x) & np.isfinite(chunk.y)
        all_frames[has_position] = frames
        return chunk._replace(when=all_frames)


class ReadingPass:
    """One pass over a run, or over a part of its time.

    Args:
        tracks: The run.
        chunks: The samples to go through.
        progress: Is called after each chunk.
        owned: The half-open range of frames that the pass counts. On a cluster, each worker owns
            a part of a large file's time.
    """

    def __init__(
        self,
        tracks: Tracks,
        chunks: GroupedChunks,
        progress: Progress | None = None,
        owned: tuple[int, int] = ALL_FRAMES,
    ) -> None:
        self.statistics = RunStatistics()
        """It is complete when the last of the `batches` has been taken."""
        self._tracks = tracks
        self._chunks = chunks
        self._progress = progress
        self._owned = owned

    def batches(
        self, tilings: Sequence[Tiling], size: int = BATCH_TILES
    ) -> Iterator[list[TileBatch]]:
        """Yield the tracks in lists that have a batch of up to `size` tiles for each tiling.

        Raises:
            RowError: A row cannot be taken where it comes.
        """
        tracks = self._tracks
        cleaner = TrackCleaner(
            clock=tracks.clock,
            first_frame=tracks.first_frame,
            max_gap=tracks.max_gap,
            tilings=tilings,
            owned=self._owned,
            batch_size=size,
            only_tiles=tracks.is_in_memory,
        )
        self.statistics = cleaner.statistics
        for chunk, share in self._chunks:
            yield from cleaner.add(chunk)
            if tracks.checked and tracks.known_statistics is None:
                accepted(judge_while_reading(tracks.source, self.statistics))
            if self._progress:
                self._progress(share, self.statistics.rows)
        yield from cleaner.finish()


def _only_count(a_pass: ReadingPass) -> None:
    """Go through a pass for the sake of its statistics, and make no tiles."""
    for _ in a_pass.batches(tilings=[]):
        pass


class _OpenedFile(NamedTuple):
    """A file of which only the start has been read."""

    start: FileStart
    goes_on: bool
    """Whether the file has more rows than have been read."""
    chunks: Chunks
    """All its chunks, beginning with those that have been read."""


def _open(source: Source, chunks: Chunks) -> _OpenedFile:
    """Read chunks until there are enough positions to show the clock."""
    already_read = []
    head_parts = []
    positions = 0
    goes_on = False
    for chunk, share in chunks:
        already_read.append((chunk, share))
        head_parts.append(chunk.finite())
        positions += head_parts[-1].size
        goes_on = share < 1
        if positions >= _HEAD_ROWS:
            break
    if positions == 0:
        raise row_errors.no_positions(source)

    all_chunks: Chunks = chain(already_read, chunks)
    if goes_on:  # A thread would only slow a small file down.
        all_chunks = read_ahead(all_chunks)
    head = join(head_parts)
    return _OpenedFile(FileStart(source, head, first_moves(head)), goes_on, all_chunks)


def _is_shuffled(source: Source, opened: _OpenedFile) -> bool:
    """Whether a file is in no order, and its start therefore says little about its tracks.

    The columns, the rate and the longest gap are judged by those.
    """
    is_worth_a_look = source.guessed or not source.by_frames or often_goes_back(opened.start.head)
    if not (opened.goes_on and is_worth_a_look):
        return False
    first = opened.start.head.take(slice(_HEAD_ROWS))
    steps_back = np.count_nonzero(moves_of(by_person(first)).durations < 0)
    return bool(steps_back >= _MOST_STEPS_BACK * first.size)


def _make_malloc_reuse_memory() -> None:
    """Allocate one large block and free it at once. This changes no result, only the speed.

    Once the C library of Linux has freed a block this large, it reuses smaller ones in place of
    asking the system for fresh pages, which cost more than the arithmetic on them.
    """
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
