"""Quantiles and trimmed means, as weights on the ranks of a sample."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from .._combinations.cells import Family
from .._constants import MIN_DENSITY_DRAWS, QUANTILE_OUT_OF_REACH
from .._estimation.ordered import OrderSummary
from .._estimation.traits import MEAN, ParameterTraits
from .._kernels.order import RankWeights, order_estimate, order_variance
from .._numerics import Array, centred
from .._validation.dataset import Data
from .._validation.options import check_between, show, warn
from ._base import BaseParameter

# There is a warning about ties if at least this many of a group's rows, and this share of them, equal its quantile.
_TIED_ROWS = 6
_TIED_SHARE = 0.2
# Smaller probabilities would underflow in the products.
_LEAST_CHANCE = 1e-100
# A quantile's position is rounded to this many decimals, so that 0.3 of 10 steps is exactly 3.
_POSITION_DECIMALS = 9


class _WeightedOrderStatistics(BaseParameter):
    def rank_weights(self, n: int) -> RankWeights:
        """The estimate and its variance, as weights on the ranks of n values."""
        raise NotImplementedError

    def _scores(self, values: Array, ordered: Array) -> Array:
        """A multiple of the influence values, from (..., n) values and their sorted copy."""
        raise NotImplementedError

    def _unit_scores(self, values: Array, ordered: Array) -> Array:
        scores = centred(self._scores(values, ordered))
        length = np.sqrt(np.einsum("...n,...n->...", scores, scores))[..., None]
        unit_scores: Array = scores / np.where(length > 0, length, 1)
        return unit_scores

    def _shrinkage(self, n: int) -> float:
        return 1.0

    def correlation(self, values: Array, ordered: Array) -> Array:
        """(cells, d, d, ...) correlations of the estimates, from (cells, d, ..., n) values and their sorted copy."""
        scores = np.moveaxis(self._unit_scores(values, ordered), 1, -2)
        correlation = scores @ scores.swapaxes(-1, -2) * self._shrinkage(values.shape[-1])
        np.einsum("...ii->...i", correlation)[:] = 1
        return np.asarray(np.moveaxis(correlation, (-2, -1), (1, 2)))

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        return self.linearize_by(self.rank_weights(sample.shape[-2]), sample)

    def linearize_by(self, weights: RankWeights, sample: Array) -> tuple[Array, Array]:
        """The estimates under the given ``weights``, and influence values that are scaled to match their variance."""
        n = sample.shape[-2]
        values = sample.swapaxes(-1, -2)
        ordered = np.sort(values)
        length = np.sqrt(n * (n - 1) * order_variance(ordered, weights))[..., None]
        influence = length * self._unit_scores(values, ordered)
        return order_estimate(ordered, weights), influence.swapaxes(-1, -2)


class Quantile(_WeightedOrderStatistics):
    """A quantile of each column, interpolated as by ``numpy.quantile``.

    The variance of the estimate is the bootstrap variance of the order statistic at the quantile, interpolated if the
    quantile lies between two. Values that a resample's quantile reaches less than once in 10,000 times are winsorized,
    so that they can't inflate the variance. The variance is consistent if the distribution has a positive density at
    the quantile, and so not for data with few distinct values. The correlation of two columns' estimates is the
    correlation of the signs of the rows' deviations from them.

    Parameters
    ----------
    q : float, default=0.5
        The probability, strictly between 0 and 1.
    """

    def __init__(self, q: float = 0.5) -> None:
        self.q = q

    @property
    def _traits(self) -> ParameterTraits:
        is_median = self.q == 0.5
        return MEAN._replace(
            noun="median" if is_median else f"{self.q:g} quantile",
            family=Family.MEDIAN if is_median else Family.QUANTILE,
            summary=OrderSummary,
            flips="values" if is_median else None,
            stepwise=True,
            proviso=", provided that the outcome is continuous: not for ratings or small counts",
            robust=True,
            of_clusters=partial(_QuantileOfClusters, self),
        )

    def rank_weights(self, n: int) -> RankWeights:
        return _quantile_weights(float(self.q), n, n)

    def _scores(self, values: Array, ordered: Array) -> Array:
        position = _position(self.q, values.shape[-1])
        middle = (ordered[..., math.floor(position), None] + ordered[..., math.ceil(position), None]) / 2
        return np.asarray(np.sign(values - middle))

    def _shrinkage(self, n: int) -> float:
        """Shrink the correlations by one row's worth. In a small sample, the signs can make their matrix singular."""
        return n / (n + 1)

    def check_data(self, data: Data) -> None:
        check_between("q", self.q, 0, 1)
        design = data.design
        X = design.compared(data.X)
        labels = design.to_rows(design.labels)
        varies = np.ptp(X, axis=0) > 0
        for group in range(design.n_estimated):
            values = X[labels == group]
            position = _position(self.q, len(values))
            beside = np.sort(values, axis=0)[[math.floor(position), math.ceil(position)]]
            ties = np.where(varies, (values == beside[:, None]).sum(axis=1).max(axis=0), 0)
            if ties.max() >= max(_TIED_ROWS, _TIED_SHARE * len(values)):
                warn(
                    f"In column {show(data.names[int(ties.argmax())])}, {ties.max():,} of the {len(values):,} rows of "
                    f"{show(data.grouping.classes[group])} tie at its {self.traits.noun}. It then moves in steps "
                    "and its variance is degenerate: the test is valid only for equal distributions, and has "
                    "little power. For ratings or counts, use BrunnerMunzel, or compare the mean."
                )
                return


