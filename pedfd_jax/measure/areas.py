"""The areas of one measurement: their names and wall ratios, and their form for the kernel."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pedfd_jax.errors import InputError
from pedfd_jax.geometry import Area, Grid, Shape, as_shape, polygons_of, wall_ratios
from pedfd_jax.measure.point_in_area import Cells, Outlines

MAX_AREAS = 100_000
_MAX_CELLS_IN_BOX = 4_000_000
_SLIVER = 1e-6
"""Of a cell. Less is left of it only where a wall was meant to lie on its edge."""

Extent = tuple[float, float, float, float]


@dataclass(frozen=True)
class Regions:
    names: list[str]
    shapes: NDArray[Any]
    wall_ratios: NDArray[np.float64]
    """NaN where none is known."""
    outlines: Outlines
    walkable: Shape | None
    grid: float | None = None


def _outlines(shapes: NDArray[Any], cells: Cells | None = None) -> Outlines:
    """A shape that is None gets no edges."""
    parts, part_area = shapely.get_parts(shapes, return_index=True)
    rings, ring_part = shapely.get_rings(parts, return_index=True)
    points, point_ring = shapely.get_coordinates(rings, return_index=True)
    edge = np.flatnonzero((np.diff(point_ring) == 0) & (np.diff(points[:, 1]) != 0))
    # From its lower end, so that two areas see the edge between them alike.
    rises = points[edge + 1, 1] > points[edge, 1]
    (x0, y0), (x1, y1) = points[edge + ~rises].T, points[edge + rises].T
    edges = np.zeros((max(16, 1 << len(edge).bit_length()), 4))  # few sizes, few compilations
    edges[: len(edge)] = np.stack([y0, y1, x0, (x1 - x0) / (y1 - y0)], axis=1)
    count = np.bincount(part_area[ring_part[point_ring[edge]]], minlength=len(shapes))
    first = np.cumsum(count) - count
    most = 1 << (int(count.max()) - 1).bit_length() if count.any() else 0
    return Outlines(edges, first.astype(np.int32), count.astype(np.int32), cells, most)  # type: ignore[arg-type]


def _named_areas(given: Any) -> dict[str, Area]:
    if isinstance(given, Mapping):
        names, shapes = list(given), list(given.values())
    else:
        many = isinstance(given, Sequence) and not isinstance(given, str)
        many = many and not any(isinstance(item, int | float | np.number) for item in given)
        shapes = list(given) if many else [given]
        numbered = (
            f"area{index + 1}" if len(shapes) > 1 else "area" for index in range(len(shapes))
        )
        names = [getattr(s, "name", None) or n for s, n in zip(shapes, numbered, strict=True)]
    if not 1 <= len(shapes) <= MAX_AREAS:
        raise InputError(f"Pass from 1 to {MAX_AREAS:,} areas, not {len(shapes):,}.")
    name, count = Counter(map(str, names)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} areas are named {name!r}. Give each its own name.")
    areas = (shape if isinstance(shape, Area) else Area(shape) for shape in shapes)
    return dict(zip(map(str, names), areas, strict=True))


def _of_areas(areas: dict[str, Area], floor: Callable[[], Shape | None]) -> Regions:
    shapes = np.array([area.polygon for area in areas.values()])
    ratios = np.array([area.wall_ratio for area in areas.values()], float)
    walkable = next((a.walkable for a in areas.values() if a.walkable is not None), None)
    if np.isnan(ratios).any() and (own := floor()) is not None:
        ratios, walkable = np.where(np.isnan(ratios), wall_ratios(shapes, own), ratios), own
    return Regions(list(areas), shapes, ratios, _outlines(shapes), walkable)


def _lines(low: float, high: float, size: float) -> NDArray[np.float64]:
    lines = low + size * np.arange(max(1, int(np.ceil((high - low) / size - 1e-9))) + 1)
    lines[1:] = np.round(lines[1:], 9)  # 3 · 0.1 is to be 0.3
    return lines + 0.0


def _of_grid(grid: Grid, walkable: Shape | None, extent: Callable[[], Extent]) -> Regions:
    size, floor = grid.size, grid.within or walkable
    if floor is not None:
        low, high = np.reshape(floor.bounds, (2, 2))
    else:
        # On multiples of the size, so that the cells of different files line up.
        least, most = np.reshape(extent(), (2, 2))
        low = np.round(np.floor(least / size) * size, 9)
        low = np.round(low - size * (low > least), 9)
        high = most + 1e-6 * size
    too_many = InputError(
        f"A grid of {size:g} m over {high[0] - low[0]:.4g} × {high[1] - low[1]:.4g} m has over "
        f"{MAX_AREAS:,} cells, the limit. Pass a larger --grid, or an --area for it to cover."
    )
    if not np.prod(np.ceil((high - low) / size)) <= _MAX_CELLS_IN_BOX:
        raise too_many
    xs, ys = _lines(low[0], high[0], size), _lines(low[1], high[1], size)
    (x0, y0), (x1, y1) = np.meshgrid(xs[:-1], ys[:-1]), np.meshgrid(xs[1:], ys[1:])
    shapes = shapely.box(x0.ravel(), y0.ravel(), x1.ravel(), y1.ravel())
    cut = np.zeros(len(shapes), bool)
    if floor is not None:
        floor = floor if walkable is None or floor is walkable else floor.intersection(walkable)  # type: ignore[assignment]
        shapely.prepare(floor)
        cut, touched = ~shapely.covers(floor, shapes), shapely.intersects(floor, shapes)
        if touched.sum() > 2 * MAX_AREAS:
            raise too_many
        pieces = shapely.intersection(shapes[cut & touched], floor)
        shapes[cut & touched], shapes[~touched] = list(map(polygons_of, pieces)), None
    kept = np.flatnonzero(shapely.area(shapes) > _SLIVER * size**2)
    if len(kept) > MAX_AREAS:
        raise too_many
    if not len(kept):
        raise InputError("The grid has no cell: its area is outside the walkable area, or tiny.")
    index = np.full(x0.shape, -1, np.int32)
    index.flat[kept] = np.arange(len(kept))
    shapes, corners = shapes[kept], zip(x0.flat[kept], y0.flat[kept], strict=True)
    ratios = np.full(len(kept), grid.wall_ratio, float)
    if grid.wall_ratio is None and walkable is not None:
        ratios = wall_ratios(shapes, walkable)
    outlines = _outlines(np.where(cut[kept], shapes, None), Cells(xs, ys, index))  # type: ignore[arg-type,call-overload]
    names = [f"x{x:.12g}_y{y:.12g}" for x, y in corners]
    return Regions(names, shapes, ratios, outlines, walkable, size)


def resolve(given: Any, file_walkable: str | None, extent: Callable[[], Extent]) -> Regions:
    """The regions for an area, a list or a mapping of areas, or a grid."""

    def floor() -> Shape | None:
        if file_walkable is None:
            return None
        return as_shape(file_walkable, "walkable area in the trajectory file")

    if isinstance(given, Grid):
        return _of_grid(given, given.walkable or floor(), extent)
    return _of_areas(_named_areas(given), floor)
