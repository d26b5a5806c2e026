"""One group's least-squares fit at covariates of zero, under each of P arrangements, with robust scores.

The fit has an intercept for each cell and one slope for each covariate, and its estimate weighs the cells by
their weights. A unit's score is its share of the estimate's error, so that the squares of the scores add up
to the HC2 variance, or for clusters the CR2 one. Covariates should have a spread near 1.

A covariate that adds nothing to the earlier ones in some arrangement is left out of that fit. A unit that the fit
passes through exactly has a score of 0.

A unit's *residual share* is 1 − h, for its leverage h. It is the share of the unit's variance that its residual keeps.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .._numerics import Array
from .cells import Cells

#: A unit whose leverage is within this of 1 is fitted exactly.
MIN_RESIDUAL_SHARE = 1e-9
#: Residuals below this share of the values are rounding.
ROUNDING = 1e-13
#: A covariate is collinear if the earlier ones leave less than this share of its sum of squares: Gram matrices
#: keep five digits of so small a rest. A year and its square, over three years, leave 2e-8.
COLLINEAR = 1e-11
# Among covariates of unit length, a singular value below this is rounding error.
_THINNEST = 1e-10


class Fit(NamedTuple):
    """A group's (q, P, cells) estimates in each cell, and its (q, P, units) scores.

    ``shares`` (P or 1, units) are the squares of the units' weights in the estimate, and ``residual_shares`` are one
    minus their leverages.
    """

    cell_estimates: Array
    scores: Array
    shares: Array
    residual_shares: Array


def degrees_of_freedom(shares: Array, residual_shares: Array, counts: Array | None = None) -> Array:
    """(...) the degrees of freedom of a robust variance: (Σa²)² / Σ(a⁴/(1 − h)).

    ``shares`` (..., units) are the squared weights a², and ``residual_shares`` are 1 − h, for the leverages h. If
    ``counts`` is given, each entry stands for that many units. A unit's term is capped at a²Σa², as if it alone carried
    the variance, so the result is at least 1.
    """
    counted = shares if counts is None else counts * shares
    total = counted.sum(axis=-1)
    inflated = shares / np.maximum(residual_shares, MIN_RESIDUAL_SHARE)
    np.minimum(inflated, total[..., None], out=inflated)
    terms = np.einsum("...u,...u->...", counted, inflated)
    return np.where(terms > 0, total**2 / np.where(terms > 0, terms, 1), 1)


def cell_degrees_of_freedom(cells: Cells) -> float:
    """The degrees of freedom of the variance of a weighted mean of cells' means: Satterthwaite's."""
    if len(cells) == 1:
        return max(cells.n_rows - 1.0, 1.0)
    return float(degrees_of_freedom((cells.weights / cells.sizes) ** 2, 1 - 1 / cells.sizes, cells.sizes))


def whitening(gram: Array, rounding: Array) -> Array:
    """(P, p, p) matrices W with W G Wᵀ = I, but for a row of zeros for each covariate that is left out.

    ``rounding`` (P, p) is how much of each sum of squares may be rounding alone.
    """
    factor = np.zeros(gram.shape)
    least = COLLINEAR * np.einsum("pjj->pj", gram) + rounding
    for j in range(gram.shape[-1]):
        earlier = factor[:, :j, :j]
        loadings = np.einsum("pik,pk->pi", earlier, gram[:, j, :j])
        rest = gram[:, j, j] - np.einsum("pi,pi->p", loadings, loadings)
        factor[:, j, :j] = -np.einsum("pi,pik->pk", loadings, earlier)
        factor[:, j, j] = 1
        factor[:, j] /= np.sqrt(np.where(rest > least[:, j], rest, np.inf))[:, None]
    return factor


def inverse_root(residual_shares: Array) -> Array:
    """1/√(1 − h) for the leverages h, and 0 for a unit that is fitted exactly."""
    return 1 / np.sqrt(np.where(residual_shares > MIN_RESIDUAL_SHARE, residual_shares, np.inf))


def basis_within(z: Array, strata: Cells) -> Array:
    """(r, n) orthonormal rows that span (p, n) covariates, once those are centred within strata."""
    if not len(z):
        return z
    scaled = strata.centred(z)
    scaled /= np.maximum(np.linalg.norm(z, axis=1), 1)[:, None]
    directions, lengths, _ = np.linalg.svd(scaled.T, full_matrices=False)
    return np.ascontiguousarray(directions.T[lengths > _THINNEST])


def without_rounding(residuals: Array, values: Array) -> Array:
    """Zero, in place, the (..., n) residuals that are only the rounding of the (..., m) values they come from."""
    size = np.maximum(values.max(axis=-1, keepdims=True), -values.min(axis=-1, keepdims=True))
    residuals[np.abs(residuals) <= ROUNDING * size] = 0
    return residuals


def fit_cells(y: Array, cells: Cells) -> Fit:
    """Fit a group's (q, P, rows) values without covariates."""
    weights = np.repeat(cells.weights / cells.sizes, cells.sizes)[None]
    residual_shares = np.repeat(1 - 1 / cells.sizes, cells.sizes)[None]
    if len(cells) == cells.n_rows:
        # Each row is its own cell's mean, and leaves no residual.
        return Fit(y, np.broadcast_to(0.0, y.shape), weights**2, residual_shares)
    means = cells.sums(y) / cells.sizes
    residuals = without_rounding(y - cells.to_rows(means), y)
    return Fit(means, residuals * (weights * inverse_root(residual_shares)), weights**2, residual_shares)


