"""A fitted diagram: what it holds, what it predicts, and how it is saved."""

import math
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pedfd_jax import errors
from pedfd_jax.fit import prediction, printing
from pedfd_jax.fit.fit_values import FitValues
from pedfd_jax.fit.models.arrays import is_traced
from pedfd_jax.fit.models.conditions import plain
from pedfd_jax.fit.models.curve import Peak
from pedfd_jax.whole_files import as_json, write_text

FORMAT = 1
_SAVED_IF_THERE = ("bootstrap", "occupied", "own_model")


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(FitValues):
    """A fundamental diagram fitted to windows. It prints as the paper's table.

    A fit that failed has `converged` false, says why in `failure`, holds no estimates, and raises
    `FitError` when asked to predict.

    `predict`, `capacity`, `peak` and `penalty` take the model's columns by name. They give floats,
    or arrays if any argument is one. Arrays broadcast against each other, and NaN gives NaN. They
    work under `jax.jit`, `vmap` and `grad`, where they check no value and warn of nothing.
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
        return prediction.fitted_columns(prediction.model_of(self), self.held)

    @property
    def units(self) -> dict[str, str]:
        """Parameter -> its unit, for those that have one."""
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
        """The flow, in people per metre and second.

        Args:
            density: People per m².
            nu1, nu2, wall_ratio, columns: Those in `Fit.columns` are needed. Other measured
                columns are ignored.
            smooth: False takes the plain minimum of free flow and capacity, in a model that
                has a soft one.
            warn: Whether to warn far from the fitted windows, and of a negative flow.
        """
        curve = prediction.curve_of(self)
        given = {"density": density, "nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio, **columns}
        flow = curve.flow(prediction.checked_conditions(self, given, self.columns, warn), smooth)
        if warn and not is_traced(flow) and np.any(flow < 0):
            sentence = "The predicted flow is negative."
            if smooth and curve.model.extras.unsmoothed is not None:
                sentence += (
                    " The smoothed curve dips below zero at very low density. For the unsmoothed "
                    "curve use --hard, or smooth=False in Python."
                )
            errors.warn(sentence)
        return plain(flow)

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
        """The most that can flow, in people per metre and second: the `peak` of the curve.

        In the paper's models and `sharp` it is the congested branch, `c0·penalty`. Only
        `triangular` needs a density: its branch is `penalty/tau + w·density`.
        """
        curve = prediction.curve_of(self)
        given = {"density": density, "nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio, **columns}
        if curve.model.extras.ceiling is None:
            return self._peak(given, warn).capacity
        at = prediction.checked_conditions(self, given, prediction.capacity_columns(self), warn)
        return plain(curve.capacity(at))

    def peak(self, *, warn: bool = True, **columns: ArrayLike | None) -> Peak:
        """The top of the curve: its `capacity`, and the `density` at which that is reached.

        Both are NaN, with a warning, where the curve only rises or levels off.
        """
        return self._peak(columns, warn)

    def _peak(self, given: dict[str, Any], warn: bool) -> Peak:
        curve = prediction.curve_of(self)
        at = prediction.checked_conditions(self, given, prediction.peak_columns(self), warn=False)
        peak = curve.peak(at)
        if warn and not is_traced(peak):
            for sentence in prediction.extrapolations_of(self, given | {"density": peak.density}):
                errors.warn(sentence)
            if (np.isnan(peak.density) & ~np.isnan(sum(at.values()))).any():
                errors.warn(f"The curve of the {self.model} model has no peak at these values.")
        return Peak(plain(peak.capacity), plain(peak.density))

    def penalty(
        self,
        *,
        nu1: ArrayLike | None = None,
        nu2: ArrayLike | None = None,
        wall_ratio: ArrayLike | None = None,
        warn: bool = True,
        **columns: ArrayLike | None,
    ) -> Any:
        """The factor by which directions and walls lower the capacity.

        In the paper's models it is `(1 − gamma1·ν1)(1 − gamma2·ν2)(1 − gamma_wall·r)`, and in
        `congested` it is `(1 − gamma2·course_nu2)(1 − gamma_wall·r)`. Other models have none.
        """
        curve = prediction.curve_of(self)
        if (needed := prediction.penalty_columns(self)) is None:
            raise errors.InputError(f"The {self.model} model has no penalty. Use its capacity.")
        given = {"nu1": nu1, "nu2": nu2, "wall_ratio": wall_ratio, **columns}
        return plain(curve.penalty(prediction.checked_conditions(self, given, needed, warn)))

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain data for strict JSON, which `load_fit` takes back."""
        saved = {"format": FORMAT, **asdict(replace(self, definition=None))}
        del saved["definition"]
        for key in _SAVED_IF_THERE:
            if saved[key] is None:
                del saved[key]
        return _strict(saved)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, whole or not at all."""
        write_text(Path(path), as_json(self.to_dict()) + "\n")

    def __repr__(self) -> str:
        return printing.fit_text(self)

    def _repr_html_(self) -> str:
        return printing.fit_html(self)


def _strict(value: Any) -> Any:
    """JSON has no tuples, and no infinity for the t value of a perfect fit."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
