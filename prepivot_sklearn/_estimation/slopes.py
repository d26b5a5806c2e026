"""Slopes of the pooled columns on a predictor that moves, with HC2 variances, or for clusters CR2."""

import numpy as np

from .._kernels.cells import Cells
from .._kernels.predictor import Predictor
from .._kernels.regression import Fit, degrees_of_freedom, inverse_root, without_rounding
from .._numerics import BLOCK, Array, batches, scale_of
from .._numerics.lazy import lazy
from .._validation.dataset import Data
from .linear import ScoreSummary
from .summary import Summary

# Where a slope leaves less than this share of a variance, sums of cubes keep fewer than ten digits of the skewness.
_CLOSE_FIT = 1e-4


class Slopes:
    """The pooled (d, n) values, as ``residuals`` on the covariates and strata. All units lie in one of ``cells``."""

    def __init__(self, values: Array, predictor: Predictor) -> None:
        self.predictor = predictor
        self.residuals = predictor.residuals_of(values)
        n_units = values.shape[1] if predictor.clusters is None else len(predictor.clusters)
        self.cells = Cells(np.array([n_units]), np.ones(1))

    @lazy
    def squares(self) -> Array:
        return self.residuals * self.residuals

    @lazy
    def cubes(self) -> Array:
        return self.squares * self.residuals

    def fit(self, arrangements: Array) -> Fit:
        """With a score for each unit."""
        predictor = self.predictor
        x = predictor.moved(arrangements)
        squares = x * x
        inverse_lengths = predictor.inverse_lengths(squares)
        slopes = (self.residuals @ x.T)[..., None] * inverse_lengths
        errors = without_rounding(self.residuals[:, None] - slopes * x, self.residuals[:, None])
        if predictor.clusters is None:
            room = predictor.room(squares, inverse_lengths)
            errors *= x * inverse_lengths * inverse_root(room)
            return Fit(slopes, errors, squares, room)
        weights, shares, room = predictor.cluster_weights(x, inverse_lengths)
        errors *= weights
        return Fit(slopes, without_rounding(predictor.clusters.sums(errors), errors), shares, room)

    def by_products(self, arrangements: Array) -> Summary:
        """Where rows are the units, and none will be resampled: sums over rows are then matrix products."""
        return _SlopeSummary(self, arrangements)


class _SlopeSummary(Summary):
    """With x the predictor's residuals, y a column's, b the slope and g = x²/(1 − h), the variance is
    Σ g (y − bx)² / (Σx²)², and the third cumulant Σ g x (y − bx)³ / (Σx²)³. Both are expanded in powers of b."""

    def __init__(self, slopes: Slopes, arrangements: Array) -> None:
        self.cells = slopes.cells
        self._slopes = slopes
        self._arrangements = arrangements
        self._x = slopes.predictor.moved(arrangements)
        self._x_squared = self._x * self._x
        self._inverse_lengths = slopes.predictor.inverse_lengths(self._x_squared)
        self.estimate = (slopes.residuals @ self._x.T)[..., None] * self._inverse_lengths

    @lazy
    def _room(self) -> Array:
        return self._slopes.predictor.room(self._x_squared, self._inverse_lengths)

    @lazy
    def _g(self) -> Array:
        g: Array = self._x_squared / self._room
        return g

    @lazy
    def _gx(self) -> Array:
        return self._g * self._x

    @lazy
    def _gx_squared_total(self) -> Array:
        return np.asarray(np.einsum("pn,pn->p", self._g, self._x_squared))

    @lazy
    def _sums_of_squares(self) -> tuple[Array, Array]:
        """(d, P) Σ g (y − bx)², and where a close fit has cancelled its digits."""
        b = self.estimate[..., 0]
        leading = self._slopes.squares @ self._g.T
        total = leading - b * (2 * (self._slopes.residuals @ self._gx.T) - b * self._gx_squared_total)
        return total, total < _CLOSE_FIT * leading

    def _mended(self, sums: Array, power: int) -> Array:
        """(d, P, 1) a moment from its expanded sums, or where those have cancelled, from the fit's own errors."""
        lost = np.flatnonzero(self._sums_of_squares[1])
        for batch in batches(len(lost), BLOCK // self.cells.n_rows):
            columns, arrangements = np.divmod(lost[batch], sums.shape[1])
            y = self._slopes.residuals[columns]
            errors = without_rounding(y - self.estimate[columns, arrangements] * self._x[arrangements], y)
            weights = self._g if power == 2 else self._gx
            sums[columns, arrangements] = np.einsum("ln,ln->l", weights[arrangements], errors**power)
        return np.asarray(sums[..., None] * self._inverse_lengths**power)

    def own_variance(self) -> Array:
        return self._mended(self._sums_of_squares[0], 2)

    def own_covariance(self) -> Array:
        fit = self._slopes.fit(self._arrangements)
        return ScoreSummary(self.estimate[..., 0], fit.scores, self.cells, lambda: self.degrees_of_freedom).covariance

    @lazy
    def third_cumulant(self) -> Array:
        slopes = self._slopes
        b = self.estimate[..., 0]
        gx_cubed = self._gx * self._x_squared
        sums = 3 * (slopes.residuals @ gx_cubed.T) - b * np.einsum("pn,pn->p", gx_cubed, self._x)
        sums = b * sums - 3 * (slopes.squares @ (self._gx * self._x).T)
        return self._mended(b * sums + slopes.cubes @ self._gx.T, 3)

    @lazy
    def degrees_of_freedom(self) -> Array:
        inverse_lengths = self._inverse_lengths[:, 0]
        if (self._g.max(axis=1) * inverse_lengths).max() <= 1 and inverse_lengths.min() > 0:
            # No row's term is capped, so their sum is known already.
            return np.asarray(1 / (self._gx_squared_total * inverse_lengths**2))[None, :, None]
        return degrees_of_freedom(self._x_squared, self._room)[None, :, None]


def partial_correlations(data: Data) -> Array:
    """(d,) of the columns with the predictor, given the covariates and strata; 0 for a column that those explain."""
    predictor = data.design.regressor
    values = np.divide(data.X.T, scale_of(data.X)[:, None], order="C")
    data.design.row_strata.anchor(values)
    residuals = predictor.residuals_of(values)
    lengths = np.linalg.norm(residuals, axis=1) * np.linalg.norm(predictor.residuals)
    return np.asarray(np.clip(residuals @ predictor.residuals / np.where(lengths > 0, lengths, np.inf), -1, 1))
