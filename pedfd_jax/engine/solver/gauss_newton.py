"""Weighted least squares by damped Gauss–Newton steps, for fits, replicates and folds alike.

A fit looks for the parameters with the least RSS, the weighted sum of the squared residuals. It
repeats three things until a further step could gain almost nothing:

1. It passes over the windows at a trial point, and adds up its moments (`_moments`).
2. It keeps the trial point if the RSS fell, and adjusts its damping (`_advance`).
3. It solves `(JᵀWJ + damping·diag(JᵀWJ)) · step = JᵀWr` for the next trial point (`_propose_step`).

J holds the slopes of the predicted flow, with a row for each window and a column for each
parameter. W holds the windows' weights, and r their residuals. More damping gives a shorter step.

jaxopt supplies the loop and the interface of a solver, and all the arithmetic is here. This module
alone imports jaxopt, which is slow to load, so others import it only when they must trace it.
"""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from pedfd_jax.engine.models.model import Formula
from pedfd_jax.engine.solver.residuals import Columns, slopes_and_residuals

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "JAXopt is no longer maintained", DeprecationWarning)
    from jaxopt.base import IterativeSolver, OptStep
    from jaxopt.implicit_diff import root_jvp as root_jvp
    from jaxopt.loop import while_loop

Scalar = Float[Array, "*fit"]
Parameters = Float[Array, "*fit parameter"]
ParameterMask = Bool[Array, "*fit parameter"]
FitMask = Bool[Array, " fit"]
Bounds = Float[Array, "2 parameter"]
"""The least value of each parameter, then the greatest."""
Moments = Float[Array, "*fit parameter+1 parameter+1"]
"""All the sums over the windows that a step needs, as one matrix:

    JᵀWJ   JᵀWr
    rᵀWJ   RSS
"""
Curvature = Float[Array, "*fit parameter parameter"]
"""An estimate of what Gauss–Newton leaves out of the Hessian. It may save steps, and does not
change the optimum."""

# A step's gain is the fall in RSS that it brought, divided by the fall that was predicted for it.
_POOR_GAIN = 0.25
"""Below this gain the damping is raised."""
_GOOD_GAIN = 0.75
"""From this gain on the damping is lowered."""
_MISLEADING_GAIN_ERROR = 0.5
"""The curvature is given up once a step's gain differs from 1 by more than this."""
_LEAST_DAMPING = 1e-4
"""The damping starts at 0. When it is raised, it becomes at least this."""
_DAMPING_FACTOR = 2
"""With 4, the steps along a curved valley are by turns too long and too short, and crawl."""

# These three are relative to epsilon, the precision of the floats in use.
_RSS_ROUNDING = 1024
"""A change of the RSS by fewer epsilons than this may be only rounding."""
_LEAST_RIDGE = 16
"""So many epsilons are always added to the diagonal, so that no pivot is 0."""
_SINGULAR_POWER = 0.6
"""A fit is singular if a pivot is below this power of epsilon, which is 4e-10 in float64."""

_FITS_PER_LOOP = 32
"""On a CPU, at most so many fits share one loop of steps."""
_CHUNKS_AT_ONCE = 8
"""A CPU takes so many chunks in one turn while they last, which saves a third of its time."""
_STEPS_PER_CHECK = 4
"""How many steps an accelerator takes before the host asks whether any fit is still going."""


class WeightedTable(NamedTuple):
    """The windows and their weights, in chunks. Both arrays may have room that is never read."""

    columns: Float[Array, "table chunk column window"]
    """The formula's columns, then the flow. Several tables are shared out among the fits in order,
    and must have no spare room."""
    weights: Float[Array, "chunk_of_fit window"]
    """How often each window counts: all chunks of the first fit, then those of the second."""
    chunks: Int[Array, ""] | None
    """How many chunks hold windows. None if all do."""


class _FitState(NamedTuple):
    """Where one fit stands. In a batch, each field has a first axis for the fits."""

    best: Parameters
    """The point with the lowest RSS so far."""
    moments: Moments
    """The moments at that point."""
    damping: Scalar
    predicted_fall: Scalar
    """By how much the step that is being tried should lower the RSS."""
    removable_share: Scalar
    """The share of the RSS that an undamped step could still remove."""
    singular: Bool[Array, "*fit"]
    """Whether the windows leave some parameter undetermined."""
    curvature_weight: Scalar
    """1 at first, and 0 once the curvature is given up. It holds only near the start."""


