"""`engine.fit`, `flow` and `bootstrap`: the checks of their arguments, and their batches."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from pedfd_jax.engine.arrays import as_floats, as_weights, common_shape, in_precision_of, is_traced
from pedfd_jax.engine.models.built_in import find_model
from pedfd_jax.engine.models.curve import flows_of_windows
from pedfd_jax.engine.models.model import Model
from pedfd_jax.engine.solver.estimates import Estimates, Table, bootstrap_table, fit_table
from pedfd_jax.engine.solver.starts import WALL_RATIO, can_do_without_walls
from pedfd_jax.errors import InputError, require_count, suggestion
from pedfd_jax.options import MOST_REPLICATES, ForResampling


def fit(
    model: str | Model,
    windows: Mapping[str, ArrayLike],
    weights: ArrayLike | None = None,
    start: Mapping[str, ArrayLike] | None = None,
    *,
    units: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Estimates:
    """Fit a fundamental diagram to windows, by least squares on the flow.

    It gives the estimates of `fit_diagram`, in the precision of the flow. They have a gradient in
    the windows and in the weights, which is taken at the optimum by implicit differentiation.

    All arrays broadcast against each other. Their last axis is the windows, and **any axes before
    it are tables, each with a fit of its own**. To pool several runs, flatten their windows first:
    `jax.tree.map(jnp.ravel, windows)`.

    Args:
        model: The name of a built-in model, such as "full" or "weidmann", or a `Model`.
        windows: `flow` and the model's columns by name, as `engine.windows` gives them. A window
            with a NaN has no weight. If `wall_ratio` is missing, its effect is held at 0.
        weights: How much each window counts, from 0. By default all count alike.
        start: Values for some parameters, from which alone the fit starts. By default a built-in
            model starts from four points, and the lowest RSS decides.
        units: A whole number for each window, which is the same for windows that depend on each
            other, such as those of one run. With it the covariance is clustered, and NaN where the
            units are too few. Without it the covariance is the classical one, which holds only for
            independent windows.
        groups: With `units`, the number of each window's kind of flow, or place.

    Returns:
        The `Estimates`: `parameters`, `covariance`, `rss` and `converged`.

    Raises:
        InputError: The model is unknown, a column is missing, or the shapes do not fit together. A
            fit that fails raises nothing, and has NaN for its numbers.

    Example:
        >>> import jax, jax.numpy as jnp
        >>> density = jnp.linspace(0.2, 4, 40)
        >>> flow = 1.3 * density * (1 - jnp.exp(-2 * (1 / density - 1 / 5)))
        >>> def free_speed(factor):
        ...     windows = {"density": density, "flow": factor * flow}
        ...     return pedfd.engine.fit("weidmann", windows).parameters["u"]
        >>> print(f"{free_speed(1.0):.2f}, and its slope {jax.grad(free_speed)(1.0):.2f}")
        1.30, and its slope 1.30
    """
    model = find_model(model)
    if groups is not None and units is None:
        raise InputError("groups= says which units belong together. Pass units= too.")
    table = _checked_table(model, windows, weights, units, groups)
    if start is not None:
        start = _parameters(model, start, "start", needed=())
    solve = partial(_fit, model=model, unit_room=_unit_room(table))
    return in_precision_of(table.columns["flow"], solve, table, start)


def bootstrap(
    key: Array,
    model: str | Model,
    windows: Mapping[str, ArrayLike],
    replicates: int = ForResampling.bootstrap,
    units: ArrayLike | None = None,
    *,
    groups: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Estimates:
    """Fit a model to many resamples of some windows. Their spread is the error of the fit.

    A resample draws with replacement, within each group, as many units as the group has.

    Args:
        key: From `jax.random.key`. It settles the draws.
        model, windows, weights: As for `fit`.
        replicates: How many resamples to fit. It must be a plain number.
        units: A whole number for each window, which is the same for those that are drawn together,
            such as those of one run. By default each window is drawn alone, which gives errors
            that are too small if the windows overlap, or come from only a few runs.
        groups: The number of each window's kind of flow, or place. By default there is one.

    Returns:
        `Estimates` whose arrays have a first axis for the replicates. Those that failed are NaN, so
        use `jnp.nanstd` and `jnp.nanquantile`.

    Raises:
        InputError: As for `fit`.

    Example:
        >>> import jax, numpy as np
        >>> table = pl.read_parquet("windows.parquet")
        >>> runs = table["run"].rank("dense")
        >>> draws = pedfd.engine.bootstrap(jax.random.key(0), "full", table, 200, units=runs)
        >>> draws.parameters["u"].shape, f"{np.nanmedian(draws.parameters['u']):.1f}"
        ((200,), '2.3')
    """
    model = find_model(model)
    replicates = require_count("replicates", replicates, 1, MOST_REPLICATES)
    table = _checked_table(model, windows, weights, units, groups)
    if not isinstance(key, jax.Array) or jax.random.key_data(key).ndim != 1:
        raise InputError(f"key must be one key, as from jax.random.key(0); not {key!r}.")
    solve = partial(_bootstrap, model=model, replicates=replicates, unit_room=_unit_room(table))
    return in_precision_of(table.columns["flow"], solve, table, key)


def flow(
    model: str | Model, parameters: Mapping[str, ArrayLike], windows: Mapping[str, ArrayLike]
) -> Float[Array, "... window"]:
    """Predict the flow of some windows, in people per metre per second.

    Args:
        model: The name of a built-in model, or a `Model`.
        parameters: Its parameters by name, as in the `Estimates` of `fit` and `bootstrap`. Their
            axes, if they have any, stand for those of the windows before the last. So each table
            gets its own fit, or each replicate all the windows.
        windows: The model's columns by name. One whose effects are all 0 may be missing, or NaN.

    Returns:
        The flow, with the axes (..., window). It is NaN where a value that it needs is NaN.

    Raises:
        InputError: The model is unknown, a parameter or a column is missing, or the shapes do not
            fit together.

    Example:
        >>> published = {"u": 1.34, "gamma": 1.913, "rho_jam": 5.4}
        >>> pedfd.engine.flow("weidmann", published, {"density": [1.0, 2.0]}).round(2).tolist()
        [1.06, 1.21]
    """
    model = find_model(model)
    values = _parameters(model, parameters, "parameters", needed=model.parameters)
    has_effect = {
        model.effects[name]
        for name, value in values.items()
        if name in model.effects and not is_traced(value) and np.nan_to_num(value).any()
    }
    needed = {*model.columns} - {*model.effects.values()} | has_effect
    columns = _columns(model, windows, model.formula.columns, needed)
    shape = common_shape(columns)
    if shape:
        values = {name: value[..., None] for name, value in values.items()}
    common_shape(columns | values)
    leading = next((each for each in columns.values() if each.ndim), next(iter(values.values())))
    return in_precision_of(leading, partial(_flow, model=model), values, columns, leading)


# The jitted functions.


@partial(jax.jit, static_argnames=("model", "unit_room"))
def _fit(table: Table, start: Any, *, model: Model, unit_room: int) -> Estimates:
    table = _broadcast(table)
    tables = table.weights.shape[:-1]
    start = jax.tree.map(lambda value: jnp.broadcast_to(value, tables), start)
    return _for_each(tables, partial(fit_table, model, unit_room=unit_room))(table, start)


@partial(jax.jit, static_argnames=("model", "replicates", "unit_room"))
def _bootstrap(table: Table, key: Array, *, model: Model, replicates: int, unit_room: int) -> Any:
    table = _broadcast(table)
    tables = table.weights.shape[:-1]
    keys = jax.random.split(key, tables) if tables else key
    of_table = partial(bootstrap_table, model, replicates=replicates, unit_room=unit_room)
    draws = _for_each(tables, of_table)(table, jax.random.key_data(keys)[..., :2])
    return jax.tree.map(lambda each: jnp.moveaxis(each, len(tables), 0), draws)


@partial(jax.jit, static_argnames="model")
def _flow(
    parameters: dict[str, Array], columns: dict[str, Array], like: Array, *, model: Model
) -> Array:
    given = dict.fromkeys(model.omitted, 0.0) | dict.fromkeys(model.formula.columns, math.nan)
    given = jax.tree.map(lambda each: jnp.asarray(each, like.dtype), given | parameters | columns)
    values = dict(zip(given, jnp.broadcast_arrays(*given.values()), strict=True))

    # The formula gets no NaN, which would spoil the gradient of the other windows too.
    is_known = jnp.asarray(True)
    safe = {}
    for name, value in values.items():
        effects = [values[effect] == 0 for effect, its in model.effects.items() if its == name]
        is_unused = jnp.stack(effects).all(axis=0) if effects else False
        is_known &= jnp.isfinite(value) | is_unused
        safe[name] = jnp.where(
            jnp.isfinite(value), value, 0 if effects else model.start.get(name, 1)
        )
    flat = flows_of_windows(model.formula)(jax.tree.map(jnp.ravel, safe))
    return jnp.where(is_known, flat.reshape(is_known.shape).astype(like.dtype), jnp.nan)


def _broadcast(table: Table) -> Table:
    """The same table with all its arrays in one shape, and its numbers in the flow's precision."""
    shape = np.broadcast_shapes(*(each.shape for each in jax.tree.leaves(table)))
    columns, weights, *labels = jax.tree.map(lambda each: jnp.broadcast_to(each, shape), table)
    numbers = jax.tree.map(lambda each: each.astype(columns["flow"].dtype), (columns, weights))
    return Table(*numbers, *labels)


