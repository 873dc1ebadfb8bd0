"""Which area a point is in. Pure functions on arrays."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int


class Cells(NamedTuple):
    """A grid: the lines between its cells, and the area that each cell is, or -1."""

    x: Float[Array, "columns_and_1"]
    y: Float[Array, "rows_and_1"]
    area: Int[Array, "rows columns"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Outlines:
    """The areas, as the edges that a ray along the x axis can cross."""

    edges: Float[Array, "edge 4"]
    """The lower y, the upper y, x at the lower y, and dx/dy."""
    first_edge: Int[Array, "area"]
    edge_count: Int[Array, "area"]
    """0 for a grid's cell that is whole."""
    cells: Cells | None
    most_edges: int = field(metadata={"static": True})
    """Of one area, or more. A GPU runs a loop of known length without asking the host."""

    @property
    def layers(self) -> int:
        """Areas may overlap, so each is a layer. A whole grid is one."""
        return len(self.edge_count) if self.cells is None else 1


def _inside(
    x: Float[Array, "n"], y: Float[Array, "n"], area: Int[Array, "#n"], outlines: Outlines
) -> Bool[Array, "n"]:
    """By the number of edges to the right. Lower and left edges are in, the others out."""
    first, count = outlines.first_edge[area], outlines.edge_count[area]

    def cross(index: Int[Array, ""], inside: Bool[Array, "n"]) -> Bool[Array, "n"]:
        low, high, at_low, slope = jnp.moveaxis(outlines.edges[first + jnp.int32(index)], -1, 0)
        crossed = (low <= y) & (y < high) & (x < at_low + (y - low) * slope)
        return inside ^ (crossed & (jnp.int32(index) < count))

    return lax.fori_loop(
        0,
        outlines.most_edges,
        cross,
        jnp.broadcast_to(count == 0, x.shape),
        unroll=min(outlines.most_edges, 4) or 1,
    )


def _cell(values: Float[Array, "n"], lines: Float[Array, "line"]) -> Int[Array, "n"]:
    """Which lines each value is between, by arithmetic; -1 if it is beyond them."""
    last = len(lines) - 2
    index = jnp.clip((values - lines[0]) / (lines[1] - lines[0]), 0, last).astype(jnp.int32)
    # Rounding may put a value on a line into the cell beside it.
    above, below = values >= lines[index + 1], values < lines[index]
    index = jnp.where(above, index + 1, jnp.where(below, index - 1, index))
    return jnp.where(index > last, -1, index)


def locate(
    x: Float[Array, "n"], y: Float[Array, "n"], layer: Int[Array, ""], outlines: Outlines
) -> tuple[Int[Array, "#n"], Bool[Array, "n"]]:
    """The area that each point may be in, and whether it is."""
    if (cells := outlines.cells) is None:
        return layer, _inside(x, y, layer, outlines)
    row, column = _cell(y, cells.y), _cell(x, cells.x)
    cell = jnp.where((row < 0) | (column < 0), -1, cells.area[row, column])
    area = jnp.maximum(cell, 0)
    return area, (cell >= 0) & _inside(x, y, area, outlines)
