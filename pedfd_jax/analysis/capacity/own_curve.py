"""A place's own diagram: its local means as a curve through its capacity, with no model."""

from dataclasses import dataclass

import numpy as np

from pedfd_jax.analysis.capacity.peak import PlacePeak

_WIDEST_BRIDGE = 0.5
"""In people per m². The curve breaks off at a wider gap between its local means."""


@dataclass(frozen=True, kw_only=True)
class OwnCurve:
    """The points of one curve. A NaN stands where it breaks off."""

    density: np.ndarray
    flow: np.ndarray
    margin: np.ndarray | None
    """How far the band reaches above and below the flow. None if the capacity has no interval."""


def own_curve(peak: PlacePeak) -> OwnCurve:
    """The curve of a place that has a capacity.

    Each local mean stands at the mean density of its windows, so the curve ends where they do. The
    band is the capacity's interval, as a share of the flow, and wider where fewer units show it.
    """
    peak_step = int(np.nanargmax(peak.means))
    density = peak.mean_densities.copy()
    if peak.reached:  # such a capacity is stated at the density of its step
        density[peak_step] = peak.density

    # Moving the peak may take it past its neighbours, which are then left out.
    steps = np.arange(len(density))
    kept = (steps - peak_step) * (density - density[peak_step]) >= 0
    breaks = 1 + np.flatnonzero(np.diff(density[kept]) > _WIDEST_BRIDGE)

    def with_breaks(values: np.ndarray) -> np.ndarray:
        return np.insert(values[kept], breaks, np.nan)

    margin = None
    if peak.interval is not None and peak.capacity:
        units = np.maximum(peak.interval.units_by_step, 1)
        share = peak.interval.margin / peak.capacity * np.sqrt(units[peak_step] / units)
        margin = with_breaks(share * peak.means)
    return OwnCurve(density=with_breaks(density), flow=with_breaks(peak.means), margin=margin)
