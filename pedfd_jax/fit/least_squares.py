"""One fit: its starting points, its verdict and its classical errors."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pedfd_jax.errors import InputError, warn
from pedfd_jax.fit import classical_errors
from pedfd_jax.fit.fit_values import OwnModel
from pedfd_jax.fit.extrapolation import occupied_cells
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.models.formula_checks import check_formula
from pedfd_jax.fit.models.built_in import MODELS, find_model
from pedfd_jax.fit.models.model import Model
from pedfd_jax.fit.prediction import fitted_columns
from pedfd_jax.fit.solver.batches import Batches, Goal
from pedfd_jax.fit.sway import sway_warnings
from pedfd_jax.fit.usable_windows import Sample, take_sample
from pedfd_jax.runtime.devices import find_devices

_TOLERANCE = 1e-13
"""The share of the RSS that one more step may still promise to remove."""
_SAME_RSS = 1e-6
_RUNAWAY = 4
"""A parameter of a failed fit is named if it ends at this many times its start."""
_FEW_PARAMETERS = 3


class Optimum(NamedTuple):
    """The best of the solutions from all starting points, in the formula's order of parameters."""

    parameters: np.ndarray
    moments: np.ndarray
    failure: str | None


def fit_diagram(windows: Any, model: str | Model = "full", *, device: str | None = None) -> Fit:
    """Fit a fundamental diagram by least squares on flow, in float64.

    Args:
        windows: A Polars or pandas table, or a CSV or Parquet file, with density, flow and the
            model's other columns. Windows that are empty, or lack one of those, are left out.
        model: "congested", "weidmann", "sharp", one of the paper's "full", "nu1", "base" and
            "triangular", or a `Model` of your own.
        device: "cpu" or "gpu". The default is JAX's.

    Returns:
        The fit. If it did not converge or is singular, it says so and holds no estimates. Its
        standard errors assume independent windows; `bootstrap_fit` gives errors that do not.
    """
    model = find_model(model)
    sample = take_sample(windows, model)
    fit = with_overlap_warning(fit_sample(sample, model, device), sample)
    for sentence in fit.warnings:
        warn(sentence)
    return fit


def with_overlap_warning(fit: Fit, sample: Sample) -> Fit:
    """For a fit that has only its classical errors."""
    if not (fit.converged and sample.overlapping):
        return fit
    sentence = (
        f"The windows overlap in time{sample.assumption}, so the standard errors and p values are "
        "too small. Use the bootstrap (--bootstrap 2000)."
    )
    return replace(fit, warnings=(*fit.warnings, sentence))


def free_mask(model: Model, held: dict[str, str]) -> np.ndarray:
    """Which parameters of the model's formula are fitted."""
    free = set(model.parameters) - set(held)
    return np.array([name in free for name in model.formula.parameters])


