"""From the windows that a user asks for in seconds to those of a run, in frames."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.measure.schedule import Schedule, as_dates
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.read.clock import frames_in, step_frames
from pedfd_jax.tracks.reading import Reading
from pedfd_jax.tracks.row_loop import NEAR

MAX_STRIDE = 5 * 10**7
"""In frames. The kernel squares it in float64."""


def lag_frames(fps: float) -> int:
    """The length of a move that gives a heading."""
    return max(1, math.ceil(0.2 * fps - 1e-9))


def _next_multiple(seconds: float, stride: float, timezone: str | None) -> float:
    """The first time from `seconds` on at which a clock in the zone shows a multiple."""
    wall_clock = as_dates([seconds], timezone).dt.replace_time_zone(None).dt.epoch("ms")[0] / 1000
    offset = round(wall_clock - seconds) if timezone else 0
    return math.ceil((seconds + offset) / stride) * stride - offset


@dataclass(frozen=True)
class WindowFrames:
    """A run's windows, in frames at `fps`.

    That is the run's own rate, unless `align` asks for a stride that is no whole number of its
    frames. Then it is the nearest rate at which the stride is, so that windows keep to the clock.
    """

    fps: float
    length: int
    stride: int
    step: int
    lag: int
    origin: float
    """Where the first window starts, in the run's own frames from its first."""
    aligned_to: float | None
    """The same on the file's clock, if the windows are aligned."""

    @classmethod
    def of(cls, options: WindowOptions, reading: Reading) -> "WindowFrames":
        fps, stride = reading.plan.clock.fps, options.stride or options.window
        for option, seconds in {"window": options.window, "stride": stride}.items():
            if not 1 <= frames_in(seconds, fps) <= MAX_STRIDE:
                raise InputError(
                    f"{reading.source.name}: at {fps:g} fps, a {option} of {seconds:g} s is not "
                    f"between 1 and {MAX_STRIDE:,} frames."
                )
        origin, aligned_to = float(frames_in(options.trim, fps)), None
        if options.align:
            earliest = reading.seconds_at(origin - NEAR)
            aligned_to = _next_multiple(earliest, stride, reading.source.timezone)
            origin = (aligned_to - reading.seconds_at(0)) * fps
            fps = frames_in(stride, fps) / stride
        length, step = max(1, frames_in(options.window, fps)), step_frames(fps)
        return cls(fps, length, frames_in(stride, fps), step, lag_frames(fps), origin, aligned_to)

    def schedule(self, options: WindowOptions, reading: Reading) -> Schedule:
        """The windows that end `trim` before the run does, or sooner."""
        own_fps = reading.plan.clock.fps
        last = reading.counted().high[2] - reading.plan.first_frame
        room = (last - frames_in(options.trim, own_fps) - self.origin + NEAR) * self.fps / own_fps
        count = max(0, math.floor((room - self.length) / self.stride) + 1)
        start = float(self.starts(np.array(0), reading))
        return Schedule(start, self.stride / self.fps, self.length / self.fps, count)

    def starts(self, windows: NDArray[np.int64], reading: Reading) -> NDArray[np.float64]:
        """When the windows of these numbers start, on the file's clock."""
        if self.aligned_to is None:
            return reading.seconds_at(self.origin + windows * self.stride)
        return self.aligned_to + windows * self.stride / self.fps
