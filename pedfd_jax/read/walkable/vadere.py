"""The `.scenario` files of the simulator Vadere, which are JSON in metres.

The topography has rectangular bounds, with a wall along their inside, and a list of obstacles.
"""

from pathlib import Path
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from pedfd_jax.errors import InputError
from pedfd_jax.read.walkable.documents import as_number, is_true, points_of
from pedfd_jax.read.walkable.shapes import filled, walkable_area

_DEFAULT_BORDER = 0.5
"""The thickness of the wall along the bounds, in metres, if the file does not state it."""


def topography_of(document: dict[str, Any]) -> Any:
    """The topography of a scenario. None for other JSON."""
    for key in ("scenario", "vadere"):
        scenario = document.get(key)
        if isinstance(scenario, dict) and "topography" in scenario:
            return scenario["topography"]
    return None


def read(topography: Any, path: Path) -> BaseGeometry:
    """What lies within the wall along the bounds, without the obstacles."""
    try:
        floor = _floor(topography["attributes"], f"{path}, bounds")
        obstacles = []
        for number, obstacle in enumerate(topography.get("obstacles") or [], 1):
            place = f"{path}, obstacle {obstacle.get('id', number)}"
            obstacles.append(_shape(obstacle["shape"], place))
    except (AttributeError, KeyError, TypeError) as error:
        cause = f"lacks {error}" if isinstance(error, KeyError) else "is damaged"
        raise InputError(f"{path}: the topography {cause}. Save it anew in Vadere.") from error
    return walkable_area([floor], obstacles)


def _floor(attributes: dict[str, Any], place: str) -> BaseGeometry:
    bounds = _rectangle(attributes["bounds"], place)
    if not is_true(attributes.get("bounded", True)):
        return bounds
    stated_border = attributes.get("boundingBoxWidth", _DEFAULT_BORDER)
    border = as_number(stated_border, "boundingBoxWidth", place)
    return bounds.buffer(-border, join_style="mitre")


def _shape(shape: dict[str, Any], place: str) -> BaseGeometry:
    kind = str(shape["type"]).strip().upper()
    if kind == "RECTANGLE":
        return _rectangle(shape, place)
    if kind == "POLYGON":
        return filled(points_of(shape["points"], "x", "y", place), place)
    if kind == "CIRCLE":
        (centre,) = points_of([shape["center"]], "x", "y", place)
        radius = as_number(shape.get("radius"), "radius", place)
        return shapely.Point(centre).buffer(radius)
    raise InputError(f"{place} has the shape {kind}. Draw it as a rectangle, polygon or circle.")


def _rectangle(shape: dict[str, Any], place: str) -> BaseGeometry:
    ((left, bottom),) = points_of([shape], "x", "y", place)
    right = left + as_number(shape.get("width"), "width", place)
    top = bottom + as_number(shape.get("height"), "height", place)
    return filled([(left, bottom), (right, bottom), (right, top), (left, top)], place)
