"""A worker's part of a large file: one slice of its time, read from some of its stretches."""

import copy
import math
from typing import NamedTuple

from pedfd_jax.measure.measurement import Gathered, Measurement
from pedfd_jax.read.source import Seen
from pedfd_jax.read.tables.table import Stretch
from pedfd_jax.study.shared_files import SeenFile, require_same_files
from pedfd_jax.tracks.reading import GroupedChunks, Pass, Reading
from pedfd_jax.tracks.tally import Tally


class Slice(NamedTuple):
    number: int
    owned: tuple[int, int]
    """The frames that it measures, half-open."""
    reads: list[int]
    """The numbers of the stretches that it reads."""


class Contents(NamedTuple):
    """What reading a stretch has shown."""

    first_frame: float
    last_frame: float
    lines: int
    seen: Seen
    """Without its warnings, whose counts and line numbers hold only for the stretch."""
    has_warnings: bool


class Share(NamedTuple):
    """What a slice adds to the file's result."""

    gathered: Gathered
    tally: Tally
    contents: dict[int, Contents]
    """By the stretch's number."""


def _read(
    reading: Reading, stretches: dict[int, Stretch], contents: dict[int, Contents]
) -> GroupedChunks:
    """The chunks of one stretch after the other. What each stretch held goes into `contents`."""
    source = reading.source
    known = len(source.notes)
    for number, stretch in stretches.items():
        source.table.stretch, first, last = stretch, math.inf, -math.inf
        for chunk, share in reading.chunks():
            first, last = min(first, chunk.when.min()), max(last, chunk.when.max())
            yield chunk, share
        contents[number] = Contents(
            first_frame=first,
            last_frame=last,
            lines=source.table.lines_read,
            seen=source.seen._replace(notes=[]),
            has_warnings=len(source.notes) > known,
        )
        del source.notes[known:]


def measure_slice(
    whole: Measurement, stretches: list[Stretch], files: list[SeenFile], part: Slice
) -> Share:
    require_same_files(files)
    measurement = copy.deepcopy(whole)
    contents: dict[int, Contents] = {}
    chunks = _read(measurement.reading, {n: stretches[n] for n in part.reads}, contents)
    a_pass = Pass(measurement.reading, chunks, owned=part.owned)
    return Share(measurement.gather(a_pass), a_pass.tally, contents)
