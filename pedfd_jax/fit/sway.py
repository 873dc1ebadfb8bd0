"""Warning when a fit takes the sway of heads for the effect of crossing.

The paper's ν2 comes from headings over 0.2 s. When people are slow, such a heading follows the head
from side to side, so ν2 rises in a jam even if nobody crosses. `course_nu2` does not. Where the two
disagree, ν2 is a measure of speed.
"""

from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.engine.models.model import Model
from pedfd_jax.engine.solver.batches import BatchSolver, SolverSettings
from pedfd_jax.fit.usable_windows import UsableWindows

_SWAY_EXCESS = 0.1
"""A window's ν2 is put down to sway if it exceeds `course_nu2` by more than this."""
_LEAST_SWAYING_SHARE = 0.02
"""If a smaller share of the windows sways, the model is not fitted again."""
_LEAST_CHANGE = 0.1
_LEAST_RELATIVE_CHANGE = 0.25
"""The effect of ν2 rests on sway if courses change it by more than both of these."""
_LARGEST_EFFECT = 1
"""An effect is a share of the capacity, so a larger one means nothing."""


def sway_warnings(
    windows: UsableWindows,
    model: Model,
    free: np.ndarray,
    parameters: np.ndarray,
    devices: list[Any],
) -> list[str]:
    """Fit again with `course_nu2` in place of ν2, and say so if that changes the effect of ν2.

    `free` and `parameters` are those of the first fit, in the order of the model's formula.
    """
    effects_of_nu2 = {
        name: index
        for index, name in enumerate(model.formula.parameters)
        if free[index] and model.effects.get(name) == "nu2"
    }
    if not effects_of_nu2 or not windows.has_values("course_nu2"):
        return []

    # Where nobody walks there is no course, and all of ν2 is sway.
    by_courses = UsableWindows(windows.table.with_columns(nu2=pl.col("course_nu2").fill_null(0)))
    excess = windows.column("nu2") - by_courses.column("nu2")
    swaying_share = (excess > _SWAY_EXCESS).mean()
    if swaying_share < _LEAST_SWAYING_SHARE:
        return []

    solver = BatchSolver(model.formula, by_courses.solver_columns(model), devices, fits=1)
    weights = windows.weights[None]
    refit = solver.solve(solver.devices[0], parameters[None], weights, SolverSettings(free))

    warnings = []
    for name, index in effects_of_nu2.items():
        change = _describe_change(
            name,
            with_sway=parameters[index],
            without_sway=refit.parameters[0, index],
            converged=refit.converged[0],
        )
        if change is not None:
            warnings.append(
                f"{name} of the {model.name} model rests on the sway of heads: in "
                f"{swaying_share:.0%} of the windows, nu2 exceeds course_nu2 by over "
                f"{_SWAY_EXCESS}. {change} Do not read it as the effect of crossing."
            )
    return warnings


def _describe_change(
    name: str, *, with_sway: float, without_sway: float, converged: bool
) -> str | None:
    """A sentence on what became of an effect in the second fit. None if it hardly changed."""
    if not converged or abs(without_sway) > _LARGEST_EFFECT:
        return "Without sway, these windows have too little crossing to give it."
    change = abs(with_sway - without_sway)
    if change > _LEAST_CHANGE and change > _LEAST_RELATIVE_CHANGE * abs(with_sway):
        return f"With course_nu2 in its place, {name} is {without_sway:.2f}, not {with_sway:.2f}."
    return None
