"""Finding a model's best fit from several starting points, or the reason why there is none."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pedfd_jax.fit.models.model import Model
from pedfd_jax.fit.solver.batches import BatchSolver, Solutions, SolverSettings
from pedfd_jax.fit.usable_windows import UsableWindows

_TOLERANCE = 1e-13
"""A fit has converged when one more step could remove no more than this share of the RSS."""
_SAME_RSS = 1e-6
"""Two values of the RSS count as equal if they differ by less than this share."""
_NEGLIGIBLE = 1e-9
"""A share of a value that is no more than rounding."""
_UPPER_QUANTILE = 0.9
"""This quantile of the windows' speeds and flows gives a rough free speed and capacity."""
_RUNAWAY_FACTOR = 4
"""A parameter of a failed fit is named if it ends at more than this many times its start."""
_FEW_PARAMETERS = 3
"""A user whose model has no more parameters than this is not told to try a simpler one."""
_LONG_TABLE = 10_000
_SCOUTED_WINDOWS = 2_500
"""The starts of a long table are first tried on about so many of its windows."""


class Optimum(NamedTuple):
    """The best of the solutions from all starting points."""

    parameters: np.ndarray
    """All the formula's parameters, in its order."""
    normal_matrix: np.ndarray
    """`JᵀJ`, where J holds the slopes of the predicted flows."""
    rss: float
    """The sum of the squared residuals."""
    failure: str | None
    """Why there is no optimum, if there is none. The other fields then mean nothing."""


def free_mask(model: Model, held: Mapping[str, str]) -> np.ndarray:
    """For each parameter of the model's formula, whether it is fitted."""
    free = set(model.parameters) - set(held)
    return np.array([name in free for name in model.formula.parameters])


def find_optimum(
    solver: BatchSolver, windows: UsableWindows, weights: np.ndarray, model: Model, free: np.ndarray
) -> Optimum:
    """Solve from each of the model's starting points, and take the solution with the lowest RSS.

    Args:
        solver: Holds these windows and the model's formula.
        windows: The windows to fit.
        weights: How often each window counts.
        model: The model to fit.
        free: Which of the formula's parameters are fitted. The others are 0.
    """
    density = windows.column("density")[weights > 0]
    flow = windows.flow[weights > 0]
    starts = _starting_points(model, free, density, flow)

    advice = "Add windows from free flow to capacity."
    if "density" in model.columns and _is_constant(density):
        return _no_optimum(starts, f"Density is the same in every window. {advice}")
    if _is_constant(flow):
        return _no_optimum(starts, f"Flow is the same in every window. {advice}")

    tried = starts
    if len(flow) > _LONG_TABLE:
        tried = _scouted(starts, solver.devices, windows, weights, model, free)
    solutions = _solve_from(tried, solver, weights, free)
    had_head_start = not set(map(tuple, tried)) <= set(map(tuple, starts))
    if had_head_start and not _acceptable(solutions, flow).any():
        # What suited a part of the windows may lead astray on all of them.
        solutions = _solve_from(starts, solver, weights, free)

    rss = np.nan_to_num(solutions.rss, nan=np.inf)
    acceptable = _acceptable(solutions, flow)
    if not acceptable.any():
        lowest = rss.argmin()
        runaway = _runaway_parameter(model, starts, solutions.parameters[lowest])
        return _no_optimum(starts, _explain_failure(model, solutions.singular[lowest], runaway))

    best = np.where(acceptable, rss, np.inf).argmin()
    return Optimum(
        parameters=solutions.parameters[best],
        normal_matrix=solutions.normal_matrix[best],
        rss=solutions.rss[best],
        failure=None,
    )


def _solve_from(
    starts: np.ndarray, solver: BatchSolver, weights: np.ndarray, free: np.ndarray
) -> Solutions:
    same_weights = np.broadcast_to(weights, (len(starts), len(weights)))
    settings = SolverSettings(free, tolerance=_TOLERANCE)
    return solver.solve(solver.devices[0], starts, same_weights, settings)


