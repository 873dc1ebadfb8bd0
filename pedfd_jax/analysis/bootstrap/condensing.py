"""Condensing a long table, so that a replicate costs the same however many windows there are.

Say that a run has 4,000 windows. Then 200 of them may stand for it, each counting about 20 times.
Two things keep the replicates close to those of the whole table:

- Windows that matter much to the fit, such as the rare dense ones, are the likeliest to be kept.
- The flows of the kept windows are shifted a little, so that together they pull at the parameters
  as the whole run does. That *pull* is `Jᵀr`, where J holds the slopes of the predicted flows and r
  the residuals. It is the differences between the runs' pulls that make the replicates vary.

Each replicate is still a whole fit, so an interval can be as lopsided as it is with all windows. A
single Gauss–Newton step would be cheaper, but with few runs its intervals are far off.
"""

from dataclasses import replace

import numpy as np

from pedfd_jax.analysis.bootstrap.replicates import ReplicatePlan
from pedfd_jax.fit.models.curve import Curve

LONG_TABLE = 10_000
"""A table of more windows than this is worth condensing."""
_KEPT_WINDOWS = 6_400
_FEWEST_IN_A_UNIT = 24
"""So many can carry a unit's pull. With hundreds of units, more windows are therefore kept."""

# Two changes of a parameter, relative to its size.
_DIFFERENCE_STEP = 1e-6
"""The slopes are estimated from this one."""
_NEARBY_STEP = 0.02
"""This one leads to a point at which the pull is matched too."""

_SAME_SHAPE = 1e-4
"""A combination of slopes that is smaller than this share of the largest adds nothing new."""
_RIDGE = 1e-3
"""It keeps a shift small where the kept windows hardly show one of the shapes."""


def condense(plan: ReplicatePlan, curve: Curve) -> ReplicatePlan:
    """The plan for about 6,400 windows that stand for all. `curve` is the fit to all."""
    *rows_of_conditions, flow = plan.columns
    conditions = dict(zip(plan.formula.columns, rows_of_conditions, strict=True))
    residuals = flow - curve.flow(conditions)
    shapes = _shapes_of_change(curve, conditions, plan.free)
    leverage = (shapes**2).sum(axis=1)
    importance = leverage + leverage.mean()

    unit_of_window = plan.unit_of_window
    by_unit_and_density = np.lexsort((conditions["density"], unit_of_window))
    unit_ends = np.cumsum(np.bincount(unit_of_window))
    even_share = 1 / len(unit_ends)

    kept_rows = []
    weights = []
    flows = []
    for rows in np.split(by_unit_and_density, unit_ends[:-1]):
        share = (even_share + importance[rows].sum() / importance.sum()) / 2
        picked, weight = _pick(importance[rows], max(share * _KEPT_WINDOWS, _FEWEST_IN_A_UNIT))
        kept_rows.append(rows[picked])
        weights.append(weight)
        flows.append(flow[rows[picked]] + _shifts(shapes[rows], residuals[rows], picked, weight))

    kept = np.concatenate(kept_rows)
    return replace(
        plan,
        columns=np.vstack([plan.columns[:-1, kept], np.concatenate(flows)]),
        unit_of_window=unit_of_window[kept],
        weight_of_window=np.concatenate(weights),
    )


def _shapes_of_change(
    curve: Curve, conditions: dict[str, np.ndarray], free: np.ndarray
) -> np.ndarray:
    """The ways in which the predicted flows can change near the fit, with a row for each window.

    The columns are orthonormal. They span the slopes at the fit, and at some points nearby.
    """
    names = [name for name, is_free in zip(curve.parameters, free, strict=True) if is_free]
    nearby = [_moved(curve, name, _NEARBY_STEP) for name in names]
    changes = []
    for point in (curve, *nearby):
        predicted = point.flow(conditions)
        for name in names:
            changes.append(_moved(point, name, _DIFFERENCE_STEP).flow(conditions) - predicted)
    slopes = np.nan_to_num(changes, posinf=0, neginf=0)  # a point may lie outside the domain
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    squared_sizes, combinations = np.linalg.eigh(slopes @ slopes.T)
    is_new = squared_sizes > _SAME_SHAPE**2 * squared_sizes.max()
    return slopes.T @ (combinations[:, is_new] / np.sqrt(squared_sizes[is_new]))


def _moved(curve: Curve, name: str, step: float) -> Curve:
    value = curve.parameters[name]
    return Curve(curve.model, {**curve.parameters, name: value + step * max(abs(value), 1)})


def _shifts(
    shapes: np.ndarray, residuals: np.ndarray, picked: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The least change of the picked windows' flows that gives them the pull of all the unit's."""
    weighted = weight[:, None] * shapes[picked]
    missing_pull = shapes.T @ residuals - weighted.T @ residuals[picked]
    normal_matrix = weighted.T @ shapes[picked] + _RIDGE * shapes.T @ shapes
    amounts, *_ = np.linalg.lstsq(normal_matrix, missing_pull)
    return shapes[picked] @ amounts


def _pick(importance: np.ndarray, wanted: float) -> tuple[np.ndarray, np.ndarray]:
    """About `wanted` places in an array, and for how many each of them stands.

    They are evenly spaced along the running sum of the importance, which leaves nothing to chance.
    """
    if wanted >= len(importance):
        return np.arange(len(importance)), np.ones(len(importance))
    chance = np.minimum(wanted * importance / importance.sum(), 1)
    marks_passed = np.floor(np.cumsum(chance) + 0.5)
    picked = np.flatnonzero(np.diff(marks_passed, prepend=0))
    return picked, 1 / chance[picked]
