"""One group's least-squares fit with CR2 scores, from each cluster's sums alone.

CR2 multiplies a cluster's residuals by (I − H)^(−1/2), where H is its block of the hat matrix. In whitened
coordinates that is a matrix with a row for the intercept and one for each covariate, however large the cluster.
"""

import math

import numpy as np

from .._numerics import EPS, Array
from .cells import Cells
from .regression import ROUNDING, Fit, inverse_root, whitening, without_rounding

# Up to this leverage, a power series of (1 − h)^(−1/2) needs at most 24 terms, which cost less than eigenvectors.
_MOST_IN_SERIES = 0.25
# Clusters with this many times the mean leverage use eigenvectors, so that the other clusters' series stays short.
_OUTLYING = 20
# The series ends where its terms fall below this.
_LAST_TERM = 16 * EPS


def _times(matrices: Array, vectors: Array) -> Array:
    """(m, ...) products of (m, m, ...) matrices and (m, ...) vectors."""
    product: Array = np.einsum("ij...,j...->i...", matrices, vectors)
    return product


def _dot(first: Array, second: Array) -> Array:
    product: Array = np.einsum("i...,i...->...", first, second)
    return product


def cr2_adjustment(hat: Array, direction: Array) -> tuple[Array, Array, Array]:
    """Apply the CR2 adjustment to the estimate's (m, P, clusters or 1) ``direction``.

    ``hat`` (m, m, P, clusters) holds each cluster's block H of the hat matrix. There are three results: (I − H)^(−1/2)
    times the direction; the (P, clusters) sum of the squared weights of each cluster's rows; and one minus the
    cluster's leverage along those weights.
    """
    first = _times(hat, direction)
    squares = _dot(first, direction)
    residual_shares = 1 - _dot(first, first) / np.where(squares > 0, squares, np.inf)

    leverage = np.einsum("ii...->...", hat)
    limit = min(_MOST_IN_SERIES, _OUTLYING * float(leverage.mean()))
    largest = float(leverage.max())
    term = first
    term *= 0.5
    result = direction + term
    n_terms = math.log(_LAST_TERM) / math.log(max(min(largest, limit), _LAST_TERM))
    for power in range(2, math.ceil(n_terms) if leverage.min() <= limit else 0):
        term = _times(hat, term)
        term *= 1 - 0.5 / power
        result += term
    if largest > limit:
        is_heavy = leverage > limit
        leverages, axes = np.linalg.eigh(np.moveaxis(hat[:, :, is_heavy], -1, 0))
        along = np.einsum("ic,cij->cj", np.broadcast_to(direction, result.shape)[:, is_heavy], axes)
        result[:, is_heavy] = np.einsum("cij,cj->ic", axes, along * inverse_root(1 - leverages))
    return result, squares, residual_shares


def fit_totals(sizes: Array, totals: Array, cells: Cells) -> Fit:
    """Fit a group without covariates, from its clusters' (P, clusters) sizes and (q, P, clusters) totals."""
    cell_rows = cells.sums(sizes)
    means = cells.sums(totals) / cell_rows
    scores = without_rounding(totals - sizes * cells.to_rows(means), totals)
    weight = cells.to_rows(cells.weights / cell_rows)
    residual_shares = 1 - sizes / cells.to_rows(cell_rows)
    scores *= weight * inverse_root(residual_shares)
    return Fit(means, scores, (weight * sizes) ** 2, residual_shares)


class ClusterRegression:
    """A regression on covariates z, from each cluster's sums of u uᵀ, where u = (1, z).

    The ``squares`` have the shape (1 + p, 1 + p, P, clusters), and are overwritten. The responses y are given as the
    (1 + p, q, P, clusters) sums of u yᵀ. The sums keep their digits only if z is measured from a typical value, so the
    fit is evaluated at z = ``target`` (p,).
    """

    def __init__(self, squares: Array, cells: Cells, target: Array) -> None:
        self._cells = cells
        self._target = target
        self._sizes = squares[0, 0].copy()
        self._cell_rows = cells.sums(self._sizes)
        self._z_means = cells.sums(squares[0, 1:]) / self._cell_rows
        rounding = ROUNDING * np.einsum("jjpc->pj", squares[1:, 1:])
        self._centre(squares)
        self._centre(squares.swapaxes(0, 1))
        self._factor = whitening(squares[1:, 1:].sum(axis=-1).transpose(2, 0, 1), rounding)
        self._scale(squares)
        self._scale(squares.swapaxes(0, 1))
        self._hat = squares

    def _centre(self, sums: Array) -> None:
        """Convert (1 + p, r, P, clusters) sums of products with u, in place, as if z had been centred in each cell."""
        sums[1:] -= self._cells.to_rows(self._z_means)[:, None] * sums[0]

    def _scale(self, sums: Array) -> None:
        """Convert centred sums to whitened coordinates, in place."""
        sums[0] *= self._cells.to_rows(1 / np.sqrt(self._cell_rows))
        if len(sums) == 2:
            sums[1] *= self._factor[:, 0]
        else:
            sums[1:] = np.moveaxis(self._factor @ np.moveaxis(sums[1:], 0, -2), -2, 0)

    def slopes(self, products: Array) -> Array:
        """(P, q, p) the slopes on the covariates in their original units. The ``products`` are overwritten."""
        self._centre(products)
        cross = products[1:].sum(axis=-1).transpose(2, 1, 0)
        slopes: Array = cross @ self._factor.swapaxes(1, 2) @ self._factor
        return slopes

    def fit(self, products: Array) -> Fit:
        """Fit the responses whose sums of u yᵀ are the ``products``, which are overwritten."""
        cells = self._cells
        root = np.sqrt(self._cell_rows)
        means = cells.sums(products[0]) / self._cell_rows
        noise = ROUNDING * np.abs(products[0]).max(axis=-1, keepdims=True) / root.min(axis=-1, keepdims=True)
        self._centre(products)
        self._scale(products)
        slopes = products[1:].sum(axis=-1, keepdims=True)
        products -= self._hat[:, 0, None] * cells.to_rows(means * root)
        products -= _times(self._hat[:, 1:, None], slopes)
        products[np.abs(products) <= noise] = 0

        centres = np.einsum("pij,jps->ips", self._factor, self._z_means - self._target[:, None, None])
        direction = np.empty((len(products), *root.shape))
        direction[0] = cells.weights / root
        direction[1:] = -(centres @ cells.weights)[..., None]
        weights, squares, residual_shares = cr2_adjustment(self._hat, cells.to_rows(direction))
        scores = _dot(weights[:, None], products)
        return Fit(means - _dot(slopes, centres[:, None]), scores, self._sizes * squares, residual_shares)
