"""Making a `Fit` from the JSON of a saved one, and checking each value on the way.

A file may be damaged or edited by hand. The error then names the value, as in
"parameters.u.estimate must be a finite number". Unknown keys are ignored, so that a later release
can add some within one format.
"""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.fit_values import (
    BootstrapSummary,
    Clusters,
    Estimate,
    Interval,
    NewPlaceErrors,
    OccupiedCells,
    OwnModel,
)
from pedfd_jax.fit.predicting.mixes import WORD_PATTERN

_KIND_NAMES = {
    int: "a whole number",
    float: "a finite number",
    bool: "true or false",
    str: "text",
    dict: "an object",
    list: "a list",
}
_LARGEST_NUMBER = 1e300
"""JSON's whole numbers have no limit, and a larger one might not fit into a float."""
_MOST_PARTS = 10
"""The part of an occupied cell is written as one digit."""


class BrokenFitError(Exception):
    """What is wrong with a saved fit, as the end of a sentence."""


# Checked values of JSON.


def _checked(value: Any, kind: type, name: str) -> Any:
    """The value, if it is of this kind. A whole number serves as a float, and a bool does not."""
    if kind is float:
        if type(value) in (int, float) and abs(value) < _LARGEST_NUMBER:
            return float(value)
    elif type(value) is kind:
        return value
    raise BrokenFitError(f"{name} must be {_KIND_NAMES[kind]}")


def _checked_numbers(
    values: Any, count: int, name: str, for_null: float | None = None
) -> list[float]:
    if len(_checked(values, list, name)) != count:
        raise BrokenFitError(f"{name} must have {count} numbers")
    return [
        for_null
        if value is None and for_null is not None
        else _checked(value, float, f"each number in {name}")
        for value in values
    ]


