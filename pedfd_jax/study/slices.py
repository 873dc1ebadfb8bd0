"""Measuring one large text or Parquet file on a cluster, with a slice of its time for each task.

A file can only be cut by place, into ranges of its rows or bytes, which are called stretches. But
the work must be divided by time, so that every frame is counted once, by a task that has all its
rows. A slice must therefore read every stretch that has one of its frames:

    stretches   0 ... 15 | 16 ... 31 | 32 ... 47
    slice 1 owns the frames from the start of stretch 16 to the start of stretch 32,
    and reads the stretches 15 to 32.

Which frames a stretch has is known only once it has been read. So the slices begin with the guess
above, which is right if the rows are in order of time, or of people's arrival. They report what
each stretch held. If that shows that a slice has missed some of its rows, as when somebody stays
for very long, all slices are measured again, with the stretches that they really need.

If a file cannot be measured in slices, it is measured here in one pass.
"""

import copy
import math
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pedfd_jax.errors import OutputError, warn
from pedfd_jax.measure.measurement import Measurement, PassResult
from pedfd_jax.read.clock import step_frames
from pedfd_jax.read.source import Seen
from pedfd_jax.read.tables.opening import open_table
from pedfd_jax.read.tables.table import Stretch, Table
from pedfd_jax.runtime.cluster import ClusterError, Pool, WorkerLostError
from pedfd_jax.study.jobs import Job
from pedfd_jax.study.one_job import Outcome, begin, cause, conclude, measure_job
from pedfd_jax.study.shared_files import SeenFile, look_at, require_same_files
from pedfd_jax.tracks.cleanup import ALL_FRAMES
from pedfd_jax.tracks.reading import (
    CHUNK_ROWS,
    GroupedChunks,
    Pass,
    Progress,
    Reading,
    WrongPlanError,
)
from pedfd_jax.tracks.tally import Tally

SLICE_ROWS = 8_000_000
"""A slice has about so many rows."""
_STRETCHES_PER_SLICE = 16
_PREVIEW_ROWS = 1000
"""So many rows are read to see at which frame a stretch begins."""
_MOST_READINGS = 4
"""If the slices together must read the file more often than this, one process does better."""


class TimeSlice(NamedTuple):
    """One task for a worker."""

    number: int
    """Its place among the slices, in order of time."""
    frames: tuple[int, int]
    """The first frame that it measures, and the frame after its last."""
    stretches: list[int]
    """The numbers of the stretches that it reads."""


class StretchSummary(NamedTuple):
    """What reading one stretch has shown."""

    first_frame: float
    """The earliest of its frames. It is infinite if the stretch has no samples."""
    last_frame: float
    """The latest of them."""
    lines: int
    """How many lines it has, in a text file."""
    seen: Seen
    """What the reader has noted besides the samples, such as the rows that it left out.

    The warnings are not kept, since their counts and line numbers hold only for the stretch.
    """
    has_warnings: bool
    """Whether there were any such warnings."""


class SliceResult(NamedTuple):
    """What a worker sends back for a slice. The results of all slices add up to the file's."""

    measured: PassResult
    """The sums, tracks and crossings in the slice's frames."""
    tally: Tally
    """The counts of its rows, tracks, gaps and the like."""
    summaries: dict[int, StretchSummary]
    """For each stretch that it has read, by that stretch's number."""

    def add(self, other: "SliceResult") -> None:
        self.measured.add(other.measured)
        self.tally.add(other.tally)
        self.summaries.update(other.summaries)


def count_slices(job: Job) -> int:
    """How many slices the job's file would make: 1 if it is small, or must be read in one pass."""
    # A file with fewer bytes than a slice has rows is taken to be small, and is not even opened.
    if len(job.paths) > 1 or job.size < SLICE_ROWS:
        return 1
    with suppress(Exception):  # if anything is wrong with the file, measuring it will say so
        # The bare table is quick to test. But a format may wrap it in a table that cannot be cut,
        # so the test is made again once the format is known.
        if not _is_worth_cutting(open_table(job.path)):
            return 1
        reading = job.open()
        table = reading.source.table
        # Where rows are events, a position holds for any time, so no margin would be enough.
        has_events = reading.source.found.events
        if _is_worth_cutting(table) and reading.plan.in_order and not has_events:
            return _slice_count(table)
    return 1


