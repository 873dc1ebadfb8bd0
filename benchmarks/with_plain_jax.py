"""The paper's columns in plain JAX, written for one box: what a user would do without the engine.

It needs tracks with no jumps, and windows that lie end to end on the ticks of the headings. It
touches only those ticks, and gives no courses.
"""

from functools import partial

import jax
import jax.numpy as jnp

WINDOW_SECONDS = TRIM_SECONDS = 10
TICKS_A_SECOND = 5


@partial(jax.jit, static_argnames=("box", "fps"))
def windows(positions: jax.Array, box: tuple[float, ...], fps: int) -> dict[str, jax.Array]:
    """For positions by run, frame, person, and x or y."""
    runs, frames = positions.shape[:2]
    count = (frames - 1 - 2 * TRIM_SECONDS * fps) // (WINDOW_SECONDS * fps)
    first, last = TRIM_SECONDS * fps, (TRIM_SECONDS + count * WINDOW_SECONDS) * fps

    def moves(spacing: int) -> tuple[jax.Array, ...]:
        ticks = positions[:, first : last + 1 : spacing]
        x, y = ticks[..., 0], ticks[..., 1]
        inside = (box[0] <= x) & (x < box[2]) & (box[1] <= y) & (y < box[3])
        dx, dy = x[:, 1:] - x[:, :-1], y[:, 1:] - y[:, :-1]
        return inside[:, :-1], dx, dy, jnp.sqrt(dx * dx + dy * dy)

    def total(where: jax.Array, values: jax.Array | float = 1.0) -> jax.Array:
        return jnp.where(where, values, 0).sum(axis=2).reshape(runs, count, -1).sum(axis=2)

    inside, _, _, length = moves(fps)
    has_move = inside & jnp.isfinite(length)
    density = total(inside) / (WINDOW_SECONDS * (box[2] - box[0]) * (box[3] - box[1]))
    speed = total(has_move, length) / total(has_move)
    columns = {"density": density, "speed": speed, "flow": density * speed}

    inside, dx, dy, length = moves(fps // TICKS_A_SECOND)
    has_heading = inside & (length > 0)
    cos, sin = unit_x, unit_y = dx / length, dy / length
    for order in range(1, 5):
        resultant = jnp.hypot(total(has_heading, cos), total(has_heading, sin))
        columns[f"nu{order}"] = 1 - resultant / total(has_heading)
        cos, sin = cos * unit_x - sin * unit_y, cos * unit_y + sin * unit_x
    return columns
