"""Slopes of the pooled columns on a permuted predictor, with HC2 variances, or CR2 variances for clusters."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._kernels.cells import Cells
from .._kernels.predictor import Predictor
from .._kernels.slopes import fit_slopes, slopes_by_products, variance_rates
from .._numerics import BLOCK, Array, batches, scale_of
from .._numerics.lazy import lazy
from .._validation.dataset import Data
from .linear import ScoreSummary
from .summary import GroupSummary


def third_cumulants(predictor: Predictor, residuals: Array, arrangements: Array, variance: Array) -> Array:
    """(d, P, 1) the third cumulants of slopes with this ``variance``, found a few arrangements at a time."""
    parts = batches(len(arrangements), BLOCK / residuals.size)
    rates = np.hstack([variance_rates(predictor, residuals, arrangements[part]) for part in parts])
    return np.asarray(rates[..., None] * variance)


class SlopeScoreSummary(ScoreSummary):
    """Slopes with a score for each unit. ``cumulants`` maps their variances to their third cumulants.

    A copy that is made for resampling has no such map, and takes the cumulants of its scores.
    """

    cumulants: Callable[[Array], Array] | None = None

    @lazy
    def third_cumulant(self) -> Array:
        return super().third_cumulant if self.cumulants is None else self.cumulants(self.variance)


class SlopeSummary(GroupSummary):
    """The slopes of (d, n) ``residuals`` under P arrangements, where rows are the units and are not resampled.

    The variances then need no scores, so scores are computed only if a covariance is read. ``cells`` is a single cell
    that holds all rows.
    """

    def __init__(self, predictor: Predictor, residuals: Array, cells: Cells, arrangements: Array) -> None:
        self.cells = cells
        self._fit = partial(fit_slopes, predictor, residuals, arrangements)
        self._cumulants = partial(third_cumulants, predictor, residuals, arrangements)
        found = slopes_by_products(predictor, residuals, arrangements)
        self.estimate = found.slopes[..., None]
        self.variance = found.variances[..., None]
        self.degrees_of_freedom = found.degrees_of_freedom[None, :, None]

    @lazy
    def third_cumulant(self) -> Array:
        return self._cumulants(self.variance)

    def own_covariance(self) -> Array:
        scores = self._fit().scores
        return np.ascontiguousarray((scores.swapaxes(0, 1) @ scores.transpose(1, 2, 0)).transpose(1, 2, 0))[..., None]


def partial_correlations(data: Data) -> Array:
    """(d,) each column's correlation with the predictor, given the covariates and strata; 0 if they explain it."""
    predictor = data.design.regressor
    values = np.divide(data.X.T, scale_of(data.X)[:, None], order="C")
    data.design.row_strata.anchor(values)
    residuals = predictor.residuals_of(values)
    lengths = np.linalg.norm(residuals, axis=1) * np.linalg.norm(predictor.residuals)
    return np.asarray(np.clip(residuals @ predictor.residuals / np.where(lengths > 0, lengths, np.inf), -1, 1))
