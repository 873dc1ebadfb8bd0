"""A bootstrap's result, and the confidence bands that it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from pedfd_jax.analysis.intervals import interval_ends
from pedfd_jax.fit import prediction
from pedfd_jax.fit.estimates import Spread
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.models.conditions import plain
from pedfd_jax.fit.models.curve import SEARCH_POINTS, Curve, Values

_BAND_CELLS = 1 << 21


class Band(NamedTuple):
    """The ends of a 95% confidence interval at each point: floats, or arrays."""

    low: Any
    high: Any


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Bootstrap(Spread):
    """The result of `bootstrap_fit`. It prints as its fit, with both kinds of error."""

    fit: Fit
    """The fit to all windows. Its `bootstrap` holds the errors, so they are saved with it."""
    draws: pl.DataFrame
    """A row for each converged replicate, a column for each free parameter."""

    def band(
        self,
        density: ArrayLike | None = None,
        nu1: ArrayLike | None = None,
        nu2: ArrayLike | None = None,
        wall_ratio: ArrayLike | None = None,
        *,
        smooth: bool = True,
        warn: bool = True,
        **columns: ArrayLike | None,
    ) -> Band:
        """The pointwise 95% confidence band of `fit.predict`, which takes the same arguments.

        It bounds the mean flow, not the flow of a single window.
        """
        given = {"density": density, "nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio, **columns}
        at = prediction.checked_conditions(self.fit, given, self.fit.columns, warn)
        return self._band(lambda curve, part: curve.flow(part, smooth), at, _BAND_CELLS)

    def capacity_band(
        self,
        *,
        density: ArrayLike | None = None,
        nu1: ArrayLike | None = None,
        nu2: ArrayLike | None = None,
        wall_ratio: ArrayLike | None = None,
        warn: bool = True,
        **columns: ArrayLike | None,
    ) -> Band:
        """The 95% confidence interval of `fit.capacity`, which takes the same arguments.

        Both ends are NaN where the curves of over 2.5% of the replicates have no peak.
        """
        given = {"density": density, "nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio, **columns}
        needed = prediction.capacity_columns(self.fit)
        at = prediction.checked_conditions(self.fit, given, needed, warn)
        return self._band(Curve.capacity, at, _BAND_CELLS // SEARCH_POINTS)

    def _band(self, quantity: Callable[[Curve, Values], Any], at: Values, cells: int) -> Band:
        fitted = prediction.curve_of(self.fit)
        drawn = {draw.name: draw.to_numpy() for draw in self.draws}
        curves = Curve(fitted.model, {**fitted.parameters, **drawn})
        like = next(iter(at.values()))
        points = {name: column.reshape(-1, 1) for name, column in at.items()}
        ends, step = np.empty((2, like.size)), max(1, cells // self.draws.height)
        for first in range(0, like.size, step):
            part = {name: column[first : first + step] for name, column in points.items()}
            ends[:, first : first + step] = interval_ends(quantity(curves, part), self.widening)
        return Band(*map(plain, ends.reshape(2, *like.shape)))

    def __repr__(self) -> str:
        return repr(self.fit)

    def _repr_html_(self) -> str:
        return self.fit._repr_html_()
