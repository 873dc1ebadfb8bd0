"""The capacity of every place in a study, in the order in which they are stated.

A place is a passage, a junction, a door or a line, or else all of a group's areas together. Each
group has one that leads: the one that says most about what its floor can carry.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import shapely

from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.analysis.lines import LineCount
from pedfd_jax.analysis.throughput import highest_lasting_rate
from pedfd_jax.measure.records import RunRecord

ROUGH_WIDTH = 0.9
"""In metres. Heads lean over the sides of a narrower door, so tracks show it too wide."""
_SAME_WIDTH = 1.1
"""Runs are of one width if the widest is no more than so many times the narrowest."""

_NOBODY = "too few people crossed it"


@dataclass(frozen=True, kw_only=True)
class PlaceCapacity:
    """One place. `Results.capacities` says what the fields that it has as columns mean."""

    group: str
    place: str
    kind: str
    runs: list[str]
    widths: tuple[float, float] | None = None
    """The least and the greatest of its runs' widths, in metres."""
    capacity: float | None = None
    low: float | None = None
    high: float | None = None
    reached: bool | None = None
    density: float | None = None
    mean_density: float | None = None
    resample: str | None = None
    units: int | None = None
    why: str | None = None
    useful_interval: bool = False
    stated_density: float | None = None
    held_up_by: Literal["door", "junction", "jam"] | None = None
    """What kept it from reaching its own capacity, if that lay elsewhere."""
    is_whole_group: bool = False
    """Whether it is all of a group's areas together."""
    is_minor: bool = False
    """Whether another passage or junction stands for its group."""
    is_users_line: bool = False
    has_rough_width: bool = False
    in_door: list[float] | None = None
    """For a user's area that lies in a door, the line across that door."""
    is_stated: bool = True
    """Whether it gets a sentence. The others are only in tables."""

    @property
    def width(self) -> float | None:
        if self.widths is None or self.widths[1] > _SAME_WIDTH * self.widths[0]:
            return None
        return (self.widths[0] + self.widths[1]) / 2

    @property
    def throughput(self) -> float | None:
        if self.capacity is None or self.width is None:
            return None
        return self.capacity * self.width


def capacities_of_places(
    runs: list[RunRecord], capacities: StudyCapacities, lines: list[LineCount]
) -> list[PlaceCapacity]:
    """Group by group, with each group's lead first. The first of all is the headline."""
    of_groups = []
    for group in dict.fromkeys(run.group for run in runs):
        its_runs = [run for run in runs if run.group == group]
        doors = [_of_line(line) for line in lines if line.group == group and line.can_be_judged]
        areas = _of_areas(its_runs, capacities)
        places = _in_order(areas + doors, has_own_areas=any(map(_has_own_areas, its_runs)))
        if places:
            of_groups.append(places)

    def rank(places: list[PlaceCapacity]) -> tuple[bool, bool, float]:
        lead = places[0]
        return lead.capacity is None, not lead.reached, -(lead.capacity or 0)

    return [place for places in sorted(of_groups, key=rank) for place in places]


def _has_own_areas(run: RunRecord) -> bool:
    """Whether the user drew an area, and not only a grid."""
    if run.sketch is None or run.sketch.grid is not None:
        return False
    return any(name not in run.found for name in run.sketch.areas)


def _in_order(places: list[PlaceCapacity], *, has_own_areas: bool) -> list[PlaceCapacity]:
    """One group's places, with the lead first, and only those of its kind stated."""

    def rank(place: PlaceCapacity) -> tuple[Any, ...]:
        # The user has asked about their line, unless it is one count among their own areas.
        is_asked_for = place.is_users_line and (place.reached or not has_own_areas)
        is_only_a_count = place.is_users_line and not is_asked_for
        return (
            not is_asked_for,
            place.capacity is None or place.in_door is not None or is_only_a_count,
            place.is_minor,
            not place.reached,
            -len(place.runs),
            ["door", "junction", "passage", "area"].index(place.kind),
        )

    in_order = sorted(places, key=rank)

    def is_stated(place: PlaceCapacity) -> bool:
        if place.is_users_line:
            return bool(place.reached) or not has_own_areas
        return place.kind in (in_order[0].kind, "area")

    return [replace(place, is_stated=is_stated(place)) for place in in_order]