def _for_each(shape: tuple[int, ...], function: Callable[..., Any]) -> Callable[..., Any]:
    for _ in shape:
        function = jax.vmap(function)
    return function


# The checks.


def _checked_table(model: Model, windows: Any, weights: Any, units: Any, groups: Any) -> Table:
    optional = {WALL_RATIO} if can_do_without_walls(model) else set()
    needed = {"flow", *model.columns} - optional
    columns = _columns(model, windows, ("density", *model.formula.columns, "flow"), needed)
    weights = as_weights(weights)
    labels = {"units": _labels("units", units), "groups": _labels("groups", groups)}
    given_labels = {name: each for name, each in labels.items() if each is not None}
    shape = common_shape(columns | {"weights": weights} | given_labels)
    if not shape or not math.prod(shape):
        raise InputError(
            f"A fit needs windows along a last axis, and these have the shape {shape}."
        )
    return Table(columns, weights, **labels)


def _columns(model: Model, windows: Any, wanted: Iterable[str], needed: set[str]) -> dict[str, Any]:
    if not hasattr(windows, "keys") and not hasattr(windows, "columns"):
        raise InputError(
            "windows must have its columns by name, as engine.windows gives them; not be a "
            f"{type(windows).__name__}."
        )
    missing = sorted(name for name in needed if name not in windows)
    if missing:
        raise InputError(
            f"The windows have no column {missing[0]}, which the {model.name} model needs. Add it, "
            f'as in windows | {{"{missing[0]}": ...}}.'
        )
    return {name: as_floats(name, windows[name]) for name in wanted if name in windows}


