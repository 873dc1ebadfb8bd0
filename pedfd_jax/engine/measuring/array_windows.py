"""`engine.windows`: the checks of its arguments. `array_sums.py` does the work."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from pedfd_jax.engine.arrays import as_floats, in_precision_of, is_traced
from pedfd_jax.engine.measuring.array_sums import ArrayWindows, columns_of_run
from pedfd_jax.engine.measuring.frames import frames_in, lag_frames, step_frames, window_count
from pedfd_jax.engine.measuring.point_in_area import polygon_size
from pedfd_jax.errors import InputError, require_count, require_positive
from pedfd_jax.options import MOST_ORDERS, ForWindows

_CORNERS_OF_BOX = np.array([[0, 1], [2, 1], [2, 3], [0, 3]])
"""Where the x and y of each corner are among (x0, y0, x1, y1)."""


def windows(
    positions: ArrayLike,
    area: Any,
    fps: float,
    *,
    window: float = ForWindows.window,
    stride: float | None = ForWindows.stride,
    trim: float = ForWindows.trim,
    step: float = ForWindows.step,
    lag: float = ForWindows.lag,
    orders: int = ForWindows.orders,
    soft_edge: ArrayLike = 0,
) -> dict[str, Float[Array, "... window"]]:
    """Measure density, flow, speed and the spread of walking directions, from an array.

    It gives the numbers of `measure_windows`. But it cleans nothing, and fills no gap: a track ends
    at a NaN, and at a move that nobody could make, such as one of over 2 m across a periodic
    boundary. So a column may hold one person after another.

    JAX may trace `positions`, `area` and `soft_edge`. The other arguments settle the shapes, so
    they must be plain numbers.

    Args:
        positions: In metres, with the axes (..., frame, person, x or y), and NaN where somebody is
            absent. Any first axes are runs, which are measured one by one.
        area: A box `(x0, y0, x1, y1)`, or the corners of a polygon, as rows of (x, y).
        fps: Frames a second.
        window: The length of a window, in seconds.
        stride: The seconds from one window's start to the next. By default it is `window`.
        trim: The seconds that are left out at each end of the array.
        step: The seconds between two counts of density, and of a move that gives a speed.
        lag: The seconds of a move that gives a heading.
        orders: P, the highest order of the angular variance.
        soft_edge: In metres. A person then counts by a weight that rises smoothly from 0 to 1 over
            this distance, across the area's edge. With 0 they are in or out, which is exact, but
            leaves density without a gradient. 0.2 suits a calibration.

    Returns:
        The columns `start`, `duration`, `density`, `flow`, `speed`, `nu1` to `nuP`, `n_headings`,
        `coverage`, `course_nu1`, `course_nu2` and `standing`, as `measure_windows` describes them.
        Each has the axes (..., window) and the precision of `positions`, with NaN for null. `start`
        counts from the first frame.

    Raises:
        InputError: An argument has the wrong shape or value, or the run is too short for a window.

    Example:
        Twenty people follow each other round a corridor of 10 × 2 m, at 1.25 m/s.

        >>> import numpy as np
        >>> x = (0.5 * np.arange(20) + 0.125 * np.arange(400)[:, None]) % 10
        >>> positions = np.stack([x, np.ones_like(x)], axis=-1)
        >>> w = pedfd.engine.windows(positions, (3, 0, 7, 2), fps=10)
        >>> w["density"].tolist(), w["flow"].tolist(), w["nu1"].tolist()
        ([1.0], [1.25], [0.0])
    """
    positions = as_floats(
        "positions",
        positions,
        "Pad runs to one size with NaN, or for a file, use read_trajectories(...).to_array().",
    )
    if positions.ndim < 3 or positions.shape[-1] != 2:
        raise InputError(
            "positions must have the axes (..., frame, person, 2), with x and y along the last; "
            f"not the shape {positions.shape}."
        )
    seconds = {"fps": fps, "window": window, "trim": trim, "step": step, "lag": lag}
    seconds["stride"] = window if stride is None else stride
    in_frames = _in_frames(positions.shape[-3], **_plain_numbers(seconds))
    orders = require_count("orders", _plain_number("orders", orders), 1, MOST_ORDERS)
    measure = partial(_columns, windows=in_frames, orders=orders)
    columns = in_precision_of(positions, measure, positions, _corners(area), _width(soft_edge))
    return dict(columns)


@partial(jax.jit, static_argnames=("windows", "orders"))
def _columns(
    positions: Array, corners: Array, soft_edge: Array | None, *, windows: ArrayWindows, orders: int
) -> Any:
    dtype = positions.dtype

    def of_run(run: Array) -> Any:
        width = None if soft_edge is None else soft_edge.astype(dtype)
        return columns_of_run(run, corners.astype(dtype), width, windows=windows, orders=orders)

    for _ in positions.shape[:-3]:
        of_run = jax.vmap(of_run)
    return of_run(positions)


def _plain_number(name: str, value: Any) -> Any:
    if is_traced(value):
        raise InputError(
            f"{name} settles the shape of the result, so JAX cannot trace it. Fix it first, as in "
            f"jax.jit(functools.partial(engine.windows, {name}=...))."
        )
    return value.item() if getattr(value, "shape", None) == () else value


def _plain_numbers(given: dict[str, Any]) -> dict[str, float]:
    return {
        name: require_positive(name, _plain_number(name, value), or_zero=name == "trim")
        for name, value in given.items()
    }


def _in_frames(
    frames: int, fps: float, window: float, stride: float, trim: float, step: float, lag: float
) -> ArrayWindows:
    """The windows that fit into so many frames."""
    for name, seconds in {"window": window, "stride": stride}.items():
        if frames_in(seconds, fps) < 1:
            raise InputError(f"At {fps:g} fps, a {name} of {seconds:g} s is under one frame.")
    first = frames_in(trim, fps)
    length = frames_in(window, fps)
    count = window_count(frames - 1 - 2 * first, length, frames_in(stride, fps))
    if count == 0:
        raise InputError(
            f"positions has {frames:,} frames, along its third axis from the end. At {fps:g} fps, "
            f"a window of {window:g} s with a trim of {trim:g} s at each end needs "
            f"{length + 2 * first + 1:,}. Pass more frames, or a shorter trim= or window=."
        )
    return ArrayWindows(
        fps=fps,
        first=first,
        number=count,
        length=length,
        stride=frames_in(stride, fps),
        step=step_frames(step, fps),
        lag=lag_frames(lag, fps),
    )


def _corners(area: Any) -> Any:
    """The area as a polygon. Its values are checked unless JAX is tracing them."""
    given = as_floats("area", area, "Give a box (x0, y0, x1, y1), or a polygon's corners.")
    is_box = given.shape == (4,)
    if not is_box and (given.ndim != 2 or given.shape[1] != 2 or len(given) < 3):
        raise InputError(
            "area must be a box (x0, y0, x1, y1), or three corners or more as rows of (x, y); not "
            f"of the shape {given.shape}. For several areas, use jax.vmap."
        )
    if is_traced(given):
        return given[_CORNERS_OF_BOX] if is_box else given
    values = np.asarray(given)
    if is_box and not (values[:2] < values[2:]).all():
        raise InputError(
            f"A box (x0, y0, x1, y1) needs x0 < x1 and y0 < y1, not {values.tolist()}."
        )
    corners = values[_CORNERS_OF_BOX] if is_box else values
    if not np.isfinite(corners).all() or not polygon_size(corners) > 0 or _crosses_itself(corners):
        raise InputError(
            "The corners of area must be finite, and go round it in order: they enclose no floor, "
            "or two of its sides cross."
        )
    return corners


def _crosses_itself(corners: np.ndarray) -> bool:
    starts = corners[:, 0] + 1j * corners[:, 1]
    sides = np.roll(starts, -1) - starts
    is_left = np.sign(((starts[None] - starts[:, None]) * sides.conj()[:, None]).imag)
    # Whether the line through the row's side has the ends of the column's side on either hand.
    parts_ends = is_left * np.roll(is_left, -1, axis=1) < 0
    apart = np.abs(np.subtract.outer(*[np.arange(len(starts))] * 2))
    are_no_neighbours = (apart > 1) & (apart < len(starts) - 1)
    return bool((parts_ends & parts_ends.T & are_no_neighbours).any())


def _width(soft_edge: Any) -> Any:
    """The width of the soft edge, or None for a hard one."""
    if is_traced(soft_edge):
        return jnp.asarray(soft_edge)
    width = require_positive("soft_edge", _plain_number("soft_edge", soft_edge), or_zero=True)
    return np.float64(width) if width else None
