"""Trying a user's formula before it is fitted, so that a mistake in it gets a clear error."""

import traceback
from typing import Any

import jax
import numpy as np

from pedfd_jax.engine.arrays import fixed_jax_settings
from pedfd_jax.engine.models.model import Model
from pedfd_jax.errors import InputError

_NEEDS_NUMBERS = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)
"""What JAX raises if a formula passes a traced value to NumPy, to `math` or to an `if`."""


def check_formula(model: Model, conditions: dict[str, np.ndarray], start: dict[str, float]) -> None:
    """Refuse a formula that JAX cannot differentiate, or that is not finite at its start."""

    def flow_of_window(parameters: dict[str, Any], window: dict[str, Any]) -> Any:
        flow = model.formula.function(**window, **parameters)
        _require_one_float(model, flow)
        return flow

    with fixed_jax_settings():
        try:
            in_all_windows = jax.vmap(jax.value_and_grad(flow_of_window), in_axes=(None, 0))
            flows, slopes = jax.device_get(jax.jit(in_all_windows)(start, conditions))
        except InputError:
            raise
        except Exception as error:  # the formula is a user's code, and may raise anything
            raise InputError(_cannot_trace(model, error)) from error

    _require_finite(model, "flow", flows, conditions)
    for name, slope in slopes.items():
        _require_finite(model, f"slope in {name}", slope, conditions)


def _require_one_float(model: Model, result: Any) -> None:
    if not isinstance(result, jax.Array):
        found = repr(result)
    elif result.shape != () or result.dtype.kind != "f":
        found = f"an array {result.dtype}{list(result.shape)}"
    else:
        return
    raise InputError(
        f"The formula of the {model.name} model must return one flow, computed from its "
        f"arguments, but it returns {found}."
    )


def _require_finite(
    model: Model, quantity: str, values: np.ndarray, conditions: dict[str, np.ndarray]
) -> None:
    bad_windows = np.flatnonzero(~np.isfinite(values))
    if bad_windows.size == 0:
        return
    first = bad_windows[0]
    window = ", ".join(f"{name} {column[first]:.4g}" for name, column in conditions.items())
    raise InputError(
        f"The {model.name} model is not finite at its start: its {quantity} is "
        f"{values[first]} in {bad_windows.size:,} of {len(values):,} windows, such as the one "
        f"with {window}. Choose another start, or guard the formula with jnp.maximum."
    )


def _cannot_trace(model: Model, error: Exception) -> str:
    """The message for a formula that raised this error, with its line if that is known."""
    code = getattr(model.formula.function, "__code__", None)
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code is code]
    place = f" at line {lines[0]}" if lines else ""
    opening = f"JAX cannot trace the formula of the {model.name} model{place}"
    if isinstance(error, _NEEDS_NUMBERS):
        return (
            f"{opening}. Use jax.numpy in place of numpy and math, jnp.where in place of `if`, "
            "and jnp.minimum and jnp.maximum in place of min and max."
        )
    first_line = str(error).strip().split("\n")[0]
    cause = f"{type(error).__name__}: {first_line}"
    return f"{opening}. Called with the numbers of one window, it raises {cause}"