def rounding_of_means(means: Array, cells: Cells) -> Array:
    """(P, p) the sums of squares that rounding can leave when a constant is centred at (P, p, cells) means."""
    return np.asarray(cells.n_rows * ROUNDING**2 * np.square(means).max(axis=-1))


class Basis(Protocol):
    """One group's covariates under P arrangements: centred within its cells, and made orthonormal.

    Attributes
    ----------
    centres : (P, p, cells) the cells' mean covariates, in the same coordinates.
    """

    centres: Array

    def slopes(self, centred: Array) -> Array:
        """(P, q, p) the slopes of (q, P, rows) values that are centred within the cells."""

    def fitted(self, slopes: Array) -> Array:
        """(P, q, rows) the fitted values for (P, q, p) slopes, measured from the cells' means."""

    def leverages(self) -> Array:
        """(P, rows) the leverages that come from the covariates, without those from the cells' means."""


class DenseBasis:
    """The basis of dense (p, P, rows) covariates, which are centred in place."""

    def __init__(self, z: Array, cells: Cells) -> None:
        means = cells.sums(z) / cells.sizes
        z -= cells.to_rows(means)
        z = z.swapaxes(0, 1)
        means = means.swapaxes(0, 1)
        factor = whitening(z @ z.swapaxes(1, 2), rounding_of_means(means, cells))
        self._basis = factor @ z
        self.centres: Array = factor @ means

    def slopes(self, centred: Array) -> Array:
        return np.asarray(centred.swapaxes(0, 1) @ self._basis.swapaxes(1, 2))

    def fitted(self, slopes: Array) -> Array:
        return np.asarray(slopes @ self._basis)

    def leverages(self) -> Array:
        return np.asarray(np.einsum("pjm,pjm->pm", self._basis, self._basis))


class RowRegression:
    """Fits of any (q, P, rows) values on one group's covariates."""

    def __init__(self, basis: Basis, cells: Cells) -> None:
        self._basis = basis
        self._cells = cells

    def effects(self, y: Array) -> Array:
        """(q, P, rows) the part of each row's fitted value that comes from its covariates."""
        basis = self._basis
        slopes = basis.slopes(self._cells.centred(y))
        effects: Array = basis.fitted(slopes) + self._cells.to_rows(slopes @ basis.centres)
        return effects.swapaxes(0, 1)

    def fit(self, y: Array) -> Fit:
        basis = self._basis
        cells = self._cells
        means = cells.sums(y) / cells.sizes
        residuals = y - cells.to_rows(means)
        slopes = basis.slopes(residuals)
        residuals -= basis.fitted(slopes).swapaxes(0, 1)
        gap = (basis.centres @ cells.weights)[:, None]
        weights = cells.to_rows(cells.weights / cells.sizes) - basis.fitted(gap)[:, 0]
        residual_shares = cells.to_rows(1 - 1 / cells.sizes) - basis.leverages()
        scores = without_rounding(residuals, y)
        scores *= weights * inverse_root(residual_shares)
        return Fit(means - (slopes @ basis.centres).swapaxes(0, 1), scores, weights**2, residual_shares)
