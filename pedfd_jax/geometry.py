"""Where to measure: areas, grids and lines, and how much of an area's outline is wall.

All lengths are in metres. A shape may be given as a box, as a Shapely or PedPy object, or as WKT
(well-known text), which looks like `POLYGON ((0 0, 4 0, 4 4, 0 0))`. It may also be in a file of
WKT, of GeoJSON or of a simulator's geometry, which `read/walkable/` reads.
"""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import MultiPolygon, Polygon

from pedfd_jax.errors import InputError, require_positive

Shape = Polygon | MultiPolygon
Line = tuple[tuple[float, float], tuple[float, float]]
"""The two ends of a straight line, each as (x, y)."""

_WALL_TOLERANCE = 1e-7
"""An outline that is this near to a wall, in metres, lies on it."""
_WALL_RATIO_DECIMALS = 6
_SHOWN_CHARACTERS = 80
"""A message shows at most so much of a bad shape."""
_SHAPE_FORMS = "a box x0,y0,x1,y1, or a polygon as WKT, such as POLYGON ((0 0, 4 0, 4 4, 0 0))"
_FILE_NAME = re.compile(r"[^,]*\.[A-Za-z]\w*")
"""Text that ends with a suffix such as .xml, and is no list of numbers."""


class Area:
    """A measurement area: the part of the floor in which density, speed and flow are measured.

    Some models also need its wall ratio, which is the share of its outer perimeter that is wall.
    A square across a corridor has walls on two of its four sides, and so a wall ratio of 0.5.

    Args:
        shape: A box `(x0, y0, x1, y1)`, WKT, a Shapely polygon, PedPy's `MeasurementArea`, or the
            name or `Path` of a file. It is in metres, whatever the unit of the trajectories, and
            may have holes, which may touch or overlap its outline.
        wall_ratio: The wall ratio, from 0 to 1. If it is not given, it follows from `walkable`,
            or else from a walkable area in the trajectory file.
        walkable: The walkable area, whose boundary is the walls. It takes the same forms as
            `shape`. A file may hold WKT, GeoJSON, or the geometry of jpscore, Vadere, crowd:it or
            SUMO. It may also be trajectories that carry their geometry, as SQLite or HDF5.
        name: What the area is called in the windows' `area` column.

    Attributes:
        polygon: The shape, as a Shapely polygon or multipolygon.
        wall_ratio: As given or as worked out from `walkable`, and otherwise None.
        walkable: The walkable area as a Shapely shape, or None.
        name: As given.

    Raises:
        InputError: A shape is no valid polygon, its file cannot be read, `wall_ratio` is not from 0
            to 1, or the area lies outside the walkable area from which its wall ratio should
            follow.

    Example:
        >>> corridor = (-10, 0, 10, 2)
        >>> area = pedfd.Area((0, 0, 2, 2), walkable=corridor, name="middle")
        >>> area.polygon.area
        4.0
        >>> area.wall_ratio
        0.5
    """

    def __init__(
        self,
        shape: Any,
        *,
        wall_ratio: float | None = None,
        walkable: Any = None,
        name: str | None = None,
    ) -> None:
        self.polygon = as_shape(shape, "area")
        self.name = name
        self.wall_ratio = _checked_wall_ratio(wall_ratio)
        self.walkable = None if walkable is None else as_shape(walkable, "walkable area")
        if self.wall_ratio is None and self.walkable is not None:
            if self.polygon.intersection(self.walkable).area == 0:
                raise InputError(
                    f"The area, at {describe_bounds(self.polygon.bounds)}, is outside the walkable "
                    f"area, at {describe_bounds(self.walkable.bounds)}. Both are in metres."
                )
            ratios = wall_ratios(np.array([self.polygon]), self.walkable)
            self.wall_ratio = float(ratios[0])

    def __repr__(self) -> str:
        return f"Area({self.polygon.wkt!r}, wall_ratio={self.wall_ratio}, name={self.name!r})"


