"""From bootstrap draws to a 95% interval."""

import math
from statistics import NormalDist

import numpy as np

_NORMAL = NormalDist().inv_cdf(0.975)


def widening(units: float, freedom: float) -> float:
    """How much too narrow a percentile interval is, for a mean of so few units.

    Resampling shrinks the variance by `freedom / units`, and takes it as known, where Student's
    t allows for its being estimated.
    """
    return math.sqrt(units / freedom) * student(freedom) / _NORMAL


def student(freedom: float) -> float:
    """How many standard errors a 95% interval reaches to each side."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def interval_ends(draws: np.ndarray, factor: float) -> np.ndarray:
    """The 2.5th and 97.5th percentiles over the last axis, stretched about the median.

    Draws that are NaN are left out, unless they are so many that they could fill a tail.
    """
    missing = np.isnan(draws).mean(axis=-1, keepdims=True)
    if missing.any():
        few = missing <= 0.025
        found = np.nanquantile(np.where(few, draws, 0), [0.025, 0.5, 0.975], axis=-1)
        low, middle, high = np.where(few[..., 0], found, np.nan)
    else:
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=-1)
    return np.array([end + (factor - 1) * (end - middle) for end in (low, high)])