@dataclass(frozen=True)
class _JsonObject:
    """An object within a saved fit, whose values are checked as they are taken."""

    values: dict[str, Any]
    path: str = ""
    """Where it is in the fit, such as "bootstrap.parameters". It is empty for the fit itself."""

    def path_of(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def has(self, key: str) -> bool:
        """Whether the key is there. A null counts as missing."""
        return self.values.get(key) is not None

    def required(self, key: str, kind: type) -> Any:
        if not self.has(key):
            raise BrokenFitError(f"it has no {self.path_of(key)}")
        return _checked(self.values[key], kind, self.path_of(key))

    def optional(self, key: str, kind: type, default: Any = None) -> Any:
        return self.required(key, kind) if self.has(key) else default

    def child(self, key: str) -> "_JsonObject":
        """The object under this key."""
        return _JsonObject(self.required(key, dict), self.path_of(key))

    def names(self, key: str) -> tuple[str, ...]:
        """The list of texts under this key."""
        names = self.required(key, list)
        return tuple(_checked(name, str, f"each of {self.path_of(key)}") for name in names)

    def mapping(self, key: str, kind: type) -> dict[str, Any]:
        """The object under this key, whose values are all of one kind. It may be missing."""
        if not self.has(key):
            return {}
        child = self.child(key)
        return {name: child.required(name, kind) for name in child.values}


# The fit.


def format_of(saved: Any) -> int:
    """The version of a saved fit's layout."""
    if not isinstance(saved, dict):
        raise BrokenFitError("it is not a JSON object")
    version = _JsonObject(saved).required("format", int)
    if version < 1:
        raise BrokenFitError(f"there is no format {version}")
    return version


def fit_from(values: dict[str, Any]) -> Fit:
    """The fit that `Fit.to_dict` gave these values for."""
    saved = _JsonObject(values)
    fit = _fit_without_estimates(saved)
    if not saved.required("converged", bool):
        return replace(fit, failure=saved.optional("failure", str, "No reason is saved."))

    # A fit that does not say which errors it has is from before there were clustered ones.
    errors = saved.optional("errors", str, "classical")
    if errors not in ("clustered", "classical", "none"):
        raise BrokenFitError("errors must be clustered, classical or none")
    parameters = _parameters(saved.child("parameters"), fit, errors)
    return replace(
        fit,
        converged=True,
        parameters=parameters,
        errors=errors,
        clusters=_clusters(saved.child("clusters"), len(parameters))
        if errors == "clustered"
        else None,
        covariance=_covariance(saved, len(parameters)),
        r2=saved.optional("r2", float),
        adjusted_r2=saved.optional("adjusted_r2", float),
        bootstrap=_bootstrap(saved, list(parameters)),
        occupied=_occupied_cells(saved, fit.ranges),
        mixes=_mixes(saved),
        new_place=_new_place_errors(saved),
    )


def _fit_without_estimates(saved: _JsonObject) -> Fit:
    """What every saved fit has, even one that failed."""
    model = saved.required("model", str)
    own_model = _own_model(saved)
    if own_model is None and model not in MODELS:
        raise BrokenFitError(f"this release has no model {model!r}")

    ranges = {}
    for name, pair in saved.optional("ranges", dict, {}).items():
        low, high = _checked_numbers(pair, 2, f"ranges.{name}")
        ranges[name] = (low, high)
    held = saved.optional("held", dict, {})
    warnings = saved.optional("warnings", list, [])
    return Fit(
        model=model,
        own_model=own_model,
        converged=False,
        n=saved.required("n", int),
        held={name: _checked(why, str, f"held.{name}") for name, why in held.items()},
        ranges=ranges,
        weights=saved.optional("weights", str),
        left_out=saved.optional("left_out", int, 0),
        warnings=tuple(_checked(sentence, str, "each warning") for sentence in warnings),
    )


def _own_model(saved: _JsonObject) -> OwnModel | None:
    if not saved.has("own_model"):
        return None
    own_model = saved.child("own_model")
    return OwnModel(
        parameters=own_model.names("parameters"),
        columns=own_model.names("columns"),
        units=own_model.mapping("units", str),
        example=own_model.mapping("example", float),
    )


def _free_parameters(fit: Fit) -> list[str]:
    """The parameters that the saved fit must have estimates for."""
    if fit.own_model is not None:
        return [name for name in fit.own_model.parameters if name not in fit.held]
    model = MODELS[fit.model]
    held_effects = [name for name in fit.held if name in model.effects]  # only these can be held
    return [name for name in model.parameters if name not in held_effects]


def _parameters(entries: _JsonObject, fit: Fit, errors: str) -> dict[str, Estimate]:
    free = _free_parameters(fit)
    if set(entries.values) != set(free):
        raise BrokenFitError(f"its parameters must be {', '.join(free)}")

    classical_key = "std_error" if errors == "classical" else "classical_std_error"
    parameters = {}
    for name in free:
        entry = entries.child(name)
        parameters[name] = Estimate(
            estimate=entry.required("estimate", float),
            std_error=entry.optional("std_error", float, math.nan),
            t=entry.optional("t", float, math.nan),
            p=entry.optional("p", float, math.nan),
            classical_std_error=entry.optional(classical_key, float, math.nan),
        )
    if fit.own_model is None:
        for name in MODELS[fit.model].extras.divisors:
            if parameters[name].estimate == 0:
                raise BrokenFitError(f"{name} must not be 0")
    return parameters


def _covariance(
    saved: _JsonObject, size: int, for_null: float | None = None
) -> list[list[float]] | None:
    rows = saved.optional("covariance", list)
    if rows is None:
        return None
    if len(rows) != size:
        raise BrokenFitError(f"covariance must have {size} rows")
    return [_checked_numbers(row, size, "a row of covariance", for_null) for row in rows]


def _clusters(saved: _JsonObject, size: int) -> Clusters:
    covariance = _covariance(saved, size, for_null=math.nan)
    degrees_of_freedom = saved.required("degrees_of_freedom", int)
    if covariance is None or degrees_of_freedom < 1:
        raise BrokenFitError("clusters must have a covariance, and degrees_of_freedom from 1")
    return Clusters(
        unit=saved.required("unit", str),
        count=saved.required("count", int),
        degrees_of_freedom=degrees_of_freedom,
        covariance=covariance,
    )


def _bootstrap(saved: _JsonObject, free: list[str]) -> BootstrapSummary | None:
    if not saved.has("bootstrap"):
        return None
    bootstrap = saved.child("bootstrap")
    return BootstrapSummary(
        replicates=bootstrap.required("replicates", int),
        failed=bootstrap.required("failed", int),
        resample=bootstrap.required("resample", str),
        seed=bootstrap.required("seed", int),
        parameters={name: _interval(bootstrap.child("parameters").child(name)) for name in free},
        interval=bootstrap.optional("interval", str, "percentile"),
        widening=bootstrap.optional("widening", float, 1.0),
        units=bootstrap.optional("units", int),
        block_length=bootstrap.optional("block_length", int),
        condensed_to=bootstrap.optional("condensed_to", int),
    )


def _interval(entry: _JsonObject) -> Interval:
    return Interval(
        std_error=entry.required("std_error", float),
        low=entry.required("low", float),
        high=entry.required("high", float),
    )


def _occupied_cells(
    saved: _JsonObject, ranges: dict[str, tuple[float, float]]
) -> OccupiedCells | None:
    if not saved.has("occupied"):
        return None
    occupied = saved.child("occupied")
    columns = occupied.names("columns")
    parts = occupied.required("parts", int)
    cells = occupied.required("cells", str)

    for name in columns:
        low, high = ranges.get(name, (0, 0))
        if low >= high:
            raise BrokenFitError("each of occupied.columns must have a range")
    word = "[0-9]" * len(columns)
    if not 1 <= parts <= _MOST_PARTS or not re.fullmatch(f"{word}( {word})*", cells):
        raise BrokenFitError(
            f"occupied must have 1 to {_MOST_PARTS} parts, and a digit a column in each cell"
        )
    return OccupiedCells(columns=columns, parts=parts, cells=cells)


def _mixes(saved: _JsonObject) -> dict[str, str] | None:
    mixes = saved.mapping("mixes", str)
    for kind, words in mixes.items():
        if not all(re.fullmatch(WORD_PATTERN, word) for word in words.split(" ")):
            raise BrokenFitError(f"mixes.{kind} must have words such as 9,0,308,2.74")
    return mixes or None


def _new_place_errors(saved: _JsonObject) -> NewPlaceErrors | None:
    if not saved.has("new_place"):
        return None
    new_place = saved.child("new_place")
    band_width = new_place.required("band_width", float)
    listed = new_place.required("errors", list)
    errors = _checked_numbers(listed, len(listed), "new_place.errors")
    if band_width <= 0 or not errors:
        raise BrokenFitError("new_place must have a band_width above 0, and some errors")
    return NewPlaceErrors(new_place.required("groups", int), band_width, tuple(errors))
