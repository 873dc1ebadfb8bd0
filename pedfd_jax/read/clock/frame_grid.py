"""The grid of frames that a run's times lie on, or are interpolated to.

Everything is measured in frames, but many files have only times. The times 0.00, 0.03, 0.07, 0.10
are frames 0 to 3 at 30 fps, printed with two decimals. Such times are called even. Times that fit
no frame rate are uneven, and positions are interpolated from them to a grid of frames.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.read.read_options import MAX_FPS

DEFAULT_FPS = 10.0
"""The rate to which uneven times are interpolated, unless the user gives one."""

_SAME_RATE = 0.01
"""Two frame rates count as the same if they differ by less than this share."""
_MAX_ROUNDING = 0.3
"""In frames. Coarser rounding would let any times pass for even ones."""
_FRAME_TOLERANCE = 1e-3
"""In frames. An even time may be this far off its frame, on top of its rounding."""
_MIN_STEP = 0.4
"""In frames. On a grid with shorter steps, two of a person's samples would fall in one frame."""
_MAX_DECIMALS = 6
_FLOAT32_PRECISION = 2**-23


@dataclass(frozen=True)
class Clock:
    """How a file's frames or times become frames of the run."""

    kind: Literal["frames", "even", "uneven"]
    """Whether the file has frames, even times or uneven times."""
    fps: float
    origin: float = 0.0
    """The file's own time at frame 0, in seconds."""
    rounding: float = 0.0
    """How finely even times are printed, in seconds."""

    def frames(self, when: NDArray[Any]) -> NDArray[Any] | None:
        """The frame of each of the file's frames or times.

        The frames are whole unless the clock is uneven. The result is None if the clock is even,
        and these times prove not to lie on its grid.
        """
        if self.kind == "frames":
            return when
        exact = (when - self.origin) * self.fps
        if self.kind == "uneven":
            return exact

        whole = np.rint(exact)
        error = np.subtract(exact, whole, out=exact)  # in place, to spare two arrays
        np.abs(error, out=error)
        allowed = min(self.rounding * self.fps, _MAX_ROUNDING) + _FRAME_TOLERANCE
        doubtful = np.flatnonzero(error > allowed)

        # Some programs print a fixed number of digits, and so fewer decimals as time goes on.
        # The doubtful times are therefore judged again, by their own rounding.
        own_rounding = (_resolution(when[doubtful]) + self.rounding) / 2 * self.fps
        own_allowed = np.minimum(own_rounding, _MAX_ROUNDING) + _FRAME_TOLERANCE
        if (error[doubtful] > own_allowed).any():
            return None
        return whole.astype(np.int64)


def _resolution(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """How finely each time was printed or stored, in seconds, to judge by the digits it has."""
    fits_float32 = times.astype(np.float32) == times
    resolution = np.where(fits_float32, np.abs(times) * _FLOAT32_PRECISION, 0.0)
    for decimals in range(_MAX_DECIMALS, -1, -1):
        has_no_more = np.abs(np.round(times, decimals) - times) <= np.spacing(np.abs(times))
        resolution[has_no_more] = 10.0**-decimals
    return resolution


def likely_rates(rate: float) -> list[float]:
    """The frame rates that a measured one may stand for, the simplest first.

    A measured 29.968 may be 30, or 29.97, and so on. The last is the measured rate itself.
    """

    def with_round_period(digits: int) -> float:
        """The rate whose time between frames has only so many significant digits."""
        return 1 / float(f"{1 / rate:.{digits}g}")

    television = round(rate) * 1000 / 1001  # NTSC video has 29.97 fps in place of 30
    candidates = [
        round(rate),
        with_round_period(1),
        round(rate, 1),
        with_round_period(2),
        round(rate, 2),
        round(television, 2),
        television,
        round(rate, 3),
        with_round_period(3),
        with_round_period(4),
        with_round_period(5),
        with_round_period(6),
        rate,
    ]
    return [float(candidate) for candidate in candidates if is_same_rate(candidate, rate)]


def is_same_rate(rate: float, reference: float) -> bool:
    """Whether two frame rates differ by no more than measuring one of them would explain."""
    return abs(rate / reference - 1) < _SAME_RATE


class FittedRate(NamedTuple):
    """The straight line time = origin + frame / fps."""

    fps: float
    origin: float
    """In seconds."""


def fit_rate(frames: NDArray[np.float64], times: NDArray[np.float64]) -> FittedRate | None:
    """The frame rate of rows that have a frame and a time. None if the two do not keep step."""
    if len(frames) == 0 or np.ptp(frames) == 0 or np.ptp(times) == 0:
        return None
    period, _ = np.polyfit(frames - frames[0], times - times[0], 1)
    rates = likely_rates(1 / period) if period > 0 else []
    if not rates:
        return None

    # A rate's misfit is the spread of the origins that the rows give with it, in seconds.
    misfits = [np.ptp(times - frames / rate) for rate in rates]
    misfit_of_measured = misfits[-1]
    if misfit_of_measured >= period / 2:
        return None
    # Take the simplest rate that fits nearly as well as the measured one.
    nearly_as_good = 1.2 * misfit_of_measured + 1e-6
    fps = next(
        rate for rate, misfit in zip(rates, misfits, strict=True) if misfit <= nearly_as_good
    )
    origin = float(np.median(times - frames / fps))
    is_more_than_rounding = abs(origin) > period / 4
    return FittedRate(fps, origin if is_more_than_rounding else 0.0)


def possible_clocks(
    times: NDArray[np.float64], steps: NDArray[np.float64], first: float, fps: float | None
) -> list[Clock]:
    """The even clocks that some of a run's times fit, the likeliest first, and then an uneven one.

    Args:
        times: Some of the run's times, in seconds.
        steps: The seconds from each of a person's samples to their next.
        first: The run's first time, which becomes frame 0.
        fps: The user's frame rate, if any.
    """
    distinct_times = np.unique(times)
    rates = [fps] if fps else []
    if len(steps):
        rates += _rates_from_steps(distinct_times, steps)
    rounding = float(_resolution(distinct_times).min())
    shortest_step = steps.min(initial=np.inf)

    clocks = []
    for rate in dict.fromkeys(rates):
        if rate <= MAX_FPS and shortest_step * rate > _MIN_STEP:
            clock = Clock("even", fps=rate, origin=first, rounding=rounding)
            if clock.frames(distinct_times) is not None:
                clocks.append(clock)
    return [*clocks, Clock("uneven", fps=fps or DEFAULT_FPS, origin=first)]


def _rates_from_steps(
    distinct_times: NDArray[np.float64], steps: NDArray[np.float64]
) -> list[float]:
    """The frame rates that the steps between samples suggest, the likeliest first."""
    # The period is the mean of the steps of one frame. Those are near a short step, though not
    # always near the very shortest, which may be a stray one.
    short_step = np.quantile(steps, 0.05, method="lower")
    is_one_frame = (steps > 0.5 * short_step) & (steps < 1.55 * short_step)
    period = float(steps[is_one_frame].mean())

    # A count over the whole duration is more exact: the rounding counts once, not once a step.
    frame_count = np.rint(np.diff(distinct_times) / period).sum()
    duration = distinct_times[-1] - distinct_times[0]
    from_count = likely_rates(frame_count / duration) if frame_count else []
    return from_count + likely_rates(1 / period)
