"""Settings are options as plain values, by their keys in a study file.

The command line, a study file and `analyse` all give them in this one form. Here they become the
checked objects that reading and measuring take.
"""

import glob
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pedfd_jax.errors import InputError, require_choice
from pedfd_jax.geometry import Area, Grid, as_line, as_shape, is_wkt
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.options import STUDY_KEYS, ForReading, ForRuns, ForWindows, values_for
from pedfd_jax.read.homography import as_homography, is_typed_matrix
from pedfd_jax.read.read_options import ReadOptions

Settings = dict[str, Any]

_KEYS_OF_AN_AREA = ["area", "wall_ratio", "walkable"]
_KINDS_OF_PLACE = ["passage", "junction", "door"]
_LONGEST_PATH = 1000


def says_where(settings: Settings) -> bool:
    """Whether the settings say where to measure."""
    return "area" in settings or "areas" in settings or "grid" in settings


def read_options(settings: Settings, folder: Path) -> ReadOptions:
    """The settings that say how to read. A homography's file is looked for from `folder`."""
    given = values_for(ForReading, settings)
    homography = given.get("homography")
    if isinstance(homography, str) and not is_typed_matrix(homography):
        given["homography"] = _named_file(homography, folder)
    return ReadOptions(**given)


def window_options(settings: Settings) -> WindowOptions:
    """The settings that say what to measure."""
    return WindowOptions(**values_for(ForWindows, settings))


def group_of(settings: Settings) -> str:
    """The name of the group."""
    group = settings.get("group", ForRuns.group)
    if not isinstance(group, str | int | float):
        raise InputError(f"group must be a name, not {group!r}.")
    return str(group)


def check_found_places(settings: Settings) -> None:
    """Refuse wrong values of `found` and `unsure`."""
    found = settings.get("found", {})
    if not isinstance(found, Mapping):
        raise InputError(f'found takes names with kinds, as in {{ exit = "door" }}; not {found!r}.')
    for name, kind in found.items():
        require_choice("kind of place", kind, _KINDS_OF_PLACE)
        key = "lines" if kind == "door" else "areas"
        names = settings.get(key, ["area"] if key == "areas" and "grid" not in settings else [])
        if isinstance(names, Mapping | list) and name not in names:
            raise InputError(
                f"found has the {kind} {name!r}, but {key} has nothing of that name. Rename it in "
                "found too, or take it out."
            )
    if not isinstance(settings.get("unsure", False), bool):
        raise InputError(f"unsure is true or false, not {settings['unsure']!r}.")


def grid_of(settings: Settings, folder: Path) -> Grid | None:
    """The grid, if there is one. Files of geometry are looked for from `folder`."""
    if "grid" not in settings:
        return None
    return Grid(
        settings["grid"],
        within=shape_of(settings.get("area"), folder, "area"),
        wall_ratio=settings.get("wall_ratio"),
        walkable=shape_of(settings.get("walkable"), folder, "walkable area"),
    )


def areas_of(settings: Settings, folder: Path) -> dict[str, Area] | Grid:
    """Where to measure: the named areas, or else the grid, or else the one area."""
    named = settings.get("areas")
    grid = grid_of(settings, folder) if named is None else None
    if grid is not None:
        return grid
    wall_ratio = settings.get("wall_ratio")
    walkable = shape_of(settings.get("walkable"), folder, "walkable area")
    shape = None if "grid" in settings else shape_of(settings.get("area"), folder, "area")
    if named is not None and shape is not None:
        raise InputError("Named areas do not go with an unnamed area. Give it a name too.")
    if shape is not None:
        return {"area": Area(shape, wall_ratio=wall_ratio, walkable=walkable)}
    if not isinstance(named, Mapping) or not named:
        raise InputError("Say where to measure, with an area, named areas or a grid.")
    return {
        name: _named_area(name, given, wall_ratio, walkable, folder)
        for name, given in named.items()
    }


def _named_area(name: str, given: Any, wall_ratio: Any, walkable: Any, folder: Path) -> Area:
    """One of `areas`: a shape, or a table with the shape and its own walls."""
    own = given if isinstance(given, Mapping) else {"area": given}
    for key in own:
        require_choice(f"key of the area {name!r}:", key, _KEYS_OF_AN_AREA)
    try:
        if "walkable" in own or "wall_ratio" in own:
            wall_ratio = own.get("wall_ratio")
        if "walkable" in own:
            walkable = shape_of(own["walkable"], folder, "walkable area")
        if "area" not in own:
            raise InputError("Say where to measure, with an area.")
        shape = shape_of(own["area"], folder, "area")
        return Area(shape, wall_ratio=wall_ratio, walkable=walkable)
    except InputError as error:
        raise InputError(f"In the named area {name!r}: {error}") from error


def shape_of(given: Any, folder: Path, what: str) -> Any:
    """A polygon, or None for None. Text that is neither WKT nor a box names a file."""
    if given is None:
        return None
    if isinstance(given, str):
        is_a_file = os.path.isfile(folder / given)  # noqa: PTH113
        if is_a_file or not _looks_like_a_shape(given):
            given = _named_file(given, folder)
    return as_shape(given, what)


