"""The fit to one table of arrays, and its bootstrap, as functions that JAX can transform."""

import math
from collections import OrderedDict
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, UInt32

from pedfd_jax.engine.arrays import sum_by
from pedfd_jax.engine.models.model import Model
from pedfd_jax.engine.solver import starts
from pedfd_jax.engine.solver.any_batch import Problems, solver_of
from pedfd_jax.engine.solver.covariance import Units, classical_covariance, clustered_covariance
from pedfd_jax.engine.solver.draws import Design, draw_weights
from pedfd_jax.engine.solver.gauss_newton import Curvature, Parameters, moments_of_table
from pedfd_jax.engine.solver.implicit import with_gradient
from pedfd_jax.engine.solver.residuals import Columns, slopes_and_residuals

_WEIGHTS_AT_ONCE = 2**23
"""Replicates are drawn and fitted in blocks that have so many weights. It bounds the memory."""


class Estimates(NamedTuple):
    """What `engine.fit` and `engine.bootstrap` give. It is a pytree of arrays.

    A fit that failed has `converged` false, NaN for all its numbers, and a gradient of 0.

    Attributes:
        parameters: The model's parameters by name, in its order. An effect whose column does not
            vary is held at 0.
        covariance: That of the parameters, in the same order, along two last axes. It is 0 for
            those that are held.
        rss: The weighted sum of the squared residuals, in (people per metre per second)².
        converged: Whether the fit reached an optimum that is not singular.

    Example:
        >>> fit = pedfd.engine.fit("weidmann", pl.read_parquet("windows.parquet"))
        >>> list(fit.parameters), fit.covariance.shape, bool(fit.converged)
        (['u', 'gamma', 'rho_jam'], (3, 3), True)
    """

    parameters: dict[str, Float[Array, "..."]]
    covariance: Float[Array, "... parameter parameter"]
    rss: Float[Array, "..."]
    converged: Bool[Array, "..."]


class Table(NamedTuple):
    """What a user gives for one table. Each array has an entry for each window."""

    columns: dict[str, Float[Array, " window"]]
    """The flow, and those of the formula's columns and of the density that there are."""
    weights: Float[Array, " window"]
    units: Int[Array, " window"] | None
    groups: Int[Array, " window"] | None


class _Usable(NamedTuple):
    """A table with no NaN. A window that had one has the values of another, and no weight."""

    columns: Columns
    density: Float[Array, " window"] | None
    weights: Float[Array, " window"]
    free: Bool[Array, " parameter"]


def fit_table(
    model: Model, table: Table, start: Mapping[str, Array] | None, unit_room: int
) -> Estimates:
    """The least-squares fit. `unit_room` is the most units that the table can have."""
    usable = _usable(model, table)
    units = None if table.units is None else _numbered(table, usable.weights > 0, unit_room)
    tolerance = starts.FIT_TOLERANCE[usable.columns.dtype.name]
    no_curvature = jnp.zeros((len(usable.free),) * 2, usable.columns.dtype)
    return _estimates(model, usable, _starts(model, usable, start), no_curvature, tolerance, units)


