"""Drawing bootstrap replicates and fitting them, in this process or as tasks on a cluster.

A replicate never copies the table. It is a weight for each window: how often that window's unit was
drawn. If a group has the runs A, B and C, and a replicate draws A, A and C, then the windows of A
get the weight 2, those of B get 0, and those of C get 1.

Replicates are numbered from 0. What one draws depends only on the seed and on its number, so the
result is the same however the work is divided among batches, devices and workers.
"""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from pedfd_jax.fit.models import built_in
from pedfd_jax.fit.models.arrays import fixed_jax_settings
from pedfd_jax.fit.models.model import Formula
from pedfd_jax.fit.solver.batches import BatchSolver, SolverSettings
from pedfd_jax.runtime.cluster import Pool
from pedfd_jax.runtime.devices import find_devices
from pedfd_jax.runtime.kept_traces import Kernel

_TASKS_PER_WORKER = 8


@partial(Kernel, static=("batch",))
def draw_units(
    seed: UInt32[Array, " 2"],
    first_replicate: UInt32[Array, ""],
    group_start: Int[Array, " unit"],
    group_size: Int[Array, " unit"],
    *,
    batch: int,
) -> Int[Array, "batch unit"]:
    """For a batch of replicates, replace each unit by a random one of the same group.

    For each unit, `group_start` is the first unit of its group, and `group_size` their number.
    """

    def draw(replicate: UInt32[Array, ""]) -> Int[Array, " unit"]:
        key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), replicate)
        bits = jax.random.bits(key, group_size.shape, jnp.uint32).astype(jnp.int64)
        # This is floor(size · bits / 2³²), a whole number from 0 to size − 1.
        place_in_group = (bits * group_size) >> 32
        return group_start + place_in_group.astype(jnp.int32)

    return jax.vmap(draw)(first_replicate + jnp.arange(batch, dtype=jnp.uint32))


# This is a kernel of its own, since XLA would not vectorise draws that it fused into the counting.
@Kernel
def count_draws(
    drawn: Int[Array, "batch unit"], unit_of_window: Int[Array, "chunk window"]
) -> Float[Array, "batch chunk window"]:
    """How often each window's unit was drawn. Padding belongs to one more unit, never drawn."""

    def count(units: Int[Array, " unit"]) -> Float[Array, "chunk window"]:
        counts = jnp.zeros(len(units) + 1, jnp.float32)
        counts = counts.at[units].add(1, mode="promise_in_bounds")
        return counts.at[unit_of_window].get(mode="promise_in_bounds")

    return jax.vmap(count)(drawn)