def fit_sample(sample: Sample, model: Model, device: str | None) -> Fit:
    """The fit, with its warnings recorded and not issued."""
    fit = _unsolved(sample, model)
    free = free_mask(model, fit.held)
    n, k = len(sample), int(free.sum())
    if n < k + 2:
        raise InputError(
            f"The {model.name} model needs at least {k + 2} complete windows, and there are {n}. "
            "Measure more runs, or use a shorter --stride or --trim."
        )
    names = [name for name in model.parameters if name not in fit.held]
    if fit.own_model is not None:
        start = {name: value if name in names else 0.0 for name, value in model.start.items()}
        check_formula(model, sample.conditions(model), start)
    batches = Batches(model.formula, sample.columns(model), find_devices(device))
    optimum = search(batches, sample, np.ones(n), model, free)
    if optimum.failure:
        return replace(fit, failure=optimum.failure)
    rss = optimum.moments[-1, -1]
    covariance = classical_errors.covariance(optimum.moments[:-1, :-1][free][:, free], rss, n - k)
    found = zip(names, optimum.parameters[free], np.sqrt(np.diag(covariance)), strict=True)
    r2 = float(1 - rss / (n * sample.flow.var()))
    conditions = {name: sample.column(name) for name in fit.columns}
    fit = replace(
        fit,
        converged=True,
        parameters={
            name: classical_errors.tested(value, error, n - k) for name, value, error in found
        },
        r2=r2,
        adjusted_r2=1 - (1 - r2) * (n - 1) / (n - k - 1),
        covariance=covariance.tolist(),
        occupied=occupied_cells(conditions, fit.ranges),
        warnings=(
            *fit.warnings,
            *_bound_warnings(model, fit.held, optimum.parameters),
            *sway_warnings(sample, model, free, optimum.parameters, batches.devices),
        ),
    )
    if fit.own_model is None:
        return fit
    example = {name: float(values[n // 2]) for name, values in conditions.items()}
    example["flow"] = fit.predict(**example, smooth=True, warn=False)
    return replace(fit, own_model=replace(fit.own_model, example=example))


def _unsolved(sample: Sample, model: Model) -> Fit:
    """What is known of a fit before it is solved."""
    held = sample.held(model)
    holding = [
        f"{name} is held at 0 because {why}, so it cannot be told from the capacity."
        for name, why in held.items()
    ]
    fit = Fit(
        model=model.name,
        n=len(sample),
        converged=False,
        held=held,
        ranges=sample.ranges(model),
        left_out=sample.left_out,
        warnings=(*sample.warnings, *holding),
    )
    if MODELS.get(model.name) is model:
        return fit
    own = OwnModel(model.parameters, fitted_columns(model, held), model.units)
    return replace(fit, own_model=own, definition=model)


def _bound_warnings(model: Model, held: dict[str, str], parameters: np.ndarray) -> list[str]:
    formula = model.formula
    return [
        f"{name} of the {model.name} model ends at its bound, {value:g}, so its standard error "
        "and p value do not hold. Widen the bound, or make it a constant of the formula."
        for name, value, bounds in zip(formula.parameters, parameters, formula.bounds, strict=True)
        if value in bounds and name in model.parameters and name not in held
    ]


def search(
    batches: Batches, sample: Sample, weights: np.ndarray, model: Model, free: np.ndarray
) -> Optimum:
    """Solve from each of the model's starting points, and judge the lowest RSS."""
    names = model.formula.parameters
    density, flow = sample.column("density")[weights > 0], sample.flow[weights > 0]
    guesses = _guesses(model, density, flow)
    starts = np.array([[guess[name] for name in names] for guess in guesses]) * free
    varying = {"Density": density} if "density" in model.columns else {}
    for name, values in (varying | {"Flow": flow}).items():
        if np.ptp(values) <= 1e-9 * np.abs(values).max():
            why = f"{name} is the same in every window. Add windows from free flow to capacity."
            return Optimum(starts[0], np.empty(0), why)
    repeated = np.broadcast_to(weights, (len(starts), len(weights)))
    found = batches.solve(batches.devices[0], starts, repeated, Goal(free, tolerance=_TOLERANCE))
    rss = np.nan_to_num(found.moments[:, -1, -1], nan=np.inf)
    # A minimum is no least-squares fit if another start ran off to a lower RSS.
    good = found.converged & (rss <= rss.min() + _SAME_RSS * (rss.min() + 1e-9 * flow @ flow))
    best = np.where(good, rss, np.inf).argmin() if good.any() else rss.argmin()
    if good.any():
        return Optimum(found.parameters[best], found.moments[best], None)
    grown = np.nan_to_num(np.abs(found.parameters[best])) / np.maximum(np.abs(starts).max(0), 1)
    runaway = names[grown.argmax()] if grown.max() > _RUNAWAY else None
    return Optimum(starts[0], np.empty(0), _explain(model, found.singular[best], runaway))


def _guesses(model: Model, density: np.ndarray, flow: np.ndarray) -> list[Any]:
    moving = (density > 0) & (flow > 0)
    if model.extras.guesses is None or not moving.any():
        return [model.start]
    speed = float(np.quantile(flow[moving] / density[moving], 0.9))
    return list(model.extras.guesses(speed, float(np.quantile(flow[moving], 0.9))))


def _explain(model: Model, singular: bool, runaway: str | None) -> str:
    verdict = "It is singular" if singular else "It did not converge"
    if runaway is not None and runaway in model.extras.runaways:
        return f"{verdict}: {model.extras.runaways[runaway]}"
    cause = f"{runaway} runs away" if runaway else "these windows do not settle its parameters"
    advice = "Add windows from free flow to capacity"
    if len(others := [name for name in model.columns if name != "density"]) > 1:
        advice += f", in which {', '.join(others)} vary apart from each other"
    if model.extras.guesses is None:
        advice += ", or try another start"
    if len(model.parameters) > _FEW_PARAMETERS:
        advice += ", or fit a simpler model"
    return f"{verdict}: {cause}. {advice}."
