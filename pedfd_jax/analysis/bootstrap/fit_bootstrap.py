"""Errors and intervals that allow for windows that depend on each other."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.analysis.bands import Bootstrap
from pedfd_jax.analysis.intervals import interval_ends, widening
from pedfd_jax.analysis.replicates import Replicates
from pedfd_jax.analysis.runs_and_blocks import KINDS, Units, choose_units
from pedfd_jax.errors import FitError, require_choice, require_count, warn
from pedfd_jax.fit import prediction
from pedfd_jax.fit.estimates import Interval, Spread
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.least_squares import fit_sample, free_mask
from pedfd_jax.fit.models.built_in import find_model
from pedfd_jax.fit.models.model import Model
from pedfd_jax.fit.solver_batches import Progress
from pedfd_jax.fit.usable_windows import Sample, take_sample
from pedfd_jax.runtime.cluster import Pool, open_pool

DEFAULT_REPLICATES = 2_000
MOST_REPLICATES = 10_000_000
INTERVALS = ("widened", "percentile")

_MANY_FAILURES = 0.02
_FEW_REPLICATES = 200


@dataclass(frozen=True)
class Settings:
    """The checked options of a bootstrap."""

    replicates: int = DEFAULT_REPLICATES
    resample: str | None = None
    seed: int = 0
    interval: str = "widened"
    device: str | None = None
    batch_size: int | None = None

    def __post_init__(self) -> None:
        require_count("The number of replicates", self.replicates, 2, MOST_REPLICATES)
        require_count("seed", self.seed, 0, 2**63 - 1)
        require_choice("interval", self.interval, INTERVALS)
        if self.resample is not None:
            require_choice("resampling unit", self.resample, KINDS)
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
    """Fit a model, then fit it again to many resamples of the windows.

    A replicate draws with replacement, within each group, as many units as the group has.

    Args:
        windows, model: As for `fit_diagram`.
        replicates: How many resamples.
        resample: The unit: "run", "block" (a stretch of time in one run) or "window".
            The default is the run where groups have enough of them, else the block.
        seed: Settles the result, whatever the batch size and the number of devices or workers.
        interval: "percentile" runs from the 2.5th to the 97.5th percentile of the draws.
            "widened" stretches that to make up for the number of units being small.
        device: "cpu" or "gpu"; all devices of the kind share the batches.
        batch_size: At most this many replicates at a time on a device, to save memory.
        workers: Start a local Dask cluster of this many processes.
        scheduler: Use the Dask cluster at this address.
        progress: Called with the number of replicates done, and their total.

    Raises:
        FitError: The fit to all windows failed, or nearly every replicate did.
    """
    model = find_model(model)
    settings = Settings(replicates, resample, seed, interval, device, batch_size)
    sample = take_sample(windows, model)
    with open_pool(workers, scheduler) as pool:
        result = bootstrap_sample(
            sample, fit_sample(sample, model, device), settings, pool, progress
        )
    for sentence in result.fit.warnings:
        warn(sentence)
    return result


def plan_replicates(sample: Sample, fit: Fit, settings: Settings) -> tuple[Replicates, Units]:
    """What to draw, and where each replicate starts: at the fit to all windows."""
    curve = prediction.curve_of(fit)
    residuals = sample.flow - curve.flow(sample.conditions(curve.model))
    units = choose_units(sample, settings.resample, residuals)
    return Replicates(
        curve.model.formula,
        sample.columns(curve.model),
        np.array(list(curve.parameters.values())),
        free_mask(curve.model, fit.held),
        units.of_window,
        units.group,
        int(settings.seed),
        settings.device,
        settings.batch_size,
    ), units


def bootstrap_sample(
    sample: Sample, fit: Fit, settings: Settings, pool: Pool, progress: Progress | None
) -> Bootstrap:
    """The bootstrap of a fit, with its warnings recorded and not issued."""
    plan, units = plan_replicates(sample, fit, settings)
    total = int(settings.replicates)
    draws = _solve(plan, total, pool, progress)
    draws = draws[:, ~np.isnan(draws[0])]
    failed, warnings = total - draws.shape[1], [*fit.warnings, *units.warnings]
    if draws.shape[1] < 2:
        raise FitError(
            f"{failed:,} of {total:,} replicates of the {fit.model} model did not converge or were "
            "singular. Add runs, or fit a simpler model."
        )
    if failed > _MANY_FAILURES * total:
        warnings.append(
            f"{failed:,} of {total:,} replicates of the {fit.model} model did not converge or were "
            "singular, and are left out, so its bootstrap errors are likely too small."
        )
    if total < _FEW_REPLICATES:
        warnings.append(f"{total} replicates are too few for a 95% interval. Use 1,000 or more.")
    factor = widening(len(units.group), units.freedom) if settings.interval == "widened" else 1.0
    named = dict(zip(fit.parameters, draws, strict=True))
    spread = Spread(
        replicates=total,
        failed=failed,
        resample=units.kind,
        seed=plan.seed,
        parameters={
            name: Interval(float(row.std(ddof=1)), *interval_ends(row, factor).tolist())
            for name, row in named.items()
        },
        interval=settings.interval,
        widening=factor,
        units=len(units.group),
        block_length=units.block_length,
    )
    fit = replace(fit, bootstrap=spread, warnings=tuple(warnings))
    return Bootstrap(**vars(spread), fit=fit, draws=pl.DataFrame(named))


def _solve(plan: Replicates, total: int, pool: Pool, progress: Progress | None) -> np.ndarray:
    pieces = plan.solve(range(total)) if pool.client is None else plan.solve_on(pool, total)
    draws, done = np.empty((plan.free.sum(), total)), 0
    for numbers, piece in pieces:
        draws[:, numbers.start : numbers.stop] = piece.T
        done += len(numbers)
        if progress is not None:
            progress(done, total)
    return draws
