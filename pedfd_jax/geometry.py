"""Measurement areas, grids, lines, and how much of their outline is wall. Lengths are metres."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import MultiPolygon, Polygon

from pedfd_jax.errors import InputError, require_positive
from pedfd_jax.read.tables.text.encoding import read_text

Shape = Polygon | MultiPolygon
Line = tuple[tuple[float, float], tuple[float, float]]

_ON_WALL = 1e-7
"""An outline this near to a wall lies on it."""
_FORMS = "a box x0,y0,x1,y1, or a polygon as WKT, such as POLYGON ((0 0, 4 0, 4 4, 0 0))"


def is_wkt(text: str) -> bool:
    return text.lstrip().upper().startswith(("POLYGON", "MULTIPOLYGON", "GEOMETRYCOLLECTION"))


def _box(corners: Any, what: str) -> Polygon:
    try:
        x0, y0, x1, y1 = map(float, corners)
    except (TypeError, ValueError):
        raise InputError(f"The {what} must be {_FORMS}; not {str(corners)[:80]}.") from None
    if not (x0 < x1 and y0 < y1 and math.isfinite(x1 - x0 + y1 - y0)):
        raise InputError(
            f"The {what} {x0:g},{y0:g},{x1:g},{y1:g} is no box: x0,y0,x1,y1 must be finite, "
            "with x0 < x1 and y0 < y1."
        )
    return shapely.box(x0, y0, x1, y1)


def _geometry(given: Any, what: str) -> Any:
    given = getattr(given, "polygon", given)  # PedPy's areas, and ours
    if isinstance(given, os.PathLike):
        given = read_text(Path(given))
        if not is_wkt(given):
            raise InputError(f"The file of the {what} holds no polygon as WKT.")
    if isinstance(given, str) and is_wkt(given):
        try:
            with np.errstate(invalid="ignore"):
                return shapely.from_wkt(" ".join(given.split()))
        except shapely.errors.ShapelyError as error:
            raise InputError(f"The {what} is not valid WKT: {error}".strip()) from error
    if isinstance(given, str):
        return _box(given.strip(" []()").split(","), what)
    return given if isinstance(given, shapely.Geometry) else _box(given, what)


def polygons_of(geometry: Any) -> Shape:
    """Without the lines and points that a geometry may have besides its polygons."""
    if isinstance(geometry, Polygon | MultiPolygon):
        return geometry
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return MultiPolygon([part for part in parts if isinstance(part, Polygon)])


def as_shape(given: Any, what: str) -> Shape:
    """A valid polygon from a box, WKT, a path to WKT, Shapely or PedPy."""
    geometry = _geometry(given, what)
    members = [geometry]
    if geometry.geom_type == "GeometryCollection":  # its members may touch
        members = list(geometry.geoms)
    for member in members:
        if not member.is_valid:
            raise InputError(f"The {what} is no valid polygon: {shapely.is_valid_reason(member)}.")
    shape = polygons_of(shapely.union_all(members) if len(members) > 1 else geometry)
    if not shape.area > 0:
        raise InputError(f"The {what} has no area. It must be {_FORMS}.")
    return shapely.force_2d(shape)


def as_line(given: Any, what: str = "line") -> Line:
    """Two points, from those, from x0,y0,x1,y1 as numbers or text, or from Shapely or PedPy."""
    points = getattr(given, "line", given)  # PedPy's MeasurementLine
    points = getattr(points, "coords", points)
    if isinstance(points, str):
        points = [number.strip(" []()") for number in points.split(",")]
    try:
        x0, y0, x1, y1 = np.asarray(points, float).ravel().tolist()
    except (TypeError, ValueError):
        raise InputError(
            f"The {what} must be two points, x0,y0,x1,y1, in metres; not {str(given)[:80]}."
        ) from None
    if not 0 < math.hypot(x1 - x0, y1 - y0) < math.inf:
        raise InputError(
            f"The {what} {x0:g},{y0:g},{x1:g},{y1:g} needs two different, finite points."
        )
    return (x0, y0), (x1, y1)


def wall_ratios(shapes: NDArray[Any], walkable: Shape) -> NDArray[np.float64]:
    """The share of each shape's outer perimeter that lies on, or beyond, the walkable boundary."""
    origin = np.array(walkable.bounds[:2])  # at UTM's size, the margin would be lost in rounding
    floor = shapely.transform(walkable, lambda points: points - origin)
    inner = floor.buffer(-_ON_WALL, join_style="mitre")
    shapely.prepare(inner)
    parts, owner = shapely.get_parts(shapes, return_index=True)
    rings = shapely.transform(shapely.get_exterior_ring(parts), lambda points: points - origin)
    length = shapely.length(rings)
    free, near = length.copy(), ~shapely.contains(inner, rings)
    free[near] = shapely.length(shapely.intersection(rings[near], inner))
    return np.round(1 - np.bincount(owner, free) / np.bincount(owner, length), 6) + 0.0


