"""The solver as a function that `jax.vmap` turns into one larger batch of fits.

Left to itself, `vmap` would have every fit take as many steps as the slowest of them all.
"""

import math
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from pedfd_jax.engine.models.model import Formula
from pedfd_jax.engine.solver.gauss_newton import WeightedTable, solve_batch

_STEPS = 200
_LONGEST_CHUNK = 4096
_WINDOWS_IN_CACHE = 1280
"""A CPU passes over the tables of so many windows at once: those of eight of the paper's fits."""


class Problems(NamedTuple):
    """A batch of fits. The fits share out the rows of each array evenly, in order."""

    starts: Float[Array, "fit parameter"]
    weights: Float[Array, "fit window"]
    columns: Float[Array, "table column window"]
    free: Bool[Array, "row parameter"]
    curvature: Float[Array, "row parameter parameter"]


@cache
def solver_of(formula: Formula, tolerance: float) -> Any:
    """A function from `Problems` to each fit's parameters and moments, and whether it converged."""

    @jax.custom_batching.custom_vmap
    def solve(problems: Problems) -> Any:
        windows = problems.weights.shape[1]
        few = 2 ** max(0, round(math.log2(_WINDOWS_IN_CACHE / windows)))
        by_platform = partial(_solve, formula=formula, tolerance=tolerance)
        return jax.lax.platform_dependent(
            problems,
            cpu=partial(by_platform, side_by_side=few),
            default=partial(by_platform, side_by_side=None),
        )

    @solve.def_vmap
    def _(batch_size: int, is_batched: list[Any], problems: Problems) -> Any:
        def joined(array: Array, has_axis: bool, may_be_shared: bool) -> Array:
            if not has_axis and may_be_shared and len(array) == 1:
                return array
            with_axis = array if has_axis else jax.lax.broadcast(array, (batch_size,))
            return jax.lax.collapse(with_axis, 0, 2)

        may_be_shared = [name not in ("starts", "weights") for name in Problems._fields]
        solutions = solve(Problems(*map(joined, problems, is_batched[0], may_be_shared)))
        by_batch = jax.tree.map(
            lambda each: each.reshape(batch_size, -1, *each.shape[1:]), solutions
        )
        return by_batch, (True, True, True)

    return solve


def _solve(
    problems: Problems, *, formula: Formula, tolerance: float, side_by_side: int | None
) -> Any:
    starts, weights, columns, free, curvature = problems
    windows = weights.shape[1]
    chunks = math.ceil(windows / _LONGEST_CHUNK)
    length = math.ceil(windows / chunks)
    padding = (0, chunks * length - windows)
    # The table is padded with copies of its last window, so the formula is finite there.
    columns = jnp.pad(columns, ((0, 0), (0, 0), padding), mode="edge")
    table = WeightedTable(
        columns=columns.reshape(*columns.shape[:2], chunks, length).swapaxes(1, 2),
        weights=jnp.pad(weights, ((0, 0), padding)).reshape(-1, length),
        chunks=None,
    )
    active = jnp.ones(len(starts), bool)
    static: Any = {"formula": formula, "side_by_side": side_by_side, "steps": _STEPS}
    tolerance_as_array = jnp.asarray(tolerance, starts.dtype)
    return solve_batch(starts, active, table, free, curvature, tolerance_as_array, **static)[:3]
