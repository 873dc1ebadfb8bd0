"""The section "Findings": the capacities, the two opening figures, and the warnings."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.analysis.findings.capacity import MOST_STATED
from pedfd_jax.analysis.findings.cautions import cautions_of_data, grid_doubts
from pedfd_jax.analysis.findings.opening import opening_findings
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.analysis.words import NO_VALUE, between, clip, length_of_time, number
from pedfd_jax.measure.records import MeasuredStudy
from pedfd_jax.plot import style
from pedfd_jax.plot.capacity_curves import flow_with_peaks, speed_density
from pedfd_jax.plot.points import MOST_POINTS
from pedfd_jax.report.figure_data import sampled_study
from pedfd_jax.report.section import FigurePlan, PageTable, Section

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
        "capacity_table": _capacity_table(capacities),
        "difference_table": _difference_table(capacities) if more_pairs_than_sentences else None,
        "group_of_first_place": places[0].group if places else None,
        "window_lengths": [length_of_time(length) for length in sorted(window_lengths)],
        "sample": analysis.sample,
        "is_binned": analysis.sample.windows.height > MOST_POINTS,
        "has_curve": analysis.fitted.headline_fit is not None,
        "choices": analysis.choices,
        "grid_doubts": grid_doubts(analysis),
        "cautions": cautions_of_data(analysis),
    }


def _capacity_table(capacities: StudyCapacities) -> PageTable | None:
    """A row for each group. None if the sentences already give every group and interval."""
    peaks = capacities.by_group
    interval_left_out = peaks["high"].is_not_null() & ~peaks["useful_interval"]
    if peaks.height <= MOST_STATED and not interval_left_out.any():
        return None
    head = ["Group", "Highest mean flow", "95% interval", "At density", "Capacity reached"]
    rows = [
        [
            clip(peak["group"]),
            number(peak["capacity"], 2),
            between(peak["low"], peak["high"], 2),
            number(peak["stated_density"], 2),
            peak["why"] or _YES_OR_NO[peak["reached"]],
        ]
        for peak in peaks.head(_MOST_LISTED).to_dicts()
    ]
    return PageTable(head, rows, text_columns=(0, 4), more=peaks.height - len(rows))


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


def lead_figure(analysis: StudyAnalysis) -> FigurePlan | None:
    """Flow against density, with the capacities. None if nobody is in any window."""
    peaks = analysis.capacities.by_group
    if peaks.is_empty():
        return None
    return FigurePlan(
        kind="capacity",
        about="Flow against density, with each group's capacity",
        size=style.SIZE,
        draw=partial(flow_with_peaks, _traffic(analysis), peaks, analysis.fitted.headline_fit),
    )


def figures_of_fits(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    lead = lead_figure(analysis)
    if lead is None:
        return
    yield lead
    yield FigurePlan(
        kind="speed-density",
        about="Speed against density",
        size=style.SIZE,
        draw=partial(speed_density, _traffic(analysis), analysis.fitted.headline_fit),
    )


def _traffic(analysis: StudyAnalysis) -> MeasuredStudy:
    """The sample, without the areas that the capacities leave out."""
    left_out = analysis.capacities.left_out
    windows = analysis.sample.windows.join(
        left_out, ["group", "area"], "anti", maintain_order="left"
    )
    return replace(sampled_study(analysis), windows=windows)


SECTION = Section(title="Findings", position=10, content=content, figures_of_fits=figures_of_fits)
