"""The mean, whose resampled moments are matrix products."""

from copy import copy

import numpy as np

from .._numerics import Array
from .._numerics.lazy import lazy
from .._numerics.linalg import clear_cancelled
from .._resampling.cells import Cells
from .._resampling.weights import Resamples
from ._base import BaseParameter, Summary, anchor, weighted_sum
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

    def third_cumulant(self, out: Array | None = None) -> Array:
        """(d, P, B) third cumulant of the estimate."""
        moments = CentralMoments(self, self.values)
        return weighted_sum(self.cells.weights**3, moments(3) / moments.n**2, out)


class SampleMean(MeanSummary):
    """The means of permuted samples."""

    def __init__(self, parameter: Mean, values: Array, cells: Cells) -> None:
        super().__init__(parameter, values, cells)
        self._anchors = anchor(values, cells)
        self.means = cells.sums(values) / cells.sizes
        self._factor = variance_factor(cells)

    @lazy
    def cell_estimate(self) -> Array:
        return self._anchors + self.means.transpose(2, 0, 1)[..., None]

    def variance(self, out: Array | None = None) -> Array:
        runs = [run.of(self.values) for run in self.cells.runs]
        squares = np.concatenate([np.einsum("...m,...m->...", run, run) for run in runs], axis=-1)
        # The anchor is one of the values, so this loses few digits, and none when they are all equal.
        centred = squares - self.cells.sizes * self.means**2
        return weighted_sum(self._factor, centred.transpose(2, 0, 1)[..., None], out)

    def _deviations(self) -> Array:
        deviations = self.values - self.cells.to_rows(self.means)
        deviations *= self.cells.to_rows(np.sqrt(self._factor))
        return deviations.transpose(1, 0, 2)

    def covariance(self, out: Array | None = None) -> Array:
        deviations = self._deviations()
        return np.positive((deviations @ deviations.swapaxes(1, 2)).transpose(1, 2, 0)[..., None], out=out)

    def covariance_root(self) -> Array:
        wide = len(self.values) > self.cells.n_rows
        return self._deviations() if wide else super().covariance_root()

    def sample(self, members: Array) -> Summary:
        # The rows are already anchored and summed, and neighbours need no copy.
        first, last = int(members[0]), int(members[-1])
        index = slice(first, last + 1) if last - first == len(members) - 1 else members
        part = copy(self)
        vars(part).pop("cell_estimate", None)
        part.values, part.means, part._anchors = (
            self.values[:, index],
            self.means[:, index],
            self._anchors[:, :, index],
        )
        return part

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
        self._resamples, self.dtype = resamples, np.float32 if single else np.float64

        def constants() -> tuple[Array, Array, Array]:
            root = np.sqrt(np.maximum(cells.sizes - 1, 1))
            scale = cells.weights / (cells.sizes * root)
            sizes: Array = cells.sizes.astype(self.dtype)
            return (
                source.to_rows(scale),
                source.to_rows(sizes),
                (root * resamples.inflation).astype(self.dtype),
            )

        self._scale, self._sizes, self._to_estimate = resamples.derived(("mean", single), constants)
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
        scaled = np.multiply(values, _part(self._scale, rows), dtype=self.dtype)
        if not self._resamples.is_long:
            self._tiles[rows.start] = scaled
        return scaled

    def _squared(self, rows: slice) -> Array:
        return self._scaled(rows) ** 2 * _part(self._sizes, rows)

    @lazy
    def _both(self) -> Array | None:
        """Sums and squares in one pass, for one long column, whose cost is that of reading the counts."""
        if len(self.values) > 1 or len(self.cells) > 1 or not self._resamples.is_long:
            return None

        def features(rows: slice) -> Array:
            scaled = self._scaled(rows)
            return np.stack([scaled, scaled * scaled])

        return self._resamples.sums(features)

    @lazy
    def _sums(self) -> Array:
        return self._resamples.cell_sums(self._scaled) if self._both is None else self._both[:1]

    def estimate(self, out: Array | None = None) -> Array:
        estimate = weighted_sum(self._to_estimate, self._sums, out)
        if self._offset is not None:
            estimate -= self._offset
        return estimate

    def variance(self, out: Array | None = None) -> Array:
        squares = self._resamples.sums(self._squared) if self._both is None else self._both[1] * self._sizes
        correction = _sum_of_products(self._sums, self._sums)
        return clear_cancelled(np.subtract(squares, correction, out=out), correction, self.cells.n_rows)

    def covariance(self, out: Array | None = None) -> Array:
        d = len(self.values)
        if d == 1:
            return self.variance(None if out is None else out[0])[None]
        triangle = [slice(i * (i + 1) // 2, (i + 1) * (i + 2) // 2) for i in range(d)]

        def products(rows: slice) -> Array:
            scaled = self._scaled(rows)
            weighted = scaled * _part(self._sizes, rows)
            result = np.empty((triangle[-1].stop, *scaled.shape[1:]), scaled.dtype)
            for i, row in enumerate(triangle):
                np.multiply(weighted[i], scaled[: i + 1], out=result[row])
            return result

        raw = self._resamples.sums(products)
        covariance = np.empty((d, d, *raw.shape[1:]), raw.dtype) if out is None else out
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


def variance_factor(cells: Cells) -> Array:
    """(cells,) what turns a cell's sum of squares into its share of the variance. A lone row has none."""
    return cells.weights**2 / (cells.sizes * np.maximum(cells.sizes - 1, 1))


def _part(per_row: Array, rows: slice) -> Array:
    return per_row if len(per_row) == 1 else per_row[rows]


def _sum_of_products(a: Array, b: Array) -> Array:
    return a[0] * b[0] if len(a) == 1 else np.einsum("s...,s...->...", a, b)
