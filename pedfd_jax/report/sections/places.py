"""The section "When and where": busiest times, directions, areas, maps and levels of service."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax import plot
from pedfd_jax.analysis.answer_tables import areas_with_capacities
from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.analysis.findings.places import place_sentences, recording_sentence
from pedfd_jax.analysis.places import time_series
from pedfd_jax.analysis.places.place import Place
from pedfd_jax.analysis.places.service_levels import LEVELS, LIMITS
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.fit.fit import Fit
from pedfd_jax.plot import style
from pedfd_jax.plot.floor_maps import QUANTITIES
from pedfd_jax.plot.time_courses import calendar, clock_axis, series_in_time, time_of_day
from pedfd_jax.report.figure_data import sampled_study
from pedfd_jax.report.section import FigurePlan, PageTable, Section
from pedfd_jax.words import NO_VALUE, arrow, clip, length_of_time, number, percent

_MOST_PLACES = 4
_MOST_NAMED_AREAS = 50
_MOST_CELLS = {"walkway": 8, "queuing": 4}
_MOST_STREAMS_BESIDE_AN_AREA = 4
_WIDE_FLOOR = 1.3
"""A floor gets a wide map if its width is more than this many times its height."""
_PEOPLE = "People present"

Row = dict[str, Any]


@dataclass(frozen=True)
class ShownPlace:
    """All that the page says of one place."""

    place: Place
    recording: str
    sentences: list[str]
    listed_areas: list[Row]
    area_table: PageTable
    busiest_table: PageTable
    direction_table: PageTable | None


def content(analysis: StudyAnalysis) -> dict[str, Any] | None:
    places = _shown_places(analysis)
    if not places:
        return None
    return {
        "places": [show_place(place, analysis.capacities) for place in places],
        "more_places": len(analysis.places_with_findings) - len(places),
        "most_timelines": time_series.MOST_TIMELINES,
        "capacities": analysis.capacities,
        "levels": LEVELS,
        "limits": LIMITS,
    }


def _shown_places(analysis: StudyAnalysis) -> list[Place]:
    return analysis.places_with_findings[:_MOST_PLACES]


def show_place(place: Place, capacities: StudyCapacities) -> ShownPlace:
    """A place's sentences and tables."""
    areas = areas_with_capacities(place, capacities)
    listed = _listed_areas(place).join(areas, "area", maintain_order="left").to_dicts()
    with_capacities = capacities.by_area is not None and areas["capacity"].is_not_null().any()
    return ShownPlace(
        place=place,
        recording=recording_sentence(place),
        sentences=place_sentences(place),
        listed_areas=listed,
        area_table=_area_table(place, listed, with_capacities=with_capacities),
        busiest_table=_busiest_table(place),
        direction_table=_stream_table(place) if place.streams else _side_table(place),
    )


def _listed_areas(place: Place) -> pl.DataFrame:
    """The names of all areas. Of a large grid, those of the densest cells on each scale."""
    areas = place.areas_by_density
    if place.sketch.grid is None or place.areas.height <= sum(_MOST_CELLS.values()):
        return areas.head(_MOST_NAMED_AREAS).select("area")
    rank_on_its_scale = pl.int_range(pl.len()).over("scale")
    is_listed = rank_on_its_scale < pl.col("scale").replace_strict(_MOST_CELLS)
    return areas.filter(pl.col("density") > 0).filter(is_listed).select("area")


def _area_table(place: Place, listed: list[Row], *, with_capacities: bool) -> PageTable:
    streams = list(place.streams) if len(place.streams) <= _MOST_STREAMS_BESIDE_AN_AREA else []
    head = [
        "Cell" if place.sketch.grid else "Area",
        "Size (m²)",
        "Mean density",
        "Highest density",
        "Mean speed (m/s)",
        "Standing",
        "Mean flow",
        *(f"of which {clip(stream)}" for stream in streams),
    ]
    if with_capacities:
        head.append("Capacity")
    rows = []
    for area in listed:
        row = [
            clip(area["area"]),
            number(area["size"], 1),
            number(area["density"]),
            number(area["highest_density"], 2),
            number(area["speed"], 2),
            percent(area["standing"]),
            number(area["flow"]),
            *(number(area[f"flow_{stream}"]) for stream in streams),
        ]
        if with_capacities:
            at_least = "at least " if area["reached"] is False else ""
            row.append(at_least + number(area["capacity"], 2))
        rows.append(row)
    return PageTable(head, rows, more=place.areas.height - len(rows))