def _parameters(model: Model, given: Any, what: str, needed: Iterable[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict, with the names of parameters as its keys.")
    for name in given:
        if name not in model.parameters:
            nearest = suggestion(str(name), model.parameters)
            raise InputError(f"The {model.name} model has no parameter {name!r}. {nearest}")
    missing = [name for name in needed if name not in given]
    if missing:
        raise InputError(f"{what} lacks {', '.join(missing)}, of the {model.name} model.")
    return {name: as_floats(name, value) for name, value in given.items()}


def _labels(name: str, given: Any) -> Any:
    """Labels as whole numbers. Those that JAX is not tracing may be anything that sorts."""
    if given is None:
        return None
    if not is_traced(given):
        values = np.asarray(given)
        return np.unique(values, return_inverse=True)[1].reshape(values.shape).astype(np.int32)
    if not jnp.issubdtype(given.dtype, jnp.integer):
        raise InputError(f"{name} must be whole numbers, not {given.dtype}.")
    return given


def _unit_room(table: Table) -> int:
    """The most units that one table can have. Fewer than its windows save time."""
    windows = np.broadcast_shapes(*(each.shape for each in jax.tree.leaves(table)))[-1]
    if table.units is None or is_traced([table.units, table.groups]):
        return windows
    groups = 1 if table.groups is None else int(table.groups.max()) + 1
    return min(windows, groups * (int(table.units.max()) + 1))
