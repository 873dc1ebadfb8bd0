"""Simulated windows with known parameters, to check the statistics and to time the kernels."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from pedfd_jax.fit.models.built_in import MODELS
from pedfd_jax.fit.models.curve import Curve
from pedfd_jax.fit.published import ESTIMATES

TRUTH = {name: estimate for name, (estimate, _) in ESTIMATES["full"].items()}

_GROUPS = {  # ν1, ν2, wall ratio
    "unidirectional": (0.05, 0.1, 0.5),
    "bidirectional": (0.9, 0.2, 0.5),
    "crossing-A": (0.9, 0.9, 0.0),
    "crossing-B": (0.3, 0.9, 0.0),
}
_SECONDS = 10
_SHARED_BY_AREAS = 0.7
"""The share of the variance of a window's noise that all areas of its run have in common."""
_DRIFT_SECONDS = 60


def simulate_windows(
    seed: int,
    *,
    model: str = "full",
    parameters: Mapping[str, float] = TRUTH,
    runs: int = 10,
    length: int = 48,
    stride: int = 1,
    run_effect: float = 0.06,
    run_mix: float = 1.0,
    noise: float = 0.07,
    sweep: bool = False,
    unequal: bool = False,
    areas: int = 1,
    drift: float = 0.0,
) -> pl.DataFrame:
    """Windows of 10 s from the paper's four flow types.

    A run has a density and a (ν1, ν2) of its own, about which its seconds vary. A window averages
    ten seconds, so windows that overlap share their noise.

    Args:
        seed: Of the random numbers.
        model, parameters: The true diagram.
        runs: In each of the four groups.
        length: Windows in each run.
        stride: Seconds from one window to the next.
        run_effect: The standard deviation of a factor, about 1, on the flow of a whole run.
        run_mix: A factor on how much the ν of a group's runs differ.
        noise: The standard deviation of a window's own error in flow.
        sweep: Each run goes from 0.2 to 3 per m², as a day does, and has no density of its own.
        unequal: The runs of a group have from all of `length` down to a quarter of it.
        areas: How many cells each run has. They share most of their noise.
        drift: The standard deviation of a factor on the flow that changes over about a minute.
    """
    random = np.random.default_rng(seed)
    count = runs * len(_GROUPS)
    shape = (count, areas, length)
    nu1, nu2, wall = np.repeat(list(_GROUPS.values()), runs, axis=0).T[:, :, None, None]

    def of_run() -> np.ndarray:
        return random.normal(size=(count, 1, 1))

    def smoothed(series: int, seconds: int) -> np.ndarray:
        each = random.normal(size=(count, series, (length - 1) * stride + seconds))
        return sliding_window_view(each, seconds, axis=-1)[:, :, ::stride].sum(-1) / seconds**0.5

    def of_window() -> np.ndarray:
        common = smoothed(1, _SECONDS)
        if areas == 1:
            return common
        own = smoothed(areas, _SECONDS)
        return _SHARED_BY_AREAS**0.5 * common + (1 - _SHARED_BY_AREAS) ** 0.5 * own

    level = random.uniform(np.log(0.2), np.log(3), (count, 1, 1))
    kept = np.full((count, 1, 1), length)
    if unequal:
        lengths = np.linspace(length, length // 4, runs).astype(int)
        kept = np.tile(lengths, len(_GROUPS)).reshape(kept.shape)
    if sweep:
        # Up and down five times, from a random point, so that no density belongs to one block.
        phase = (5 * np.arange(length) / kept + random.random((count, 1, 1))) % 1
        level = np.log(0.2 + 2.8 * np.abs(2 * phase - 1))
    at = {
        "density": np.exp(level + 0.15 * of_window()),
        "nu1": np.clip(nu1 + 0.04 * run_mix * of_run() + 0.03 * of_window(), 0, 1),
        "nu2": np.clip(nu2 + 0.06 * run_mix * of_run() + 0.04 * of_window(), 0, 1),
        "wall_ratio": np.broadcast_to(wall, shape),
    }
    at |= {"course_nu1": at["nu1"], "course_nu2": at["nu2"]}  # simulated heads do not sway
    mean = Curve(MODELS[model], MODELS[model].start | dict(parameters)).flow(at)
    flow = mean * (1 + run_effect * of_run()) + noise * of_window()
    if drift:
        flow += mean * drift * smoothed(1, _DRIFT_SECONDS)
    run, area, window = np.indices(shape).reshape(3, -1)
    table = pl.DataFrame(
        {
            "run": "simulated-" + pl.Series(run).cast(pl.String),
            "group": pl.Series(list(_GROUPS)).gather(run // runs),
            "start": window * float(stride),
            "duration": np.full(len(run), float(_SECONDS)),
            **{name: values.ravel() for name, values in (at | {"flow": flow}).items()},
        }
    )
    if areas > 1:
        table = table.with_columns(area="cell-" + pl.Series(area).cast(pl.String))
    return table.filter(window < kept.ravel()[run])
