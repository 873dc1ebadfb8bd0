"""A fit's errors: the clustered ones, which hold, and the paper's classical ones beside them.

The formulas are in `engine/solver/covariance.py`. The clusters are the units that a bootstrap would
draw, from `units.py`.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pedfd_jax.engine.solver.covariance import (
    Units,
    classical_covariance,
    clustered_covariance,
)
from pedfd_jax.engine.solver.residuals import slopes_of_table
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.fit_values import Clusters, Estimate
from pedfd_jax.fit.intervals import with_t_test
from pedfd_jax.fit.optimum import Optimum
from pedfd_jax.fit.predicting.prediction import model_of
from pedfd_jax.fit.units import choose_units
from pedfd_jax.fit.usable_windows import UsableWindows


def with_estimates(
    fit: Fit, optimum: Optimum, free: np.ndarray, windows: UsableWindows, devices: list[Any]
) -> Fit:
    """The fit as converged, with its estimates, both kinds of error, and its R²."""
    model = model_of(fit)
    among_free = np.ix_(free, free)
    classical = classical_covariance(optimum.normal_matrix, free, optimum.rss, fit.n)[among_free]

    columns = windows.solver_columns(model)
    *slopes, residuals = slopes_of_table(model.formula, optimum.parameters, columns, devices)
    units = choose_units(windows, None, residuals)
    groups = units.group_of_unit
    numbered = Units(units.unit_of_window, groups, np.bincount(groups)[groups])
    jacobian = np.where(free, np.transpose(slopes), 0)
    clustered = clustered_covariance(
        optimum.normal_matrix, free, jacobian, residuals, windows.weights, numbered
    )
    clustered = clustered[among_free] * units.neighbour_widening**2
    clusters = None
    if not np.isnan(clustered).all():
        clusters = Clusters(
            unit=units.kind,
            count=units.count,
            degrees_of_freedom=units.degrees_of_freedom,
            covariance=[[_one_nan(each) for each in row] for row in clustered.tolist()],
        )

    names = np.array(model.formula.parameters)[free].tolist()
    parameters = {}
    for index, (name, value) in enumerate(zip(names, optimum.parameters[free], strict=True)):
        classical_error = math.sqrt(classical[index, index])
        error = math.sqrt(clustered[index, index])
        if math.isnan(error):
            parameters[name] = Estimate(float(value), classical_std_error=classical_error)
        else:
            parameters[name] = with_t_test(value, error, units.degrees_of_freedom, classical_error)

    r2 = float(r_squared(windows.flow, windows.flow - residuals, windows.weights))
    return replace(
        fit,
        converged=True,
        parameters=parameters,
        errors="none" if clusters is None else "clustered",
        clusters=clusters,
        r2=r2,
        adjusted_r2=adjusted(r2, fit.n, len(names)),
        covariance=classical.tolist(),
    )


def _one_nan(value: float) -> float:
    """Two fits with a NaN compare as equal only if it is the same object."""
    return math.nan if math.isnan(value) else value


def r_squared(observed: np.ndarray, predicted: np.ndarray, weights: Any = 1.0) -> np.ndarray:
    """The share of the variation about the observed mean that is explained, over the last axis."""
    weights = np.broadcast_to(weights, observed.shape)
    mean = np.average(observed, axis=-1, weights=weights, keepdims=True)
    total = (weights * np.square(observed - mean)).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 - (weights * np.square(observed - predicted)).sum(axis=-1) / total


def adjusted(r2: Any, windows: int, free_parameters: int) -> Any:
    """R², lowered to allow for the number of parameters. NaN where the windows are too few."""
    spare = windows - free_parameters - 1
    return 1 - (1 - r2) * (windows - 1) / spare if spare > 0 else r2 * math.nan
