"""The section "Speed and flow": the diagram, and how the groups differ."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.analysis.comparison.diagrams import ComparedDiagrams
from pedfd_jax.analysis.findings.diagrams import PARTING_SPEED, where_they_part
from pedfd_jax.analysis.findings.opening import opening_findings
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.plot import style
from pedfd_jax.plot.capacity_curves import flow_with_peaks, speed_density
from pedfd_jax.plot.points import MOST_POINTS
from pedfd_jax.report.figure_data import sampled_study
from pedfd_jax.report.section import FigurePlan, PageTable, Section
from pedfd_jax.report.sections.places import leading_station
from pedfd_jax.words import NO_VALUE, YES_OR_NO, between, clip, number

_MOST_LISTED = 200


def content(analysis: StudyAnalysis) -> dict[str, Any] | None:
    """Beside doors alone, the windows are those of a grid, whose diagram is that of no place."""
    if all(place.kind == "door" for place in analysis.place_capacities):
        return None
    opening = opening_findings(analysis)
    capacities = analysis.capacities
    more_pairs_than_sentences = capacities.differences.height > len(opening.comparisons)
    return {
        "opening": opening,
        "difference_table": _difference_table(capacities) if more_pairs_than_sentences else None,
        "sample": analysis.sample,
        "is_binned": analysis.sample.windows.height > MOST_POINTS,
        "diagrams": analysis.diagrams,
        "diagram_table": _diagram_table(analysis.diagrams),
    }


def _difference_table(capacities: StudyCapacities) -> PageTable:
    head = ["Group", "Less", "Difference", "95% interval", "Clear", "Both at capacity"]
    rows = [
        [
            clip(pair["group"], 60),
            clip(pair["other"], 60),
            number(pair["difference"], 2),
            between(pair["low"], pair["high"], 2),
            YES_OR_NO[pair["clear"]],
            YES_OR_NO[pair["both_reached"]],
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


def figures(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    capacities = analysis.capacities
    if capacities.by_group.is_empty():
        return
    traffic = replace(sampled_study(analysis), windows=analysis.traffic)
    yield FigurePlan(
        kind="capacity",
        about="Flow against density, with each group's capacity",
        size=style.SIZE,
        draw=partial(flow_with_peaks, traffic, capacities.by_group, capacities.curves),
    )
    yield FigurePlan(
        kind="speed-density",
        about="Speed against density",
        size=style.SIZE,
        draw=partial(speed_density, traffic, capacities.curves),
    )


def _adds_little(analysis: StudyAnalysis) -> bool:
    """So it does where another figure shows the answer, and there are no groups to compare."""
    door_leads = analysis.place_capacities[0].kind == "door"
    return analysis.diagrams is None and (door_leads or leading_station(analysis) is not None)


SECTION = Section(
    title="Speed and flow", position=25, content=content, folded=_adds_little, figures=figures
)
