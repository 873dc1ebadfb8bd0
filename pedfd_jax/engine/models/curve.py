"""A model with values for its parameters: its flow, its peak, its capacity and its penalty."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pedfd_jax.engine.arrays import fixed_jax_settings, is_traced, namespace
from pedfd_jax.engine.models.model import Formula, Function, Model

Values = Mapping[str, Any]
"""Parameters or columns by name, as arrays that broadcast against each other."""

SEARCH_POINTS = 101
"""How many densities the search for a peak tries at once."""
_HIGHEST_DENSITY = 10.0
"""The search ends at so many people per m²."""
_REFINEMENTS = 6
_REFINEMENT_POINTS = 21
"""Each refinement tries so many densities around the best one so far."""
_FLAT = 1e-5
"""A curve that changes by less than this share from point to point has only levelled off."""
_PARABOLA_STEP = 0.02
"""The distance, in people per m², of the three points that give a peak its gradient."""
_PEAKS_AT_ONCE = 1 << 14
"""Each peak is tried at many densities, so only so many are searched for at once."""


class Peak(NamedTuple):
    """The top of a curve of flow against density: floats, or arrays. NaN where there is none."""

    capacity: Any
    """People per metre and second."""
    density: Any
    """People per m²."""


@dataclass(frozen=True)
class Curve:
    """A model with a value for each of its parameters.

    The methods take `conditions`, a value for each of the formula's columns, and check nothing.
    Conditions that JAX is tracing give traced results.
    """

    model: Model
    parameters: Values
    """All those of the formula. Arrays stand for many curves, such as those of a bootstrap."""

    def flow(self, conditions: Values, smooth: bool = True) -> Any:
        """People per metre and second. Without `smooth`, a soft minimum becomes a plain one."""
        extras = self.model.extras
        if not smooth and extras.unsmoothed is not None:
            ceiling = self.capacity(conditions)
            return self._call(extras.unsmoothed, {**conditions, "ceiling": ceiling})
        if extras.takes_numpy:
            return self._call(self.model.formula.function, conditions)
        return _flow_window_by_window(self.model.formula, {**conditions, **self.parameters})

    def capacity(self, conditions: Values) -> Any:
        """The model's ceiling if it has one, or else the flow at the peak."""
        if self.model.extras.ceiling is not None:
            return self._call(self.model.extras.ceiling, conditions)
        return self.peak(conditions).capacity

    def penalty(self, conditions: Values) -> Any:
        """The factor by which directions and walls lower the capacity. The model must have one."""
        assert self.model.extras.penalty is not None
        return self._call(self.model.extras.penalty, conditions)

    def peak(self, conditions: Values) -> Peak:
        """The top of the curve. The density among the conditions makes no difference."""
        if self.model.extras.peak_density is not None:
            density = self._call(self.model.extras.peak_density, conditions)
        else:
            density = self._searched_peak_density(conditions)
        return Peak(capacity=self.flow({**conditions, "density": density}), density=density)

    def _searched_peak_density(self, conditions: Values) -> Any:
        def flow_at(density: Any) -> Any:
            return self.flow({**conditions, "density": density})

        template = self.flow(conditions)  # it has the shape and the type that the result needs
        has_other_columns = len(conditions) > 1
        if has_other_columns and template.size > _PEAKS_AT_ONCE and not is_traced(template):
            return self._searched_in_parts(conditions, template.shape)
        density = _search_peak_density(flow_at, template)
        return namespace(template).broadcast_to(density, template.shape)

    def _searched_in_parts(self, conditions: Values, shape: tuple[int, ...]) -> np.ndarray:
        densities = []
        for first in range(0, math.prod(shape), _PEAKS_AT_ONCE):
            part = slice(first, first + _PEAKS_AT_ONCE)
            curve = Curve(self.model, _flat_part(self.parameters, shape, part))
            densities.append(curve._searched_peak_density(_flat_part(conditions, shape, part)))
        return np.concatenate(densities).reshape(shape)

    def _call(self, function: Function, conditions: Values) -> Any:
        """Call one of a built-in model's functions with those of the values that it takes."""
        values = {**conditions, **self.parameters}
        traced = [value for value in conditions.values() if is_traced(value)]
        xp = namespace(traced[0]) if traced else np
        shape = _common_shape(values)
        # Every argument gets all the axes, since JAX can be told to add none by itself.
        arguments = {name: _with_axes(values[name], len(shape)) for name in arguments_of(function)}
        with np.errstate(all="ignore"):
            return xp.broadcast_to(function(**arguments), shape)


