"""The observed capacity of one place: the peak of its local means of flow."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from pedfd_jax.analysis.capacity.sums import (
    FEWEST_WINDOWS,
    STEPS_PER_DENSITY,
    local_means,
    total_by_step,
)
from pedfd_jax.analysis.capacity.waiting import WAITING, is_waiting, most_stand_by_step

TOO_FEW = f"it takes {FEWEST_WINDOWS} measurements at about one density, and there are fewer"
_DENSITY_BEYOND_PEAK = 0.5
"""How far the local means must go on beyond their peak, in people per m², for it to be reached."""


@dataclass(frozen=True, kw_only=True)
class PeakInterval:
    """The 95% interval of a capacity, which is `capacity ± margin`."""

    margin: float
    """In people per metre per second."""
    resample: str
    """The unit that the bootstrap drew: "run" or "block"."""
    units: int
    """How many runs or blocks have windows in the local mean of the peak."""
    degrees_of_freedom: float
    """Of the estimate of the variance between units."""
    relative_variance: float
    """The variance between single units, as a share of the capacity squared."""
    units_by_step: np.ndarray
    """The effective number of units in the local mean at each step of density."""


@dataclass(frozen=True, kw_only=True)
class PlacePeak:
    """What the local means of a place show. Either it has a `capacity`, or `why` says why not."""

    capacity: float | None = None
    """The highest local mean, in people per metre per second."""
    density: float | None = None
    """The density at which it is taken, in people per m²."""
    mean_density: float | None = None
    """The mean density of the windows in that local mean. Where the data end, it is lower than
    `density`."""
    reached: bool | None = None
    """Whether the local means go on well beyond the peak. If not, it is only a lower bound."""
    why: str | None = None
    """Why the place has no capacity."""
    means: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The local mean at each step of density, or NaN where there is none."""
    mean_densities: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The mean density of the windows in each of those."""
    interval: PeakInterval | None = None
    """None until it is drawn, and where there is too little to resample."""


def find_peak(sums: pl.DataFrame) -> PlacePeak:
    """The highest local mean in one place's rows of `sum_windows`."""
    steady = sums.filter("steady")
    windows = total_by_step(steady, "windows")
    means = local_means(total_by_step(steady, "flow"), windows)
    mean_densities = local_means(total_by_step(steady, "density"), windows)
    if is_waiting(sums):
        return PlacePeak(why=WAITING, means=means)
    if np.isnan(means).all():
        return PlacePeak(why=TOO_FEW)
    step = int(np.nanargmax(means))
    return PlacePeak(
        capacity=float(means[step]),
        density=step / STEPS_PER_DENSITY,
        mean_density=float(mean_densities[step]),
        reached=_is_reached(sums, step),
        means=means,
        mean_densities=mean_densities,
    )


def _is_reached(sums: pl.DataFrame, peak_step: int) -> bool:
    """Whether the local means go on far enough beyond the peak to show that the flow falls.

    Here all windows count: a place that fills beyond its peak has passed it.
    """
    has_mean = total_by_step(sums, "windows")[peak_step:] >= FEWEST_WINDOWS
    joins_the_peak = np.logical_and.accumulate(has_mean)
    # After a gap in the densities, only people who walk count. Those who stand, at densities far
    # from all traffic, have stopped for another reason than a full way.
    is_traffic = has_mean & ~most_stand_by_step(sums)[peak_step:]
    steps_beyond = np.flatnonzero(joins_the_peak | is_traffic)[-1]
    return bool(steps_beyond >= _DENSITY_BEYOND_PEAK * STEPS_PER_DENSITY)
