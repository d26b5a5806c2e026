"""Symmetric matrices, stored as their lower triangles, row by row, along the first axis."""

import numpy as np

from .._numerics import Array


def triangle_size(d: int) -> int:
    """The number of entries in a lower triangle of d rows."""
    return d * (d + 1) // 2


def diagonal_of(d: int) -> list[int]:
    """The positions of the diagonal entries in a lower triangle of d rows."""
    return [triangle_size(row) + row for row in range(d)]


def products(a: Array, b: Array, joint: bool, out: Array | None = None) -> Array:
    """The elementwise products of (d, ...) arrays, or if ``joint`` the lower triangle of their outer products."""
    if not joint:
        own: Array = np.multiply(a, b, out=out)
        return own
    if out is None:
        out = np.empty((triangle_size(len(a)), *a.shape[1:]), a.dtype)
    for row in range(len(a)):
        np.multiply(a[row], b[: row + 1], out=out[triangle_size(row) : triangle_size(row + 1)])
    return out


def symmetric(triangle: Array, d: int) -> Array:
    """(d, d, ...) matrices from their lower triangles. A column with zero variance is given zero covariances."""
    rows = np.maximum.outer(np.arange(d), np.arange(d))
    columns = np.minimum.outer(np.arange(d), np.arange(d))
    matrix: Array = triangle[rows * (rows + 1) // 2 + columns]
    varies = np.einsum("ii...->i...", matrix) != 0
    if not varies.all():
        matrix *= varies & varies[:, None]
    return matrix
