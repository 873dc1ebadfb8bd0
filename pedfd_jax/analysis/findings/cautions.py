"""Every warning that a reader should have beside the findings."""

from dataclasses import dataclass

import polars as pl

from pedfd_jax.analysis.study_models import Analysis
from pedfd_jax.plot.shown_windows import scan
from pedfd_jax.analysis.findings.capacity import any_capacity, doubts, waiting_areas
from pedfd_jax.analysis.findings.models import leading_fit
from pedfd_jax.analysis.places.floors import slivers_by_floor
from pedfd_jax.analysis.words import clip, count, listing
from pedfd_jax.measure.records import MeasuredStudy

_LOW_COVERAGE = 0.95
_OPEN, _MOST = 4, 300
"""Of each kind: how many are in view, and how many are on the page at all."""
_LONGEST = 600
_SMALL_CELL = 1.5
"""Metres. A smaller cell holds one or two people even in a dense flow."""


@dataclass(frozen=True)
class GridDoubt:
    """A warning that stands right beside the capacity."""

    claim: str
    reason: str
    advice: str


_WALLS_UNKNOWN = GridDoubt(
    "The capacity may be too low, since the walls are not known.",
    "The floor is measured in square cells, and one that reaches beyond a wall shows too little "
    "density and flow.",
    "For a capacity to quote, give the walls with --walkable, or a way from wall to wall with "
    "--area (in a study file, walkable and area).",
)
_CELLS_POOLED = GridDoubt(
    "The capacity is that of the floor's cells together, and not of a door.",
    "A door or another narrow place carries more per metre than the cell around it shows.",
    "For such a place, count at a line across it with --line (in a study file, lines).",
)
_CELLS_SMALL = GridDoubt(
    "The capacity may be too high, since the cells are small.",
    "A few people who pass through one cell by chance give it a density and a flow that a whole "
    "way does not keep up.",
    "For a capacity to quote, pass --grid 2 (in a study file, grid = 2).",
)


@dataclass(frozen=True)
class Cautions:
    """Warnings of one kind."""

    kind: str
    open: list[str]
    folded: list[str]
    more: int


def of_data(measured: MeasuredStudy, analysis: Analysis, runs: pl.DataFrame) -> list[Cautions]:
    """The warnings that bear on every finding, the gravest first. `runs` is from `tally_runs`."""
    return _gathered(
        {
            "Files that could not be measured": [
                why if file in why else f"{file}: {why}" for file, why in measured.failures.items()
            ],
            "Capacities": [
                *_of_waiting(measured, analysis),
                *_of_slivers(measured),
                *doubts(analysis),
            ],
            "Measuring": _of_windows(measured, runs),
            "Reading the files": [note for run in measured.runs for note in run.notes],
        }
    )


def of_models(analysis: Analysis) -> list[Cautions]:
    """The warnings that bear only on the models."""
    return _gathered({"Fits that failed": _of_failures(analysis), "Estimates": analysis.warnings})


def tally_runs(measured: MeasuredStudy) -> pl.DataFrame:
    """For each `run` with somebody in a window: how many are `occupied`, and its `coverage`."""
    density, coverage = pl.col("density"), pl.col("coverage")
    return (
        scan(measured)
        .filter(density > 0)
        .group_by("run")
        .agg(
            occupied=pl.len(),
            tracked=(coverage * density).sum(),
            counted=(density * coverage.is_not_null()).sum(),
        )
        .select("run", "occupied", coverage=(pl.col("tracked") / pl.col("counted")).round(9))
        .collect(engine="streaming")
    )


def _gathered(kinds: dict[str, list[str]]) -> list[Cautions]:
    found = []
    for kind, notes in kinds.items():
        if notes := [clip(note, _LONGEST) for note in dict.fromkeys(notes)]:
            more = max(0, len(notes) - _MOST)
            found.append(Cautions(kind, notes[:_OPEN], notes[_OPEN:_MOST], more))
    return found


def _of_failures(analysis: Analysis) -> list[str]:
    by_cause: dict[str, list[str]] = {}
    for model, why in (analysis.failures | analysis.optional_failures).items():
        by_cause.setdefault(why, []).append(model)
    notes = [f"{listing(models)}: {why}" for why, models in by_cause.items()]
    if (fit := leading_fit(analysis)) and fit.model != "full":
        notes.append(f"The paper's figures show the {fit.model} model in place of full.")
    return notes


def grid_doubts(measured: MeasuredStudy, analysis: Analysis) -> list[GridDoubt]:
    """How the cells of a grid may bias the capacity."""
    if not any_capacity(analysis):
        return []
    grids = [(one.grid, one.walkable) for run in measured.runs if (one := run.sketch) and one.grid]
    found = []
    if any(walkable is None for _, walkable in grids):
        found.append(_WALLS_UNKNOWN)
    elif grids:
        found.append(_CELLS_POOLED)
    if any(side < _SMALL_CELL for side, _ in grids):
        found.append(_CELLS_SMALL)
    return found


def _of_waiting(measured: MeasuredStudy, analysis: Analysis) -> list[str]:
    if not (names := waiting_areas(analysis)["area"].unique(maintain_order=True).to_list()):
        return []
    all_grids = all(run.sketch.grid for run in measured.runs if run.sketch)
    where = f"{count(len(names), 'cell')} of the grid" if all_grids else listing(names)
    return [f"Most people stand in {where}. The capacity and the two figures above leave them out."]


def _of_slivers(measured: MeasuredStudy) -> list[str]:
    if not (cells := sum(len(names) for _, names in slivers_by_floor(measured.runs))):
        return []
    return [
        f"Walls leave very little of {count(cells, 'cell')}. One person there would look like a "
        "crowd, so the capacity and the models leave such cells out."
    ]


def _of_windows(measured: MeasuredStudy, runs: pl.DataFrame) -> list[str]:
    notes = []
    if (low := runs.filter(pl.col("coverage") < _LOW_COVERAGE).sort("coverage", "run")).height:
        names = [f"{run} ({int(100 * share)}%)" for run, _, share in low.iter_rows()]
        notes.append(
            f"Tracks end inside the area in {listing(names)}. Speed rests on the share of people "
            "in brackets, who are tracked for another second. "
            "Keep the area further from where tracks end."
        )
    present = set(runs["run"])
    if empty := [run.run for run in measured.runs if run.run not in present]:
        notes.append(f"Nobody is in any window of {count(len(empty), 'run')}: {listing(empty)}.")
    return notes
