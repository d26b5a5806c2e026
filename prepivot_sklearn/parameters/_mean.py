"""The mean, whose resampled moments are matrix products."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._numerics import Array
from .._numerics.linalg import clear_cancelled
from .._resampling.cells import Cells
from .._resampling.weights import Resamples
from ._base import BaseParameter, Summary, anchor
from ._moments import CentralMoments


class Mean(BaseParameter):
    """The mean of each column. The covariance of its estimate is the sample covariance over n.

    Examples
    --------
    >>> from prepivot_sklearn import Difference, Mean
    >>> Difference(Mean()).fit([1, 2, 6, 4, 5, 6], list("aaabbb")).statistic_
    -2.0
    """

    _is_location = True
    _is_linear = True

    @property
    def _is_odd(self) -> bool:
        return True

    def _summarize(self, values: Array, cells: Cells) -> "SampleMean":
        return SampleMean(self, values, cells)


class MeanSummary(Summary):
    """What the means of a sample and of its resamples share."""

    def third_cumulant(self) -> Array:
        """(d, P, B) third cumulant of the estimate."""
        moments = CentralMoments(self, self.values)
        return self._combine(moments(3) / moments.n**2, 3)


class SampleMean(MeanSummary):
    """The means of permuted samples."""

    def __init__(self, parameter: Mean, values: Array, cells: Cells) -> None:
        super().__init__(parameter, values, cells)
        self._anchors = anchor(values, cells)
        self.means = cells.sums(values) / cells.sizes
        # A cell's sum of squares times this is its share of the variance. A lone row has none.
        self._factor = cells.weights**2 / (cells.sizes * np.maximum(cells.sizes - 1, 1))

    @cached_property
    def cell_estimate(self) -> Array:
        return self._anchors + np.moveaxis(self.means, -1, 0)[..., None]

    def variance(self) -> Array:
        runs = [run.of(self.values) for run in self.cells.runs]
        squares = np.concatenate([np.einsum("...m,...m->...", run, run) for run in runs], axis=-1)
        # The anchor is one of the values, so this loses few digits, and none when they are all equal.
        return np.einsum("...s,s->...", squares - self.cells.sizes * self.means**2, self._factor)[..., None]

    def _deviations(self) -> Array:
        deviations = self.values - self.cells.to_rows(self.means)
        deviations *= self.cells.to_rows(np.sqrt(self._factor))
        return deviations.transpose(1, 0, 2)

    def covariance(self) -> Array:
        deviations = self._deviations()
        return np.moveaxis(deviations @ deviations.swapaxes(1, 2), 0, -1)[..., None]

    def covariance_root(self) -> Array:
        wide = len(self.values) > self.cells.n_rows
        return self._deviations() if wide else super().covariance_root()

    def resample(self, resamples: Resamples, single: bool = False) -> Summary:
        return ResampledMean(self, resamples, single)


class ResampledMean(MeanSummary):
    """The means of resamples.

    Each value is first scaled so that a cell's share of the variance is m Σ v² − (Σ v)², for a cell of m
    rows. Then the second moments of all cells add up inside one product.
    """

    def __init__(self, parent: SampleMean, resamples: Resamples, single: bool) -> None:
        cells, source = resamples.cells, resamples.source
        super().__init__(parent.parameter, parent.values, cells, resamples, parent)
        self._resamples, self._dtype = resamples, np.float32 if single else np.float64
        root = np.sqrt(np.maximum(cells.sizes - 1, 1))
        self._scale = source.to_rows(cells.weights / (cells.sizes * root))
        self._sizes = source.to_rows(cells.sizes.astype(self._dtype))
        self._to_estimate = (root * resamples.inflation).astype(self._dtype)
        # Single precision needs every digit, and centres on the mean. Double precision keeps the anchor,
        # so that resamples without an outlier keep their variance.
        self._centres = parent.means if single else None
        self._offset = None if single else (parent.means @ (cells.weights * resamples.inflation))[..., None]
        self._tiles: dict[int, Array] = {}

    def _scaled(self, rows: slice) -> Array:
        if rows.start in self._tiles:
            return self._tiles[rows.start]
        values = self.values[..., rows]
        if self._centres is not None:
            values = values - self._centres[..., self._resamples.source.cell_of(rows)]
        scaled = np.multiply(values, _part(self._scale, rows), dtype=self._dtype)
        if self.values.size <= 2**21:
            self._tiles[rows.start] = scaled
        return scaled

    @cached_property
    def _sums(self) -> Array:
        return self._resamples.cell_sums(self._scaled)

    def estimate(self) -> Array:
        if len(self.cells) == 1:
            estimate = self._sums[0] * self._to_estimate[0]
        else:
            estimate = np.einsum("s,s...->...", self._to_estimate, self._sums)
        if self._offset is not None:
            estimate -= self._offset
        return estimate

    def variance(self) -> Array:
        squares = self._resamples.sums(lambda rows: self._scaled(rows) ** 2 * _part(self._sizes, rows))
        variance = _sum_of_products(self._sums, self._sums)
        return clear_cancelled(np.subtract(squares, variance, out=variance), squares, self.cells.n_rows)

    def covariance(self) -> Array:
        d = len(self.values)
        triangle = [slice(i * (i + 1) // 2, (i + 1) * (i + 2) // 2) for i in range(d)]

        def products(rows: slice) -> Array:
            scaled = self._scaled(rows)
            weighted = scaled * _part(self._sizes, rows)
            result = np.empty((triangle[-1].stop, *scaled.shape[1:]), scaled.dtype)
            for i, row in enumerate(triangle):
                np.multiply(weighted[i], scaled[: i + 1], out=result[row])
            return result

        raw = self._resamples.sums(products)
        covariance = np.empty((d, d, *raw.shape[1:]), raw.dtype)
        for i, row in enumerate(triangle):
            lower = covariance[i, : i + 1]
            np.subtract(raw[row], _sum_of_products(self._sums[:, i, None], self._sums[:, : i + 1]), out=lower)
            covariance[:i, i] = lower[:i]
        diagonal = np.arange(d)
        variance = clear_cancelled(
            covariance[diagonal, diagonal], raw[[row.stop - 1 for row in triangle]], self.cells.n_rows
        )
        covariance[diagonal, diagonal] = variance
        if not variance.all():
            covariance *= (variance != 0) & (variance != 0)[:, None]
        return covariance


def _part(per_row: Array, rows: slice) -> Array:
    return per_row if len(per_row) == 1 else per_row[rows]


def _sum_of_products(a: Array, b: Array) -> Array:
    return a[0] * b[0] if len(a) == 1 else np.einsum("s...,s...->...", a, b)


class PermutedMean(MeanSummary):
    """The means of permuted samples of many columns, as products of the pooled rows with 0/1 weights.

    The pooled centre can be far from a group's, so a variance that has lost digits is computed again
    from its own rows. Everything else is left to the gathered sample.
    """

    def __init__(self, pooled: Array, member: Array, cells: Cells, gather: Callable[[], Summary]) -> None:
        self._pooled, self._member, self.cells, self._gather = pooled, member, cells, gather
        self._weights = member.T / cells.n_rows
        self._mean = pooled @ self._weights

    @cached_property
    def _gathered(self) -> Summary:
        return self._gather()

    def estimate(self) -> Array:
        return self._mean[..., None]

    def variance(self) -> Array:
        n = self.cells.n_rows
        raw = self._pooled**2 @ self._weights
        variance = raw - self._mean**2
        raw *= 0.05
        if (lost := variance < raw).any():
            columns, arrangements = np.nonzero(lost)
            for batch in np.array_split(np.arange(len(columns)), 1 + len(columns) * n // 2**18):
                i, p = columns[batch], arrangements[batch]
                values = self._pooled[i][self._member[p]].reshape(-1, n)
                variance[i, p] = (values - values[:, :1]).var(axis=1)
        variance /= max(n - 1, 1)
        return variance[..., None]

    def covariance(self) -> Array:
        return self._gathered.covariance()

    def covariance_root(self) -> Array:
        return self._gathered.covariance_root()

    def resample(self, resamples: Resamples, single: bool = False) -> Summary:
        return self._gathered.resample(resamples, single)

    def sample(self, members: Array) -> Summary:
        return self._gathered.sample(members)
