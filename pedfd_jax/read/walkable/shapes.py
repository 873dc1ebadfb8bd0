"""Putting a walkable area together from floors, obstacles and walls. Lengths are in metres."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import shapely
from shapely import LineString, MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from pedfd_jax.errors import InputError
from pedfd_jax.read.walkable.documents import Point

PRECISION = 1e-6
"""Corners are rounded to this, so that an edge at 0.1 + 0.2 meets one at 0.3."""
_WALL_THICKNESS = 0.001
"""A wall that is drawn as a line gets this thickness, since a polygon cannot hold a line."""
_MIN_OVERLAP = 0.01
"""Floors that share fewer square metres only touch."""


def filled(points: Sequence[Point], place: str) -> BaseGeometry:
    """What lies within an outline. Simulators accept one that crosses itself, so it is mended."""
    if len(points) < 3:
        raise InputError(f"{place} has fewer than three corners. Complete it, or remove it.")
    return shapely.make_valid(Polygon(points), method="structure", keep_collapsed=False)


def segments(points: Sequence[Point]) -> list[LineString]:
    """The straight pieces of a line through these points."""
    return [LineString([start, end]) for start, end in pairwise(points) if start != end]


def walkable_area(
    floors: Sequence[BaseGeometry],
    obstacles: Sequence[BaseGeometry] = (),
    walls: Sequence[LineString] = (),
) -> BaseGeometry:
    """The union of the floors, without the obstacles and with a slit for each wall within it.

    Without the slits, the wall between two rooms would be lost in their union.
    """
    floor = _polygons(shapely.union_all(floors, grid_size=PRECISION))
    if obstacles:
        blocked = _polygons(shapely.union_all(obstacles, grid_size=PRECISION))
        floor = _polygons(shapely.difference(floor, blocked, grid_size=PRECISION))
    if not walls:
        return floor

    inside = floor.buffer(-_WALL_THICKNESS / 2, join_style="mitre")
    shapely.prepare(inside)
    inner_walls = [wall for wall in walls if inside.intersects(wall)]
    if not inner_walls:
        return floor
    lines = shapely.line_merge(shapely.union_all(inner_walls, grid_size=PRECISION))
    slits = lines.buffer(_WALL_THICKNESS / 2, cap_style="flat", join_style="mitre")
    return _polygons(shapely.difference(floor, slits, grid_size=PRECISION))


def with_obstacles_cut_out(geometry: BaseGeometry) -> BaseGeometry:
    """Polygons whose holes touch or cross their outlines, or each other, as one valid shape.

    Drawings often have a shelf against a wall, which is no valid hole. Any other fault is left for
    the caller to refuse: a ring that crosses itself, or a hole that lies apart from its outline.
    """
    if geometry.is_valid or not isinstance(geometry, Polygon | MultiPolygon):
        return geometry
    floors = []
    for polygon in shapely.get_parts(geometry):
        outline = Polygon(polygon.exterior)
        obstacles = [Polygon(ring) for ring in polygon.interiors]
        if not shapely.is_valid([outline, *obstacles]).all():
            return geometry
        if not all(outline.intersects(obstacle) for obstacle in obstacles):
            return geometry
        floors.append(walkable_area([outline], obstacles))
    return walkable_area(floors)


def overlaps(shapes: Sequence[BaseGeometry]) -> Iterator[tuple[int, int, BaseGeometry]]:
    """Each two shapes that overlap: their indices, and what they share."""
    if not shapes:
        return
    pairs = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    for first, second in sorted(pairs.T.tolist()):
        if first < second:
            shared = shapes[first].intersection(shapes[second])
            if shared.area > _MIN_OVERLAP:
                yield first, second, shared


def _polygons(geometry: BaseGeometry) -> BaseGeometry:
    """Without the lines to which rounding may have flattened a sliver."""
    members = shapely.get_parts(geometry)
    parts = [part for part in shapely.get_parts(members) if isinstance(part, Polygon)]
    return parts[0] if len(parts) == 1 else MultiPolygon(parts)
