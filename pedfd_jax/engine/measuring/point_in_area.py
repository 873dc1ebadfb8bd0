"""Which measurement area a point is in. These are pure JAX functions, for use inside a kernel.

A point is inside a polygon if a ray from it, to the right, crosses an odd number of edges. In a
grid, the point's cell is found by division first, and edges are tested only for a cell that has
been cut, as by a wall.

A point on a lower or a left edge is inside, and one on an upper or a right edge is outside. So
areas that lie side by side count nobody twice.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from pedfd_jax.engine.arrays import namespace
from pedfd_jax.engine.kept_traces import Kernel

NO_AREA = -1
"""In place of the number of an area, or of a grid's row or column, where there is none."""
_UNROLLED_EDGES = 4
"""So many edges are tested in one round of the compiled loop."""
_UNROLLED_CORNERS = 8
"""The same for a single polygon."""
_FAR = 1e12
"""In metres. Its square, and that of its inverse, are still within float32."""


class GridCells(NamedTuple):
    """The cells of a grid, over the whole box that bounds it."""

    x: Float[Array, "columns_and_1"]
    """The x of the lines between the columns, and of the two outer ones, in metres."""
    y: Float[Array, "rows_and_1"]
    """The same for the rows."""
    area: Int[Array, "rows columns"]
    """Each cell's number among the measurement areas, or `NO_AREA` if it is not measured."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Outlines:
    """The measurement areas as arrays, which a kernel can take."""

    edges: Float[Array, "edge 4"]
    """The edges of one area after the other, but for the horizontal ones, which no ray crosses.

    Each has four numbers: its lower y, its upper y, its x at the lower y, and its slope dx/dy.
    """
    first_edge: Int[Array, "area"]
    """Where each area's edges begin."""
    edge_count: Int[Array, "area"]
    """How many each area has. A cell of a grid that has not been cut needs none."""
    cells: GridCells | None
    """None if the areas are no grid."""
    most_edges: int = field(metadata={"static": True})
    """No area has more edges than this.

    It is fixed at compilation, since a GPU runs a loop of known length without asking the host.
    """

    @property
    def layers(self) -> int:
        """How many sets of areas there are, within each of which none overlap.

        Areas that the user draws may overlap, so each is a layer. A whole grid is a single layer.
        """
        return len(self.edge_count) if self.cells is None else 1


def edges_between(start: Float[Any, "edge 2"], end: Float[Any, "edge 2"]) -> Float[Any, "edge 4"]:
    """The edges between these points, as `Outlines` has them, in arrays of NumPy or JAX."""
    xp = namespace(start)
    # Each is described from its lower end, so that two areas round their common edge alike.
    rises = end[:, 1:] > start[:, 1:]
    lower_x, lower_y = xp.where(rises, start, end).T
    upper_x, upper_y = xp.where(rises, end, start).T
    slope = (upper_x - lower_x) / xp.where(upper_y > lower_y, upper_y - lower_y, 1)
    return xp.stack([lower_y, upper_y, lower_x, slope], axis=1)


def _ray_crosses(x: Array, y: Array, edge: Float[Array, "... 4"]) -> Bool[Array, "..."]:
    """Whether the ray from each point, to the right, crosses the edge."""
    lower_y, upper_y, lower_x, slope = jnp.moveaxis(edge, -1, 0)
    is_level_with_edge = (lower_y <= y) & (y < upper_y)
    is_left_of_edge = x < lower_x + (y - lower_y) * slope
    return is_level_with_edge & is_left_of_edge


# One polygon, whose corners JAX may be tracing.


def polygon_size(corners: Float[Any, "corner 2"]) -> Any:
    """In m², for corners in an array of NumPy or JAX."""
    return abs(_signed_size(corners))


def _signed_size(corners: Float[Any, "corner 2"]) -> Any:
    """It is positive if the corners run anticlockwise."""
    x, y = (corners - corners[:1]).T
    return (x[:-1] * y[1:] - y[:-1] * x[1:]).sum() / 2


def is_in_polygon(x: Array, y: Array, corners: Float[Array, "corner 2"]) -> Bool[Array, "..."]:
    """Whether each point is inside."""

    def flip_if_crossed(inside: Array, edge: Array) -> tuple[Array, None]:
        return inside ^ _ray_crosses(x, y, edge), None

    edges = edges_between(corners, jnp.roll(corners, -1, axis=0))
    return lax.scan(flip_if_crossed, jnp.zeros(x.shape, bool), edges, unroll=_UNROLLED_CORNERS)[0]


def share_in_polygon(
    x: Array, y: Array, corners: Float[Array, "corner 2"], soft_edge: Float[Array, ""]
) -> Float[Array, "..."]:
    """A weight that rises from 0 at `soft_edge / 2` outside, to 1 at as many metres inside.

    It is a half on the outline, and its slope is 0 at both ends, so its gradient has no jump.
    """
    is_soft = soft_edge > 0  # which is not known beforehand, if JAX is tracing it
    across = _clip(0.5 + _depth(x, y, corners) * (1 / jnp.where(is_soft, soft_edge, 1)), 0, 1)
    return jnp.where(is_soft, across * across * (3 - 2 * across), is_in_polygon(x, y, corners))


