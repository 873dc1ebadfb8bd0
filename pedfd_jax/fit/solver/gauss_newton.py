"""Weighted least squares by damped Gauss–Newton steps, for fits, replicates and folds alike.

This module alone imports jaxopt, which is slow to load, so others import it only to trace it.
"""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from pedfd_jax.fit.models.model import Formula

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "JAXopt is no longer maintained", DeprecationWarning)
    from jaxopt.base import IterativeSolver, OptStep
    from jaxopt.loop import while_loop

Scalar = Float[Array, "*fit"]
Parameters = Float[Array, "*fit parameter"]
Weights = Float[Array, "*fit chunk window"]
Columns = Float[Array, "chunk column window"]
"""The formula's columns, then the flow."""
Moments = Float[Array, "*fit parameter+1 parameter+1"]
"""`AᵀWA` for `A = [J | residual]`: `JᵀWJ`, bordered by `JᵀWr`, with the RSS in the corner."""
Curvature = Float[Array, "parameter parameter"]
"""An estimate of what Gauss–Newton leaves out of the Hessian. It changes the path, not the goal."""

_LEAST_DAMPING = 1e-4
_DAMPING_FACTOR = 2
"""With 4, the steps along a curved valley are by turns too long and too short, and crawl."""
_MISLED = 0.5
"""The curvature is given up once a step misses the fall in RSS that it promised by this share."""
_TEAM = 32
_ROUND = 4
"""How many steps an accelerator takes before the host asks whether any fit is still going."""


class _Search(NamedTuple):
    """Where one fit stands."""

    best: Parameters
    moments: Moments
    damping: Scalar
    promised: Scalar
    """By how much the step being tried should lower the RSS."""
    error: Scalar
    """The share of the RSS that an undamped step could still remove."""
    singular: Bool[Array, "*fit"]
    trust: Scalar
    """The weight of the curvature, which holds only near the start."""


class _State(NamedTuple):
    searches: _Search
    active: Bool[Array, " fit"]


def _moments(
    formula: Formula, parameters: Parameters, columns: Columns, weights: Weights
) -> Moments:
    def flow_of_window(values: list[Array], conditions: list[Array]) -> Array:
        names = (*formula.parameters, *formula.columns)
        flow = formula.function(**dict(zip(names, (*values, *conditions), strict=True)))
        return flow.astype(columns.dtype)

    def add_chunk(total: Moments, chunk: tuple[Array, Array]) -> tuple[Moments, None]:
        (*conditions, observed), weight = chunk
        flow, slopes = jax.vmap(jax.value_and_grad(flow_of_window), (None, 0))(
            list(parameters), conditions
        )
        rows = jnp.stack([*slopes, observed - flow])
        # On a CPU these few matrix-vector products take a third of the time of one matrix
        # product, which would first repack its long, thin operands.
        products = [jnp.dot(rows, row * weight, precision="highest") for row in rows]
        return total + jnp.stack(products), None

    nothing = jnp.zeros((len(parameters) + 1,) * 2, columns.dtype)
    return jax.lax.scan(add_chunk, nothing, (columns, weights))[0]


