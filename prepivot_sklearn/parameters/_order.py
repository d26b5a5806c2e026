"""Quantiles and trimmed means, as weights on the ranks of a sample."""

from functools import lru_cache

import numpy as np
from scipy.special import betainc

from .._numerics import Array
from .._resampling.cells import Cells
from .._validation.options import check_between
from ._base import BaseParameter, Summary, centred
from ._ranked import OrderSummary


class _OrderParameter(BaseParameter):
    _is_location = True

    def _rank_weights(self, n: int) -> tuple[Array, Array, float]:
        """Weights on the n ranks for the estimate and for its spread, and the variance's factor."""
        raise NotImplementedError

    def _spread_centre(self, estimate: Array, mean: Array) -> Array:
        """What the spread is measured from: the estimate, or the mean under the spread's weights."""
        raise NotImplementedError

    def _correlation(self, values: Array, ordered: Array) -> Array:
        """(d, d, ...) correlations of the estimates, from (d, ..., n) values and their sorted copy."""
        raise NotImplementedError

    def _nanoseconds_per_row(self, n_columns: int) -> float:
        return 0.1 if n_columns == 1 else 10

    def _summarize(self, values: Array, cells: Cells) -> Summary:
        if len(values) == 1:
            for run in cells.runs:
                run.of(values).sort(axis=-1)
        return OrderSummary(self, values, cells)


class Quantile(_OrderParameter):
    """A quantile of each column, interpolated as by ``numpy.quantile``.

    The variance of the estimate is the exact bootstrap variance of the order statistic at or just below
    it. That is consistent where the distribution has a positive density at the quantile, so not for data
    with few distinct values. Estimates in different columns are correlated as the signs of the data
    about them are.

    Parameters
    ----------
    q : float, default=0.5
        The probability, strictly between 0 and 1.
    """

    _proviso = ", provided that the outcome is continuous: not for ratings or small counts"

    def __init__(self, q: float = 0.5) -> None:
        self.q = q

    @property
    def _noun(self) -> str:
        return "median" if self.q == 0.5 else f"{self.q:g} quantile"

    @property
    def _is_odd(self) -> bool:
        return self.q == 0.5

    def _check(self, n_columns: int) -> None:
        check_between("q", self.q, 0, 1)

    def _rank_weights(self, n: int) -> tuple[Array, Array, float]:
        return *_quantile_weights(float(self.q), n), 1.0

    def _spread_centre(self, estimate: Array, mean: Array) -> Array:
        return estimate

    def _correlation(self, values: Array, ordered: Array) -> Array:
        n = values.shape[-1]
        rank = _position(self.q, n)
        quantile = (ordered[..., int(np.floor(rank)), None] + ordered[..., int(np.ceil(rank)), None]) / 2
        # Signs often agree in every row of a small sample; one row's worth of shrinkage keeps this regular.
        return _correlation_of(np.sign(values - quantile)) * (n / (n + 1))


class Median(Quantile):
    """The median of each column; of an even number of values, the mean of the middle two.

    The variance of the estimate is the closed-form bootstrap variance of the paper's appendix A.2. See
    :class:`Quantile` for when that is consistent.
    """

    q = 0.5

    def __init__(self) -> None:
        pass


class TrimmedMean(_OrderParameter):
    """The mean of each column without its smallest and largest values.

    The covariance of the estimates is Yuen's, from the winsorized sample.

    Parameters
    ----------
    proportion : float, default=0.2
        The share cut from each end, rounded down to whole rows as by ``scipy.stats.trim_mean``. At least
        0 and below 0.5.
    """

    def __init__(self, proportion: float = 0.2) -> None:
        self.proportion = proportion

    @property
    def _noun(self) -> str:
        return f"{100 * self.proportion:g}% trimmed mean"

    @property
    def _is_odd(self) -> bool:
        return True

    def _check(self, n_columns: int) -> None:
        if self.proportion != 0:
            check_between("proportion, unless 0,", self.proportion, 0, 0.5)

    def _rank_weights(self, n: int) -> tuple[Array, Array, float]:
        cut = int(self.proportion * n)
        kept = n - 2 * cut
        winsorized = np.bincount(np.clip(np.arange(n), cut, n - cut - 1), minlength=n)
        return (winsorized > 0) / kept, winsorized / n, n / (kept * max(kept - 1, 1))

    def _spread_centre(self, estimate: Array, mean: Array) -> Array:
        return mean

    def _correlation(self, values: Array, ordered: Array) -> Array:
        cut = int(self.proportion * values.shape[-1])
        return _correlation_of(np.clip(values, ordered[..., cut, None], ordered[..., -cut - 1, None]))


def _position(q: float, n: int) -> float:
    return round(q * (n - 1), 9)


@lru_cache(maxsize=32)
def _quantile_weights(q: float, n: int) -> tuple[Array, Array]:
    """Interpolation weights, and the chance that each value is a resample's order statistic there."""
    position = _position(q, n)
    rank, share = int(position), np.arange(n + 1) / n
    below, above = betainc(rank + 1, n - rank, share), betainc(n - rank, rank + 1, 1 - share)
    chance = np.where(np.arange(n) <= rank, np.diff(below), -np.diff(above))
    return np.maximum(1 - np.abs(np.arange(n) - position), 0), np.where(chance > 1e-100, chance, 0)


def _correlation_of(scores: Array) -> Array:
    scores = np.moveaxis(centred(scores), 0, -2)
    length = np.linalg.norm(scores, axis=-1, keepdims=True)
    scores /= np.where(length > 0, length, 1)
    return np.moveaxis(scores @ scores.swapaxes(-1, -2), (-2, -1), (0, 1))
