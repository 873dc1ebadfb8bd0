"""Measuring one large text or Parquet file on a cluster, with a slice of its time for each task.

A file can only be cut by place, into ranges of its rows or bytes. But
the work must be divided by time, so that every frame is counted once, by a task that has all its
rows. A slice must therefore read every range that has one of its frames:

    ranges   0 ... 15 | 16 ... 31 | 32 ... 47
    slice 1 owns the frames from the start of range 16 to the start of range 32,
    and reads the ranges 15 to 32.

Which frames a range has is known only once it has been read. So the slices begin with the guess
above, which is right if the rows are in order of time, or of people's arrival. They report what
each range held. If that shows that a slice has missed some of its rows, as when somebody stays
for very long, all slices are measured again, with the ranges that they really need.

A file that holds a surprise, and so has to be staged, is measured here in one pass.
"""

import copy
import math
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pedfd_jax.checks.run_statistics import RunStatistics
from pedfd_jax.errors import OutputError, explained_by, warn
from pedfd_jax.measure.counts.queueing import SECONDS_BEFORE
from pedfd_jax.measure.measurement import Measurement, PassResult
from pedfd_jax.options import ForWindows
from pedfd_jax.read.seen_files import SeenFile, unchanged
from pedfd_jax.read.source import PassRecord
from pedfd_jax.read.tables.opening import open_table
from pedfd_jax.read.tables.table import FileRange, InputTable
from pedfd_jax.runtime.cluster import ClusterError, Pool, WorkerLostError
from pedfd_jax.study.batch.one_job import (
    MeasuredRun,
    Outcome,
    begin,
    conclude,
    failure,
    measure_job,
)
from pedfd_jax.study.batch.shared_files import require_same_files
from pedfd_jax.study.jobs import Job
from pedfd_jax.tracks.cleanup import ALL_FRAMES, RowError
from pedfd_jax.tracks.tracks import (
    CHUNK_ROWS,
    GroupedChunks,
    Progress,
    ReadingPass,
    Tracks,
)

SLICE_ROWS = 8_000_000
"""A slice has about so many rows."""
_RANGES_PER_SLICE = 16
_PREVIEW_ROWS = 1000
"""So many rows are read to see at which frame a range begins."""
_MOST_READINGS = 4
"""If the slices together must read the file more often than this, one process does better."""


class TimeSlice(NamedTuple):
    """One task for a worker."""

    number: int
    """Its place among the slices, in order of time."""
    frames: tuple[int, int]
    """The first frame that it measures, and the frame after its last."""
    ranges: list[int]
    """The numbers of the ranges that it reads."""


class RangeSummary(NamedTuple):
    """What reading one range has shown."""

    first_frame: float
    """The earliest of its frames. It is infinite if the range has no samples."""
    last_frame: float
    """The latest of them."""
    lines: int
    """How many lines it has, in a text file."""
    pass_record: PassRecord
    """What the reader has noted besides the samples, such as the rows that it left out.

    The warnings are not kept, since their counts and line numbers hold only for the range.
    """
    has_warnings: bool
    """Whether there were any such warnings."""


class SliceResult(NamedTuple):
    """What a worker sends back for a slice. The results of all slices add up to the file's."""

    measured: PassResult
    """The sums, tracks and crossings in the slice's frames."""
    statistics: RunStatistics
    """The counts of its rows, tracks, gaps and the like."""
    summaries: dict[int, RangeSummary]
    """For each range that it has read, by that range's number."""

    def add(self, other: "SliceResult") -> None:
        self.measured.add(other.measured)
        self.statistics.add(other.statistics)
        self.summaries.update(other.summaries)


def count_slices(job: Job) -> int:
    """How many slices the job's file would make: 1 if it is small, or must be read in one pass."""
    # A file with fewer bytes than a slice has rows is taken to be small, and is not even opened.
    if len(job.paths) > 1 or job.read.split_by or job.size < SLICE_ROWS:
        return 1
    with suppress(Exception):  # if anything is wrong with the file, measuring it will say so
        # The bare table is quick to test. But a format may wrap it in a table that cannot be cut,
        # so the test is made again once the format is known.
        if not _is_worth_cutting(open_table(job.path)):
            return 1
        tracks = job.open()
        table = tracks.source.table
        # Where rows are events, a position holds for any time, so no margin would be enough.
        has_events = tracks.source.description.events
        if _is_worth_cutting(table) and not tracks.is_staged and not has_events:
            return _slice_count(table)
    return 1


def _is_worth_cutting(table: InputTable) -> bool:
    """Whether a table has rows for more than two slices, and can be cut into ranges."""
    return table.rows_guess > 2 * SLICE_ROWS and bool(table.split_into_ranges(2))


def _slice_count(table: InputTable) -> int:
    return math.ceil(table.rows_guess / SLICE_ROWS)


