"""The numbers behind the figures: predictions, residuals, curves and pooled headings.

The functions of `plot/` only draw what is worked out here. `windows` is always a windows table in
memory. Densities are in people per m², and flows in people per metre per second.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.predicting.prediction import flow_at_penalty, penalty_columns
from pedfd_jax.fit.published import published_weidmann
from pedfd_jax.measure.records import RunRecord

_CURVE_POINTS = 80
_TREND_STEPS = 16
_FEWEST_IN_STEP = 5
_ANGULAR_VARIANCES = ("nu1", "nu2", "nu3", "nu4")


def value_range(values: Any) -> tuple[float, float]:
    """The least and the greatest value."""
    array = np.asarray(values)
    return float(array.min()), float(array.max())


# What a fit says of each window.


def with_predictions(windows: pl.DataFrame, fit: Fit) -> pl.DataFrame:
    """The windows with their `predicted` flow, and the `residual`: observed less predicted."""
    conditions: dict[str, Any] = {name: windows[name].to_numpy() for name in fit.columns}
    # A prediction that depends on no column is a single number.
    predicted = fit.predict(**conditions, warn=False) * np.ones(windows.height)
    return windows.with_columns(predicted=predicted, residual=windows["flow"] - predicted)


def with_penalties(windows: pl.DataFrame, fit: Fit) -> pl.DataFrame:
    """The windows with their `penalty`: the factor on the capacity, which is 1 for no loss."""
    conditions = {name: windows[name].to_numpy() for name in penalty_columns(fit) or ()}
    penalty = fit.penalty(**conditions, warn=False) * np.ones(windows.height)
    return windows.with_columns(penalty=penalty)


def residual_trend(windows: pl.DataFrame) -> pl.DataFrame:
    """The mean `density` and `residual` in each of some equal steps of density, from 0 up.

    Steps with only a few windows are left out.
    """
    density = pl.col("density")
    just_above_highest = density.max() + 1e-9  # so that the densest window is in the last step
    step = (density * _TREND_STEPS / just_above_highest).floor()
    return (
        windows.group_by(step=step)
        .agg(pl.col("density", "residual").mean(), pl.len())
        .filter(pl.col("len") >= _FEWEST_IN_STEP)
        .sort("step")
        .select("density", "residual")
    )


def residuals_by_run(windows: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    """For each `group` and `run`, the `mean` residual and its 5th and 95th percentiles.

    The percentiles are called `low` and `high`. The rows are in the order of `groups`, and within
    a group in that of the mean.
    """
    residual = pl.col("residual")
    runs = windows.group_by("group", "run").agg(
        mean=residual.mean(),
        low=residual.quantile(0.05, "linear"),
        high=residual.quantile(0.95, "linear"),
    )
    positions = {group: position for position, group in enumerate(groups)}
    return runs.sort(pl.col("group").replace_strict(positions), "mean", "run")


# Curves of flow against density.


@dataclass(frozen=True, kw_only=True)
class FlowCurve:
    """The points of one curve of a fundamental diagram."""

    density: np.ndarray
    flow: np.ndarray

    @property
    def speed(self) -> np.ndarray:
        """In metres per second."""
        return self.flow / self.density


@dataclass(frozen=True, kw_only=True)
class GroupCurve(FlowCurve):
    """A fit's curve for one group, from the least density of its windows to the greatest."""

    group: str
    conditions: dict[str, Any]
    """The keywords that `flow` was predicted with: the densities, and the means of all else."""


def penalty_curve(fit: Fit, penalty: float, highest_density: float) -> FlowCurve:
    """The curve from density 0, for a fit in which density and penalty alone settle the flow."""
    density = np.linspace(0, highest_density, _CURVE_POINTS)
    return FlowCurve(density=density, flow=flow_at_penalty(fit, density, penalty))


def weidmann_curve(highest_density: float) -> FlowCurve:
    """Weidmann's published curve. It begins just above density 0, where a speed is defined."""
    density = np.linspace(0, highest_density, _CURVE_POINTS + 1)[1:]
    return FlowCurve(density=density, flow=published_weidmann().predict(density, warn=False))


def curves_by_group(windows: pl.DataFrame, fit: Fit) -> list[GroupCurve]:
    """Each group's curve, at the group's mean of the model's columns other than density.

    The windows must be only those that the fit can use.
    """
    curves = []
    for (group,), group_windows in windows.partition_by("group", as_dict=True).items():
        lowest, highest = value_range(group_windows["density"])
        density = np.linspace(lowest, highest, _CURVE_POINTS)
        conditions: dict[str, Any] = {}
        for name in fit.columns:
            if name == "density":
                conditions[name] = density
            else:
                conditions[name] = np.full(_CURVE_POINTS, group_windows[name].mean())
        flow = fit.predict(**conditions, warn=False)
        curves.append(GroupCurve(group=group, density=density, flow=flow, conditions=conditions))
    return curves


# Headings.


def pooled_rose(runs: list[RunRecord]) -> np.ndarray | None:
    """The share of these runs' headings in each bin of direction, with the commonest bin first.

    Runs may lie any way round in their files. So each run's rose is turned to where it best matches
    the sum of the larger ones, and then added to it. Turning each run by its own commonest heading
    would not do: of two equal streams at a right angle, either may be the commonest, and the
    pooled rose would show three.

    Returns:
        None if no run has a heading.
    """
    counts = [run.sketch.rose for run in runs if run.sketch and any(run.sketch.rose)]
    if not counts:
        return None
    largest, *others = sorted(np.array(counts, dtype=float), key=np.sum, reverse=True)
    pooled = largest.copy()
    for rose in others:
        every_turn = np.column_stack([np.roll(rose, bins) for bins in range(len(rose))])
        best_turn = (pooled @ every_turn).argmax()
        pooled += every_turn[:, best_turn]
    return np.roll(pooled, -pooled.argmax()) / pooled.sum()


def mean_angular_variances(windows: pl.DataFrame) -> dict[str, float]:
    """The mean of each of the columns nu1 to nu4 in which the windows have a value."""
    means = {}
    for name in _ANGULAR_VARIANCES:
        if name not in windows.columns:
            continue
        mean = windows.select(pl.mean(name)).item()
        if mean is not None:
            means[name] = mean
    return means
