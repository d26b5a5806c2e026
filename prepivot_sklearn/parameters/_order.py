"""Quantiles and trimmed means, as weights on the ranks of a sample."""

from functools import lru_cache

import numpy as np
from scipy.special import betainc

from .._estimation.traits import MEAN, ParameterTraits
from .._estimation.ordered import OrderSummary
from .._kernels.order import RankWeights, order_estimate, order_variance
from .._numerics import Array, centred
from .._validation.dataset import Data
from .._validation.options import check_between, show, warn
from ._base import BaseParameter

# A group's quantile is too tied for its variance if this many of its rows, and this share, have that value.
_TIED_ROWS, _TIED_SHARE = 6, 0.2


class _OrderParameter(BaseParameter):
    def rank_weights(self, n: int) -> RankWeights:
        """The estimate and its variance, as weights on the ranks of n values."""
        raise NotImplementedError

    def _scores(self, values: Array, ordered: Array) -> Array:
        """A multiple of the influence values, from (..., n) values and their sorted copy."""
        raise NotImplementedError

    def _unit_scores(self, values: Array, ordered: Array) -> Array:
        scores = centred(self._scores(values, ordered))
        length = np.sqrt(np.einsum("...n,...n->...", scores, scores))[..., None]
        return scores / np.where(length > 0, length, 1)

    def _shrinkage(self, n: int) -> float:
        return 1.0

    def correlation(self, values: Array, ordered: Array) -> Array:
        """(cells, d, d, ...) correlations of the estimates, from (cells, d, ..., n) values and their sorted copy."""
        scores = np.moveaxis(self._unit_scores(values, ordered), 1, -2)
        correlation = scores @ scores.swapaxes(-1, -2) * self._shrinkage(values.shape[-1])
        np.einsum("...ii->...i", correlation)[:] = 1
        return np.moveaxis(correlation, (-2, -1), (1, 2))

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        values, n = sample.swapaxes(-1, -2), sample.shape[-2]
        ordered, weights = np.sort(values), self.rank_weights(n)
        length = np.sqrt(n * (n - 1) * order_variance(ordered, weights))[..., None]
        return order_estimate(ordered, weights), (length * self._unit_scores(values, ordered)).swapaxes(-1, -2)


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

    def __init__(self, q: float = 0.5) -> None:
        self.q = q

    @property
    def _traits(self) -> ParameterTraits:
        return MEAN._replace(
            noun="median" if self.q == 0.5 else f"{self.q:g} quantile",
            summary=OrderSummary,
            flips="values" if self.q == 0.5 else None,
            stepwise=True,
            proviso=", provided that the outcome is continuous: not for ratings or small counts",
        )

    def rank_weights(self, n: int) -> RankWeights:
        return _quantile_weights(float(self.q), n)

    def _scores(self, values: Array, ordered: Array) -> Array:
        rank = _position(self.q, values.shape[-1])
        return np.sign(values - (ordered[..., int(np.floor(rank)), None] + ordered[..., int(np.ceil(rank)), None]) / 2)

    def _shrinkage(self, n: int) -> float:
        """Signs often agree in every row of a small sample; one row's worth of shrinkage keeps this regular."""
        return n / (n + 1)

    def check_data(self, data: Data) -> None:
        check_between("q", self.q, 0, 1)
        design = data.design
        X, labels = design.compared(data.X), design.to_rows(design.labels)
        for group in range(len(design.cells)):
            values = X[labels == group]
            rank = int(self.q * (len(values) - 1))
            ties = (values == np.partition(values, rank, axis=0)[rank]).sum(axis=0) * (np.ptp(X, axis=0) > 0)
            if ties.max() >= max(_TIED_ROWS, _TIED_SHARE * len(values)):
                warn(
                    f"In column {show(data.names[int(ties.argmax())])}, {ties.max():,} of the {len(values):,} rows of "
                    f"{show(data.grouping.classes[group])} tie at its {self.traits.noun}. So that moves in whole steps "
                    "and its variance is degenerate: the test is exact for equal distributions, but no more, and has "
                    "little power. For ratings or counts, use BrunnerMunzel, or compare the mean."
                )
                return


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
    def _traits(self) -> ParameterTraits:
        return MEAN._replace(noun=f"{100 * self.proportion:g}% trimmed mean", summary=OrderSummary)

    def rank_weights(self, n: int) -> RankWeights:
        cut = int(self.proportion * n)
        kept = n - 2 * cut
        winsorized = np.bincount(np.clip(np.arange(n), cut, n - cut - 1), minlength=n)
        return RankWeights((winsorized > 0) / kept, winsorized / n, n / (kept * max(kept - 1, 1)), about_estimate=False)

    def _scores(self, values: Array, ordered: Array) -> Array:
        cut = int(self.proportion * values.shape[-1])
        return np.clip(values, ordered[..., cut, None], ordered[..., -cut - 1, None])

    def check_data(self, data: Data) -> None:
        if self.proportion != 0:
            check_between("proportion, unless 0,", self.proportion, 0, 0.5)


def _position(q: float, n: int) -> float:
    return round(q * (n - 1), 9)


@lru_cache(maxsize=32)
def _quantile_weights(q: float, n: int) -> RankWeights:
    """Interpolation weights, and the chance that each value is a resample's order statistic there."""
    position = _position(q, n)
    rank, share = int(position), np.arange(n + 1) / n
    below, above = betainc(rank + 1, n - rank, share), betainc(n - rank, rank + 1, 1 - share)
    chance = np.where(np.arange(n) <= rank, np.diff(below), -np.diff(above))
    interpolation = np.maximum(1 - np.abs(np.arange(n) - position), 0)
    return RankWeights(interpolation, np.where(chance > 1e-100, chance, 0), 1.0, about_estimate=True)
