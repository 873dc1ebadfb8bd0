"""The angular variance ν, which tells how much people's directions of walking differ.

Think of each direction θ as an arrow of length 1. If all arrows point the same way, their mean has
length 1, and ν1 = 1 − length is 0. If half of them point the opposite way, they cancel, and ν1 is
1. For νp the angles are first multiplied by p. Opposite directions then agree for p = 2, so ν2
tells a two-way flow, where it is 0, from a crossing, where it is 1.
"""

import numbers
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from pedfd_jax.engine.arrays import as_weights, is_traced
from pedfd_jax.errors import InputError


def angular_variance(
    theta: ArrayLike,
    p: ArrayLike = 1,
    *,
    where: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Float[Array, "..."]:
    """The p-th angular variance of some directions, `1 − |mean exp(i p θ)|`, over the last axis.

    It is 0 where all angles fall on p evenly spaced directions, and 1 where they cancel. It is
    pure JAX, so `jit`, `vmap` (over `p` too) and `grad` apply. At 1 the modulus has a corner, and
    the gradient there is 0.

    Args:
        theta: The angles, in radians.
        p: The order, a whole number from 1.
        where: Which angles count, as true or false. It broadcasts against `theta`. The other
            angles, even if they are NaN, affect neither the value nor the gradient.
        weights: How much each angle counts, from 0. It broadcasts too.

    Returns:
        Values from 0 to 1, with the shape of `theta` but without its last axis. A value is NaN
        where no angle counts.

    Raises:
        InputError: `p` is not one whole number from 1, `theta` is a single number, `where`
            holds other numbers than 0 and 1, a weight is negative, or a shape does not fit.

    Example:
        Two people walk east and two walk west. Their directions cancel, but share one axis.

        >>> from math import pi
        >>> two_way = [0, 0, pi, pi]
        >>> print(f"{pedfd.angular_variance(two_way, p=1):.2f}")
        1.00
        >>> print(f"{pedfd.angular_variance(two_way, p=2):.2f}")
        0.00
    """
    _check_order(p)
    angles = jnp.asarray(theta)
    if angles.ndim == 0:
        raise InputError("theta must be an array of angles, not a single number.")
    if not jnp.issubdtype(angles.dtype, jnp.floating):
        angles = angles.astype(float)
    is_counted = _flags(where)
    weights = jnp.asarray(as_weights(weights), angles.dtype)
    for name, array in {"where": is_counted, "weights": weights}.items():
        try:
            angles, _ = jnp.broadcast_arrays(angles, array)
        except ValueError as error:
            raise InputError(
                f"{name} has shape {array.shape}, which does not fit theta's {angles.shape}."
            ) from error
    is_counted, weights, _ = jnp.broadcast_arrays(is_counted, weights, angles)

    # Masking only the sums would not do, since the gradient would multiply a NaN by zero.
    weights = jnp.where(is_counted, weights, 0)
    angles = jnp.where(is_counted & (jnp.isfinite(angles) | (weights != 0)), angles, 0)
    multiplied = jnp.asarray(p, angles.dtype) * angles
    cos_sum = (weights * jnp.cos(multiplied)).sum(axis=-1)
    sin_sum = (weights * jnp.sin(multiplied)).sum(axis=-1)
    count = weights.sum(axis=-1)
    return jnp.where(count > 0, variance_of_sums(cos_sum, sin_sum, count), jnp.nan)


def _flags(where: Any) -> Array:
    """Refuse numbers that may be meant as weights. If JAX is tracing them, any floats may be."""
    flags = jnp.asarray(True if where is None else where)
    if is_traced(where):
        may_be_weights = jnp.issubdtype(flags.dtype, jnp.floating)
    else:
        may_be_weights = where is not None and not np.isin(where, (0, 1)).all()
    if may_be_weights:
        raise InputError("where takes true or false. To weight the angles, pass weights=.")
    return flags.astype(bool)


def variance_of_sums(
    cos: Float[Array, "..."], sin: Float[Array, "..."], count: Float[Array, "..."]
) -> Float[Array, "..."]:
    """`1 − |mean exp(i p θ)|`, from the sums of cos pθ and sin pθ over `count` angles.

    With weights in the sums, `count` is the sum of the weights.
    """
    count = jnp.where(count > 0, count, 1)
    squared_length = (cos / count) ** 2 + (sin / count) ** 2
    # The root has an infinite slope at zero, which must be kept out of the gradient.
    is_zero = squared_length == 0
    safe_to_root = jnp.where(is_zero, 1, squared_length)
    length = jnp.where(is_zero, 0, jnp.sqrt(safe_to_root))
    return jnp.maximum(1 - length, 0)


def _check_order(p: ArrayLike) -> None:
    """Refuse a bad order. An array is checked only for its shape, since JAX may be tracing it."""
    if isinstance(p, numbers.Real):
        is_whole_from_one = float(p) >= 1 and float(p).is_integer()
        if isinstance(p, bool) or not is_whole_from_one:
            raise InputError(f"p must be a whole number from 1, not {p!r}.")
    elif isinstance(p, str) or p is None or jnp.asarray(p).ndim > 0:
        raise InputError("p must be one whole number. For several orders, use jax.vmap over p.")
