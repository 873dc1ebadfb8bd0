"""The section "By Voronoi cells": speed against density, and fine maps of both."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import shapely

from pedfd_jax.analysis.capacity.of_study import in_main_areas
from pedfd_jax.analysis.sites.fine_maps import fine_maps
from pedfd_jax.analysis.sites.floors import plans, sketch_of
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.measure.records import RunRecord
from pedfd_jax.plot import floor_plan, style
from pedfd_jax.plot.voronoi import fine_map, voronoi_diagram
from pedfd_jax.report.figure_data import sampled_study
from pedfd_jax.report.section import FigurePlan, Section

_MOST_FLOORS = 4


def _runs_with_cells(analysis: StudyAnalysis) -> list[RunRecord]:
    return [run for run in analysis.measured.runs if run.option("voronoi")]


def _floors(runs: list[RunRecord]) -> list[list[RunRecord]]:
    """A file that is in several entries of a study still gets one pair of maps."""
    by_names = {frozenset(run.run for run in plan): plan for plan in plans(runs)}
    return list(by_names.values())


def content(analysis: StudyAnalysis) -> dict[str, Any] | None:
    runs = _runs_with_cells(analysis)
    if not runs:
        return None
    cutoffs = {run.option("cutoff") for run in runs}
    return {
        "cutoffs": [f"{cutoff:g}" for cutoff in sorted(cutoffs)],
        "sizes": [f"{size:g}" for size in analysis.measured.fine_map["size"].unique().sort()],
        "not_drawn": max(0, len(_floors(runs)) - _MOST_FLOORS),
    }


def figures(analysis: StudyAnalysis) -> Iterator[FigurePlan]:
    all_runs = _runs_with_cells(analysis)
    if not all_runs:
        return
    windows = in_main_areas(analysis.sample.windows, analysis.capacities.main_areas)
    study = replace(sampled_study(analysis), windows=windows)
    yield FigurePlan(
        kind="voronoi-diagram",
        about="Voronoi speed against Voronoi density",
        size=style.SIZE,
        draw=partial(voronoi_diagram, study),
    )
    for position, runs in enumerate(_floors(all_runs)[:_MOST_FLOORS], 1):
        maps = fine_maps(analysis.measured, runs)
        if maps is None:
            continue
        walkable = shapely.from_wkt(sketch_of(runs).walkable)
        title = floor_plan.floor_title(runs)
        for quantity in ("density", "speed"):
            yield FigurePlan(
                kind="fine-map",
                suffix=f"{position}-{quantity}",
                about=f"A map of the mean Voronoi {quantity}",
                size=style.SIZE,
                draw=partial(fine_map, maps, quantity, walkable, title, simulated=study.simulated),
            )


SECTION = Section(title="By Voronoi cells", position=30, content=content, figures=figures)
