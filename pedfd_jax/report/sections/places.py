"""The section "When and where": busiest times, directions, areas, maps and levels of service."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import polars as pl

from pedfd_jax import plot
from pedfd_jax.analysis.answer_tables import areas_with_capacities
from pedfd_jax.analysis.findings.answer import find_answer
from pedfd_jax.analysis.findings.places import place_sentences, recording_sentence
from pedfd_jax.analysis.sites import time_series
from pedfd_jax.analysis.sites.service_levels import LEVELS, LIMITS
from pedfd_jax.analysis.sites.site import Site
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.analysis.weidmann import WEIDMANN_CAPACITY
from pedfd_jax.measure.records import MeasuredStudy
from pedfd_jax.plot import style
from pedfd_jax.plot.floor_maps import QUANTITIES, load_map
from pedfd_jax.plot.floor_plan import with_marks
from pedfd_jax.plot.time_courses import calendar, clock_axis, series_in_time, time_of_day
from pedfd_jax.report.section import FigurePlan, PageTable, Section
from pedfd_jax.words import NO_VALUE, arrow, clip, length_of_time, number, percent

_MOST_PLACES = 4
_MOST_NAMED_AREAS = 50
_MOST_STREAMS_BESIDE_AN_AREA = 4
_WIDE_FLOOR = 1.3
"""A floor gets a wide map if its width is more than this many times its height."""
_PEOPLE = "People present"

Row = dict[str, Any]


@dataclass(frozen=True)
class ShownPlace:
    """All that the page says of one place."""

    place: Site
    recording: str
    sentences: list[str]
    capacity: float | None
    """What its map of loads rests on. Without one, that map is not shown."""
    listed_areas: list[Row]
    area_table: PageTable
    busiest_table: PageTable
    direction_table: PageTable | None


def content(analysis: StudyAnalysis) -> dict[str, Any] | None:
    places = shown_places(analysis)
    if not places:
        return None
    return {
        "places": {position: show_place(place, analysis) for position, place in places.items()},
        "more_places": len(analysis.busy_sites) - len(places),
        "most_timelines": time_series.MOST_TIMELINES,
        "levels": LEVELS,
        "limits": LIMITS,
        "scales": {scale for place in places.values() for scale in place.spots["scale"]},
    }


def _drawn_places(analysis: StudyAnalysis) -> dict[int, Site]:
    """The places that get figures, by the numbers of those."""
    return dict(enumerate(analysis.sites_with_findings[:_MOST_PLACES], 1))


def shown_places(analysis: StudyAnalysis) -> dict[int, Site]:
    """Those of them that the page shows. The others' figures are only in files."""
    busy = analysis.busy_sites
    return {position: place for position, place in _drawn_places(analysis).items() if place in busy}


def leading_station(analysis: StudyAnalysis) -> int | None:
    """The number of the place whose day and map show the answer better than a diagram, if any.

    That is an open floor, or a user's areas, that never filled or was recorded for long.
    """
    capacities = analysis.place_capacities
    if not capacities or len({each.group for each in capacities}) > 1:
        return None
    lead = capacities[0]
    for position, place in shown_places(analysis).items():
        if lead.kind == "area" and (place.has_busy_times or not lead.reached):
            return position
    return None


def show_place(site: Site, analysis: StudyAnalysis) -> ShownPlace:
    """A place's sentences and tables."""
    capacities = analysis.capacities
    areas = areas_with_capacities(site, capacities)
    labels = site.spots.select("area", "label").head(_MOST_NAMED_AREAS)
    if site.sketch.grid is not None:  # or the letters would look like levels of service
        labels = labels.with_columns(label="Spot " + pl.col("label"))
    listed = labels.join(areas, "area", maintain_order="left").to_dicts()
    has_own_capacities = capacities.by_area is not None and site.sketch.grid is None
    with_capacities = has_own_capacities and areas["capacity"].is_not_null().any()
    in_answer = find_answer(analysis).further
    return ShownPlace(
        place=site,
        recording=recording_sentence(site),
        sentences=[sentence for sentence in place_sentences(site) if sentence not in in_answer],
        capacity=_capacity_for_loads(site, analysis),
        listed_areas=listed,
        area_table=_area_table(site, listed, with_capacities=with_capacities),
        busiest_table=_busiest_table(site),
        direction_table=_stream_table(site) if site.streams else _side_table(site),
    )


def _capacity_for_loads(site: Site, analysis: StudyAnalysis) -> float | None:
    """That which the place's group has reached, or else its estimate."""
    for lead in analysis.place_capacities:
        if lead.group == site.group:
            return lead.capacity if lead.reached else lead.estimate
    return None


