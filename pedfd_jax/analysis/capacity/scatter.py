"""How much the runs (or blocks) of a place differ, judged from all of them.

In an experiment each run has its own density, so only one or two show the peak, and two values say
little about their own scatter. But every run can be held against the diagram of all the others, at
its own density. Say that a run has a flow of 1.05 where the others would have 1.00. Then it lies 5%
off, and a run at the peak may do so too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pedfd_jax.analysis.capacity.sums import FEWEST_WINDOWS

_TINY = 1e-12


class UnitTotals(NamedTuple):
    """Sums over windows, with a row for each unit and a column for each step of density."""

    windows: np.ndarray
    density: np.ndarray
    flow: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """How far single units lie from the diagram of the others."""

    relative_variance: float
    """The variance between units, as a share of the flow squared."""
    units: float
    """The effective number of units that it rests on. Those with high flows count most."""
    excess_flow: np.ndarray
    """For each unit, the sum of its flows less those that the others would have."""


def effective_number(weights: np.ndarray) -> np.ndarray:
    """Kish's effective number of units, (Σw)² / Σw², over the first axis."""
    return weights.sum(axis=0) ** 2 / np.maximum((weights**2).sum(axis=0), _TINY)


def find_scatter(totals: UnitTotals) -> Scatter:
    """Hold each unit against the others, at every step at which both have windows."""
    of_all = UnitTotals(*(each.sum(axis=0) for each in totals))
    squared_windows = (totals.windows**2).sum(axis=0)
    count = len(totals.windows)
    squared_excess = np.zeros(count)
    weight = np.zeros(count)
    excess_flow = np.zeros(count)
    for unit in range(count):
        own = UnitTotals(*(each[unit] for each in totals))
        others = UnitTotals(*(total - part for total, part in zip(of_all, own, strict=True)))
        steps = np.flatnonzero((own.windows > 0) & (others.windows >= FEWEST_WINDOWS / 2))
        if steps.size == 0:
            continue
        windows = own.windows[steps]
        density = own.density[steps] / windows
        expected = density * _speed_at(density, others)
        excess = own.flow[steps] / windows - expected

        # The others' mean has an error of its own: 1/m of a unit's variance, if they are m.
        error_of_others = (squared_windows[steps] - windows**2) / others.windows[steps] ** 2
        squared_excess[unit] = np.sum(windows * excess**2 / (1 + error_of_others))
        weight[unit] = np.sum(windows * expected**2)
        excess_flow[unit] = np.sum(windows * excess)
    return Scatter(
        relative_variance=float(squared_excess.sum() / max(weight.sum(), _TINY)),
        units=float(effective_number(weight)),
        excess_flow=excess_flow,
    )


def _speed_at(density: np.ndarray, totals: UnitTotals) -> np.ndarray:
    """The mean speed at these densities, on straight lines between the local means."""
    has_windows = totals.windows > 0
    total_density = np.maximum(totals.density[has_windows], _TINY)
    mean_density = total_density / totals.windows[has_windows]
    return np.interp(density, mean_density, totals.flow[has_windows] / total_density)
