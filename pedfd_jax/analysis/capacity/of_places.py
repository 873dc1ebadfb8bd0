"""The capacity of every place in a study, in the order in which they are stated.

A place is a passage, a junction, a door or a line, or else all of a group's areas together. Each
group has one that leads: the one that says most about what its floor can carry.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import polars as pl

from pedfd_jax.analysis.capacity.estimate import ESTIMATE_RANGE, highest_minutes
from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.analysis.lines import LineCount
from pedfd_jax.analysis.throughput import highest_lasting_rate
from pedfd_jax.analysis.weidmann import WEIDMANN_CAPACITY
from pedfd_jax.measure.records import RunRecord

ROUGH_WIDTH = 0.9
"""In metres. Heads lean over the sides of a narrower door, so tracks show it too wide."""
_MUCH_TOO_LONG = 1.2
"""A queue fills its door. A line that is so many times as long reaches beyond the door."""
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
    pace: float | None = None
    """The speed in light traffic, as a share of Weidmann's."""
    highest_minute: float | None = None
    """The highest flow of any minute, in people per metre per second."""
    has_long_windows: bool = False
    """Whether they last over a minute, so that `highest_minute` is that of a window."""
    has_several_areas: bool = False
    held_up_by: Literal["door", "junction"] | None = None
    """What kept a way from reaching its own capacity, if that lay elsewhere."""
    why_not_reached: str | None = None
    """For a door, as `Throughput.why_not`."""
    is_whole_group: bool = False
    """Whether it is all of a group's areas together."""
    is_minor: bool = False
    """Whether another passage or junction stands for its group."""
    is_users_line: bool = False
    is_part_of_line: bool = False
    """Whether the way is narrower than the user's line across it."""
    has_rough_width: bool = False
    is_in_door: bool = False
    """Whether it is a user's area that lies in a door."""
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

    @property
    def estimate(self) -> float | None:
        """A way that was held up has been full, so it gets none. Nor does an area in a door."""
        if self.pace is None or self.reached or self.held_up_by or self.is_in_door:
            return None
        estimate = self.pace * WEIDMANN_CAPACITY
        carried = max(self.capacity or 0, self.highest_minute or 0)
        is_disproved = carried > (1 + ESTIMATE_RANGE) * estimate
        return None if is_disproved else estimate

    @property
    def load(self) -> float | None:
        capacity = self.capacity if self.reached else self.estimate
        if self.highest_minute is None or not capacity:
            return None
        return self.highest_minute / capacity


def capacities_of_places(
    runs: list[RunRecord],
    capacities: StudyCapacities,
    lines: list[LineCount],
    windows: pl.LazyFrame,
) -> list[PlaceCapacity]:
    """Group by group, with each group's lead first. The first of all is the headline."""
    has_found_areas = pl.col("group").is_in(list(capacities.main_areas))
    minutes = highest_minutes(windows, runs, area=pl.when(has_found_areas).then("area"))
    of_groups: list[list[PlaceCapacity]] = []
    for group in dict.fromkeys(run.group for run in runs):
        its_runs = [run for run in runs if run.group == group]
        doors = [_of_line(line) for line in lines if line.group == group and line.can_be_judged]
        has_long_windows = any(round(run.schedule.duration) > 60 for run in its_runs)
        areas = []
        for place in _of_areas(its_runs, capacities):
            area = None if place.is_whole_group else place.place
            minute = minutes.get((group, area))
            areas.append(replace(place, highest_minute=minute, has_long_windows=has_long_windows))
        places = _in_order(
            areas + doors,
            has_own_areas=any(place.kind == "area" for run in its_runs for place in run.places),
            reference=of_groups[0][0] if of_groups else None,
        )
        if places:
            of_groups.append(places)

    def rank(places: list[PlaceCapacity]) -> tuple[bool, bool, float]:
        lead = places[0]
        return lead.capacity is None, not lead.reached, -(lead.capacity or 0)

    return [place for places in sorted(of_groups, key=rank) for place in places]


