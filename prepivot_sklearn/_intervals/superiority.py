"""The difference P(first > second) − P(first < second), with the formula that is a floor for its margins."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

from .._constants import UNSEEN_ROWS, UNSEEN_ROWS_OF_RANKS
from .._estimation.estimates import Estimates
from .._numerics import Array
from .._numerics.superiority import distance_from
from .._validation.dataset import Data
from ..statistics import BaseStatistic, BrunnerMunzel
from .effects import ConfidenceLimits, Effects, effects_of

# Confidence limits are sought between minus this and this, just inside −1 and 1.
_NEXT_TO_ONE = 1 - 1e-12
# Fewer pairs than this show little of how far the two values of a pair can differ.
_FEW_DISCORDANT_PAIRS = 5


@dataclass(frozen=True)
class RankEffects(Effects):
    """One column's rank difference. Its formula is a t test with the variance moved to the null value."""

    max_difference = 1.0
    formula_name = "a t formula for ranks"

    @classmethod
    def from_data(cls, statistic: BrunnerMunzel, data: Data) -> "RankEffects":
        difference, variance, degrees_of_freedom = statistic.difference(data)
        error = np.sqrt(variance)

        # Groups that hardly overlap show next to no variance, though the next few rows might well overlap.
        n_rows = int(data.design.sizes.min())
        unseen = max(
            UNSEEN_ROWS_OF_RANKS * difference[0] ** 2, UNSEEN_ROWS if error[0] == 0 or _pairs_mostly_agree(data) else 0
        )
        if unseen / n_rows > error[0]:
            degrees_of_freedom = np.full(1, max(n_rows - data.design.n_strata, 1.0))
        return cls(
            difference=difference,
            standard_error=error,
            scale=np.maximum(error, unseen / n_rows),
            weights=np.ones(1),
            variances=np.ones((1, 1)),
            skewness=np.zeros((1, 1)),
            degrees_of_freedom=degrees_of_freedom[None],
            varies=np.ptp(data.X, axis=0) > 0,
        )

    def _t(self, null_value: float) -> float:
        return distance_from(null_value, float(self.difference[0])) / float(self.scale[0])

    def pvalues(self, null_values: Array | float, direction: str) -> Array:
        t = self._t(float(np.ravel(null_values)[0]))
        return np.asarray(stdtr(self.degrees_of_freedom[0], -t if direction == "greater" else t))

    def _null_value_at(self, t: float) -> float:
        """The null value that gives this t; −1 or 1 if none does."""
        if self._t(_NEXT_TO_ONE) >= t:
            return 1.0
        if self._t(-_NEXT_TO_ONE) <= t:
            return -1.0
        return float(brentq(lambda value: self._t(value) - t, -_NEXT_TO_ONE, _NEXT_TO_ONE))

    def confidence_limits(self, alpha: float) -> ConfidenceLimits:
        quantile = float(stdtrit(self.degrees_of_freedom[0, 0], alpha))
        return ConfidenceLimits(np.array([self._null_value_at(-quantile)]), np.array([self._null_value_at(quantile)]))


def _pairs_mostly_agree(data: Data) -> bool:
    """Whether the rows are paired, and only a few pairs have two different values."""
    design = data.design
    if not design.is_paired:
        return False
    first, second = (data.X[design.labels == group, 0] for group in range(2))
    return bool(np.count_nonzero(first != second) < _FEW_DISCORDANT_PAIRS)


def tested_effects(statistic: BaseStatistic, data: Data, estimates: Estimates | None = None) -> Effects | None:
    """The difference that a single test is about, if any: that of ranks, or that of the compared ``estimates``."""
    if isinstance(statistic, BrunnerMunzel) and data.design.n_groups == 2:
        return RankEffects.from_data(statistic, data)
    return effects_of(statistic, data, estimates=estimates)