def bootstrap_table(
    model: Model, table: Table, seed: UInt32[Array, " 2"], replicates: int, unit_room: int
) -> Estimates:
    """The fits to so many resamples, along a first axis. Each starts from the fit to all."""
    usable = _usable(model, table)
    fixed = jax.lax.stop_gradient(usable)
    to_all = fit_table(model, jax.lax.stop_gradient(table._replace(units=None)), None, unit_room)
    omitted = dict.fromkeys(model.omitted, 0.0)
    optimum = starts.as_row(model, omitted | to_all.parameters, usable.weights)
    moments_at = partial(
        moments_of_table, model.formula, columns=fixed.columns, weights=fixed.weights
    )
    curvature = starts.curvature_at(optimum, jax.vmap(moments_at))

    units = _numbered(table, usable.weights > 0, unit_room)
    one = jnp.int32(1)
    design = Design(
        seed=seed,
        window_chunks=one,
        unit_of_window=units.of_window[None],
        weight_of_window=jnp.ones((1, len(usable.weights)), jnp.float32),
        unit_chunks=one,
        group_start=jnp.searchsorted(units.group, units.group).astype(jnp.int32)[None],
        group_size=units.group_size[None],
    )
    blocks = math.ceil(replicates / max(1, _WEIGHTS_AT_ONCE // len(usable.weights)))
    size = math.ceil(replicates / blocks)
    size += -size % 32 if size > 32 else 0  # the solver divides such a batch evenly

    def fit_resample(counts: Float[Array, " window"]) -> Estimates:
        resample = usable._replace(weights=usable.weights * counts.astype(usable.weights.dtype))
        return _estimates(model, resample, optimum[None], curvature, starts.REFIT_TOLERANCE, None)

    def fit_block(first: UInt32[Array, ""]) -> Estimates:
        counts = draw_weights(design, first, jnp.int32(size), room=size, at_once=size)
        # If no group has two units, every resample is the table itself, and shows no error.
        return jax.vmap(fit_resample)(jnp.where(units.degrees_of_freedom > 0, counts, 0))

    by_block = jax.lax.map(fit_block, size * jnp.arange(blocks, dtype=jnp.uint32))
    return jax.tree.map(lambda each: jax.lax.collapse(each, 0, 2)[:replicates], by_block)


def _usable(model: Model, table: Table) -> _Usable:
    """Leave out the windows that a file's table would lose, and hold the same effects."""
    given = dict(table.columns)
    optional = given.pop(starts.WALL_RATIO, None) if starts.can_do_without_walls(model) else None
    is_complete = jnp.isfinite(jnp.stack([*given.values(), table.weights])).all(axis=0)
    if "density" in given and not starts.keeps_empty_windows(model):
        is_complete &= (given["density"] != 0) | (given["flow"] != 0)
    if optional is not None:
        has_effect = starts.varies(optional, is_complete & (table.weights > 0))
        is_complete &= jnp.isfinite(optional) | ~has_effect
        given[starts.WALL_RATIO] = optional
    weights = jnp.where(is_complete, table.weights, 0)

    def is_free(parameter: str) -> Array:
        column = model.effects.get(parameter)
        if parameter in model.omitted or (column is not None and column not in given):
            return jnp.asarray(False)
        return jnp.asarray(column is None or starts.varies(given[column], weights > 0))

    def filled(name: str) -> Array:
        values = given.get(name, jnp.zeros_like(weights))
        values = jnp.where(is_complete, values, values[is_complete.argmax()])
        return jnp.where(jnp.isfinite(values), values, 0)

    return _Usable(
        columns=jnp.stack([filled(name) for name in (*model.formula.columns, "flow")]),
        density=filled("density") if "density" in given else None,
        weights=weights,
        free=jnp.stack([is_free(name) for name in model.formula.parameters]),
    )


def _starts(model: Model, usable: _Usable, start: Mapping[str, Array] | None) -> Parameters:
    flow = usable.columns[-1]
    if start is None:
        return starts.starting_points(model, usable.free, usable.density, flow, usable.weights > 0)
    return jnp.where(usable.free, starts.as_row(model, model.start | dict(start), flow), 0)[None]


def _numbered(table: Table, counted: Bool[Array, " window"], room: int) -> Units:
    """The units that have a weight, in order of group and label. The others pad the arrays."""
    windows = len(counted)
    groups = jnp.zeros(windows, jnp.int32) if table.groups is None else table.groups
    labels = jnp.arange(windows) if table.units is None else table.units
    order = jnp.lexsort((labels, groups, ~counted))

    def changes(values: Array) -> Bool[Array, " window"]:
        in_order = values[order]
        return (in_order != jnp.roll(in_order, 1)).at[0].set(True) & counted[order]

    is_new_unit = changes(groups) | changes(labels)
    unit = jnp.maximum(jnp.cumsum(is_new_unit, dtype=jnp.int32) - 1, 0)
    group = jnp.cumsum(changes(groups), dtype=jnp.int32) - 1
    # The padding is put into a last group of its own, so that the numbers of the groups rise.
    group_of_unit = jnp.full(room, room, jnp.int32).at[unit].min(group)
    is_real = jnp.arange(room) < is_new_unit.sum()
    sizes = sum_by(group_of_unit, is_real.astype(jnp.int32), room)[group_of_unit]
    of_window = jnp.zeros(windows, jnp.int32).at[order].set(unit)
    return Units(of_window, group_of_unit, jnp.where(is_real, sizes, 0))


def _estimates(
    model: Model,
    usable: _Usable,
    points: Parameters,
    curvature: Curvature,
    tolerance: float,
    units: Units | None,
) -> Estimates:
    """Solve from each of the points, and give the best solution its errors and its gradient."""
    formula = model.formula
    columns, density, weights, free = usable
    each_weights = jnp.broadcast_to(weights, (len(points), len(weights)))
    problems = Problems(points, each_weights, columns[None], free[None], curvature[None])
    found, moments, converged = solver_of(formula, tolerance)(jax.lax.stop_gradient(problems))
    best, converged = starts.best_solution(moments[:, -1, -1], converged, columns[-1], weights)

    counted = weights > 0
    converged &= (weights.min() >= 0) & (counted.sum() >= free.sum() + starts.SPARE_WINDOWS)
    converged &= ~starts.is_constant(columns[-1], counted)
    if density is not None and "density" in model.columns:
        converged &= ~starts.is_constant(density, counted)

    # A failed fit goes on with harmless numbers, so that it adds no NaN to a gradient.
    free &= converged
    optimum = jnp.where(converged, found[best], starts.as_row(model, model.start, weights))
    moments = jnp.where(converged, moments[best], 0)
    low, high = jnp.array(formula.bounds, optimum.dtype).T
    moving = free & (low < optimum) & (optimum < high)
    optimum, moments = with_gradient(formula, (optimum, moments), moving, columns, weights)

    normal_matrix, rss = moments[:-1, :-1], moments[-1, -1]
    if units is None:
        covariance = classical_covariance(normal_matrix, free, rss, counted.sum())
    else:
        *slopes, residuals = slopes_and_residuals(formula, optimum, columns)
        jacobian = jnp.stack(slopes, axis=1)
        covariance = clustered_covariance(normal_matrix, free, jacobian, residuals, weights, units)

    def or_nan(values: Array) -> Array:
        return jnp.where(converged, values, jnp.nan)

    shown = jnp.array([formula.parameters.index(name) for name in model.parameters])
    return Estimates(
        # JAX would sort the keys of a plain dict, which would no longer fit the covariance.
        parameters=OrderedDict(zip(model.parameters, or_nan(optimum[shown]), strict=True)),
        covariance=or_nan(covariance[shown][:, shown]),
        rss=or_nan(rss),
        converged=converged,
    )
