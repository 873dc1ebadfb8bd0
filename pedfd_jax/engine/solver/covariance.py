"""The covariance of a fit's estimates: the paper's classical one, and the clustered one.

J holds the exact slopes of the predicted flows, W the windows' weights, and r their residuals. Both
covariances take arrays of NumPy or of JAX, and are 0 for the parameters that are not `free`.
"""

import math
from typing import Any, NamedTuple

from jaxtyping import Bool, Float, Int

from pedfd_jax.engine.arrays import namespace, sum_by

Matrix = Float[Any, "parameter parameter"]
Free = Bool[Any, " parameter"]

FEWEST_DEGREES_OF_FREEDOM = 4
"""The units must outnumber their groups by so many, or they show too little of how units differ."""
_PLENTY_PER_PARAMETER = 8
"""With so many degrees of freedom for each parameter, the plain clustered errors hold."""
_MOST_UNSEEN = 0.3
"""The share of a parameter's variance that may come from groups with a single unit. Without so much
of it, a 95% interval still holds the truth in 90% of cases."""


class Units(NamedTuple):
    """Sets of windows that depend on each other, such as runs. They are numbered group by group."""

    of_window: Int[Any, " window"]
    """The number of each window's unit."""
    group: Int[Any, " unit"]
    """The number of each unit's group."""
    group_size: Int[Any, " unit"]
    """How many units that group has. It is 0 for a unit that only pads the array."""

    @property
    def degrees_of_freedom(self) -> Any:
        """The number of units, less that of groups."""
        is_real = self.group_size > 0
        groups = namespace(self.group).where(is_real, self.group, -1).max() + 1
        return is_real.sum() - groups


def inverse_among(matrix: Matrix, free: Free) -> Matrix:
    """The inverse of a symmetric matrix's rows and columns that are free."""
    xp = namespace(matrix)
    both_free = free[:, None] & free[None]
    matrix = xp.where(both_free, matrix, xp.eye(len(free), dtype=matrix.dtype))
    # With ones on its diagonal, the matrix loses no digits to the parameters' units.
    scale = abs(xp.diag(matrix)) ** -0.5
    scaling = xp.outer(scale, scale)
    inverse = xp.linalg.inv(matrix * scaling) * scaling
    # The mean with its transpose makes the inverse exactly symmetric.
    return xp.where(both_free, (inverse + inverse.T) / 2, 0)


def classical_covariance(normal_matrix: Matrix, free: Free, rss: Any, windows: Any) -> Matrix:
    """`RSS / (n − k) · (JᵀWJ)⁻¹`, which holds only if the n windows are independent."""
    degrees_of_freedom = namespace(normal_matrix).maximum(windows - free.sum(), 1)
    return rss / degrees_of_freedom.astype(rss.dtype) * inverse_among(normal_matrix, free)


def clustered_covariance(
    normal_matrix: Matrix,
    free: Free,
    slopes: Float[Any, "window parameter"],
    residuals: Float[Any, " window"],
    weights: Float[Any, " window"],
    units: Units,
) -> Matrix:
    """`(JᵀWJ)⁻¹ M (JᵀWJ)⁻¹`, which needs only the units to be independent.

    For each group of m units, M adds `m / (m − 1)` times the sum of `s sᵀ`. Here s is a unit's
    `JᵀWr`, less the group's mean of those.

    A fit bends towards its own units, so with few of them that is too small. With d degrees of
    freedom and k parameters it is multiplied by `d / (d − k)`, unless d is 8k or more.

    It is NaN where the units are too few to show it: throughout, or for a parameter that rests
    mostly on groups with a single unit, which add nothing to M.
    """
    xp = namespace(slopes)
    inverse = inverse_among(normal_matrix, free)
    # How far a residual of 1 in each window would move each parameter. A sum of products keeps its
    # precision on a GPU, where a product of matrices may not.
    influence = sum(xp.outer(each, row) for each, row in zip(slopes.T, inverse, strict=True))

    count = len(units.group)
    size = units.group_size.astype(slopes.dtype)[:, None]
    of_unit = sum_by(units.of_window, influence * (weights * residuals)[:, None], count)
    shifts = of_unit - sum_by(units.group, of_unit, count)[units.group] / xp.maximum(size, 1)
    factors = size / xp.maximum(size - 1, 1)
    covariance = ((factors * shifts)[:, :, None] * shifts[:, None, :]).sum(axis=0)

    is_alone = units.group_size[units.of_window] == 1
    unseen_variance = ((weights * is_alone)[:, None] * influence**2).sum(axis=0)
    is_shown = unseen_variance <= _MOST_UNSEEN * xp.diag(inverse)
    freedom = units.degrees_of_freedom
    fitted = free.sum()
    is_shown &= (freedom >= FEWEST_DEGREES_OF_FREEDOM) & (freedom > fitted)
    for_few_units = (freedom / xp.maximum(freedom - fitted, 1)).astype(slopes.dtype)
    covariance *= xp.where(freedom >= _PLENTY_PER_PARAMETER * fitted, 1, for_few_units)
    return xp.where(is_shown[:, None] & is_shown[None], covariance, math.nan)
