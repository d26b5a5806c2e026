"""The rank of a statistic among its own replicates, which are resamples, subsamples or Gaussian draws."""

from typing import NamedTuple

import numpy as np

from .._constants import TIE
from .._kernels.tally import Tally
from .._numerics import Array
from .._numerics.proportions import clopper_pearson
from .._validation.options import warn
from ..statistics._scorer import Scores

# Replicates count as all equal if their variance is below this share of their mean square, or below _LEAST_VARIANCE.
_EQUAL_SHARE = 1e-12
_LEAST_VARIANCE = 1e-30
# Equal replicates are given this variance, so that data sets are still ordered by their distance from them.
_NOMINAL_VARIANCE = 1e-6
# A count's interval of ranks reaches half a replicate to each side, and a little more for rounding.
_HALF_A_COUNT = 0.501


class CountingRules(NamedTuple):
    """How replicates are counted.

    Attributes
    ----------
    signed : whether both tails are evidence.
    break_ties : whether equal counts are ordered by distance.
    guard : whether the replicates' own p-value is a floor under the test's p-value.
    degenerate : the share of replicates without variance past which the user is warned.
    """

    signed: bool
    break_ties: bool = True
    guard: bool = False
    degenerate: float = 0.05


class ReplicateRank(NamedTuple):
    """The position of each data set's statistic among its replicates.

    Attributes
    ----------
    n : the number of replicates.
    below, not_above : how many of them are less than the statistic, and how many are at most the statistic.
    degenerate : how many of them had no variance.
    distance : the statistic's distance from their mean, in their standard deviations.
    zero : whether the statistic is zero.
    """

    rules: CountingRules
    n: Array
    below: Array
    not_above: Array
    degenerate: Array
    distance: Array
    zero: Array

    @classmethod
    def from_tally(cls, rules: CountingRules, observed: Array, tally: Tally, degenerate: Array) -> "ReplicateRank":
        n_summed = np.maximum(tally.finite, 1)
        mean = tally.total / n_summed
        mean_square = tally.squares / n_summed
        variance = mean_square - mean**2
        vary = variance > np.maximum(_EQUAL_SHARE * mean_square, _LEAST_VARIANCE)
        distance = (observed - mean) / np.sqrt(np.where(vary, variance, _NOMINAL_VARIANCE))
        return cls(rules, tally.n, tally.below, tally.not_above, degenerate, distance, np.abs(observed) < TIE)

    def reshape(self, shape: tuple[int, ...]) -> "ReplicateRank":
        return ReplicateRank(self.rules, *(field.reshape(shape) for field in self[1:]))

    @property
    def _count(self) -> Array:
        return (self.below + self.not_above) / 2 if self.rules.break_ties else self.not_above

    def rank(self) -> Array:
        """The rank of each data set. Without tie-breaking it is the paper's J, the share of replicates not above it.

        A statistic that shows no difference at all is no evidence, however many replicates tie with it.
        """
        rank = self._rank(self._count, self.distance)
        tied = self.below != self.not_above
        if not tied.any():
            return rank
        if not self.rules.signed:
            return np.where(tied & (self.below == 0), -np.inf, rank)
        middle = 0 if self.rules.break_ties else 0.5
        return np.where(tied & self.zero, middle, rank)

    def _rank(self, count: Array, distance: Array) -> Array:
        """Convert a count of replicates to a rank, breaking ties by the ``distance`` if the rules ask for that.

        Each count is given an interval of tail probabilities, and the distance picks a point in it. The rank is minus
        the logarithm of that probability, with a sign. It keeps growing beyond the last replicate, so it can be
        prepivoted again.
        """
        if not self.rules.break_ties:
            return np.asarray(count / self.n)
        side = np.where(2 * count >= self.n, 1.0, -1.0)
        beyond = np.minimum(count, self.n - count)
        outwards = side * distance

        # The distance as a tail probability of the Laplace distribution.
        outer = np.exp(-np.abs(distance)) / 2
        within = np.where(outwards > 0, outer, 1 - outer)

        # Counts are multiples of a half. Each one's interval is half a replicate wide, and starts a quarter above it.
        is_past_all = (beyond == 0) & (outwards > 0)
        outermost = np.where(is_past_all, 0.25, within / 2)
        place = np.where(beyond > 0, beyond + 0.25 + within / 2, outermost)
        both_tails = place * (2 / (self.n + 1))
        return np.asarray(side * (np.where(is_past_all, outwards, 0) - np.log(both_tails)))

    def may_reach(self, rank: Array) -> Array:
        """Marks the data sets whose count alone does not show whether they are above or below ``rank``."""
        if not self.rules.break_ties:
            return np.zeros(rank.shape, bool)
        place = np.exp(-np.abs(rank)) * (self.n + 1) / 2
        beyond = np.where(rank > 0, self.n - self._count, self._count)
        return np.asarray(np.abs(beyond + 0.5 - place) <= _HALF_A_COUNT)

    def rank_bounds(self) -> tuple[Array, Array]:
        """A 95% confidence interval for the rank that infinitely many replicates would give."""
        shares = np.array(clopper_pearson(self._count, self.n))
        low, high = self._rank(shares * self.n, np.where(shares > 0.5, np.inf, -np.inf))
        rank = self.rank()
        return np.minimum(low, rank), np.maximum(high, rank)

    def scores(self, inner: Scores) -> Scores:
        guard = self._own_pvalue if self.rules.guard else None
        return Scores(self.rank(), lambda: self.not_above / self.n, inner, self, guard=guard)

    def _own_pvalue(self, direction: str) -> Array:
        hits = self.n - self.below if direction == "greater" else self.not_above
        return np.array([hits / self.n, *clopper_pearson(hits, self.n)])

    def warn_if_degenerate(self) -> bool:
        """Warn, and return True, if many replicates had no variance."""
        share = float(np.mean(self.degenerate / self.n))
        if share <= self.rules.degenerate:
            return False
        warn(
            f"{share:.0%} of the resamples of these data are degenerate: they have no variance, or a singular "
            "covariance, and borrow the sample's. The test is still exact under equal distributions, but the "
            "groups are too small or too discrete for its large-sample validity."
        )
        return True
