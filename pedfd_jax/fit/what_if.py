"""One what-if, as `pedfd predict` gives it: each figure, with how far it can be trusted."""

import math
from dataclasses import dataclass
from typing import Any

from pedfd_jax.errors import InputError, warn
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.predicting import prediction
from pedfd_jax.fit.predicting.conditions import COURSE_OF
from pedfd_jax.fit.predicting.mixes import unseen_mix
from pedfd_jax.options import hint

_UNSEEN_MIX = "extrapolated: the fit has not seen this mix"
_FAR = "extrapolated: far from the fitted windows"
_IGNORED_MIX = "this model takes no account of the mix"


@dataclass(frozen=True)
class WhatIf:
    """What a fit predicts for one set of conditions."""

    figures: dict[str, float | None]
    """`flow` and `capacity`, and as the model has them `capacity_density` and `penalty`."""
    doubts: dict[str, str]
    """For each of `flow`, `capacity` and `penalty` that no data bear out, why."""
    new_place: dict[str, tuple[float, float]]
    """The ranges of `flow` and `capacity` for a new place, if the fit has several groups."""


def what_if(fit: Fit, options: dict[str, Any], *, is_mix: bool, smooth: bool) -> WhatIf:
    """Predict, and issue the warnings.

    Args:
        fit: A converged fit.
        options: The `density`, `nu1`, `nu2` and `wall_ratio`, with None for one that is not given.
        is_mix: Whether the ν are those of ideal streams, whose heads do not sway.
        smooth: As in `Fit.predict`.
    """
    extras = prediction.curve_of(fit).model.extras
    at = _conditions(fit, options)
    if is_mix:
        at |= {course: options[name] for name, course in COURSE_OF.items()}
    figures = {"flow": fit.predict(**at, smooth=smooth)}
    if not math.isfinite(figures["flow"]):
        raise InputError(f"The {fit.model} model gives no finite flow at these values.")

    where = {"flow": at}
    if extras.ceiling is not None:
        figures["capacity"] = fit.capacity(**at, warn=False)
        where["capacity"] = {name: at[name] for name in at if name != "density"}
    else:
        figures["capacity"], figures["capacity_density"] = fit.peak(**at, warn=False)
        where["capacity"] = at | {"density": figures["capacity_density"]}
    if extras.penalty is not None:
        figures["penalty"] = fit.penalty(**at, warn=False)
        where["penalty"] = {name: at[name] for name in at if name != "density"}
    if not prediction.extrapolations_of(fit, at):  # or else the flow has warned already
        for sentence in prediction.extrapolations_of(fit, where["capacity"]):
            warn(f"The capacity lies beyond the fitted windows. {sentence}")

    new_place = {}
    for name in ("flow", "capacity"):
        if fit.new_place is not None and math.isfinite(figures[name]):
            density = where[name].get("density", math.nan)  # a level has the largest error
            low, high = prediction.new_place_range(fit, figures[name], density)
            new_place[name] = (float(low), float(high))
    return WhatIf(
        figures={name: value if math.isfinite(value) else None for name, value in figures.items()},
        doubts=_doubts(fit, where, is_mix),
        new_place=new_place,
    )


def _conditions(fit: Fit, options: dict[str, Any]) -> dict[str, Any]:
    """The options as the fit's columns. For a model on courses, --nu1 and --nu2 are those."""
    columns = prediction.model_of(fit).columns
    at = {}
    for option, value in options.items():
        column = COURSE_OF[option] if COURSE_OF.get(option) in columns else option
        if value is None and column in fit.columns:
            other = ", or the directions as in --mix 0:70,180:30" if option in COURSE_OF else ""
            raise InputError(f"This fit depends on {column}. Pass {hint(option)}{other}.")
        at[column] = value
    return at


def _doubts(fit: Fit, where: dict[str, dict[str, Any]], is_mix: bool) -> dict[str, str]:
    """`where` has the conditions of each figure. A doubt of the mix falls on them all."""
    at = where["flow"]
    if unseen_mix(at, fit.mixes or {}):
        return dict.fromkeys(where, _UNSEEN_MIX)
    doubts = {}
    for name, conditions in where.items():
        if prediction.extrapolations_of(fit, conditions):
            doubts[name] = _FAR
    takes_directions = {*COURSE_OF, *COURSE_OF.values()}.intersection(fit.columns)
    if is_mix and not takes_directions:
        return dict.fromkeys(where, _IGNORED_MIX) | doubts
    return doubts
