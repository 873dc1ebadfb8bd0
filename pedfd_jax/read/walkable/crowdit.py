"""The `.floor` files of the simulator crowd:it, which are XML in metres.

They hold walls, and zones such as origins and destinations, but no outline of the floor.
"""

from pathlib import Path
from xml.etree.ElementTree import Element

import shapely
from shapely.geometry.base import BaseGeometry

from pedfd_jax.errors import InputError
from pedfd_jax.read.walkable.documents import Point, is_true, points_of
from pedfd_jax.read.walkable.shapes import filled, segments, walkable_area


def read(root: Element, path: Path) -> BaseGeometry:
    """The floor between the walls.

    It reaches as far as a closed wall around everything, or else as far as the box around all walls
    and zones. Any other closed wall is solid, unless there is a zone within it.
    """
    walls = []
    closed_walls = []
    for element, points in _drawn(root, "wall", path):
        is_closed = is_true(element.get("closed")) or points[0] == points[-1]
        if is_closed and len(points) > 2:
            closed_walls.append(filled(points, str(path)))
            points.append(points[0])
        walls += segments(points)
    if not walls:
        raise InputError(
            f"{path} has no <wall>, as crowd:it's floors do. Save other geometry as WKT or GeoJSON."
        )
    zones = [shapely.MultiPoint(points) for _, points in _drawn(root, "wunderZone", path)]

    everything = shapely.GeometryCollection([*walls, *zones])
    corners = shapely.multipoints(shapely.get_coordinates(everything))
    floor: BaseGeometry = shapely.box(*everything.bounds)
    obstacles = []
    for shape in closed_walls:
        if shape.covers(corners):
            floor = shape
        elif not any(shape.contains(zone) for zone in zones):
            obstacles.append(shape)
    return walkable_area([floor], obstacles, walls)


def _drawn(root: Element, tag: str, path: Path) -> list[tuple[Element, list[Point]]]:
    """The elements of one kind that have not been deleted, each with its points."""
    drawn = []
    for element in root.iter(tag):
        if is_true(element.get("deleted")):
            continue
        place = f"{path}, {tag} {element.get('id')}"
        points = points_of(element.findall("point"), "x", "y", place)
        if points:
            drawn.append((element, points))
    return drawn
