"""`Settings`: all that a user says of some runs, checked.

The command line, a study file and `analyse` all give options as plain values, by their keys in a
study file. Those are `Given`, and are what a result stores.
"""

import glob
import json
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pedfd_jax.errors import InputError, require_choice
from pedfd_jax.geometry import Area, Grid, as_line, as_shape, is_wkt
from pedfd_jax.measure.window_options import WindowOptions
from pedfd_jax.option_checks import checked
from pedfd_jax.options import STUDY_KEYS, ForReading, ForRuns, ForWindows, values_for
from pedfd_jax.read.homography import as_homography, is_typed_matrix
from pedfd_jax.read.read_options import ReadOptions

Given = dict[str, Any]

_KEYS_OF_AN_AREA = ["area", "wall_ratio", "walkable"]
_KINDS_OF_PLACE = ["passage", "junction", "door"]
_LONGEST_PATH = 1000


class Settings:
    """The options of some runs. Two that were given alike are equal.

    Args:
        given: The options. Any that a study file cannot hold, such as `seed`, are passed over.
        folder: Where the paths in them start.

    Attributes:
        given: The same options, each as its own type.
        group, join, unsure: Those options, or their defaults.
        read: How to read.
        windows: What to measure.
        walkable: The walkable area, or None.
        areas: Where to measure: named areas, or a grid. None if that is still to be chosen.
        map_grid: A grid beside named areas, which is only for maps; or None.
        found: Which of the areas and lines are a "passage", a "junction" or a "door", by name.

    Raises:
        InputError: An option has a wrong value, or names a file that cannot be read.
    """

    def __init__(self, given: Mapping[str, Any], folder: Path = Path()) -> None:
        self.given = {key: checked(key, value) for key, value in given.items() if key in STUDY_KEYS}
        self.folder = folder
        self.group = _as_name(given.get("group", ForRuns.group))
        self.join: bool = self.given.get("join", False)
        self.unsure: bool = self.given.get("unsure", False)

        reading = values_for(ForReading, given)
        homography = reading.get("homography")
        if isinstance(homography, str) and not is_typed_matrix(homography):
            reading["homography"] = named_file(homography, folder)
        self.read = ReadOptions(**reading)
        self.windows = WindowOptions(**values_for(ForWindows, given))

        self.walkable = shape_of(given.get("walkable"), folder, "walkable area")
        self.areas, self.map_grid = self._areas_and_map()
        self.found = self._checked_places(given.get("found", {}))

    def changed(self, **given: Any) -> "Settings":
        """The same settings, with these options added or replaced."""
        return Settings(self.given | given, self.folder)

    @property
    def area_names(self) -> list[str]:
        """What messages call the areas."""
        return list(self.areas) if isinstance(self.areas, dict) else ["the grid"]

    @property
    def has_visits(self) -> bool:
        """Whether the areas have names, or the one area has a line to make trips with."""
        return isinstance(self.areas, dict) and ("areas" in self.given or bool(self.windows.lines))

    @cached_property
    def files(self) -> list[Path]:
        """The files that the options name, such as a homography or a walkable area."""
        return files_in(self.given, self.folder)

    @cached_property
    def _text(self) -> str:
        return json.dumps([self.given, self.folder], default=str)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def _areas_and_map(self) -> tuple[dict[str, Area] | Grid | None, Grid | None]:
        given = self.given
        walls = {"wall_ratio": given.get("wall_ratio"), "walkable": self.walkable}
        shape = shape_of(given.get("area"), self.folder, "area")
        grid = Grid(given["grid"], within=shape, **walls) if "grid" in given else None
        if "areas" not in given:
            return grid or (None if shape is None else {"area": Area(shape, **walls)}), None
        if grid is None and shape is not None:
            raise InputError("Named areas do not go with an unnamed area. Give it a name too.")
        if not isinstance(given["areas"], Mapping) or not given["areas"]:
            raise InputError(f"areas takes names with shapes, not {given['areas']!r}.")
        named = given["areas"].items()
        return {name: self._named_area(name, area, walls) for name, area in named}, grid

    def _named_area(self, name: str, given: Any, walls: Mapping[str, Any]) -> Area:
        """One of `areas`: a shape, or a table with the shape and its own walls."""
        own = given if isinstance(given, Mapping) else {"area": given}
        for key in own:
            require_choice(f"key of the area {name!r}:", key, _KEYS_OF_AN_AREA)
        try:
            if "area" not in own:
                raise InputError("Say where to measure, with an area.")
            has_own_walls = "walkable" in own or "wall_ratio" in own
            walkable = own.get("walkable", walls["walkable"])
            return Area(
                shape_of(own["area"], self.folder, "area"),
                wall_ratio=(own if has_own_walls else walls).get("wall_ratio"),
                walkable=shape_of(walkable, self.folder, "walkable area"),
            )
        except InputError as error:
            raise InputError(f"In the named area {name!r}: {error}") from error

    def _checked_places(self, found: Any) -> dict[str, str]:
        if not isinstance(found, Mapping):
            raise InputError(
                f'found takes names with kinds, as in {{ exit = "door" }}; not {found!r}.'
            )
        areas = self.areas if isinstance(self.areas, dict) else {}
        for name, kind in found.items():
            require_choice("kind of place", kind, _KINDS_OF_PLACE)
            key, names = ("lines", self.windows.lines) if kind == "door" else ("areas", areas)
            if name not in names:
                raise InputError(
                    f"found has the {kind} {name!r}, but {key} has nothing of that name. Rename it "
                    "in found too, or take it out."
                )
        return dict(found)


def _as_name(group: Any) -> str:
    if not isinstance(group, str | int | float):
        raise InputError(f"group must be a name, not {group!r}.")
    return str(group)


def shape_of(given: Any, folder: Path, what: str) -> Any:
    """A polygon, or None for None. Text that is neither WKT nor a box names a file."""
    if given is None:
        return None
    if isinstance(given, str):
        is_a_file = os.path.isfile(folder / given)  # noqa: PTH113
        if is_a_file or not _looks_like_a_shape(given):
            given = named_file(given, folder)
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


def named_file(name: str, folder: Path) -> Path:
    """If there is no such file, reading it will say so."""
    found = find_files(name, folder)
    return found[0] if found else folder / name


def with_files_renamed(given: Given, folder: Path, rename: Callable[[str], str]) -> Given:
    """The same options, with another name for each file that they name from `folder`."""

    def renamed(value: Any) -> Any:
        if isinstance(value, Mapping):  # named areas
            return {name: renamed(each) for name, each in value.items()}
        may_be_a_name = isinstance(value, str) and len(value) < _LONGEST_PATH
        return rename(value) if may_be_a_name and find_files(value, folder) else value

    return {
        key: renamed(value) if key in STUDY_KEYS and STUDY_KEYS[key].may_name_a_file else value
        for key, value in given.items()
    }


def files_in(given: Given, folder: Path) -> list[Path]:
    """The files that some options name."""
    files = []

    def note(name: str) -> str:
        files.append(named_file(name, folder))
        return name

    with_files_renamed(given, folder, note)
    return files


# Python's objects as plain values.


def as_given(options: Mapping[str, Any]) -> Given:
    """The keywords of `analyse` that a study file can hold, as plain values. None is absent."""
    settings = {
        key: value for key, value in options.items() if key in STUDY_KEYS and value is not None
    }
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


def _settings_of_area(area: Area | Grid) -> Given:
    settings: Given = {"walkable": area.walkable, "wall_ratio": area.wall_ratio}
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
