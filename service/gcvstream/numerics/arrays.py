"""Arrays of float64, as kernels like them."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

# The most numbers that any processor holds in one vector. They also fill one cache line.
WIDEST = 8


def padded(count: int) -> int:
    """The least multiple of every vector width that is at least `count`."""
    return -(-count // WIDEST) * WIDEST


def aligned_empty(*shape: int) -> Array:
    """An array that starts on a cache line. A vector that straddles two takes twice as long to move."""
    count = math.prod(shape)
    spare = np.empty(count + WIDEST)
    return spare[-(spare.ctypes.data // 8) % WIDEST :][:count].reshape(shape)


def aligned_copy(array: Array) -> Array:
    copy = aligned_empty(*array.shape)
    copy[:] = array
    return copy
