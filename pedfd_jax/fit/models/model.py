"""A model of flow: a formula of columns and parameters, and where its fit starts."""

import copy
import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pedfd_jax.errors import InputError, suggestion

Function = Callable[..., Any]
"""Takes columns and parameters by name."""

_UNBOUNDED = (-math.inf, math.inf)
_RESERVED = ("flow", "smooth", "warn", "run", "group", "area")


@dataclass(frozen=True, eq=False)
class Formula:
    """What the solver is compiled for. Models that share one share its kernels."""

    function: Function
    parameters: tuple[str, ...]
    columns: tuple[str, ...]
    bounds: tuple[tuple[float, float], ...]
    """The least and the greatest value of each parameter."""

    @property
    def bounded(self) -> bool:
        return any(pair != _UNBOUNDED for pair in self.bounds)


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What a built-in model knows of itself, beyond its formula."""

    takes_numpy: bool = False
    """Whether its functions work on whole NumPy arrays, so that predicting needs no JAX."""
    guesses: Callable[[float, float], Sequence[Mapping[str, float]]] | None = None
    """Starting points, from a rough speed and capacity of the windows."""
    unsmoothed: Function | None = None
    """The flow with a plain minimum in place of a soft one."""
    ceiling: Function | None = None
    """The capacity, where that is a branch of the formula and not the peak of its curve."""
    peak_density: Function | None = None
    """Where the curve peaks, if there is a closed form. NaN where it has no peak."""
    penalty: Function | None = None
    divisors: tuple[str, ...] = ()
    """Parameters that must not be 0."""
    runaways: Mapping[str, str] = field(default_factory=dict)
    """Parameter -> what it means, and what to do, if it grows without bound."""


class Model:
    """A fundamental diagram of your own, for `fit_diagram`, `bootstrap_fit` and `compare_models`.

    Args:
        formula: Gives the flow of one window, in people per metre and second. Write it with
            arithmetic and `jax.numpy`. The arguments that `start` names are its parameters. The
            others are columns of the windows table, but for those with a default, which keep it.
        start: Parameter -> the value from which the fit starts.
        name: For tables, figures and saved fits. The default is the function's name.
        bounds: Parameter -> `(least, greatest)`, with None for no limit.
        units: Parameter -> its unit, for tables.
        effects: Parameter -> the column whose effect it measures. Where that column does not
            vary, the parameter is held at 0 and the fit says so.
        extras: For the built-in models only.
    """

    def __init__(
        self,
        formula: Function,
        start: Mapping[str, float],
        *,
        name: str | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        units: Mapping[str, str] | None = None,
        effects: Mapping[str, str] | None = None,
        extras: Extras | None = None,
    ) -> None:
        self.name = _name_of(formula) if name is None else name
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"A model's name must be text, not {name!r}.")
        arguments = _arguments(formula)
        self.start = _checked_start(start, arguments)
        columns = [
            argument.name
            for argument in arguments.values()
            if argument.name not in start and argument.default is argument.empty
        ]
        _check_columns(columns)
        limits = _by_parameter("bounds", bounds, self.start)
        self.formula = Formula(
            formula,
            tuple(self.start),
            tuple(columns),
            tuple(_checked_bounds(key, limits.get(key), self.start[key]) for key in self.start),
        )
        self.units = {k: str(unit) for k, unit in _by_parameter("units", units, self.start).items()}
        self.effects = _by_parameter("effects", effects, self.start)
        for column in self.effects.values():
            if column not in columns:
                raise InputError(
                    f"effects names {column!r}, which is no column of the formula. "
                    f"{suggestion(str(column), columns)}"
                )
        self.extras = extras or Extras()
        self.omitted: tuple[str, ...] = ()

    def without(self, *effects: str, name: str) -> "Model":
        """The same model with these parameters of `effects` kept at 0, under another name."""
        _by_parameter("without", dict.fromkeys(effects), self.effects)
        simpler = copy.copy(self)
        simpler.name, simpler.omitted = name, (*self.omitted, *effects)
        return simpler

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in the order in which tables list them."""
        return tuple(name for name in self.formula.parameters if name not in self.omitted)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the windows table that the flow depends on."""
        unused = {self.effects[name] for name in self.omitted}
        unused -= {self.effects.get(name) for name in self.parameters}
        return tuple(name for name in self.formula.columns if name not in unused)

    def __repr__(self) -> str:
        columns, parameters = ", ".join(self.columns), ", ".join(self.parameters)
        return f"Model {self.name}: flow from {columns}, with the parameters {parameters}"


def _name_of(formula: Function) -> str:
    name = getattr(formula, "__name__", "")
    return name if name.isidentifier() else "own"


def _arguments(formula: Function) -> Mapping[str, inspect.Parameter]:
    try:
        arguments = inspect.signature(formula).parameters
    except (TypeError, ValueError):
        raise InputError(f"A model's formula must be a Python function, not {formula!r}.") from None
    for argument in arguments.values():
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            raise InputError(
                f"The formula's argument {argument} cannot be passed by name. Give each column "
                "and parameter a name of its own, as in `def linear(density, u, rho_jam)`."
            )
    return arguments


def _by_parameter(option: str, given: Any, known: Mapping[str, Any]) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{option} must be a dict with the names of parameters as its keys.")
    for name in given:
        if name not in known:
            raise InputError(
                f"{option} names {name!r}, which is no such parameter of the formula. "
                f"{suggestion(str(name), known)}"
            )
    return dict(given)


def _checked_start(start: Any, arguments: Mapping[str, Any]) -> dict[str, float]:
    values = _by_parameter("start", start, arguments)
    if not values:
        raise InputError('start must name at least one parameter, as in start={"u": 1.3}.')
    for name, value in values.items():
        is_number = isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
        if not is_number or not math.isfinite(value):
            raise InputError(f"The start of {name} must be one finite number, not {value!r}.")
    return {name: float(value) for name, value in values.items()}


def _check_columns(columns: list[str]) -> None:
    if not columns:
        raise InputError(
            "The formula takes no column. Give it an argument that start does not name, "
            "such as density."
        )
    for name in columns:
        if name in _RESERVED:
            raise InputError(
                f"A formula cannot take a column called {name}, which has a meaning of its own. "
                "Give the argument, and its column of numbers, another name."
            )


def _checked_bounds(name: str, pair: Any, start: float) -> tuple[float, float]:
    if pair is None:
        return _UNBOUNDED
    try:
        low, high = (
            widest if given is None else float(given)
            for given, widest in zip(pair, _UNBOUNDED, strict=True)
        )
    except (TypeError, ValueError):
        raise InputError(
            f"The bounds of {name} must be (least, greatest), with None for no limit, not {pair!r}."
        ) from None
    if not low < high:
        raise InputError(f"The lower bound of {name}, {low:g}, must be below the upper, {high:g}.")
    if not low <= start <= high:
        raise InputError(f"The start of {name}, {start:g}, must lie from {low:g} to {high:g}.")
    return low, high
