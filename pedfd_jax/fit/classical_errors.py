"""The classical statistics of a least-squares fit, which assume independent windows.

There are n windows and k free parameters, which leaves n − k degrees of freedom. RSS is the sum of
the squared residuals, and J holds the slopes of the predicted flows.
"""

import numpy as np

from pedfd_jax.fit.fit_values import Estimate


def covariance(normal_matrix: np.ndarray, rss: float, degrees_of_freedom: int) -> np.ndarray:
    """The covariance of the estimates, `RSS / (n − k) · (JᵀJ)⁻¹`. `normal_matrix` is `JᵀJ`."""
    # With ones on its diagonal, the matrix loses no digits to the parameters' units.
    scale = np.diag(normal_matrix) ** -0.5
    scaling = np.outer(scale, scale)
    inverse = np.linalg.inv(normal_matrix * scaling) * scaling
    # The mean with its transpose makes the inverse exactly symmetric.
    return rss / degrees_of_freedom * (inverse + inverse.T) / 2


def with_t_test(estimate: float, std_error: float, degrees_of_freedom: int) -> Estimate:
    """An estimate with its t value and its two-sided p value."""
    from scipy.special import stdtr

    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.float64(estimate) / std_error
    p = 2 * stdtr(degrees_of_freedom, -abs(t))
    return Estimate(estimate=float(estimate), std_error=float(std_error), t=float(t), p=float(p))


def r_squared(observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The share of the variation about the observed mean that is explained, over the last axis."""
    total = np.square(observed - observed.mean(axis=-1, keepdims=True)).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 - np.square(observed - predicted).sum(axis=-1) / total
