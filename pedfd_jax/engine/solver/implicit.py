"""The gradient of a fit in its windows and their weights, taken at its optimum.

There `JᵀWr` is 0, and it must stay 0 when the data change. That settles how the parameters change,
so the steps that led to them need no differentiating, and nothing of those steps is stored.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from pedfd_jax.engine.models.model import Formula
from pedfd_jax.engine.solver.covariance import inverse_among
from pedfd_jax.engine.solver.gauss_newton import (
    Moments,
    ParameterMask,
    Parameters,
    moments_of_table,
    root_jvp,
)
from pedfd_jax.engine.solver.residuals import Columns


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_gradient(
    formula: Formula,
    optimum: tuple[Parameters, Moments],
    moving: ParameterMask,
    columns: Columns,
    weights: Float[Array, " window"],
) -> tuple[Parameters, Moments]:
    """The solver's `optimum`, as a function of `columns` and `weights`, forwards and backwards.

    Only the `moving` parameters follow the data. The others are held, or at a bound.
    """
    return optimum


@with_gradient.defjvp
def _(formula: Formula, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> Any:
    _, moving, *data = primals
    _, _, *data_slopes = tangents
    parameters, moments = with_gradient(formula, *primals)

    def downhill(point: Parameters, *its_data: Array) -> Parameters:
        return moments_of_table(formula, point, *its_data)[:-1, -1]

    def solve(times_hessian: Callable[[Parameters], Parameters], target: Parameters) -> Parameters:
        hessian = jax.vmap(times_hessian)(jnp.eye(len(target), dtype=target.dtype))
        return (inverse_among(hessian, moving) * target[None]).sum(axis=1)

    slopes = root_jvp(downhill, parameters, tuple(data), tuple(data_slopes), solve)
    _, moment_slopes = jax.jvp(
        partial(moments_of_table, formula), (parameters, *data), (slopes, *data_slopes)
    )
    return (parameters, moments), (slopes, moment_slopes)
