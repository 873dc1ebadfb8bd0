"""The section "Who goes where": the table of origins and destinations, and the times of stay."""

from typing import Any

import polars as pl

from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.analysis.trips import find_stays, share_that_breaks_off
from pedfd_jax.report.section import PageTable, Section
from pedfd_jax.words import clip, number, percent

_MOST_IN_VIEW = 5
_MOST_LISTED = 60
_MANY_BREAK_OFF = 0.2


def content(analysis: StudyAnalysis) -> dict[str, Any] | None:
    """It is there only if the user has named a place. Those that were found are then shown too."""
    runs = analysis.measured.runs
    named = [
        [*run.doors.values(), *(run.areas.values() if run.option("areas") else ())] for run in runs
    ]
    trips = analysis.trips
    stays = find_stays(analysis.measured.visits)
    if all(place.is_found for places in named for place in places) or (
        trips.is_empty() and stays.is_empty()
    ):
        return None
    several_groups = len({run.group for run in runs}) > 1
    broken = share_that_breaks_off(analysis.measured)
    return {
        "main_trips": _trip_table(trips, several_groups, _MOST_IN_VIEW),
        "all_trips": _trip_table(trips, several_groups, _MOST_LISTED),
        "stay_table": _stay_table(stays, several_groups) if stays.height else None,
        "broken": broken,
        "many_break_off": broken is not None and broken >= _MANY_BREAK_OFF,
    }


def _trip_table(trips: pl.DataFrame, several_groups: bool, most: int) -> PageTable:
    most_travelled = trips.sort("people", descending=True, maintain_order=True).head(most)
    rows = [
        [
            _place(trip["origin"], trip["group"], several_groups),
            clip(trip["destination"]),
            number(trip["people"], 0),
            number(trip["median_time"], 1),
            number(trip["p95_time"], 1),
        ]
        for trip in most_travelled.to_dicts()
    ]
    head = ["From", "To", "People", "Median time (s)", "95% within (s)"]
    return PageTable(head, rows, text_columns=(0, 1), more=trips.height - len(rows))


def _stay_table(stays: pl.DataFrame, several_groups: bool) -> PageTable:
    rows = [
        [
            _place(stay["area"], stay["group"], several_groups),
            number(stay["visits"], 0),
            percent(stay["cut"]),
            number(stay["median_time"], 1),
            number(stay["p95_time"], 1),
        ]
        for stay in stays.head(_MOST_LISTED).to_dicts()
    ]
    head = ["Area", "Visits", "Cut", "Median stay (s)", "95% within (s)"]
    return PageTable(head, rows, more=stays.height - len(rows))


def _place(name: str, group: str, several_groups: bool) -> str:
    return f"{clip(name)} ({clip(group)})" if several_groups else clip(name)


SECTION = Section(title="Who goes where", position=22, content=content)