def _is_worth_cutting(table: Table) -> bool:
    """Whether a table has rows for more than two slices, and can be cut into stretches."""
    return table.rows_guess > 2 * SLICE_ROWS and bool(table.stretches(2))


def _slice_count(table: Table) -> int:
    return math.ceil(table.rows_guess / SLICE_ROWS)


def measure_in_slices(
    job: Job, device: str | None, sketch: bool, pool: Pool, progress: Progress
) -> Outcome | str:
    """Measure a job's file on the workers. The result and the messages are those of `measure_job`.

    Returns:
        The outcome, or a sentence that says why there is none.
    """
    local_device = "cpu" if device == "cpu" else None  # only the workers need to have a GPU
    total = None
    why_not_in_slices = "its rows are in order neither of time nor of people's arrival."
    try:
        measurement = begin(job, device, sketch)
        total = _SlicedFile(measurement, look_at(job.paths), pool, progress).measure()
    except ClusterError:
        raise
    except (OutputError, WorkerLostError) as error:
        return cause(job, error)
    except Exception as error:
        # A slice knows neither the numbers of its lines, nor whether the file has an earlier
        # fault. So it is left to the single pass below to say what is wrong, if anything is.
        why_not_in_slices = f"a part of it cannot be read by itself ({cause(job, error)})"

    if total is None:
        outcome = measure_job(job, local_device, sketch, progress)
        if isinstance(outcome, Outcome):
            warn(f"{job.file} was measured here and not on the workers, since {why_not_in_slices}")
        return outcome

    try:
        measurement.reading.finish(total.tally)
        return conclude(replace(measurement, device=local_device), total.measured)
    except Exception as error:
        return cause(job, error)


# What runs in the user's own process.


class _SlicedFile:
    """Cuts a file into slices, has the workers measure them, and adds up their results."""

    def __init__(
        self, measurement: Measurement, files: list[SeenFile], pool: Pool, progress: Progress
    ) -> None:
        self._reading = measurement.reading
        self._pool = pool
        self._progress = progress
        table = self._reading.source.table
        self._stretches = table.stretches(_slice_count(table) * _STRETCHES_PER_SLICE)
        self._measure_slice = partial(_measure_slice, measurement, self._stretches, files)

    def measure(self) -> SliceResult | None:
        """The result for the whole file, or None if the order of its rows does not suit slices.

        The plan for reading, such as the first frame, was taken from the start of the file. If a
        slice finds it wrong, it is mended and all begins again, as in a single pass.
        """
        reading = self._reading
        while reading.plan.in_order:
            try:
                return self._measure_by_present_plan()
            except WrongPlanError as error:
                reading.source.table.stretch = None  # mending may read the whole file
                reading.mend_plan(error.args[0])
        return None

    def _measure_by_present_plan(self) -> SliceResult | None:
        guessed = _guess_slices(self._reading, self._stretches)
        total = self._measure_and_add(guessed)
        summaries = total.summaries
        needed = _with_needed_stretches(self._reading, guessed, summaries)
        if _has_missed_stretches(guessed, needed):
            stretches_to_read = sum(len(each.stretches) for each in needed)
            if stretches_to_read > _MOST_READINGS * len(self._stretches):
                return None
            total = self._measure_and_add(needed)
        self._repeat_warnings(summaries)
        self._reading.source.take_seen([summaries[number].seen for number in sorted(summaries)])
        return total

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
                self._progress(added / len(slices), total.tally.rows)
        assert total is not None
        return total

    def _repeat_warnings(self, summaries: dict[int, StretchSummary]) -> None:
        """Give the source the warnings that a single pass would have left in it.

        A warning may have a count or a line number, which must hold for the whole file. So all
        from the first stretch with a warning to the last one is read again here, as one stretch.
        """
        source = self._reading.source
        with_warnings = [number for number, summary in summaries.items() if summary.has_warnings]
        if with_warnings:
            first = min(with_warnings)
            last = max(with_warnings)
            source.table.stretch = Stretch(
                start=self._stretches[first].start,
                stop=self._stretches[last].stop,
                lines_before=sum(summaries[number].lines for number in range(first)),
            )
            for _ in source.chunks(CHUNK_ROWS):
                pass
        source.table.stretch = None


