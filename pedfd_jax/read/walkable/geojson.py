"""GeoJSON in metres: a geometry, a Feature or a FeatureCollection.

The format has no word for an obstacle. A polygon is one if its feature's properties say so, or if
they say nothing and it lies within another polygon.
"""

import re
from pathlib import Path
from typing import Any, Literal, NamedTuple

import shapely
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from pedfd_jax.errors import InputError, warn
from pedfd_jax.read.walkable.documents import Point, as_number, is_true
from pedfd_jax.read.walkable.shapes import (
    PRECISION,
    overlaps,
    segments,
    walkable_area,
    with_obstacles_cut_out,
)

_TYPES = (
    *("FeatureCollection", "Feature", "GeometryCollection"),
    *("Polygon", "MultiPolygon", "LineString", "MultiLineString", "Point", "MultiPoint"),
)
_ROLE_PROPERTIES = ("type", "kind", "class", "category", "role", "layer", "name")
_OBSTACLE_WORD = re.compile(r"(obstacle|wall|pillar|column|barrier|hole)s?[\W_\d]*")
_FLOOR_WORD = re.compile(r"(walkable([ _-]?area)?|floor|room|corridor)s?[\W_\d]*")

_MAX_SIDE_IN_DEGREES = 0.2
"""In metres nobody fits into a polygon of this side. In degrees it is a town of some 20 km."""

_Role = Literal["floor", "obstacle"] | None


class _Part(NamedTuple):
    """One polygon or line of a feature."""

    shape: BaseGeometry
    feature: str
    """What messages call the feature."""
    role: _Role
    level: str | None


def is_geojson(document: dict[str, Any]) -> bool:
    """Whether a JSON object is GeoJSON."""
    return document.get("type") in _TYPES


def is_floor_plan(document: dict[str, Any]) -> bool:
    """Whether a JSON object is GeoJSON, but not mostly points, which may be trajectories."""
    if not is_geojson(document):
        return False
    features = document.get("features")
    if not isinstance(features, list):
        return True
    point_count = 0
    for feature in features:
        match feature:
            case {"geometry": {"type": "Point"}}:
                point_count += 1
    return point_count <= len(features) / 2


def read(document: dict[str, Any], path: Path) -> BaseGeometry:
    """The union of the floors, without the obstacles. Of the lines, only walls count."""
    try:
        parts = _parts(document, path)
    except (AttributeError, IndexError, KeyError, RecursionError, TypeError) as error:
        cause = (
            f"it lacks {error}" if isinstance(error, KeyError) else "its lists are nested wrongly"
        )
        raise InputError(f"{path} is not valid GeoJSON: {cause}. Export it anew.") from error

    polygons = [part for part in parts if isinstance(part.shape, Polygon)]
    candidates = [part for part in polygons if part.role != "obstacle"]
    if not candidates:
        raise InputError(
            f"{path} has no polygon that is floor. Add the floor's outline as a Polygon."
        )
    _require_metres(polygons, path)
    _require_one_level(candidates, path)

    floors, obstacles = _floors_and_inner_polygons(candidates, path)
    obstacles += [part.shape for part in polygons if part.role == "obstacle"]
    walls = [part.shape for part in parts if isinstance(part.shape, LineString)]
    return walkable_area(floors, obstacles, walls)


def _parts(document: dict[str, Any], path: Path) -> list[_Part]:
    is_collection = document["type"] == "FeatureCollection"
    features = document["features"] if is_collection else [document]
    parts = []
    for number, feature in enumerate(features, 1):
        name = f"feature {number}"
        given = feature.get("properties") or {}
        properties = {key.strip().lower(): value for key, value in given.items()}
        role = _role(properties)
        level = properties.get("level")
        geometry = feature.get("geometry", feature)
        for shape in _shapes(geometry, role, f"{path}, {name}"):
            parts.append(_Part(shape, name, role, None if level is None else str(level)))
    return parts


def _role(properties: dict[str, Any]) -> _Role:
    if properties.get("walkable") not in (None, ""):
        return "floor" if is_true(properties["walkable"]) else "obstacle"
    if properties.get("obstacle") not in (None, ""):
        return "obstacle" if is_true(properties["obstacle"]) else "floor"
    for key in _ROLE_PROPERTIES:
        word = str(properties.get(key)).strip().lower()
        if _OBSTACLE_WORD.fullmatch(word):
            return "obstacle"
        if _FLOOR_WORD.fullmatch(word):
            return "floor"
    return None


