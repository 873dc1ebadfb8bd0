"""One batch of bootstrap replicates, as the bare kernel and its arguments, for timing a device."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pedfd_jax.analysis.resampling import DEFAULT_REPLICATES
from pedfd_jax.bench.simulated_windows import TRUTH, WINDOW_SECONDS, simulate_windows
from pedfd_jax.fit.models.built_in import MODELS
from pedfd_jax.fit.solver.batches import BatchSolver, SolverSettings, solve_batch
from pedfd_jax.fit.usable_windows import read_usable_windows
from pedfd_jax.runtime.devices import compiler_options

_SIMULATED_RUNS = 40
"""`simulate_windows` makes so many by default: ten for each of the four flow types."""


class BootstrapWorkload(NamedTuple):
    """`kernel(*arguments)` gives a row of parameters for each fit, which is NaN if it failed."""

    kernel: Any
    """It is jitted. Lower it, call it and move its arguments under `jax.enable_x64(True)`."""
    arguments: tuple[Any, ...]
    """They are on the host, so that their transfer can be timed, and any device can take them."""
    fits: int
    """How many fits the batch has."""


def bootstrap_workload(windows: int, precision: str, device: Any) -> BootstrapWorkload:
    """Fits of the full model to resamples of simulated windows, as `device` would run them.

    Args:
        windows: How many windows each fit has.
        precision: "float32" or "float64".
        device: JAX's device, whose kind decides how many fits a batch has.
    """
    windows_per_run = math.ceil(windows / _SIMULATED_RUNS)
    table = simulate_windows(seed=0, length=windows_per_run, stride=WINDOW_SECONDS)
    table = table.sample(windows, seed=0)
    model = MODELS["full"]
    columns = read_usable_windows(table, model).solver_columns(model)
    batches = BatchSolver(model.formula, columns, [device], precision)

    # A resample is a weight for each window: how often it was drawn.
    fits = batches.shape.fits
    random = np.random.default_rng(0)
    weights = random.multinomial(windows, np.full(windows, 1 / windows), fits)
    starts = np.tile([TRUTH[name] for name in model.parameters], (fits, 1))
    all_are_free = np.ones(len(TRUTH), bool)
    arguments = batches.kernel_arguments(device, starts, weights, SolverSettings(all_are_free))

    def kernel(*on_device: Any) -> jax.Array:
        parameters, _, converged, _ = solve_batch(*on_device, **batches.static)
        return jnp.where(converged[:, None], parameters, jnp.nan)[:fits]

    on_host = jax.tree.map(np.asarray, arguments)
    jitted = jax.jit(kernel, compiler_options=compiler_options(device.platform))
    return BootstrapWorkload(kernel=jitted, arguments=on_host, fits=fits)


def bootstrap_padding(windows: int, precision: str, device: Any) -> float:
    """The share of fits that `device` computes only to fill a batch, in a default bootstrap."""
    formula = MODELS["full"].formula
    # Only the table's shape matters here. It has the formula's columns, and the flow.
    columns = np.zeros((len(formula.columns) + 1, windows))
    return BatchSolver(formula, columns, [device], precision).wasted_share(DEFAULT_REPLICATES)
