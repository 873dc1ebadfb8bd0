"""Windows that are simulated from a known diagram, to check the statistics and to time the kernels.

No people are simulated. Each window gets a density and a (ν1, ν2) at random, and its flow is that
of the diagram, with noise. As in real data, the windows of one run resemble each other.

The arrays here have three axes: run, area and window.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.engine.models.curve import Curve
from pedfd_jax.fit.published import ESTIMATES

TRUTH = {name: estimate for name, (estimate, _) in ESTIMATES["full"].items()}
"""The paper's estimates for its full model. They are the true parameters by default."""
WINDOW_SECONDS = 10


class _TypicalValues(NamedTuple):
    """The values about which the runs of one flow type vary."""

    nu1: float
    nu2: float
    wall_ratio: float


_GROUPS = {
    "unidirectional": _TypicalValues(nu1=0.05, nu2=0.1, wall_ratio=0.5),
    "bidirectional": _TypicalValues(nu1=0.9, nu2=0.2, wall_ratio=0.5),
    "crossing-A": _TypicalValues(nu1=0.9, nu2=0.9, wall_ratio=0.0),
    "crossing-B": _TypicalValues(nu1=0.3, nu2=0.9, wall_ratio=0.0),
}

# Densities lie between about these two, per m².
_LOW_DENSITY = 0.2
_HIGH_DENSITY = 3.0
_SWEEPS = 5
"""How often a run with `sweep` goes up and down, so that no density belongs to just one block."""