def _looks_like_a_shape(text: str) -> bool:
    """A mistyped box or polygon should get an error about shapes, and not about files."""
    is_only_numbers = not text.strip("0123456789.;+-[] ")
    return is_wkt(text) or is_only_numbers or text.count(",") >= 2 or "(" in text[:20]


# The files that settings name.


def find_files(pattern: str, folder: Path) -> list[Path]:
    """The file of this name or else those that match it, from `folder`; `**` goes down folders."""
    for spelling in (pattern, pattern.replace("\\", "/")):
        spelling = os.path.expanduser(spelling)  # noqa: PTH111
        if os.path.exists(folder / spelling):  # noqa: PTH110
            return [folder / spelling]
        names = glob.glob(spelling, root_dir=folder, recursive=True)  # noqa: PTH207
        found = [folder / name for name in sorted(names) if not (folder / name).is_dir()]
        if found:
            return found
    return []


def _named_file(name: str, folder: Path) -> Path:
    """If there is no such file, reading it will say so."""
    found = find_files(name, folder)
    return found[0] if found else folder / name


def names_a_file(value: Any, folder: Path) -> bool:
    """Whether a setting's value is the name of a file that is there."""
    return isinstance(value, str) and len(value) < _LONGEST_PATH and bool(find_files(value, folder))


def with_absolute_paths(settings: Settings) -> Settings:
    """The same settings, in which the files are no longer named from the working folder."""

    def absolute(value: Any) -> Any:
        if isinstance(value, Mapping):  # named areas
            return {name: absolute(each) for name, each in value.items()}
        return str(_named_file(value, Path.cwd())) if names_a_file(value, Path.cwd()) else value

    return {
        key: absolute(value) if STUDY_KEYS[key].may_name_a_file else value
        for key, value in settings.items()
    }


def files_in_settings(settings: Settings, folder: Path) -> list[Path]:
    """The files that the settings name, such as a homography or a walkable area."""
    values = [value for key, value in settings.items() if STUDY_KEYS[key].may_name_a_file]
    files = []
    while values:
        value = values.pop()
        if isinstance(value, Mapping):  # named areas
            values += value.values()
        elif names_a_file(value, folder):
            files.append(_named_file(value, folder))
    return files


# Python's objects as settings.


def as_settings(options: Mapping[str, Any]) -> Settings:
    """The keywords of `analyse` as settings, which a study file can hold. None counts as absent."""
    settings = {key: value for key, value in options.items() if value is not None}
    for key in ("area", "areas"):
        if _is_list_of_areas(settings.get(key)):
            settings[key] = _by_name(settings[key])
    area = settings.get("area")
    if isinstance(area, Mapping):  # as `measure_windows` takes several
        settings["areas"] = settings.pop("area")
    elif isinstance(area, Area | Grid):
        settings = _settings_of_area(settings.pop("area")) | settings
    if isinstance(settings.get("grid"), Grid):
        settings = _settings_of_area(settings.pop("grid")) | settings
    return {key: _plain_setting(key, value) for key, value in settings.items()}


def _is_list_of_areas(given: Any) -> bool:
    """A box is a list too, but of numbers."""
    if not isinstance(given, list | tuple):
        return False
    return any(not isinstance(each, numbers.Real) for each in given)


def _by_name(areas: Sequence[Any]) -> dict[str, Any]:
    """Those that have no name get their number."""
    named = {}
    for number, area in enumerate(areas, 1):
        name = area.name if isinstance(area, Area) else None
        named[name or f"area{number}"] = area
    if len(named) < len(areas):
        raise InputError("Two areas have one name. Give each its own.")
    return named


def _settings_of_area(area: Area | Grid) -> Settings:
    settings: Settings = {"walkable": area.walkable, "wall_ratio": area.wall_ratio}
    if isinstance(area, Grid):
        settings |= {"grid": area.size, "area": area.within}
    elif area.name is not None:
        settings["areas"] = {area.name: area.polygon}
    else:
        settings["area"] = area.polygon
    return {key: value for key, value in settings.items() if value is not None}


def _plain_setting(key: str, value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if key in ("area", "walkable") and not isinstance(value, list | tuple | np.ndarray):
        return as_shape(value, "area" if key == "area" else "walkable area").wkt
    if key == "areas" and isinstance(value, Mapping):
        return {str(name): _plain_area(area) for name, area in value.items()}
    if key == "lines" and isinstance(value, Mapping):
        return {str(name): _plain(as_line(line, f"line {name!r}")) for name, line in value.items()}
    if key == "homography" and (hasattr(value, "columns") or isinstance(value, Mapping)):
        return list(as_homography(value).matrix)  # a study file has no tables of marks
    return _plain(value)


def _plain_area(area: Any) -> Any:
    if isinstance(area, Area):
        own = {"area": area.polygon, "walkable": area.walkable, "wall_ratio": area.wall_ratio}
        area = {key: value for key, value in own.items() if value is not None}
    if isinstance(area, Mapping):
        return {key: _plain_setting(key, value) for key, value in area.items()}
    return _plain_setting("area", area)


def _plain(value: Any) -> Any:
    """With lists for tuples and arrays, and Python's numbers for NumPy's."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value
