"""One large text or Parquet file, measured in slices of time on a cluster.

The file is cut into stretches of rows. A slice needs every stretch that has one of its frames, but
which those are is known only once all have been read. So each slice first reads those that it needs
if the file is in order of time or of arrival. Where that proves too few, the slices are made again.
"""

import math
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from pedfd_jax.errors import OutputError, warn
from pedfd_jax.measure.measurement import Measurement
from pedfd_jax.read.clock import step_frames
from pedfd_jax.read.tables.opening import open_table
from pedfd_jax.read.tables.table import Stretch, Table
from pedfd_jax.runtime.cluster import ClusterError, Pool, WorkerLostError
from pedfd_jax.study.jobs import Job
from pedfd_jax.study.one_job import Outcome, begin, cause, conclude, measure_job
from pedfd_jax.study.shared_files import SeenFile, look_at
from pedfd_jax.study.stretch_pass import Contents, Share, Slice, measure_slice
from pedfd_jax.tracks.cleanup import ALL_FRAMES
from pedfd_jax.tracks.reading import CHUNK_ROWS, Progress, Reading, WrongPlanError

SLICE_ROWS = 8_000_000
_STRETCHES_A_SLICE = 16
_GLANCE_ROWS = 1000
_MOST_READINGS = 4
"""If the slices together must read the file more often than this, one process does better."""


def _is_large(table: Table) -> bool:
    return table.rows_guess > 2 * SLICE_ROWS and bool(table.stretches(2))


def count_slices(job: Job) -> int:
    """How many slices the job's file would make: 1 if it is small, or must be read in one pass."""
    if len(job.paths) > 1 or job.size < SLICE_ROWS:
        return 1
    with suppress(Exception):  # measuring says what is wrong with the file
        # The bare table is a quick test. A format may wrap it in one that has no stretches.
        if _is_large(open_table(job.path)):
            reading = job.open()
            source = reading.source
            if _is_large(source.table) and reading.plan.in_order and not source.found.events:
                return math.ceil(source.table.rows_guess / SLICE_ROWS)
    return 1


def _frame_at(reading: Reading, stretch: Stretch) -> int | None:
    """About the frame at which a stretch begins, if it has any rows."""
    source, plan = reading.source, reading.plan
    source.table.stretch = stretch
    with closing(source.chunks(_GLANCE_ROWS)) as chunks:  # type: ignore[type-var]
        for chunk, _ in chunks:
            when = chunk.when.min()
            return int(when if source.by_frames else (when - plan.first) * plan.clock.fps)
    return None


def _guessed_slices(reading: Reading, stretches: list[Stretch]) -> list[Slice]:
    """Each has the time of some stretches, and reads one more on either side."""
    notes, starts, cuts = list(reading.source.notes), [0], []
    for number in range(_STRETCHES_A_SLICE, len(stretches), _STRETCHES_A_SLICE):
        if (frame := _frame_at(reading, stretches[number])) is not None:
            starts.append(number)
            cuts.append(frame)
    reading.source.notes[:] = notes
    spans = pairwise([ALL_FRAMES[0], *sorted(cuts), ALL_FRAMES[1]])
    homes = pairwise([*starts, len(stretches)])
    return [
        Slice(number, owned, list(range(max(start - 1, 0), min(stop + 1, len(stretches)))))
        for number, (owned, (start, stop)) in enumerate(zip(spans, homes, strict=True))
    ]


def _needed_slices(
    reading: Reading, slices: list[Slice], contents: dict[int, Contents]
) -> list[Slice]:
    """The same slices, with the stretches that they must read."""
    fps = reading.plan.clock.fps
    # Samples around a slice's own frames fill its gaps, and end its moves.
    margin = reading.source.max_gap * fps + 2 * step_frames(fps) + 2
    first = np.array([contents[number].first_frame for number in sorted(contents)], float)
    last = np.array([contents[number].last_frame for number in sorted(contents)], float)
    needed = []
    for part in slices:
        start, stop = part.owned
        reads = np.flatnonzero((last >= start - margin) & (first < stop + margin)).tolist()
        needed.append(part._replace(reads=reads))
    return needed


