"""95% intervals: from a standard error by Student's t, or from the draws of a bootstrap."""

import math
from statistics import NormalDist

import numpy as np

from pedfd_jax.fit.fit_values import Estimate, FitValues, Interval

TAIL = 0.025
"""The share that a 95% interval leaves out at each end."""

_LOW_MEDIAN_HIGH = [TAIL, 0.5, 1 - TAIL]
_NORMAL_QUANTILE = NormalDist().inv_cdf(1 - TAIL)
"""About 1.96."""
_FEWEST_PAIRS = 8
"""Fewer pairs of neighbouring blocks say nothing of their correlation."""


def student_quantile(degrees_of_freedom: float) -> float:
    """How many standard errors a 95% interval reaches to each side, by Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 1 - TAIL))


def with_t_test(
    estimate: float, std_error: float, degrees_of_freedom: int, classical_std_error: float
) -> Estimate:
    """An estimate with its t value and its two-sided p value."""
    from scipy.special import stdtr

    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.float64(estimate) / std_error
    p = 2 * stdtr(degrees_of_freedom, -abs(t))
    return Estimate(float(estimate), float(std_error), float(t), float(p), classical_std_error)


def intervals_of(fit: FitValues) -> dict[str, Interval]:
    """Each free parameter's interval: the bootstrap's, or else that of its clustered error.

    A parameter with neither has none, since that of its classical error would not hold.
    """
    if fit.bootstrap is not None:
        return fit.bootstrap.parameters
    if fit.clusters is None:
        return {}
    reach = student_quantile(fit.clusters.degrees_of_freedom)
    return {
        name: Interval(
            std_error=each.std_error,
            low=each.estimate - reach * each.std_error,
            high=each.estimate + reach * each.std_error,
        )
        for name, each in fit.parameters.items()
        if not math.isnan(each.std_error)
    }


def widening(units: float, degrees_of_freedom: float) -> float:
    """The factor by which a percentile interval is too narrow, for a mean of so few units.

    It has two parts. Resampling shrinks the variance by `degrees_of_freedom / units`. It also takes
    that variance as known, where Student's t allows for its being estimated.
    """
    shrinkage = math.sqrt(units / degrees_of_freedom)
    return shrinkage * student_quantile(degrees_of_freedom) / _NORMAL_QUANTILE


def neighbour_widening(excess: np.ndarray, run_of_block: np.ndarray) -> float:
    """The factor by which an interval from blocks is too narrow, since neighbours are alike.

    Drawing blocks takes them as independent. If each has a correlation r with the next, the
    variance of their mean is 1 + 2r times as large.

    Args:
        excess: For each block, in order of time, the sum of its flows less the expected ones.
        run_of_block: The number of each block's run, from 0.
    """
    blocks_in_run = np.bincount(run_of_block)
    run_means = np.bincount(run_of_block, excess) / blocks_in_run
    deviations = excess - run_means[run_of_block]
    are_neighbours = np.diff(run_of_block) == 0
    pairs = np.count_nonzero(are_neighbours)
    squares = float(np.sum(deviations**2))
    if pairs < _FEWEST_PAIRS or squares == 0:
        return 1.0
    products = float(np.sum((deviations[1:] * deviations[:-1])[are_neighbours]))
    correlation = products / squares
    # Taking off the mean of a run's n blocks lowers their correlation r by about (1 + 4r) / n.
    runs_with_pairs = np.count_nonzero(blocks_in_run > 1)
    blocks_a_run = 1 + pairs / runs_with_pairs
    correlation += (1 + 4 * correlation) / blocks_a_run
    return math.sqrt(1 + 2 * min(max(correlation, 0), 1))


def interval_ends(draws: np.ndarray, factor: float) -> np.ndarray:
    """The 2.5th and 97.5th percentiles over the last axis, moved `factor` times as far apart.

    They move away from the median. Draws that are NaN are left out. If those are so many that they
    could fill a tail, both ends are NaN.

    Returns:
        The low and the high end, along a new first axis.
    """
    missing_share = np.isnan(draws).mean(axis=-1, keepdims=True)
    if missing_share.any():
        has_interval = missing_share <= TAIL
        # The other rows are set to 0 for now, since NumPy warns of a row that is all NaN.
        quantiles = np.nanquantile(np.where(has_interval, draws, 0), _LOW_MEDIAN_HIGH, axis=-1)
        low, median, high = np.where(has_interval[..., 0], quantiles, np.nan)
    else:
        low, median, high = np.quantile(draws, _LOW_MEDIAN_HIGH, axis=-1)
    return np.array([end + (factor - 1) * (end - median) for end in (low, high)])