def _busiest_table(place: Place) -> PageTable:
    has_several_areas = place.areas.height > 1
    head = ["When", _PEOPLE, "Mean speed (m/s)"]
    head += ["Densest area", "Its mean density"] if has_several_areas else ["Mean density"]
    rows = []
    for period in place.busiest.to_dicts():
        row = [_when(place, period), number(period["people"], 1), number(period["speed"], 2)]
        if has_several_areas:
            row.append(clip(period["area"]))
        row.append(number(period["density"], 2))
        rows.append(row)
    return PageTable(head, rows, text_columns=(0, 3) if has_several_areas else (0,))


def _when(place: Place, period: Row) -> str:
    return place.clock.in_words(period["timeline"], period["start"], place.period)


def _stream_table(place: Place) -> PageTable:
    head = ["Direction", "Share of flow", "Mean flow", "Highest", "When"]
    rows = [
        [
            f"{arrow(stream['degrees'])} {clip(stream['stream'])} ({stream['degrees']:g}°)",
            percent(stream["share"]),
            number(stream["mean_flow"]),
            number(stream["highest_flow"]),
            _when(place, stream) if stream["mean_flow"] else NO_VALUE,
        ]
        for stream in place.flows_of_streams().to_dicts()
    ]
    return PageTable(head, rows, text_columns=(0, 4))


def _side_table(place: Place) -> PageTable | None:
    """Without streams, the headings still tell how the time spent moving divides."""
    sides = place.shares_of_sides()
    if sides is None:
        return None
    rows = [
        [f"{arrow(side['degrees'])} {side['side']}", percent(side["share"])]
        for side in sides.to_dicts()
    ]
    return PageTable(["Direction", "Share of the time spent moving"], rows)


def figures(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    for position, place in enumerate(_shown_places(analysis), 1):
        yield from figures_in_time(place, str(position), analysis.measured.simulated)
    yield from maps(analysis, "density")


def figures_of_fits(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    fit = analysis.fitted.paper_fit
    if fit is None:
        return
    congested = analysis.fitted.headline_fit
    if congested is not None and _has_peak(congested):
        fit = congested
    yield from maps(analysis, "load", fit)


def _has_peak(fit: Fit) -> bool:
    """Whether the curve has a peak at both ends of the conditions that it was fitted to."""
    ends = {name: np.array(fit.ranges[name]) for name in fit.columns}
    return bool(np.isfinite(fit.capacity(**ends, warn=False)).all())


def figures_in_time(place: Place, suffix: str, simulated: bool) -> Iterator[FigurePlan]:
    """The people present, the flow by direction, and for several days a calendar."""
    title = f"Means over {length_of_time(place.period)}"
    flows = {
        f"{arrow(degrees)} {name}": f"flow_{name}"
        for name, degrees in place.streams.items()
        if place.whole_periods[f"flow_{name}"].sum() > 0
    }
    if time_series.lasts_for_days(place):
        days, people_by_day = time_series.people_by_day(place)
        draw = partial(calendar, days, people_by_day, _PEOPLE, title, simulated=simulated)
        about = "People present, day by day"
        yield FigurePlan(kind="calendar", suffix=suffix, about=about, size=style.WIDE, draw=draw)
        axis = time_of_day(0, 24)
        people = time_series.people_on_mean_days(place)
        streams = [time_series.mean_day(place, column, name) for name, column in flows.items()]
    else:
        axis = clock_axis(place.clock)
        people = time_series.as_recorded(place, "people")
        streams = []
        for name, column in flows.items():
            streams += time_series.as_recorded(place, column, name)

    draw = partial(series_in_time, people, axis, _PEOPLE, title, simulated=simulated)
    about = "People present over time"
    yield FigurePlan(kind="profile", suffix=suffix, about=about, size=style.WIDE, draw=draw)
    if streams:
        draw = partial(series_in_time, streams, axis, style.FLOW, title, simulated=simulated)
        about = "Flow by direction over time"
        yield FigurePlan(kind="directions", suffix=suffix, about=about, size=style.WIDE, draw=draw)


def maps(analysis: StudyAnalysis, quantity: str, fit: Fit | None = None) -> Iterator[FigurePlan]:
    """A map of this quantity for each place that has a grid, or several areas."""
    for position, place in enumerate(_shown_places(analysis), 1):
        if place.sketch.grid is None and len(place.sketch.areas) == 1:
            continue
        x0, y0, x1, y1 = place.runs[0].summary["extent"]
        is_wide = x1 - x0 > _WIDE_FLOOR * (y1 - y0)
        study = replace(sampled_study(analysis, place.runs), windows=analysis.measured.windows)
        yield FigurePlan(
            kind="map",
            suffix=f"{position}-{quantity}",
            about=f"{QUANTITIES[quantity]} in {clip(place.group)}",
            size=style.WIDE if is_wide else style.SIZE,
            draw=partial(plot.floor_map, study, quantity=quantity, fit=fit),
        )


SECTION = Section(
    title="When and where",
    position=20,
    content=content,
    figures=figures,
    figures_of_fits=figures_of_fits,
)
