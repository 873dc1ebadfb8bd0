"""Computing with NumPy or with JAX, whichever the arrays are, and whatever the caller's settings.

Nothing here imports JAX before it is needed, which keeps a prediction quick.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from pedfd_jax.errors import InputError


def namespace(array: Any) -> Any:
    """The module that computes with this array: `numpy` or `jax.numpy`.

    Callers name it `xp`, as the Python array API standard does.
    """
    if isinstance(array, np.ndarray | np.generic | float | int):
        return np
    return array.__array_namespace__()


def is_traced(value: Any) -> bool:
    """Whether JAX is tracing this value, or any value in this list or dict.

    Inside `jit`, `vmap` and `grad`, a traced value stands for numbers that cannot be looked at.
    """
    jax = sys.modules.get("jax")
    if jax is None:
        return False
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def as_floats(name: str, value: Any, advice: str = "") -> Any:
    """A user's numbers as an array of float32 or float64. One of JAX's stays on its device."""
    jax: Any = sys.modules.get("jax")
    try:
        if is_traced(value):
            array = jax.numpy.asarray(value)
        elif jax is not None and isinstance(value, jax.Array):
            array = value
        else:
            array = np.asarray(value)
        return array if array.dtype in (np.float32, np.float64) else array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a number or an array of numbers. {advice}".strip()
        ) from error


def as_weights(weights: Any) -> Any:
    """A user's weights, or 1 for None. They are checked unless JAX is tracing them."""
    array = as_floats("weights", 1.0 if weights is None else weights)
    if not is_traced(array) and (np.asarray(array) < 0).any():
        raise InputError("weights must be zero or more.")
    return array


def common_shape(arrays: Mapping[str, Any]) -> tuple[int, ...]:
    """The shape to which a user's arrays, by name, broadcast."""
    try:
        return np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError as error:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"The shapes do not broadcast against each other: {shapes}.") from error


def in_precision_of(array: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function of JAX, in float64 if this array is of float64.

    Unless its `jax_enable_x64` is on, JAX would round the arguments to float32, which resolves half
    a metre on a map. So that is turned on for the call. The results are then NumPy's, since JAX
    would not compute with its own. Under a transformation, JAX's setting holds.
    """
    import jax

    if array.dtype != np.float64 or jax.enable_x64.value or is_traced(arguments):
        return function(*arguments)
    with jax.enable_x64(True), jax.core.eval_context():
        return jax.tree.map(lambda result: np.array(result)[()], function(*arguments))


def sum_by(labels: Any, values: Any, count: int) -> Any:
    """For each label below `count`, the sum of its rows of `values`."""
    xp = namespace(values)
    sums = xp.zeros((count, *values.shape[1:]), values.dtype)
    if xp is not np:
        return sums.at[labels].add(values)
    np.add.at(sums, labels, values)
    return sums


def float_or_array(values: Any) -> Any:
    """A result for a user: a float for a single value, or else a new array that they may change."""
    if is_traced(values):
        return values
    if np.ndim(values) == 0:
        return float(values)
    return np.array(values)


@contextmanager
def fixed_jax_settings() -> Iterator[None]:
    """Apply the settings of JAX that fits rely on, in this block and this thread only.

    A step that the solver tries may give NaN, and is then dropped, so NaN is no error here.
    """
    import jax

    with (
        jax.enable_x64(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.numpy_dtype_promotion("standard"),
        jax.threefry_partitionable(True),
    ):
        yield
