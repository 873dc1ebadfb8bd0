"""The grid of frames that a run's times lie on, or are interpolated to."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.read.read_options import MAX_FPS

DEFAULT_FPS = 10.0
_MAX_ROUNDING = 0.3
"""In frames. Coarser rounding would let any times pass for even ones."""


def frames_in(seconds: float, fps: float) -> int:
    return math.floor(seconds * fps + 0.5)


def step_frames(fps: float) -> int:
    """The length of a move that gives speed. No measurement looks further ahead."""
    return max(1, frames_in(1, fps))


def _resolution(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """How finely each time was printed or stored, to judge by the digits that it has."""
    found = np.where(times.astype(np.float32) == times, np.abs(times) * 2**-23, 0.0)
    for decimals in range(6, -1, -1):
        printed = np.abs(np.round(times, decimals) - times) <= np.spacing(np.abs(times))
        found[printed] = 10.0**-decimals
    return found


@dataclass(frozen=True)
class Clock:
    kind: Literal["frames", "even", "uneven"]
    fps: float
    origin: float = 0.0
    """The file's own time at frame 0, in seconds."""
    rounding: float = 0.0
    """How finely even times are printed, in seconds."""

    def frames(self, when: NDArray[Any]) -> NDArray[Any] | None:
        """Whole frames, but for uneven times. None if even times prove not to be so."""
        if self.kind == "frames":
            return when
        exact = (when - self.origin) * self.fps
        if self.kind == "uneven":
            return exact
        whole = np.rint(exact)
        error = np.abs(np.subtract(exact, whole, out=exact), out=exact)
        doubtful = np.flatnonzero(error > min(self.rounding * self.fps, _MAX_ROUNDING) + 1e-3)
        # Some programs print so many digits in all, and so fewer decimals as time goes on.
        rounding = (_resolution(when[doubtful]) + self.rounding) / 2 * self.fps
        if (error[doubtful] > np.minimum(rounding, _MAX_ROUNDING) + 1e-3).any():
            return None
        return whole.astype(np.int64)


def likely_rates(rate: float) -> list[float]:
    """The rates that a measured one may stand for, the simplest first."""

    def by_period(digits: int) -> float:
        return 1 / float(f"{1 / rate:.{digits}g}")

    television = round(rate) * 1000 / 1001
    rates = [round(rate), by_period(1), round(rate, 1), by_period(2), round(rate, 2)]
    rates += [round(television, 2), television, round(rate, 3), *map(by_period, range(3, 7))]
    return [float(near) for near in (*rates, rate) if abs(near / rate - 1) < 0.01]


def rate_of(frames: NDArray[np.float64], times: NDArray[np.float64]) -> tuple[float, float] | None:
    """The frame rate, and the time of frame 0, if the times keep step with the frames."""
    if not (len(frames) and np.ptp(frames) and np.ptp(times)):
        return None
    period = np.polyfit(frames - frames[0], times - times[0], 1)[0]
    rates = likely_rates(1 / period) if period > 0 else []
    spreads = [np.ptp(times - frames / rate) for rate in rates]
    if not rates or spreads[-1] >= period / 2:
        return None
    good = 1.2 * spreads[-1] + 1e-6
    fps = next(rate for rate, spread in zip(rates, spreads, strict=True) if spread <= good)
    origin = float(np.median(times - frames / fps))
    return fps, origin if abs(origin) > period / 4 else 0.0


def possible_clocks(
    times: NDArray[np.float64], steps: NDArray[np.float64], first: float, fps: float | None
) -> list[Clock]:
    """The even clocks that some of a run's times fit, the likeliest first, and an uneven one.

    `steps` are the times between one person's samples; `fps` is the user's, if any.
    """
    rates = [fps] if fps else []
    distinct = np.unique(times)
    if len(steps):
        least = np.quantile(steps, 0.05, method="lower")
        period = float(steps[(steps > 0.5 * least) & (steps < 1.55 * least)].mean())
        # Over the whole stretch the rounding counts once, and not once a step.
        count = np.rint(np.diff(distinct) / period).sum()
        rates += likely_rates(count / (distinct[-1] - distinct[0])) if count else []
        rates += likely_rates(1 / period)
    rounding = float(_resolution(distinct).min())
    even = [
        Clock("even", rate, first, rounding) for rate in dict.fromkeys(rates) if rate <= MAX_FPS
    ]
    fitting = [clock for clock in even if clock.frames(distinct) is not None]
    # On a grid that is too coarse, two of a person's samples would fall in one frame.
    fitting = [clock for clock in fitting if steps.min(initial=np.inf) * clock.fps > 0.4]
    return [*fitting, Clock("uneven", fps or DEFAULT_FPS, first)]
