"""The geometry XML of jpscore and jpsreport, the programs of JuPedSim before its version 1.

A room consists of subrooms. A subroom's walls are open lines, which its doors close: the crossings
to other subrooms of the room, and the transitions to other rooms or to the outside.
"""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely import LineString
from shapely.geometry.base import BaseGeometry

from pedfd_jax.errors import InputError
from pedfd_jax.read.units import PER_METRE, unit_of
from pedfd_jax.read.walkable.documents import as_number, parse_xml, points_of
from pedfd_jax.read.walkable.shapes import PRECISION, overlaps, segments, walkable_area

_MAX_GAP = 0.01
"""A wall or a door that ends so near to another, in metres, is joined to it."""
_MAX_STEP = 0.3
"""Floors that are further above each other, in metres, are on different levels."""

_Doors = dict[tuple[str, str], list[LineString]]
"""The doors of each subroom, by the ids of its room and of itself."""


class _Subroom(NamedTuple):
    name: str
    floor: BaseGeometry
    """Without its obstacles."""
    walls: list[LineString]
    plane: tuple[float, float, float]
    """(a, b, c), where the height of the floor is a x + b y + c."""


def read(root: Element, path: Path) -> BaseGeometry:
    """The union of all subrooms, without their obstacles and with the walls between them."""
    per_metre = _units_per_metre(root, path)
    doors = _doors(root, path, per_metre)
    subrooms = []
    for room in root.findall("rooms/room"):
        for element in room.findall("subroom"):
            subrooms.append(_subroom(element, room, doors, path, per_metre))
    if not subrooms:
        raise InputError(
            f"{path} has no <subroom> in a <room>, as jpscore's geometry does. "
            "Save other geometry as WKT or GeoJSON."
        )
    _require_one_level(subrooms, path)
    floors = [subroom.floor for subroom in subrooms]
    walls = [wall for subroom in subrooms for wall in subroom.walls]
    return walkable_area(floors, walls=walls)


def _units_per_metre(root: Element, path: Path) -> float:
    stated = root.get("unit", "m")
    unit = unit_of(stated)
    if unit not in PER_METRE:
        raise InputError(f"{path} has the unit {stated!r}. Use one of {', '.join(PER_METRE)}.")
    return PER_METRE[unit]


def _id(element: Element, attribute: str = "id") -> str:
    return element.get(attribute, "-1").strip()


def _lines(elements: list[Element], place: str, per_metre: float) -> list[LineString]:
    """The straight pieces between the vertices of each element, in metres."""
    lines = []
    for element in elements:
        points = points_of(element.findall("vertex"), "px", "py", place)
        lines += segments([(x / per_metre, y / per_metre) for x, y in points])
    return lines


def _doors(root: Element, path: Path, per_metre: float) -> _Doors:
    doors: _Doors = defaultdict(list)
    for room in root.findall("rooms/room"):
        for crossing in room.iter("crossing"):
            lines = _lines([crossing], f"{path}, crossing {_id(crossing)}", per_metre)
            doors[_id(room), _id(crossing, "subroom1_id")] += lines
            doors[_id(room), _id(crossing, "subroom2_id")] += lines
    for transition in _transitions(root, path):
        lines = _lines([transition], f"{path}, transition {_id(transition)}", per_metre)
        doors[_id(transition, "room1_id"), _id(transition, "subroom1_id")] += lines
        doors[_id(transition, "room2_id"), _id(transition, "subroom2_id")] += lines
    return doors


def _transitions(root: Element, path: Path) -> list[Element]:
    """Those of the file itself, and those of a further file that it names."""
    transitions = root.findall("transitions/transition")
    name = root.findtext("transitions/file", "").strip()
    if not name:
        return transitions
    further_file = path.parent / name
    if not further_file.is_file():
        raise InputError(f"{path} has further transitions in {name}. Put that file beside it.")
    return transitions + parse_xml(further_file).findall("transitions/transition")


def _subroom(
    element: Element, room: Element, doors: _Doors, path: Path, per_metre: float
) -> _Subroom:
    name = f"subroom {_id(element)} of room {_id(room)}"
    place = f"{path}, {name}"
    walls = _lines(element.findall("polygon"), place, per_metre)
    own_doors = doors[_id(room), _id(element)]
    floor = _enclosed(walls + own_doors)
    _require_closed(floor, walls, own_doors, place)

    obstacles = []
    for obstacle in element.iter("obstacle"):
        sides = _lines([obstacle, *obstacle.findall("polygon")], place, per_metre)
        obstacles.append(_enclosed(sides))
        walls += sides  # an obstacle that is not closed is still in the way
    return _Subroom(
        name=name,
        floor=walkable_area([floor], obstacles),
        walls=walls,
        plane=_plane(element, room, place, per_metre),
    )


def _enclosed(lines: list[LineString]) -> BaseGeometry:
    """What the lines enclose, in whichever order they come. A ring within a ring is a hole."""
    if not lines:
        return shapely.Polygon()
    ends = np.asarray(shapely.points(shapely.get_coordinates(lines)))
    tree = shapely.STRtree(lines)
    end_index, line_index = tree.query(ends, predicate="dwithin", distance=_MAX_GAP)
    bridges = shapely.shortest_line(ends[end_index], np.asarray(lines)[line_index])
    bridges = bridges[shapely.length(bridges) > 0]
    return shapely.build_area(shapely.union_all([*lines, *bridges], grid_size=PRECISION))


def _require_closed(
    floor: BaseGeometry, walls: list[LineString], doors: list[LineString], place: str
) -> None:
    """A pillar in an open room encloses something too, so all walls must be within the outline."""
    outlines = shapely.get_exterior_ring(shapely.get_parts(floor))
    within = shapely.union_all(shapely.polygons(outlines)).buffer(2 * _MAX_GAP)
    if floor.area > 0 and all(within.covers(wall) for wall in walls):
        return
    lines = shapely.union_all(walls + doors, grid_size=PRECISION)
    loose_ends = shapely.get_coordinates(shapely.boundary(lines))
    where = ""
    if len(loose_ends):
        x, y = loose_ends[0]
        where = f" There is a loose end at x {x:g}, y {y:g}, in metres."
    raise InputError(
        f"{place}: its walls, crossings and transitions do not close.{where} "
        "Add the wall or the door that is missing."
    )


def _plane(
    element: Element, room: Element, place: str, per_metre: float
) -> tuple[float, float, float]:
    a = as_number(element.get("A_x", 0), "A_x", place)
    b = as_number(element.get("B_y", 0), "B_y", place)
    c = as_number(element.get("C", element.get("C_z", 0)), "C", place)
    if a == b == c == 0:
        c = as_number(room.get("zpos", 0), "zpos", place)
    return a, b, c / per_metre


def _require_one_level(subrooms: list[_Subroom], path: Path) -> None:
    """Levels side by side, as with a stair between them, make one plan. Stacked ones do not."""
    for first, second, shared in overlaps([subroom.floor for subroom in subrooms]):
        a, b, c = np.subtract(subrooms[first].plane, subrooms[second].plane)
        x, y = shapely.get_coordinates(shared).T
        distance = np.abs(a * x + b * y + c).max()
        if distance > _MAX_STEP:
            raise InputError(
                f"{path} has several levels: {subrooms[first].name} and {subrooms[second].name} "
                f"overlap in plan, up to {distance:.3g} m above each other. pedfd measures one "
                "level at a time. Save a copy with only the subrooms of that level."
            )
