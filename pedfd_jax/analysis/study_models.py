"""Every built-in model on a whole study: fitted first, then bootstrapped and compared.

Only a bad option or cluster is an error here. What the windows cannot give is recorded in the
result, since a report must still be written.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from pedfd_jax.analysis.bootstrap.fit_bootstrap import BootstrapSettings, bootstrap_windows
from pedfd_jax.analysis.bootstrap.result import Bootstrap
from pedfd_jax.analysis.capacity.of_study import StudyCapacities
from pedfd_jax.analysis.comparison.compare import ComparedModels, fit_all
from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.engine.solver.batches import Progress
from pedfd_jax.errors import FitError, InputError
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.usable_windows import CheckedWindows, read_checked_windows
from pedfd_jax.options import OPTIONS, hint
from pedfd_jax.runtime.cluster import ClusterError, Pool, WorkerLostError
from pedfd_jax.words import listing

MOST_FITTED = 100_000
"""If there are more windows, the models are fitted to a random sample of about this many."""
_LONG_TABLE = 10_000
"""With more windows, a bootstrap takes seconds a model, and is made only if it is asked for."""
_PAPER_PREFERENCE = ("full", "sharp", "nu1", "base", "triangular")
"""The paper's figures show the first of these that has a fit."""
_NEAR_CAPACITY = 1.2
"""At so many people per m², Weidmann's curve is within a tenth of its peak."""
_NEEDS_RUNS = "Comparing models out of sample needs two runs or more."
_STEPS_A_STAGE = 1000


@dataclass(frozen=True, kw_only=True)
class StudyModels:
    """The models of a study. Each built-in one is in `fits` or in `failures`."""

    fits: dict[str, Fit] = field(default_factory=dict)
    """The converged fits, each with its `bootstrap` errors once it has any."""
    failures: dict[str, str] = field(default_factory=dict)
    """For each other model, why it has no fit."""
    windows: CheckedWindows | None = None
    """Those that the models were fitted to, if there are any."""
    bootstraps: dict[str, Bootstrap] = field(default_factory=dict)
    """The draws and bands. Why a model has none, if they were asked for, is among the warnings."""
    by_runs: pl.DataFrame | None = None
    """What `compare_models` gives by runs."""
    by_groups: pl.DataFrame | None = None
    """What `compare_models` gives by groups, if there are two or more."""
    no_comparison: str | None = None
    """Why `by_runs` is missing, unless no model is supported."""
    unsupported: str | None = None
    """Which fits were neither resampled nor compared, and why, if there are any."""
    notes: list[str] = field(default_factory=list)
    """Warnings that belong to no single fit."""

    @property
    def warnings(self) -> list[str]:
        """The fits' warnings and the notes, each once. None of them has been issued."""
        of_fits = [sentence for fit in self.fits.values() for sentence in fit.warnings]
        return list(dict.fromkeys([*of_fits, *self.notes]))

    @property
    def is_long(self) -> bool:
        """Whether the windows are so many that their clustered errors stand in for a bootstrap."""
        return self.windows is not None and self.windows.table.height > _LONG_TABLE

    @property
    def paper_fit(self) -> Fit | None:
        """The fit that the paper's figures rest on: the paper's own model, unless it failed."""
        for name in _PAPER_PREFERENCE:
            if name in self.fits:
                return self.fits[name]
        return None


def fit_models(
    windows: pl.LazyFrame, capacities: StudyCapacities, seed: int, device: str | None
) -> StudyModels:
    """Fit every built-in model to the windows in which people walk."""
    if capacities.failure is not None:
        return _all_failed(capacities.failure)
    traffic, left_out_notes = _without_waiting(windows, capacities)
    try:
        checked, sample_notes = _windows_to_fit(traffic, seed)
    except InputError as error:
        return _all_failed(str(error))
    outcomes = fit_all(checked, list(MODELS.values()), device)
    return StudyModels(
        fits={name: fit for name, fit in outcomes.items() if isinstance(fit, Fit)},
        failures={name: why for name, why in outcomes.items() if isinstance(why, str)},
        windows=checked,
        notes=[*left_out_notes, *sample_notes],
    )


def _all_failed(cause: str) -> StudyModels:
    return StudyModels(failures=dict.fromkeys(MODELS, cause), no_comparison=cause)


def _without_waiting(
    windows: pl.LazyFrame, capacities: StudyCapacities
) -> tuple[pl.LazyFrame, list[str]]:
    """The windows without the areas in which people wait, and a note that names those areas.

    Their low flows would pull every curve down. If people wait in all areas, none is left out.
    """
    waiting = capacities.waiting
    areas = capacities.by_group if capacities.by_area is None else capacities.by_area
    if waiting.height in (0, areas.height):
        return windows, []
    names = [" / ".join(filter(None, labels)) for labels in waiting.rows()]
    note = f"The models leave out the places in which most people stand: {listing(names)}."
    keys = [name for name in waiting.columns if name in windows.collect_schema()]
    kept = windows.join(waiting.lazy(), keys, "anti", nulls_equal=True, maintain_order="left")
    return kept, [note]


