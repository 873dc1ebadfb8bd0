"""A formula's residuals in each window, and its slopes there, by automatic differentiation."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from pedfd_jax.engine.arrays import fixed_jax_settings
from pedfd_jax.engine.devices import devices_for_small_work
from pedfd_jax.engine.kept_traces import Kernel
from pedfd_jax.engine.models.model import Formula

Columns = Float[Array, "column window"]
"""A table as the solver takes it: a row for each of the formula's columns, then the flow."""

_WINDOWS_AT_ONCE = 2048


def slopes_and_residuals(
    formula: Formula, parameters: Float[Array, " parameter"], columns: Columns
) -> list[Float[Array, " window"]]:
    """The predicted flow's slope in each parameter, and last the observed less the predicted."""

    def flow_of_window(values: list[Array], conditions: list[Array]) -> Array:
        named_values = dict(zip(formula.parameters, values, strict=True))
        named_conditions = dict(zip(formula.columns, conditions, strict=True))
        return formula.function(**named_values, **named_conditions).astype(columns.dtype)

    *conditions, observed = columns
    in_all_windows = jax.vmap(jax.value_and_grad(flow_of_window), in_axes=(None, 0))
    predicted, slopes = in_all_windows(list(parameters), conditions)
    return [*slopes, observed - predicted]


def _slopes_of_chunk(parameters: Array, columns: Columns, *, formula: Formula) -> Array:
    return jnp.stack(slopes_and_residuals(formula, parameters, columns))


_slopes_kernel = Kernel(_slopes_of_chunk, ("formula",))


def slopes_of_table(
    formula: Formula, parameters: np.ndarray, columns: np.ndarray, devices: list[Any]
) -> np.ndarray:
    """`slopes_and_residuals` as a NumPy array. It is compiled once, however long the table is."""
    windows = columns.shape[1]
    padded = np.pad(columns, ((0, 0), (0, -windows % _WINDOWS_AT_ONCE)), mode="edge")
    chunks = np.split(padded, padded.shape[1] // _WINDOWS_AT_ONCE, axis=1)
    with fixed_jax_settings(), jax.default_device(devices_for_small_work(devices)[0]):
        rows = [_slopes_kernel(parameters, chunk, formula=formula) for chunk in chunks]
    return np.hstack(rows)[:, :windows]
