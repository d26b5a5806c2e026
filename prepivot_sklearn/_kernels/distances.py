"""Sums over the blocks of Gower's matrix, which give the groups' centroids and spreads without any coordinates.

G is the doubly centred matrix of −d²/2. If the distances are Euclidean, it holds the inner products of the centred
rows. Otherwise it has negative eigenvalues too, and the same sums hold for a space in which some axes count negatively
(Gower, 1966; McArdle and Anderson, 2001).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numerics import Array, power_of_two
from .._numerics.lazy import lazy

# A dense product costs a pass over the matrix for each group. A sparse one costs a single pass, about this much slower.
_MOST_DENSE_GROUPS = 20


class GroupSums(NamedTuple):
    """The sums of squares of k groups under P arrangements. S is the covariance of a group's rows.

    Attributes
    ----------
    sizes : (P, k) the rows of each group.
    between : (P,) the sum of squares between the groups' centroids.
    within : (P, k) each group's sum of squares about its centroid, (n − 1) tr S.
    products : (P, k, k) the squared norm of each doubly centred block, (nᵢ − 1)(nⱼ − 1) tr SᵢSⱼ.
    off_diagonal : (P, k) the sum of G's squared entries between different rows of each group.
    fourth_powers : (P, k) the sum of the fourth powers of each group's distances to its centroid.
    """

    sizes: Array
    between: Array
    within: Array
    products: Array | None = None
    off_diagonal: Array | None = None
    fourth_powers: Array | None = None


class Gower:
    """Gower's ``matrix`` of (n, n) distances, which it overwrites. Distances are counted in a ``unit`` near their size.

    Its trace is the ``total`` sum of squares.
    """

    def __init__(self, distances: Array) -> None:
        self.unit = float(power_of_two(distances.max()))
        matrix = distances
        matrix /= self.unit
        matrix *= matrix
        matrix *= -0.5
        offsets = matrix.mean(axis=1) - matrix.mean() / 2
        matrix -= offsets
        matrix -= offsets[:, None]
        self.matrix = matrix
        self.diagonal = matrix.diagonal().copy()
        self.total = float(self.diagonal.sum())

    @lazy
    def _squares(self) -> Array:
        return np.square(self.matrix)

    @lazy
    def _row_squares(self) -> Array:
        return np.asarray(self._squares.sum(axis=1))

    def sums(self, labels: Array, n_groups: int, with_shapes: bool = False) -> GroupSums:
        """The sums of (P, n) labels. Those that describe the covariances' shapes take a second product."""
        members = (labels[:, None, :] == np.arange(n_groups)[:, None]).astype(float)
        sizes = members.sum(axis=2)
        # Every row of a doubly centred matrix adds up to zero.
        row_sums = _sums_by_group(members, self.matrix, 0.0)
        of_centroids = np.einsum("pkn,pkn->pk", row_sums, members) / sizes
        sums = GroupSums(sizes, of_centroids.sum(axis=1), members @ self.diagonal - of_centroids)
        if not with_shapes:
            return sums

        columns = members.swapaxes(1, 2)
        block_sums = row_sums @ columns
        block_squares = _sums_by_group(members, self._squares, self._row_squares) @ columns
        # Centring a block takes away the squares of its row means and column means, and gives back that of its mean.
        of_means = np.square(row_sums) @ columns / sizes[:, :, None]
        of_block_mean = np.square(block_sums) / (sizes[:, :, None] * sizes[:, None, :])
        products = block_squares - of_means - of_means.swapaxes(1, 2) + of_block_mean
        off_diagonal = block_squares.diagonal(axis1=1, axis2=2) - members @ np.square(self.diagonal)
        to_centroids = self.diagonal + (of_centroids[:, :, None] - 2 * row_sums) / sizes[:, :, None]
        fourth_powers = np.einsum("pkn,pkn,pkn->pk", to_centroids, to_centroids, members)
        return sums._replace(products=np.maximum(products, 0), off_diagonal=off_diagonal, fourth_powers=fourth_powers)


def _sums_by_group(members: Array, matrix: Array, totals: Array | float) -> Array:
    """(P, k, n) the sums of each group's rows of a matrix. The last group's are found from the ``totals``."""
    n_arrangements, n_groups, n_rows = members.shape
    others = members[:, :-1].reshape(-1, n_rows)
    product = sparse.csr_array(others) @ matrix if n_groups > _MOST_DENSE_GROUPS else others @ matrix
    sums = np.empty(members.shape)
    sums[:, :-1] = product.reshape(n_arrangements, n_groups - 1, n_rows)
    sums[:, -1] = totals - sums[:, :-1].sum(axis=1)
    return sums
