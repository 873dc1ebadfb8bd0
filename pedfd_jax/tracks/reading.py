"""One pass over a source, from its raw samples to tiles.

What a pass must know beforehand (the first frame, the frame rate of even times, whether the rows
are in order) is taken from the start of the file. Nearly always that holds. Where a later chunk
shows that it does not, the plan is mended and the pass starts again.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from pedfd_jax.checks.rules import check_columns, judge_run, refuse_early
from pedfd_jax.checks.run_statistics import Tally
from pedfd_jax.errors import InputError
from pedfd_jax.read.samples import Samples, by_person, join
from pedfd_jax.read.source import Source
from pedfd_jax.runtime.threads import read_ahead
from pedfd_jax.tracks import row_loop
from pedfd_jax.tracks.cleanup import ALL_FRAMES, BATCH_TILES, CleanUp, RowError
from pedfd_jax.tracks.disk_sort import Chunks, in_time_order
from pedfd_jax.tracks.grouping import Grouped, group_by_person
from pedfd_jax.tracks.plan import MAX_SPAN, Plan, clock_notes, first_plan, require_rate
from pedfd_jax.tracks.row_errors import no_positions, too_long, two_positions
from pedfd_jax.tracks.tiles import Batch, Tiling

CHUNK_ROWS = 2**19
_HEAD_ROWS = 50_000

Result = TypeVar("Result")
GroupedChunks = Iterator[tuple[Grouped, float]]
Progress = Callable[[float, int], None]
"""Is told the share of the file, and the number of rows, that a pass has read."""


class WrongPlanError(Exception):
    """Its argument is what the plan must change: its `first`, its `clocks` or `in_order`."""


def _peek(chunks: Chunks) -> tuple[Samples | None, bool, Chunks]:
    """The first samples that have a position, whether the file goes on, and all its chunks."""
    seen, finite = [], []
    for chunk, share in chunks:
        finite.append(chunk.finite())
        seen.append((chunk, share))
        if sum(part.size for part in finite) >= _HEAD_ROWS:
            break
    head = join(finite) if any(part.size for part in finite) else None
    more, whole = bool(seen) and seen[-1][1] < 1, chain(seen, chunks)
    return head, more, read_ahead(whole) if more else whole  # a thread would slow a small file


class Reading:
    """Passes over one source. After a whole one, `tally` and `notes` are there."""

    def __init__(self, source: Source, *, checked: bool = True) -> None:
        self.source, self.checked = source, checked
        self.tally: Tally | None = None
        self._kept: list[tuple[Grouped, float]] | None = None
        self._notes: list[str] = []
        self._begun: Chunks | None = None
        require_rate(source)
        self.plan = self._first_plan()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_begun": None, "head": None}

    @property
    def notes(self) -> list[str]:
        return [*self.source.notes, *self._notes]

    def seconds_at(self, frames: Any) -> Any:
        """The time on the file's clock, so many frames after the run's first."""
        return self.plan.clock.origin + (self.plan.first_frame + frames) / self.plan.clock.fps

    def _chunks(self, in_order: bool) -> Chunks:
        if in_order:
            return self.source.chunks(CHUNK_ROWS)
        return in_time_order(lambda: self.source.chunks(CHUNK_ROWS), CHUNK_ROWS)

    def _first_plan(self) -> Plan:
        source = self.source
        head, more, self._begun = _peek(self._chunks(True))
        if head is None:
            raise no_positions(source)
        in_order = True
        if more and (source.guessed or not source.by_frames):
            # The start of a shuffled file says little about its tracks; that of a sorted one does.
            in_order = bool(np.mean(by_person(head.take(slice(_HEAD_ROWS))).steps < 0) < 0.01)
            if not in_order:
                head, _, self._begun = _peek(self._chunks(False))
                assert head is not None
        check_columns(source, head)
        self.head = head
        return first_plan(source, head, in_order)

    def mend_plan(self, wrong: str) -> None:
        """Change what a `WrongPlanError` names."""
        plan = self.plan
        if wrong == "in_order":
            assert plan.in_order, "samples in order of time cannot be out of order"
            self.plan = replace(plan, in_order=False)
        elif wrong == "clocks":
            self.plan = replace(plan, clocks=plan.clocks[1:])
        else:
            chunks = (chunk.finite() for chunk, _ in self._chunks(True))
            first = min(chunk.when.min() for chunk in chunks if chunk.size)
            moved = {} if self.source.by_frames else {"origin": float(first)}
            clocks = tuple(replace(clock, **moved) for clock in plan.clocks)  # type: ignore[arg-type]
            self.plan = replace(plan, first=first, clocks=clocks)

    def consume(
        self,
        work: Callable[["Pass"], Result],
        progress: Progress | None = None,
        chunks: Callable[[], GroupedChunks] | None = None,
    ) -> Result:
        """`work(a_pass)`, which may read `self.plan`, and is begun again if that proves wrong."""
        while True:
            a_pass = Pass(self, (chunks or self.chunks)(), progress)
            try:
                result = work(a_pass)
            except WrongPlanError as error:
                self.mend_plan(error.args[0])
            else:
                if self.tally is None:
                    self.finish(a_pass.tally)
                return result

    def counted(self) -> Tally:
        """The tally of a whole pass, which is made now if there has been none."""
        if self.tally is None:
            self.consume(lambda a_pass: list(a_pass.batches([])))
        assert self.tally is not None
        return self.tally

    def keep(self) -> None:
        """Make a whole pass, and keep its samples in memory for the later ones."""
        kept: list[tuple[Grouped, float]] = []

        def remember() -> GroupedChunks:
            kept.clear()
            for chunk in self.chunks():
                kept.append(chunk)
                yield chunk

        self.consume(lambda a_pass: list(a_pass.batches([])), chunks=remember)
        self._kept = kept

    def finish(self, tally: Tally) -> None:
        """Judge a whole pass."""
        self.tally = tally
        self._notes = (
            judge_run(self.source, self.plan.clock, self.head, tally) if self.checked else []
        )
        self._notes += clock_notes(self.source, self.plan.clock)

    def chunks(self) -> GroupedChunks:
        """The samples by the present plan, by person, with frames for times."""
        if self._kept is not None:
            return iter(self._kept)
        # Once glibc has freed a block this large, it reuses smaller ones in place of asking the
        # system for fresh pages, which cost more than the arithmetic on them.
        np.empty(30 * 2**20, np.uint8)
        chunks, self._begun = self._begun or read_ahead(self._chunks(self.plan.in_order)), None
        return (
            (group_by_person(self._in_frames(chunk)), share)
            for chunk, share in chunks
            if chunk.size
        )

    def _in_frames(self, chunk: Samples) -> Samples:
        if self.source.by_frames:
            return chunk
        plan, placed = self.plan, chunk.finite()
        longest = MAX_SPAN / plan.clock.fps
        if placed.when.min(initial=np.inf) < plan.first:
            raise WrongPlanError("first")
        if (latest := placed.when.max(initial=-np.inf)) - plan.first > longest:
            raise too_long(self.source, plan.first, latest)
        if (frames := plan.clock.frames(placed.when)) is None:
            raise WrongPlanError("clocks")
        if placed is chunk:
            return chunk._replace(when=frames)
        # Missing samples are only counted, and need not keep to the clock.
        rough = np.ceil(
            np.clip(chunk.when - plan.first, 0, longest) * plan.clock.fps - row_loop.NEAR
        )
        every = rough.astype(frames.dtype)
        every[np.isfinite(chunk.x) & np.isfinite(chunk.y)] = frames
        return chunk._replace(when=every)


class Pass:
    """One pass over a reading, or over the frames `owned` of it. After it, `tally` is whole."""

    def __init__(
        self,
        reading: Reading,
        chunks: GroupedChunks,
        progress: Progress | None = None,
        owned: tuple[int, int] = ALL_FRAMES,
    ) -> None:
        self.tally = Tally()
        self._reading, self._chunks = reading, chunks
        self._progress, self._owned = progress, owned

    def batches(self, tilings: Sequence[Tiling], size: int = BATCH_TILES) -> Iterator[list[Batch]]:
        """The run's tracks as tiles: again and again, a batch of up to `size` for each tiling."""
        reading, plan, source = self._reading, self._reading.plan, self._reading.source
        clean_up = CleanUp(plan.clock, plan.first_frame, source.max_gap, tilings, self._owned, size)
        self.tally = clean_up.tally
        try:
            for chunk, share in self._chunks:
                yield from clean_up.add(chunk)
                if reading.checked and reading.tally is None:
                    refuse_early(source, self.tally)
                if self._progress:
                    self._progress(share, self.tally.rows)
            yield from clean_up.finish()
        except RowError as error:
            raise self._explain(error) from None

    def _explain(self, error: RowError) -> Exception:
        source, plan = self._reading.source, self._reading.plan
        if error.verdict == row_loop.BEFORE_FIRST:
            return WrongPlanError("first")
        if error.verdict == row_loop.OUT_OF_ORDER:
            return WrongPlanError("in_order")
        if error.verdict == row_loop.TOO_LATE:
            return too_long(source, plan.first, error.frame)
        if error.verdict == row_loop.TWO_POSITIONS:
            return two_positions(source, plan.clock, error.person, error.frame)
        return InputError(
            f"{source.name}: filling its gaps at {plan.clock.fps:g} fps takes over "
            f"{row_loop.MAX_FILLED:,} frames at once, the limit. Lower --max-gap or --fps."
        )