def _area_table(site: Site, listed: list[Row], *, with_capacities: bool) -> PageTable:
    is_grid = site.sketch.grid is not None
    has_few_streams = len(site.streams) <= _MOST_STREAMS_BESIDE_AN_AREA
    streams = list(site.streams) if has_few_streams and not is_grid else []
    head = [
        "Spot" if is_grid else "Area",
        "Size (m²)",
        "Mean density",
        "Peak density",
        "Mean speed (m/s)",
        "Standing",
        "Mean flow",
        *(f"of which {clip(stream)}" for stream in streams),
    ]
    if with_capacities:
        head.append("Capacity")
    if is_grid:
        head.append("Its name in the saved tables")
    rows = []
    for area in listed:
        row = [
            clip(area["label"]),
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
        if is_grid:
            row.append(area["area"])
        rows.append(row)
    return PageTable(head, rows, more=site.spots.height - len(rows))


def _busiest_table(site: Site) -> PageTable:
    has_named_areas = site.areas.height > 1 and site.sketch.grid is None
    head = ["When", _PEOPLE, "Mean speed (m/s)"]
    head += ["Densest area", "Its mean density"] if has_named_areas else ["Highest mean density"]
    rows = []
    for period in site.busiest.to_dicts():
        row = [_when(site, period), number(period["people"], 1), number(period["speed"], 2)]
        if has_named_areas:
            row.append(clip(period["area"]))
        row.append(number(period["density"], 2))
        rows.append(row)
    return PageTable(head, rows, text_columns=(0, 3) if has_named_areas else (0,))


def _when(site: Site, period: Row) -> str:
    return site.clock.in_words(period["timeline"], period["start"], site.period)


def _stream_table(site: Site) -> PageTable:
    head = ["Direction", "Share of flow", "Mean flow", "Highest", "When"]
    rows = [
        [
            f"{arrow(stream['degrees'])} {clip(stream['stream'])} ({stream['degrees']:g}°)",
            percent(stream["share"]),
            number(stream["mean_flow"]),
            number(stream["highest_flow"]),
            _when(site, stream) if stream["mean_flow"] else NO_VALUE,
        ]
        for stream in site.flows_of_streams().to_dicts()
    ]
    return PageTable(head, rows, text_columns=(0, 4))


def _side_table(site: Site) -> PageTable | None:
    """Without streams, the headings still tell how the time spent moving divides."""
    sides = site.shares_of_sides()
    if sides is None:
        return None
    rows = [
        [f"{arrow(side['degrees'])} {side['side']}", percent(side["share"])]
        for side in sides.to_dicts()
    ]
    return PageTable(["Direction", "Share of the time spent moving"], rows)


def figures(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    for position, place in _drawn_places(analysis).items():
        yield from figures_in_time(place, str(position), analysis.measured.simulated)
    for quantity in ("density", "peak", "load"):
        yield from maps(analysis, quantity)


def figures_in_time(site: Site, suffix: str, simulated: bool) -> Iterator[FigurePlan]:
    """The people present, the flow by direction, and for several days a calendar."""
    title = f"Means over {length_of_time(site.period)}"
    flows = {
        f"{arrow(degrees)} {name}": f"flow_{name}"
        for name, degrees in site.streams.items()
        if site.whole_periods[f"flow_{name}"].sum() > 0
    }
    if time_series.lasts_for_days(site):
        days, people_by_day = time_series.people_by_day(site)
        draw = partial(calendar, days, people_by_day, _PEOPLE, title, simulated=simulated)
        about = "People present, day by day"
        yield FigurePlan(kind="calendar", suffix=suffix, about=about, size=style.WIDE, draw=draw)
        axis = time_of_day(0, 24)
        people = time_series.people_on_mean_days(site)
        streams = [time_series.mean_day(site, column, name) for name, column in flows.items()]
    else:
        axis = clock_axis(site.clock)
        people = time_series.as_recorded(site, "people")
        streams = []
        for name, column in flows.items():
            streams += time_series.as_recorded(site, column, name)

    draw = partial(series_in_time, people, axis, _PEOPLE, title, simulated=simulated)
    about = "People present over time"
    yield FigurePlan(kind="profile", suffix=suffix, about=about, size=style.WIDE, draw=draw)
    if streams:
        draw = partial(series_in_time, streams, axis, style.FLOW, title, simulated=simulated)
        about = "Flow by direction over time"
        yield FigurePlan(kind="directions", suffix=suffix, about=about, size=style.WIDE, draw=draw)


def has_map(site: Site) -> bool:
    return site.sketch.grid is not None or len(site.sketch.areas) > 1


def maps(analysis: StudyAnalysis, quantity: str) -> Iterator[FigurePlan]:
    """A map of this quantity for each place that has a grid, or several areas."""
    measured = analysis.measured
    shown = shown_places(analysis)
    for position, place in (shown if quantity == "peak" else _drawn_places(analysis)).items():
        if not has_map(place):
            continue
        study = MeasuredStudy("", measured.simulated, measured.windows, place.runs, failures={})
        draw = partial(plot.floor_map, study, quantity=quantity)
        if quantity == "load":
            capacity = _capacity_for_loads(place, analysis) or WEIDMANN_CAPACITY
            draw = partial(load_map, study, capacity)
        x0, y0, x1, y1 = place.runs[0].summary["extent"]
        yield FigurePlan(
            kind="map",
            suffix=f"{position}-{quantity}",
            about=f"{QUANTITIES[quantity]} in {clip(place.group)}",
            size=style.WIDE if x1 - x0 > _WIDE_FLOOR * (y1 - y0) else style.SIZE,
            draw=partial(with_marks, draw, place.marks if position in shown else {}),
        )


SECTION = Section(title="When and where", position=20, content=content, figures=figures)
