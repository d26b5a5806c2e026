"""Means of permuted groups from sums of powers of the pooled values, with no rows gathered."""

from collections.abc import Callable, Iterator

import numpy as np

from .._kernels.cells import Cells
from .._kernels.linalg import weighted_sum
from .._kernels.marked import marked_sums, marked_variance, sums_by_label, two_group_contrast
from .._numerics import BLOCK, Array, batches, centred
from .._numerics.lazy import lazy
from .._resampling.design import Design
from .summary import GroupSummary

# If a group's variance is below this share of the pooled one, its sums of cubes give its skewness to under ten digits.
_NARROW = 1e-4
# Columns count as whitened if their covariance is this near the identity. Rounding leaves it far nearer.
_NEARLY_WHITE = 1e-5
# One pass over the rows for each feature beats one for each group, once there are this many groups for each feature.
_GROUPS_PER_FEATURE = 5

#: Gives each group's summary from its own rows, for (P, n) arrangements.
Gather = Callable[[Array], list[GroupSummary]]


def central_cubes(first: Array, second: Array, third: Array, n: Array | int) -> Array:
    """The sum of n values' cubed deviations from their mean, from the sums of their first three powers."""
    mean = first / n
    cubes: Array = third - mean * (3 * second - 2 * first * mean)
    return cubes


class PooledPowers:
    """The pooled (d, n) values and their powers, to be summed over (P, n) arrangements by a matrix product.

    If ``skewed``, third cumulants will be read, so the cubes go into the same product as the values and squares.
    """

    def __init__(self, values: Array, design: Design, skewed: bool = False) -> None:
        self.design = design
        self.skewed = skewed
        squares = values * values
        self.powers = np.concatenate([values, squares, squares * values] if skewed else [values, squares])
        self.values = self.powers[: len(values)]
        self.totals = design.strata.sums(self.powers).T[..., None]
        self.cells = [Cells(sizes, design.weights) for sizes in design.table.T[: len(design.cells)]]
        self._has_contrast = design.is_free and design.n_groups == 2 and len(values) > 1

    @lazy
    def with_cubes(self) -> "PooledPowers":
        return PooledPowers(self.values, self.design, skewed=True)

    @lazy
    def total_whitening(self) -> Array | None:
        """(d, d) a matrix W with Wᵀ T W = I, for the total sums of squares and products T.

        It is None unless the design is free and the pool has whitened several columns, so that T is well conditioned.
        """
        d, n = self.values.shape
        if not (self.design.is_free and 1 < d < n):
            return None
        deviations = centred(self.values)
        if not np.allclose(np.einsum("dn,dn->d", deviations, deviations), n, rtol=_NEARLY_WHITE):
            # Most columns fail this first check, which needs no d × d matrix.
            return None
        total = deviations @ deviations.T
        if np.linalg.norm(total / n - np.eye(d)) > _NEARLY_WHITE:
            return None
        return np.asarray(np.linalg.inv(np.linalg.cholesky(total)).T)

    @lazy
    def _centred(self) -> Array:
        deviations = self.values - self.values.mean(axis=1, keepdims=True)
        return np.stack([deviations, deviations**2])

    def contrast(self, labels: Array, first: int, second: int, joint: bool) -> tuple[Array, Array] | None:
        """The difference of two free groups and its variance. With ``labels`` fixed, this is a ``Shortcut``."""
        if not self._has_contrast or (first, second, joint) != (0, 1, False):
            return None
        return two_group_contrast(self._centred, labels, self.design.sizes)

    def sums(self, labels: Array, features: slice = slice(None)) -> list[Array]:
        """Each group's (strata, features, P) sums of the powers. The largest group's are found by subtraction."""
        strata = self.design.strata
        powers = self.powers[features]
        if len(self.cells) == 1:
            return [marked_sums(powers, labels == 0, strata)]
        if len(self.cells) >= _GROUPS_PER_FEATURE * len(powers):
            return list(sums_by_label(powers, labels, strata, len(self.cells)))
        largest = int(self.design.sizes.argmax())
        others = [group for group in range(len(self.cells)) if group != largest]
        sums = [marked_sums(powers, labels == group, strata) for group in others]
        sums.insert(largest, self.totals[:, features] - sum(sums[1:], sums[0]))
        return sums

    def summaries(self, labels: Array, gather: Gather) -> list[GroupSummary]:
        """The summary of each group under the (P, n) ``labels``."""
        block = PermutedBlock(self, labels, gather)
        return [SumSummary(block, group) for group in range(len(self.cells))]


