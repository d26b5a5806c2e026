"""Rank effects and their variances, from each row's placement: the share of another group that lies below it."""

import numpy as np

from .._numerics import Array
from .cells import Cells
from .linalg import clear_cancelled


class Placements:
    """The pooled (n,) values, sorted once within strata. A placement is then a running count of a group's labels.

    ``table`` (strata, k) counts each group's rows in each stratum, and ``weights`` (strata,) average the strata.
    """

    def __init__(self, values: Array, stratum: Array, table: Array, weights: Array) -> None:
        self._order = np.lexsort((values, stratum))
        is_new = np.append(True, (np.diff(values[self._order]) != 0) | (np.diff(stratum) != 0))
        self._tie_starts = np.flatnonzero(is_new)
        self._distinct_value = np.empty(len(values), np.intp)
        self._distinct_value[self._order] = np.cumsum(is_new) - 1
        self._strata = Cells(np.bincount(stratum[self._tie_starts]), weights)
        self._sizes = table.T[:, None].astype(float)

    def _counts(self, arrangements: Array) -> tuple[Array, Array]:
        """(k, P, distinct values) each group's count at each value, and its count below plus half of that count."""
        labels = arrangements.take(self._order, axis=1)
        is_member = np.stack([labels == group for group in range(len(self._sizes))])
        counts = np.add.reduceat(is_member, self._tie_starts, axis=-1, dtype=float)
        earlier_strata = self._strata.to_rows(np.cumsum(self._sizes, axis=-1) - self._sizes)
        return counts, np.cumsum(counts, axis=-1) - counts / 2 - earlier_strata

    def difference_of_groups(self, arrangements: Array) -> tuple[Array, Array]:
        """(P,) P(first > second) − P(first < second), and the (2, P) parts of its variance (Brunner and Munzel)."""
        strata = self._strata
        sizes = self._sizes
        counts, below = self._counts(arrangements)
        placements = below[::-1]

        sums = strata.sums(counts * placements)
        squares = strata.sums(counts * placements**2)
        spread = clear_cancelled(squares - sums**2 / sizes, squares, 0)
        difference = (sums[0] - sums[1]) / sizes.prod(axis=0) @ strata.weights
        return difference, 4 * spread / (sizes * (sizes - 1) * sizes[::-1] ** 2) @ strata.weights**2

    def difference_of_pairs(self, arrangements: Array) -> tuple[Array, Array]:
        """(P,) P(first > second) − P(first < second) for pairs, and its (1, P) variance across pairs (Munzel, 1999)."""
        n_pairs = arrangements.shape[1] // 2
        _, below = self._counts(arrangements)
        of_first, of_second = below.take(self._distinct_value, axis=-1)
        signed_placements = np.where(arrangements == 0, of_second, -of_first)
        gains = signed_placements[:, ::2] + signed_placements[:, 1::2]
        return gains.mean(axis=1) / n_pairs, 4 * gains.var(axis=1, ddof=1)[None] / n_pairs**3

    def relative_effects(self, arrangements: Array, members: list[Array], cells: list[Cells]) -> tuple[Array, Array]:
        """Each group's (k, P) unweighted relative effect, and their (P, k, k) covariance.

        A relative effect is the chance that a value of the group exceeds one of a group picked at random, with half
        of any tie. Each group's (P, rows) ``members`` are in the order of its ``cells``.
        """
        _, below = self._counts(arrangements)
        n_groups, n_arrangements, n_distinct = below.shape
        shares = (below / self._strata.to_rows(self._sizes) / n_groups).reshape(n_groups, -1)
        offsets = n_distinct * np.arange(n_arrangements)[:, None]

        effects = np.empty((n_groups, n_arrangements))
        covariance = np.zeros((n_arrangements, n_groups, n_groups))
        for group, (rows, own) in enumerate(zip(members, cells, strict=True)):
            placements = shares.take(self._distinct_value[rows] + offsets, axis=1)
            total = placements.sum(axis=0)
            effects[group] = own.sums(total) @ (own.weights / own.sizes)
            # A high value raises its own group's effect, and lowers that of each other group.
            influence = np.negative(placements, out=placements)
            influence[group] = 0
            influence[group] = -influence.sum(axis=0)
            own.anchor(influence)
            deviations = (own.centred(influence) * own.to_rows(np.sqrt(own.variance_factor))).swapaxes(0, 1)
            covariance += deviations @ deviations.swapaxes(1, 2)
        return effects, covariance
