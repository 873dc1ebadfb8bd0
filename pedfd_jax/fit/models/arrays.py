"""Computing with NumPy or with JAX, whichever the arrays are, and whatever the caller's settings.

Nothing here imports JAX before it is needed, which keeps a prediction quick.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


def namespace(array: Any) -> Any:
    """`numpy` or `jax.numpy`."""
    if isinstance(array, np.ndarray | np.generic | float | int):
        return np
    return array.__array_namespace__()


def is_traced(value: Any) -> bool:
    """Whether `jit`, `vmap` or `grad` stands between us and some of these numbers."""
    if (jax := sys.modules.get("jax")) is None:
        return False
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


@contextmanager
def own_settings() -> Iterator[None]:
    """The settings of JAX that fits rely on. They last for this thread only.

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