@dataclass(frozen=True, kw_only=True)
class ReplicatePlan:
    """All that is needed to draw and fit any replicate. It is what travels to a worker."""

    formula: Formula
    """The model's formula."""
    columns: np.ndarray
    """A row for each of the formula's columns, then one for the flow. A column is a window."""
    start: np.ndarray
    """The parameters of the fit to all windows, from which each replicate starts."""
    free: np.ndarray
    """Whether each parameter is fitted, or held."""
    unit_of_window: np.ndarray
    """The number of each window's unit."""
    group_of_unit: np.ndarray
    """The number of each unit's group."""
    seed: int
    """The seed of the draws."""
    device: str | None
    """The kind of device, or None for JAX's choice."""
    batch_size: int | None
    """The most replicates at a time on one device, or None for the solver's choice."""

    def solver(self, precision: str) -> BatchSolver:
        """Put the table on the devices, as "float32" or "float64"."""
        devices = find_devices(self.device)
        return BatchSolver(self.formula, self.columns, devices, precision, self.batch_size)

    def weights_function(self, solver: BatchSolver) -> Callable[[Any, range], Array]:
        """A function from a device and the numbers of some replicates to their weights."""
        group_sizes = np.bincount(self.group_of_unit).astype(np.int32)
        group_starts = np.cumsum(group_sizes, dtype=np.int32) - group_sizes

        # The solver holds the windows in chunks of equal length, with padding at the end.
        unit_of_padding = len(self.group_of_unit)
        _, chunks, chunk_length = solver.shape
        padded_units = np.full((chunks, chunk_length), unit_of_padding, np.int32)
        padded_units.ravel()[: len(self.unit_of_window)] = self.unit_of_window

        tables = (group_starts[self.group_of_unit], group_sizes[self.group_of_unit], padded_units)
        tables_on = {device: jax.device_put(tables, device) for device in solver.devices}
        seed_halves = np.array(divmod(self.seed, 1 << 32), np.uint32)

        def draw_weights(device: Any, numbers: range) -> Array:
            group_start, group_size, unit_of_window = tables_on[device]
            first = np.uint32(numbers.start)
            batch = solver.padded_size(len(numbers))
            with fixed_jax_settings():
                drawn = draw_units(seed_halves, first, group_start, group_size, batch=batch)
                return count_draws(drawn, unit_of_window)

        return draw_weights

    def solve(
        self, numbers: range, threads: int | None = None
    ) -> Iterator[tuple[range, np.ndarray]]:
        """Fit the replicates with these numbers, in this process.

        Yields the numbers of each batch, with a row of free parameters for each replicate. The row
        of a replicate that failed is NaN.
        """
        in_float32 = self.solver("float32")
        in_float64 = self.solver("float64")
        draw_weights = self.weights_function(in_float32)
        settings = SolverSettings(self.free, in_float64.curvature(self.start))
        lower_bounds, upper_bounds = np.transpose(self.formula.bounds)

        def solve_batch(device: Any, batch: range) -> np.ndarray:
            starts = np.tile(self.start, (len(batch), 1))
            weights = draw_weights(device, batch)
            # Float32 is three times as fast, and rounds far below the tolerance where a replicate
            # is well conditioned. Any other is solved again, and judged, in float64.
            first_try = in_float32.solve(device, starts, weights, settings)
            parameters = first_try.parameters.astype(float)
            again = np.flatnonzero(~first_try.converged)
            if again.size:
                # One that only ran out of steps goes on from where it is. The others start anew.
                went_astray = first_try.singular | ~np.isfinite(parameters).all(axis=1)
                new_starts = np.where(went_astray[:, None], starts, parameters)[again]
                their_weights = np.asarray(weights)[again].reshape(len(again), -1)
                second_try = in_float64.solve(
                    device, new_starts, their_weights, SolverSettings(self.free)
                )
                converged = second_try.converged[:, None]
                parameters[again] = np.where(converged, second_try.parameters, np.nan)
            # Float32 rounds the bounds too, so a parameter on a bound may lie just outside it.
            return parameters.clip(lower_bounds, upper_bounds)[:, self.free]

        return in_float32.map_batches(numbers, solve_batch, threads)

    def solve_on_cluster(self, pool: Pool, total: int) -> Iterator[tuple[range, np.ndarray]]:
        """Like `solve(range(total))`, but as tasks on a cluster, in the order in which they end."""
        task_size = math.ceil(total / (_TASKS_PER_WORKER * pool.size))
        tasks = (
            range(first, min(first + task_size, total)) for first in range(0, total, task_size)
        )
        with _sent_as_code(self.formula):
            yield from pool.map(solve_task, tasks, shared=self)


def solve_task(plan: ReplicatePlan, numbers: range) -> np.ndarray:
    """The parameters of some replicates, fitted on the one thread that a cluster gives a task."""
    return np.concatenate([parameters for _, parameters in plan.solve(numbers, threads=1)])


@contextmanager
def _sent_as_code(formula: Formula) -> Iterator[None]:
    """Have a user's formula pickled with its code.

    Pickle would send only its name. A worker might then lack it, or find an older version.
    """
    import cloudpickle

    function = getattr(formula.function, "func", formula.function)  # It may be a `partial`.
    module = inspect.getmodule(function)
    # Every worker has the built-in models, and the user may have registered a module already.
    already_safe = {built_in.__name__, *cloudpickle.list_registry_pickle_by_value()}
    if module is None or module.__name__ in already_safe:
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)