# Standard deviations, from one run to the next and from one window to the next.
_LOG_DENSITY_BY_WINDOW = 0.15
_NU1_BY_RUN = 0.04
_NU1_BY_WINDOW = 0.03
_NU2_BY_RUN = 0.06
_NU2_BY_WINDOW = 0.04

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
    drains: bool = False,
) -> pl.DataFrame:
    """Simulate windows of 10 s from the paper's four flow types, each of which is a group.

    A run has a density and a (ν1, ν2) of its own, about which its seconds vary. A window averages
    ten seconds, so windows that overlap share their noise.

    Args:
        seed: The seed of the random numbers.
        model: The name of the true diagram's model.
        parameters: Its true parameters. Any that are missing have the model's starting values.
        runs: How many runs each of the four groups has.
        length: How many windows each run has.
        stride: The seconds from one window to the next.
        run_effect: The standard deviation of a factor, about 1, on the flow of a whole run.
        run_mix: A factor on how much the ν of a group's runs differ.
        noise: The standard deviation of a window's own error in flow, in people per metre per
            second.
        sweep: Whether each run goes between 0.2 and 3 people per m², as a day does, in place of
            having a density of its own.
        unequal: Whether the runs of a group have from all of `length` down to a quarter of it.
        areas: How many cells each run has. They share most of their noise.
        drift: The standard deviation of a factor on the flow that changes over about a minute.
        drains: Whether each run begins and ends with windows that are empty for some of their time.

    Returns:
        A table of windows, with those columns of `measure_windows` that the models use.
    """
    random = np.random.default_rng(seed)
    run_count = runs * len(_GROUPS)
    shape = (run_count, areas, length)
    draws = _NormalDraws(random, runs=run_count, areas=areas, windows=length, stride=stride)

    run_lengths = np.full((run_count, 1, 1), length)
    if unequal:
        lengths_in_group = np.linspace(length, length // 4, runs).astype(int)
        run_lengths = np.tile(lengths_in_group, len(_GROUPS)).reshape(run_lengths.shape)

    log_density = random.uniform(np.log(_LOW_DENSITY), np.log(_HIGH_DENSITY), (run_count, 1, 1))
    if sweep:
        log_density = np.log(_sweeping_density(random, length, run_lengths))
    density = np.exp(log_density + _LOG_DENSITY_BY_WINDOW * draws.by_window())

    typical_by_run = np.repeat(list(_GROUPS.values()), runs, axis=0)
    nu1, nu2, wall_ratio = typical_by_run.T[:, :, None, None]
    nu1 = nu1 + _NU1_BY_RUN * run_mix * draws.by_run() + _NU1_BY_WINDOW * draws.by_window()
    nu2 = nu2 + _NU2_BY_RUN * run_mix * draws.by_run() + _NU2_BY_WINDOW * draws.by_window()
    nu1 = np.clip(nu1, 0, 1)
    nu2 = np.clip(nu2, 0, 1)
    conditions = {
        "density": density,
        "nu1": nu1,
        "nu2": nu2,
        "wall_ratio": np.broadcast_to(wall_ratio, shape),
        # Simulated heads do not sway, so courses vary just as headings do.
        "course_nu1": nu1,
        "course_nu2": nu2,
    }

    diagram = Curve(MODELS[model], MODELS[model].start | dict(parameters))
    true_flow = diagram.flow(conditions)
    flow = true_flow * (1 + run_effect * draws.by_run()) + noise * draws.by_window()
    if drift:
        flow += true_flow * drift * draws.moving_mean(series=1, seconds=_DRIFT_SECONDS)

    if drains:
        position = np.arange(length)
        seconds_from_end = stride * np.minimum(position, run_lengths - 1 - position)
        share_with_people = np.clip((seconds_from_end + 1) / WINDOW_SECONDS, 0, 1)
        conditions["density"] = density * share_with_people
        flow *= share_with_people

    run, area, window = np.indices(shape).reshape(3, -1)
    table = pl.DataFrame(
        {
            "run": "simulated-" + pl.Series(run).cast(pl.String),
            "group": pl.Series(list(_GROUPS)).gather(run // runs),
            "start": window * float(stride),
            "duration": np.full(len(run), float(WINDOW_SECONDS)),
            **{name: values.ravel() for name, values in conditions.items()},
            "flow": flow.ravel(),
        }
    )
    if areas > 1:
        table = table.with_columns(area="cell-" + pl.Series(area).cast(pl.String))
    return table.filter(window < run_lengths.ravel()[run])


def _sweeping_density(
    random: np.random.Generator, length: int, run_lengths: np.ndarray
) -> np.ndarray:
    """A density that goes up and down in straight lines, from a random point in each run."""
    first_phase = random.random(run_lengths.shape)
    phase = (_SWEEPS * np.arange(length) / run_lengths + first_phase) % 1
    height = np.abs(2 * phase - 1)
    return _LOW_DENSITY + (_HIGH_DENSITY - _LOW_DENSITY) * height


@dataclass(frozen=True)
class _NormalDraws:
    """Draws normal noise, with mean 0 and variance 1, that is shared in different ways."""

    random: np.random.Generator
    runs: int
    areas: int
    """How many areas each run has."""
    windows: int
    """How many windows each area has."""
    stride: int
    """The seconds from one window to the next."""

    def by_run(self) -> np.ndarray:
        """One number for each run."""
        return self.random.normal(size=(self.runs, 1, 1))

    def by_window(self) -> np.ndarray:
        """A number for each window. Windows that overlap share some of it, and so do areas."""
        common = self.moving_mean(series=1, seconds=WINDOW_SECONDS)
        if self.areas == 1:
            return common
        own = self.moving_mean(series=self.areas, seconds=WINDOW_SECONDS)
        return _SHARED_BY_AREAS**0.5 * common + (1 - _SHARED_BY_AREAS) ** 0.5 * own

    def moving_mean(self, series: int, seconds: int) -> np.ndarray:
        """For each window, the mean noise of so many seconds from its start, scaled to variance 1.

        Each run gets `series` independent ones.
        """
        run_seconds = (self.windows - 1) * self.stride + seconds
        by_second = self.random.normal(size=(self.runs, series, run_seconds))
        by_window = sliding_window_view(by_second, seconds, axis=-1)[:, :, :: self.stride]
        return by_window.sum(axis=-1) / seconds**0.5
