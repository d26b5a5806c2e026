"""Smooth functions of moments, with delta-method covariances. Both are estimated afresh in each resample."""

import numpy as np

from .._combinations.cells import Family
from .._estimation.influence import Linearizable
from .._estimation.summary import GroupSummary, ResampleOptions
from .._estimation.traits import ParameterTraits
from .._kernels.cells import Cells
from .._kernels.counts import Counts
from .._kernels.moments import CentralMoments
from .._numerics import Array, centred
from .._numerics.lazy import lazy
from .._validation.dataset import Data
from ._base import BaseParameter

# The squared deviations are all equal, but for rounding, if their variance is below this share of their mean square.
_EQUAL_SQUARES = 1e-10
# A correlation's influence values, which are near 1, are all zero but for rounding if their variance is below this.
_NO_INFLUENCE = 1e-13


class _MomentSummary(GroupSummary):
    def __init__(self, parameter: Linearizable, values: Array, cells: Cells, anchored: bool = False) -> None:
        super().__init__(parameter, values, cells)
        if not anchored:
            cells.anchor(values)

    def resample(self, counts: Counts, options: ResampleOptions) -> GroupSummary:
        return self.as_parent(type(self)(self.parameter, self.values, counts.cells, anchored=True), counts, options)


class _VarianceSummary(_MomentSummary):
    @lazy
    def _moments(self) -> CentralMoments:
        return CentralMoments(self.counts or self.cells, self.values)

    @lazy
    def cell_estimate(self) -> Array:
        variance: Array = self._moments(2) * self._moments.n / (self._moments.n - 1)
        return variance

    def cell_variance(self) -> Array:
        n = self._moments.n
        fourth = self._moments(4)
        excess = fourth - self._moments(2) ** 2
        variance: Array = np.where(excess > _EQUAL_SQUARES * fourth, excess, 0) * n**2 / (n - 1) ** 3
        return variance

    def cell_covariance(self) -> Array:
        cross = CentralMoments(self.counts or self.cells, self.values[:, None], self.values[None])
        covariance = (cross(2, 2) - cross(2, 0) * cross(0, 2)) * cross.n**2 / (cross.n - 1) ** 3
        variance = self.cell_variance()
        diagonal = np.arange(len(self.values))
        covariance[:, diagonal, diagonal] = variance
        varies = variance > 0
        return np.where(varies[:, None] & varies[:, :, None], covariance, 0)


class _CorrelationSummary(_MomentSummary):
    separable = False

    @lazy
    def _moments(self) -> CentralMoments:
        return CentralMoments(self.counts or self.cells, self.values[:1], self.values[1:])

    @lazy
    def _spreads(self) -> list[Array]:
        return [np.sqrt(np.where(v > 0, v, np.inf)) for v in (self._moments(2, 0), self._moments(0, 2))]

    def _standardized(self, p: int, q: int) -> Array:
        moment: Array = self._moments(p, q) / self._spreads[0] ** p / self._spreads[1] ** q
        return moment

    @lazy
    def cell_estimate(self) -> Array:
        return np.clip(self._standardized(1, 1), -1, 1)

    def cell_variance(self) -> Array:
        r = self.cell_estimate
        m = self._standardized
        variance = m(2, 2) * (1 + r**2 / 2) - r * (m(3, 1) + m(1, 3)) + r**2 / 4 * (m(4, 0) + m(0, 4))
        return np.where(variance > _NO_INFLUENCE, variance / (self._moments.n - 1), 0)


class Variance(BaseParameter):
    """The variance of each column, with divisor n − 1.

    The covariance of the estimates is that of the squared deviations, over n. It is consistent when the
    data have four moments, and assumes no normality. With covariates, it is the variance of the residuals.
    """

    _traits = ParameterTraits(
        "variance",
        _VarianceSummary,
        family=Family.VARIANCE,
        unit_power=2,
        bounds=(0, np.inf),
        columnwise=True,
        flips=None,
        min_rows=(2, 3),
        pure=True,
        takes_residuals=True,
    )

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        n = sample.shape[-2]
        squares = centred(sample, axis=-2) ** 2 * n / max(n - 1, 1)
        return squares.mean(axis=-2), centred(squares, axis=-2)


class Correlation(BaseParameter):
    """Pearson's correlation of two columns: one estimate for each group.

    The variance of the estimate is that of its influence function, over n. It is consistent when the
    data have four moments, and assumes no normality. A sample in which a column is constant has
    correlation 0. With covariates, it is the partial correlation.
    """

    _traits = ParameterTraits(
        "correlation",
        _CorrelationSummary,
        family=Family.CORRELATION,
        unit_power=0,
        columnwise=False,
        flips=None,
        min_rows=(2, 3),
        pure=True,
        takes_residuals=True,
    )

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        deviations = centred(sample, axis=-2)
        spread = deviations.std(axis=-2, keepdims=True)
        x, y = np.split(deviations / np.where(spread > 0, spread, 1), 2, axis=-1)
        r = (x * y).mean(axis=-2, keepdims=True)
        return r[..., 0, :], x * y - r * (x**2 + y**2) / 2

    def check_data(self, data: Data) -> None:
        if len(data.names) != 2:
            raise ValueError(f"Correlation needs exactly two columns; X has {len(data.names)} feature(s).")
