"""The observed rows and groups in the space of their distances: principal coordinates, and dispersions."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import eigsh

from .._kernels.distances import Gower
from .._numerics import Array
from .._validation.storage import stored

N_AXES = 2
# Up to this many rows, finding all eigenvectors is faster than iterating for two.
_MOST_DECOMPOSED = 100
# The relative error at which that iteration stops.
_TOLERANCE = 1e-7
# An eigenvalue below this share of the total is rounding error, and its axis has no extent.
_NEGLIGIBLE = 1e-12


@stored
@dataclass
class Ordination:
    """The rows' (n, 2) first principal ``coordinates``, and those axes' (2,) ``shares`` of the total sum of squares.

    ``groups`` (n,) holds each row's position among the ``classes``.
    """

    coordinates: Array
    shares: Array
    groups: Array
    classes: Array

    @classmethod
    def from_gower(cls, gower: Gower, groups: Array, classes: Array) -> "Ordination":
        if gower.total == 0:
            return cls(np.zeros((len(groups), N_AXES)), np.zeros(N_AXES), groups, classes)
        values, vectors = _leading_eigenvectors(gower.matrix)
        values = np.where(values > _NEGLIGIBLE * gower.total, values, 0)
        # An eigenvector's sign is arbitrary. With this choice, the order of the rows does not mirror the picture.
        signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(N_AXES)])
        return cls(vectors * signs * np.sqrt(values) * gower.unit, values / gower.total, groups, classes)


def _leading_eigenvectors(matrix: Array) -> tuple[Array, Array]:
    """The two largest eigenvalues, the larger first, and their (n, 2) eigenvectors."""
    if len(matrix) <= _MOST_DECOMPOSED:
        values, vectors = np.linalg.eigh(matrix)
    else:
        start = np.random.default_rng(0).normal(size=len(matrix))
        values, vectors = eigsh(matrix, N_AXES, which="LA", v0=start, tol=_TOLERANCE)
    largest = np.argsort(-values)[:N_AXES]
    return values[largest], vectors[:, largest]


def spread_about_centroid(distances: Array) -> tuple[float, float]:
    """One group's dispersion, tr S, and its rows' mean distance to their centroid, from their (n, n) distances.

    Both are NaN for one row. Negative eigenvalues can make a row's squared distance negative, and it then counts as 0.
    """
    if len(distances) == 1:
        return np.nan, np.nan
    gower = Gower(distances)
    to_centroid = np.sqrt(np.maximum(gower.diagonal, 0))
    return gower.total / (len(distances) - 1) * gower.unit * gower.unit, float(to_centroid.mean()) * gower.unit