# Lines.


def _of_line(line: LineCount) -> PlaceCapacity:
    first_run = line.runs[0]
    is_found = line.name in first_run.found
    has_walls = first_run.sketch is not None and first_run.sketch.walkable is not None
    throughput = line.throughput
    is_hard_to_read = line.width < ROUGH_WIDTH or not throughput.reached
    place = PlaceCapacity(
        group=line.group,
        place=line.name,
        kind="door",
        runs=[run.run for run in line.runs],
        widths=(line.width, line.width),
        is_users_line=not is_found,
        has_rough_width=is_found and not has_walls and is_hard_to_read,
        held_up_by="jam" if throughput.is_jammed else None,
    )
    rate = throughput.people_a_second or highest_lasting_rate(line.passes)
    if rate is None:
        return replace(place, why=_NOBODY)
    place = replace(place, capacity=rate / line.width, reached=throughput.reached)
    if throughput.interval is None:
        return place
    low, high = throughput.interval
    return replace(
        place,
        low=low / line.width,
        high=high / line.width,
        useful_interval=True,
        resample="batch",
        units=len(throughput.batches),
    )


# Areas.


def _of_areas(runs: list[RunRecord], capacities: StudyCapacities) -> list[PlaceCapacity]:
    """The places of one group that are measured in windows."""
    group = runs[0].group
    if group in capacities.main_areas:
        return _of_found_areas(runs, capacities)
    peaks = capacities.by_group.filter(group=group).to_dicts()
    if not peaks or group in capacities.roles.replaced_by_doors:
        return []
    names = {name for run in runs if run.sketch for name in run.sketch.areas}
    place = PlaceCapacity(
        place=names.pop() if len(names) == 1 else "all areas",
        kind="area",
        runs=list(dict.fromkeys(run.run for run in runs)),
        is_whole_group=True,
        in_door=_door_around_all_areas(runs),
        **peaks[0],
    )
    return [place]


def _door_around_all_areas(runs: list[RunRecord]) -> list[float] | None:
    surveys = [run.sketch.survey for run in runs if run.sketch and run.sketch.survey]
    doors = [fit["door"] for survey in surveys for fit in survey["areas"].values()]
    return doors[0] if doors and all(doors) else None


def _of_found_areas(runs: list[RunRecord], capacities: StudyCapacities) -> list[PlaceCapacity]:
    group = runs[0].group
    main_area = capacities.main_areas[group]
    peaks = {main_area: capacities.by_group.filter(group=group).row(0, named=True)}
    if capacities.by_area is not None:
        for peak in capacities.by_area.filter(group=group).to_dicts():
            peaks.setdefault(peak.pop("area"), peak)

    places = []
    for name, peak in peaks.items():
        its_runs = [run for run in runs if run.sketch and name in run.sketch.areas]
        its_runs = [run for run in its_runs if not run.unsure]
        kind = its_runs[0].found.get(name, "area")
        place = PlaceCapacity(
            place=name,
            kind=kind,
            runs=[run.run for run in its_runs],
            widths=_widths(its_runs, name, kind),
            is_minor=name != main_area,
            held_up_by=capacities.roles.held_up.get((group, name)),
            **peak,
        )
        places.append(place)
    return places


def _widths(runs: list[RunRecord], name: str, kind: str) -> tuple[float, float] | None:
    if kind == "area":
        return None
    widths = []
    for run in runs:
        assert run.sketch is not None
        polygon = shapely.from_wkt(run.sketch.areas[name])
        if kind == "junction":
            widths.append(math.sqrt(polygon.convex_hull.area))
        else:
            widths.append(_width_of_passage(polygon, run.settings["areas"][name]))
    return round(min(widths), 2), round(max(widths), 2)


def _width_of_passage(polygon: Any, setting: Any) -> float:
    """One of its rectangle's two sides. The wall ratio tells which: it is the other one's share."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(polygon))
    short_side, long_side = sorted(np.linalg.norm(np.diff(corners[:3], axis=0), axis=1))
    wall_ratio = setting.get("wall_ratio", 0) if isinstance(setting, dict) else 0
    return float(short_side if wall_ratio > 0.5 else long_side)
