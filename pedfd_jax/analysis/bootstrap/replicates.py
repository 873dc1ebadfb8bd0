"""Drawing and solving a range of bootstrap replicates, here or as a task on a cluster."""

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
from pedfd_jax.fit.models.arrays import own_settings
from pedfd_jax.fit.models.model import Formula
from pedfd_jax.fit.solver_batches import Batches, Goal
from pedfd_jax.runtime.cluster import Pool
from pedfd_jax.runtime.devices import find_devices
from pedfd_jax.runtime.kept_traces import Kernel

_TASKS_A_WORKER = 8


@partial(Kernel, static=("batch",))
def draw_units(
    seed: UInt32[Array, " 2"],
    first: UInt32[Array, ""],
    group_start: Int[Array, " unit"],
    group_size: Int[Array, " unit"],
    *,
    batch: int,
) -> Int[Array, "batch unit"]:
    """For each unit, one drawn from its group, in each replicate from number `first` on."""

    def draw(number: UInt32[Array, ""]) -> Int[Array, " unit"]:
        # The key depends on the seed and the replicate's number only, so not on the batches.
        key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), number)
        chance = jax.random.bits(key, group_size.shape, jnp.uint32).astype(jnp.int64)
        return group_start + (chance * group_size >> 32).astype(jnp.int32)

    return jax.vmap(draw)(first + jnp.arange(batch, dtype=jnp.uint32))


# A kernel of its own: fused into the scatter, the draws would not be vectorised.
@Kernel
def count_draws(
    drawn: Int[Array, "batch unit"], unit: Int[Array, "chunk window"]
) -> Float[Array, "batch chunk window"]:
    """How often each window's unit was drawn. Padding belongs to the unit after the last."""

    def count(units: Int[Array, " unit"]) -> Float[Array, "chunk window"]:
        counts = jnp.zeros(len(units) + 1, jnp.float32).at[units].add(1, mode="promise_in_bounds")
        return counts.at[unit].get(mode="promise_in_bounds")

    return jax.vmap(count)(drawn)


@dataclass(frozen=True)
class Replicates:
    """All that a worker needs to solve any replicate."""

    formula: Formula
    columns: np.ndarray
    start: np.ndarray
    free: np.ndarray
    unit_of_window: np.ndarray
    group_of_unit: np.ndarray
    seed: int
    device: str | None
    batch_size: int | None

    def batches(self, precision: str) -> Batches:
        """The table on the devices."""
        devices = find_devices(self.device)
        return Batches(self.formula, self.columns, devices, precision, self.batch_size)

    def drawing(self, batches: Batches) -> Callable[[Any, range], Array]:
        """Gives the weights of a batch, on a device, from the numbers of its replicates."""
        sizes = np.bincount(self.group_of_unit).astype(np.int32)
        firsts = np.cumsum(sizes, dtype=np.int32) - sizes
        unit = np.full(batches.layout[1:], len(self.group_of_unit), np.int32)
        unit.ravel()[: len(self.unit_of_window)] = self.unit_of_window
        tables = (firsts[self.group_of_unit], sizes[self.group_of_unit], unit)
        placed = {device: jax.device_put(tables, device) for device in batches.devices}
        seed = np.array(divmod(self.seed, 1 << 32), np.uint32)

        def draw(device: Any, numbers: range) -> Array:
            *groups, unit = placed[device]
            with own_settings():
                lanes = batches.lanes(len(numbers))
                drawn = draw_units(seed, np.uint32(numbers.start), *groups, batch=lanes)
                return count_draws(drawn, unit)

        return draw

    def solve(
        self, numbers: range, threads: int | None = None
    ) -> Iterator[tuple[range, np.ndarray]]:
        """The free parameters, batch by batch. A replicate that failed is a row of NaN."""
        quick, careful = self.batches("float32"), self.batches("float64")
        draw, goal = self.drawing(quick), Goal(self.free, careful.curvature(self.start))

        def work(device: Any, rows: range) -> np.ndarray:
            starts, weights = np.tile(self.start, (len(rows), 1)), draw(device, rows)
            # Float32 is three times as fast, and rounds far below the tolerance where a replicate
            # is well conditioned. Any other is solved again, and judged, in float64.
            found = quick.solve(device, starts, weights, goal)
            parameters = found.parameters.astype(float)
            if (doubtful := np.flatnonzero(~found.converged)).size:
                theirs = np.asarray(weights)[doubtful].reshape(len(doubtful), -1)
                # One that only ran out of steps goes on from where it is.
                is_lost = found.singular | ~np.isfinite(parameters).all(axis=1)
                resumed = np.where(is_lost[:, None], starts, parameters)[doubtful]
                found = careful.solve(device, resumed, theirs, Goal(self.free))
                parameters[doubtful] = np.where(found.converged[:, None], found.parameters, np.nan)
            # Float32 rounds a bound, too.
            return parameters.clip(*np.transpose(self.formula.bounds))[:, self.free]

        return quick.each(numbers, work, threads)

    def solve_on(self, pool: Pool, total: int) -> Iterator[tuple[range, np.ndarray]]:
        """The same as tasks on a cluster, in the order in which they finish."""
        step = math.ceil(total / (_TASKS_A_WORKER * pool.size))
        tasks = (range(total)[first : first + step] for first in range(0, total, step))
        with _travelling(self.formula):
            yield from pool.map(solve_task, tasks, shared=self)


@contextmanager
def _travelling(formula: Formula) -> Iterator[None]:
    """Send a user's formula as code. By its name, a worker might lack it, or find an older one."""
    import cloudpickle

    module = inspect.getmodule(getattr(formula.function, "func", formula.function))
    known = {built_in.__name__, *cloudpickle.list_registry_pickle_by_value()}
    if module is None or module.__name__ in known:
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def solve_task(plan: Replicates, numbers: range) -> np.ndarray:
    """Some replicates in one piece, on the one thread that a cluster gives a task."""
    return np.concatenate([draws for _, draws in plan.solve(numbers, threads=1)])