def _windows_to_fit(windows: pl.LazyFrame, seed: int) -> tuple[CheckedWindows, list[str]]:
    """The windows with somebody inside, and a note if they are only a sample."""
    is_occupied = pl.col("density") > 0
    counts = windows.select(pl.len(), is_occupied.sum()).collect(engine="streaming")
    total, occupied = counts.row(0)
    kept = windows.filter(is_occupied)
    if occupied > MOST_FITTED:
        # A window is picked by what names it, and not by its row, which `skip_empty` would change.
        columns = windows.collect_schema()
        names = [name for name in ("group", "run", "area", "start") if name in columns]
        chance = pl.struct(*names, "density").hash(seed) / 2.0**64
        kept = kept.filter(chance < MOST_FITTED / occupied)
    checked = read_checked_windows(kept.collect(engine="streaming"), list(MODELS.values()))
    notes = []
    if occupied > MOST_FITTED:
        notes.append(
            f"The models are fitted to a random {checked.table.height:,} of the {occupied:,} "
            "windows with somebody inside. The observed capacities come from all of them."
        )
    empty = total - occupied
    return replace(checked, total=checked.total + empty), notes


class Support(NamedTuple):
    """The models that are worth resampling and comparing."""

    models: tuple[str, ...] = tuple(MODELS)
    why_no_others: str = ""


def find_support(capacities: StudyCapacities) -> Support:
    """The models whose capacity the windows can show. In the others it is an extrapolation."""
    if capacities.any_reached:
        return Support()
    densest = capacities.by_group["stated_density"].drop_nulls().to_numpy().max(initial=0)
    if densest < _NEAR_CAPACITY:
        return Support((), "no area was seen near its capacity")
    level_models = tuple(name for name, model in MODELS.items() if model.extras.levels_off)
    return Support(level_models, "the flow was not seen to fall again beyond its peak")


def resample_models(
    fitted: StudyModels,
    support: Support,
    *,
    replicates: int,
    seed: int,
    device: str | None,
    pool: Pool,
    progress: Progress | None = None,
) -> StudyModels:
    """Bootstrap each supported fit, unless `replicates` is 0, and compare those models."""
    if fitted.windows is None:
        return fitted
    if not fitted.fits:
        return replace(fitted, no_comparison="No model could be fitted.")
    supported = [name for name in fitted.fits if name in support.models]
    stages = len(supported) + 1 if replicates else 1
    fits = dict(fitted.fits)
    bootstraps = {}
    notes = list(fitted.notes)
    for name in supported if replicates else ():
        usable = fitted.windows.usable_by(MODELS[name])
        settings = BootstrapSettings(replicates, seed=seed, device=device)
        of_stage = _of_stage(progress, supported.index(name), stages)
        try:
            bootstrap = bootstrap_windows(usable, fits[name], settings, pool, of_stage)
        except ClusterError:
            raise
        except (InputError, FitError, WorkerLostError) as error:
            notes.append(f"There are no bootstrap errors. {error}")
        else:
            bootstraps[name] = bootstrap
            fits[name] = bootstrap.fit
    unsupported = _describe_unsupported(fitted, support)
    if supported:
        of_stage = _of_stage(progress, stages - 1, stages)
        compared = _compared(fitted, fitted.windows, support, device, of_stage)
    else:
        compared = replace(fitted, notes=[])
    return replace(
        compared,
        fits=fits,
        bootstraps=bootstraps,
        unsupported=unsupported,
        notes=[*notes, *compared.notes],
    )


def _describe_unsupported(fitted: StudyModels, support: Support) -> str | None:
    names = [name for name in fitted.fits if name not in support.models]
    if not names:
        return None
    which = "No model is" if len(names) == len(fitted.fits) else f"Of {listing(names)}, none is"
    if len(names) == 1:
        which = f"The {names[0]} model is not"
    return (
        f"{which} resampled or compared, since {support.why_no_others}. To have that done, pass "
        f"{hint('bootstrap', OPTIONS['bootstrap'].default)}."
    )


def _of_stage(progress: Progress | None, stage: int, stages: int) -> Progress | None:
    """Reports the progress of one stage as a part of that of all."""
    if progress is None:
        return None

    def report(done: int, total: int) -> None:
        steps = _STEPS_A_STAGE * stage + _STEPS_A_STAGE * done // total
        progress(steps, _STEPS_A_STAGE * stages)

    return report


def _compared(
    fitted: StudyModels,
    windows: CheckedWindows,
    support: Support,
    device: str | None,
    progress: Progress | None,
) -> StudyModels:
    """The models with their comparisons, and with only the comparison's own notes."""
    fitted = replace(fitted, notes=[])
    if not any(_has_several(windows.table, column) for column in ("run", "group")):
        return replace(fitted, no_comparison=_NEEDS_RUNS)  # before any model is fitted again
    outcomes = {name: fitted.fits.get(name) or fitted.failures[name] for name in support.models}
    try:
        comparison = ComparedModels.of(windows, outcomes, device)
    except InputError as error:
        return replace(fitted, no_comparison=str(error))

    if _has_several(comparison.windows.table, "group"):
        fitted = replace(fitted, by_groups=comparison.leave_out("group", None))
    if not _has_several(comparison.windows.table, "run"):
        return replace(fitted, no_comparison=_NEEDS_RUNS)
    return replace(
        fitted, by_runs=comparison.leave_out("run", progress), notes=list(comparison.warnings)
    )


def _has_several(table: pl.DataFrame, column: str) -> bool:
    return column in table.columns and table[column].n_unique() > 1
