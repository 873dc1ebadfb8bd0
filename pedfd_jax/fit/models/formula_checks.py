"""Trying a user's formula before it is fitted, so that a mistake in it gets a clear error."""

import traceback
from typing import Any

import jax
import numpy as np

from pedfd_jax.errors import InputError
from pedfd_jax.fit.models.arrays import own_settings
from pedfd_jax.fit.models.model import Model

_NEEDS_NUMBERS = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)


def check_formula(model: Model, conditions: dict[str, np.ndarray], start: dict[str, float]) -> None:
    """Refuse a formula that JAX cannot differentiate, or that is not finite at its start."""
    function = model.formula.function

    def flow(parameters: dict[str, Any], at: dict[str, Any]) -> Any:
        result = function(**at, **parameters)
        if not isinstance(result, jax.Array) or result.shape or result.dtype.kind != "f":
            found = repr(result)
            if isinstance(result, jax.Array):
                found = f"an array {result.dtype}{list(result.shape)}"
            raise InputError(
                f"The formula of the {model.name} model must return one flow, computed from its "
                f"arguments, but it returns {found}."
            )
        return result

    with own_settings():
        try:
            each = jax.jit(jax.vmap(jax.value_and_grad(flow), (None, 0)))
            flows, slopes = jax.device_get(each(start, conditions))
        except InputError:
            raise
        except Exception as error:  # the formula is a user's code, and may raise anything
            raise InputError(_cannot_trace(model, error)) from error
    results = {"flow": flows} | {f"slope in {name}": slope for name, slope in slopes.items()}
    for what, values in results.items():
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            window = ", ".join(f"{name} {x[bad[0]]:.4g}" for name, x in conditions.items())
            raise InputError(
                f"The {model.name} model is not finite at its start: its {what} is "
                f"{values[bad[0]]} in {bad.size:,} of {len(values):,} windows, such as the one "
                f"with {window}. Choose another start, or guard the formula with jnp.maximum."
            )


def _cannot_trace(model: Model, error: Exception) -> str:
    code = getattr(model.formula.function, "__code__", None)
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code is code]
    place = f" at line {lines[0]}" if lines else ""
    opening = f"JAX cannot trace the formula of the {model.name} model{place}"
    if isinstance(error, _NEEDS_NUMBERS):
        return (
            f"{opening}. Use jax.numpy in place of numpy and math, jnp.where in place of `if`, "
            "and jnp.minimum and jnp.maximum in place of min and max."
        )
    cause = f"{type(error).__name__}: " + str(error).strip().split("\n")[0]
    return f"{opening}. Called with the numbers of one window, it raises {cause}"