class Grid:
    """Square cells over the floor, each of which is a measurement area with its own wall ratio.

    Pass a grid in place of an `Area` to see where a place is crowded. The cells cover `within`, or
    else the walkable area, or else the extent of the data. Cells at the edge are cut to `within`
    and to the walkable area. A cell is named for its lower left corner, as in "x-2.5_y0".

    Args:
        size: The side of a cell, in metres.
        walkable: The walkable area, as for `Area`. By default it is the trajectory file's, if that
            has one.
        within: The part of the floor to cover, in metres, in the same forms.
        wall_ratio: One wall ratio from 0 to 1 for all cells, in place of their own.

    Raises:
        InputError: `size` is not positive, a shape is no valid polygon, or `wall_ratio` is not
            from 0 to 1.

    Example:
        >>> path = "pedfd_jax/demo/crossing-A-junction-036.parquet"
        >>> run = pedfd.read_trajectories(path, fps=5, unit="cm")
        >>> windows = pedfd.measure_windows(run, pedfd.Grid(2, within=(-2, -2, 2, 2)))
        >>> sorted(windows["area"].unique())
        ['x-2_y-2', 'x-2_y0', 'x0_y-2', 'x0_y0']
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
        self.wall_ratio = _checked_wall_ratio(wall_ratio)
        self.walkable = None if walkable is None else as_shape(walkable, "walkable area")

    def __repr__(self) -> str:
        return f"Grid({self.size:g})"


def describe_bounds(bounds: tuple[float, float, float, float]) -> str:
    """A box (x0, y0, x1, y1) for a message, to the centimetre: "x 0 to 4, y -1.5 to 2"."""
    rounded = [round(value, 2) + 0.0 for value in bounds]  # adding 0.0 turns -0.0 into 0.0
    x0, y0, x1, y1 = (f"{value:.12g}" for value in rounded)
    return f"x {x0} to {x1}, y {y0} to {y1}"


# Wall ratios.


def wall_ratios(shapes: NDArray[Any], walkable: Shape) -> NDArray[np.float64]:
    """The share of each shape's outer perimeter that lies on, or beyond, the walkable boundary."""
    # Map coordinates such as UTM's are so large that the tolerance would be lost in rounding.
    origin = np.array(walkable.bounds[:2])

    def move_to_origin(points: NDArray[np.float64]) -> NDArray[np.float64]:
        return points - origin

    floor = shapely.transform(walkable, move_to_origin)
    clear_of_walls = floor.buffer(-_WALL_TOLERANCE, join_style="mitre")
    shapely.prepare(clear_of_walls)

    # A shape may consist of several polygons, each with an outline of its own.
    polygons, shape_index = shapely.get_parts(shapes, return_index=True)
    outlines = shapely.transform(shapely.get_exterior_ring(polygons), move_to_origin)
    lengths = shapely.length(outlines)

    # Intersections are slow, so they are worked out only for the outlines that reach a wall.
    reaches_wall = ~shapely.contains(clear_of_walls, outlines)
    open_parts = shapely.intersection(outlines[reaches_wall], clear_of_walls)
    open_lengths = lengths.copy()
    open_lengths[reaches_wall] = shapely.length(open_parts)

    open_length_by_shape = np.bincount(shape_index, weights=open_lengths)
    length_by_shape = np.bincount(shape_index, weights=lengths)
    ratios = 1 - open_length_by_shape / length_by_shape
    return np.round(ratios, _WALL_RATIO_DECIMALS) + 0.0  # adding 0.0 turns -0.0 into 0.0


def _checked_wall_ratio(wall_ratio: float | None) -> float | None:
    if wall_ratio is None:
        return None
    wall_ratio = require_positive("wall_ratio", wall_ratio, or_zero=True)
    if wall_ratio > 1:
        raise InputError(f"wall_ratio is a share, from 0 to 1, not {wall_ratio:g}.")
    return wall_ratio


# Shapes and lines, from the forms in which users give them.


def as_shape(given: Any, what: str) -> Shape:
    """A valid polygon from a box, WKT, a file of geometry, or an object of Shapely or PedPy.

    `what` is its name in messages, such as "walkable area".
    """
    if isinstance(given, str) and os.path.isfile(given):  # noqa: PTH113
        given = Path(given)
    if isinstance(given, os.PathLike):
        what = f"{what} in {os.fspath(given)}"
    geometry = _as_geometry(given, what)
    # The members of a collection may touch each other, so each is checked by itself.
    is_collection = geometry.geom_type == "GeometryCollection"
    members = list(geometry.geoms) if is_collection else [geometry]
    members = [_valid(member, what) for member in members]
    geometry = members[0] if len(members) == 1 else shapely.union_all(members)
    shape = polygons_of(geometry)
    if not shape.area > 0:
        raise InputError(f"The {what} has no area. It must be {_SHAPE_FORMS}.")
    return shapely.force_2d(shape)


