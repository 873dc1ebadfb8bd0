"""Which parameters of a model are fitted, from where, and which of the solutions counts.

These rules take the arrays of NumPy, for a file's table, or those that JAX is tracing. `counted`
says which windows have a weight.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from jaxtyping import Bool, Float

from pedfd_jax.engine.arrays import namespace
from pedfd_jax.engine.models.model import Model

Column = Float[Any, " window"]
Counted = Bool[Any, " window"]

WALL_RATIO = "wall_ratio"
"""The one column that a table may lack, or leave empty, if a model has an effect to hold for it."""
SPARE_WINDOWS = 2
"""A fit needs so many more windows than parameters, since adjusted R² divides by n − k − 1."""
FIT_TOLERANCE = {"float32": 1e-9, "float64": 1e-13}
"""A fit has converged when one more step could remove no more than this share of the RSS."""
REFIT_TOLERANCE = 1e-8
"""The same for replicates and folds. It is SciPy's."""
SAME_RSS = {"float32": 1e-4, "float64": 1e-6}
"""Two values of the RSS count as equal if they differ by less than this share."""

_SAME_VALUE = 1e-6
"""A column does not vary if its values differ by no more than this."""
_NEGLIGIBLE = {"float32": 1e-6, "float64": 1e-9}
"""A share of a value that is no more than rounding."""
_UPPER_QUANTILE = 0.9
"""This quantile of the windows' speeds and flows gives a rough free speed and capacity."""
_DIFFERENCE_STEP = {"float32": 2e-3, "float64": 1e-7}
"""The relative change of a parameter from which the curvature is estimated."""


def can_do_without_walls(model: Model) -> bool:
    """Whether the model has no use for the wall ratio, or can hold its effect at 0."""
    return WALL_RATIO not in model.formula.columns or WALL_RATIO in model.effects.values()


def keeps_empty_windows(model: Model) -> bool:
    """An empty window says nothing, and a formula may divide by its density. But the paper's method
    keeps one that has headings: somebody may cross a corner between two ticks of density."""
    return "nu1" in model.formula.columns


def _spread(values: Column, counted: Counted) -> Any:
    xp = namespace(values)
    return xp.where(counted, values, -math.inf).max() - xp.where(counted, values, math.inf).min()


def varies(values: Column, counted: Counted) -> Any:
    """Whether a column can show an effect. If not, that effect is held at 0."""
    return _spread(values, counted & namespace(values).isfinite(values)) > _SAME_VALUE


def is_constant(values: Column, counted: Counted) -> Any:
    """Whether the density, or the flow, is the same in every window. Then there is no diagram."""
    largest = namespace(values).where(counted, abs(values), 0).max()
    return _spread(values, counted) <= _NEGLIGIBLE[values.dtype.name] * largest


def starting_points(
    model: Model, free: Bool[Any, " parameter"], density: Column, flow: Column, counted: Counted
) -> Float[Any, "start parameter"]:
    """A row for each start. A built-in model derives several from the windows."""
    xp = namespace(flow)
    starts: Any = [model.start]
    if model.extras.starting_points is not None:
        moving = counted & (density > 0) & (flow > 0)

        def upper_quantile(values: Column) -> Any:
            # Where nobody moves, the fit fails from any start.
            of_moving = xp.where(moving.any(), xp.where(moving, values, math.nan), 1)
            return xp.nanquantile(of_moving, _UPPER_QUANTILE)

        speed = upper_quantile(flow / xp.where(moving, density, 1))
        starts = model.extras.starting_points(speed, upper_quantile(flow))
    return xp.where(free[None], xp.stack([as_row(model, each, flow) for each in starts]), 0)


def as_row(model: Model, values: Mapping[str, Any], like: Column) -> Float[Any, " parameter"]:
    """The values of the formula's parameters, in its order, in the kind of array that `like` is."""
    xp = namespace(like)
    return xp.stack([xp.asarray(values[name], like.dtype) for name in model.formula.parameters])


def best_solution(
    rss: Float[Any, " start"], converged: Bool[Any, " start"], flow: Column, weights: Column
) -> tuple[Any, Any]:
    """The start with the lowest RSS, and whether it has found the least-squares fit.

    That is the best of those that converged, unless another ran off to a lower RSS still.
    """
    xp = namespace(rss)
    precision = rss.dtype.name
    rss = xp.where(xp.isnan(rss), math.inf, rss)
    # The second term of the margin serves a perfect fit, whose RSS is only rounding.
    rounding = _NEGLIGIBLE[precision] * (weights * flow * flow).sum()
    acceptable = converged & (rss <= rss.min() + SAME_RSS[precision] * (rss.min() + rounding))
    return xp.where(acceptable | ~acceptable.any(), rss, math.inf).argmin(), acceptable.any()


def curvature_at(
    optimum: Float[Any, " parameter"], moments_at: Callable[[Any], Any]
) -> Float[Any, "parameter parameter"]:
    """What `JᵀJ` lacks of the Hessian at the fit to all windows, by differences of `Jᵀr`.

    Residuals are large in real data, so without this term each step removes only two thirds of the
    distance left. A resample has nearly the same term, and with it needs half the steps.

    Args:
        optimum: The parameters of that fit.
        moments_at: From a row of parameters for each point, to the moments at each.
    """
    xp = namespace(optimum)
    # The first point is the optimum. Each other point moves one parameter a little.
    moves = _DIFFERENCE_STEP[optimum.dtype.name] * xp.maximum(abs(optimum), 1)
    moments = moments_at(xp.vstack([optimum, optimum[None] + xp.diag(moves)]))
    # If a move across a bound has left the formula's domain, the steps do without the term.
    moments = xp.where(xp.isfinite(moments).all(), moments, 0)
    downhill = moments[:, :-1, -1]
    hessian = (downhill[:1] - downhill[1:]) / moves[:, None]
    return (hessian + hessian.T) / 2 - moments[0, :-1, :-1]