def _eliminate(
    matrix: Float[Array, "parameter parameter"], ridge: Parameters, target: Parameters
) -> tuple[Parameters, Scalar]:
    """Solve `(matrix + ridge·I) x = target` by Gauss–Jordan steps, and give the least pivot.

    Unlike a LAPACK call, this is elementwise across the fits of a batch.
    """
    rows = jnp.arange(len(matrix))[:, None]

    def clear(row: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        system, least = carry
        lead = system[row][None] / system[row, row]
        cleared = jnp.where(rows == row, lead, system - system[:, row][:, None] * lead)
        return cleared, jnp.minimum(least, system[row, row])

    system = jnp.column_stack([matrix + jnp.where(rows == rows.T, ridge[None], 0), target])
    solved, least = jax.lax.fori_loop(0, len(system), clear, (system, jnp.ones((), system.dtype)))
    return solved[:, -1], least


def _advance(
    bounds: Float[Array, "2 parameter"] | None,
    free: Bool[Array, " parameter"],
    curvature: Curvature,
    trial: Parameters,
    found: Moments,
    search: _Search,
) -> tuple[Parameters, _Search]:
    """Keep or drop the point that was tried, and choose the next."""
    epsilon = jnp.finfo(trial.dtype).eps
    # Near the optimum the fall in RSS is lost in rounding, but the slopes at both ends give it.
    fall = search.moments[-1, -1] - found[-1, -1]
    by_slopes = ((trial - search.best) * (search.moments[:-1, -1] + found[:-1, -1])).sum()
    fall = jnp.where(jnp.abs(fall) < 1024 * epsilon * found[-1, -1], by_slopes, fall)
    delivered = fall / search.promised  # NaN at the start, which passes both tests
    better = jnp.isfinite(found).all() & ~(delivered <= 0)
    best = jnp.where(better, trial, search.best)
    moments = jnp.where(better, found, search.moments)
    damping = jnp.where(
        ~better | (delivered < 0.25),
        jnp.maximum(search.damping * _DAMPING_FACTOR, _LEAST_DAMPING),
        jnp.where(delivered < 0.75, search.damping, search.damping / _DAMPING_FACTOR),
    )

    diagonal, rss = jnp.diagonal(moments)[:-1], moments[-1, -1]
    effect = diagonal * jnp.maximum(best**2, 1)
    negligible = epsilon * effect.max()
    # A parameter that moves no prediction, such as a capacity that nobody reaches, stays put.
    moving = free & (effect > negligible)
    idle = free & ~moving
    if bounds is not None:  # so does one at a bound, while the RSS falls beyond it
        low, high, downhill = *bounds, moments[:-1, -1]
        moving &= ~((best <= low) & (downhill < 0) | (best >= high) & (downhill > 0))
    # At unit diagonal, damping is Marquardt's, and a pivot is the share of a column of the
    # Jacobian that the columns before it do not explain.
    scale = jnp.where(moving, 1 / jnp.sqrt(diagonal), 0)
    normal, gradient = moments[:-1, :-1], moments[:-1, -1] * scale
    trust = jnp.where(~better | (jnp.abs(delivered - 1) > _MISLED), 0, search.trust)
    matrices = jnp.stack([normal, normal + trust * curvature]) * jnp.outer(scale, scale)[None]
    ridges = jnp.stack([0 * damping, damping])[:, None] + jnp.where(moving, 16 * epsilon, 1)[None]
    (undamped, step), (pivot, _) = jax.vmap(_eliminate, (0, 0, None))(matrices, ridges, gradient)
    following = best + step * scale
    if bounds is not None:
        following = jnp.where(free, jnp.clip(following, low, high), following)
    return following, _Search(
        best,
        moments,
        damping,
        promised=jnp.abs((step * (gradient + damping * step)).sum()),
        error=jnp.abs((undamped * gradient).sum()) / (rss + negligible),
        singular=idle.any() | ~(pivot > epsilon**0.6),
        trust=trust,
    )


@dataclass(eq=False)
class _GaussNewton(IterativeSolver):
    """Advances a batch of fits until each has converged."""

    formula: Formula
    side_by_side: bool
    columns: Columns
    weights: Weights
    free: Bool[Array, " parameter"]
    curvature: Curvature
    tol: Float[Array, ""]
    maxiter: int
    jit: bool = False

    def run(self, starts: Parameters, active: Bool[Array, " fit"]) -> OptStep:
        # The inherited `run` unrolls the first step, which doubles the time to compile.
        def take_step(step: OptStep) -> OptStep:
            return self.update(*step)

        # An accelerator waits for the host to test a loop's condition, but not in a counted loop.
        def take_round(step: OptStep) -> OptStep:
            return jax.lax.fori_loop(0, _ROUND, lambda _, last: take_step(last), step)

        return while_loop(
            lambda step: step.state.active.any(),
            take_round if self.side_by_side else take_step,
            OptStep(starts, self.init_state(starts, active)),
            self.maxiter // _ROUND if self.side_by_side else self.maxiter,
            jit=True,
        )

    def init_state(self, starts: Parameters, active: Bool[Array, " fit"]) -> _State:
        fits, size = starts.shape
        unknown = jnp.full(fits, jnp.inf, starts.dtype)
        moments = jnp.full((fits, size + 1, size + 1), jnp.inf, starts.dtype)
        damping, trust = jnp.zeros_like(unknown), jnp.ones_like(unknown)
        searches = _Search(starts, moments, damping, unknown, unknown, ~active, trust)
        return _State(searches, active)

    def update(self, trials: Parameters, state: _State) -> OptStep:
        def evaluate(fit: tuple[Array, Parameters, Moments]) -> Moments:
            number, trial, known = fit
            return jax.lax.cond(
                state.active[number],
                lambda: _moments(self.formula, trial, self.columns, self.weights[number]),
                lambda: known,
            )

        # A CPU passes over the windows for one fit at a time: they stay in its cache, and a fit
        # that has converged costs nothing while others in its batch go on.
        fits = (jnp.arange(len(trials)), trials, state.searches.moments)
        found = jax.vmap(evaluate)(fits) if self.side_by_side else jax.lax.map(evaluate, fits)
        bounds = jnp.array(self.formula.bounds, trials.dtype).T if self.formula.bounded else None
        return _advance_all(bounds, self.free, self.curvature, self.tol, trials, found, state)


# Jitted by itself, so that formulas with as many parameters share its trace.
@jax.jit
def _advance_all(
    bounds: Float[Array, "2 parameter"] | None,
    free: Bool[Array, " parameter"],
    curvature: Curvature,
    tolerance: Float[Array, ""],
    trials: Parameters,
    found: Moments,
    state: _State,
) -> OptStep:
    """Advance the fits that are active, and leave the others as they are."""
    advanced = jax.vmap(partial(_advance, bounds, free, curvature))(trials, found, state.searches)
    trials, searches = jax.vmap(
        lambda active, *pair: jax.tree.map(partial(jnp.where, active), *pair)
    )(state.active, advanced, (trials, state.searches))
    return OptStep(trials, _State(searches, state.active & (searches.error > tolerance)))


def solve_batch(
    starts: Float[Array, "fit parameter"],
    active: Bool[Array, " fit"],
    weights: Float[Array, "fit chunk window"],
    columns: Columns,
    free: Bool[Array, " parameter"],
    curvature: Curvature,
    tolerance: Float[Array, ""],
    *,
    formula: Formula,
    side_by_side: bool,
    steps: int,
) -> tuple[Parameters, Moments, Bool[Array, " fit"], Bool[Array, " fit"]]:
    """A fit for each active row of starts and weights, in the precision of the columns.

    Returns:
        Each fit's parameters, its moments, whether it converged within so many steps to a
        regular optimum, and whether it is singular.
    """

    def solve(team: tuple[Parameters, Array, Weights]) -> tuple[Parameters, Moments, Array, Array]:
        solver = _GaussNewton(
            formula, side_by_side, columns, team[2], free, curvature, tolerance, steps
        )
        parameters, (found, _) = solver.run(*team[:2])
        converged = (found.error <= tolerance) & ~found.singular
        return parameters, found.moments, converged, found.singular

    # The small algebra of a step is paid for every fit that steps along, converged or not. In
    # teams, a slow fit holds up only a few others, which saves a CPU a quarter of its time.
    size = len(starts) if side_by_side else math.gcd(len(starts), _TEAM)
    teams = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), (starts, active, weights))
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), jax.lax.map(solve, teams))
