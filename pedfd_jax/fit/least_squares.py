"""Fitting one model to a windows table: `fit_diagram`, and the steps that it takes.

It chooses the usable windows, holds at 0 the effects that they cannot show, finds the optimum, and
adds the errors and the warnings.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pedfd_jax.engine.devices import find_devices
from pedfd_jax.engine.models.built_in import MODELS, find_model
from pedfd_jax.engine.models.formula_checks import check_formula
from pedfd_jax.engine.models.model import Model, fitted_columns
from pedfd_jax.engine.solver.starts import SPARE_WINDOWS
from pedfd_jax.errors import InputError, warn
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.fit_values import OwnModel
from pedfd_jax.fit.folds import new_place_errors
from pedfd_jax.fit.optimum import find_optimum, free_mask
from pedfd_jax.fit.predicting.conditions import COURSE_OF
from pedfd_jax.fit.predicting.extrapolation import occupied_cells
from pedfd_jax.fit.predicting.mixes import COLUMNS_OF_KIND, count_mixes
from pedfd_jax.fit.standard_errors import with_estimates
from pedfd_jax.fit.sway import sway_warnings
from pedfd_jax.fit.usable_windows import UsableWindows, read_usable_windows
from pedfd_jax.options import hint


def fit_diagram(
    windows: Any,
    model: str | Model = "full",
    *,
    weights: str | None = None,
    device: str | None = None,
) -> Fit:
    """Fit a fundamental diagram to windows, by least squares on the flow, in float64.

    Args:
        windows: A Polars or pandas table, or a CSV or Parquet file, as `measure_windows` gives it.
            It needs `density` in people per m², `flow` in people per metre and second, and the
            model's other columns. Windows that are empty, or lack one of those, are left out.
        model: The name of a built-in model, such as "congested", "weidmann", "sharp", or the
            paper's "full", "nu1", "base" and "triangular"; or a `Model` of your own.
        weights: The name of a column that says how much each window counts, from 0. By default all
            count alike. Only the weights' ratios matter.
        device: "cpu" or "gpu". The default is JAX's.

    Returns:
        The `Fit`. If it did not converge or is singular, it says so and holds no estimates. Its
        standard errors are clustered: by run, or with few runs by blocks of time. With too few of
        those it has none. Each of its `warnings` is also issued as a `PedfdWarning`.

    Raises:
        InputError: If the table cannot be read, lacks a column, has a value out of range or has
            too few windows; if the model or the device is unknown; or if JAX cannot differentiate
            your formula.

    Example:
        >>> fit = pedfd.fit_diagram("windows.parquet", model="weidmann")
        >>> fit.converged
        True
        >>> round(fit.predict(density=1.0), 1)  # people per metre and second
        1.0
    """
    model = find_model(model)
    usable = read_usable_windows(windows, model, weights)
    fit = fit_windows(usable, model, device)
    for sentence in fit.warnings:
        warn(sentence)
    return fit


def fit_windows(windows: UsableWindows, model: Model, device: str | None) -> Fit:
    """Fit a model to these windows. The warnings are stored in the fit, and are not issued."""
    fit = _unsolved_fit(windows, model)
    free_names = [name for name in model.parameters if name not in fit.held]
    _require_enough_windows(windows, model, len(free_names))
    if fit.own_model is not None:
        start = {name: value if name in free_names else 0.0 for name, value in model.start.items()}
        check_formula(model, windows.conditions(model), start)

    free = free_mask(model, fit.held)
    devices = find_devices(device)
    optimum = find_optimum(windows, windows.weights, model, free, devices)
    if optimum.failure:
        return replace(fit, failure=optimum.failure)

    fit = with_estimates(fit, optimum, free, windows, devices)
    conditions = {name: windows.column(name) for name in fit.columns}
    warnings = (
        *fit.warnings,
        *_bound_warnings(model, free_names, optimum.parameters),
        *sway_warnings(windows, model, free, optimum.parameters, devices),
    )
    fit = replace(
        fit,
        warnings=warnings,
        occupied=occupied_cells(conditions, fit.ranges),
        mixes=_mixes(windows, model),
        new_place=new_place_errors(windows, fit, device),
    )
    return _with_example(fit, conditions)


def _mixes(windows: UsableWindows, model: Model) -> dict[str, str] | None:
    """The mixes of directions in the windows, for a model whose formula takes them."""
    taken = model.formula.columns
    known = [*taken, *(COURSE_OF[name] for name in taken if name in COURSE_OF)]
    mixes = {}
    for kind, columns in COLUMNS_OF_KIND.items():
        if all(name in known and windows.has_values(name) for name in columns):
            complete = windows.table.select(*columns, "density").drop_nulls()
            if complete.height:
                mixes[kind] = count_mixes(*complete.to_numpy().T)
    return mixes or None


def _unsolved_fit(windows: UsableWindows, model: Model) -> Fit:
    """What is known of a fit before it is solved."""
    held = windows.held_parameters(model)
    held_warnings = [
        f"{name} is held at 0 because {why}, so it cannot be told from the capacity."
        for name, why in held.items()
    ]
    fit = Fit(
        model=model.name,
        n=len(windows),
        converged=False,
        held=held,
        weights=windows.weight_column,
        ranges=windows.ranges(model),
        left_out=windows.left_out,
        warnings=(*windows.warnings, *held_warnings),
    )
    is_built_in = MODELS.get(model.name) is model
    if is_built_in:
        return fit
    own_model = OwnModel(
        parameters=model.parameters, columns=fitted_columns(model, held), units=model.units
    )
    return replace(fit, own_model=own_model, definition=model)


def _require_enough_windows(windows: UsableWindows, model: Model, free_parameters: int) -> None:
    needed = free_parameters + SPARE_WINDOWS
    if len(windows) < needed:
        raise InputError(
            f"The {model.name} model needs at least {needed} complete windows, and there are "
            f"{len(windows)}. Measure more runs, or use a shorter {hint('stride')} or "
            f"{hint('trim')} when you measure."
        )


def _bound_warnings(model: Model, free_names: list[str], values: np.ndarray) -> list[str]:
    """A warning for each free parameter that ends at one of its bounds."""
    formula = model.formula
    warnings = []
    for name, value, (low, high) in zip(formula.parameters, values, formula.bounds, strict=True):
        if name in free_names and value in (low, high):
            warnings.append(
                f"{name} of the {model.name} model ends at its bound, {value:g}, so its standard "
                "error and p value do not hold. Widen the bound, or make it a constant of the "
                "formula."
            )
    return warnings


def _with_example(fit: Fit, conditions: dict[str, np.ndarray]) -> Fit:
    """Add one prediction to the fit of a user's model, so that `load_fit` can check the formula."""
    if fit.own_model is None:
        return fit
    middle = fit.n // 2
    example = {name: float(values[middle]) for name, values in conditions.items()}
    example["flow"] = fit.predict(**example, smooth=True, warn=False)
    return replace(fit, own_model=replace(fit.own_model, example=example))
