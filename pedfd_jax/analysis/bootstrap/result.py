"""The result of a bootstrap, and the confidence bands that it gives.

The process that draws figures loads this module, so it must not import JAX.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from pedfd_jax.engine.arrays import as_floats, float_or_array
from pedfd_jax.engine.models.curve import SEARCH_POINTS, Curve, Values
from pedfd_jax.errors import InputError
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.fit_values import Resamples
from pedfd_jax.fit.intervals import interval_ends
from pedfd_jax.fit.predicting import prediction

_VALUES_AT_ONCE = 1 << 21
"""The most flows that are computed at a time, over all points and replicates. It bounds memory."""


class Band(NamedTuple):
    """The ends of a 95% confidence interval: floats for one point, and arrays for several."""

    low: Any
    high: Any


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Bootstrap(Resamples):
    """A fit with errors that allow for windows that depend on each other.

    `bootstrap_fit` returns it. It prints as its fit, with the bootstrap's errors beside the others.
    `band` and `capacity_band` give the intervals of predictions, and `interval` that of anything.

    Attributes:
        fit: The fit to all windows. Its `bootstrap` holds the errors, so they are saved with it.
        parameters: For each free parameter, its `std_error` and its 95% interval from `low` to
            `high`, in the unit of that parameter.
        draws: A table with a row for each converged replicate and a column for each free parameter.
        replicates: How many replicates were drawn, the failed ones included.
        failed: How many did not converge or were singular, and are left out.
        resample: The unit that was drawn: "run", "block" or "window".
        units: How many such units there are to draw from.
        block_length: The least number of windows that a block spans, in a run that is long enough.
            It is None for the other units.
        widening: How many times as wide as the percentile intervals these are.
        seed: The seed of the draws.

    Example:
        >>> result = pedfd.bootstrap_fit("windows.parquet", replicates=200)
        >>> result.resample, result.draws.columns
        ('run', ['u', 'c0', 'gamma1', 'gamma2', 'gamma_wall'])
        >>> result.parameters["u"].low < result.fit.parameters["u"].estimate
        True
    """

    fit: Fit
    draws: pl.DataFrame

    def interval(self, function: Callable[[dict[str, float]], ArrayLike]) -> Band:
        """The 95% confidence interval of any function of the parameters.

        Args:
            function: It is called for each replicate, with a dict of all the model's parameters, in
                which the held ones are 0. It gives a number, or an array.

        Returns:
            `low` and `high`, as floats or arrays. Both are NaN where the function is NaN for over
            2.5% of the replicates.

        Raises:
            InputError: `function` is no function, or gives no numbers.

        Example:
            The capacity of balanced counterflow, with no walls:

            >>> result = pedfd.bootstrap_fit("windows.parquet", replicates=200)
            >>> low, high = result.interval(lambda p: p["c0"] * (1 - p["gamma1"]))
            >>> low < result.fit.capacity(nu1=1, nu2=0, wall_ratio=0, warn=False) < high
            True
        """
        if not callable(function):
            raise InputError(
                'interval takes a function of the parameters, as in lambda p: p["u"]; not '
                f"{function!r}."
            )
        held = dict.fromkeys(self.fit.held, 0.0)
        values = [function(held | drawn) for drawn in self.draws.iter_rows(named=True)]
        by_replicate = as_floats("The function's result", values)
        low, high = interval_ends(np.moveaxis(by_replicate, 0, -1), self.widening)
        return Band(low=float_or_array(low), high=float_or_array(high))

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
        """The 95% confidence interval of the flow that `fit.predict` gives, at each point.

        It bounds the mean flow, and not the flow of a single window. The arguments may be numbers
        or arrays, which broadcast against each other. Give those that the model uses.

        Args:
            density: In people per m².
            nu1: The first angular variance, from 0 to 1.
            nu2: The second angular variance, from 0 to 1.
            wall_ratio: The share of the area's outline that is wall, from 0 to 1.
            smooth: False takes the plain minimum of free flow and capacity, in a model that has a
                soft one.
            warn: Whether to warn of points that are far from the fitted windows.
            columns: Any other columns that the model uses, by name.

        Returns:
            `low` and `high`, in people per metre per second. They are floats for one point, and
            otherwise arrays in the shape of the arguments.

        Raises:
            InputError: A value that the model needs is missing or out of range.

        Example:
            >>> result = pedfd.bootstrap_fit("windows.parquet", replicates=200)
            >>> low, high = result.band(1.0, nu1=0.1, nu2=0.1, wall_ratio=0.5)
            >>> print(f"{low:.1f} to {high:.1f}")
            1.1 to 1.2
        """
        given = {"density": density, "nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio, **columns}
        conditions = prediction.checked_conditions(self.fit, given, self.fit.columns, warn)

        def flow(curves: Curve, points: Values) -> Any:
            return curves.flow(points, smooth)

        return self._band_of(flow, conditions, _VALUES_AT_ONCE)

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
        """The 95% confidence interval of the capacity that `fit.capacity` gives.

        The arguments may be numbers or arrays, which broadcast against each other. Give those that
        the model's capacity depends on.

        Args:
            density: In people per m². A capacity seldom depends on it.
            nu1: The first angular variance, from 0 to 1.
            nu2: The second angular variance, from 0 to 1.
            wall_ratio: The share of the area's outline that is wall, from 0 to 1.
            warn: Whether to warn of points that are far from the fitted windows.
            columns: Any other columns that the model uses, by name.

        Returns:
            `low` and `high`, in people per metre per second, as floats or arrays. Both are NaN
            where the curves of over 2.5% of the replicates have no peak.

        Raises:
            InputError: A value that the model needs is missing or out of range, or the model does
                not take the density and so has no peak.

        Example:
            >>> result = pedfd.bootstrap_fit("windows.parquet", replicates=200)
            >>> low, high = result.capacity_band(nu1=0.1, nu2=0.1, wall_ratio=0.5)
            >>> low < result.fit.capacity(nu1=0.1, nu2=0.1, wall_ratio=0.5) < high
            True
        """
        given = {"density": density, "nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio, **columns}
        needed = prediction.capacity_columns(self.fit)
        conditions = prediction.checked_conditions(self.fit, given, needed, warn)
        # The search for each peak computes the flow at many densities.
        return self._band_of(Curve.capacity, conditions, _VALUES_AT_ONCE // SEARCH_POINTS)

    def _band_of(
        self, quantity: Callable[[Curve, Values], Any], conditions: Values, values_at_once: int
    ) -> Band:
        """Compute a quantity on the curve of every replicate, and take its interval at each point.

        The points run down the rows of each array, and the replicates along its columns.
        """
        fitted = prediction.curve_of(self.fit)
        drawn = {column.name: column.to_numpy() for column in self.draws}
        curves = Curve(fitted.model, {**fitted.parameters, **drawn})

        shape = next(iter(conditions.values())).shape  # All conditions have the same one.
        count = math.prod(shape)
        points = {name: values.reshape(-1, 1) for name, values in conditions.items()}
        points_at_once = max(1, values_at_once // self.draws.height)
        ends = np.empty((2, count))
        for first in range(0, count, points_at_once):
            rows = slice(first, first + points_at_once)
            some_points = {name: values[rows] for name, values in points.items()}
            ends[:, rows] = interval_ends(quantity(curves, some_points), self.widening)
        low, high = ends.reshape(2, *shape)
        return Band(low=float_or_array(low), high=float_or_array(high))

    def __repr__(self) -> str:
        return repr(self.fit)

    def _repr_html_(self) -> str:
        return self.fit._repr_html_()