def _walls(wall_ratio: float | None, walkable: Any) -> tuple[float | None, Shape | None]:
    if wall_ratio is not None:
        wall_ratio = require_positive("wall_ratio", wall_ratio, or_zero=True)
        if wall_ratio > 1:
            raise InputError(f"wall_ratio is a share, from 0 to 1, not {wall_ratio:g}.")
    return wall_ratio, None if walkable is None else as_shape(walkable, "walkable area")


class Area:
    """A measurement area.

    Args:
        shape: A box `(x0, y0, x1, y1)`, WKT, a Shapely polygon or PedPy's `MeasurementArea`, in
            metres whatever the unit of the trajectories. It may have holes.
        wall_ratio: The share of its outer perimeter that is wall.
        walkable: The walkable area, in the same forms or as a `Path` to WKT. Unless `wall_ratio`
            is given, it follows from this, or else from a walkable area in the trajectory file.
        name: For the windows' `area` column.
    """

    def __init__(
        self,
        shape: Any,
        *,
        wall_ratio: float | None = None,
        walkable: Any = None,
        name: str | None = None,
    ) -> None:
        self.polygon, self.name = as_shape(shape, "area"), name
        self.wall_ratio, self.walkable = _walls(wall_ratio, walkable)
        if self.wall_ratio is None and self.walkable is not None:
            if not self.polygon.intersection(self.walkable).area:
                raise InputError(
                    f"The area, at {describe_bounds(self.polygon.bounds)}, is outside the walkable "
                    f"area, at {describe_bounds(self.walkable.bounds)}. Both are in metres."
                )
            self.wall_ratio = float(wall_ratios(np.array([self.polygon]), self.walkable)[0])

    def __repr__(self) -> str:
        return f"Area({self.polygon.wkt!r}, wall_ratio={self.wall_ratio}, name={self.name!r})"


class Grid:
    """Square cells, each a measurement area with its own wall ratio.

    They cover `within`, or else the walkable area, or else the extent of the data, and are cut
    to the first two. A cell is named for its lower left corner, as in "x-2.5_y0".

    Args:
        size: The side of a cell, in metres.
        walkable: As for `Area`. By default the trajectory file's, if it has one.
        within: The part of the floor to cover, in the same forms.
        wall_ratio: One value for all cells, in place of their own.
    """

    def __init__(
        self,
        size: float,
        *,
        walkable: Any = None,
        within: Any = None,
        wall_ratio: float | None = None,
    ) -> None:
        self.size = require_positive("grid", size)
        self.within = None if within is None else as_shape(within, "area")
        self.wall_ratio, self.walkable = _walls(wall_ratio, walkable)

    def __repr__(self) -> str:
        return f"Grid({self.size:g})"


def describe_bounds(bounds: tuple[float, float, float, float]) -> str:
    x0, y0, x1, y1 = (f"{round(value, 2) + 0.0:.12g}" for value in bounds)
    return f"x {x0} to {x1}, y {y0} to {y1}"