class PermutedBlock:
    """The sums and gathered rows that the groups share in a block of arrangements, each computed when first read."""

    def __init__(self, products: PooledPowers, labels: Array, gather: Gather) -> None:
        self.products = products
        self.labels = labels
        self._gather = gather

    @lazy
    def sums(self) -> list[Array]:
        return self.products.sums(self.labels)

    @lazy
    def sums_of_values(self) -> list[Array]:
        """Each group's sums of the values. Statistics that whiten the columns need no squares, so theirs omit them."""
        if self.products.total_whitening is None:
            return self.sums
        return self.products.sums(self.labels, slice(len(self.products.values)))

    @lazy
    def sums_with_cubes(self) -> list[Array]:
        return self.sums if self.products.skewed else self.products.with_cubes.sums(self.labels)

    @lazy
    def gathered(self) -> list[GroupSummary]:
        return self._gather(self.labels)

    def gathered_in_batches(self, members: Array) -> Iterator[tuple[Array, list[GroupSummary]]]:
        """Yield the arrangements ``members`` in cache-sized batches, each with the summaries of its gathered rows."""
        for batch in batches(len(members), BLOCK / self.products.values.size):
            yield members[batch], self._gather(self.labels[members[batch]])


class SumSummary(GroupSummary):
    """One group's mean, variance and third cumulant, from its power sums. Covariances use the gathered rows."""

    def __init__(self, block: PermutedBlock, group: int) -> None:
        self.cells = block.products.cells[group]
        self.block = block
        self._group = group
        self._width = len(block.products.values)

    @lazy
    def estimate(self) -> Array:
        totals = self.block.sums_of_values[self._group][:, : self._width, :, None]
        return weighted_sum(self.cells.weights / self.cells.sizes, totals)

    def own_variance(self) -> Array:
        products = self.block.products
        member = self.block.labels == self._group
        sums = self.block.sums[self._group][:, : 2 * self._width]
        totals = products.totals[:, : 2 * self._width]
        return marked_variance(products.values, member, self.cells, sums, totals)[..., None]

    def own_covariance(self) -> Array:
        return self.block.gathered[self._group].covariance

    @lazy
    def third_cumulant(self) -> Array:
        d = self._width
        sums = self.block.sums_with_cubes[self._group]
        cubes = central_cubes(sums[:, :d], sums[:, d : 2 * d], sums[:, 2 * d :], self.cells.sizes[:, None, None])
        factor = (self.cells.weights / self.cells.sizes) ** 3
        cumulant = weighted_sum(factor, cubes)
        self._recompute_narrow(cumulant, factor)
        return cumulant[..., None]

    def _recompute_narrow(self, cumulant: Array, factor: Array) -> None:
        """Recompute the (d, P) cumulants of groups with a tiny variance from their own rows, in place.

        Their power sums are taken about the pooled centre, and so lose digits by cancellation.
        """
        products = self.block.products
        cells = self.cells
        n = products.values.shape[1]
        variance = self.variance[..., 0]
        squares = products.totals[:, self._width : 2 * self._width]
        is_narrow = variance <= _NARROW * weighted_sum(cells.variance_factor * cells.n_rows / n, squares)
        if not is_narrow.any():
            return
        cumulant[is_narrow] = 0
        lost = np.flatnonzero(is_narrow & (variance > 0))
        for batch in batches(len(lost), BLOCK // n):
            columns, arrangements = np.divmod(lost[batch], variance.shape[1])
            member = self.block.labels[arrangements] == self._group
            own = products.values[columns][member].reshape(len(columns), -1)
            cells.anchor(own)
            deviations = cells.centred(own)
            cumulant[columns, arrangements] = cells.sums(deviations * deviations * deviations) @ factor
