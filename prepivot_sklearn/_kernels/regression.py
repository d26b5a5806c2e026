"""One group's least-squares fit at covariates of zero, under each of P arrangements, with robust scores.

The fit has an intercept for each cell and one slope for each covariate, and its estimate weighs the cells by
their weights. A unit's score is its share of the estimate's error, so that the squares of the scores add up
to the HC2 variance, or for clusters the CR2 one. Covariates should have a spread near 1.

A covariate that adds nothing to the earlier ones in some arrangement is left out of that fit. A unit that
the fit passes through exactly has a score of 0.
"""

import numpy as np

from .._numerics import Array
from .cells import Cells

_NEGLIGIBLE = 1e-9
# Residuals below this share of the values are rounding.
_ROUNDING = 1e-13


def whitening(gram: Array, n_rows: Array | int) -> Array:
    """(P, p, p) matrices W with W G Wᵀ = I, but for a row of zeros for each covariate that is left out."""
    factor = np.zeros(gram.shape)
    for j in range(gram.shape[-1]):
        loadings = np.einsum("pik,pk->pi", factor[:, :j], gram[:, :, j])
        rest = gram[:, j, j] - np.einsum("pi,pi->p", loadings, loadings)
        factor[:, j] = -np.einsum("pi,pik->pk", loadings, factor[:, :j])
        factor[:, j, j] = 1
        factor[:, j] /= np.sqrt(np.where(rest > _NEGLIGIBLE * n_rows, rest, np.inf))[:, None]
    return factor


def _inverse_root(room: Array) -> Array:
    return 1 / np.sqrt(np.where(room > _NEGLIGIBLE, room, np.inf))


def degrees_of_freedom(shares: Array, room: Array, counts: Array | int = 1) -> Array:
    """(...) those of a robust variance: (Σa²)² / Σ(a⁴/(1 − h)), over ``counts`` units of each kind.

    ``shares`` (..., units) are the squares of their weights a in the estimate, and ``room`` is one less their
    leverages h. A unit's term is capped at a²Σa², as if it alone carried the variance, so the result is at least 1.
    """
    total = (counts * shares).sum(axis=-1, keepdims=True)
    terms = shares * np.minimum(shares / np.maximum(room, _NEGLIGIBLE), total)
    result: Array = total[..., 0] ** 2 / (counts * terms).sum(axis=-1)
    return result


def cell_freedom(cells: Cells) -> float:
    """The degrees of freedom of the variance of a weighted mean of cells' means: Satterthwaite's."""
    if len(cells) == 1:
        return max(cells.n_rows - 1.0, 1.0)
    return float(degrees_of_freedom((cells.weights / cells.sizes) ** 2, 1 - 1 / cells.sizes, cells.sizes))


def fit_rows(y: Array, z: Array, cells: Cells) -> tuple[Array, Array, Array]:
    """(q, P) estimates and (q, P, rows) scores, from (q, P, rows) values and (p, P, rows) covariates."""
    y_means, z_means = cells.sums(y) / cells.sizes, cells.sums(z) / cells.sizes
    noise = _ROUNDING * np.abs(y).max(axis=-1, keepdims=True)
    y, z = (y - cells.to_rows(y_means)).swapaxes(0, 1), (z - cells.to_rows(z_means)).swapaxes(0, 1)
    factor = whitening(z @ z.swapaxes(1, 2), cells.n_rows)
    basis, gap = factor @ z, (factor @ (z_means @ cells.weights).T[..., None]).swapaxes(1, 2)
    slopes = y @ basis.swapaxes(1, 2)
    residuals = (y - slopes @ basis).swapaxes(0, 1)
    residuals[np.abs(residuals) <= noise] = 0
    weights = cells.to_rows(cells.weights / cells.sizes) - (gap @ basis)[:, 0]
    room = cells.to_rows(1 - 1 / cells.sizes) - np.einsum("pjm,pjm->pm", basis, basis)
    freedom = degrees_of_freedom(weights**2, room)
    weights *= _inverse_root(room)
    return y_means @ cells.weights - (slopes * gap).sum(axis=-1).T, residuals * weights, freedom


def fit_clusters(squares: Array, products: Array, cells: Cells) -> tuple[Array, Array, Array]:
    """(q, P) estimates and (q, P, clusters) scores, from each cluster's sums alone.

    With u = (1, covariates), ``squares`` (1 + p, 1 + p, P, clusters) are the sums of u uᵀ, and ``products``
    (1 + p, q, P, clusters) those of u yᵀ. CR2 multiplies a cluster's residuals by (I − H)^(−1/2), where H is
    its block of the hat matrix; in whitened coordinates that is a matrix of the size of u.
    """
    size, z_total, y_total = squares[0, 0], squares[0, 1:], products[0]
    cell_rows = cells.sums(size)
    y_means, z_means = cells.sums(y_total) / cell_rows, cells.sums(z_total) / cell_rows
    y_mean, z_mean, rows = cells.to_rows(y_means), cells.to_rows(z_means), cells.to_rows(cell_rows)
    estimate, residual = y_means @ cells.weights, y_total - size * y_mean
    noise = _ROUNDING * np.abs(y_total).max(axis=-1, keepdims=True)
    weight = cells.to_rows(cells.weights) / rows
    if len(squares) == 1:
        residual[np.abs(residual) <= noise] = 0
        room = 1 - size / rows
        return estimate, residual * (weight * _inverse_root(room)), degrees_of_freedom((weight * size) ** 2, room)

    z_centred = z_total - size * z_mean
    gram = squares[1:, 1:] - z_total[:, None] * z_mean - z_mean[:, None] * z_centred
    cross = products[1:] - z_total[:, None] * y_mean - z_mean[:, None] * residual
    # From here on the axes are (P, clusters, row, column).
    gram, cross, residual = gram.transpose(2, 3, 0, 1), cross.transpose(2, 3, 0, 1), residual.transpose(1, 2, 0)
    factor = whitening(gram.sum(axis=1), cell_rows.sum(axis=-1))[:, None]
    gram, cross = factor @ gram @ factor.swapaxes(2, 3), factor @ cross
    edge = (factor @ z_centred.transpose(1, 2, 0)[..., None]).swapaxes(2, 3)
    gap = (factor @ (z_means @ cells.weights).T[:, None, :, None]).swapaxes(2, 3)
    slopes, root = cross.sum(axis=1, keepdims=True), np.sqrt(rows)[..., None, None]
    residuals = np.concatenate([(residual[:, :, None] - edge @ slopes) / root, cross - gram @ slopes], axis=2)
    residuals[np.abs(residuals) <= noise.transpose(1, 2, 0)[:, None]] = 0
    hat = np.block([[(size / rows)[..., None, None], edge / root], [(edge / root).swapaxes(2, 3), gram]])
    direction = np.zeros(edge.shape[:3] + hat.shape[3:])
    direction[..., :1], direction[..., 1:] = weight[..., None, None] * root, -gap
    leverages, axes = np.linalg.eigh(hat)
    scores = (direction @ axes * _inverse_root(1 - leverages)[:, :, None]) @ axes.swapaxes(2, 3) @ residuals
    along = (direction @ axes)[:, :, 0] ** 2 * leverages
    room = 1 - (along * leverages).sum(axis=-1) / np.maximum(along.sum(axis=-1), 1e-300)
    freedom = degrees_of_freedom(size * along.sum(axis=-1), room)
    return estimate - (gap @ slopes)[:, 0, 0].T, scores[:, :, 0].transpose(2, 0, 1), freedom
