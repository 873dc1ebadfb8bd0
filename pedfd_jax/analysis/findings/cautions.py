"""Every warning that a reader should have beside the findings."""

import polars as pl

from pedfd_jax.analysis.findings.capacity import doubts_of_intervals
from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.words import clip, count, listing, percent

_LOW_COVERAGE = 0.95

Cautions = dict[str, list[str]]
"""Warnings under the titles of their kinds, the gravest kind first."""


def cautions_of_data(analysis: StudyAnalysis) -> Cautions:
    """The warnings that bear on every finding."""
    measured = analysis.measured
    failures = [why if file in why else f"{file}: {why}" for file, why in measured.failures.items()]
    return {
        "Files that could not be measured": failures,
        "Capacities": [
            *_of_waiting(analysis),
            *_of_slivers(analysis),
            *doubts_of_intervals(analysis.capacities),
        ],
        "Comparing the groups": analysis.diagrams.warnings if analysis.diagrams else [],
        "Measuring": [*_of_coverage(analysis), *_of_empty_runs(analysis)],
        "Reading the files": [note for run in measured.runs for note in run.notes],
    }


def _of_waiting(analysis: StudyAnalysis) -> list[str]:
    with_capacity = analysis.capacities.by_group.drop_nulls("capacity")
    left_out = analysis.capacities.left_out.join(
        with_capacity, "group", "semi", maintain_order="left"
    )
    names = left_out["area"].unique(maintain_order=True).to_list()
    if not names:
        return []
    all_grids = all(run.sketch.grid for run in analysis.measured.runs if run.sketch)
    spots = {area for place in analysis.busy_sites for area in place.spots["area"]}
    if all_grids and spots.isdisjoint(names):
        return []  # such as a corner in which one person stood for a while
    where = f"{count(len(names), 'cell')} of the grid" if all_grids else listing(names)
    return [f"Most people stand in {where}. The capacity and its diagram leave them out."]


def _of_slivers(analysis: StudyAnalysis) -> list[str]:
    cells = sum(len(floor.areas) for floor in analysis.slivers)
    if not cells or not analysis.capacities.any_observed:
        return []
    return [
        f"Walls leave very little of {count(cells, 'cell')}. One person there would look like a "
        "crowd, so the capacity and the models leave such cells out."
    ]


def _of_coverage(analysis: StudyAnalysis) -> list[str]:
    at_doors = analysis.capacities.roles.replaced_by_doors
    counted_at_lines = [run.run for run in analysis.measured.runs if run.group in at_doors]
    runs = analysis.occupied_runs.filter(~pl.col("run").is_in(counted_at_lines))
    low = runs.filter(pl.col("coverage") < _LOW_COVERAGE).sort("coverage", "run")
    if low.is_empty():
        return []
    worst_run, coverage = low["run", "coverage"].row(0)
    warning = (
        f"In {clip(worst_run)}, {percent(1 - coverage)} of the people in the area are not tracked "
        "for another step, so their speed is not measured."
    )
    if low.height > 1:
        others = listing(low["run"][1:].to_list())
        warning += f" The same holds for over {1 - _LOW_COVERAGE:.0%} in {others}."
    return [f"{warning} If they leave the view there, keep the area further from its edge."]


def _of_empty_runs(analysis: StudyAnalysis) -> list[str]:
    occupied = set(analysis.occupied_runs["run"])
    # The windows of some runs are only for maps, though people are in them.
    main_areas = analysis.capacities.main_areas
    empty = [
        run.run
        for run in analysis.measured.runs
        if run.run not in occupied and run.is_clear and run.group not in main_areas
    ]
    if not empty:
        return []
    return [f"Nobody is in any window of {count(len(empty), 'run')}: {listing(empty)}."]


def cautions_of_models(analysis: StudyAnalysis) -> Cautions:
    """The warnings that bear only on the models."""
    models = analysis.models
    by_cause: dict[str, list[str]] = {}
    for model, why in models.failures.items():
        by_cause.setdefault(why, []).append(model)
    failures = [f"{listing(names)}: {why}" for why, names in by_cause.items()]
    shown = models.paper_fit
    if shown is not None and shown.model != "full":
        failures.append(f"The paper's figures show the {shown.model} model in place of full.")
    return {"Fits that failed": failures, "Estimates": models.warnings}
