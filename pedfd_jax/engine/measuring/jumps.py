"""The move that nobody could make, and that therefore ends a track.

Such a *jump* comes from an id that is handed on to a newcomer, or from a periodic boundary. The
rule is plain arithmetic, so that Numba compiles it for the rows of a file, and JAX for an array.
"""

from typing import Any

JUMP_METRES = 2.0
FASTEST_WALK = 3.0
"""Only a *leap* can be a jump: a move of over `JUMP_METRES`, and faster than so many m/s."""
FASTEST_RUN = 12.0
"""In m/s. Any faster leap is one."""
_MOST_CHANGE = 4.0
"""In m/s. Nobody's velocity changes by more from one move to the next, unless they turn."""
_MOST_SPEEDING_UP = 4.0
"""Nor does anybody break into a run at more than so many times their speed before."""
_SAME_PACE = 1.5
"""A runner who turns goes at most so many times as fast as before."""


def leap_is_jump(speed: Any, speed_before: Any, change: Any, follows_jump: Any) -> Any:
    """Whether a leap ends the track.

    With a sample a second, a runner leaps from each to the next. An id that is handed on leaps too.
    What tells them apart is the move before: only the runner was running.

    Args:
        speed: That of the leap, in m/s.
        speed_before: That of the move before, or NaN if there is none.
        change: The length of the difference of the two velocities, or NaN.
        follows_jump: Whether the move before was a jump.
    """
    is_sudden = (change > _MOST_CHANGE) | (speed > _MOST_SPEEDING_UP * speed_before)
    is_no_turning_runner = (speed > _SAME_PACE * speed_before) | follows_jump
    return (speed > FASTEST_RUN) | (is_sudden & is_no_turning_runner)
