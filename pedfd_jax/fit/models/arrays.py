"""Computing with NumPy or with JAX, whichever the arrays are, and whatever the caller's settings.

Nothing here imports JAX before it is needed, which keeps a prediction quick.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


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