def _guess_slices(reading: Reading, stretches: list[Stretch]) -> list[TimeSlice]:
    """Slices that each own the time of some stretches, and read one more on either side."""
    first_stretches = [0]
    first_frames = []
    earlier_notes = list(reading.source.notes)
    for number in range(_STRETCHES_PER_SLICE, len(stretches), _STRETCHES_PER_SLICE):
        frame = _first_frame_of(reading, stretches[number])
        if frame is not None:
            first_stretches.append(number)
            first_frames.append(frame)
    reading.source.notes[:] = earlier_notes  # warnings from these few rows are not wanted

    before_all_frames, after_all_frames = ALL_FRAMES
    frame_limits = [before_all_frames, *sorted(first_frames), after_all_frames]
    stretch_limits = [*first_stretches, len(stretches)]
    slices = []
    for number in range(len(first_stretches)):
        start = max(stretch_limits[number] - 1, 0)
        stop = min(stretch_limits[number + 1] + 1, len(stretches))
        frames = (frame_limits[number], frame_limits[number + 1])
        slices.append(TimeSlice(number, frames, stretches=list(range(start, stop))))
    return slices


def _first_frame_of(reading: Reading, stretch: Stretch) -> int | None:
    """About the frame at which a stretch begins, or None if it has no rows."""
    source = reading.source
    source.table.stretch = stretch
    with closing(source.chunks(_PREVIEW_ROWS)) as chunks:  # type: ignore[type-var]
        for chunk, _ in chunks:
            earliest = chunk.when.min()
            if source.by_frames:
                return int(earliest)
            return int((earliest - reading.plan.first) * reading.plan.clock.fps)
    return None


def _with_needed_stretches(
    reading: Reading, slices: list[TimeSlice], summaries: dict[int, StretchSummary]
) -> list[TimeSlice]:
    """The same slices, each with the stretches that have turned out to hold its frames."""
    # A slice also needs the samples around its own frames, to fill its gaps and to end its moves.
    fps = reading.plan.clock.fps
    margin = reading.source.max_gap * fps + 2 * step_frames(fps) + 2
    in_order = [summaries[number] for number in sorted(summaries)]
    first_frames = np.array([summary.first_frame for summary in in_order], float)
    last_frames = np.array([summary.last_frame for summary in in_order], float)
    needed = []
    for time_slice in slices:
        start, stop = time_slice.frames
        overlaps = (last_frames >= start - margin) & (first_frames < stop + margin)
        needed.append(time_slice._replace(stretches=np.flatnonzero(overlaps).tolist()))
    return needed


def _has_missed_stretches(guessed: list[TimeSlice], needed: list[TimeSlice]) -> bool:
    for guess, need in zip(guessed, needed, strict=True):
        if not set(need.stretches) <= set(guess.stretches):
            return True
    return False


# What runs on a worker.


def _measure_slice(
    whole: Measurement, stretches: list[Stretch], files: list[SeenFile], time_slice: TimeSlice
) -> SliceResult:
    """Measure the frames of one slice."""
    require_same_files(files)
    measurement = copy.deepcopy(whole)  # reading changes it, and other slices may share it
    to_read = {number: stretches[number] for number in time_slice.stretches}
    summaries: dict[int, StretchSummary] = {}
    chunks = _read_stretches(measurement.reading, to_read, summaries)
    a_pass = Pass(measurement.reading, chunks, owned=time_slice.frames)
    measured = measurement.measure_pass(a_pass)
    return SliceResult(measured=measured, tally=a_pass.tally, summaries=summaries)


def _read_stretches(
    reading: Reading, stretches: dict[int, Stretch], summaries: dict[int, StretchSummary]
) -> GroupedChunks:
    """The chunks of one stretch after the other. What each stretch held goes into `summaries`."""
    source = reading.source
    earlier_note_count = len(source.notes)
    for number, stretch in stretches.items():
        source.table.stretch = stretch
        first_frame = math.inf
        last_frame = -math.inf
        for chunk, share_read in reading.chunks():
            first_frame = min(first_frame, chunk.when.min())
            last_frame = max(last_frame, chunk.when.max())
            yield chunk, share_read
        summaries[number] = StretchSummary(
            first_frame=first_frame,
            last_frame=last_frame,
            lines=source.table.lines_read,
            seen=source.seen._replace(notes=[]),
            has_warnings=len(source.notes) > earlier_note_count,
        )
        del source.notes[earlier_note_count:]