def _clip(values: Array, low: Any, high: Any) -> Array:
    """The gradient of `jnp.clip` shares out ties, which takes several times as long."""
    return jnp.where(values < low, low, jnp.where(values > high, high, values))


def _depth(x: Array, y: Array, corners: Float[Array, "corner 2"]) -> Float[Array, "..."]:
    """The distance from each point to the outline, which is negative outside."""
    sides = jnp.roll(corners, -1, axis=0) - corners
    squared_lengths = (sides * sides).sum(axis=1)
    lengths = jnp.sqrt(jnp.where(squared_lengths > 0, squared_lengths, 1))  # a corner may repeat
    inside_is_left = jnp.sign(_signed_size(corners))

    def keep_if_nearer(nearest: Any, side: Any) -> tuple[Any, None]:
        (start_x, start_y), (unit_x, unit_y), length, is_real = side
        along = (x - start_x) * unit_x + (y - start_y) * unit_y
        aside = (y - start_y) * unit_x - (x - start_x) * unit_y
        beyond = along - _clip(along, 0, length)
        is_nearer = is_real & (beyond**2 + aside**2 < nearest[0] ** 2 + nearest[1] ** 2)
        return jax.tree.map(partial(jnp.where, is_nearer), (beyond, aside), nearest), None

    far = jnp.full_like(x, _FAR)
    each_side = (corners, sides / lengths[:, None], lengths, squared_lengths > 0)
    (beyond, aside), _ = lax.scan(keep_if_nearer, (far, far), each_side, unroll=_UNROLLED_CORNERS)

    # Beside a side, the depth is linear, so that somebody right on it has a gradient too.
    is_beside = jnp.abs(beyond) < 1 / _FAR
    to_corner = jnp.sqrt(jnp.where(is_beside, 1, beyond**2 + aside**2))
    signed = jnp.where(is_in_polygon(x, y, corners), to_corner, -to_corner)
    return jnp.where(is_beside, inside_is_left * aside, signed)


# Several areas, or a grid.


def locate(
    x: Float[Array, "n"], y: Float[Array, "n"], layer: Int[Array, ""], outlines: Outlines
) -> tuple[Int[Array, "#n"], Bool[Array, "n"]]:
    """The one area of a layer that each point may be in, and whether it is in it."""
    cells = outlines.cells
    if cells is None:
        return layer, _is_inside(x, y, layer, outlines)
    row = _interval_of(y, cells.y)
    column = _interval_of(x, cells.x)
    is_beyond_grid = (row < 0) | (column < 0)
    cell = jnp.where(is_beyond_grid, NO_AREA, cells.area[row, column])
    area = jnp.maximum(cell, 0)  # a valid index, even for a point that is in no cell
    return area, (cell >= 0) & _is_inside(x, y, area, outlines)


@Kernel
def is_in_area(
    x: Float[Array, "n"], y: Float[Array, "n"], area: Int[Array, "n"], outlines: Outlines
) -> Bool[Array, "n"]:
    """Whether each point is in the area that is given with it."""
    if outlines.cells is None:
        return _is_inside(x, y, area, outlines)
    cell, inside = locate(x, y, jnp.int32(0), outlines)
    return inside & (cell == area)


def _is_inside(
    x: Float[Array, "n"], y: Float[Array, "n"], area: Int[Array, "#n"], outlines: Outlines
) -> Bool[Array, "n"]:
    """Whether each point has an odd number of its area's edges to its right."""
    first_edge = outlines.first_edge[area]
    edge_count = outlines.edge_count[area]

    def flip_if_crossed(index: Int[Array, ""], inside: Bool[Array, "n"]) -> Bool[Array, "n"]:
        edge = outlines.edges[first_edge + jnp.int32(index)]
        is_edge_of_area = jnp.int32(index) < edge_count
        return inside ^ (_ray_crosses(x, y, edge) & is_edge_of_area)

    # A whole cell has no edges, and every point that is found in it is inside.
    is_whole_cell = jnp.broadcast_to(edge_count == 0, x.shape)
    unroll = max(1, min(outlines.most_edges, _UNROLLED_EDGES))
    return lax.fori_loop(0, outlines.most_edges, flip_if_crossed, is_whole_cell, unroll=unroll)


def _interval_of(values: Float[Array, "n"], lines: Float[Array, "line"]) -> Int[Array, "n"]:
    """The i for which `lines[i] <= value < lines[i + 1]`, or `NO_AREA`.

    The lines must be evenly spaced.
    """
    last = len(lines) - 2
    index = jnp.clip((values - lines[0]) / (lines[1] - lines[0]), 0, last).astype(jnp.int32)
    # The division is rounded, and may put a value that is on a line into the cell beside it. The
    # same correction takes a value beyond the lines to -1, or to one more than the last index.
    is_above = values >= lines[index + 1]
    is_below = values < lines[index]
    index = jnp.where(is_above, index + 1, jnp.where(is_below, index - 1, index))
    return jnp.where(index > last, NO_AREA, index)
