"""The whole statistics of a study: observed capacities, and every model fitted and compared."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from pedfd_jax.analysis.bands import Bootstrap
from pedfd_jax.analysis.bootstrap import DEFAULT_REPLICATES, Settings, bootstrap_sample
from pedfd_jax.analysis.comparison import Field, Outcomes, fit_all
from pedfd_jax.analysis.local_sums import LABELS, occupied_windows, sum_windows
from pedfd_jax.analysis.observed_peaks import observe
from pedfd_jax.analysis.place_peak import WAITING
from pedfd_jax.analysis.runs_and_blocks import some_names
from pedfd_jax.errors import FitError, InputError
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.least_squares import with_overlap_warning
from pedfd_jax.fit.models.built_in import DEFAULT_MODELS, MODELS
from pedfd_jax.fit.solver_batches import Progress
from pedfd_jax.fit.usable_windows import Candidates, read_candidates
from pedfd_jax.runtime.cluster import ClusterError, Pool, WorkerLostError
from pedfd_jax.runtime.devices import find_devices

MOST_FITTED = 100_000
"""Of more windows than this, the models are fitted to a random sample of about so many."""


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """Each built-in model is in `fits`, in `failures` or in `optional_failures`."""

    fits: dict[str, Fit] = field(default_factory=dict)
    """The converged fits, each with its `bootstrap` errors if it has any."""
    bootstraps: dict[str, Bootstrap] = field(default_factory=dict)
    """The draws and bands. Why a model has none, if they were asked for, is among the warnings."""
    failures: dict[str, str] = field(default_factory=dict)
    """One of the default models -> why it has no fit. These make the exit status 1."""
    optional_failures: dict[str, str] = field(default_factory=dict)
    """The same for the other models, which leave the exit status alone."""
    comparison: pl.DataFrame | None = None
    """What `compare_models` gives by runs."""
    no_comparison: str | None = None
    """Why there is no comparison."""
    group_comparison: pl.DataFrame | None = None
    """What `compare_models` gives by groups, if there are two or more."""
    group_capacities: pl.DataFrame | None = None
    """What `observed_capacity` gives by group. None if every window is empty."""
    area_capacities: pl.DataFrame | None = None
    """The same by group and area, if some group has several areas."""
    local_means: pl.DataFrame | None = None
    """The curves whose peaks the groups' capacities are: `group`, `density`, `flow`."""
    differences: pl.DataFrame | None = None
    """For each pair of groups with a capacity: `group` (the higher), `other`, `difference`, and
    its 95% interval from `low` to `high`. Of more than 20 groups, the 20 highest are compared."""
    capacity_warnings: list[str] = field(default_factory=list)
    """What `observed_capacity` warns of, by group."""
    warnings: list[str] = field(default_factory=list)
    """Of the models: distinct sentences, none of them issued."""


def analysis_settings(replicates: int, seed: int, device: str | None) -> Settings | None:
    """The bootstrap's settings, None for no bootstrap. Call it early to refuse bad options."""
    find_devices(device)
    settings = Settings(replicates or DEFAULT_REPLICATES, seed=seed, device=device)
    return settings if replicates else None


