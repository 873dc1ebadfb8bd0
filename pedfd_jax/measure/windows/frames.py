"""The windows of a run in frames, from the options that the user gave in seconds.

At 25 frames a second, the default windows are 250 frames long and start every 250 frames, from
frame 250 on. Their step is 25 frames, and their lag is 5.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.engine.measuring.frames import frames_in, lag_frames, step_frames, window_count
from pedfd_jax.errors import InputError
from pedfd_jax.measure.schedule import Schedule, as_dates
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.tracks.row_loop import FRAME_TOLERANCE
from pedfd_jax.tracks.tracks import Tracks

MAX_FRAMES = 5 * 10**7
"""The longest window or stride. `TimeBins` needs the square of a stride to be exact in float64."""


def frames_to_last(tracks: Tracks) -> float:
    """The frames from a run's first to its last. This reads the run, if it has not been read."""
    return tracks.statistics().last_frame - tracks.first_frame


@dataclass(frozen=True)
class WindowFrames:
    """A run's windows. Their lengths are in frames at the rate `fps`."""

    fps: float
    """Frames a second. This is nearly always the run's own rate.

    But `align` may ask for a stride that is no whole number of the run's frames. Then this is the
    nearest rate at which it is a whole number, so that the windows keep to the clock.
    """
    length: int
    """The length of a window."""
    stride: int
    """From the start of one window to that of the next."""
    step: int
    """The length of a move that gives a speed."""
    lag: int
    """The length of a move that gives a heading."""
    origin: float
    """Where the first window starts, in the run's own frames, counted from its first frame."""
    aligned_start: float | None
    """The same in seconds on the file's clock, if the windows are aligned to that clock."""

    @classmethod
    def of(cls, options: WindowOptions, tracks: Tracks) -> "WindowFrames":
        """The windows that the options ask for in this run."""
        fps = tracks.fps
        stride = options.stride or options.window
        _require_frames("window", options.window, tracks)
        _require_frames("stride", stride, tracks)

        origin = float(frames_in(options.trim, fps))
        aligned_start = None
        if options.align:
            earliest = tracks.seconds_at(origin - FRAME_TOLERANCE)
            aligned_start = _next_multiple(earliest, stride, tracks.source.timezone)
            origin = (aligned_start - tracks.seconds_at(0)) * fps
            fps = frames_in(stride, fps) / stride
        return cls(
            fps=fps,
            length=max(1, frames_in(options.window, fps)),
            stride=frames_in(stride, fps),
            step=step_frames(options.step, fps),
            lag=lag_frames(options.lag, fps),
            origin=origin,
            aligned_start=aligned_start,
        )

    def schedule(self, options: WindowOptions, tracks: Tracks) -> Schedule:
        """The windows that fit into the run. The last ends at least `trim` before the run does."""
        run_fps = tracks.fps
        latest_end = frames_to_last(tracks) - frames_in(options.trim, run_fps)
        usable_frames = (latest_end - self.origin + FRAME_TOLERANCE) * self.fps / run_fps
        return Schedule(
            start=float(self.starts(np.array(0), tracks)),
            stride=self.stride / self.fps,
            duration=self.length / self.fps,
            count=window_count(usable_frames, self.length, self.stride),
        )

    def starts(self, windows: NDArray[np.int64], tracks: Tracks) -> NDArray[np.float64]:
        """When the windows of these numbers start, in seconds on the file's clock."""
        if self.aligned_start is None:
            return tracks.seconds_at(self.origin + windows * self.stride)
        return self.aligned_start + windows * self.stride / self.fps


def _require_frames(what: str, seconds: float, tracks: Tracks) -> None:
    """Refuse a window or a stride that is shorter than a frame, or longer than the limit."""
    fps = tracks.fps
    if not 1 <= frames_in(seconds, fps) <= MAX_FRAMES:
        raise InputError(
            f"{tracks.source.name}: at {fps:g} fps, a {what} of {seconds:g} s is not "
            f"between 1 and {MAX_FRAMES:,} frames."
        )


def _next_multiple(seconds: float, stride: float, timezone: str | None) -> float:
    """The first time from `seconds` on at which a clock in the zone shows a multiple of `stride`.

    The zone matters because it may be no whole number of strides from UTC, as India's is not for
    windows of an hour.
    """
    local_date = as_dates([seconds], timezone).dt.replace_time_zone(None)
    local_seconds = local_date.dt.epoch("ms")[0] / 1000
    ahead_of_utc = round(local_seconds - seconds) if timezone else 0
    return math.ceil((seconds + ahead_of_utc) / stride) * stride - ahead_of_utc
