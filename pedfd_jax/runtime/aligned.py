"""Arrays that JAX can use in place. This module does not load JAX."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_JAX_ALIGNMENT = 64
"""JAX uses an array in place if its address is a multiple of so many bytes. It copies any other."""


def aligned_array(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """As `np.empty`, but at an address where JAX on a CPU can use the array without copying it.

    So the parts of a large one that are never written take neither time nor memory.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _JAX_ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _JAX_ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)
