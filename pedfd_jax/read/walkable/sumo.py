"""The polygons that SUMO hands to its pedestrian model JuPedSim, in an additional file.

    <poly id="hall" type="jupedsim.walkable_area" shape="0,0 8,0 8,4 0,4"/>

SUMO adds the footpaths of its network to these. They are in another file, and are not read.
"""

from pathlib import Path
from xml.etree.ElementTree import Element

from shapely.geometry.base import BaseGeometry

from pedfd_jax.errors import InputError
from pedfd_jax.read.walkable.documents import as_number, is_true
from pedfd_jax.read.walkable.shapes import filled, walkable_area

WAY_OUT = (
    "Pass an additional file with polygons of the type jupedsim.walkable_area, or the file that "
    "SUMO writes with --pedestrian.jupedsim.wkt."
)


def read(root: Element, path: Path) -> BaseGeometry:
    """The union of the walkable areas, without the obstacles. Other polygons are decoration."""
    floors = _polygons(root, "jupedsim.walkable_area", path)
    if not floors:
        raise InputError(f"{path} is a file of SUMO with no walkable area. {WAY_OUT}")
    return walkable_area(floors, _polygons(root, "jupedsim.obstacle", path))


def _polygons(root: Element, kind: str, path: Path) -> list[BaseGeometry]:
    elements = [poly for poly in root.iter("poly") if poly.get("type", "").strip() == kind]
    return [_polygon(poly, f"{path}, polygon {poly.get('id')}") for poly in elements]


def _polygon(poly: Element, place: str) -> BaseGeometry:
    if is_true(poly.get("geo")):
        raise InputError(
            f"{place} is in degrees of longitude and latitude. Save it in the network's metres, "
            "without the attribute geo."
        )
    points = []
    for position in poly.get("shape", "").split():
        numbers = position.split(",")
        if len(numbers) not in (2, 3):
            raise InputError(f"{place} has the position {position!r}. Write it as x,y or x,y,z.")
        x = as_number(numbers[0], "x", place)
        y = as_number(numbers[1], "y", place)
        points.append((x, y))
    return filled(points, place)
