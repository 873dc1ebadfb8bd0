"""What a model of flow is: a formula, and the values from which its fit starts.

    def linear(density, u, rho_jam):
        return u * density * (1 - density / rho_jam)

    Model(linear, start={"u": 1.3, "rho_jam": 5})

The arguments that `start` names are the model's parameters, which are fitted. The others, here
`density`, are columns of the windows table.
"""

import copy
import inspect
import math
import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pedfd_jax.errors import InputError, suggestion

Function = Callable[..., Any]
"""A function that takes columns and parameters by name."""

_UNBOUNDED = (-math.inf, math.inf)
_RESERVED_NAMES = ("flow", "smooth", "warn", "run", "group", "area")
"""The fitted column, the options of `Fit.predict`, and the table's columns of text."""


@dataclass(frozen=True, eq=False)
class Formula:
    """The part of a model that the solver is compiled for.

    Models that share one `Formula`, such as base, nu1 and full, share their compiled code.
    """

    function: Function
    """Gives the flow of one window."""
    parameters: tuple[str, ...]
    """The arguments that are parameters, in the order in which the solver holds them."""
    columns: tuple[str, ...]
    """The arguments that are columns of the windows table."""
    bounds: tuple[tuple[float, float], ...]
    """The least and the greatest value of each parameter."""

    @property
    def bounded(self) -> bool:
        """Whether any parameter has a bound."""
        return any(pair != _UNBOUNDED for pair in self.bounds)


@dataclass(frozen=True, kw_only=True)
class BuiltInExtras:
    """What a built-in model may offer besides its formula. A user's model has the defaults."""

    takes_numpy: bool = False
    """Whether its functions work on whole NumPy arrays, so that predicting needs no JAX."""
    starting_points: Callable[[float, float], Sequence[Mapping[str, float]]] | None = None
    """Gives several starts for the fit, from a rough speed and a rough capacity of the windows."""
    ceiling: Function | None = None
    """Gives the capacity, in a model whose flow is the lesser of free flow and a capacity.
    Without a ceiling, the capacity is the peak of the curve."""
    levels_off: bool = False
    """Whether the flow stays at its capacity. If not, it falls again in a denser crowd."""
    unsmoothed: Function | None = None
    """Gives the flow with a plain minimum in place of a soft one. It may take `ceiling`."""
    peak_density: Function | None = None
    """Gives the density at which the curve peaks, or NaN. Without it, the peak is searched for."""
    penalty: Function | None = None
    """Gives the factor by which directions and walls lower the capacity."""
    divisors: tuple[str, ...] = ()
    """The parameters that the formula divides by, so that a saved fit must not have them at 0."""
    advice_if_unbounded: Mapping[str, str] = field(default_factory=dict)
    """For a parameter that may grow without bound in a fit: what that means, and what to do."""


@dataclass(frozen=True)
class ModelDescription:
    """How the report and the command's help present a built-in model. All of it is plain text."""

    title: str
    """The model's heading on the page."""
    formula: str
    """The formula in one line, for people to read."""
    explanation: str
    """What the formula's symbols mean. It may be empty."""
    like_the_paper: bool
    """Whether it is one of the paper's models, or a variant of them. Such a model is shown in the
    paper's section of the page, and if its fit fails the exit status is 1."""


