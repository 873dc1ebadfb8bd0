"""`Fit`, a fitted diagram as a user sees it: what it predicts, and how it is saved."""

import json
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from pedfd_jax import errors
from pedfd_jax.engine.arrays import float_or_array, is_traced
from pedfd_jax.engine.models.curve import Peak
from pedfd_jax.engine.models.model import Model, fitted_columns
from pedfd_jax.fit import printing
from pedfd_jax.fit.fit_values import FitValues
from pedfd_jax.fit.intervals import intervals_of
from pedfd_jax.fit.predicting import prediction
from pedfd_jax.options import current_spelling, hint
from pedfd_jax.whole_files import as_json, write_text

if TYPE_CHECKING:
    import polars as pl

FORMAT = 1
"""The version of the layout of a saved fit."""
LARGEST_SAVED_BYTES = 16 * 2**20
"""A larger file is not a saved fit, and is not read to its end."""

_OPTIONAL_KEYS = ("clusters", "weights", "bootstrap", "occupied", "mixes", "new_place", "own_model")
"""A saved fit leaves these out where they are None."""
_IDENTIFYING_KEYS = {"format", "model", "n", "converged"}
"""Every saved fit has these."""
_TEXT_COLUMNS = ("model", "parameter", "unit")
_NUMBER_COLUMNS = ("estimate", "std_error", "t", "p", "low", "high", "classical_std_error")


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(FitValues):
    """A fundamental diagram fitted to windows, as `fit_diagram` and `load_fit` return it.

    It prints as the paper's table. A fit that failed has `converged` false, says why in `failure`,
    holds no estimates, and raises `FitError` when asked to predict.

    `predict`, `capacity`, `peak` and `penalty` take the model's columns by name. They give floats,
    or arrays if any argument is one. Arrays broadcast against each other, and NaN gives NaN. They
    work under `jax.jit`, `vmap` and `grad`, where they check no value and warn of nothing.

    Attributes:
        model: The model's name.
        n: How many windows were fitted.
        left_out: How many windows were empty, or lacked a value.
        converged: Whether the fit succeeded.
        failure: Why it failed, or None.
        parameters: For each free parameter, its `estimate`, `std_error`, `t` and `p`, and the
            paper's `classical_std_error`, which assumes independent windows.
        errors: What `std_error`, `t` and `p` are. "clustered" ones allow for the windows of a run
            being alike. With too few runs or blocks of time for that, there are "none", and they
            are NaN. Published fits, and those saved by older releases, have "classical" ones.
        clusters: For clustered errors: the `unit`, "run" or "block", their `count`, the
            `degrees_of_freedom` of t, and the clustered `covariance`. Else None.
        weights: The column that weighted the windows, or None.
        units: The unit of each parameter that has one.
        held: The parameters that the windows could not show and that are held at 0, with why.
        r2, adjusted_r2: The share of the variation in flow that the fit explains.
        covariance: The classical covariance of the estimates, in the order of `parameters`.
        columns: The columns that `predict` needs.
        ranges: The least and the greatest value of each column in the fitted windows.
        warnings: What a reader of the fit should know, in sentences.
        bootstrap: The errors and intervals from `bootstrap_fit`, or None.

    Example:
        >>> fit = pedfd.fit_diagram("windows.parquet", "weidmann")
        >>> fit.converged, fit.columns, list(fit.parameters)
        (True, ('density',), ['u', 'gamma', 'rho_jam'])
        >>> round(fit.parameters["u"].estimate, 1), fit.units["u"]
        (1.2, 'm/s')
    """

    @property
    def format(self) -> int:
        """The version of the layout that `to_dict` gives."""
        return FORMAT

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that `predict` needs."""
        if self.own_model is not None:
            return self.own_model.columns
        return fitted_columns(prediction.model_of(self), self.held)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each parameter that has one."""
        return printing.units_of(self)

    def predict(
        self,
        density: ArrayLike | None = None,
        nu1: ArrayLike | None = None,
        nu2: ArrayLike | None = None,
        wall_ratio: ArrayLike | None = None,
        *,
        smooth: bool = True,
        warn: bool = True,
        **columns: ArrayLike | None,
    ) -> Any:
        """Predict the flow at some density, directions of walking and walls.

        Give a value for each column in `Fit.columns`. Other measured columns are ignored.

        Args:
            density: People per m².
            nu1: The first angular variance: 0 if all walk one way, and 1 in balanced counterflow.
            nu2: The second: 0 if all walk along one line, and 1 if they cross at right angles.
            wall_ratio: The share of the area's outline that is wall, from 0 to 1.
            smooth: False takes the plain minimum of free flow and capacity, in a model that has
                a soft one.
            warn: Whether to warn far from the fitted windows, and of a negative flow.
            columns: Other columns by name, such as `course_nu1` and `course_nu2` for `congested`.

        Returns:
            The flow in people per metre and second: a float, or an array if any argument is one.

        Raises:
            InputError: If a needed column is missing, unknown or out of range; or if the fit of
                your own model was loaded without that model.
            FitError: If the fit failed.

        Example:
            >>> paper = pedfd.load_fit("paper")
            >>> round(paper.predict(density=2, nu1=0.9, nu2=0.1, wall_ratio=0.5), 2)
            0.88
            >>> paper.predict([0.5, 1, 2], nu1=0, nu2=0, wall_ratio=0).round(2).tolist()
            [0.9, 1.4, 1.56]
        """
        curve = prediction.curve_of(self)
        given = {"density": density, "nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio, **columns}
        conditions = prediction.checked_conditions(self, given, self.columns, warn)
        flow = curve.flow(conditions, smooth)
        if warn and not is_traced(flow) and np.any(flow < 0):
            errors.warn(_negative_flow_warning(curve.model, smooth))
        return float_or_array(flow)

    def new_place_range(self, density: ArrayLike, **columns: Any) -> tuple[Any, Any]:
        """Give the range of the flow in a place that is none of the fitted groups.

        Each group was left out in turn, and predicted from the others. The range is the predicted
        flow, give or take the largest mean error of any group, up to about this density. Of new
        places like those n groups, about one in n + 1 will lie outside it.

        Args:
            density: People per m².
            columns: The other arguments of `predict`.

        Returns:
            The low and the high end, in people per metre and second: floats, or arrays if any
            argument is one.

        Raises:
            InputError: As in `predict`; or if the fit has one group, fails without one of its
                groups, or was saved by a release that kept no such errors.
            FitError: If the fit failed.

        Example:
            >>> fit = pedfd.fit_diagram("windows.parquet", "weidmann")
            >>> low, high = fit.new_place_range(density=2)
            >>> low < fit.predict(density=2) < high
            True
        """
        low, high = prediction.new_place_range(self, self.predict(density, **columns), density)
        return float_or_array(low), float_or_array(high)

    def capacity(
        self,
        *,
        density: ArrayLike | None = None,
        nu1: ArrayLike | None = None,
        nu2: ArrayLike | None = None,
        wall_ratio: ArrayLike | None = None,
        warn: bool = True,
        **columns: ArrayLike | None,
    ) -> Any:
        """Predict the most that can flow, with some directions of walking and walls.

        In the paper's models and in `sharp`, this is the level that the curve rises to,
        `c0·penalty`. In `triangular` it is `penalty/tau + w·density`. In every other model it is
        the flow at the `peak` of the curve.

        Args:
            density: People per m². Only `triangular` needs it.
            nu1, nu2, wall_ratio, columns: As in `predict`.
            warn: Whether to warn far from the fitted windows, and of a curve with no peak.

        Returns:
            The capacity in people per metre and second: a float, or an array if any argument is
            one. It is NaN where it would be the peak of a curve that has none.

        Raises:
            InputError: As in `predict`, or if the model does not take the density.
            FitError: If the fit failed.

        Example:
            >>> paper = pedfd.load_fit("paper")
            >>> round(paper.capacity(nu1=0.9, nu2=0.1, wall_ratio=0.5), 2)
            0.88
        """
        curve = prediction.curve_of(self)
        given = {"density": density, "nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio, **columns}
        if curve.model.extras.ceiling is None:
            return self._peak(given, warn).capacity
        needed = prediction.capacity_columns(self)
        conditions = prediction.checked_conditions(self, given, needed, warn)
        return float_or_array(curve.capacity(conditions))

    def peak(self, *, warn: bool = True, **columns: ArrayLike | None) -> Peak:
        """Find the top of the curve of flow against density.

        Args:
            warn: Whether to warn far from the fitted windows, and of a curve with no peak.
            columns: A value for each column in `Fit.columns` other than the density, by name.

        Returns:
            A named pair: the `capacity` in people per metre and second, and the `density` in people
            per m² at which it is reached. Both are NaN where the curve only rises or levels off.

        Raises:
            InputError: As in `predict`, or if the model does not take the density.
            FitError: If the fit failed.

        Example:
            >>> peak = pedfd.load_fit("paper", model="weidmann").peak()
            >>> round(peak.capacity, 2), round(peak.density, 2)
            (1.22, 1.75)
        """
        return self._peak(columns, warn)

    def _peak(self, given: dict[str, Any], warn: bool) -> Peak:
        curve = prediction.curve_of(self)
        needed = prediction.peak_columns(self)
        # The warnings wait until the peak's density is known, since that may be the extrapolation.
        conditions = prediction.checked_conditions(self, given, needed, warn=False)
        peak = curve.peak(conditions)
        if warn and not is_traced(peak):
            for sentence in prediction.extrapolations_of(self, given | {"density": peak.density}):
                errors.warn(sentence)
            given_as_nan = np.isnan(sum(conditions.values()))
            if (np.isnan(peak.density) & ~given_as_nan).any():
                errors.warn(f"The curve of the {self.model} model has no peak at these values.")
        return Peak(capacity=float_or_array(peak.capacity), density=float_or_array(peak.density))

    def penalty(
        self,
        *,
        nu1: ArrayLike | None = None,
        nu2: ArrayLike | None = None,
        wall_ratio: ArrayLike | None = None,
        warn: bool = True,
        **columns: ArrayLike | None,
    ) -> Any:
        """Give the factor by which directions of walking and walls lower the capacity.

        With r for the wall ratio, it is `(1 − gamma1·ν1)(1 − gamma2·ν2)(1 − gamma_wall·r)` in the
        paper's models and in `sharp`, and `(1 − gamma2·course_nu2)(1 − gamma_wall·r)` in
        `congested`. Other models have none.

        Args:
            nu1, nu2, wall_ratio, columns: As in `predict`.
            warn: Whether to warn far from the fitted windows.

        Returns:
            The factor, which has no unit and is 1 for one-way flow with no walls: a float, or an
            array if any argument is one.

        Raises:
            InputError: As in `predict`, or if the model has no penalty.
            FitError: If the fit failed.

        Example:
            >>> paper = pedfd.load_fit("paper")
            >>> round(paper.penalty(nu1=0.9, nu2=0.1, wall_ratio=0.5), 2)
            0.56
        """
        curve = prediction.curve_of(self)
        needed = prediction.penalty_columns(self)
        if needed is None:
            raise errors.InputError(f"The {self.model} model has no penalty. Use its capacity.")
        given = {"nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio, **columns}
        conditions = prediction.checked_conditions(self, given, needed, warn)
        return float_or_array(curve.penalty(conditions))

    def to_polars(self) -> "pl.DataFrame":
        """Give the estimates as a table.

        Returns:
            A row for each free parameter, in the model's order, with these columns:

            - `model`, `parameter`: Their names. `unit`: That of the parameter, if it has one.
            - `estimate`, `std_error`, `t`, `p`: As in `parameters`.
            - `low`, `high`: The 95% interval: the bootstrap's if there is one, and else that of the
              clustered error.
            - `classical_std_error`: The paper's, which assumes independent windows.

            What the fit lacks is null.

        Raises:
            FitError: If the fit failed.

        Example:
            >>> table = pedfd.fit_diagram("windows.parquet", "weidmann").to_polars()
            >>> table.select("parameter", "unit", pl.col("estimate").round(1)).row(0)
            ('u', 'm/s', 1.2)
        """
        import polars as pl  # late, so that predicting does without it

        prediction.require_converged(self)
        intervals = intervals_of(self)
        rows = []
        for name, estimate in self.parameters.items():
            labels = {"model": self.model, "parameter": name, "unit": self.units.get(name)}
            ends = vars(intervals[name]) if name in intervals else {}
            rows.append(ends | asdict(estimate) | labels)
        schema = dict.fromkeys(_TEXT_COLUMNS, pl.String) | dict.fromkeys(
            _NUMBER_COLUMNS, pl.Float64
        )
        return pl.DataFrame(rows, schema=schema).fill_nan(None)

    def to_dict(self) -> dict[str, Any]:
        """Give the fit as plain data for strict JSON, which `load_fit` takes back.

        Returns:
            The key `format`, and a key for each of the fit's stored attributes. Tuples become
            lists, and numbers that are not finite become None. No formula is included.

        Example:
            >>> saved = pedfd.load_fit("paper").to_dict()
            >>> saved["format"], saved["model"], saved["parameters"]["c0"]["estimate"]
            (1, 'full', 1.566)
        """
        # `asdict` copies every field, and a user's model need not be fit for copying.
        without_code = replace(self, definition=None)
        saved = {"format": FORMAT, **asdict(without_code)}
        del saved["definition"]
        for key in _OPTIONAL_KEYS:
            if saved[key] is None:
                del saved[key]
        if self.bootstrap is not None and self.bootstrap.condensed_to is None:
            del saved["bootstrap"]["condensed_to"]
        # By way of JSON, tuples become lists, and the infinite t of a perfect fit becomes None.
        return msgspec.json.decode(msgspec.json.encode(saved, enc_hook=np.generic.item), type=dict)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, whole or not at all. `load_fit` reads it back.

        Args:
            path: The file to write. An empty file or a single saved fit is replaced, and no other
                file is.

        Raises:
            OutputError: If the file cannot be written, or if it holds something else, such as a
                windows table or the several fits of a result folder.

        Example:
            >>> pedfd.load_fit("paper", model="base").save("base.json")
            >>> pedfd.load_fit("base.json").model
            'base'
        """
        _require_replaceable(Path(path))
        write_text(Path(path), as_json(self.to_dict()) + "\n")

    def __repr__(self) -> str:
        return printing.fit_text(self)

    def _repr_html_(self) -> str:
        return printing.fit_html(self)


def _negative_flow_warning(model: Model, smooth: bool) -> str:
    warning = "The predicted flow is negative."
    if smooth and model.extras.unsmoothed is not None:
        option = hint("hard") if current_spelling().command else hint("smooth", False)
        warning += (
            " The smoothed curve dips below zero at very low density. For the unsmoothed "
            f"curve use {option}."
        )
    return warning


def _require_replaceable(path: Path) -> None:
    """Refuse a regular file that holds anything but a single saved fit."""
    way_out = "Save the fit under another name, or delete that file first."
    try:
        if not path.is_file():
            return
        with path.open("rb") as file:
            content = file.read(LARGEST_SAVED_BYTES + 1)
    except OSError as error:
        raise errors.OutputError(
            f"Cannot tell what {path} holds, so it is not replaced: {error.strerror or error}. "
            f"{way_out}"
        ) from error
    if content and not _is_single_saved_fit(content):
        raise errors.OutputError(
            f"{path} exists and is not a single saved fit, so it is not replaced. {way_out}"
        )


def _is_single_saved_fit(content: bytes) -> bool:
    if len(content) > LARGEST_SAVED_BYTES:
        return False
    try:
        saved = json.loads(content)
    except (ValueError, RecursionError):
        return False
    return isinstance(saved, dict) and _IDENTIFYING_KEYS.issubset(saved)
