"""Checks of the conditions that a prediction is asked for: values of a model's columns."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pedfd_jax.errors import InputError, suggestion
from pedfd_jax.fit.models.arrays import is_traced

ROUNDING = 1e-6
SHARES = ("nu1", "nu2", "course_nu1", "course_nu2", "wall_ratio", "standing")
LIMITS = {"density": (0, 1e6)} | dict.fromkeys(SHARES, (0, 1))
"""The least and the greatest value that a measured column can have."""
COURSE_OF = {"nu1": "course_nu1", "nu2": "course_nu2"}
"""Each of the paper's ν, and the column that measures the same without the sway of heads."""


def read_conditions(
    given: Mapping[str, Any], columns: Collection[str], needed: Collection[str]
) -> dict[str, Any]:
    """Each of a formula's columns as an array, all of one shape. One that is not needed is 0.

    They are NumPy arrays, unless JAX is tracing one of them.
    """
    for name in given:
        if name not in columns and name not in LIMITS:
            raise InputError(f"This fit has no column {name}. {suggestion(name, columns)}")
    for name in needed:
        if given.get(name) is None:
            raise InputError(f"This fit depends on {name}. Pass {name}=... as well.")
    arrays = {name: _array(name, value) for name, value in given.items() if value is not None}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError as error:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"The shapes do not broadcast against each other: {shapes}.") from error
    xp: Any = np
    dtype: Any = float
    if traced := [array for array in arrays.values() if is_traced(array)]:
        xp, dtype = traced[0].__array_namespace__(), np.result_type(*(x.dtype for x in traced))
    return {
        name: xp.broadcast_to(xp.asarray(arrays[name] if name in needed else 0.0, dtype), shape)
        for name in columns
    }


def _array(name: str, value: Any) -> Any:
    if is_traced(value):
        import jax.numpy as jnp

        array = jnp.asarray(value)
        return array if array.dtype in (np.float32, np.float64) else array.astype(float)
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a number or an array of numbers.") from error
    low, high = LIMITS.get(name, (-math.inf, math.inf))
    if (wrong := numbers[(numbers < low - ROUNDING) | (numbers > high + ROUNDING)]).size:
        raise InputError(f"{name} must be from {low:,.0f} to {high:,.0f}, not {wrong[0]:g}.")
    return numbers


def plain(values: Any) -> Any:
    """A float for a single value, else an array of the caller's own."""
    if is_traced(values):
        return values
    return float(values) if np.ndim(values) == 0 else np.array(values)


def variances_of_mix(mix: str) -> dict[str, float]:
    """ν1 and ν2 of streams given as `DEGREES:SHARE,...`. The shares may add up to anything."""
    try:
        pairs = [[float(x) for x in part.rstrip("% ").split(":")] for part in mix.split(",")]
        degrees, shares = np.array(pairs).T
    except ValueError:
        raise InputError(
            f"Cannot read the mix {mix!r}. Give each stream's direction in degrees and its share, "
            "as in --mix 0:70,180:30."
        ) from None
    if not np.isfinite(pairs).all() or shares.min() < 0 or shares.max() == 0:
        raise InputError(f"In the mix {mix!r}, shares must be zero or more, and not all zero.")
    shares = shares / shares.max()
    variances = {}
    for order, name in enumerate(COURSE_OF, start=1):
        mean = np.average(np.exp(1j * order * np.radians(degrees)), weights=shares)
        variances[name] = round(max(0.0, 1 - float(abs(mean))), 12)
    return variances
