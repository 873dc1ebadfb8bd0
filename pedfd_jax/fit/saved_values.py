"""Making a `Fit` from the JSON of a saved one, which may be damaged or edited by hand.

The classes of fit_values.py are the schema, by which msgspec checks each value. What is checked
here is that the values agree with each other and with the model. Unknown keys are ignored, so that
a later release can add some within one format.
"""

import math
import re
import sys
from dataclasses import replace
from typing import Any

import msgspec
from msgspec import ValidationError

from pedfd_jax.engine.models.built_in import MODELS
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.fit_values import Count, Estimate, Interval, OccupiedCells
from pedfd_jax.fit.predicting.mixes import WORD_PATTERN

_ENTRY_TYPES = {
    "parameters": Estimate,
    "ranges": tuple[float, float],
    "bootstrap.parameters": Interval,
}
"""These objects are checked an entry at a time, since msgspec does not say which one is broken."""


class _Version(msgspec.Struct):
    """The one key that every format has."""

    format: Count


def format_of(saved: Any) -> int:
    """The version of a saved fit's layout."""
    if not isinstance(saved, dict):
        raise ValidationError("it is not a JSON object")
    return msgspec.convert(saved, _Version).format


def migrate_fit(saved: dict[str, Any]) -> dict[str, Any]:
    """A saved fit of any release, with the keys that this release writes.

    A fit without `errors` has only classical ones, under `std_error`. Any other key that an older
    fit lacks has its default in fit_values.py.
    """
    parameters = saved.get("parameters")
    is_old = saved.get("converged") and saved.get("errors") is None
    if not is_old or not isinstance(parameters, dict):
        return saved
    migrated = dict(parameters)
    for name, entry in parameters.items():
        if isinstance(entry, dict) and "std_error" in entry:
            migrated[name] = entry | {"classical_std_error": entry["std_error"]}
    return saved | {"errors": "classical", "clusters": None, "parameters": migrated}


def fit_from(saved: dict[str, Any]) -> Fit:
    """The fit that `Fit.to_dict` gave these values for. A `ValidationError` says what is broken."""
    values = _without_nulls(migrate_fit(saved), path="")
    fit = msgspec.convert(values | {"definition": None}, Fit)
    if fit.own_model is None and fit.model not in MODELS:
        raise ValidationError(f"this release has no model {fit.model!r}")
    if not fit.converged:
        return replace(fit, failure=fit.failure or "No reason is saved.")

    free = _free_parameters(fit)
    fit = replace(fit, parameters=_in_order(fit.parameters, free, "parameters"))
    if fit.bootstrap is not None:
        intervals = _in_order(fit.bootstrap.parameters, free, "bootstrap.parameters")
        fit = replace(fit, bootstrap=replace(fit.bootstrap, parameters=intervals))
    _check_agreement(fit)
    return fit


def _without_nulls(value: Any, path: str) -> Any:
    """JSON without the keys that are null, which then get their defaults, such as NaN for `t`."""
    if isinstance(value, dict):
        prefix = f"{path}." if path else ""
        kept = {
            key: _without_nulls(item, f"{prefix}{key}")
            for key, item in value.items()
            if item is not None
        }
        if path in _ENTRY_TYPES:
            _check_entries(kept, path)
        return kept
    if isinstance(value, list | tuple):
        return [_without_nulls(item, path) for item in value]
    if isinstance(value, int | float) and not abs(value) <= sys.float_info.max:
        raise ValidationError(f"{path} must be a finite number")
    if value is None and path == "clusters.covariance":
        return math.nan  # a parameter may have no clustered error
    return value


def _check_entries(entries: dict[str, Any], path: str) -> None:
    for name, entry in entries.items():
        try:
            msgspec.convert(entry, _ENTRY_TYPES[path])
        except ValidationError as error:
            raise ValidationError(f"{path}.{name}: {error}") from None


def _free_parameters(fit: Fit) -> list[str]:
    """The parameters that the saved fit must have estimates for."""
    if fit.own_model is not None:
        return [name for name in fit.own_model.parameters if name not in fit.held]
    model = MODELS[fit.model]
    held_effects = [name for name in fit.held if name in model.effects]  # only these can be held
    return [name for name in model.parameters if name not in held_effects]


def _in_order(entries: dict[str, Any], free: list[str], key: str) -> dict[str, Any]:
    """The entries in the order of the covariance, which a program that sorts keys has lost."""
    if set(entries) != set(free):
        raise ValidationError(f"its {key} must be {', '.join(free)}")
    return {name: entries[name] for name in free}


def _check_agreement(fit: Fit) -> None:
    """Refuse a converged fit whose values, each of the right type, cannot be used together."""
    if fit.own_model is None:
        for name in MODELS[fit.model].extras.divisors:
            if fit.parameters[name].estimate == 0:
                raise ValidationError(f"{name} must not be 0")
    if (fit.errors == "clustered") != (fit.clusters is not None):
        raise ValidationError("it must have clusters if its errors are clustered, and only then")
    if fit.covariance is not None:
        _check_square(fit.covariance, len(fit.parameters), "covariance")
    if fit.clusters is not None:
        _check_square(fit.clusters.covariance, len(fit.parameters), "clusters.covariance")
    if fit.occupied is not None:
        _check_cells(fit.occupied, fit.ranges)
    for kind, words in (fit.mixes or {}).items():
        if not all(re.fullmatch(WORD_PATTERN, word) for word in words.split(" ")):
            raise ValidationError(f"mixes.{kind} must have words such as 9,0,308,2.74")


def _check_square(rows: list[list[float]], size: int, key: str) -> None:
    if [len(row) for row in rows] != [size] * size:
        raise ValidationError(f"{key} must have {size} rows of {size} numbers")


def _check_cells(occupied: OccupiedCells, ranges: dict[str, tuple[float, float]]) -> None:
    for name in occupied.columns:
        low, high = ranges.get(name, (0, 0))
        if low >= high:
            raise ValidationError("each of occupied.columns must have a range")
    word = "[0-9]" * len(occupied.columns)
    if not re.fullmatch(f"{word}( {word})*", occupied.cells):
        raise ValidationError("occupied.cells must have a digit for each column in each word")
