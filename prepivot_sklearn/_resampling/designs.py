"""Designs: where labels may move, and what is compared.

Rows lie one stratum after another, smallest first, so that strata of one size can be handled at once.
"""

import numpy as np

from .._numerics import Array
from .cells import Cells


class Design:
    """Labels move within strata, and a group's estimate is the mean of its cells', by stratum size.

    The free design is the case of one stratum.

    Attributes
    ----------
    labels : (n,) the observed group of each row.
    table : (strata, k) how many of each label move within each stratum.
    stratum : (n,) the stratum within which each row is estimated and resampled.
    cells : the ``Cells`` of each group that is estimated.
    """

    paired = False

    def __init__(self, labels: Array, stratum: Array, n_groups: int) -> None:
        self.labels = labels.astype(np.min_scalar_type(n_groups))
        self.stratum = stratum
        n_strata = int(stratum[-1]) + 1
        self.table = np.bincount(stratum * n_groups + labels, minlength=n_strata * n_groups).reshape(n_strata, -1)
        self.sizes = self.table.sum(axis=0)
        self.strata = Cells(self.table.sum(axis=1), self.table.sum(axis=1) / len(labels))
        self.smallest_cell = int(self.table.min())
        self.cells: list[Cells] = []
        self._regroup: list[Array | None] = []
        for sizes in self.table.T:
            by_size = np.argsort(sizes, kind="stable")
            self.cells.append(Cells(sizes[by_size], self.strata.weights[by_size]))
            in_order = (np.diff(sizes) >= 0).all()
            self._regroup.append(None if in_order else np.argsort(np.repeat(sizes, sizes), kind="stable"))

    @property
    def degrees_of_freedom(self) -> Array:
        """(k,) how many directions each group's covariance can span."""
        return self.sizes - len(self.strata)

    def compared(self, X: Array) -> Array:
        """The (n, d) values whose group estimates are compared."""
        return X

    def members(self, labels: Array, group: int) -> Array:
        """(arrangements, group size) rows of one group, in the order of its cells."""
        rows = np.flatnonzero(labels == group).reshape(len(labels), -1)
        rows -= np.arange(0, labels.size, labels.shape[1])[:, None]
        regroup = self._regroup[group]
        return rows if regroup is None else rows.take(regroup, axis=1)


class PairedDesign(Design):
    """Labels move within pairs, and the within-pair differences are compared with zero.

    Each row stands for its own value minus its partner's. The first group's rows are then the
    differences, under any arrangement, and the second group is the constant zero.
    """

    paired = True

    def __init__(self, n_pairs: int) -> None:
        super().__init__(np.tile([0, 1], n_pairs), np.zeros(2 * n_pairs, np.intp), 2)
        self.table = np.ones((n_pairs, 2), np.intp)
        self.cells = self.cells[:1]

    @property
    def degrees_of_freedom(self) -> Array:
        return np.array([self.sizes[0] - 1, 0])

    def compared(self, X: Array) -> Array:
        return X - X[np.arange(len(X)) ^ 1]