class _QuantileOfClusters(NamedTuple):
    """A quantile of clustered rows. Its density is estimated with the bandwidth for one observation per cluster.

    With a narrower bandwidth, the nearest rows could all be from one cluster, and show only that cluster's spread.
    """

    quantile: Quantile
    n_clusters: int

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        n = sample.shape[-2]
        n_draws = min(max(self.n_clusters, MIN_DENSITY_DRAWS), n)
        return self.quantile.linearize_by(_quantile_weights(float(self.quantile.q), n, n_draws), sample)


class Median(Quantile):
    """The median of each column. For an even number of values, it is the mean of the middle two.

    The variance of the estimate is a closed-form bootstrap variance, as in the paper's appendix A.2. See
    :class:`Quantile` for its form, and for when it is consistent.
    """

    q = 0.5

    def __init__(self) -> None:
        pass


class PaperMedian(Median):
    """The median, with exactly the variance of the paper's appendix A.2.

    For an even number of values, that variance resamples the lower of the middle two. So it changes a little when the
    data are negated.
    """

    def rank_weights(self, n: int) -> RankWeights:
        return _paper_weights(n)


class TrimmedMean(_WeightedOrderStatistics):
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
        return MEAN._replace(
            noun=f"{100 * self.proportion:g}% trimmed mean",
            family=Family.TRIMMED_MEAN,
            summary=OrderSummary,
            robust=True,
        )

    def rank_weights(self, n: int) -> RankWeights:
        cut = int(self.proportion * n)
        kept = n - 2 * cut
        winsorized = np.bincount(np.clip(np.arange(n), cut, n - cut - 1), minlength=n)
        factor = n / (kept * max(kept - 1, 1))
        return RankWeights((winsorized > 0) / kept, winsorized / n, factor, about_estimate=False)

    def _scores(self, values: Array, ordered: Array) -> Array:
        cut = int(self.proportion * values.shape[-1])
        return np.asarray(np.clip(values, ordered[..., cut, None], ordered[..., -cut - 1, None]))

    def check_data(self, data: Data) -> None:
        if self.proportion != 0:
            check_between("proportion, unless 0,", self.proportion, 0, 0.5)


def _position(q: float, n: int) -> float:
    return round(q * (n - 1), _POSITION_DECIMALS)


def _interpolation(q: float, n: int) -> Array:
    return np.asarray(np.maximum(1 - np.abs(np.arange(n) - _position(q, n)), 0))


def _chances(rank: int, n_draws: int, n: int) -> Array:
    """The (n,) probability that each of n sorted values has this ``rank``, from 0, in ``n_draws`` bootstrap draws."""
    share = np.arange(n + 1) / n
    below = betainc(rank + 1, n_draws - rank, share)
    above = betainc(n_draws - rank, rank + 1, 1 - share)
    # Each tail keeps its digits only if it is summed from its own end.
    chances: Array = np.where(np.arange(n) * n_draws <= rank * n, np.diff(below), -np.diff(above))
    return chances


@lru_cache(maxsize=32)
def _quantile_weights(q: float, n: int, n_draws: int) -> RankWeights:
    """The quantile's interpolation weights, and each value's probability of being the quantile of ``n_draws``."""
    shares = _interpolation(q, n_draws)
    chance = np.sum([shares[rank] * _chances(int(rank), n_draws, n) for rank in np.flatnonzero(shares)], axis=0)
    first = np.searchsorted(np.cumsum(chance), QUANTILE_OUT_OF_REACH)
    last = n - 1 - np.searchsorted(np.cumsum(chance[::-1]), QUANTILE_OUT_OF_REACH)
    spread = np.bincount(np.clip(np.arange(n), first, last), chance, minlength=n)
    return RankWeights(_interpolation(q, n), spread, n_draws / n, about_estimate=True)


@lru_cache(maxsize=32)
def _paper_weights(n: int) -> RankWeights:
    chance = _chances((n - 1) // 2, n, n)
    return RankWeights(_interpolation(0.5, n), np.where(chance > _LEAST_CHANCE, chance, 0), 1.0, about_estimate=True)
