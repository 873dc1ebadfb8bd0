"""The passages, junctions and doors of a study's runs, as settings and as sentences."""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely
import shapely.affinity

from pedfd_jax.geometry import Grid, Shape
from pedfd_jax.measure.floor.finding import Floor, find_floors
from pedfd_jax.measure.floor.paths import Paths
from pedfd_jax.measure.floor.survey import lies_in_door
from pedfd_jax.study.jobs import Job
from pedfd_jax.study.settings import Given
from pedfd_jax.words import count, listing

_CROSSES_AT = 2.0
"""A user's line that comes this near to the middle of a door, in metres, is meant for that door."""


@dataclass(frozen=True)
class ChosenPlaces:
    """What was found for the user."""

    of_runs: list[Given]
    """For each run, the keys of a study file that it gets besides those of all runs."""
    sentences: list[str]

    @property
    def any_clear(self) -> bool:
        """Whether some run has a place of which we are sure."""
        return any(own.get("found") and not own.get("unsure") for own in self.of_runs)

    @property
    def most_areas(self) -> int:
        """How many passages and junctions a run has at most."""
        return max(len(own.get("areas", {})) for own in self.of_runs)


def choose_places(jobs: Sequence[Job], runs: Sequence[tuple[Paths, Shape | None]]) -> ChosenPlaces:
    """The places to measure in these jobs' runs, which are given as for `find_floors`.

    A user's own areas stay the only ones. But where one lies in a door, that door is counted too.
    """
    floors = find_floors(runs)
    if isinstance(jobs[0].settings.areas, dict):
        of_runs = [_doors_in_areas(job, floor) for job, floor in zip(jobs, floors, strict=True)]
        sentence = "An area lies in a door, so the people who pass that door are counted at a line."
        return ChosenPlaces(of_runs, [sentence] if any(of_runs) else [])

    of_runs = [_all_places(job, floor) for job, floor in zip(jobs, floors, strict=True)]
    has_walls = all(walkable is not None for _, walkable in runs)
    sentences = _what_was_found(of_runs, has_walls) + _what_is_unclear(jobs, floors)
    return ChosenPlaces(of_runs, sentences)


def _all_places(job: Job, floor: Floor) -> Given:
    """With a grid over a part of the floor, only the places in that part."""
    grid = job.settings.areas
    within = grid.within if isinstance(grid, Grid) else None
    areas = {}
    found = {}
    for kind, named in (("junction", floor.junctions), ("passage", floor.passages)):
        for name, area in named.items():
            if within is None or within.contains(area.polygon.centroid):
                wall_ratio = job.settings.given.get("wall_ratio", area.wall_ratio)
                areas[name] = {"area": area.polygon.wkt, "wall_ratio": wall_ratio}
                found[name] = kind
    doors = [
        name
        for name, ends in floor.doors.items()
        if within is None or within.intersects(shapely.LineString(ends))
    ]
    settings = _with_doors(job, floor, doors, found)
    if areas:
        settings["areas"] = areas
    if floor.doubt is not None:
        settings["unsure"] = True
    return settings


def _doors_in_areas(job: Job, floor: Floor) -> Given:
    areas = job.settings.areas
    assert isinstance(areas, dict)
    doors = [
        name
        for name, ends in floor.doors.items()
        if any(lies_in_door(area.polygon, shapely.LineString(ends)) for area in areas.values())
    ]
    return _with_doors(job, floor, doors, found={})


def _with_doors(job: Job, floor: Floor, doors: list[str], found: dict[str, str]) -> Given:
    """The keys `lines` and `found`, with those of these doors that the user has no line for."""
    own_lines = [shapely.LineString(ends) for ends in job.settings.windows.lines.values()]
    lines = dict(job.settings.given.get("lines", {}))
    found = dict(found)
    for name in doors:
        door = shapely.LineString(floor.doors[name])
        if not any(_is_same_way(line, door) for line in own_lines):
            while name in lines:  # the user has called another line so
                name = f"found {name}"
            lines[name] = shapely.get_coordinates(door).ravel().tolist()
            found[name] = "door"
    if not found:
        return {}
    return {"found": found, "lines": lines} if lines else {"found": found}


def _is_same_way(line: shapely.LineString, door: shapely.LineString) -> bool:
    """Whether a line lies just before or behind a door's middle. One in the next gate does not."""
    ahead = shapely.affinity.rotate(door, 90)
    stretch = 2 * _CROSSES_AT / door.length
    return shapely.affinity.scale(ahead, stretch, stretch).intersects(line)


def _what_was_found(of_runs: list[Given], has_walls: bool) -> list[str]:
    kinds: dict[str, str] = {}
    for own in of_runs:
        if not own.get("unsure"):
            kinds |= own.get("found", {})
    if not kinds:
        return []
    every_kind = list(kinds.values())
    amounts = [count(every_kind.count(kind), kind) for kind in dict.fromkeys(every_kind)]
    source = "the walkable area" if has_walls else "the tracks"
    return [f"No area was given, so the floor was read from {source}. It has {listing(amounts)}."]


def _what_is_unclear(jobs: Sequence[Job], floors: list[Floor]) -> list[str]:
    runs_by_doubt: dict[str, list[str]] = {}
    for job, floor in zip(jobs, floors, strict=True):
        if floor.doubt is not None:
            runs_by_doubt.setdefault(floor.doubt, []).append(job.run)
    return [
        f"The floor of {listing(runs)} is not clear: {doubt}."
        for doubt, runs in runs_by_doubt.items()
    ]