@lru_cache
def arguments_of(function: Function) -> tuple[str, ...]:
    """The names of the columns and parameters that one of a built-in model's functions takes."""
    return tuple(inspect.signature(function).parameters)


def _common_shape(values: Values) -> tuple[int, ...]:
    return np.broadcast_shapes(*(np.shape(value) for value in values.values()))


def _flat_part(values: Values, shape: tuple[int, ...], part: slice) -> Values:
    """A part of each value, after it is broadcast to this shape and flattened."""
    return {name: np.broadcast_to(value, shape).flat[part] for name, value in values.items()}


def _with_axes(value: Any, axes: int) -> Any:
    """An array with axes of length 1 put in front, until it has so many. A scalar stays one."""
    if np.ndim(value) in (0, axes):
        return value
    return value.reshape((1,) * (axes - value.ndim) + value.shape)


# A user's formula.


@lru_cache(maxsize=32)
def flows_of_windows(formula: Formula) -> Callable[[Values], Any]:
    """A function from flat arrays of all the formula's arguments, by name, to the flows."""
    import jax

    return jax.jit(jax.vmap(lambda values: formula.function(**values)))


def _flow_window_by_window(formula: Formula, values: Values) -> Any:
    """Call a user's formula as the solver calls it: with the numbers of one window at a time."""
    import jax

    traced = is_traced(values)
    xp = jax.numpy if traced else np
    shape = _common_shape(values)
    names = (*formula.columns, *formula.parameters)
    flat = {name: xp.broadcast_to(values[name], shape).ravel() for name in names}
    if traced:
        return flows_of_windows(formula)(flat).reshape(shape)
    # Plain numbers must give plain numbers, even if the caller is inside a `jit`.
    with fixed_jax_settings(), jax.core.eval_context():
        return np.array(flows_of_windows(formula)(flat), float).reshape(shape)


# The search for a peak. The densities that it tries lie along a new first axis.


def _search_peak_density(flow_at: Callable[[Any], Any], template: Any) -> Any:
    """The density of the highest local maximum of the flow, or NaN where there is none.

    The search tries 0, 0.1, ..., 10 people per m². It then looks around the best of those in steps
    of 0.01, around the best of these in steps of 0.001, and so on. The result broadcasts to the
    shape of `template`.
    """
    xp = namespace(template)

    def evenly_spaced(low: float, high: float, count: int) -> Any:
        points = xp.linspace(low, high, count, dtype=template.dtype)
        return points.reshape((count,) + (1,) * template.ndim)

    def density_of_highest(densities: Any, flows: Any, allowed: Any) -> Any:
        highest = xp.argmax(xp.where(allowed, flows, -math.inf), axis=0, keepdims=True)
        return xp.take_along_axis(xp.broadcast_to(densities, flows.shape), highest, axis=0)

    densities = evenly_spaced(0, _HIGHEST_DENSITY, SEARCH_POINTS)
    flows = flow_at(densities)
    before = flows[:-2]
    here = flows[1:-1]
    after = flows[2:]
    is_maximum = (here >= before) & (here >= after) & (here > 0)
    stands_out = here - xp.minimum(before, after) > _FLAT * here
    is_peak = is_maximum & stands_out
    best = density_of_highest(densities[1:-1], here, allowed=is_peak)

    step = _HIGHEST_DENSITY / (SEARCH_POINTS - 1)
    for _ in range(_REFINEMENTS):
        densities = best + evenly_spaced(-step, step, _REFINEMENT_POINTS)
        flows = flow_at(densities)
        best = density_of_highest(densities, flows, allowed=xp.isfinite(flows))
        step = 2 * step / (_REFINEMENT_POINTS - 1)

    density = best[0]
    if xp is not np:
        density = _with_gradient(flow_at, density)
    return xp.where(is_peak.any(axis=0), density, math.nan)


def _with_gradient(flow_at: Callable[[Any], Any], density: Any) -> Any:
    """The same density, but one that `jax.grad` can differentiate.

    The result of a search has no gradient. This gives it the gradient of the top of a parabola
    through three points around it.
    """
    import jax

    before = flow_at(density - _PARABOLA_STEP)
    here = flow_at(density)
    after = flow_at(density + _PARABOLA_STEP)
    bend = jax.lax.stop_gradient(2 * here - before - after)
    shift_to_top = _PARABOLA_STEP * (after - before) / (2 * jax.numpy.where(bend > 0, bend, 1.0))
    # The term in brackets is 0, but has the gradient of the shift.
    return density + (shift_to_top - jax.lax.stop_gradient(shift_to_top))
