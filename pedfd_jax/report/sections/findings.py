"""The section "Findings": the capacities, the two opening figures, and the warnings."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from pedfd_jax.analysis.capacity.of_places import PlaceCapacity
from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.analysis.comparison.diagrams import ComparedDiagrams
from pedfd_jax.analysis.findings.cautions import cautions_of_data
from pedfd_jax.analysis.findings.diagrams import PARTING_SPEED, where_they_part
from pedfd_jax.analysis.findings.doubts import doubts_of_places
from pedfd_jax.analysis.findings.opening import opening_findings
from pedfd_jax.analysis.findings.room import estimate_range
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.measure.records import MeasuredStudy
from pedfd_jax.plot import style
from pedfd_jax.plot.capacity_curves import flow_with_peaks, speed_density
from pedfd_jax.plot.points import MOST_POINTS
from pedfd_jax.report.figure_data import sampled_study
from pedfd_jax.report.section import FigurePlan, PageTable, Section
from pedfd_jax.report.sections.lines import count_figure
from pedfd_jax.words import NO_VALUE, between, clip, length_of_time, number, percent

_MOST_LISTED = 200
_YES_OR_NO = {True: "yes", False: "no", None: NO_VALUE}


def content(analysis: StudyAnalysis) -> dict[str, Any]:
    opening = opening_findings(analysis)
    capacities = analysis.capacities
    places = analysis.places_with_findings
    window_lengths = {round(run.schedule.duration, 1) for run in analysis.measured.runs}
    more_pairs_than_sentences = capacities.differences.height > len(opening.comparisons)
    return {
        "opening": opening,
        "capacities": capacities,
        "capacity_table": _capacity_table(analysis.place_capacities, len(opening.capacities)),
        "any_observed": any(place.capacity is not None for place in analysis.place_capacities),
        "difference_table": _difference_table(capacities) if more_pairs_than_sentences else None,
        "group_of_first_place": places[0].group if places else None,
        "window_lengths": [length_of_time(length) for length in sorted(window_lengths)],
        "sample": analysis.sample,
        "is_binned": analysis.sample.windows.height > MOST_POINTS,
        "diagrams": analysis.diagrams,
        "diagram_table": _diagram_table(analysis.diagrams),
        "has_only_doors": _has_only_doors(analysis),
        "choices": analysis.choices,
        "doubts": doubts_of_places(analysis),
        "cautions": cautions_of_data(analysis),
    }


def _capacity_table(places: list[PlaceCapacity], sentences: int) -> PageTable | None:
    """A row for each place. None if the sentences already give every place and interval."""
    interval_left_out = any(place.high and not place.useful_interval for place in places)
    all_stated = len(places) <= sentences
    estimates = sum(place.estimate is not None for place in places)
    if all_stated and not interval_left_out and estimates <= 1:
        return None
    head = ["Group", "Place", "Width (m)", "Highest mean flow", "95% interval", "At density"]
    head += ["People a second", "Capacity reached", "Estimate", "Its range", "Load"]
    rows = [
        [
            clip(place.group),
            clip(place.place),
            number(place.width, 2),
            number(place.capacity, 2),
            between(place.low, place.high, 2),
            number(place.stated_density, 2),
            number(place.throughput, 2),
            place.why or _YES_OR_NO[place.reached],
            number(place.estimate, 2),
            between(*estimate_range(place), 2),
            percent(place.load),
        ]
        for place in places[:_MOST_LISTED]
    ]
    return PageTable(head, rows, text_columns=(0, 1, 7), more=len(places) - len(rows))


def _difference_table(capacities: StudyCapacities) -> PageTable:
    head = ["Group", "Less", "Difference", "95% interval", "Clear", "Both at capacity"]
    rows = [
        [
            clip(pair["group"], 60),
            clip(pair["other"], 60),
            number(pair["difference"], 2),
            between(pair["low"], pair["high"], 2),
            _YES_OR_NO[pair["clear"]],
            _YES_OR_NO[pair["both_reached"]],
        ]
        for pair in capacities.differences.to_dicts()
    ]
    return PageTable(head, rows, text_columns=(0, 1, 4, 5))


def _diagram_table(compared: ComparedDiagrams | None) -> PageTable | None:
    if compared is None:
        return None
    head = ["Group", "Speed difference (m/s)", "95% interval", "Distance (m/s)", "Bins of density"]
    head.append(f"Over {PARTING_SPEED} m/s apart, at these people per m²")
    rows = [
        [
            clip(difference.group, 60),
            number(difference.speed_difference, 2),
            between(difference.low, difference.high, 2),
            number(difference.speed_distance, 2),
            str(difference.bins),
            where_they_part(difference) or NO_VALUE,
        ]
        for difference in compared.differences[:_MOST_LISTED]
    ]
    return PageTable(head, rows, text_columns=(0, 5), more=len(compared.differences) - len(rows))


def _has_only_doors(analysis: StudyAnalysis) -> bool:
    """Then the windows are those of a grid, whose diagram is that of no place."""
    return {place.kind for place in analysis.place_capacities} == {"door"}


def lead_figure(analysis: StudyAnalysis) -> FigurePlan | None:
    """The one figure that shows the answer."""
    if _has_only_doors(analysis):
        return count_figure(analysis.lines[0], 1, analysis.measured.simulated)
    return _diagram(analysis)


def _diagram(analysis: StudyAnalysis) -> FigurePlan | None:
    """Flow against density, with the capacities. None if nobody is in any window."""
    peaks = analysis.capacities.by_group
    if peaks.is_empty():
        return None
    return FigurePlan(
        kind="capacity",
        about="Flow against density, with each group's capacity",
        size=style.SIZE,
        draw=partial(flow_with_peaks, _traffic(analysis), peaks, analysis.capacities.curves),
    )


def figures(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    diagram = _diagram(analysis)
    if diagram is None:
        return
    yield diagram
    yield FigurePlan(
        kind="speed-density",
        about="Speed against density",
        size=style.SIZE,
        draw=partial(speed_density, _traffic(analysis), analysis.capacities.curves),
    )


def _traffic(analysis: StudyAnalysis) -> MeasuredStudy:
    return replace(sampled_study(analysis), windows=analysis.traffic)


SECTION = Section(title="Findings", position=10, content=content, figures=figures)
