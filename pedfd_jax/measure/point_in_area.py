"""Which measurement area a point is in. These are pure JAX functions, for use inside a kernel.

A point is inside a polygon if a ray from it, to the right, crosses an odd number of edges. In a
grid, the point's cell is found by division first, and edges are tested only for a cell that has
been cut, as by a wall.

A point on a lower or a left edge is inside, and one on an upper or a right edge is outside. So
areas that lie side by side count nobody twice.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

NO_AREA = -1
"""In place of the number of an area, or of a grid's row or column, where there is none."""
_UNROLLED_EDGES = 4
"""So many edges are tested in one round of the compiled loop."""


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
        lower_y, upper_y, lower_x, slope = jnp.moveaxis(edge, -1, 0)
        is_level_with_edge = (lower_y <= y) & (y < upper_y)
        is_left_of_edge = x < lower_x + (y - lower_y) * slope
        crosses = is_level_with_edge & is_left_of_edge
        is_edge_of_area = jnp.int32(index) < edge_count
        return inside ^ (crosses & is_edge_of_area)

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
