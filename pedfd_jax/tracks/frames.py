"""The frames that a run is read on, and its longest gap, as its first samples show."""

import numpy as np

from pedfd_jax.checks.facts import USUAL_MAX_GAP, FileStart
from pedfd_jax.notes import Note
from pedfd_jax.read.clock.frame_grid import DEFAULT_FPS, Clock, possible_clocks
from pedfd_jax.read.samples import Samples, moves_of, sort_samples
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


def longest_gap(start: FileStart) -> float:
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


def clocks_to_try(source: Source, head: Samples) -> list[Clock]:
    """The clocks that these first samples keep to. The likeliest is first; the last fits all."""
    first_time = float(head.when.min())
    if source.by_frames:
        return [Clock("frames", float(source.fps or 0), source.origin)]
    if source.description.events:
        return [Clock("uneven", source.fps or DEFAULT_FPS, first_time)]
    steps = moves_of(sort_samples(head)).positive_durations
    return possible_clocks(head.when, steps, first_time, source.fps)


def notes_on_unused_rate(source: Source, clock: Clock) -> list[Note]:
    """A note if the user gave a frame rate, and the file's even times have another."""
    given = source.options.fps
    if given is None or abs(clock.fps / given - 1) <= _RATE_TOLERANCE:
        return []
    finding = (
        "{where} has even times at {fps:g} fps, which are used in place of the given {given:g}."
    )
    return [Note("fps-unused", source.name, finding, fps=clock.fps, given=given)]
