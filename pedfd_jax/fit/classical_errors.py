"""Classical statistics of a least-squares fit."""

import numpy as np

from pedfd_jax.fit.fit_values import Estimate


def covariance(normal: np.ndarray, rss: float, freedom: int) -> np.ndarray:
    """`RSS / (n − k) · (JᵀJ)⁻¹`, inverted at unit diagonal so that units cost no digits."""
    scale = np.outer(*[np.diag(normal) ** -0.5] * 2)
    inverse = np.linalg.inv(normal * scale) * scale
    return rss / freedom * (inverse + inverse.T) / 2


def tested(estimate: float, std_error: float, freedom: int) -> Estimate:
    """An estimate with its t value and two-sided p value."""
    from scipy.special import stdtr

    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.float64(estimate) / std_error
    return Estimate(float(estimate), float(std_error), float(t), float(2 * stdtr(freedom, -abs(t))))


def r_squared(observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """About the mean of what was observed, over the last axis."""
    total = np.square(observed - observed.mean(-1, keepdims=True)).sum(-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 - np.square(observed - predicted).sum(-1) / total
