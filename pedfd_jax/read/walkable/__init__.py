"""Reading a walkable area from a file of geometry, which is recognised by its content.

Each format has a module with a function that gives a Shapely shape in metres. They share
`documents.py`, which parses XML and JSON, and `shapes.py`, which cuts obstacles and walls out of a
floor. Import this package only where a file is read, so that nobody else waits for it.
"""

import json
import re
from pathlib import Path

from shapely.geometry.base import BaseGeometry

from pedfd_jax.errors import InputError
from pedfd_jax.read import formats
from pedfd_jax.read.tables.text.encoding import read_start, read_text
from pedfd_jax.read.tables.text.records import root_name, xml_head
from pedfd_jax.read.tables.unpacking import sniff_kind
from pedfd_jax.read.walkable import crowdit, geojson, jpscore, sumo, vadere
from pedfd_jax.read.walkable.documents import parse_json, parse_xml, without_comments

_WHAT_IS_READ = (
    "pedfd reads geometry from WKT, GeoJSON, jpscore's geometry XML, Vadere's .scenario, "
    "crowd:it's .floor, SUMO's additional files, and the SQLite and HDF5 files of JuPedSim and of "
    "the Jülich archive."
)
_SAVE_THE_OUTLINE = "Save the floor's outline as WKT or GeoJSON, in metres."

_XML_READERS = {
    "geometry": jpscore.read,
    "floor": crowdit.read,
    "additional": sumo.read,
    "shapes": sumo.read,
}
"""By the name of the outermost element. Each takes that element and the path."""

_JPSCORE_SETTINGS = ("a file of JuPedSim's settings", "Pass the geometry file that it names.")
_SUMO_SETTINGS = ("a file of SUMO's settings or routes", sumo.WAY_OUT)
_OTHER_XML = {
    "JuPedSim": _JPSCORE_SETTINGS,
    "JPSreport": _JPSCORE_SETTINGS,
    "JPScore": ("an addition to a jpscore project", "Pass the project's geometry file."),
    "routing": ("a file of jpscore's routes", "Pass the project's geometry file."),
    "net": ("a SUMO network", sumo.WAY_OUT),
    "routes": _SUMO_SETTINGS,
    "configuration": _SUMO_SETTINGS,
    "sumoConfiguration": _SUMO_SETTINGS,
    "scenario": ("a simulator's project", "For crowd:it, pass the .floor file that it names."),
}
"""A simulator's files with neither trajectories nor a floor that is read: what each is, and the
way out."""

_OTHER_SUFFIXES = {
    ".pth": "a Pathfinder model",
    ".dwg": "a DWG drawing",
    ".dxf": "a DXF drawing",
    ".shp": "a shapefile",
}
"""These only help a message to name a file that is not read."""

_DATABASES = ("SQLite", "HDF5")
_WKT_START = re.compile(
    r"(MULTIPOLYGON|POLYGON|GEOMETRYCOLLECTION)\s*(Z|M|ZM)?\s*(\(|EMPTY)", re.IGNORECASE
)
_DXF_START = re.compile(r"(999\s.*\s+)*0\s+SECTION\s|AutoCAD Binary DXF")
_JSON_GEOMETRY_KEYS = re.compile(r'"(coordinates|features|topography|processWriters)"')
_HEAD_BYTES = 2**16
_MAX_SNIFFED_JSON_BYTES = 2**25


def read_walkable(path: Path) -> BaseGeometry | str:
    """The walkable area in a file, in metres: as a shape, or as WKT if the file holds it so.

    Raises:
        InputError: The file is in no format that is read, is damaged, or has no single floor.
    """
    try:
        kind = sniff_kind(path)
    except InputError:
        if path.suffix.lower() not in _OTHER_SUFFIXES or not path.is_file():
            read_start(path)  # a missing or damaged file keeps its own message
        raise _not_read(path) from None
    if kind in _DATABASES:
        return _from_trajectories(path)

    head = _head(path)
    if not head:
        raise InputError(f"{path} is empty. {_SAVE_THE_OUTLINE}")
    if _WKT_START.match(head):
        return without_comments(read_text(path))
    if _DXF_START.match(head):
        raise _not_read(path, "a DXF drawing")
    if not head.startswith(("<", "{")):
        raise _not_read(path)

    shape = _from_xml(path) if head.startswith("<") else _from_json(path)
    if not shape.area > 0:
        raise InputError(f"{path} leaves no floor to walk on. Check its outline and its obstacles.")
    return shape


def is_geometry_or_settings(path: Path) -> bool:
    """Whether a file holds a floor or a simulator's settings, and so no trajectories.

    A file that cannot be opened does not count, so that reading it will say what is wrong.
    """
    try:
        head = _head(path)
        if head.startswith("<"):
            outermost_element = root_name(xml_head(path))
            return outermost_element in _XML_READERS or outermost_element in _OTHER_XML
        if head.startswith("{") and _JSON_GEOMETRY_KEYS.search(head):
            document = json.loads(_head(path, _MAX_SNIFFED_JSON_BYTES))
            return vadere.topography_of(document) is not None or geojson.is_floor_plan(document)
    except (ValueError, RecursionError):
        return False
    return bool(_WKT_START.match(head) or _DXF_START.match(head))


def is_database(path: Path) -> bool:
    """Whether a file is SQLite or HDF5, which may hold both trajectories and their floor."""
    try:
        return sniff_kind(path) in _DATABASES
    except InputError:
        return False


def _head(path: Path, size: int = _HEAD_BYTES) -> str:
    return without_comments(read_start(path, size))


def _from_trajectories(path: Path) -> str:
    wkt = formats.recognise(path).walkable
    if wkt is None:
        raise InputError(f"{path} holds trajectories, but no geometry. {_SAVE_THE_OUTLINE}")
    return wkt


def _from_xml(path: Path) -> BaseGeometry:
    # A network or a file of trajectories may be huge, so it is refused before it is parsed.
    outermost_element = root_name(xml_head(path))
    if outermost_element in _OTHER_XML:
        raise _not_read(path, *_OTHER_XML[outermost_element])
    if outermost_element not in _XML_READERS:
        raise _not_read(path)
    return _XML_READERS[outermost_element](parse_xml(path), path)


def _from_json(path: Path) -> BaseGeometry:
    document = parse_json(path)
    topography = vadere.topography_of(document)
    if topography is not None:
        return vadere.read(topography, path)
    if geojson.is_geojson(document):
        return geojson.read(document, path)
    raise _not_read(path)


def _not_read(path: Path, what: str | None = None, way_out: str = _SAVE_THE_OUTLINE) -> InputError:
    what = what or _OTHER_SUFFIXES.get(path.suffix.lower())
    cause = f"is {what}, which is not read" if what else "holds no geometry in a known format"
    return InputError(f"{path} {cause}. {way_out} {_WHAT_IS_READ}")
