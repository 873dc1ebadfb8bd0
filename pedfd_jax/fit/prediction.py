"""From a fit's values to its curve, and the checks of what a user asks of that curve."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pedfd_jax import errors
from pedfd_jax.fit.fit_values import FitValues
from pedfd_jax.fit.extrapolation import extrapolations
from pedfd_jax.fit.models.arrays import is_traced
from pedfd_jax.fit.models.built_in import MODELS
from pedfd_jax.fit.models.conditions import read_conditions
from pedfd_jax.fit.models.curve import Curve, arguments_of
from pedfd_jax.fit.models.model import Model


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
    estimates = {name: value.estimate for name, value in fit.parameters.items()}
    return Curve(model, dict.fromkeys(model.formula.parameters, 0.0) | estimates)


def fitted_columns(model: Model, held: Collection[str]) -> tuple[str, ...]:
    """The model's columns, less those whose effect is held at 0."""
    idle = {model.effects[name] for name in held if name in model.effects}
    idle -= {model.effects.get(name) for name in model.parameters if name not in held}
    return tuple(name for name in model.columns if name not in idle)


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
    model = model_of(fit)
    if (ceiling := model.extras.ceiling) is None:
        return peak_columns(fit)
    return tuple(name for name in fitted_columns(model, fit.held) if name in arguments_of(ceiling))


def penalty_columns(fit: FitValues) -> tuple[str, ...] | None:
    """The columns that the penalty depends on. None for a model that has no penalty."""
    model = model_of(fit)
    if (penalty := model.extras.penalty) is None:
        return None
    return tuple(name for name in fitted_columns(model, fit.held) if name in arguments_of(penalty))


def has_one_curve_a_penalty(fit: FitValues) -> bool:
    """Whether density and the penalty alone settle the flow, as they do in the paper's models."""
    columns = penalty_columns(fit)
    return columns is not None and set(peak_columns(fit)) == set(columns)


def flow_at_penalty(fit: FitValues, density: Any, penalty: Any) -> np.ndarray:
    """For a fit that has one curve a penalty. One of the penalty's factors can carry all of it."""
    curve = curve_of(fit)
    effects, function = curve.model.effects, curve.model.extras.penalty
    assert function is not None
    carrier = next(name for name in effects if name in arguments_of(function))
    parameters = {**curve.parameters, **dict.fromkeys(effects, 0.0), carrier: 1.0}
    at = dict.fromkeys(effects.values(), 0.0) | {"density": density, effects[carrier]: 1 - penalty}
    return np.array(Curve(curve.model, parameters).flow(at))


def checked_conditions(
    fit: FitValues, given: Mapping[str, Any], needed: Collection[str], warn: bool
) -> dict[str, Any]:
    """All the formula's columns, from those that a user gave. None counts as not given."""
    at = read_conditions(given, model_of(fit).formula.columns, needed)
    if warn:
        for sentence in extrapolations_of(fit, given):
            errors.warn(sentence)
    return at


def extrapolations_of(fit: FitValues, given: Mapping[str, Any]) -> list[str]:
    """Traced values have no numbers to check, so under `jit`, `vmap` or `grad` there are none."""
    if is_traced(list(given.values())):
        return []
    known = {name: given[name] for name in model_of(fit).columns if given.get(name) is not None}
    return extrapolations(known, fit.ranges, fit.occupied)