class Model:
    """A fundamental diagram of your own, for `fit_diagram`, `bootstrap_fit` and `compare_models`.

    Args:
        formula: A function that gives the flow of one window, in people per metre and second.
            Write it with arithmetic and `jax.numpy`. The arguments that `start` names are its
            parameters. Any other argument is a column of the windows table, such as `density` in
            people per m², unless it has a default value, which it then keeps.
        start: For each parameter, the value from which the fit starts.
        name: The model's name in tables, figures and saved fits. The default is the function's.
        bounds: For some parameters, `(least, greatest)`, with None for no limit.
        units: For some parameters, the unit to show in tables.
        effects: For some parameters, the column whose effect they measure. If that column does not
            vary, the parameter is held at 0 and the fit says so.
        extras: For the built-in models only.

    Attributes:
        name, start, units, effects: As given.
        parameters: The names of the parameters.
        columns: The columns of the windows table that the flow depends on.
        description: How the report presents a built-in model. It is None for your own.

    Raises:
        InputError: If the formula is not a function with named arguments, takes no column, or
            lacks an argument that the other options name; or if a start is outside its bounds.

    Example:
        >>> def linear(density, u, rho_jam):
        ...     return u * density * (1 - density / rho_jam)
        >>> model = pedfd.Model(linear, start={"u": 1.3, "rho_jam": 5}, units={"u": "m/s"})
        >>> model
        Model linear: flow from density, with the parameters u, rho_jam
        >>> pedfd.fit_diagram("windows.parquet", model).converged
        True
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
        extras: BuiltInExtras | None = None,
    ) -> None:
        self.name = _checked_name(name, formula)
        arguments = _checked_arguments(formula)
        self.start = _checked_start(start, arguments)
        columns = _checked_columns(arguments, self.start)
        self.formula = Formula(
            function=formula,
            parameters=tuple(self.start),
            columns=columns,
            bounds=_checked_bounds(bounds, self.start),
        )
        given_units = _by_parameter("units", units, self.start)
        self.units = {parameter: str(unit) for parameter, unit in given_units.items()}
        self.effects = _checked_effects(effects, self.start, columns)
        self.extras = extras or BuiltInExtras()
        self.description: ModelDescription | None = None
        self.omitted: tuple[str, ...] = ()
        """The parameters of the formula that `without` has fixed at 0."""

    def without(self, *effects: str, name: str) -> "Model":
        """A simpler model, in which some parameters are fixed at 0.

        Compare it with this one to learn whether those effects matter.

        Args:
            effects: The parameters to fix. Each must be a key of the model's `effects`.
            name: The name of the simpler model.

        Returns:
            A new model. This one is not changed.

        Raises:
            InputError: If a parameter is not among the model's `effects`.

        Example:
            >>> def linear(density, nu2, u, rho_jam, crossing):
            ...     return u * density * (1 - density / rho_jam) * (1 - crossing * nu2)
            >>> start = {"u": 1.3, "rho_jam": 5, "crossing": 0}
            >>> model = pedfd.Model(linear, start, effects={"crossing": "nu2"})
            >>> model.without("crossing", name="plain")
            Model plain: flow from density, with the parameters u, rho_jam
        """
        _require_known("without", effects, self.effects)
        simpler = copy.copy(self)
        simpler.name = name
        simpler.omitted = (*self.omitted, *effects)
        simpler.description = None
        return simpler

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in the order in which tables list them."""
        return tuple(name for name in self.formula.parameters if name not in self.omitted)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the windows table that the flow depends on."""
        return fitted_columns(self, held=())

    def __repr__(self) -> str:
        columns = ", ".join(self.columns)
        parameters = ", ".join(self.parameters)
        return f"Model {self.name}: flow from {columns}, with the parameters {parameters}"


def fitted_columns(model: Model, held: Collection[str]) -> tuple[str, ...]:
    """The columns that the flow still depends on, if these parameters are held at 0.

    A column drops out when all the parameters that measure its effect are held or omitted.
    """
    switched_off = set()
    still_used = set()
    for parameter, column in model.effects.items():
        if parameter in held or parameter in model.omitted:
            switched_off.add(column)
        else:
            still_used.add(column)
    unused = switched_off - still_used
    return tuple(column for column in model.formula.columns if column not in unused)


# The checks of what a user gives to `Model`.


def _checked_name(name: Any, formula: Function) -> str:
    if name is None:
        function_name = getattr(formula, "__name__", "")
        return function_name if function_name.isidentifier() else "own"
    if not isinstance(name, str) or not name:
        raise InputError(f"A model's name must be text, not {name!r}.")
    return name


def _checked_arguments(formula: Function) -> Mapping[str, inspect.Parameter]:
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


def _by_parameter(option: str, given: Any, known: Collection[str]) -> dict[str, Any]:
    """A copy of an option such as `units`, which must map known parameters to values."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{option} must be a dict with the names of parameters as its keys.")
    _require_known(option, given, known)
    return dict(given)


def _require_known(option: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(
                f"{option} names {name!r}, which is no such parameter of the formula. "
                f"{suggestion(str(name), known)}"
            )


def _checked_start(start: Any, arguments: Collection[str]) -> dict[str, float]:
    values = _by_parameter("start", start, arguments)
    if not values:
        raise InputError('start must name at least one parameter, as in start={"u": 1.3}.')
    for name, value in values.items():
        is_number = isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
        if not is_number or not math.isfinite(value):
            raise InputError(f"The start of {name} must be one finite number, not {value!r}.")
    return {name: float(value) for name, value in values.items()}


def _checked_columns(
    arguments: Mapping[str, inspect.Parameter], parameters: Collection[str]
) -> tuple[str, ...]:
    """The arguments that are not parameters and have no default."""
    columns = tuple(
        name
        for name, argument in arguments.items()
        if name not in parameters and argument.default is argument.empty
    )
    if not columns:
        raise InputError(
            "The formula takes no column. Give it an argument that start does not name, "
            "such as density."
        )
    for name in columns:
        if name in _RESERVED_NAMES:
            raise InputError(
                f"A formula cannot take a column called {name}, which has a meaning of its own. "
                "Give the argument, and its column of numbers, another name."
            )
    return columns


def _checked_bounds(bounds: Any, start: Mapping[str, float]) -> tuple[tuple[float, float], ...]:
    """The least and the greatest value of every parameter, in the order of `start`."""
    given = _by_parameter("bounds", bounds, start)
    return tuple(_bounds_of(name, given.get(name), value) for name, value in start.items())


def _bounds_of(name: str, pair: Any, start: float) -> tuple[float, float]:
    if pair is None:
        return _UNBOUNDED
    try:
        least, greatest = pair
        low = -math.inf if least is None else float(least)
        high = math.inf if greatest is None else float(greatest)
    except (TypeError, ValueError):
        raise InputError(
            f"The bounds of {name} must be (least, greatest), with None for no limit, not {pair!r}."
        ) from None
    if not low < high:
        raise InputError(f"The lower bound of {name}, {low:g}, must be below the upper, {high:g}.")
    if not low <= start <= high:
        raise InputError(f"The start of {name}, {start:g}, must lie from {low:g} to {high:g}.")
    return low, high


def _checked_effects(
    effects: Any, parameters: Collection[str], columns: Collection[str]
) -> dict[str, str]:
    given = _by_parameter("effects", effects, parameters)
    for column in given.values():
        if column not in columns:
            raise InputError(
                f"effects names {column!r}, which is no column of the formula. "
                f"{suggestion(str(column), columns)}"
            )
    return given
