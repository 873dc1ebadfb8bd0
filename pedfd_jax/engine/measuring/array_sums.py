"""The windows of runs that are held as arrays, by frame and person.

Everybody at one tick lies in one row, so their terms are added up along that row, and a window then
gathers the rows of its ticks. What is summed, and what is made of the sums, is in `quantities.py`.
"""

import math
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from pedfd_jax.engine.measuring import jumps, quantities
from pedfd_jax.engine.measuring.point_in_area import is_in_polygon, polygon_size, share_in_polygon
from pedfd_jax.engine.measuring.quantities import MethodSettings, Tick, Vector

Positions = Float[Array, "frame person 2"]
GoesOn = Bool[Array, "frame-1 person"]
"""Whether each person's track goes on from a frame to the next."""
Weigh = Callable[[Vector], Array]
"""Gives how much people at these positions count for the area."""


class ArrayWindows(NamedTuple):
    """The windows of a run. All but the rate and their number are in frames."""

    fps: float
    first: int
    """Where the first window starts."""
    number: int
    """How many there are."""
    length: int
    stride: int
    step: int
    lag: int


def columns_of_run(
    positions: Positions,
    corners: Float[Array, "corner 2"],
    soft_edge: Float[Array, ""] | None,
    *,
    windows: ArrayWindows,
    orders: int,
) -> dict[str, Float[Array, " window"]]:
    """The columns of one run, with NaN for null. With no `soft_edge`, they are exact."""

    def weigh(here: Vector) -> Array:
        if soft_edge is None:
            return is_in_polygon(*here, corners)
        return share_in_polygon(*here, corners, soft_edge)

    method = MethodSettings(windows.step / windows.fps, (), (), orders)
    sums_of = partial(
        _window_sums, positions, _tracks_go_on(positions, windows.fps), weigh, windows
    )
    steps = sums_of(windows.step, partial(quantities.step_terms, method=method))
    headings = sums_of(windows.lag, partial(quantities.heading_terms, method=method))

    exposure = polygon_size(corners) * math.ceil(windows.length / windows.step)
    columns = quantities.window_columns(steps, headings, exposure, method)
    starts = windows.first + windows.stride * np.arange(windows.number)
    return OrderedDict(  # JAX would sort the keys of a plain dict
        start=jnp.asarray(starts / windows.fps, positions.dtype),
        duration=jnp.full(windows.number, windows.length / windows.fps, positions.dtype),
        **{name: jnp.where(each.known, each.value, jnp.nan) for name, each in columns.items()},
    )


def _tracks_go_on(positions: Positions, fps: float) -> GoesOn:
    """A track ends before a NaN, and at a jump."""
    moves = lax.stop_gradient(positions[1:] - positions[:-1])
    dx, dy = moves[..., 0], moves[..., 1]
    squared_lengths = dx * dx + dy * dy
    shortest_leap = max(jumps.JUMP_METRES, jumps.FASTEST_WALK / fps)
    is_short = squared_lengths <= shortest_leap**2  # which is false for NaN
    if shortest_leap * fps >= jumps.FASTEST_RUN:  # frames so close make every leap a jump
        return is_short

    def judge_frame(before: tuple[Array, Array, Array], now: Any) -> tuple[Any, Array]:
        vx_before, vy_before, follows_jump = before
        vx, vy, is_leap = now
        speed_before = jnp.hypot(vx_before, vy_before)
        change = jnp.hypot(vx - vx_before, vy - vy_before)
        is_jump = is_leap & jumps.leap_is_jump(
            jnp.hypot(vx, vy), speed_before, change, follows_jump
        )
        return (vx, vy, is_jump), is_jump

    is_known = jnp.isfinite(squared_lengths)
    no_move = jnp.full_like(dx[0], jnp.nan)
    first = (no_move, no_move, jnp.zeros_like(is_known[0]))
    _, is_jump = lax.scan(judge_frame, first, (dx * fps, dy * fps, is_known & ~is_short))
    return is_known & ~is_jump


