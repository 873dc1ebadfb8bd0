"""The values of a saved fit, each checked as it is taken from the JSON."""

import math
import re
from typing import Any

from pedfd_jax.fit.fit_values import Estimate, Interval, Occupied, OwnModel, Spread
from pedfd_jax.fit.fit import Fit
from pedfd_jax.fit.models.built_in import MODELS

_KINDS = {
    int: "a whole number",
    bool: "true or false",
    str: "text",
    dict: "an object",
    list: "a list",
}


class BrokenFitError(Exception):
    """What is wrong with a saved fit."""


def _checked(value: Any, kind: type, name: str) -> Any:
    if kind is float:
        if type(value) in (int, float) and abs(value) < 1e300:
            return float(value)
    elif type(value) is kind:
        return value
    raise BrokenFitError(f"{name} must be {_KINDS.get(kind, 'a finite number')}")


def _take(saved: dict[str, Any], key: str, kind: type, default: Any = ..., of: str = "") -> Any:
    name = f"{of}.{key}" if of else key
    if saved.get(key) is not None:
        return _checked(saved[key], kind, name)
    if default is ...:
        raise BrokenFitError(f"it has no {name}")
    return default


def _numbers(values: Any, count: int, name: str) -> list[float]:
    if len(_checked(values, list, name)) != count:
        raise BrokenFitError(f"{name} must have {count} numbers")
    return [_checked(value, float, f"each number in {name}") for value in values]


def _words(saved: dict[str, Any], key: str, of: str) -> tuple[str, ...]:
    words = _take(saved, key, list, of=of)
    return tuple(_checked(word, str, f"each of {of}.{key}") for word in words)


def format_of(saved: Any) -> int:
    """The version of the layout."""
    if not isinstance(saved, dict):
        raise BrokenFitError("it is not a JSON object")
    if (version := _take(saved, "format", int)) < 1:
        raise BrokenFitError(f"there is no format {version}")
    return version


def fit_from(saved: dict[str, Any]) -> Fit:
    """Unknown keys are ignored, so that a later release can add some within one format."""
    model, own = _take(saved, "model", str), _own_model(_take(saved, "own_model", dict, None))
    if own is None and model not in MODELS:
        raise BrokenFitError(f"this release has no model {model!r}")
    ranges = {
        name: _numbers(span, 2, f"ranges.{name}")
        for name, span in _take(saved, "ranges", dict, {}).items()
    }
    held = _take(saved, "held", dict, {})
    common = {
        "model": model,
        "own_model": own,
        "n": _take(saved, "n", int),
        "held": {name: _checked(why, str, f"held.{name}") for name, why in held.items()},
        "ranges": {name: (low, high) for name, (low, high) in ranges.items()},
        "left_out": _take(saved, "left_out", int, 0),
        "warnings": tuple(
            _checked(sentence, str, "each warning")
            for sentence in _take(saved, "warnings", list, [])
        ),
    }
    if not _take(saved, "converged", bool):
        return Fit(
            **common, converged=False, failure=_take(saved, "failure", str, "No reason is saved.")
        )
    entries = _take(saved, "parameters", dict)
    if own is None:
        effects, divisors = MODELS[model].effects, MODELS[model].extras.divisors
        names = MODELS[model].parameters
        free = [name for name in names if name not in effects or name not in held]
    else:
        free, divisors = [name for name in own.parameters if name not in held], ()
    if set(entries) != set(free):
        raise BrokenFitError(f"its parameters must be {', '.join(free)}")
    parameters = {
        name: _estimate(_take(entries, name, dict, of="parameters"), name) for name in free
    }
    for name in divisors:
        if parameters[name].estimate == 0:
            raise BrokenFitError(f"{name} must not be 0")
    if (covariance := _take(saved, "covariance", list, None)) is not None:
        if len(covariance) != len(free):
            raise BrokenFitError(f"covariance must have {len(free)} rows")
        covariance = [_numbers(row, len(free), "a row of covariance") for row in covariance]
    spread = _take(saved, "bootstrap", dict, None)
    return Fit(
        **common,
        converged=True,
        parameters=parameters,
        r2=_take(saved, "r2", float, None),
        adjusted_r2=_take(saved, "adjusted_r2", float, None),
        covariance=covariance,
        bootstrap=None if spread is None else _spread(spread, free),
        occupied=_occupied(_take(saved, "occupied", dict, None), ranges),
    )


def _own_model(saved: dict[str, Any] | None) -> OwnModel | None:
    if saved is None:
        return None
    of = "own_model"
    units, example = (_take(saved, key, dict, {}, of) for key in ("units", "example"))
    return OwnModel(
        _words(saved, "parameters", of),
        _words(saved, "columns", of),
        {name: _take(units, name, str, of=f"{of}.units") for name in units},
        {name: _take(example, name, float, of=f"{of}.example") for name in example},
    )


def _occupied(saved: dict[str, Any] | None, ranges: dict[str, list[float]]) -> Occupied | None:
    if saved is None:
        return None
    of = "occupied"
    columns, parts = _words(saved, "columns", of), _take(saved, "parts", int, of=of)
    cells, word = _take(saved, "cells", str, of=of), f"[0-9]{{{len(columns)}}}"
    if not all(name in ranges and ranges[name][0] < ranges[name][1] for name in columns):
        raise BrokenFitError("each of occupied.columns must have a range")
    if not 1 <= parts <= 10 or not re.fullmatch(f"{word}( {word})*", cells):
        raise BrokenFitError("occupied must have 1 to 10 parts, and a digit a column in each cell")
    return Occupied(columns, parts, cells)


def _estimate(saved: dict[str, Any], name: str) -> Estimate:
    of = f"parameters.{name}"
    statistics = (_take(saved, key, float, math.nan, of) for key in ("std_error", "t", "p"))
    return Estimate(_take(saved, "estimate", float, of=of), *statistics)


def _spread(saved: dict[str, Any], free: list[str]) -> Spread:
    def take(key: str, kind: type, default: Any = ...) -> Any:
        return _take(saved, key, kind, default, "bootstrap")

    def interval(name: str) -> Interval:
        of = "bootstrap.parameters"
        entry = _take(take("parameters", dict), name, dict, of=of)
        keys = ("std_error", "low", "high")
        return Interval(*(_take(entry, key, float, of=f"{of}.{name}") for key in keys))

    return Spread(
        replicates=take("replicates", int),
        failed=take("failed", int),
        resample=take("resample", str),
        seed=take("seed", int),
        parameters={name: interval(name) for name in free},
        interval=take("interval", str, "percentile"),
        widening=take("widening", float, 1.0),
        units=take("units", int, None),
        block_length=take("block_length", int, None),
    )
