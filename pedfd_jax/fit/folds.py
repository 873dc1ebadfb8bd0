"""Fitting each model again to parts of the windows.

A *fold* is one such fit. It is given as a weight for each window: 1 for a window to fit, and 0 for
one to leave out. So all folds share one table, and the solver takes them in batches.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pedfd_jax.engine.devices import find_devices
from pedfd_jax.engine.models.curve import Curve
from pedfd_jax.engine.solver.batches import BatchSolver, Progress, Solutions, SolverSettings
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.fit_values import NewPlaceErrors
from pedfd_jax.fit.optimum import find_optimum, free_mask
from pedfd_jax.fit.predicting.prediction import curve_of
from pedfd_jax.fit.usable_windows import UsableWindows

FoldWeights = Callable[[range], np.ndarray]
"""A function from the numbers of some folds to a row of weights for each of them."""

_BAND_WIDTH = 0.5
"""The errors on groups that are left out are taken in bands of density, so many per m² wide."""
_MOST_BANDS = 20
_MOST_GROUPS = 32
"""Of more groups than this, only so many of the largest are left out in turn."""
_FEWEST_IN_BAND = 10


class Folds(NamedTuple):
    """One model's fits to all the folds, with a row for each. A fold that failed has NaN."""

    parameters: np.ndarray
    """All those of the formula."""
    normal_matrices: np.ndarray
    """`JᵀWJ`, as in `Optimum`."""
    rss: np.ndarray


def fit_folds(
    usable: UsableWindows,
    fits: Mapping[str, Fit],
    folds: int,
    weights_of: FoldWeights,
    device: str | None,
    progress: Progress | None,
) -> dict[str, Folds]:
    """Fit every model in every fold, starting from its fit to all windows."""
    of_model = {}
    for models_done, (name, fit) in enumerate(fits.items()):
        batches = []
        for numbers, of_batch in _fit_folds_of_model(usable, fit, folds, weights_of, device):
            batches.append(of_batch)
            if progress is not None:
                progress(models_done * folds + numbers.stop, len(fits) * folds)
        of_model[name] = Folds(*map(np.concatenate, zip(*batches, strict=True)))
    return of_model


def _fit_folds_of_model(
    usable: UsableWindows, fit: Fit, folds: int, weights_of: FoldWeights, device: str | None
) -> Iterator[tuple[range, Folds]]:
    """Yield the numbers of each batch of folds, with their fits."""
    curve = curve_of(fit)
    model = curve.model
    start = np.array(list(curve.parameters.values()))
    devices = find_devices(device)
    solver = BatchSolver(model.formula, usable.solver_columns(model), devices, fits=folds)
    settings = SolverSettings(free_mask(model, fit.held))

    def solve_batch(device: Any, numbers: range) -> Solutions:
        starts = np.tile(start, (len(numbers), 1))
        return solver.solve(device, starts, usable.weights * weights_of(numbers), settings)

    for numbers, solutions in solver.map_batches(range(folds), solve_batch):
        fitted = Folds(
            *map(np.array, (solutions.parameters, solutions.normal_matrix, solutions.rss))
        )
        for row in np.flatnonzero(~solutions.converged):
            # The fold gets what a fit of its own would: its own starting points, and its own held
            # parameters. It may, for example, lack the only run that has other walls.
            weights = usable.weights * weights_of(numbers[row : row + 1])[0]
            free = free_mask(model, usable.held_parameters(model, weights > 0))
            optimum = find_optimum(usable, weights, model, free, devices)
            found = (optimum.parameters, optimum.normal_matrix, optimum.rss)
            for of_folds, value in zip(fitted, found, strict=True):
                of_folds[row] = np.nan if optimum.failure else value
        yield numbers, fitted


def predict_folds(fit: Fit, parameters: np.ndarray, usable: UsableWindows, rows: Any) -> np.ndarray:
    """The flow that a fit's model predicts, with other parameters, for some of the windows.

    The parameters lie along the last axis. The other axes broadcast against those of `rows`.
    """
    model = curve_of(fit).model
    by_name = dict(zip(model.formula.parameters, np.moveaxis(parameters, -1, 0), strict=True))
    conditions = {name: values[rows] for name, values in usable.conditions(model).items()}
    return Curve(model, by_name).flow(conditions)


def new_place_errors(usable: UsableWindows, fit: Fit, device: str | None) -> NewPlaceErrors | None:
    """How far off the fit's model is for a group that it has not seen, at worst.

    None with one group, and if the fit fails without some group.
    """
    labels = usable.labels("group")
    largest_first = np.argsort(-np.bincount(labels), kind="stable")
    groups = min(len(largest_first), _MOST_GROUPS)
    if groups < 2:
        return None
    fold_of_window = np.argsort(largest_first)[labels]

    def weights_of(numbers: range) -> np.ndarray:
        return fold_of_window != np.array(numbers)[:, None]

    folds = fit_folds(usable, {fit.model: fit}, groups, weights_of, device, None)
    parameters = folds[fit.model].parameters
    rows = np.flatnonzero(fold_of_window < groups)
    group_of_window = fold_of_window[rows]
    residuals = usable.flow[rows] - predict_folds(fit, parameters[group_of_window], usable, rows)
    if np.isnan(parameters).any() or not np.isfinite(residuals).all():
        return None

    density = usable.column("density")[rows]
    band = np.minimum(density / _BAND_WIDTH, _MOST_BANDS - 1).astype(int)
    totals = np.zeros((groups, band.max() + 1))
    windows = np.zeros_like(totals)
    np.add.at(totals, (group_of_window, band), residuals)
    np.add.at(windows, (group_of_window, band), 1)
    has_enough = windows >= _FEWEST_IN_BAND
    if not has_enough.any():
        return None
    worst = np.where(has_enough, np.abs(totals) / np.maximum(windows, 1), 0).max(axis=0)
    # Few groups reach the high densities, and their luck must not narrow the range there.
    errors = np.maximum.accumulate(worst)
    errors[errors == 0] = errors[errors > 0].min(initial=errors[-1])  # below the first band
    return NewPlaceErrors(groups=groups, band_width=_BAND_WIDTH, errors=tuple(errors.tolist()))
