"""Means of permuted groups as products of the pooled rows with 0/1 weights, with no rows gathered."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics import Array, batches
from .._numerics.lazy import lazy
from .._resampling.cells import Cells
from .._resampling.designs import Design
from .._resampling.weights import Resamples
from ._base import Summary, weighted_sum
from ._mean import Mean, SampleMean, variance_factor


class Products:
    """The pooled (d, n) values and their squares, ready to be summed over (P, n) arrangements."""

    def __init__(self, values: Array, design: Design) -> None:
        self._design, self._powers = design, np.concatenate([values, values**2])
        self.values = self._powers[: len(values)]
        self.totals = design.strata.sums(self._powers).T[..., None]
        sizes = design.sizes[:, None] if design.paired else design.table.T
        self.cells = [Cells(group, design.strata.weights) for group in sizes]
        self.has_contrast = len(design.cells) == 2 and len(design.strata) == 1 and len(values) > 1
        if self.has_contrast:
            self._centred = values - values.mean(axis=1, keepdims=True)
            self._centred_squares = self._centred**2

    def sums(self, member: Array) -> Array:
        """(strata, 2d, P) sums over the rows marked in ``member`` (P, n)."""
        strata, weights = self._design.strata, member.astype(float)
        sums = np.empty((len(strata), len(self._powers), len(member)))
        for run in strata.runs:
            np.matmul(run.of(self._powers).swapaxes(0, 1), run.of(weights).transpose(1, 2, 0), out=sums[run.cells])
        return sums

    def summaries(self, labels: Array, gathers: list[Callable[[], Summary]]) -> list[Summary]:
        """One for each group. The larger of two takes what the smaller leaves of the totals."""
        direct = [PermutedMean(self, labels == g, self.cells[g], gather) for g, gather in enumerate(gathers)]
        if len(direct) == 2:
            smaller, larger = sorted(direct, key=lambda summary: summary.cells.n_rows)
            larger.complement = smaller
        return list(direct)

    def contrast(self, labels: Array) -> tuple[Array, Array] | None:
        """The (d, P) difference of two groups' means and its variance, in a third of the passes.

        About the pooled mean, each group's mean is a multiple of the difference. None where groups lie
        so far apart that this would lose digits.
        """
        sizes, labels = self._design.sizes, np.ascontiguousarray(labels.T)
        difference = self._centred @ (np.array([1, -1]) / sizes)[labels]
        variance = self._centred_squares @ (1 / (sizes * (sizes - 1)))[labels]
        correction = np.square(difference)
        correction *= ((sizes[::-1] / sizes.sum()) ** 2 / (sizes - 1)).sum()
        variance -= correction
        if variance.min() <= 0.01 * correction.max() and (variance <= 0.01 * correction).any():
            return None
        return difference, variance


class PermutedMean(Summary):
    """The mean of the rows that ``member`` (P, n) marks.

    The pooled centre can be far from a group's, so a variance that is tiny beside the pooled one is
    computed again from the group's own rows. Higher moments are left to the gathered sample.
    """

    complement: "PermutedMean | None" = None

    def __init__(self, products: Products, member: Array, cells: Cells, gather: Callable[[], Summary]) -> None:
        self._products, self._member, self.cells, self._gather = products, member, cells, gather

    @lazy
    def _sums(self) -> Array:
        if self.complement is None:
            return self._products.sums(self._member)
        return self._products.totals - self.complement._sums

    @lazy
    def _gathered(self) -> Any:
        return self._gather()

    def estimate(self, out: Array | None = None) -> Array:
        d = len(self._products.values)
        return weighted_sum(self.cells.weights / self.cells.sizes, self._sums[:, :d, :, None], out)

    def variance(self, out: Array | None = None) -> Array:
        pooled, factor = self._products.values, variance_factor(self.cells)
        d, n = pooled.shape
        variance = weighted_sum(factor, self._sums[:, d:, :, None], out)
        variance -= weighted_sum(factor / self.cells.sizes, self._sums[:, :d, :, None] ** 2)
        typical = weighted_sum(factor * self.cells.n_rows / n, self._products.totals[:, d:, :, None])
        lost = np.flatnonzero(variance < 0.01 * typical)
        for batch in batches(len(lost), 2**18 // n):
            columns, arrangements = np.divmod(lost[batch], len(self._member))
            values = pooled[columns][self._member[arrangements]].reshape(1, len(columns), -1)
            variance[columns, arrangements] = SampleMean(Mean(), values, self.cells).variance()[0]
        return variance

    def covariance(self, out: Array | None = None) -> Array:
        return self._gathered.covariance(out)

    def third_cumulant(self, out: Array | None = None) -> Array:
        return self._gathered.third_cumulant(out)

    def covariance_root(self) -> Array:
        return self._gathered.covariance_root()

    def resample(self, resamples: Resamples, single: bool = False) -> Summary:
        return self._gathered.resample(resamples, single)

    def sample(self, members: Array) -> Summary:
        return self._gathered.sample(members)
