"""The section "More floor plans": a sketch of each layout of areas, over some of its tracks."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from pedfd_jax import plot
from pedfd_jax.analysis.findings.answer import find_answer
from pedfd_jax.analysis.sites.floors import plans
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.measure.records import MeasuredStudy, RunRecord
from pedfd_jax.options import ForRuns
from pedfd_jax.plot import style
from pedfd_jax.plot.floor_plan import with_marks
from pedfd_jax.report.drawing import Drawing
from pedfd_jax.report.section import FigurePlan, Section, always
from pedfd_jax.words import clip, count

_MOST_SKETCHES = 16
_MOST_OF_ONE_PLACE = 2
"""So many open the page, where the runs of its only place differ in their floors."""


def content(analysis: StudyAnalysis) -> dict[str, Any] | None:
    layouts = len(plans(analysis.measured.runs))
    if layouts == len(named_layouts(analysis)):  # then the page opens with them all
        return None
    return {"not_shown": max(0, layouts - _MOST_SKETCHES)}


def figures(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    place_of_run = {run.run: place for place in analysis.busy_sites for run in place.runs}
    for position, runs in enumerate(_shown_layouts(analysis), 1):
        plan = _sketch(runs, position, analysis.measured.simulated)
        marks = place_of_run[runs[0].run].marks if runs[0].run in place_of_run else {}
        if marks:
            plan = replace(plan, draw=partial(with_marks, plan.draw, marks), made_from=None)
        yield plan


def _shown_layouts(analysis: StudyAnalysis) -> list[list[RunRecord]]:
    """The runs of each sketch, in the order of the sketches' numbers."""
    return _every_group_first(plans(analysis.measured.runs))


def named_layouts(analysis: StudyAnalysis) -> list[int]:
    """For each place that the answer names, the number of the sketch that has most of its runs."""
    layouts = [{run.run for run in runs} for runs in _shown_layouts(analysis)]
    named = find_answer(analysis).places
    most_of_each = _MOST_OF_ONE_PLACE if len(named) == 1 else 1
    chosen = []
    for place in named:
        shared = [len(runs.intersection(place.runs)) for runs in layouts]
        by_size = sorted(range(len(layouts)), key=lambda index: -shared[index])
        chosen += [index + 1 for index in by_size[:most_of_each] if shared[index]]
    if layouts and not chosen:
        return [1]
    return list(dict.fromkeys(chosen))


def _every_group_first(layouts: list[list[RunRecord]]) -> list[list[RunRecord]]:
    """Some layouts, in their order. A group gets a second one only once all have one."""
    seen = Counter[str]()
    rank_in_group = []
    for runs in layouts:
        seen[runs[0].group] += 1
        rank_in_group.append(seen[runs[0].group])
    by_rank = sorted(range(len(layouts)), key=rank_in_group.__getitem__)
    return [layouts[position] for position in sorted(by_rank[:_MOST_SKETCHES])]


def _sketch(runs: list[RunRecord], position: int, simulated: bool) -> FigurePlan:
    """The figure of runs that share a floor and a group."""
    about = count(len(runs), "run")
    if runs[0].group != ForRuns.group:
        about = f"{clip(runs[0].group)}, {about}"
    study = MeasuredStudy("", simulated, windows=pl.DataFrame(), runs=runs, failures={})
    return FigurePlan(
        kind="areas",
        suffix=str(position),
        about=about,
        size=style.SMALL,
        draw=partial(plot.area_sketch, study),
        made_from=runs,
    )


class EarlySketches:
    """Begins a floor's sketch while later files are still being measured.

    A floor is taken to be complete when the first run of another floor comes, since studies mostly
    list a floor's runs together. If more follow, the sketch is drawn again.
    """

    def __init__(self, drawing: Drawing, simulated: bool) -> None:
        self._drawing = drawing
        self._simulated = simulated
        self._runs_of_floor: list[RunRecord] = []
        self._floors_done = 0

    def add(self, run: RunRecord) -> None:
        """Take note of a run that has just been measured."""
        last_two = [*self._runs_of_floor[-1:], run]
        if len(plans(last_two)) > 1:
            self._floors_done += 1
            if self._floors_done <= _MOST_SKETCHES:
                plan = _sketch(self._runs_of_floor, self._floors_done, self._simulated)
                self._drawing.begin(plan)
            self._runs_of_floor = []
        self._runs_of_floor.append(run)


SECTION = Section(
    title="More floor plans", position=40, content=content, folded=always, figures=figures
)
