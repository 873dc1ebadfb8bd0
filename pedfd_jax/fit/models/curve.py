"""A model with values for its parameters: its flow, its peak, its capacity and its penalty."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pedfd_jax.fit.models.arrays import is_traced, namespace, own_settings
from pedfd_jax.fit.models.model import Formula, Function, Model

Values = Mapping[str, Any]
"""Parameters or columns by name, as arrays that broadcast against each other."""

SEARCH_POINTS = 101
"""How many densities the search for a peak tries at once."""
_PEAKS_AT_ONCE = 1 << 14
_HIGHEST_DENSITY = 10.0
_ZOOMS, _ZOOM_POINTS = 6, 21
_FLAT = 1e-5
"""A share of the flow. A curve that changes by less from point to point has only levelled off."""
_NUDGE = 0.02


class Peak(NamedTuple):
    """The top of a curve of flow against density: floats, or arrays. NaN where there is none."""

    capacity: Any
    """People per metre and second."""
    density: Any
    """People per m²."""


@dataclass(frozen=True)
class Curve:
    """Its methods take columns, and check nothing. Traced columns give traced results."""

    model: Model
    parameters: Values
    """All those of the formula."""

    def flow(self, at: Values, smooth: bool = True) -> Any:
        extras = self.model.extras
        if not smooth and extras.unsmoothed is not None:
            return self._call(extras.unsmoothed, {**at, "ceiling": self.capacity(at)})
        if extras.takes_numpy:
            return self._call(self.model.formula.function, at)
        return _window_by_window(self.model.formula, {**at, **self.parameters})

    def capacity(self, at: Values) -> Any:
        if self.model.extras.ceiling is not None:
            return self._call(self.model.extras.ceiling, at)
        return self.peak(at).capacity

    def penalty(self, at: Values) -> Any:
        assert self.model.extras.penalty is not None
        return self._call(self.model.extras.penalty, at)

    def peak(self, at: Values) -> Peak:
        if self.model.extras.peak_density is not None:
            density = self._call(self.model.extras.peak_density, at)
        else:
            density = self._searched_peak(at)
        return Peak(self.flow({**at, "density": density}), density)

    def _searched_peak(self, at: Values) -> Any:
        like = self.flow(at)
        # Each point is tried at many densities, so many points are searched a few at a time.
        if len(at) > 1 and like.size > _PEAKS_AT_ONCE and not is_traced(like):
            parts = []
            for first in range(0, like.size, _PEAKS_AT_ONCE):
                part = slice(first, first + _PEAKS_AT_ONCE)
                curve = Curve(self.model, _flat_part(self.parameters, like.shape, part))
                parts.append(curve._searched_peak(_flat_part(at, like.shape, part)))
            return np.concatenate(parts).reshape(like.shape)
        density = _search_peak(lambda density: self.flow({**at, "density": density}), like)
        return namespace(like).broadcast_to(density, like.shape)

    def _call(self, function: Function, at: Values) -> Any:
        values = {**at, **self.parameters}
        xp = namespace(next((value for value in at.values() if is_traced(value)), 0.0))
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        # Every argument gets all the axes, since JAX can be told to add none by itself.
        given = {name: _with_axes(values[name], len(shape)) for name in arguments_of(function)}
        with np.errstate(all="ignore"):
            return xp.broadcast_to(function(**given), shape)


@lru_cache
def arguments_of(function: Function) -> tuple[str, ...]:
    """The names of the columns and parameters that one of a built-in model's functions takes."""
    return tuple(inspect.signature(function).parameters)


def _flat_part(values: Values, shape: tuple[int, ...], part: slice) -> Values:
    return {name: np.broadcast_to(value, shape).flat[part] for name, value in values.items()}


def _with_axes(value: Any, axes: int) -> Any:
    if np.ndim(value) in (0, axes):
        return value
    return value.reshape((1,) * (axes - value.ndim) + value.shape)


@lru_cache(maxsize=32)
def _vectorised(formula: Formula) -> Callable[[Values], Any]:
    import jax

    return jax.jit(jax.vmap(lambda values: formula.function(**values)))


def _window_by_window(formula: Formula, values: Values) -> Any:
    """A user's formula, called as the solver calls it: with the numbers of one window."""
    import jax

    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    xp = jax.numpy if is_traced(values) else np
    names = (*formula.columns, *formula.parameters)
    flat = {name: xp.broadcast_to(values[name], shape).ravel() for name in names}
    if xp is not np:
        return _vectorised(formula)(flat).reshape(shape)
    with own_settings(), jax.core.eval_context():
        return np.array(_vectorised(formula)(flat), float).reshape(shape)


def _search_peak(flow_at: Callable[[Any], Any], like: Any) -> Any:
    """The density of the highest local maximum up to 10 per m², in the shape of `like`."""
    xp = namespace(like)

    def along_first_axis(low: float, high: float, count: int) -> Any:
        return xp.linspace(low, high, count, dtype=like.dtype).reshape(count, *[1] * like.ndim)

    def best_of(densities: Any, flows: Any, allowed: Any) -> Any:
        best = xp.argmax(xp.where(allowed, flows, -math.inf), axis=0, keepdims=True)
        return xp.take_along_axis(xp.broadcast_to(densities, flows.shape), best, axis=0)

    densities = along_first_axis(0, _HIGHEST_DENSITY, SEARCH_POINTS)
    flows = flow_at(densities)
    before, here, after = flows[:-2], flows[1:-1], flows[2:]
    is_top = (here >= before) & (here >= after) & (here > 0)
    is_top &= here - xp.minimum(before, after) > _FLAT * here
    density, reach = best_of(densities[1:-1], here, is_top), _HIGHEST_DENSITY / (SEARCH_POINTS - 1)
    for _ in range(_ZOOMS):
        densities = density + along_first_axis(-reach, reach, _ZOOM_POINTS)
        flows = flow_at(densities)
        density, reach = (
            best_of(densities, flows, xp.isfinite(flows)),
            2 * reach / (_ZOOM_POINTS - 1),
        )
    density = density[0]
    if xp is not np:
        density = _with_slope(flow_at, density)
    return xp.where(is_top.any(axis=0), density, math.nan)


def _with_slope(flow_at: Callable[[Any], Any], density: Any) -> Any:
    """A search has no gradient. Lend it that of the top of a parabola through three points."""
    import jax

    before, here, after = (flow_at(density + nudge) for nudge in (-_NUDGE, 0.0, _NUDGE))
    bend = jax.lax.stop_gradient(2 * here - before - after)
    shift = _NUDGE * (after - before) / (2 * jax.numpy.where(bend > 0, bend, 1.0))
    return density + (shift - jax.lax.stop_gradient(shift))
