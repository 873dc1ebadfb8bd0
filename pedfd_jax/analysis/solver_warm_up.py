"""Getting the solver ready for the built-in models, in a thread, while the files are measured.

On a CPU the solver is compiled for one size of table, so that can be done before there are any
windows. After an installation it takes about as long as a whole report. Later it is only loaded.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from pedfd_jax.analysis.bootstrap.replicates import ReplicatePlan, solve_task
from pedfd_jax.engine.devices import find_devices
from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.engine.models.model import Formula
from pedfd_jax.engine.solver.residuals import slopes_of_table
from pedfd_jax.runtime.threads import usable_cores


@contextmanager
def warming_up_solver(device: str | None, *, for_replicates: bool) -> Iterator[None]:
    """Warm it up for as long as the block lasts. An error here shows when a model is fitted."""
    formulas = list(dict.fromkeys(model.formula for model in MODELS.values()))
    thread = ThreadPoolExecutor(1)
    try:
        if find_devices(device)[0].platform == "cpu" and usable_cores() > 1:
            plans = [_plan_of_one_window(formula, device) for formula in formulas]
            for plan in plans:
                thread.submit(_solve_in_float64, plan)
            # From the last to the first, so as not to compile the one that the block waits for.
            for plan in reversed(plans) if for_replicates else ():
                thread.submit(solve_task, plan, range(1))
        yield
    finally:
        thread.shutdown(cancel_futures=True)


def _plan_of_one_window(formula: Formula, device: str | None) -> ReplicatePlan:
    """No parameter is free, so there is nothing to solve."""
    return ReplicatePlan(
        formula=formula,
        columns=np.ones((len(formula.columns) + 1, 1)),
        start=np.ones(len(formula.parameters)),
        free=np.zeros(len(formula.parameters), bool),
        unit_of_window=np.zeros(1, int),
        weight_of_window=np.ones(1),
        group_of_unit=np.zeros(1, int),
        replicates=1,
        seed=0,
        device=device,
        batch_size=None,
    )


def _solve_in_float64(plan: ReplicatePlan) -> None:
    solver = plan.solver("float64", fits=1)
    solver.curvature(plan.start, plan.weight_of_window)
    slopes_of_table(plan.formula, plan.start, plan.columns, solver.devices)
