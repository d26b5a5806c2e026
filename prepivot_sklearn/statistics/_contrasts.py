"""Rows of weights over the groups: checking them, and testing them."""

from typing import Any

import numpy as np
from scipy.linalg import orth

from .._kernels.linalg import mahalanobis
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import plural, show_all


def read_contrast(argument: str, weights: Any, one_row: bool = False) -> Array:
    """(r, k) weights."""
    try:
        rows = np.atleast_2d(np.asarray(weights, float))
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or not np.isfinite(rows).all() or not rows.any() or (one_row and len(rows) > 1):
        wanted = "one row of numbers" if one_row else "rows of numbers"
        raise ValueError(f"{argument} must be {wanted}, one for each group and not all zero; got {weights!r}.")
    return rows


def check_contrast(owner: str, rows: Array | None, data: Data) -> None:
    """Refuse weights that are not a contrast of these groups."""
    if rows is None:
        return
    classes = data.grouping.classes
    if rows.shape[1] != len(classes):
        raise ValueError(
            f"The contrast of {owner} has a length of {rows.shape[1]}, but needs one weight for each of "
            f"{plural(len(classes), 'group')}, in this order: {show_all(classes)}."
        )
    if (uneven := np.abs(rows.sum(axis=1)) > 1e-9 * np.abs(rows).sum(axis=1)).any():
        raise ValueError(
            f"The contrast of {owner} must add up to zero over the groups {show_all(classes)}, but "
            f"{rows[uneven][0].tolist()} adds up to {rows[uneven][0].sum():g}. Subtract the weights' mean from each."
        )


def basis_of(rows: Array) -> Array:
    """Orthonormal rows that test the same hypothesis, with none to spare."""
    rows = rows[rows.any(axis=1)]
    return orth((rows / np.abs(rows).max(axis=1, keepdims=True)).T, 1e-9).T


def combined(weights: Array, values: Array, axis: int = -2) -> Array:
    """Replace an ``axis`` of groups by (r, k) weighted sums over it, leaving the batch axes last in memory."""
    inner, front = range(axis, 0), range(-axis)
    return np.moveaxis(np.tensordot(weights.astype(values.dtype), np.moveaxis(values, inner, front), 1), front, inner)


def contrast_wald(basis: Array, estimate: Array, covariance: Array, resolution: Array) -> Array:
    """(Hm)ᵀ (H V Hᵀ)⁻¹ (Hm), for (..., k, d) estimates m whose groups have (..., k, d, d) covariances."""
    (r, k), d = basis.shape, estimate.shape[-1]
    gaps = combined(basis, estimate).reshape(*estimate.shape[:-2], 1, r * d)
    blocks = combined((basis[:, None] * basis).reshape(-1, k), covariance, -3)
    matrix = np.moveaxis(blocks, (-3, -2, -1), (0, 1, 2)).reshape(r, r, d, d, *blocks.shape[:-3]).swapaxes(1, 2)
    matrix = np.moveaxis(matrix.reshape(r * d, r * d, *blocks.shape[:-3]), (0, 1), (-2, -1))
    return mahalanobis(gaps, matrix, np.tile(resolution, r) * k)