def measure_in_slices(
    job: Job, device: str | None, sketch: bool, pool: Pool, progress: Progress
) -> Outcome:
    """Measure a job's file on the workers. The outcome is that of `measure_job`."""
    local_device = "cpu" if device == "cpu" else None  # only the workers need to have a GPU
    total = None
    why_not_in_slices = (
        "its rows are in order neither of time nor of people's arrival, or some have stray times."
    )
    try:
        measurement = begin(job, device, sketch)
        total = _SlicedFile(measurement, pool, progress).measure()
    except RowError:
        pass
    except ClusterError:
        raise
    except (OutputError, WorkerLostError) as error:
        return failure(job, error)
    except Exception as error:
        # A slice knows neither the numbers of its lines, nor whether the file has an earlier
        # fault. So it is left to the single pass below to say what is wrong, if anything is.
        why_not_in_slices = f"a part of it cannot be read by itself ({failure(job, error).cause})"

    if total is None:
        outcome = measure_job(job, local_device, sketch, progress)
        if isinstance(outcome, MeasuredRun):
            warn(f"{job.file} was measured here and not on the workers, since {why_not_in_slices}")
        return outcome

    try:
        with explained_by(lambda: measurement.tracks.notes):
            measurement.tracks.finish(total.statistics)
        return conclude(job, replace(measurement, device=local_device), total.measured)
    except Exception as error:
        return failure(job, error)


# What runs in the user's own process.


class _SlicedFile:
    """Cuts a file into slices, has the workers measure them, and adds up their results."""

    def __init__(self, measurement: Measurement, pool: Pool, progress: Progress) -> None:
        self._tracks = measurement.tracks
        # Who crosses a line is followed back for some seconds, to see whether they queued.
        self._look_back = SECONDS_BEFORE if measurement.options.lines else 0
        self._longest_move = max(measurement.options.step, measurement.options.lag, ForWindows.step)
        self._pool = pool
        # The dates of a file may differ between machines, so a worker goes by its content.
        self._files = self._tracks.source.description.files
        self._tracks.source.description.files = ()
        self._progress = progress
        table = self._tracks.source.table
        self._ranges = table.split_into_ranges(_slice_count(table) * _RANGES_PER_SLICE)
        self._measure_slice = partial(_measure_slice, measurement, self._ranges, self._files)

    def measure(self) -> SliceResult | None:
        """The result for the whole file, or None if the order of its rows does not suit slices."""
        guessed = _guess_slices(self._tracks, self._ranges, self._look_back)
        total = self._measure_and_add(guessed)
        summaries = total.summaries
        needed = _with_needed_ranges(
            self._tracks, guessed, summaries, self._look_back, self._longest_move
        )
        if _has_missed_ranges(guessed, needed):
            ranges_to_read = sum(len(each.ranges) for each in needed)
            if ranges_to_read > _MOST_READINGS * len(self._ranges):
                return None
            total = self._measure_and_add(needed)
        with unchanged(self._files, self._tracks.source.notes):
            self._repeat_warnings(summaries)
        self._tracks.source.combine_passes(
            [summaries[number].pass_record for number in sorted(summaries)]
        )
        return None if self._tracks.may_have_strays() else total

    def _measure_and_add(self, slices: list[TimeSlice]) -> SliceResult:
        """Measure the slices on the workers, and add up their results.

        They are added in order of time, so that the rounding does not depend on which worker
        finishes first.
        """
        total = None
        waiting = {}
        added = 0
        for time_slice, result in self._pool.map(self._measure_slice, slices):
            waiting[time_slice.number] = result
            while added in waiting:
                if total is None:
                    total = waiting.pop(added)
                else:
                    total.add(waiting.pop(added))
                added += 1
                self._progress(added / len(slices), total.statistics.rows)
        assert total is not None
        return total

    def _repeat_warnings(self, summaries: dict[int, RangeSummary]) -> None:
        """Give the source the warnings that a single pass would have left in it.

        A warning may have a count or a line number, which must hold for the whole file. So all
        from the first range with a warning to the last one is read again here, as one range.
        """
        source = self._tracks.source
        with_warnings = [number for number, summary in summaries.items() if summary.has_warnings]
        if with_warnings:
            first = min(with_warnings)
            last = max(with_warnings)
            source.table.selected_range = FileRange(
                start=self._ranges[first].start,
                stop=self._ranges[last].stop,
                lines_before=sum(summaries[number].lines for number in range(first)),
            )
            for _ in source.chunks(CHUNK_ROWS):
                pass
        source.table.selected_range = None