class _BatchState(NamedTuple):
    fits: _FitState
    active: FitMask
    """Which fits are still taking steps."""


class _Proposal(NamedTuple):
    """The next point for one fit to try. The other fields are those of `_FitState`."""

    trial: Parameters
    predicted_fall: Scalar
    removable_share: Scalar
    singular: Bool[Array, ""]


# One step of one fit.


def _moments(
    formula: Formula, parameters: Parameters, table: WeightedTable, fit: Int[Array, ""]
) -> Moments:
    """One pass over the windows, a chunk at a time, so that J is never held whole."""
    columns = table.columns
    tables, room, column_count, length = columns.shape
    chunks = room if table.chunks is None else table.chunks
    # With one table this is no operation. One more in a fit's loop would slow a CPU by a quarter.
    its_table = fit // (len(table.weights) // (tables * room)) if tables > 1 else 0

    def add_chunks(count: int, first: Int[Array, ""], total: Moments) -> Moments:
        all_chunks = columns.reshape(-1, column_count, length)
        part = jax.lax.dynamic_slice_in_dim(all_chunks, its_table * room + first, count)
        weights = jax.lax.dynamic_slice_in_dim(table.weights, fit * chunks + first, count)
        # Without this barrier, a CPU would work out the formula with no vector instructions.
        in_rows = (part.swapaxes(0, 1).reshape(column_count, -1), weights.ravel())
        part, weights = jax.lax.optimization_barrier(in_rows)
        rows = _stacked(
            jax.lax.optimization_barrier(slopes_and_residuals(formula, parameters, part))
        )
        # On a CPU these few matrix-vector products take less time than one product of two long,
        # thin matrices, which would first be repacked.
        products = [jnp.dot(rows, row * weights, precision="highest") for row in rows]
        return total + jnp.stack(products)

    size = len(parameters) + 1
    total = jnp.zeros((size, size), columns.dtype)
    done: Any = 0
    # Only replicates, which are fitted in float32, are so many that a second loop pays for its
    # compilation.
    if table.chunks is not None and columns.dtype == jnp.float32:
        at_once = _CHUNKS_AT_ONCE
        done = chunks // at_once * at_once

        def add_several(turn: Int[Array, ""], total: Moments) -> Moments:
            return add_chunks(at_once, turn * at_once, total)

        total = jax.lax.fori_loop(0, chunks // at_once, add_several, total)
    return jax.lax.fori_loop(done, chunks, partial(add_chunks, 1), total)


def _stacked(rows: list[Array]) -> Array:
    """As `jnp.stack`, into which a CPU would merge the formula and work it out for each row."""
    matrix = jnp.zeros((len(rows), len(rows[0])), rows[0].dtype)
    for index, row in enumerate(rows):
        matrix = jax.lax.dynamic_update_slice_in_dim(matrix, row[None], index, axis=0)
    return matrix


def moments_of_table(
    formula: Formula, parameters: Parameters, columns: Columns, weights: Float[Array, " window"]
) -> Moments:
    """The moments of one fit to one table, as a function that JAX can differentiate."""
    table = WeightedTable(columns[None, None], weights[None], chunks=None)
    return _moments(formula, parameters, table, fit=jnp.int32(0))


def _normal_matrix(moments: Moments) -> Float[Array, "parameter parameter"]:
    """`JᵀWJ`."""
    return moments[:-1, :-1]


def _downhill(moments: Moments) -> Parameters:
    """`JᵀWr`, the direction in which the RSS falls fastest."""
    return moments[:-1, -1]


def _rss(moments: Moments) -> Scalar:
    return moments[-1, -1]


def _solve_linear(
    matrix: Float[Array, "parameter parameter"], ridge: Parameters, target: Parameters
) -> tuple[Parameters, Scalar]:
    """Solve `(matrix + diag(ridge)) · x = target` by Gauss–Jordan elimination.

    Unlike a call to LAPACK, this is elementwise across the fits of a batch.

    Returns:
        x, and the least pivot.
    """
    row_numbers = jnp.arange(len(matrix))[:, None]

    def eliminate(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        system, least_pivot = carry
        pivot = system[index, index]
        pivot_row = system[index][None] / pivot
        reduced = system - system[:, index][:, None] * pivot_row
        return jnp.where(row_numbers == index, pivot_row, reduced), jnp.minimum(least_pivot, pivot)

    ridge_matrix = jnp.where(row_numbers == row_numbers.T, ridge[None], 0)
    system = jnp.column_stack([matrix + ridge_matrix, target])
    start = (system, jnp.ones((), system.dtype))
    solved, least_pivot = jax.lax.fori_loop(0, len(system), eliminate, start)
    return solved[:, -1], least_pivot


def _gain(state: _FitState, trial: Parameters, trial_moments: Moments) -> Scalar:
    """The fall in RSS from the best point to the trial point, over the fall that was predicted."""
    epsilon = jnp.finfo(trial.dtype).eps
    fall = _rss(state.moments) - _rss(trial_moments)
    # Near the optimum the fall is lost in rounding, but the slopes at both ends still give it.
    slopes = _downhill(state.moments) + _downhill(trial_moments)
    fall_by_slopes = ((trial - state.best) * slopes).sum()
    lost_in_rounding = jnp.abs(fall) < _RSS_ROUNDING * epsilon * _rss(trial_moments)
    return jnp.where(lost_in_rounding, fall_by_slopes, fall) / state.predicted_fall


def _propose_step(
    best: Parameters,
    moments: Moments,
    damping: Scalar,
    curvature: Curvature,
    free: ParameterMask,
    bounds: Bounds | None,
) -> _Proposal:
    """Choose the next point to try, and judge how far the best point is from an optimum."""
    epsilon = jnp.finfo(best.dtype).eps
    normal = _normal_matrix(moments)
    downhill = _downhill(moments)
    diagonal = jnp.diagonal(moments)[:-1]

    # A parameter that moves no prediction, such as a capacity that nobody reaches, stays put.
    influence = diagonal * jnp.maximum(best**2, 1)
    negligible = epsilon * influence.max()
    moving = free & (influence > negligible)
    without_influence = free & ~moving
    if bounds is not None:
        # So does a parameter at its bound, as long as the RSS falls beyond that bound.
        low, high = bounds
        stopped_below = (best <= low) & (downhill < 0)
        stopped_above = (best >= high) & (downhill > 0)
        moving &= ~(stopped_below | stopped_above)

    # The parameters are scaled so that JᵀWJ has ones on its diagonal. The damping is then
    # Marquardt's, and a pivot is the share of a column of J that earlier columns do not explain.
    scale = jnp.where(moving, 1 / jnp.sqrt(diagonal), 0)
    target = downhill * scale
    # A parameter that stays put gets the equation 1·x = 0.
    least_ridge = jnp.where(moving, _LEAST_RIDGE * epsilon, 1)

    # Two systems are solved at once. The undamped one tells whether the fit has converged, and the
    # damped one gives the step.
    matrices = jnp.stack([normal, normal + curvature]) * jnp.outer(scale, scale)[None]
    dampings = jnp.stack([jnp.zeros_like(damping), damping])
    ridges = dampings[:, None] + least_ridge[None]
    steps, least_pivots = jax.vmap(_solve_linear, in_axes=(0, 0, None))(matrices, ridges, target)
    undamped_step, step = steps
    undamped_pivot = least_pivots[0]

    trial = best + step * scale
    if bounds is not None:
        trial = jnp.where(free, jnp.clip(trial, low, high), trial)
    # What the rounding of the parameters leaves of the RSS, no step can remove.
    removable = jnp.maximum(jnp.abs((undamped_step * target).sum()) - epsilon * negligible, 0)
    is_regular = undamped_pivot > epsilon**_SINGULAR_POWER
    return _Proposal(
        trial=trial,
        predicted_fall=jnp.abs((step * (target + damping * step)).sum()),
        removable_share=removable / (_rss(moments) + negligible),
        singular=without_influence.any() | ~is_regular,
    )


def _advance(
    trial: Parameters,
    trial_moments: Moments,
    state: _FitState,
    free: ParameterMask,
    curvature: Curvature,
    *,
    bounds: Bounds | None,
) -> tuple[Parameters, _FitState]:
    """Keep or drop the point that was tried. Return the next point to try, and the new state."""
    # At the starting point the gain is NaN. Every comparison with NaN is false, so that point is
    # accepted, and the curvature is kept.
    gain = _gain(state, trial, trial_moments)
    accepted = jnp.isfinite(trial_moments).all() & ~(gain <= 0)
    best = jnp.where(accepted, trial, state.best)
    moments = jnp.where(accepted, trial_moments, state.moments)

    raised = jnp.maximum(state.damping * _DAMPING_FACTOR, _LEAST_DAMPING)
    kept_or_lowered = jnp.where(gain < _GOOD_GAIN, state.damping, state.damping / _DAMPING_FACTOR)
    damping = jnp.where(~accepted | (gain < _POOR_GAIN), raised, kept_or_lowered)

    misled = ~accepted | (jnp.abs(gain - 1) > _MISLEADING_GAIN_ERROR)
    curvature_weight = jnp.where(misled, 0, state.curvature_weight)

    proposal = _propose_step(best, moments, damping, curvature_weight * curvature, free, bounds)
    return proposal.trial, _FitState(
        best=best,
        moments=moments,
        damping=damping,
        predicted_fall=proposal.predicted_fall,
        removable_share=proposal.removable_share,
        singular=proposal.singular,
        curvature_weight=curvature_weight,
    )


# The steps of a batch of fits.


# This is jitted by itself, so that formulas with the same number of parameters share its trace.
@jax.jit
def _advance_active_fits(
    trials: Parameters,
    trial_moments: Moments,
    state: _BatchState,
    free: ParameterMask,
    bounds: Bounds | None,
    curvature: Curvature,
    tolerance: Float[Array, ""],
) -> OptStep:
    """Advance the fits that are active, and leave the others as they are."""

    def new_if_active(is_active: Array, new: Any, old: Any) -> Any:
        return jax.tree.map(partial(jnp.where, is_active), new, old)

    advance = jax.vmap(partial(_advance, bounds=bounds))
    advanced = advance(trials, trial_moments, state.fits, free, curvature)
    trials, fits = jax.vmap(new_if_active)(state.active, advanced, (trials, state.fits))
    still_active = state.active & (fits.removable_share > tolerance)
    return OptStep(params=trials, state=_BatchState(fits, still_active))


@dataclass(eq=False)
class _GaussNewton(IterativeSolver):
    """Advances some fits until each has converged. `solve_batch` explains the fields."""

    formula: Formula
    side_by_side: int | None
    table: WeightedTable
    numbers: Int[Array, " fit"]
    """The place of each fit in its batch."""
    free: ParameterMask
    curvature: Curvature
    # These three have the names that jaxopt gives them.
    tol: Float[Array, ""]
    maxiter: int
    jit: bool = False

    def init_state(self, starts: Parameters, active: FitMask) -> _BatchState:
        count, size = starts.shape
        unknown = jnp.full(count, jnp.inf, starts.dtype)
        fits = _FitState(
            best=starts,
            moments=jnp.full((count, size + 1, size + 1), jnp.inf, starts.dtype),
            damping=jnp.zeros_like(unknown),
            predicted_fall=unknown,
            removable_share=unknown,
            singular=~active,
            curvature_weight=jnp.ones_like(unknown),
        )
        return _BatchState(fits, active)

    def update(self, trials: Parameters, state: _BatchState) -> OptStep:
        """Take one step in each active fit."""

        def moments_of(number: Array, trial: Parameters) -> Moments:
            return _moments(self.formula, trial, self.table, number)

        def pass_if_active(together: tuple[Array, FitMask, Parameters, Moments]) -> Moments:
            numbers, active, their_trials, last_moments = together
            passing = moments_of if active.ndim == 0 else jax.vmap(moments_of)
            return jax.lax.cond(
                active.any(), lambda: passing(numbers, their_trials), lambda: last_moments
            )

        if self.side_by_side is None:
            trial_moments = jax.vmap(moments_of)(self.numbers, trials)
        else:
            # A CPU passes over the windows for a few fits at a time. They stay in its cache, and
            # fits that have converged cost nothing while others in their batch go on.
            fits = (self.numbers, state.active, trials, state.fits.moments)
            if self.side_by_side > 1:
                fits = _in_groups(fits, math.gcd(self.side_by_side, len(trials)))
            trial_moments = jax.lax.map(pass_if_active, fits).reshape(state.fits.moments.shape)

        bounds = jnp.array(self.formula.bounds, trials.dtype).T if self.formula.bounded else None
        return _advance_active_fits(
            trials, trial_moments, state, self.free, bounds, self.curvature, self.tol
        )

    def run(self, starts: Parameters, active: FitMask) -> OptStep:
        """Take steps until no fit is active, or `maxiter` are taken.

        The inherited `run` unrolls the first step, which doubles the time to compile.
        """

        def any_active(current: OptStep) -> Array:
            return current.state.active.any()

        def one_step(current: OptStep) -> OptStep:
            return self.update(current.params, current.state)

        def several_steps(current: OptStep) -> OptStep:
            return jax.lax.fori_loop(0, _STEPS_PER_CHECK, lambda _, last: one_step(last), current)

        first = OptStep(params=starts, state=self.init_state(starts, active))
        if self.side_by_side is None:
            # An accelerator waits for the host to test a loop's condition, except in a loop with
            # a fixed count.
            checks = self.maxiter // _STEPS_PER_CHECK
            return while_loop(any_active, several_steps, first, checks, jit=True)
        return while_loop(any_active, one_step, first, self.maxiter, jit=True)


def _in_groups(arrays: Any, size: int) -> Any:
    """The same arrays, with their first axis cut into groups of so many rows."""
    return jax.tree.map(lambda array: array.reshape(-1, size, *array.shape[1:]), arrays)


def solve_batch(
    starts: Float[Array, "fit parameter"],
    active: FitMask,
    table: WeightedTable,
    free: ParameterMask,
    curvature: Curvature,
    tolerance: Float[Array, ""],
    *,
    formula: Formula,
    side_by_side: int | None,
    steps: int,
) -> tuple[Parameters, Moments, FitMask, FitMask]:
    """Solve a batch of fits, in the precision of the table's columns.

    The columns, `free` and `curvature` each have a first axis whose length divides the number of
    fits. The fits share its rows out evenly, in order. So one row serves them all.

    Args:
        starts: The starting point of each fit.
        active: Which fits to solve. The others only pad the batch.
        table: The windows, and how often each counts in each fit.
        free: Which parameters may move.
        curvature: A term to add to `JᵀWJ` for as long as it predicts the steps well.
        tolerance: A fit has converged when a step can remove no more than this share of its RSS.
        formula: The model's formula.
        side_by_side: For how many fits at once to pass over the windows. None is for all of them,
            as suits a GPU.
        steps: The most steps that a fit may take.

    Returns:
        For each fit: its parameters, its moments, whether it converged to an optimum that is not
        singular, and whether it is singular.
    """

    def solve_group(group: tuple[Parameters, FitMask, Array]) -> tuple[Array, ...]:
        group_starts, group_active, numbers = group

        def row_of(array: Array) -> Int[Array, " fit"]:
            return numbers // (len(starts) // len(array))

        solver = _GaussNewton(
            formula=formula,
            side_by_side=side_by_side,
            table=table,
            numbers=numbers,
            free=free[row_of(free)],
            curvature=curvature[row_of(curvature)],
            tol=tolerance,
            maxiter=steps,
        )
        parameters, state = solver.run(group_starts, group_active)
        converged = (state.fits.removable_share <= tolerance) & ~state.fits.singular
        return parameters, state.fits.moments, converged, state.fits.singular

    # The small algebra of a step is paid for every fit in a loop, converged or not. In small
    # groups, a slow fit holds up only a few others, which saves a CPU a quarter of its time.
    group_size = len(starts) if side_by_side is None else math.gcd(len(starts), _FITS_PER_LOOP)

    def join_groups(array: Array) -> Array:
        return array.reshape(-1, *array.shape[2:])

    groups = _in_groups((starts, active, jnp.arange(len(starts))), group_size)
    return jax.tree.map(join_groups, jax.lax.map(solve_group, groups))