class _SlicedFile:
    def __init__(
        self, measurement: Measurement, files: list[SeenFile], pool: Pool, progress: Progress
    ) -> None:
        self._reading, self._pool, self._progress = measurement.reading, pool, progress
        table = self._reading.source.table
        count = math.ceil(table.rows_guess / SLICE_ROWS) * _STRETCHES_A_SLICE
        self._stretches = table.stretches(count)
        self._measure = partial(measure_slice, measurement, self._stretches, files)

    def measure(self) -> Share | None:
        """The shares of all slices together. None if the rows' order does not suit slices."""
        reading = self._reading
        while reading.plan.in_order:
            try:
                return self._measure_by_plan()
            except WrongPlanError as error:
                reading.source.table.stretch = None
                reading.mend_plan(error.args[0])
        return None

    def _measure_by_plan(self) -> Share | None:
        guessed = _guessed_slices(self._reading, self._stretches)
        total = self._add_up(guessed)
        contents = total.contents
        needed = _needed_slices(self._reading, guessed, contents)
        pairs = zip(needed, guessed, strict=True)
        if any(set(need.reads) - set(guess.reads) for need, guess in pairs):
            if sum(len(part.reads) for part in needed) > _MOST_READINGS * len(self._stretches):
                return None
            total = self._add_up(needed)
        self._take_remarks(contents)
        return total

    def _add_up(self, slices: list[Slice]) -> Share:
        """In order of time, so that the rounding does not depend on which worker is first."""
        total, waiting, turn = None, {}, 0
        for part, share in self._pool.map(self._measure, slices):
            waiting[part.number] = share
            while turn in waiting:
                share, turn = waiting.pop(turn), turn + 1
                if total is None:
                    total = share
                else:
                    total.gathered.add(share.gathered)
                    total.tally.add(share.tally)
                    total.contents.update(share.contents)
                self._progress(turn / len(slices), total.tally.rows)
        assert total is not None
        return total

    def _take_remarks(self, contents: dict[int, Contents]) -> None:
        """Give the source the warnings and the counts that one pass would have left in it."""
        source, stretches = self._reading.source, self._stretches
        if warned := [number for number, found in contents.items() if found.has_warnings]:
            # A warning may have a count or a line number, so its stretches are read again as one.
            lines = sum(contents[number].lines for number in range(min(warned)))
            start, stop = stretches[min(warned)].start, stretches[max(warned)].stop
            source.table.stretch = Stretch(start, stop, lines)
            for _ in source.chunks(CHUNK_ROWS):
                pass
        source.table.stretch = None
        source.take_seen([contents[number].seen for number in sorted(contents)])


def measure_in_slices(
    job: Job, device: str | None, sketch: bool, pool: Pool, progress: Progress
) -> Outcome | str:
    """As `measure_job`, with the same result and messages."""
    own_device = "cpu" if device == "cpu" else None  # only the workers need have a GPU
    total, reason = None, "its rows are in order neither of time nor of people's arrival."
    try:
        measurement = begin(job, device, sketch)
        total = _SlicedFile(measurement, look_at(job.paths), pool, progress).measure()
    except ClusterError:
        raise
    except (OutputError, WorkerLostError) as error:
        return cause(job, error)
    except Exception as error:
        # A slice knows neither its lines' numbers, nor whether the file has an earlier fault.
        reason = f"a part of it cannot be read by itself ({cause(job, error)})"
    if total is None:
        outcome = measure_job(job, own_device, sketch, progress)
        if isinstance(outcome, Outcome):
            warn(f"{job.file} was measured here and not on the workers, since {reason}")
        return outcome
    try:
        measurement.reading.finish(total.tally)
        return conclude(replace(measurement, device=own_device), total.gathered)
    except Exception as error:
        return cause(job, error)
