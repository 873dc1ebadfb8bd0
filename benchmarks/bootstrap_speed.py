"""Bootstrap fits a second, beside a tuned SciPy loop on the same resamples of real windows.

The baseline has every advantage that a careful user could give it: MINPACK's Levenberg–Marquardt,
an analytic Jacobian that reuses the residual's terms, a warm start, one weighted row for each
distinct window, and resamples that are drawn before the clock starts. It is timed through
`least_squares(method="lm")` and through the leaner `leastsq`, and the faster counts. It uses one
core. Our time is the whole of a warm `bootstrap_fit` call, on all cores; the ratio per second of
processor time is given too.

    python -m benchmarks.bootstrap_speed [full] [congested] [bell]
"""

import sys
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import jax.numpy as jnp
import numpy as np
import polars as pl

from benchmarks import bootstrap_baselines
from benchmarks.bootstrap_baselines import scipy_fit
from pedfd_jax.analysis.bootstrap.fit_bootstrap import (
    BootstrapSettings,
    bootstrap_fit,
    plan_replicates,
)
from pedfd_jax.analysis.bootstrap.replicates import ReplicatePlan, solve_task
from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.engine.models.model import Model
from pedfd_jax.errors import PedfdWarning
from pedfd_jax.fit.least_squares import fit_windows
from pedfd_jax.fit.usable_windows import read_usable_windows

EXPECTED = Path(__file__).resolve().parents[2] / "shared" / "expected"
REPLICATES = {160: 50_000, 2_417: 20_000}
BASELINE_REPLICATES = 400
ROUNDS = 3


def bell(
    density: Any, course_nu2: Any, wall_ratio: Any, u: Any, rho_c: Any, gamma2: Any, gamma_wall: Any
) -> Any:
    """A model as a user would write it: speed falls along a bell, which peaks in flow at rho_c."""
    width = rho_c * (1 - gamma2 * course_nu2) * (1 - gamma_wall * wall_ratio)
    return u * density * jnp.exp(-((density / width) ** 2) / 2)


OWN = Model(bell, start={"u": 1.3, "rho_c": 2, "gamma2": 0, "gamma_wall": 0})
TIMED = {"full": MODELS["full"], "congested": MODELS["congested"], "bell": OWN}


def drawn_counts(plan: ReplicatePlan, replicates: int) -> np.ndarray:
    """How often each of the plan's first replicates draws each window."""
    batches = plan.solver("float32", replicates)
    draw, size = plan.weights_function(batches), batches.shape.fits
    parts = [range(first, first + size) for first in range(0, replicates, size)]
    drawn = [batches.weights_by_fit(draw(batches.devices[0], part), size) for part in parts]
    return np.concatenate(drawn, dtype=float)[:replicates, : plan.columns.shape[1]]


def _rates(work: Callable[[], object], fits: int) -> tuple[float, float]:
    """Fits per second on the clock, and per second of processor time."""
    clock, processor = perf_counter(), process_time()
    work()
    return fits / (perf_counter() - clock), fits / (process_time() - processor)


def measure(windows: pl.DataFrame, model: Model, resample: str) -> dict:
    """The best of a few interleaved rounds, and how far the estimates differ."""
    sample = read_usable_windows(windows, model)
    plan, _ = plan_replicates(
        sample, fit_windows(sample, model, "cpu"), BootstrapSettings(resample=resample)
    )
    counts = drawn_counts(plan, BASELINE_REPLICATES)

    def baseline(lean: bool) -> np.ndarray:
        formula = getattr(bootstrap_baselines, model.name)
        return np.array([scipy_fit(formula, plan.columns, row, plan.start, lean) for row in counts])

    ours = solve_task(plan, range(BASELINE_REPLICATES))  # which also compiles
    difference = np.abs(ours - baseline(True)) / np.nanstd(ours, axis=0)
    replicates = REPLICATES[windows.height]
    rounds = [
        [
            _rates(lambda: baseline(False), BASELINE_REPLICATES),
            _rates(lambda: baseline(True), BASELINE_REPLICATES),
            _rates(
                lambda: bootstrap_fit(
                    windows, model, replicates=replicates, resample=resample, device="cpu"
                ),
                replicates,
            ),
        ]
        for _ in range(ROUNDS)
    ]
    usual, lean, pedfd = np.max(rounds, axis=0).tolist()
    return {
        "model": model.name,
        "windows": windows.height,
        "resample": resample,
        "replicates": replicates,
        "least_squares_fits_per_second": usual[0],
        "leastsq_fits_per_second": lean[0],
        "pedfd_fits_per_second": pedfd[0],
        "ratio_to_least_squares": pedfd[0] / usual[0],
        "ratio": pedfd[0] / max(usual[0], lean[0]),
        "ratio_per_processor_second": pedfd[1] / max(usual[1], lean[1]),
        "largest_difference_in_std_errors": float(np.nanmax(difference)),
        "failed_of_compared": int(np.isnan(ours[:, 0]).sum()),
    }


def main(names: list[str] | None = None) -> dict:
    """Print the table, and return its figures."""
    if not EXPECTED.is_dir():
        sys.exit("This benchmark needs the study's windows, at ../shared/expected/windows.csv.")
    windows, courses = (pl.read_csv(EXPECTED / name) for name in ("windows.csv", "courses.csv"))
    study = windows.join(courses, on=["run", "start"], maintain_order="left")
    few = study[np.random.default_rng(0).choice(study.height, 160, replace=False)]
    print("Fits a second; ratios to least_squares, to the faster, and to that per processor second")
    print("model      windows  by      least_squares  leastsq   pedfd  ratios      difference / SE")
    cases = []
    for name, table, unit in product(names or TIMED, (few, study), ("window", "run")):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PedfdWarning)
            warnings.simplefilter("ignore", RuntimeWarning)  # SciPy's, where a replicate fails
            cases.append(measure(table, TIMED[name], unit))
        print(
            "{model:10} {windows:7,}  {resample:6}  {least_squares_fits_per_second:13,.0f}  "
            "{leastsq_fits_per_second:7,.0f} {pedfd_fits_per_second:7,.0f}  "
            "{ratio_to_least_squares:5.1f} {ratio:5.1f} {ratio_per_processor_second:5.1f}    "
            "{largest_difference_in_std_errors:.1e}".format(**cases[-1]),
            flush=True,
        )
    return {"cases": cases}


if __name__ == "__main__":
    main(sys.argv[1:])
