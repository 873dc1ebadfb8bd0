"""A model's best fit to a table, by the engine's solver, or the reason why there is none."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pedfd_jax.engine.models.model import Model
from pedfd_jax.engine.solver.batches import BatchSolver, Solutions, SolverSettings
from pedfd_jax.engine.solver.starts import (
    FIT_TOLERANCE,
    SAME_RSS,
    best_solution,
    is_constant,
    starting_points,
)
from pedfd_jax.fit.usable_windows import UsableWindows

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
    """`JᵀWJ`, where J holds the slopes of the predicted flows, and W the weights."""
    rss: float
    """The weighted sum of the squared residuals."""
    failure: str | None
    """Why there is no optimum, if there is none. The other fields then mean nothing."""


def free_mask(model: Model, held: Mapping[str, str]) -> np.ndarray:
    """For each parameter of the model's formula, whether it is fitted."""
    free = set(model.parameters) - set(held)
    return np.array([name in free for name in model.formula.parameters])


def find_optimum(
    windows: UsableWindows, weights: np.ndarray, model: Model, free: np.ndarray, devices: list[Any]
) -> Optimum:
    """Solve from each of the model's starting points, and take the solution with the lowest RSS.

    Args:
        windows: The windows to fit.
        weights: How much each window counts.
        model: The model to fit.
        free: Which of the formula's parameters are fitted. The others are 0.
        devices: JAX's devices, all of one kind.
    """
    counted = weights > 0
    density = windows.column("density")
    starts = starting_points(model, free, density, windows.flow, counted)

    advice = "Add windows from free flow to capacity."
    if "density" in model.columns and is_constant(density, counted):
        return _no_optimum(starts, f"Density is the same in every window. {advice}")
    if is_constant(windows.flow, counted):
        return _no_optimum(starts, f"Flow is the same in every window. {advice}")

    columns = windows.solver_columns(model)

    def solve_from(points: np.ndarray, rows: Any = slice(None)) -> Solutions:
        solver = BatchSolver(model.formula, columns[:, rows], devices, fits=len(points))
        same_weights = np.broadcast_to(weights[rows], (len(points), len(weights[rows])))
        settings = SolverSettings(free, tolerance=FIT_TOLERANCE["float64"])
        return solver.solve(solver.devices[0], points, same_weights, settings)

    attempts = [starts]
    if counted.sum() > _LONG_TABLE:
        some_rows = np.flatnonzero(counted)[:: counted.sum() // _SCOUTED_WINDOWS]
        scouted = _fewer_and_better(starts, solve_from(starts, some_rows))
        has_head_start = not set(map(tuple, scouted)) <= set(map(tuple, starts))
        # What suited a part of the windows may lead astray on all of them.
        attempts = [scouted, starts] if has_head_start else [scouted]
    for points in attempts:
        solutions = solve_from(points)
        best, is_found = best_solution(solutions.rss, solutions.converged, windows.flow, weights)
        if is_found:
            parameters = solutions.parameters[best]
            return Optimum(parameters, solutions.normal_matrix[best], solutions.rss[best], None)

    runaway = _runaway_parameter(model, starts, solutions.parameters[best])
    return _no_optimum(starts, _explain_failure(model, solutions.singular[best], runaway))


def _fewer_and_better(starts: np.ndarray, of_part: Solutions) -> np.ndarray:
    """The starts for a long table, from their solutions for a part of its windows.

    A start that converges there is replaced by its solution. Starts that end at the same RSS count
    as one.
    """
    better = np.where(of_part.converged[:, None], of_part.parameters, starts)
    is_alike = np.isclose(of_part.rss[:, None], of_part.rss, rtol=SAME_RSS["float64"], atol=0)
    is_alike &= of_part.converged[:, None] == of_part.converged
    repeats_an_earlier_one = np.tril(is_alike, -1).any(axis=1)
    return better[~repeats_an_earlier_one]


def _no_optimum(starts: np.ndarray, reason: str) -> Optimum:
    return Optimum(parameters=starts[0], normal_matrix=np.empty(0), rss=np.nan, failure=reason)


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