def _guess_slices(tracks: Tracks, ranges: list[FileRange], look_back: float) -> list[TimeSlice]:
    """Slices that each own the time of some ranges, and read one more on either side.

    Where ranges are short, they begin with enough of them to look back for so many seconds.
    """
    first_ranges = [0]
    first_frames = []
    earlier_notes = list(tracks.source.notes)
    for number in range(_RANGES_PER_SLICE, len(ranges), _RANGES_PER_SLICE):
        frame = _first_frame_of(tracks, ranges[number])
        if frame is not None:
            first_ranges.append(number)
            first_frames.append(frame)
    tracks.source.notes[:] = earlier_notes  # warnings from these few rows are not wanted

    before_all_frames, after_all_frames = ALL_FRAMES
    frame_limits = [before_all_frames, *sorted(first_frames), after_all_frames]
    range_limits = [*first_ranges, len(ranges)]
    earlier_ranges = 1
    if len(first_frames) > 1:
        frames_per_range = max(1, np.ptp(first_frames) / (first_ranges[-1] - first_ranges[1]))
        earlier_ranges += round(look_back * tracks.fps / frames_per_range)
    slices = []
    for number in range(len(first_ranges)):
        start = max(range_limits[number] - earlier_ranges, 0)
        stop = min(range_limits[number + 1] + 1, len(ranges))
        frames = (frame_limits[number], frame_limits[number + 1])
        slices.append(TimeSlice(number, frames, ranges=list(range(start, stop))))
    return slices


def _first_frame_of(tracks: Tracks, file_range: FileRange) -> int | None:
    """About the frame at which a range begins, or None if it has no rows."""
    source = tracks.source
    source.table.selected_range = file_range
    with closing(source.chunks(_PREVIEW_ROWS)) as chunks:  # type: ignore[type-var]
        for chunk, _ in chunks:
            earliest = chunk.when.min()
            if source.by_frames:
                return int(earliest)
            return int((earliest - tracks.clock.origin) * tracks.fps)
    return None


def _with_needed_ranges(
    tracks: Tracks,
    slices: list[TimeSlice],
    summaries: dict[int, RangeSummary],
    look_back: float,
    longest_move: float,
) -> list[TimeSlice]:
    """The same slices, each with the ranges that have turned out to hold its frames.

    `look_back` and `longest_move` are in seconds.
    """
    # A slice also needs the samples around its own frames, to fill its gaps and to end its moves.
    fps = tracks.fps
    max_gap = tracks.max_gap
    margin = max_gap * fps + 2 * math.ceil(longest_move * fps) + 2
    # Whether a move is a jump depends on the two moves before it.
    margin_before = max(margin, (max_gap + max(look_back, 2 * max_gap)) * fps + 2)
    in_order = [summaries[number] for number in sorted(summaries)]
    first_frames = np.array([summary.first_frame for summary in in_order], float)
    last_frames = np.array([summary.last_frame for summary in in_order], float)
    needed = []
    for time_slice in slices:
        start, stop = time_slice.frames
        overlaps = (last_frames >= start - margin_before) & (first_frames < stop + margin)
        needed.append(time_slice._replace(ranges=np.flatnonzero(overlaps).tolist()))
    return needed


def _has_missed_ranges(guessed: list[TimeSlice], needed: list[TimeSlice]) -> bool:
    for guess, need in zip(guessed, needed, strict=True):
        if not set(need.ranges) <= set(guess.ranges):
            return True
    return False


# What runs on a worker.


def _measure_slice(
    whole: Measurement, ranges: list[FileRange], files: Sequence[SeenFile], time_slice: TimeSlice
) -> SliceResult:
    """Measure the frames of one slice."""
    require_same_files(files)
    measurement = copy.deepcopy(whole)  # reading changes it, and other slices may share it
    to_read = {number: ranges[number] for number in time_slice.ranges}
    summaries: dict[int, RangeSummary] = {}
    chunks = _read_ranges(measurement.tracks, to_read, summaries)
    a_pass = ReadingPass(measurement.tracks, chunks, owned=time_slice.frames)
    measured = measurement.measure_pass(a_pass)
    return SliceResult(measured=measured, statistics=a_pass.statistics, summaries=summaries)


def _read_ranges(
    tracks: Tracks, ranges: dict[int, FileRange], summaries: dict[int, RangeSummary]
) -> GroupedChunks:
    """The chunks of one range after the other. What each range held goes into `summaries`."""
    source = tracks.source
    earlier_note_count = len(source.notes)
    for number, file_range in ranges.items():
        source.table.selected_range = file_range
        first_frame = math.inf
        last_frame = -math.inf
        for chunk, share_read in tracks.chunks():
            first_frame = min(first_frame, chunk.when.min())
            last_frame = max(last_frame, chunk.when.max())
            yield chunk, share_read
        summaries[number] = RangeSummary(
            first_frame=first_frame,
            last_frame=last_frame,
            lines=source.table.lines_read,
            pass_record=source.last_pass._replace(notes=[]),
            has_warnings=len(source.notes) > earlier_note_count,
        )
        del source.notes[earlier_note_count:]
