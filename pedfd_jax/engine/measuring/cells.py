"""The formulas of a Voronoi cell, in pure JAX. They need no polygon.

A cell is known by how far it reaches along each of 64 rays u from its person. One over that radius
is called the *nearness* of the cell's edge:

    nearness = max(1 / cutoff,  2 d·u / |d|² for each neighbour at d,  1 / distance to each wall)

As it is a maximum, the neighbours and the walls can come a few at a time, and in any order. So one
compiled shape serves a lone walker and a crush alike.

Each function is written for one person, who stands at the origin. `for_all_people` vmaps and jits
it. An `optimization_barrier` changes no number: it keeps what is the same for all rays from being
computed again for each.
"""

from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array, Float, Int

from pedfd_jax.engine.devices import compiler_options
from pedfd_jax.engine.kept_traces import Kernel

RAYS = 64
_ANGLES = 2 * np.pi * (np.arange(RAYS) + 0.5) / RAYS
"""Half a step is added, so that no ray runs along a wall that is parallel to an axis."""
RAY_X = np.cos(_ANGLES).astype(np.float32)
RAY_Y = np.sin(_ANGLES).astype(np.float32)

ByRay = Float[Array, " ray"]
Segments = Float[Array, "4 slot"]
"""The x and y of their starts, and then of their ends. Padding has the length 0."""


@cache
def for_all_people(function: Callable[..., Any], platform: str) -> Kernel:
    """One of the functions below, with people along a new first axis, for a kind of device."""
    return Kernel(jax.vmap(function), compiler_options=compiler_options(platform))


def cut_by_neighbours(nearness: ByRay, neighbours: Float[Array, "2 slot"]) -> ByRay:
    """End each ray halfway to these neighbours, if that is nearer. Padding is at the origin."""
    x, y = neighbours
    squared_distance = x * x + y * y
    scale = 2 / jnp.where(squared_distance > 0, squared_distance, 1)
    x, y = optimization_barrier((scale * x, scale * y))
    halfway = [x[slot] * RAY_X + y[slot] * RAY_Y for slot in range(len(x))]
    return reduce(_greater, halfway, nearness)


def cut_by_walls(nearness: ByRay, walls: Segments) -> ByRay:
    """End each ray at these walls, if that is nearer."""
    return reduce(_greater, _nearness_of_segments(walls), nearness)


def size_of_cell(nearness: ByRay) -> Float[Array, ""]:
    """In m². Each ray stands for a sector of a circle."""
    return jnp.pi * jnp.mean(1 / nearness**2)


def reach_of_cell(nearness: ByRay) -> Float[Array, " 4"]:
    """The box around the cell, as (x0, y0, x1, y1)."""
    x = RAY_X / nearness
    y = RAY_Y / nearness
    return jnp.stack([x.min(), y.min(), x.max(), y.max()])


@cache
def parts_kernel(platform: str) -> Kernel:
    """`parts_inside`, jitted for a kind of device."""
    return Kernel(parts_inside, compiler_options=compiler_options(platform))


def parts_inside(
    nearness: Float[Array, "person ray"],
    cell: Int[Array, " pair"],
    edges: Float[Array, "pair 4 slot"],
) -> Float[Array, " pair"]:
    """`part_inside` for pairs of some edges and a cell, which is given by its row of `nearness`."""
    return jax.vmap(part_inside)(optimization_barrier(nearness[cell]), edges)


def part_inside(nearness: ByRay, edges: Segments) -> Float[Array, ""]:
    """What some edges of a polygon add to the m² of the cell that lie in that polygon.

    A polygon is the sum of the triangles from the origin to its edges, which run anticlockwise.
    Those that are seen from behind count as negative. The cell's part in a triangle ends at the
    edge, or sooner.
    """
    signs = optimization_barrier(jnp.sign(_twice_triangle(edges)))
    squared_radii = jnp.zeros_like(nearness)
    for sign, of_edge in zip(signs, _nearness_of_segments(edges), strict=True):
        squared_radii += jnp.where(of_edge > 0, sign, 0) / _greater(nearness, of_edge) ** 2
    return jnp.pi * jnp.mean(optimization_barrier(squared_radii))


def _nearness_of_segments(segments: Segments) -> list[ByRay]:
    """For each segment, one over the distance at which each ray meets it, or 0 if it misses."""
    x0, y0, x1, y1 = segments
    twice_triangle = _twice_triangle(segments)
    scale = 1 / jnp.where(twice_triangle == 0, jnp.inf, twice_triangle)
    normal_x, normal_y = optimization_barrier((scale * (y1 - y0), scale * (x0 - x1)))
    by_segment = []
    for slot in range(len(x0)):
        of_line = normal_x[slot] * RAY_X + normal_y[slot] * RAY_Y
        # A ray through a corner belongs to just one of the two segments that meet there.
        is_left_of_start = x0[slot] * RAY_Y > y0[slot] * RAY_X
        is_left_of_end = x1[slot] * RAY_Y > y1[slot] * RAY_X
        meets = (is_left_of_start != is_left_of_end) & (of_line > 0)
        by_segment.append(jnp.where(meets, of_line, 0))
    return by_segment


def _twice_triangle(segments: Segments) -> Float[Array, " slot"]:
    """Twice the area between the origin and each segment. It is negative if that runs clockwise."""
    x0, y0, x1, y1 = segments
    return x0 * (y1 - y0) - y0 * (x1 - x0)


def _greater(one: ByRay, other: ByRay) -> ByRay:
    """On a CPU this is several times as fast as `jnp.maximum`, which must look for NaN."""
    return jnp.where(one > other, one, other)
