"""What a pass must know beforehand, as the start of a file suggests it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pedfd_jax.checks.clock import check_times, no_rate
from pedfd_jax.read.clock import DEFAULT_FPS, Clock, possible_clocks
from pedfd_jax.read.samples import Samples, sort_samples
from pedfd_jax.read.source import Source

MAX_SPAN = 2 * 10**9
"""In frames: two and a half years at 25 fps."""


@dataclass(frozen=True)
class Plan:
    clocks: tuple[Clock, ...]
    """The one in use, and those to try if the times do not keep to it."""
    first: Any
    """The earliest frame or time."""
    in_order: bool

    @property
    def clock(self) -> Clock:
        return self.clocks[0]

    @property
    def first_frame(self) -> int:
        return int(self.first) if self.clock.kind == "frames" else 0


def require_rate(source: Source) -> None:
    if source.by_frames and source.fps is None:
        raise no_rate(source)


def first_plan(source: Source, head: Samples, in_order: bool) -> Plan:
    """The plan that the first samples suggest."""
    first = head.when.min()
    return Plan(tuple(_clocks(source, head, float(first))), first, in_order)


def _clocks(source: Source, head: Samples, first: float) -> list[Clock]:
    if source.by_frames:
        return [Clock("frames", float(source.fps or 0), source.origin)]
    if source.found.events:
        return [Clock("uneven", source.fps or DEFAULT_FPS, first)]
    check_times(source, head)
    samples, starts, steps = sort_samples(head)
    steps = np.delete(steps, starts[1:] - 1)
    steps = steps[steps > 0]
    return possible_clocks(samples.when, steps, first, source.fps)


def clock_notes(source: Source, clock: Clock) -> list[str]:
    """Warnings about the clock that a whole pass has kept to."""
    given = source.options.fps
    if given is None or abs(clock.fps / given - 1) <= 1e-3:
        return []
    return [
        f"{source.name} has even times at {clock.fps:g} fps, which are used in place of "
        f"the given {given:g}."
    ]
