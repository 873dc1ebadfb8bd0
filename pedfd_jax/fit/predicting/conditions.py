"""Reading and checking the conditions that a prediction is asked for.

The conditions are values for a model's columns, such as `density=2, nu1=0.9, wall_ratio=0.5`.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pedfd_jax.engine.arrays import as_floats, common_shape, is_traced
from pedfd_jax.errors import InputError, suggestion
from pedfd_jax.options import current_spelling, hint

ROUNDING = 1e-6
"""Two values of a column that differ by no more than this count as equal."""
SHARES = ("nu1", "nu2", "course_nu1", "course_nu2", "wall_ratio", "standing")
"""The measured columns whose values lie from 0 to 1."""
LIMITS = {"density": (0, 1e6)} | dict.fromkeys(SHARES, (0, 1))
"""The least and the greatest value that a measured column can have."""
COURSE_OF = {"nu1": "course_nu1", "nu2": "course_nu2"}
"""Each of the paper's ν, and the column that measures the same without the sway of heads."""

_EXAMPLE_MIX = "0:70,180:30"
_MIX_DECIMALS = 12
"""The ν of a mix are rounded, so that ideal streams give exactly 0 or 1."""


def read_conditions(
    given: Mapping[str, Any], columns: Collection[str], needed: Collection[str]
) -> dict[str, Any]:
    """Turn the values that a user gave into an array for each column of a formula.

    Args:
        given: The user's values, by the column's name. None counts as not given.
        columns: All the columns that the formula takes.
        needed: Those that the answer depends on. The others are set to 0.

    Returns:
        Arrays of one shape. They are NumPy's, unless JAX is tracing one of the values.
    """
    for name in given:
        if name not in columns and name not in LIMITS:
            raise InputError(f"This fit has no column {name}. {suggestion(name, columns)}")
    for name in needed:
        if given.get(name) is None:
            raise InputError(f"This fit depends on {name}. Pass {name}=... as well.")

    arrays = {
        name: _checked_array(name, value) for name, value in given.items() if value is not None
    }
    shape = common_shape(arrays)

    xp: Any = np
    dtype: Any = float
    traced = [array for array in arrays.values() if is_traced(array)]
    if traced:
        xp = traced[0].__array_namespace__()
        dtype = np.result_type(*(array.dtype for array in traced))

    conditions = {}
    for name in columns:
        values = arrays[name] if name in needed else 0.0
        conditions[name] = xp.broadcast_to(xp.asarray(values, dtype), shape)
    return conditions


def _checked_array(name: str, value: Any) -> Any:
    """The value as an array of floats. Its range is checked, unless JAX is tracing it."""
    numbers = as_floats(name, value)
    if is_traced(numbers):
        return numbers
    numbers = np.asarray(numbers, float)
    low, high = LIMITS.get(name, (-math.inf, math.inf))
    outside = numbers[(numbers < low - ROUNDING) | (numbers > high + ROUNDING)]
    if outside.size:
        raise InputError(f"{name} must be from {low:,.0f} to {high:,.0f}, not {outside[0]:g}.")
    return numbers


def variances_of_mix(mix: str) -> dict[str, float]:
    """The angular variances `nu1` and `nu2` of a mix of streams.

    The mix "0:70,180:30" means that 70% walk at 0 degrees and 30% at 180. The shares may add up
    to anything.
    """
    degrees, shares = _read_mix(mix)
    weights = shares / shares.max()  # so that the sum of huge shares does not overflow
    variances = {}
    for order, name in ((1, "nu1"), (2, "nu2")):
        mean_vector = np.average(np.exp(1j * order * np.radians(degrees)), weights=weights)
        variance = max(0.0, 1 - float(abs(mean_vector)))
        variances[name] = round(variance, _MIX_DECIMALS)
    return variances


def _read_mix(mix: str) -> tuple[np.ndarray, np.ndarray]:
    """The direction of each stream in degrees, and its share."""
    streams = []
    try:
        for stream in mix.split(","):
            degrees_text, share_text = stream.rstrip("% ").split(":")
            streams.append((float(degrees_text), float(share_text)))
    except ValueError:
        example = hint("mix", _EXAMPLE_MIX) if current_spelling().command else f'"{_EXAMPLE_MIX}"'
        raise InputError(
            f"Cannot read the mix {mix!r}. Give each stream's direction in degrees and its share, "
            f"as in {example}."
        ) from None
    degrees, shares = np.array(streams).T
    if not np.isfinite(streams).all() or shares.min() < 0 or shares.max() == 0:
        raise InputError(f"In the mix {mix!r}, shares must be zero or more, and not all zero.")
    return degrees, shares