def _window_sums(
    positions: Positions,
    goes_on: GoesOn,
    weigh: Weigh,
    windows: ArrayWindows,
    move: int,
    terms_of: Callable[[Tick], Any],
) -> Any:
    """Each window's sums of some terms, over its ticks, which are `move` frames apart."""
    # Between them, the windows have a tick in every so many frames.
    spacing = math.gcd(windows.stride, move) if windows.number > 1 else move
    frames_of_window = np.arange(0, windows.length, move)
    starts = np.arange(windows.number) * windows.stride
    tick_count = int(starts[-1] + frames_of_window[-1]) // spacing + 1

    # The rows begin one move before the first tick, and end one move after the last.
    margin = move // spacing
    first = windows.first - move
    rows = _every_nth(positions, first, spacing, tick_count + 2 * margin, beyond=jnp.nan)
    is_there = jnp.isfinite(rows[..., 0] + rows[..., 1])
    # Masking only the sums would not do, since the gradient would multiply a NaN by zero.
    points = Vector(*(jnp.where(is_there, each, 0) for each in jnp.unstack(rows, axis=-1)))
    has_move = _goes_on_for(goes_on, move, first, spacing, tick_count + margin)

    tick = Tick.on_track(
        before=_rows_from(points, 0, tick_count),
        here=_rows_from(points, margin, tick_count),
        after=_rows_from(points, 2 * margin, tick_count),
        has_before=has_move[:tick_count],
        has_after=has_move[margin:],
    )
    weights = jnp.where(is_there[margin:-margin], weigh(tick.here), 0).astype(rows.dtype)

    terms, structure = jax.tree.flatten(terms_of(tick))
    by_tick = _add_up_people([weights * term for term in terms])
    ticks_of_window = (jnp.asarray(starts)[:, None] + frames_of_window[None]) // spacing
    return jax.tree.unflatten(structure, by_tick[:, ticks_of_window].sum(axis=-1))


@jax.custom_jvp
def _add_up_people(terms: list[Float[Array, "tick person"]]) -> Float[Array, "term tick"]:
    return jnp.stack(quantities.add_up(terms, axis=1))


@_add_up_people.defjvp
def _(primals: tuple[list[Array]], tangents: tuple[list[Array]]) -> tuple[Array, Array]:
    """JAX would differentiate the joint reduction as if it might be anything but a sum."""
    return _add_up_people(*primals), jnp.stack([each.sum(axis=1) for each in tangents[0]])


@partial(jax.custom_jvp, nondiff_argnums=(1, 2))
def _rows_from(points: Vector, start: int, count: int) -> Vector:
    return Vector(*(each[start : start + count] for each in points))


@_rows_from.defjvp
def _(start: int, count: int, primals: tuple[Vector], tangents: tuple[Vector]) -> Any:
    """Backwards, a slice is a padding, into which a CPU would merge all the work of the gradient
    and then do it with no vector instructions. An index is a scatter, which stays apart."""
    rows = np.arange(start, start + count)
    slopes = (each.at[rows].get(mode="promise_in_bounds") for each in tangents[0])
    return _rows_from(*primals, start, count), Vector(*slopes)


def _every_nth(array: Array, first: int, spacing: int, count: int, beyond: Any) -> Array:
    """The rows `first`, `first + spacing` and so on. Those that it lacks are `beyond`."""
    early = min(max(0, -(first // spacing)), count)
    within = array[first + early * spacing : max(0, first + count * spacing) : spacing]
    padding = [(early, count - early - len(within))] + [(0, 0)] * (array.ndim - 1)
    return jnp.pad(within, padding, constant_values=beyond)


def _goes_on_for(goes_on: GoesOn, move: int, first: int, spacing: int, count: int) -> Array:
    """Whether each track goes on for `move` frames, from `first`, `first + spacing` and so on."""
    skipped, phase = divmod(first, spacing)
    for_move = lax.reduce_window(
        goes_on, True, lax.bitwise_and, (move, 1), (spacing, 1), [(-phase, 0), (0, 0)]
    )
    return _every_nth(for_move, skipped, 1, count, beyond=False)
