"""Reads a run from its raw samples to tiles, as often as the later stages need it.

A run may be larger than memory, so it is read in *passes*. A pass goes through the file once, a
chunk at a time, and hands the tiles to a function. For example, this counts a run's tiles:

    def count_tiles(a_pass):
        return sum(batch.used for (batch,) in a_pass.batches([Tiling(origin=0, spacing=5)]))

    RunReader(source).make_pass(count_tiles)

Each chunk goes through these steps:

1. `Source` reads its samples. If the file is in no order, `disk_sort.py` first sorts them by time.
   So it does if `smoothing.py` is to smooth them.
2. Times become frames.
3. `grouping.py` brings each person's rows together.
4. `cleanup.py` fills gaps, splits tracks, and cuts them into tiles.

A pass follows a plan that is guessed from the start of the file (see `plan.py`). If the plan proves
wrong, it is corrected and the function is called again. So it is if the file has stray rows, which
are then left out. After the first whole pass, the rules in `checks/` judge whether the run can be
people walking.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pedfd_jax.checks.clock import require_frame_rate
from pedfd_jax.checks.facts import FileStart, RunFacts, first_moves, often_goes_back
from pedfd_jax.checks.rules import check_file_start, check_while_reading, check_whole_run
from pedfd_jax.checks.run_statistics import RunStatistics
from pedfd_jax.errors import InputError, explained_by
from pedfd_jax.read.clock.strays import MOST_STRAYS, TimeEnds, TimeSpan
from pedfd_jax.read.samples import Samples, by_person, join
from pedfd_jax.read.source import Source
from pedfd_jax.runtime.threads import read_ahead
from pedfd_jax.tracks import row_errors, row_loop
from pedfd_jax.tracks.cleanup import ALL_FRAMES, BATCH_TILES, RowError, TrackCleaner
from pedfd_jax.tracks.disk_sort import Chunks, in_time_order
from pedfd_jax.tracks.far_positions import without_far_positions
from pedfd_jax.tracks.grouping import GroupedSamples, group_by_person
from pedfd_jax.tracks.plan import (
    MAX_RUN_FRAMES,
    PlanField,
    WrongPlanError,
    guess_plan,
    warnings_of_unused_rate,
)
from pedfd_jax.tracks.smoothing import smoothed
from pedfd_jax.tracks.tiles import TileBatch, Tiling

CHUNK_ROWS = 2**19
"""The number of rows that are read and cleaned at once."""
_HEAD_ROWS = 50_000
"""The plan is guessed from the first chunks that together have so many positions."""
_MOST_STEPS_BACK = 0.01
"""A file is taken to be in no order if this share of its first steps go back in time."""
_LARGE_BLOCK_BYTES = 30 * 2**20

Result = TypeVar("Result")
GroupedChunks = Iterator[tuple[GroupedSamples, float]]
"""Grouped chunks, each with the share of the file that has been read up to its end."""
Progress = Callable[[float, int], None]
"""A function that is told the share of the file, and the number of rows, that a pass has read."""


class RunReader:
    """Makes passes over one run, and remembers what the first whole pass has found.

    Making the reader reads the start of the file, and may already raise `InputError`.

    Args:
        source: The file or table, with its columns and units settled.
        checked: Whether to apply the rules that judge a whole run. Those that look at the start
            of the file are always applied.
    """

    def __init__(self, source: Source, *, checked: bool = True) -> None:
        self.source = source
        self.checked = checked
        self.known_statistics: RunStatistics | None = None
        """The statistics of the first whole pass. None until there has been one."""
        self._warnings: list[str] = []
        self._chunks_in_memory: list[tuple[GroupedSamples, float]] | None = None

        with explained_by(lambda: source.notes):
            require_frame_rate(source)
            self._begin()

    def _begin(self) -> None:
        """Read the start of the file, and guess the plan from it."""
        opened, in_order = self._open_in_order()
        start = FileStart(self.source, opened.head, first_moves(opened.head))
        check_file_start(start)
        self.head = opened.head
        """The first samples that have a position. Of a small file, these are all its samples."""
        self.moves = start.moves
        self.plan = guess_plan(start, in_order)
        self._opened_chunks: Chunks | None = opened.chunks
        """The first pass goes on with these, so that the start of the file is read only once."""

    def __getstate__(self) -> dict[str, Any]:
        """A copy for a worker has neither the open file nor the first samples."""
        return {**self.__dict__, "_opened_chunks": None, "head": None}

    @property
    def notes(self) -> list[str]:
        """The warnings about the run. They are complete after a whole pass."""
        return [*self.source.notes, *self._warnings]

    @property
    def is_in_memory(self) -> bool:
        """Whether the samples are kept, and checked, so that a pass need not read the file."""
        return self._chunks_in_memory is not None

    def seconds_at(self, frames: Any) -> Any:
        """The time on the file's clock, so many frames after the run's first frame."""
        return self.plan.clock.origin + (self.plan.first_frame + frames) / self.plan.clock.fps

    # Passes.

    def make_pass(
        self,
        work: Callable[["ReadingPass"], Result],
        progress: Progress | None = None,
        chunks: Callable[[], GroupedChunks] | None = None,
    ) -> Result:
        """Call `work` with a new pass, and return its result.

        Args:
            work: Takes all the batches of the pass. It may use `self.plan`. If the plan proves
                wrong, `work` is called again, so it must start afresh each time.
            progress: Is called after each chunk.
            chunks: Gives the chunks, in place of `self.chunks`.
        """
        read_chunks = chunks or self.chunks
        is_first_pass = self.known_statistics is None
        with explained_by(lambda: self.notes if is_first_pass else []):
            while True:
                a_pass = ReadingPass(self, read_chunks(), progress)
                try:
                    result = work(a_pass)
                    if is_first_pass:
                        self.require_no_strays()
                except WrongPlanError as error:
                    self.mend_plan(error.field)
                    continue
                if self.known_statistics is None:
                    self.finish(a_pass.statistics)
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
            kept.clear()  # An earlier attempt may have followed a wrong plan.
            for chunk_and_share in self.chunks():
                kept.append(chunk_and_share)
                yield chunk_and_share

        self.make_pass(_only_count, chunks=read_and_keep)
        self._chunks_in_memory = kept

    def finish(self, statistics: RunStatistics) -> None:
        """Record the statistics of a whole pass, and have the rules judge the run."""
        self.known_statistics = statistics
        statistics.extent, of_far_rows = without_far_positions(self.source, statistics.extent)
        warnings = check_whole_run(self.facts()) if self.checked else []
        self._warnings = (
            of_far_rows + warnings + warnings_of_unused_rate(self.source, self.plan.clock)
        )

    def facts(self) -> RunFacts:
        """What the rules need to know of the whole run."""
        statistics = self.statistics()  # This comes first, since a pass may change the plan.
        return RunFacts(
            source=self.source,
            head=self.head,
            moves=self.moves,
            clock=self.plan.clock,
            max_gap=self.plan.max_gap,
            statistics=statistics,
        )

    # The plan.

    def _open_in_order(self) -> tuple["_OpenedFile", bool]:
        """Open the file, sorted if need be, and tell whether its own order can be used."""
        source = self.source
        if source.options.smooth is not None:
            return _open(source, self._raw_chunks(in_order=False)), False
        opened = _open(source, self._raw_chunks(in_order=True))
        # The columns, the rate and the longest gap are guessed from the first tracks. The start of
        # a shuffled file says little about those, and the start of a sorted one does.
        is_worth_a_look = source.guessed or not source.by_frames or often_goes_back(opened.head)
        if opened.goes_on and is_worth_a_look and _is_shuffled(opened.head):
            return _open(source, self._raw_chunks(in_order=False)), False
        return opened, True

    def require_no_strays(self) -> None:
        """Raise `WrongPlanError` if the whole pass that has just ended has met stray rows."""
        if self._span_without_strays() is not None:
            raise WrongPlanError("span")

    def search_for_strays(self) -> TimeSpan | None:
        """Read the whole file, and give the span of its other rows if it has strays."""
        for _ in self.source.chunks(CHUNK_ROWS):
            pass
        return self._span_without_strays()

    def _span_without_strays(self) -> TimeSpan | None:
        """None if the last whole pass has met no strays. They are looked for only once."""
        source = self.source
        if source.time_span is not None:
            return None
        ends = source.last_pass.time_ends
        if ends.rows and ends.may_all_be_strays(join(source.last_pass.outline)):
            ends = TimeEnds(kept=MOST_STRAYS)
            for samples, _ in source.chunks(CHUNK_ROWS):
                ends.add(samples)
        return ends.span_without_strays(self.plan.max_gap * source.per_second)

    def mend_plan(self, wrong_field: PlanField) -> None:
        """Correct what a `WrongPlanError` names, or leave out the strays that have caused it."""
        if wrong_field == "clocks":
            self.plan = replace(self.plan, clocks=self.plan.clocks[1:])
            return
        if wrong_field == "in_order":
            assert self.plan.in_order, "samples in order of time cannot be out of order"
            self.plan = replace(self.plan, in_order=False)
            return

        source = self.source
        span = self.search_for_strays()
        if span is not None:
            source.notes.append(row_errors.warning_of_strays(source, span))
            source.time_span = span
            self._begin()
            return
        first, last = source.last_pass.time_ends.span()
        if wrong_field == "span":
            raise row_errors.too_long(source, first, last)
        clocks = self.plan.clocks
        if not source.by_frames:
            clocks = tuple(replace(clock, origin=float(first)) for clock in clocks)
        self.plan = replace(self.plan, first=first, clocks=clocks)

    # Chunks.

    def chunks(self) -> GroupedChunks:
        """The run's samples by the present plan: grouped by person, and with frames for times."""
        if self._chunks_in_memory is not None:
            return iter(self._chunks_in_memory)
        _make_malloc_reuse_memory()
        chunks = self._opened_chunks or read_ahead(self._raw_chunks(self.plan.in_order))
        self._opened_chunks = None
        seconds = self.source.options.smooth
        if seconds is not None:
            chunks = smoothed(chunks, seconds, self.plan.max_gap, self.source.per_second)
        return (
            (group_by_person(self._in_frames(chunk)), share)
            for chunk, share in chunks
            if chunk.size > 0
        )

    def _raw_chunks(self, in_order: bool) -> Chunks:
        """The samples as the file has them if it is `in_order`, and otherwise sorted by time."""
        if in_order:
            return self.source.chunks(CHUNK_ROWS)
        return in_time_order(lambda: self.source.chunks(CHUNK_ROWS), CHUNK_ROWS)

    def _in_frames(self, chunk: Samples) -> Samples:
        """The same samples, with the frames of the plan's clock in place of times."""
        if self.source.by_frames:
            return chunk
        plan = self.plan
        positioned = chunk.finite()
        if positioned.when.min(initial=np.inf) < plan.first:
            raise WrongPlanError("first")
        latest = positioned.when.max(initial=-np.inf)
        most_seconds = MAX_RUN_FRAMES / plan.clock.fps
        if latest - plan.first > most_seconds:
            raise WrongPlanError("span")
        frames = plan.clock.frames(positioned.when)
        if frames is None:
            raise WrongPlanError("clocks")
        if positioned is chunk:
            return chunk._replace(when=frames)

        # A row with no position is only counted. It need not keep to the clock, so a rough frame
        # will do for it.
        all_frames = np.ceil(
            np.clip(chunk.when - plan.first, 0, most_seconds) * plan.clock.fps
            - row_loop.FRAME_TOLERANCE
        ).astype(frames.dtype)
        has_position = np.isfinite(chunk.x) & np.isfinite(chunk.y)
        all_frames[has_position] = frames
        return chunk._replace(when=all_frames)


