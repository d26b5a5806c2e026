"""The pooled covariates, stored so that any group's orthonormal basis can be found quickly.

A category of 200 levels is 199 columns, of which a row uses one. A dense fit costs p² a row. If each row departs from
the columns' medians in at most k of them, the sums of products and the leverages cost k² a row.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
from scipy.sparse import csr_array

from .._numerics import Array
from .cells import Cells
from .regression import COLLINEAR, Basis, DenseBasis, rounding_of_means, whitening

# Measured on 1,000 and 10,000 rows, k entries a row take about as long as k(k + this) dense columns.
_COST_OF_ENTRY = 6


class DenseCovariates:
    """Covariates that are stored as a dense (p, rows) array.

    Attributes
    ----------
    size : the number of array elements that one arrangement's bases need.
    """

    def __init__(self, z: Array) -> None:
        self._z = z
        self.size = z.size

    def basis(self, rows: Array, cells: Cells) -> Basis:
        """The basis of the group that has these (P, rows) ``rows``."""
        return DenseBasis(self._z.take(rows, axis=1), cells)


class SparseCovariates:
    """Covariates that are stored as k entries a row: its departures from the (p,) ``origin``, padded with zeros."""

    def __init__(self, z: Array, origin: Array, n_entries: int, n_cells: int) -> None:
        p, n = z.shape
        self._columns = np.zeros((n, n_entries), np.intp)
        self._values = np.zeros((n, n_entries))
        self._origin = np.empty(p)
        n_filled = np.zeros(n, np.intp)
        for j, column in enumerate(z):
            departures = column - origin[j]
            rows = np.flatnonzero(departures)
            # A fit does not depend on a column's unit. In this unit a category's entries are ±1, so their sums are
            # exact.
            unit = np.abs(departures).max() or 1
            self._columns[rows, n_filled[rows]] = j
            self._values[rows, n_filled[rows]] = departures[rows] / unit
            self._origin[j] = origin[j] / unit
            n_filled[rows] += 1
        self.size = self._columns.size + self._values.size + p * (p + n_cells)

    def basis(self, rows: Array, cells: Cells) -> Basis:
        return _SparseBasis(self._columns.take(rows, axis=0), self._values.take(rows, axis=0), self._origin, cells)


def _entries_pay(n_entries: int, n_columns: int) -> bool:
    return n_entries * (n_entries + _COST_OF_ENTRY) <= n_columns


def covariates_of(z: Array, n_cells: int) -> DenseCovariates | SparseCovariates:
    """Store (p, rows) covariates densely or sparsely, whichever is faster. A group has up to ``n_cells`` cells."""
    if not _entries_pay(1, len(z)):
        return DenseCovariates(z)
    # One column at a time, since a median copies what it is given.
    origin = np.array([np.median(column) for column in z])
    n_entries = int(np.count_nonzero(z != origin[:, None], axis=0).max(initial=1))
    if not _entries_pay(n_entries, len(z)):
        return DenseCovariates(z)
    return SparseCovariates(z, origin, n_entries, n_cells)


class _SparseBasis:
    """A group's basis, from the (P, rows, k) ``columns`` and ``values`` of its entries. It whitens only p × p sums."""

    def __init__(self, columns: Array, values: Array, origin: Array, cells: Cells) -> None:
        n_arrangements, n_rows, n_entries = values.shape
        p = len(origin)
        self._cells = cells
        self._columns = columns
        self._values = values
        self._shape = (n_arrangements, p)
        # Each entry's place among the (P, p) columns of all arrangements.
        self._places = columns + p * np.arange(n_arrangements)[:, None, None]
        self._matrix = csr_array(
            (values.ravel(), self._places.ravel(), np.arange(0, values.size + 1, n_entries)),
            shape=(n_arrangements * n_rows, n_arrangements * p),
        )

        sums = self._totals(self._places_by_cell(), values, len(cells))
        means = sums / cells.sizes
        squares = self._products()
        centres = means + origin[:, None]
        # Centring after squaring loses any variation that is small beside the uncentred squares.
        rounding = COLLINEAR * np.einsum("pjj->pj", squares) + rounding_of_means(centres, cells)
        self._factor = whitening(squares - sums @ means.swapaxes(1, 2), rounding)
        self._means = self._factor @ means
        self.centres: Array = self._factor @ centres

    def _totals(self, places: Array, terms: Array, width: int) -> Array:
        """(P, p, width) the sums of the terms that fall in each of its places."""
        shape = (*self._shape, width)
        return np.bincount(places.ravel(), terms.ravel(), np.prod(shape)).reshape(shape)

    def _places_by_cell(self) -> Array:
        """(P, rows, k) each entry's place in a (P, p, cells) array."""
        n_cells = len(self._cells)
        return np.asarray(self._places * n_cells + self._cells.to_rows(np.arange(n_cells))[:, None])

    def _pairs(self) -> Iterator[tuple[Array, Array]]:
        """For each pair of a row's entries: their (P, rows) place in a (P, p, p) array, and their product.

        Each unordered pair comes once, so it counts twice if the two differ.
        """
        for a, b in combinations_with_replacement(range(self._values.shape[-1]), 2):
            places = self._places[..., a] * self._shape[1] + self._columns[..., b]
            products = self._values[..., a] * self._values[..., b]
            yield places, products if a == b else 2 * products

    def _products(self) -> Array:
        """(P, p, p) uncentred sums of squares and products."""
        p = self._shape[1]
        total = np.zeros((*self._shape, p))
        for places, products in self._pairs():
            total += self._totals(places, products, p)
        return np.asarray(total + total.swapaxes(1, 2)) / 2

    def slopes(self, centred: Array) -> Array:
        # The cells' mean covariates drop out, since the values sum to zero in each cell.
        totals = self._matrix.T @ centred.reshape(len(centred), -1).T
        return np.asarray(self._factor @ totals.reshape(*self._shape, -1)).swapaxes(1, 2)

    def fitted(self, slopes: Array) -> Array:
        n_arrangements, q, _ = slopes.shape
        by_column = (slopes @ self._factor).swapaxes(1, 2)
        uncentred = (self._matrix @ by_column.reshape(-1, q)).reshape(n_arrangements, -1, q)
        return np.asarray(uncentred.swapaxes(1, 2) - self._cells.to_rows(slopes @ self._means))

    def leverages(self) -> Array:
        """(z − m)ᵀ G⁻¹ (z − m), multiplied out, for a row's covariates z and its cell's mean m."""
        unwhitening = self._factor.swapaxes(1, 2)
        inverse = unwhitening @ self._factor
        own = sum(products * inverse.take(places) for places, products in self._pairs())
        towards_means = (unwhitening @ self._means).take(self._places_by_cell())
        crossed = np.einsum("pmk,pmk->pm", self._values, towards_means)
        of_means = self._cells.to_rows(np.square(self._means).sum(axis=1))
        return np.asarray(own - 2 * crossed + of_means)