def _valid(geometry: Any, what: str) -> Any:
    """Obstacles may touch or overlap the outline. Any other fault is refused."""
    if geometry.is_valid:
        return geometry
    from pedfd_jax.read.walkable.shapes import with_obstacles_cut_out

    mended = with_obstacles_cut_out(geometry)
    if not mended.is_valid:
        raise InputError(f"The {what} is no valid polygon: {shapely.is_valid_reason(geometry)}.")
    return mended


def as_line(given: Any, what: str = "line") -> Line:
    """A line from two points, from x0,y0,x1,y1 as numbers or text, or from Shapely or PedPy.

    `what` is its name in messages.
    """
    points = getattr(given, "line", given)  # PedPy's MeasurementLine holds a Shapely line
    points = getattr(points, "coords", points)  # a Shapely line holds its points
    if isinstance(points, str):
        points = [number.strip(" []()") for number in points.split(",")]
    try:
        x0, y0, x1, y1 = np.asarray(points, float).ravel().tolist()
    except (TypeError, ValueError):
        shown = str(given)[:_SHOWN_CHARACTERS]
        raise InputError(
            f"The {what} must be two points, x0,y0,x1,y1, in metres; not {shown}."
        ) from None
    length = math.hypot(x1 - x0, y1 - y0)
    if length == 0 or not math.isfinite(length):
        raise InputError(
            f"The {what} {x0:g},{y0:g},{x1:g},{y1:g} needs two different, finite points."
        )
    return (x0, y0), (x1, y1)


def is_wkt(text: str) -> bool:
    """Whether a text begins like the WKT of one or more polygons."""
    return text.lstrip().upper().startswith(("POLYGON", "MULTIPOLYGON", "GEOMETRYCOLLECTION"))


def polygons_of(geometry: Any) -> Shape:
    """The polygons of a Shapely geometry, without the lines and points that it may also have."""
    if isinstance(geometry, Polygon | MultiPolygon):
        return geometry
    members = shapely.get_parts(geometry)
    parts = shapely.get_parts(members)  # a member may be a multipolygon
    return MultiPolygon([part for part in parts if isinstance(part, Polygon)])


def _as_geometry(given: Any, what: str) -> Any:
    """A Shapely geometry, which is not yet checked."""
    given = getattr(given, "polygon", given)  # PedPy's areas and our own hold a Shapely polygon
    if isinstance(given, shapely.Geometry):
        return given
    if isinstance(given, os.PathLike):
        from pedfd_jax.read.walkable import read_walkable

        content = read_walkable(Path(given))
        return _from_wkt(content, what) if isinstance(content, str) else content
    if isinstance(given, str):
        if is_wkt(given):
            return _from_wkt(given, what)
        if _FILE_NAME.fullmatch(given):
            raise InputError(f"There is no file {given}. The {what} may also be {_SHAPE_FORMS}.")
        return _from_corners(given.strip(" []()").split(","), what)
    return _from_corners(given, what)


def _from_wkt(wkt: str, what: str) -> Any:
    on_one_line = " ".join(wkt.split())
    try:
        with np.errstate(invalid="ignore"):  # a NaN is reported later, as an invalid polygon
            return shapely.from_wkt(on_one_line)
    except shapely.errors.ShapelyError as error:
        raise InputError(f"The {what} is not valid WKT: {error}".strip()) from error


def _from_corners(corners: Any, what: str) -> Polygon:
    try:
        x0, y0, x1, y1 = map(float, corners)
    except (TypeError, ValueError):
        shown = str(corners)[:_SHOWN_CHARACTERS]
        raise InputError(f"The {what} must be {_SHAPE_FORMS}; not {shown}.") from None
    width = x1 - x0
    height = y1 - y0
    if not (width > 0 and height > 0 and math.isfinite(width + height)):
        raise InputError(
            f"The {what} {x0:g},{y0:g},{x1:g},{y1:g} is no box: x0,y0,x1,y1 must be finite, "
            "with x0 < x1 and y0 < y1."
        )
    return shapely.box(x0, y0, x1, y1)
