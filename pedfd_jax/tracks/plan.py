"""What must be assumed about a run before it can be read in one pass.

To cut tracks into tiles, the reader needs the run's first frame, its frame rate, and each person's
rows in order of time. Only the whole file can tell these for certain. So they are guessed from the
first samples, and nearly always the guess holds. If a later row proves it wrong, the pass raises
`WrongPlanError`, and `reading.py` corrects the plan and begins again.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pedfd_jax.checks.facts import USUAL_MAX_GAP, FileStart
from pedfd_jax.read.clock.frame_grid import DEFAULT_FPS, Clock, possible_clocks
from pedfd_jax.read.samples import Samples, sort_samples
from pedfd_jax.read.source import Source

MAX_RUN_FRAMES = 2 * 10**9
"""The most frames that a run may span. At 25 fps they are two and a half years."""
_RATE_TOLERANCE = 1e-3
"""Two frame rates that differ by no more than this share are the same."""

_ABOUT_A_SECOND = 0.9
_MOST_SECONDS_APART = 2.5
"""Samples that are further apart than this give tracks only if the user sets `max_gap`."""
_LEAST_STEPS = 10
"""Fewer steps do not show how a file is sampled."""

PlanField = Literal["first", "clocks", "in_order", "span"]


@dataclass(frozen=True)
class ReadingPlan:
    """The assumptions on which a pass reads a run."""

    clocks: tuple[Clock, ...]
    """The clock that is in use, followed by those to try if the times do not keep to it."""
    first: Any
    """The earliest frame or time of a row that has a position."""
    in_order: bool
    """Whether the rows can be taken in the file's order. If not, they are first sorted by time."""
    max_gap: float
    """The longest gap in a track that is filled, in seconds."""

    @property
    def clock(self) -> Clock:
        return self.clocks[0]

    @property
    def first_frame(self) -> int:
        """The run's first frame. Frames that are made from times are numbered from 0."""
        return int(self.first) if self.clock.kind == "frames" else 0


class WrongPlanError(Exception):
    """A row contradicts the plan. The only argument is the name of the field that is wrong.

    It is "span" if the run is longer than it can be, which stray rows may explain.
    """

    def __init__(self, field: PlanField) -> None:
        super().__init__(field)
        self.field = field


def guess_plan(start: FileStart, in_order: bool) -> ReadingPlan:
    """The plan that the first samples of a file suggest."""
    first = start.head.when.min()
    clocks = _clocks_to_try(start.source, start.head, float(first))
    return ReadingPlan(tuple(clocks), first=first, in_order=in_order, max_gap=_max_gap(start))


def _max_gap(start: FileStart) -> float:
    """The user's, or else a second, or else enough for samples that come about that seldom."""
    source = start.source
    if source.description.events:
        return np.inf
    if source.options.max_gap is not None:
        return source.options.max_gap
    step = start.moves.usual_duration / source.per_second
    if len(start.moves.positive_durations) < _LEAST_STEPS or step > _MOST_SECONDS_APART:
        return USUAL_MAX_GAP
    # A sample may be half a step late. Where they are a second or more apart, one may be missed.
    steps = 2.5 if step >= _ABOUT_A_SECOND else 1.5
    return max(USUAL_MAX_GAP, round(steps * step, 1))


def _clocks_to_try(source: Source, head: Samples, first_time: float) -> list[Clock]:
    if source.by_frames:
        return [Clock("frames", float(source.fps or 0), source.origin)]
    if source.description.events:
        return [Clock("uneven", source.fps or DEFAULT_FPS, first_time)]
    samples, starts, steps = sort_samples(head)
    steps_between_people = starts[1:] - 1
    steps = np.delete(steps, steps_between_people)
    return possible_clocks(samples.when, steps[steps > 0], first_time, source.fps)


def warnings_of_unused_rate(source: Source, clock: Clock) -> list[str]:
    """A warning if the user gave a frame rate, and the file's even times have another."""
    given = source.options.fps
    if given is None or abs(clock.fps / given - 1) <= _RATE_TOLERANCE:
        return []
    return [
        f"{source.name} has even times at {clock.fps:g} fps, which are used in place of "
        f"the given {given:g}."
    ]