def _in_order(
    places: list[PlaceCapacity], *, has_own_areas: bool, reference: PlaceCapacity | None
) -> list[PlaceCapacity]:
    """One group's places, with the lead first, and only those of its kind stated.

    `reference` is the lead of the first group. Like is compared with like, so a place of the same
    name leads here too.
    """

    def rank(place: PlaceCapacity) -> tuple[Any, ...]:
        # The user has asked about their line, unless it is one count among their own areas.
        is_crossed = place.is_users_line and place.capacity is not None
        is_asked_for = is_crossed and (place.reached or not has_own_areas)
        is_only_a_count = place.is_users_line and not is_asked_for
        is_like_reference = reference is not None and place.place == reference.place
        return (
            not is_asked_for,
            place.capacity is None or place.is_in_door or is_only_a_count,
            place.is_minor,
            not is_like_reference or place.is_whole_group,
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
    door = line.place
    throughput = line.throughput
    assert door.width is not None
    width = door.width
    is_from_tracks = door.origin == "tracks"
    if throughput.reached and not door.is_found and width > _MUCH_TOO_LONG * line.used_width:
        width = line.used_width
        is_from_tracks = True

    place = PlaceCapacity(
        group=line.group,
        place=line.name,
        kind="door",
        runs=[run.run for run in line.runs],
        widths=(width, width),
        is_users_line=not door.is_found,
        is_part_of_line=width < line.width - 0.01,
        has_rough_width=is_from_tracks and (width < ROUGH_WIDTH or not throughput.reached),
        why_not_reached=throughput.why_not,
    )
    highest_rate = highest_lasting_rate(line.passes)
    rate = throughput.people_a_second or highest_rate
    if rate is None:
        return replace(place, why=_NOBODY)
    place = replace(place, capacity=rate / width, reached=throughput.reached)
    if highest_rate is not None:
        place = replace(place, highest_minute=highest_rate / width)
    if throughput.interval is None:
        return place
    low, high = throughput.interval
    return replace(
        place,
        low=low / width,
        high=high / width,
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
    runs = [run for run in runs if run.is_clear] or runs
    names = {name for run in runs if run.sketch for name in run.sketch.areas}
    place = PlaceCapacity(
        place=min(names) if len(names) == 1 else "all areas",
        kind="area",
        runs=list(dict.fromkeys(run.run for run in runs)),
        is_whole_group=True,
        has_several_areas=len(names) > 1,
        is_in_door=_all_areas_lie_in_doors(runs),
        **peaks[0],
    )
    return [place]


def _all_areas_lie_in_doors(runs: list[RunRecord]) -> bool:
    doors = [place.fit["door"] for run in runs for place in run.places if place.fit]
    return bool(doors) and all(doors)


def _of_found_areas(runs: list[RunRecord], capacities: StudyCapacities) -> list[PlaceCapacity]:
    group = runs[0].group
    main_area = capacities.main_areas[group]
    peaks = {main_area: capacities.by_group.filter(group=group).row(0, named=True)}
    if capacities.by_area is not None:
        for peak in capacities.by_area.filter(group=group).to_dicts():
            peaks.setdefault(peak.pop("area"), peak)

    places = []
    for name, peak in peaks.items():
        its_runs = [run for run in runs if run.is_clear and name in run.areas]
        if not its_runs:
            continue
        kind = its_runs[0].areas[name].kind
        widths = [width for run in its_runs if (width := run.areas[name].width) is not None]
        place = PlaceCapacity(
            place=name,
            kind=kind,
            runs=[run.run for run in its_runs],
            widths=(min(widths), max(widths)) if kind == "passage" and widths else None,
            is_minor=name != main_area,
            held_up_by=capacities.roles.held_up.get((group, name)),
            **peak,
        )
        places.append(place)
    return places