def _shapes(geometry: dict[str, Any] | None, role: _Role, place: str) -> list[BaseGeometry]:
    """The polygons of a geometry and, if it is an obstacle, the straight pieces of its lines."""
    if geometry is None:
        return []
    kind = geometry["type"]
    if kind not in _TYPES:
        raise InputError(f"{place} has the type {kind!r}, which GeoJSON lacks. Use Polygon.")
    shapes: list[BaseGeometry] = []
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            shapes += _shapes(member, role, place)
        return shapes

    coordinates = geometry["coordinates"]
    members = coordinates if kind.startswith("Multi") else [coordinates]
    for member in filter(None, members):
        if kind.endswith("Polygon"):
            shapes.extend(shapely.get_parts(_polygon(member, place)))  # obstacles may split it
        elif kind.endswith("LineString") and role == "obstacle":
            shapes += segments(_points(member, place))
    return shapes


def _points(positions: list[Any], place: str) -> list[Point]:
    points = []
    for position in positions:
        if not isinstance(position, list):
            raise TypeError("A position is a list.")
        x = as_number(position[0], "x", place)
        y = as_number(position[1], "y", place)
        points.append((x, y))
    return points


def _polygon(rings: list[Any], place: str) -> BaseGeometry:
    outline, *holes = (_points(ring, place) for ring in rings)
    if any(len(ring) < 3 for ring in [outline, *holes]):
        raise InputError(f"{place} has a ring of fewer than three corners. Complete or remove it.")
    polygon = with_obstacles_cut_out(Polygon(outline, holes))
    if not polygon.is_valid:
        reason = shapely.is_valid_reason(polygon)
        raise InputError(f"{place} is no valid polygon: {reason}. Mend its outline there.")
    return polygon


def _require_metres(polygons: list[_Part], path: Path) -> None:
    """Only the sizes decide. Programs call a drawing in metres WGS 84 if nobody tells them more."""
    bounds = shapely.bounds([part.shape for part in polygons])
    longest_side = (bounds[:, 2:] - bounds[:, :2]).max()
    may_be_angles = abs(bounds).max() <= 360
    if may_be_angles and longest_side < _MAX_SIDE_IN_DEGREES:
        x, y = bounds[0, :2]
        raise InputError(
            f"{path} is in degrees of longitude and latitude: it lies at {x:g}, {y:g}, and no "
            f"polygon is over {longest_side:.2g} across. Project it to the metres of the "
            "trajectories, for example with QGIS or ogr2ogr."
        )


def _require_one_level(polygons: list[_Part], path: Path) -> None:
    with_level = [part for part in polygons if part.level is not None]
    for first, second, _ in overlaps([part.shape for part in with_level]):
        one = with_level[first]
        other = with_level[second]
        if one.level != other.level:
            raise InputError(
                f"{path} has several levels: {one.feature} on level {one.level} and "
                f"{other.feature} on level {other.level} overlap in plan. pedfd measures one "
                "level at a time. Save a copy with only the features of that level."
            )


def _floors_and_inner_polygons(
    polygons: list[_Part], path: Path
) -> tuple[list[BaseGeometry], list[BaseGeometry]]:
    """A polygon within another would add nothing as a floor, so it is taken for an obstacle."""
    shapes = [part.shape for part in polygons]
    widened = shapely.buffer(shapes, PRECISION, join_style="mitre")
    pairs = shapely.STRtree(shapes).query(widened, predicate="covers")
    inner = set()
    for outer_index, index in pairs.T.tolist():
        is_the_same = widened[index].covers(shapes[outer_index])
        if polygons[index].role is None and not is_the_same:
            inner.add(index)
    if inner:
        first = polygons[min(inner)].feature
        warn(
            f"{path}: a polygon within another is read as an obstacle. It has {len(inner)}, the "
            f'first in {first}. Give such a feature the property "walkable": false to confirm it, '
            "or true to keep it as floor."
        )
    floors = [shape for index, shape in enumerate(shapes) if index not in inner]
    return floors, [shapes[index] for index in sorted(inner)]
