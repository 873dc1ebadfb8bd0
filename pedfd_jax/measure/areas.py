"""The areas of one measurement, from whatever the user gave for them.

That may be one area, a list of areas, a mapping from names to areas, or a grid. `resolve_areas`
makes the same of each: a name, a polygon and a wall ratio for every area, and their outlines as
arrays for the kernel. The cells of a grid are areas like any other.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pedfd_jax.engine.measuring.point_in_area import NO_AREA, GridCells, Outlines, edges_between
from pedfd_jax.errors import InputError
from pedfd_jax.geometry import Area, Grid, Shape, as_shape, polygons_of, wall_ratios
from pedfd_jax.options import current_spelling, hint

MAX_AREAS = 100_000
_MAX_CELLS_IN_BOX = 4_000_000
"""The limit for the box around a grid. Most of its cells may be off the floor, and are dropped."""
_SLIVER = 1e-6
"""A cell is dropped if only this share of it is left, as where a wall was meant to be its edge."""
_DECIMALS = 9
"""The lines of a grid are rounded to so many, so that 3 · 0.1 is 0.3."""
_LEAST_EDGE_ROWS = 16
"""The array of edges is padded to at least this length."""

Extent = tuple[float, float, float, float]
"""The least x, the least y, the greatest x and the greatest y, in metres."""


@dataclass(frozen=True)
class MeasurementAreas:
    """The areas in which a run is measured. The lists and arrays have an entry for each."""

    names: list[str]
    shapes: NDArray[Any]
    """Shapely polygons, in metres."""
    wall_ratios: NDArray[np.float64]
    """The share of each outline that is wall, or NaN if that is not known."""
    outlines: Outlines
    """The shapes in the form that the kernel takes."""
    walkable: Shape | None
    """The walkable area, if one is known. Those of several areas are joined."""
    grid: float | None = None
    """The side of a cell in metres, if the areas are the cells of a grid."""


def resolve_areas(
    given: Any, file_walkable: str | None, extent: Callable[[], Extent]
) -> MeasurementAreas:
    """The areas to measure in.

    Args:
        given: An area, a list or a mapping of areas, or a `Grid`.
        file_walkable: The walkable area that the trajectory file states, as WKT. It is used only
            where `given` does not say where the walls are.
        extent: Gives the extent of the tracks. That may take a pass over the file, so it is
            called only for a grid that has nothing else to cover.
    """
    if isinstance(given, Grid):
        walkable = given.walkable or walkable_of_file(file_walkable)
        return _from_grid(given, walkable, extent)
    return _from_named_areas(_name_areas(given), file_walkable)


def walkable_of_file(wkt: str | None) -> Shape | None:
    """The walkable area that a trajectory file states as WKT, if it does."""
    if wkt is None:
        return None
    return as_shape(wkt, "walkable area in the trajectory file")


# Areas that the user has drawn.


def _name_areas(given: Any) -> dict[str, Area]:
    """One area, or a list or a mapping of areas, by name."""
    if isinstance(given, Mapping):
        shapes = list(given.values())
        names = [str(name) for name in given]
    else:
        shapes = list(given) if _is_list_of_areas(given) else [given]
        names = _own_or_default_names(shapes)
    if not 1 <= len(shapes) <= MAX_AREAS:
        raise InputError(f"Pass from 1 to {MAX_AREAS:,} areas, not {len(shapes):,}.")
    commonest_name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} areas are named {commonest_name!r}. Give each its own name.")
    areas = [shape if isinstance(shape, Area) else Area(shape) for shape in shapes]
    return dict(zip(names, areas, strict=True))


def _is_list_of_areas(given: Any) -> bool:
    """Text is a single area, and so is a list of numbers, which are the corners of a box."""
    if isinstance(given, str) or not isinstance(given, Sequence):
        return False
    return not any(isinstance(item, int | float | np.number) for item in given)


def _own_or_default_names(shapes: list[Any]) -> list[str]:
    """An area with no name of its own is "area", or "area2" if it is the second of several."""
    names = []
    for number, shape in enumerate(shapes, start=1):
        default = f"area{number}" if len(shapes) > 1 else "area"
        names.append(str(getattr(shape, "name", None) or default))
    return names


def _from_named_areas(areas: dict[str, Area], file_walkable: str | None) -> MeasurementAreas:
    shapes = np.array([area.polygon for area in areas.values()])
    ratios = np.array([area.wall_ratio for area in areas.values()], float)  # None becomes NaN
    floors = list({area.walkable: None for area in areas.values() if area.walkable is not None})
    walkable = (
        polygons_of(shapely.union_all(floors)) if len(floors) > 1 else next(iter(floors), None)
    )

    is_unknown = np.isnan(ratios)
    from_file = walkable_of_file(file_walkable) if is_unknown.any() else None
    if from_file is not None:
        walkable = from_file
        ratios = np.where(is_unknown, wall_ratios(shapes, from_file), ratios)
    return MeasurementAreas(
        names=list(areas),
        shapes=shapes,
        wall_ratios=ratios,
        outlines=_outlines_of_named(tuple(shapes)),
        walkable=walkable,
    )


@lru_cache(1)  # the files of a batch mostly share their areas
def _outlines_of_named(shapes: tuple[Shape, ...]) -> Outlines:
    return _outlines(np.array(shapes))


# The cells of a grid.


def _from_grid(
    grid: Grid, walkable: Shape | None, extent: Callable[[], Extent]
) -> MeasurementAreas:
    # Lay square cells over a box around all that is to be covered.
    size = grid.size
    to_cover = grid.within or walkable
    if to_cover is None:
        low, high = _box_around_tracks(extent(), size)
    else:
        low, high = np.reshape(to_cover.bounds, (2, 2))
    too_many = _too_many_cells(size, *(high - low))
    cells_in_box = np.prod(np.ceil((high - low) / size))
    if not cells_in_box <= _MAX_CELLS_IN_BOX:
        raise too_many
    x_lines = _grid_lines(low[0], high[0], size)
    y_lines = _grid_lines(low[1], high[1], size)
    left, bottom = np.meshgrid(x_lines[:-1], y_lines[:-1])
    right, top = np.meshgrid(x_lines[1:], y_lines[1:])
    shapes = shapely.box(left.ravel(), bottom.ravel(), right.ravel(), top.ravel())

    # Cut them to the floor, and drop those of which nothing is left.
    is_cut = np.zeros(len(shapes), bool)
    if to_cover is not None:
        floor: Any = to_cover
        if walkable is not None and walkable is not to_cover:
            floor = to_cover.intersection(walkable)
        is_cut = _cut_to_floor(shapes, floor, too_many)
    kept = np.flatnonzero(shapely.area(shapes) > _SLIVER * size**2)
    if len(kept) > MAX_AREAS:
        raise too_many
    if not len(kept):
        raise InputError("The grid has no cell: its area is outside the walkable area, or tiny.")
    shapes = shapes[kept]

    # Those that are left are the areas. Only the ones that were cut need their edges.
    area_of_cell = np.full(left.shape, NO_AREA, np.int32)
    area_of_cell.flat[kept] = np.arange(len(kept))
    cells = GridCells(x=x_lines, y=y_lines, area=area_of_cell)  # type: ignore[arg-type]
    cut_shapes = np.where(is_cut[kept], shapes, None)  # type: ignore[call-overload]
    corners = zip(left.flat[kept], bottom.flat[kept], strict=True)
    if grid.wall_ratio is None and walkable is not None:
        ratios = wall_ratios(shapes, walkable)
    else:
        ratios = np.full(len(kept), grid.wall_ratio, float)  # None becomes NaN
    return MeasurementAreas(
        names=[f"x{x:.12g}_y{y:.12g}" for x, y in corners],
        shapes=shapes,
        wall_ratios=ratios,
        outlines=_outlines(cut_shapes, cells),
        walkable=walkable,
        grid=size,
    )


def _box_around_tracks(extent: Extent, size: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """The lower left and the upper right corner of a grid that holds all the tracks."""
    least, greatest = np.reshape(extent, (2, 2))
    # The grid starts at a multiple of its size, so that the cells of different files line up.
    low = np.round(np.floor(least / size) * size, _DECIMALS)
    # Rounding may have moved that start past the outermost position.
    low = np.round(np.where(low > least, low - size, low), _DECIMALS)
    # A cell does not hold the points on its upper and right edges, so the grid goes a little on.
    high = greatest + 1e-6 * size
    return low, high


def _grid_lines(low: float, high: float, size: float) -> NDArray[np.float64]:
    """The lines along one axis: from `low`, in steps of `size`, until they reach `high`."""
    cell_count = int(np.ceil((high - low) / size - 1e-9))  # rounding must not add a cell
    lines = low + size * np.arange(max(1, cell_count) + 1)
    lines[1:] = np.round(lines[1:], _DECIMALS)
    return lines + 0.0  # this turns -0.0 into 0.0, for the names of the cells


def _cut_to_floor(shapes: NDArray[Any], floor: Shape, too_many: InputError) -> NDArray[np.bool_]:
    """Replace each cell by its part on the floor, or by None. Returns which have been changed."""
    shapely.prepare(floor)
    is_cut = ~shapely.covers(floor, shapes)
    touches_floor = shapely.intersects(floor, shapes)
    # Cutting is slow, so a grid that is far over the limit is refused before it.
    if touches_floor.sum() > 2 * MAX_AREAS:
        raise too_many
    is_on_edge = is_cut & touches_floor
    pieces = shapely.intersection(shapes[is_on_edge], floor)
    shapes[is_on_edge] = [polygons_of(piece) for piece in pieces]
    shapes[~touches_floor] = None
    return is_cut


def _too_many_cells(size: float, width: float, height: float) -> InputError:
    spelling = current_spelling()
    if spelling.command or spelling.study_file:
        advice = f"Pass a larger {hint('grid')}, or an {hint('area')} for it to cover."
    else:
        # `analyse` takes `grid=` and `area=`, but `measure_windows` takes `Grid(size, within=)`.
        advice = "Make its cells larger, or give it a smaller area to cover."
    return InputError(
        f"A grid of {size:g} m over {width:.4g} × {height:.4g} m has over {MAX_AREAS:,} cells, "
        f"the limit. {advice}"
    )


# The form that the kernel takes.


def segments_of(shapes: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The edges of polygons as rows (x0, y0, x1, y1), and the number of each one's polygon.

    Outlines run anticlockwise, and holes clockwise.
    """
    parts, shape_of_part = shapely.get_parts(shapes, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    is_outline = np.diff(part_of_ring, prepend=-1) != 0
    rings = np.where(shapely.is_ccw(rings) == is_outline, rings, shapely.reverse(rings))
    points, ring_of_point = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero(np.diff(ring_of_point) == 0)
    segments = np.hstack([points[starts], points[starts + 1]])
    return segments, shape_of_part[part_of_ring[ring_of_point[starts]]]


def _outlines(shapes: NDArray[Any], cells: GridCells | None = None) -> Outlines:
    """The edges of these polygons, and of their holes. A shape that is None gets no edges."""
    segments, area_of_segment = segments_of(shapes)
    is_sloping = segments[:, 1] != segments[:, 3]
    start, end = np.hsplit(segments[is_sloping], 2)

    area_of_edge = area_of_segment[is_sloping]
    edge_count = np.bincount(area_of_edge, minlength=len(shapes))
    first_edge = np.cumsum(edge_count) - edge_count

    # Sizes are rounded up to powers of two, so that the kernel is compiled for only a few.
    edges = np.zeros((max(_LEAST_EDGE_ROWS, _power_of_two_from(len(start) + 1)), 4))
    edges[: len(start)] = edges_between(start, end)
    most_edges = _power_of_two_from(int(edge_count.max())) if edge_count.any() else 0
    return Outlines(
        edges=edges,  # type: ignore[arg-type]
        first_edge=first_edge.astype(np.int32),  # type: ignore[arg-type]
        edge_count=edge_count.astype(np.int32),  # type: ignore[arg-type]
        cells=cells,
        most_edges=most_edges,
    )


def _power_of_two_from(count: int) -> int:
    """The least power of two that is no less than a positive count."""
    return 2 ** (count - 1).bit_length()
