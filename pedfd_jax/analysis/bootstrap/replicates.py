"""Fitting bootstrap replicates, in this process or as tasks on a cluster.

Replicates are numbered from 0. What one draws depends only on the seed and on its number, so the
result is the same however the work is divided among batches, devices and workers.
"""

import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pedfd_jax.engine.devices import find_devices
from pedfd_jax.engine.models import built_in
from pedfd_jax.engine.models.model import Formula
from pedfd_jax.engine.solver.batches import BatchSolver, SolverSettings
from pedfd_jax.engine.solver.draws import DrawWeights, weights_function
from pedfd_jax.runtime.cluster import Pool

_TASKS_PER_WORKER = 8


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
    weight_of_window: np.ndarray
    """How much each window counts when its unit is drawn once."""
    group_of_unit: np.ndarray
    """The number of each unit's group."""
    replicates: int
    """How many there are in all."""
    seed: int
    """The seed of the draws."""
    device: str | None
    """The kind of device, or None for JAX's choice."""
    batch_size: int | None
    """The most replicates at a time on one device, or None for the solver's choice."""

    def solver(self, precision: str, fits: int) -> BatchSolver:
        """Put the table on the devices, as "float32" or "float64", for so many fits."""
        devices = find_devices(self.device)
        return BatchSolver(self.formula, self.columns, devices, fits, precision, self.batch_size)

    def weights_function(self, solver: BatchSolver) -> DrawWeights:
        """A function from a device and the numbers of some replicates to their weights."""
        return weights_function(
            solver, self.seed, self.unit_of_window, self.group_of_unit, self.weight_of_window
        )

    def solve(
        self, numbers: range, threads: int | None = None
    ) -> Iterator[tuple[range, np.ndarray]]:
        """Fit the replicates with these numbers, in this process.

        Yields the numbers of each batch, with a row of free parameters for each replicate. The row
        of a replicate that failed is NaN.
        """
        in_float32 = self.solver("float32", self.replicates)
        in_float64 = self.solver("float64", len(self.start) + 1)  # it gets only a few at a time
        draw_weights = self.weights_function(in_float32)
        curvature = in_float64.curvature(self.start, self.weight_of_window)
        settings = SolverSettings(self.free, curvature)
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
                their_weights = in_float32.weights_by_fit(weights, len(batch))[again]
                its_device = device if device in in_float64.devices else in_float64.devices[0]
                second_try = in_float64.solve(
                    its_device, new_starts, their_weights, SolverSettings(self.free)
                )
                converged = second_try.converged[:, None]
                parameters[again] = np.where(converged, second_try.parameters, np.nan)
            # Float32 rounds the bounds too, so a parameter on a bound may lie just outside it.
            return parameters.clip(lower_bounds, upper_bounds)[:, self.free]

        return in_float32.map_batches(numbers, solve_batch, threads)

    def solve_on_cluster(self, pool: Pool) -> Iterator[tuple[range, np.ndarray]]:
        """Like `solve` for all, but as tasks on a cluster, in the order in which they end."""
        total = self.replicates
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
