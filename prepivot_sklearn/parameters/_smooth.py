"""Smooth functions of moments, with covariances by the delta method."""

import numpy as np

from .._numerics import Array
from .._numerics.lazy import lazy
from .._resampling.cells import Cells
from ._base import BaseParameter, Summary, anchor
from ._moments import CentralMoments


class Variance(BaseParameter):
    """The variance of each column, with divisor n − 1.

    The covariance of the estimates is that of the squared deviations, over n. It is consistent when the
    data have four moments, and assumes no normality.
    """

    _unit_power = 2
    _rows_for_estimate = 2
    _rows_for_variance = 3

    def _summarize(self, values: Array, cells: Cells) -> Summary:
        anchor(values, cells)
        return _VarianceSummary(self, values, cells)


class _VarianceSummary(Summary):
    @lazy
    def _moments(self) -> CentralMoments:
        return CentralMoments(self, self.values)

    @lazy
    def cell_estimate(self) -> Array:
        return self._moments(2) * self._moments.n / (self._moments.n - 1)

    def cell_variance(self) -> Array:
        n, fourth = self._moments.n, self._moments(4)
        excess = fourth - self._moments(2) ** 2
        return np.where(excess > 1e-10 * fourth, excess, 0) * n**2 / (n - 1) ** 3

    def cell_covariance(self) -> Array:
        cross = CentralMoments(self, self.values[:, None], self.values[None])
        covariance = (cross(2, 2) - cross(2, 0) * cross(0, 2)) * cross.n**2 / (cross.n - 1) ** 3
        variance, diagonal = self.cell_variance(), np.arange(len(self.values))
        covariance[:, diagonal, diagonal] = variance
        return covariance * ((variance > 0)[:, None] & (variance > 0)[:, :, None])


class Correlation(BaseParameter):
    """Pearson's correlation of two columns: one estimate for each group.

    The variance of the estimate is that of its influence function, over n. It is consistent when the
    data have four moments, and assumes no normality. A sample in which a column is constant has
    correlation 0.
    """

    _unit_power = 0
    _is_columnwise = False
    _rows_for_estimate = 2
    _rows_for_variance = 3

    def _check(self, n_columns: int) -> None:
        if n_columns != 2:
            raise ValueError(f"Correlation needs exactly two columns; X has {n_columns} feature(s).")

    def _summarize(self, values: Array, cells: Cells) -> Summary:
        anchor(values, cells)
        return _CorrelationSummary(self, values, cells)


class _CorrelationSummary(Summary):
    @lazy
    def _moments(self) -> CentralMoments:
        return CentralMoments(self, self.values[:1], self.values[1:])

    @lazy
    def _spreads(self) -> list[Array]:
        return [np.sqrt(np.where(v > 0, v, np.inf)) for v in (self._moments(2, 0), self._moments(0, 2))]

    def _standardized(self, p: int, q: int) -> Array:
        return self._moments(p, q) / self._spreads[0] ** p / self._spreads[1] ** q

    @lazy
    def cell_estimate(self) -> Array:
        return np.clip(self._standardized(1, 1), -1, 1)

    def cell_variance(self) -> Array:
        r, m = self.cell_estimate, self._standardized
        variance = m(2, 2) * (1 + r**2 / 2) - r * (m(3, 1) + m(1, 3)) + r**2 / 4 * (m(4, 0) + m(0, 4))
        return np.where(variance > 1e-13, variance, 0) / (self._moments.n - 1)

    def cell_covariance(self) -> Array:
        return self.cell_variance()[:, None]
