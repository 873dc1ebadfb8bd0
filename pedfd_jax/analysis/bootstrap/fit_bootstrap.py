"""The errors and intervals of a fit, for windows that depend on each other.

A fit's own errors take its curve as straight in the parameters, and give symmetric intervals. The
bootstrap assumes less. It draws the runs (or blocks of time) anew many times, fits each such
*replicate*, and sees how much the parameters vary, and anything that is computed from them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.bootstrap.replicates import ReplicatePlan
from pedfd_jax.analysis.bootstrap.result import Bootstrap
from pedfd_jax.engine.models.built_in import find_model
from pedfd_jax.engine.models.model import Model
from pedfd_jax.engine.solver.batches import Progress
from pedfd_jax.errors import FitError, require_choice, require_count, warn
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.fit_values import BootstrapSummary, Interval, Resamples
from pedfd_jax.fit.intervals import interval_ends, widening
from pedfd_jax.fit.least_squares import fit_windows
from pedfd_jax.fit.optimum import free_mask
from pedfd_jax.fit.predicting import prediction
from pedfd_jax.fit.resampling import (
    DEFAULT_REPLICATES,
    require_replicates,
    require_seed,
)
from pedfd_jax.fit.units import UNIT_KINDS, ResamplingUnits, check_number_of_units, choose_units
from pedfd_jax.fit.usable_windows import UsableWindows, read_usable_windows
from pedfd_jax.options import MOST_REPLICATES
from pedfd_jax.runtime.cluster import Pool, open_pool

_INTERVAL_KINDS = ("widened", "percentile")
_TOLERATED_FAILURES = 0.02
"""The share of the replicates that may fail without a warning."""
_FEW_REPLICATES = 200


@dataclass(frozen=True)
class BootstrapSettings:
    """The options of a bootstrap, as `bootstrap_fit` describes them. Making one checks them."""

    replicates: int = DEFAULT_REPLICATES
    resample: str | None = None
    seed: int = 0
    interval: str = "widened"
    device: str | None = None
    batch_size: int | None = None

    def __post_init__(self) -> None:
        require_replicates(self.replicates)
        require_seed(self.seed)
        require_choice("interval", self.interval, _INTERVAL_KINDS)
        if self.resample is not None:
            require_choice("resampling unit", self.resample, UNIT_KINDS)
        if self.batch_size is not None:
            require_count("batch_size", self.batch_size, 1, MOST_REPLICATES)


def bootstrap_fit(
    windows: Any,
    model: str | Model = "full",
    *,
    weights: str | None = None,
    replicates: int = DEFAULT_REPLICATES,
    resample: str | None = None,
    seed: int = 0,
    interval: str = "widened",
    device: str | None = None,
    batch_size: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Bootstrap:
    """Fit a model, with errors that allow for windows that overlap or share a run.

    The model is fitted to all windows, and then again to many resamples of them, which are called
    replicates. A replicate draws with replacement, within each group, as many units as the group
    has. The variation between the replicates gives the standard errors and the 95% intervals.

    Args:
        windows: A table of windows or its file, as for `fit_diagram`.
        model: The name of a built-in model, or your own `Model`.
        weights: The name of a column that says how much each window counts.
        replicates: How many resamples to fit.
        resample: The unit that is drawn: "run", "block" (a stretch of time in one run) or "window".
            The default is the run if the groups have enough runs, and else the block.
        seed: The seed of the draws. It settles the result, whatever the batch size and the number
            of devices or workers.
        interval: "percentile" runs from the 2.5th to the 97.5th percentile of the replicates.
            "widened" stretches that, since the units are few, and neighbouring blocks alike.
        device: "cpu" or "gpu". All devices of that kind share the work. The default is JAX's.
        batch_size: Fit at most so many replicates at a time on a device, to save memory.
        workers: Start a local Dask cluster of so many processes.
        scheduler: Use the Dask cluster at this address.
        progress: A function that is called with the number of replicates done, and their total.

    Returns:
        A `Bootstrap`. Its `fit` is the fit to all windows, and its `parameters` has each free
        parameter's `std_error`, `low` and `high`, in the unit of that parameter.

    Raises:
        InputError: The windows lack a column or leave nothing to resample, an option is not valid,
            or the cluster cannot be used.
        FitError: The fit to all windows failed, or nearly every replicate did.

    Example:
        >>> result = pedfd.bootstrap_fit("windows.parquet", replicates=200)
        >>> result.resample, result.units
        ('run', 34)
        >>> interval = result.parameters["u"]
        >>> print(f"{interval.low:.1f} to {interval.high:.1f}")
        2.1 to 2.5
    """
    model = find_model(model)
    settings = BootstrapSettings(
        replicates=replicates,
        resample=resample,
        seed=seed,
        interval=interval,
        device=device,
        batch_size=batch_size,
    )
    usable = read_usable_windows(windows, model, weights)
    with open_pool(workers, scheduler) as pool:
        fit = fit_windows(usable, model, device)
        result = bootstrap_windows(usable, fit, settings, pool, progress)
    for sentence in result.fit.warnings:
        warn(sentence)
    return result


def bootstrap_windows(
    usable: UsableWindows,
    fit: Fit,
    settings: BootstrapSettings,
    pool: Pool,
    progress: Progress | None,
) -> Bootstrap:
    """The bootstrap of a fit to these windows. Its warnings are kept in its `fit`, not issued."""
    plan, units = plan_replicates(usable, fit, settings)
    of_units = [*units.warnings, *check_number_of_units(usable, units)]
    total = plan.replicates
    draws = _fit_replicates(plan, pool, progress)
    has_converged = ~np.isnan(draws[0])
    draws = draws[:, has_converged]
    failed = total - draws.shape[1]
    warnings = [*fit.warnings, *of_units, *_check_replicates(fit.model, total, failed)]

    factor = 1.0
    if settings.interval == "widened":
        factor = widening(units.count, units.degrees_of_freedom) * units.neighbour_widening
    draws_by_name = dict(zip(fit.parameters, draws, strict=True))
    resamples = Resamples(
        replicates=total,
        failed=failed,
        resample=units.kind,
        seed=plan.seed,
        parameters={name: _interval(values, factor) for name, values in draws_by_name.items()},
        widening=factor,
        units=units.count,
        block_length=units.block_length,
    )
    summary = BootstrapSummary(**vars(resamples), interval=settings.interval)
    fit = replace(fit, bootstrap=summary, warnings=tuple(warnings))
    return Bootstrap(**vars(resamples), fit=fit, draws=pl.DataFrame(draws_by_name))


def plan_replicates(
    usable: UsableWindows, fit: Fit, settings: BootstrapSettings
) -> tuple[ReplicatePlan, ResamplingUnits]:
    """Choose the units to draw, and gather what fitting a replicate needs."""
    curve = prediction.curve_of(fit)
    residuals = usable.flow - curve.flow(usable.conditions(curve.model))
    units = choose_units(usable, settings.resample, residuals)
    plan = ReplicatePlan(
        formula=curve.model.formula,
        columns=usable.solver_columns(curve.model),
        start=np.array(list(curve.parameters.values())),
        free=free_mask(curve.model, fit.held),
        unit_of_window=units.unit_of_window,
        weight_of_window=usable.weights / usable.weights.mean(),
        group_of_unit=units.group_of_unit,
        replicates=int(settings.replicates),
        seed=int(settings.seed),
        device=settings.device,
        batch_size=settings.batch_size,
    )
    return plan, units


def _fit_replicates(plan: ReplicatePlan, pool: Pool, progress: Progress | None) -> np.ndarray:
    """A row for each free parameter and a column for each replicate, which is NaN if it failed."""
    total = plan.replicates
    batches = plan.solve(range(total)) if pool.client is None else plan.solve_on_cluster(pool)
    draws = np.empty((plan.free.sum(), total))
    done = 0
    for numbers, parameters in batches:
        draws[:, numbers.start : numbers.stop] = parameters.T
        done += len(numbers)
        if progress is not None:
            progress(done, total)
    return draws


def _check_replicates(model: str, total: int, failed: int) -> list[str]:
    """Refuse a bootstrap with too few replicates for a standard deviation, or return warnings."""
    failures = (
        f"{failed:,} of {total:,} replicates of the {model} model did not converge or were singular"
    )
    if total - failed < 2:
        raise FitError(f"{failures}. Add runs, or fit a simpler model.")
    warnings = []
    if failed > _TOLERATED_FAILURES * total:
        warnings.append(
            f"{failures}, and are left out, so its bootstrap errors are likely too small."
        )
    if total < _FEW_REPLICATES:
        warnings.append(f"{total} replicates are too few for a 95% interval. Use 1,000 or more.")
    return warnings


def _interval(draws: np.ndarray, widening_factor: float) -> Interval:
    """The standard error and the 95% interval of one parameter."""
    low, high = interval_ends(draws, widening_factor).tolist()
    return Interval(std_error=float(draws.std(ddof=1)), low=low, high=high)
