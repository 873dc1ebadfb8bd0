"""From the method's times in seconds to whole frames. This module does not load JAX."""

import math

_ROUNDING = 1e-9


def frames_in(seconds: float, fps: float) -> int:
    """The whole number of frames that is nearest to a duration. A half is rounded up."""
    return math.floor(seconds * fps + 0.5)


def step_frames(step: float, fps: float) -> int:
    """The length of a move that gives a speed: the nearest to `step` seconds."""
    return max(1, frames_in(step, fps))


def lag_frames(lag: float, fps: float) -> int:
    """The length of a move that gives a heading: the fewest frames that last `lag` seconds."""
    return max(1, math.ceil(lag * fps - _ROUNDING))


def window_count(usable_frames: float, length: int, stride: int) -> int:
    """How many windows fit into so many frames, if the first starts at their beginning."""
    return max(0, math.floor((usable_frames - length) / stride) + 1)
