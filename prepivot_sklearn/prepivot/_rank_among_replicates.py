"""Where a statistic lies among its own replicates, as a rank."""

from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.proportions import clopper_pearson
from .._validation.options import warn
from ..statistics._scorer import Scores


class Rules(NamedTuple):
    """How replicates are counted. ``signed`` says that both tails are evidence, and ``guard`` that the replicates'
    own p-value is a lower limit. A ``degenerate`` share of them, or more, is warned of."""

    signed: bool
    break_ties: bool = True
    guard: bool = False
    degenerate: float = 0.05


class Standing(NamedTuple):
    """For each data set: its ``n`` replicates; how many are ``below`` it, ``not_above`` it, and ``degenerate``;
    its ``distance`` in standard deviations from their mean; and whether it is ``zero``."""

    rules: Rules
    n: Array
    below: Array
    not_above: Array
    degenerate: Array
    distance: Array
    zero: Array

    @classmethod
    def of(cls, rules: Rules, observed: Array, tally: Array, degenerate: Array) -> "Standing":
        n, below, not_above, finite, total, squares, _ = tally
        mean, mean_square = total / np.maximum(finite, 1), squares / np.maximum(finite, 1)
        gap, variance = observed - mean, mean_square - mean**2
        # Replicates that are all equal give no standard deviation, so the gap itself gives the order.
        distance = gap / np.sqrt(np.where(variance > np.maximum(1e-12 * mean_square, 1e-30), variance, 1e-6))
        return cls(rules, n, below, not_above, degenerate, distance, np.abs(observed) < 1e-9)

    def reshape(self, shape: tuple[int, ...]) -> "Standing":
        return Standing(self.rules, *(field.reshape(shape) for field in self[1:]))

    @property
    def _count(self) -> Array:
        return (self.below + self.not_above) / 2 if self.rules.break_ties else self.not_above

    def rank(self) -> Array:
        """The share of replicates that are not above (the paper's J), unless ties are broken.

        A statistic that shows no difference at all is no evidence, however many replicates tie with it.
        """
        rank, tied = self._rank(self._count, self.distance), self.below != self.not_above
        if not tied.any():
            return rank
        if self.rules.signed:
            return np.where(tied & self.zero, 0 if self.rules.break_ties else 0.5, rank)
        return np.where(tied & (self.below == 0), -np.inf, rank)

    def _rank(self, count: Array, distance: Array) -> Array:
        """Each count becomes an interval of tail probability, in which the distance places the data set. The
        logarithm of that grows without limit beyond the last replicate, so it can be prepivoted again."""
        if not self.rules.break_ties:
            return count / self.n
        side = np.where(2 * count >= self.n, 1.0, -1.0)
        beyond, outwards = np.minimum(count, self.n - count), side * distance
        outer = np.exp(-np.abs(distance)) / 2
        within = np.where(outwards > 0, outer, 1 - outer)
        far = (beyond == 0) & (outwards > 0)
        place = np.where(beyond > 0, beyond + 0.25 + within / 2, np.where(far, 0.25, within / 2))
        return side * (np.where(far, outwards, 0) - np.log(place * (2 / (self.n + 1))))

    def may_reach(self, rank: Array) -> Array:
        """Where the count alone does not tell whether a data set is above or below this rank."""
        if not self.rules.break_ties:
            return np.zeros(rank.shape, bool)
        tail = np.exp(-np.abs(rank)) * (self.n + 1) / 2
        return np.abs(np.where(rank > 0, self.n - self._count, self._count) + 0.5 - tail) <= 0.501

    def rank_bounds(self) -> tuple[Array, Array]:
        """A 95% interval for the rank that endless replicates would give."""
        shares, rank = np.array(clopper_pearson(self._count, self.n)), self.rank()
        low, high = self._rank(shares * self.n, np.where(shares > 0.5, np.inf, -np.inf))
        return np.minimum(low, rank), np.maximum(high, rank)

    def scores(self, inner: Scores) -> Scores:
        return Scores(
            self.rank(), lambda: self.not_above / self.n, inner, self, guard=self._own if self.rules.guard else None
        )

    def _own(self, direction: str) -> Array:
        hits = self.n - self.below if direction == "greater" else self.not_above
        return np.array([hits / self.n, *clopper_pearson(hits, self.n)])

    def warn_if_degenerate(self) -> bool:
        """Warn, and return True, if many replicates had no variance."""
        if common := (share := float(np.mean(self.degenerate / self.n))) > self.rules.degenerate:
            warn(
                f"{share:.0%} of the resamples of these data are degenerate: they have no variance, or a singular "
                "covariance, and borrow the sample's. The test is still exact under equal distributions, but the "
                "groups are too small or too discrete for its large-sample validity."
            )
        return common
