"""The errors and intervals of a fit, for windows that depend on each other.

A fit's classical errors assume that every window is independent, but windows overlap, and those of
one run hold the same people. The bootstrap assumes less. It draws the runs (or blocks of time) anew
many times, fits each such *replicate*, and sees how much the parameters vary.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.bootstrap.condensing import LONG_TABLE, condense
from pedfd_jax.analysis.bootstrap.replicates import ReplicatePlan
from pedfd_jax.analysis.bootstrap.result import Bootstrap
from pedfd_jax.analysis.bootstrap.units import UNIT_KINDS, ResamplingUnits, choose_units
from pedfd_jax.analysis.intervals import interval_ends, widening
from pedfd_jax.analysis.resampling import (
    DEFAULT_REPLICATES,
    MOST_REPLICATES,
    require_replicates,
    require_seed,
)
from pedfd_jax.errors import FitError, require_choice, require_count, warn
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.fit_values import BootstrapSummary, Interval
from pedfd_jax.fit.least_squares import fit_windows
from pedfd_jax.fit.models.built_in import find_model
from pedfd_jax.fit.models.model import Model
from pedfd_jax.fit.predicting import prediction
from pedfd_jax.fit.solver.batches import Progress
from pedfd_jax.fit.solver.optimum import free_mask
from pedfd_jax.fit.usable_windows import UsableWindows, read_usable_windows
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
    condense: bool = False
    """Whether the replicates of a long table are fitted to a short one that stands for it."""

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
    usable = read_usable_windows(windows, model)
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
    total = int(settings.replicates)
    draws = _fit_replicates(plan, total, pool, progress)
    has_converged = ~np.isnan(draws[0])
    draws = draws[:, has_converged]
    failed = total - draws.shape[1]
    warnings = [*fit.warnings, *units.warnings, *_check_replicates(fit.model, total, failed)]

    factor = 1.0
    if settings.interval == "widened":
        factor = widening(units.count, units.degrees_of_freedom) * units.neighbour_widening
    draws_by_name = dict(zip(fit.parameters, draws, strict=True))
    summary = BootstrapSummary(
        replicates=total,
        failed=failed,
        resample=units.kind,
        seed=plan.seed,
        parameters={name: _interval(values, factor) for name, values in draws_by_name.items()},
        interval=settings.interval,
        widening=factor,
        units=units.count,
        block_length=units.block_length,
        condensed_to=plan.windows if plan.windows < len(usable) else None,
    )
    fit = replace(fit, bootstrap=summary, warnings=tuple(warnings))
    return Bootstrap(**vars(summary), fit=fit, draws=pl.DataFrame(draws_by_name))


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
        weight_of_window=np.ones(len(usable)),
        group_of_unit=units.group_of_unit,
        seed=int(settings.seed),
        device=settings.device,
        batch_size=settings.batch_size,
    )
    if settings.condense and len(usable) > LONG_TABLE:
        plan = condense(plan, curve)
    return plan, units


def _fit_replicates(
    plan: ReplicatePlan, total: int, pool: Pool, progress: Progress | None
) -> np.ndarray:
    """A row for each free parameter and a column for each replicate, which is NaN if it failed."""
    if pool.client is None:
        batches = plan.solve(range(total))
    else:
        batches = plan.solve_on_cluster(pool, total)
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