def _acceptable(solutions: Solutions, flow: np.ndarray) -> np.ndarray:
    """Which solutions are the least-squares fit. None is, if a start ran off to a lower RSS."""
    rss = np.nan_to_num(solutions.rss, nan=np.inf)
    # The second term of the margin serves a perfect fit, whose RSS is only rounding.
    margin = _SAME_RSS * (rss.min() + _NEGLIGIBLE * flow @ flow)
    return solutions.converged & (rss <= rss.min() + margin)


def _scouted(
    starts: np.ndarray,
    devices: list[Any],
    windows: UsableWindows,
    weights: np.ndarray,
    model: Model,
    free: np.ndarray,
) -> np.ndarray:
    """Fewer and better starts for a long table, from fits to a part of its windows.

    A start that converges there is replaced by its solution. Starts that end at the same RSS count
    as one.
    """
    rows = np.flatnonzero(weights)
    rows = rows[:: max(len(rows) // _SCOUTED_WINDOWS, 1)]
    solver = BatchSolver(model.formula, windows.solver_columns(model)[:, rows], devices)
    solutions = _solve_from(starts, solver, weights[rows], free)
    better = np.where(solutions.converged[:, None], solutions.parameters, starts)
    is_alike = np.isclose(solutions.rss[:, None], solutions.rss, rtol=_SAME_RSS, atol=0)
    is_alike &= solutions.converged[:, None] == solutions.converged
    repeats_an_earlier_one = np.tril(is_alike, -1).any(axis=1)
    return better[~repeats_an_earlier_one]


def _no_optimum(starts: np.ndarray, reason: str) -> Optimum:
    return Optimum(parameters=starts[0], normal_matrix=np.empty(0), rss=np.nan, failure=reason)


def _is_constant(values: np.ndarray) -> bool:
    return np.ptp(values) <= _NEGLIGIBLE * np.abs(values).max()


def _starting_points(
    model: Model, free: np.ndarray, density: np.ndarray, flow: np.ndarray
) -> np.ndarray:
    """A row for each start. A built-in model derives several from the windows."""
    starts: Sequence[Mapping[str, float]] = [model.start]
    moving = (density > 0) & (flow > 0)
    if model.extras.starting_points is not None and moving.any():
        speed = float(np.quantile(flow[moving] / density[moving], _UPPER_QUANTILE))
        capacity = float(np.quantile(flow[moving], _UPPER_QUANTILE))
        starts = model.extras.starting_points(speed, capacity)

    rows = []
    for start in starts:
        rows.append([start[name] for name in model.formula.parameters])
    return np.where(free, rows, 0.0)


def _runaway_parameter(model: Model, starts: np.ndarray, end: np.ndarray) -> str | None:
    """The parameter that grew most in a failed fit, if it grew far beyond its starts."""
    size_at_start = np.maximum(np.abs(starts).max(axis=0), 1)
    growth = np.nan_to_num(np.abs(end)) / size_at_start
    if growth.max() > _RUNAWAY_FACTOR:
        return model.formula.parameters[growth.argmax()]
    return None


def _explain_failure(model: Model, singular: bool, runaway: str | None) -> str:
    """What went wrong, and what the user can do about it."""
    verdict = "It is singular" if singular else "It did not converge"
    if runaway is not None and runaway in model.extras.advice_if_unbounded:
        return f"{verdict}: {model.extras.advice_if_unbounded[runaway]}"

    cause = f"{runaway} runs away" if runaway else "these windows do not settle its parameters"
    advice = "Add windows from free flow to capacity"
    other_columns = [name for name in model.columns if name != "density"]
    if len(other_columns) > 1:
        advice += f", in which {', '.join(other_columns)} vary apart from each other"
    if model.extras.starting_points is None:
        advice += ", or try another start"
    if len(model.parameters) > _FEW_PARAMETERS:
        advice += ", or fit a simpler model"
    return f"{verdict}: {cause}. {advice}."
