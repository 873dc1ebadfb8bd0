"""Whether a fit on the paper's ν2 rests on the sway of heads.

A heading over 0.2 s follows the head from side to side when people are slow, so ν2 rises in a jam
with nobody crossing. `course_nu2` does not. Where the two disagree, ν2 is a measure of speed.
"""

from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.fit.models.model import Model
from pedfd_jax.fit.solver.batches import Batches, Goal
from pedfd_jax.fit.usable_windows import Sample

_SWAYING = 0.1
"""A window's ν2 is put down to sway if it exceeds `course_nu2` by this much."""
_MANY_WINDOWS = 0.02
_MOVED, _MOVED_SHARE = 0.1, 0.25
"""The effect of ν2 rests on sway if courses change it by this much, and by this share of it."""


def sway_warnings(
    sample: Sample, model: Model, free: np.ndarray, parameters: np.ndarray, devices: list[Any]
) -> list[str]:
    """Fit again with `course_nu2` in place of ν2, and say so if that changes the effect of ν2."""
    effects = {
        index: name
        for index, name in enumerate(model.formula.parameters)
        if free[index] and model.effects.get(name) == "nu2"
    }
    if not effects or not sample.knows("course_nu2"):
        return []
    # Where nobody walks there is no course, and all of ν2 is sway.
    steady = Sample(sample.table.with_columns(nu2=pl.col("course_nu2").fill_null(0)))
    swaying = (sample.column("nu2") - steady.column("nu2") > _SWAYING).mean()
    if swaying < _MANY_WINDOWS:
        return []
    batches = Batches(model.formula, steady.columns(model), devices)
    found = batches.solve(devices[0], parameters[None], np.ones((1, len(sample))), Goal(free))
    warnings = []
    for index, name in effects.items():
        with_sway, without = parameters[index], found.parameters[0, index]
        if not found.converged[0] or abs(without) > 1:
            outcome = "Without sway, these windows have too little crossing to give it."
        elif abs(with_sway - without) > max(_MOVED, _MOVED_SHARE * abs(with_sway)):
            outcome = f"With course_nu2 in its place, {name} is {without:.2f}, not {with_sway:.2f}."
        else:
            continue
        warnings.append(
            f"{name} of the {model.name} model rests on the sway of heads: in {swaying:.0%} of the "
            f"windows, nu2 exceeds course_nu2 by over {_SWAYING}. {outcome} For the effect of "
            "crossing, use the congested model."
        )
    return warnings