class ReadingPass:
    """One pass over a run, or over a part of its time.

    Args:
        reader: The reader whose plan the pass follows.
        chunks: The samples to go through.
        progress: Is called after each chunk.
        owned: The half-open range of frames that the pass counts. On a cluster, each worker owns
            a part of a large file's time.
    """

    def __init__(
        self,
        reader: RunReader,
        chunks: GroupedChunks,
        progress: Progress | None = None,
        owned: tuple[int, int] = ALL_FRAMES,
    ) -> None:
        self.statistics = RunStatistics()
        """It is complete when the last of the `batches` has been taken."""
        self._reader = reader
        self._chunks = chunks
        self._progress = progress
        self._owned = owned

    def batches(
        self, tilings: Sequence[Tiling], size: int = BATCH_TILES
    ) -> Iterator[list[TileBatch]]:
        """Yield the tracks in lists that have a batch of up to `size` tiles for each tiling."""
        reader = self._reader
        cleaner = TrackCleaner(
            clock=reader.plan.clock,
            first_frame=reader.plan.first_frame,
            max_gap=reader.plan.max_gap,
            tilings=tilings,
            owned=self._owned,
            batch_size=size,
            only_tiles=reader.is_in_memory,
        )
        self.statistics = cleaner.statistics
        try:
            for chunk, share in self._chunks:
                yield from cleaner.add(chunk)
                if reader.checked and reader.known_statistics is None:
                    check_while_reading(reader.source, self.statistics)
                if self._progress:
                    self._progress(share, self.statistics.rows)
            yield from cleaner.finish()
        except RowError as error:
            raise self._explain(error) from None

    def _explain(self, error: RowError) -> Exception:
        """What a row that the loop refused means: either the plan is wrong, or the file is."""
        source = self._reader.source
        plan = self._reader.plan
        if error.reason == row_loop.BEFORE_FIRST_FRAME:
            return WrongPlanError("first")
        if error.reason == row_loop.OUT_OF_ORDER:
            return WrongPlanError("in_order")
        if error.reason == row_loop.TOO_LATE:
            return WrongPlanError("span")
        if error.reason == row_loop.TWO_POSITIONS:
            # Two rows of a person may have the same wrong stamp. A fault further on in the file
            # must not hide the one at hand.
            with suppress(InputError):
                if self._owned == ALL_FRAMES and self._reader.search_for_strays() is not None:
                    return WrongPlanError("span")
            return row_errors.two_positions(source, plan.clock, error.person, error.frame)
        return row_errors.too_many_filled_frames(source, plan.clock)


def _only_count(a_pass: ReadingPass) -> None:
    """Go through a pass for the sake of its statistics, and make no tiles."""
    for _ in a_pass.batches(tilings=[]):
        pass


class _OpenedFile(NamedTuple):
    """A file of which only the start has been read."""

    head: Samples
    """The first samples that have a position."""
    goes_on: bool
    """Whether the file has more rows than have been read."""
    chunks: Chunks
    """All its chunks, beginning with those that have been read."""


def _open(source: Source, chunks: Chunks) -> _OpenedFile:
    """Read chunks until there are enough positions to guess a plan."""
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
    return _OpenedFile(join(head_parts), goes_on, all_chunks)


def _is_shuffled(head: Samples) -> bool:
    """Whether a person's next row often goes back in time."""
    steps = by_person(head.take(slice(_HEAD_ROWS))).steps
    seldom_goes_back = np.mean(steps < 0) < _MOST_STEPS_BACK
    return not seldom_goes_back


def _make_malloc_reuse_memory() -> None:
    """Allocate one large block and free it at once. This changes no result, only the speed.

    Once the C library of Linux has freed a block this large, it reuses smaller ones in place of
    asking the system for fresh pages, which cost more than the arithmetic on them.
    """
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
