"""The opening section: the answer beside the floor, the lead figure, and the warnings."""

from typing import Any

from pedfd_jax.analysis.capacity.of_places import PlaceCapacity
from pedfd_jax.analysis.findings.cautions import cautions_of_data
from pedfd_jax.analysis.findings.doubts import doubts_of_places
from pedfd_jax.analysis.findings.opening import opening_findings
from pedfd_jax.analysis.findings.room import estimate_range
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.report.section import PageTable, Section
from pedfd_jax.words import NO_VALUE, YES_OR_NO, between, clip, number, percent

_MOST_LISTED = 200


def content(analysis: StudyAnalysis) -> dict[str, Any]:
    opening = opening_findings(analysis)
    places = analysis.place_capacities
    runs = analysis.measured.runs
    sketches = [run.sketch for run in runs if run.sketch]
    has_only_doors = {place.kind for place in places} == {"door"}
    return {
        "has_only_grids": all(sketch.grid for sketch in sketches),
        "has_found_walls": any(place.origin == "tracks" for run in runs for place in run.places),
        "answer": opening.answer,
        "room": opening.room,
        "any_observed": any(place.capacity is not None for place in places),
        "any_unreached": analysis.capacities.any_unreached,
        "has_only_doors": has_only_doors,
        "capacity_table": _capacity_table(places),
        "several_stated": len(opening.capacities) > 1,
        "doubts": doubts_of_places(analysis),
        "cautions": cautions_of_data(analysis),
    }


def _capacity_table(places: list[PlaceCapacity]) -> PageTable | None:
    """A row for each place. None if the answer already gives the only one, with its interval."""
    interval_left_out = any(place.high and not place.useful_interval for place in places)
    if len(places) <= 1 and not interval_left_out:
        return None
    listed = places[:_MOST_LISTED]
    columns = {
        "Group": [clip(place.group) for place in listed],
        "Place": [_place_with_runs(place, places) for place in listed],
        "Width (m)": [number(place.width, 2) for place in listed],
        "People a second": [number(place.throughput, 2) for place in listed],
        "Flow per metre": [number(place.capacity, 2) for place in listed],
        "95% interval": [between(place.low, place.high, 2) for place in listed],
        "At density": [number(place.stated_density, 2) for place in listed],
        "Capacity reached": [_reached(place) for place in listed],
        "Estimate": [number(place.estimate, 2) for place in listed],
        "Its range": [between(*estimate_range(place), 2) for place in listed],
        "Load": [percent(place.load) if place.estimate else NO_VALUE for place in listed],
    }
    if len(set(columns["Group"])) == 1:
        del columns["Group"]
    elif all(place.is_whole_group for place in listed):
        del columns["Place"]
    text_columns = [
        position
        for position, head in enumerate(columns)
        if head in ("Group", "Place", "Capacity reached")
    ]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    table = PageTable(list(columns), rows, tuple(text_columns), more=len(places) - len(rows))
    return table.without_empty_columns()


def _place_with_runs(place: PlaceCapacity, places: list[PlaceCapacity]) -> str:
    """A door that only one of the runs shows is best known by that run's name."""
    has_other_runs = any(other.runs != place.runs for other in places)
    if place.kind == "door" and len(place.runs) == 1 and has_other_runs:
        return f"{clip(place.place)} ({clip(place.runs[0])})"
    return clip(place.place)


def _reached(place: PlaceCapacity) -> str:
    if place.is_in_door:
        return "no: it lies in a door"
    if place.held_up_by is not None:
        return f"no: held up by a {place.held_up_by}"
    if place.why_not_reached is not None:
        return f"no: {place.why_not_reached}"
    return place.why or YES_OR_NO[place.reached]


SECTION = Section(title="", position=10, content=content)
