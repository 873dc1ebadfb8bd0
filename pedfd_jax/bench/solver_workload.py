"""One batch of bootstrap replicates as a bare kernel and its arguments, for timing a device."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pedfd_jax.analysis.bootstrap import DEFAULT_REPLICATES
from pedfd_jax.bench.simulated_windows import TRUTH, simulate_windows
from pedfd_jax.fit.models.built_in import MODELS
from pedfd_jax.fit.solver_batches import Batches, Goal
from pedfd_jax.fit.usable_windows import take_sample


class Workload(NamedTuple):
    """`kernel(*arguments)` gives a row of parameters for each fit, NaN where it failed."""

    kernel: Any
    """Jitted. Lower and call it, and move its arguments, under `jax.enable_x64(True)`."""
    arguments: tuple[np.ndarray, ...]
    """On the host, so that the transfer can be timed, and any device can run the same work."""
    fits: int


def bootstrap_workload(windows: int, precision: str, device: Any) -> Workload:
    """The full model on simulated windows, in "float32" or "float64", as `device` runs it."""
    table = simulate_windows(0, length=-(-windows // 40), stride=10).sample(windows, seed=0)
    model = MODELS["full"]
    batches = Batches(model.formula, take_sample(table, model).columns(model), [device], precision)
    fits, random = batches.layout.batch, np.random.default_rng(0)
    weights = random.multinomial(windows, np.full(windows, 1 / windows), fits)
    starts = np.tile([TRUTH[name] for name in model.parameters], (fits, 1))
    arguments = batches.arguments(device, starts, weights, Goal(np.ones(len(TRUTH), bool)))

    def kernel(*placed: jax.Array) -> jax.Array:
        parameters, _, converged, _ = batches.kernel(*placed)
        return jnp.where(converged[:, None], parameters, jnp.nan)

    return Workload(jax.jit(kernel), tuple(map(np.asarray, arguments)), fits)


def bootstrap_padding(windows: int, precision: str, device: Any) -> float:
    """The share of lanes that `device` computes for nothing, in a bootstrap of the default size."""
    formula = MODELS["full"].formula
    columns = np.zeros((len(formula.columns) + 1, windows))
    return Batches(formula, columns, [device], precision).padding(DEFAULT_REPLICATES)
