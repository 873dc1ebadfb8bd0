"""What predicting from a fit needs: its curve, and the columns that each answer depends on.

The methods of `Fit`, the bootstrap's bands and the figures all use these functions.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pedfd_jax import errors
from pedfd_jax.engine.arrays import is_traced
from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.engine.models.curve import Curve, arguments_of
from pedfd_jax.engine.models.model import Function, Model, fitted_columns
from pedfd_jax.fit.fit_values import FitValues
from pedfd_jax.fit.predicting.conditions import read_conditions
from pedfd_jax.fit.predicting.extrapolation import extrapolations
from pedfd_jax.fit.predicting.mixes import unseen_mix


def require_converged(fit: FitValues) -> None:
    """Refuse a fit that failed, with its reason."""
    if not fit.converged:
        raise errors.FitError(f"The {fit.model} fit failed. {fit.failure}")


def model_of(fit: FitValues) -> Model:
    """The model that was fitted. A user's own is unknown to a fit that was loaded without it."""
    if fit.own_model is None:
        return MODELS[fit.model]
    if fit.definition is None:
        raise errors.InputError(
            f"The {fit.model} model is a user's own, and a saved fit holds no formula. To predict "
            "from it, give it the Model in Python: pedfd.load_fit(path, model=your_model)."
        )
    return fit.definition


def curve_of(fit: FitValues) -> Curve:
    """The fitted curve. Parameters that were not fitted are 0."""
    require_converged(fit)
    model = model_of(fit)
    zeros = dict.fromkeys(model.formula.parameters, 0.0)
    estimates = {name: value.estimate for name, value in fit.parameters.items()}
    return Curve(model, zeros | estimates)


def peak_columns(fit: FitValues) -> tuple[str, ...]:
    """The columns that the peak of the curve depends on."""
    columns = fitted_columns(model_of(fit), fit.held)
    if "density" not in columns:
        raise errors.InputError(
            f"The {fit.model} model does not take the density, so its curve has no peak."
        )
    return tuple(name for name in columns if name != "density")


def capacity_columns(fit: FitValues) -> tuple[str, ...]:
    """The columns that the capacity depends on."""
    ceiling = model_of(fit).extras.ceiling
    if ceiling is None:
        return peak_columns(fit)
    return _columns_taken_by(ceiling, fit)


def penalty_columns(fit: FitValues) -> tuple[str, ...] | None:
    """The columns that the penalty depends on. None for a model that has no penalty."""
    penalty = model_of(fit).extras.penalty
    if penalty is None:
        return None
    return _columns_taken_by(penalty, fit)


def _columns_taken_by(function: Function, fit: FitValues) -> tuple[str, ...]:
    columns = fitted_columns(model_of(fit), fit.held)
    return tuple(name for name in columns if name in arguments_of(function))


def has_one_curve_per_penalty(fit: FitValues) -> bool:
    """Whether the density and the penalty alone settle the flow, as in the paper's models."""
    columns = penalty_columns(fit)
    return columns is not None and set(peak_columns(fit)) == set(columns)


def flow_at_penalty(fit: FitValues, density: Any, penalty: Any) -> np.ndarray:
    """The flow at a given density and penalty, for a fit that has one curve per penalty.

    The penalty is a product of factors `1 − gamma·column`. So it takes the given value if one gamma
    is 1, that gamma's column is `1 − penalty`, and all the other gammas are 0.
    """
    curve = curve_of(fit)
    effects = curve.model.effects
    penalty_function = curve.model.extras.penalty
    assert penalty_function is not None
    gamma = next(name for name in effects if name in arguments_of(penalty_function))

    parameters = {**curve.parameters, **dict.fromkeys(effects, 0.0)}
    parameters[gamma] = 1.0
    conditions = dict.fromkeys(effects.values(), 0.0)
    conditions["density"] = density
    conditions[effects[gamma]] = 1 - penalty
    return np.array(Curve(curve.model, parameters).flow(conditions))


def checked_conditions(
    fit: FitValues, given: Mapping[str, Any], needed: Collection[str], warn: bool
) -> dict[str, Any]:
    """`read_conditions` for the fit's formula. With `warn`, it also warns of extrapolation."""
    conditions = read_conditions(given, model_of(fit).formula.columns, needed)
    if warn:
        for sentence in extrapolations_of(fit, given):
            errors.warn(sentence)
    return conditions


def extrapolations_of(fit: FitValues, given: Mapping[str, Any]) -> list[str]:
    """Warnings about the given values that lie far from the fitted windows.

    Traced values have no numbers to check, so under `jit`, `vmap` or `grad` there are none.
    """
    if is_traced(list(given.values())):
        return []
    known = {name: given[name] for name in model_of(fit).columns if given.get(name) is not None}
    warnings = extrapolations(known, fit.ranges, fit.occupied)
    of_mix = unseen_mix(given, fit.mixes or {})
    return warnings or ([of_mix] if of_mix else [])


def new_place_range(fit: FitValues, flow: Any, density: Any) -> tuple[np.ndarray, np.ndarray]:
    """A predicted flow, give or take the worst error at its density on a group left out."""
    if fit.new_place is None:
        raise errors.InputError(
            "This fit has no range for a new place. That needs a fit by this release to two groups "
            "or more, which still succeeds when any one of them is left out."
        )
    worst = np.array(fit.new_place.errors)
    band = np.nan_to_num(np.asarray(density, float) / fit.new_place.band_width, nan=len(worst))
    error = worst[np.minimum(band, len(worst) - 1).astype(int)]
    return np.maximum(flow - error, 0), np.maximum(flow + error, 0)