def analyse(
    windows: pl.DataFrame | pl.LazyFrame,
    *,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = 0,
    device: str | None = None,
    pool: Pool | None = None,
    progress: Progress | None = None,
    on_fits: Callable[[Analysis], None] | None = None,
) -> Analysis:
    """Observe the capacities, fit every model, bootstrap unless `replicates` is 0, and compare.

    Only a bad option or cluster is an error. What the windows cannot give is recorded in the
    result. A lazy table is never held in memory whole. `on_fits` is given the capacities and the
    fits, before the bootstrap and the comparison.
    """
    settings = analysis_settings(replicates, seed, device)
    found = Analysis()
    try:
        found = _observed(windows.lazy(), replicates, seed)
        traffic, notes = _without_waiting(windows.lazy(), found)
        candidates, sampled = _candidates(traffic, seed)
        notes += sampled
    except InputError as error:
        found = replace(found, no_comparison=str(error))
        return _with_failures(found, dict.fromkeys(MODELS, str(error)))
    outcomes = fit_all(candidates, list(MODELS.values()), device)
    fits = {name: fit for name, fit in outcomes.items() if isinstance(fit, Fit)}
    if on_fits is not None:
        on_fits(replace(found, fits=dict(fits)))
    stages = 1 if settings is None else len(fits) + 1

    def stage(index: int) -> Progress | None:
        if progress is None:
            return None
        return lambda done, total: progress(1000 * index + 1000 * done // total, 1000 * stages)

    bootstraps = {}
    for index, (name, fit) in enumerate(fits.items()):
        sample = candidates.sample(MODELS[name])
        fits[name] = with_overlap_warning(fit, sample)
        if settings is None:
            continue
        try:
            bootstraps[name] = bootstrap_sample(sample, fit, settings, pool or Pool(), stage(index))
        except ClusterError:
            raise
        except (InputError, FitError, WorkerLostError) as error:
            notes.append(f"There are no bootstrap errors. {error}")
        else:
            fits[name] = bootstraps[name].fit
    of_fits = [sentence for fit in fits.values() for sentence in fit.warnings]
    found = replace(found, fits=fits, bootstraps=bootstraps, warnings=[*of_fits, *notes])
    found = _with_comparisons(found, candidates, outcomes, device, stage(stages - 1))
    return _with_failures(replace(found, warnings=list(dict.fromkeys(found.warnings))), outcomes)


def _observed(windows: pl.LazyFrame, replicates: int, seed: int) -> Analysis:
    sums = sum_windows(occupied_windows(windows))
    groups, areas = observe(sums, ["group"], replicates, seed), None
    if sums.n_unique(["group", "area"]) > len(groups.peaks):
        areas = observe(sums, ["group", "area"], replicates, seed).table()
    return Analysis(
        group_capacities=groups.table(),
        area_capacities=areas,
        local_means=groups.local_means(),
        differences=groups.differences(),
        capacity_warnings=groups.warnings,
    )


def _without_waiting(windows: pl.LazyFrame, found: Analysis) -> tuple[pl.LazyFrame, list[str]]:
    """People who wait are no traffic, and would pull every curve down. Some place must remain."""
    places = found.group_capacities if found.area_capacities is None else found.area_capacities
    assert places is not None
    waiting = places.filter(why=WAITING).select(name for name in LABELS if name in places.columns)
    if waiting.height in (0, places.height):
        return windows, []
    names = [" / ".join(filter(None, place)) for place in waiting.rows()]
    keys = [name for name in waiting.columns if name in windows.collect_schema()]
    sentence = f"The models leave out the places in which most people stand: {some_names(names)}."
    kept = windows.join(waiting.lazy(), keys, "anti", nulls_equal=True, maintain_order="left")
    return kept, [sentence]


def _candidates(windows: pl.LazyFrame, seed: int) -> tuple[Candidates, list[str]]:
    """The windows to fit, and a sentence if they are only a sample."""
    is_occupied = pl.col("density") > 0
    counts = windows.select(pl.len(), is_occupied.sum()).collect(engine="streaming")
    total, occupied = counts.row(0)
    kept, notes = windows.filter(is_occupied), []
    if occupied > MOST_FITTED:
        # By what names a window, not by its row, which `skip_empty` would change.
        names = [name for name in (*LABELS, "start") if name in windows.collect_schema()]
        chance = pl.struct(*names, "density").hash(seed) / 2.0**64
        kept = kept.filter(chance < MOST_FITTED / occupied)
    candidates = read_candidates(kept.collect(engine="streaming"), list(MODELS.values()))
    if occupied > MOST_FITTED:
        notes.append(
            f"The models are fitted to a random {candidates.table.height:,} of the {occupied:,} "
            "windows with somebody inside. The observed capacities come from all of them."
        )
    return replace(candidates, total=candidates.total + total - occupied), notes


def _with_comparisons(
    found: Analysis,
    candidates: Candidates,
    outcomes: Outcomes,
    device: str | None,
    progress: Progress | None,
) -> Analysis:
    if not found.fits:
        return replace(found, no_comparison="No model could be fitted.")
    try:
        rivals = Field.of(candidates, outcomes, device)
    except InputError as error:
        return replace(found, no_comparison=str(error))

    def leaving_out(unit: str, progress: Progress | None) -> Any:
        table = rivals.sample.table
        if unit not in table.columns or table[unit].n_unique() < 2:
            return None
        return rivals.leave_out(unit, progress)

    by_groups, by_runs = leaving_out("group", None), leaving_out("run", progress)
    if by_runs is None:
        why = "Comparing models out of sample needs two runs or more."
        return replace(found, group_comparison=by_groups, no_comparison=why)
    warnings = [*found.warnings, *rivals.warnings]
    return replace(found, comparison=by_runs, group_comparison=by_groups, warnings=warnings)


def _with_failures(found: Analysis, outcomes: Outcomes) -> Analysis:
    failed = {name: why for name, why in outcomes.items() if isinstance(why, str)}
    return replace(
        found,
        failures={name: why for name, why in failed.items() if name in DEFAULT_MODELS},
        optional_failures={name: why for name, why in failed.items() if name not in DEFAULT_MODELS},
    )
