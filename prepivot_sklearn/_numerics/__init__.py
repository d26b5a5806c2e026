"""Small numerical helpers, which do not depend on any test."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: An array of any shape and dtype. Docstrings give the shapes.
Array = NDArray[Any]

#: The values in a block of work that stays in the cache. Every block, batch and tile is a multiple of it.
BLOCK = 2**17
EPS = float(np.finfo(float).eps)


def batches(n: int, size: float) -> list[slice]:
    """Split n items into slices of about ``size`` items, and at least one.

    scikit-learn's ``gen_batches`` does the same, but is too slow for an inner loop.
    """
    step = max(int(size), 1)
    return [slice(start, min(start + step, n)) for start in range(0, n, step)]


def power_of_two(magnitude: Array) -> Array:
    """The power of two at or just below each magnitude: dividing by it rounds nothing."""
    _, exponent = np.frexp(magnitude)
    power: Array = np.ldexp(1.0, exponent - 1)
    return power


def scale_of(X: Array) -> Array:
    """(d,) powers of two that bring the columns of (n, d) values near 1, so that their squares can't overflow."""
    return power_of_two(np.maximum(X.max(axis=0), -X.min(axis=0)))


def centred(values: Array, axis: int = -1) -> Array:
    """The values minus their mean along an axis. Constant values give exactly zero."""
    values = values - values.take([0], axis)
    deviations: Array = values - values.mean(axis=axis, keepdims=True)
    return deviations
