"""Fitting each model again to parts of the windows."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.least_squares import free_mask, search
from pedfd_jax.fit.models.curve import Curve
from pedfd_jax.fit.prediction import curve_of
from pedfd_jax.fit.solver_batches import Batches, Goal, Progress, Solutions
from pedfd_jax.fit.usable_windows import Sample
from pedfd_jax.runtime.devices import find_devices

Weights = Callable[[range], np.ndarray]
"""Gives a row of weights on the windows for each of some folds."""


def refit(
    sample: Sample,
    fits: Mapping[str, Fit],
    folds: int,
    weights: Weights,
    device: str | None,
    progress: Progress | None,
) -> dict[str, np.ndarray]:
    """Each model's parameters in each fold, NaN where it failed."""
    results = {}
    for index, (name, fit) in enumerate(fits.items()):
        results[name] = found = np.empty((folds, len(curve_of(fit).parameters)))
        for part, parameters in _refit_model(sample, fit, folds, weights, device):
            found[part] = parameters
            if progress is not None:
                progress(index * folds + part.stop, len(fits) * folds)
    return results


def _refit_model(
    sample: Sample, fit: Fit, folds: int, weights: Weights, device: str | None
) -> Iterator[tuple[range, np.ndarray]]:
    curve = curve_of(fit)
    model, start = curve.model, np.array(list(curve.parameters.values()))
    batches = Batches(model.formula, sample.columns(model), find_devices(device))
    goal = Goal(free_mask(model, fit.held))

    def work(device: Any, part: range) -> Solutions:
        return batches.solve(device, np.tile(start, (len(part), 1)), weights(part), goal)

    for part, found in batches.each(range(folds), work):
        parameters = found.parameters.copy()
        # A fold that fails from the warm start gets what a fit of its own would: its own starting
        # points, and its own held parameters, since it may lack the only run with other walls.
        for row in np.flatnonzero(~found.converged):
            (own,) = weights(part[row : row + 1])
            free = free_mask(model, sample.held(model, own > 0))
            optimum = search(batches, sample, own, model, free)
            parameters[row] = np.nan if optimum.failure else optimum.parameters
        yield part, parameters


def predict_folds(fit: Fit, parameters: np.ndarray, sample: Sample, windows: Any) -> np.ndarray:
    """The flow in some windows, from parameters that lie along the last axis."""
    model = curve_of(fit).model
    named = dict(zip(model.formula.parameters, np.moveaxis(parameters, -1, 0), strict=True))
    at = {name: values[windows] for name, values in sample.conditions(model).items()}
    return Curve(model, named).flow(at)
