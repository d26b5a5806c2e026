"""Variances for columns in which a group may have no events.

A permuted group with no events has no variance, and so a huge t, which its own resamples can't reproduce. Such
arrangements would outrank any evidence. So each arrangement is scored with the variances that the null hypothesis
implies, as in Welch's corrected formula. The columns are chosen from the pooled rows, so the test stays exact.
"""

from dataclasses import dataclass

import numpy as np

from .._estimation.estimand import compared_values
from .._estimation.groups import Batch
from .._estimation.pool import Pool
from .._numerics import Array, scale_of
from .._validation.dataset import Data
from .._validation.options import quietly
from ..statistics._scorer import Setting, StatisticTraits
from ._welch import WelchRule, has_skewness
from ._welch_formula import Correction, Moments, moved_variances
from ._welch_hypotheses import Hypothesis

# A column is mostly constant if half its rows lie within this share of a standard deviation of their median.
_CROWDED = 0.05
# A group that expects this many events is without any in one arrangement of 20,000.
_MANY_EVENTS = 10
# A group full of events must be able to lose most of its variance. With purchases by 30% of 40 and 2% of 300 beside
# five other columns, keeping 0.4 of it gives a power of 0.50 and this 0.69, and the levels are better too.
_CORRECTION = Correction(move=1.0, pools_gaps=True, least=0.05)


def has_rare_events(X: Array, share: float) -> Array:
    """Which columns of (n, d) values are mostly constant, with few other values in a ``share`` of their rows."""
    X = X / scale_of(X)
    squares = np.square(X - X.mean(axis=0))
    second = squares.mean(axis=0)
    # The rows over their kurtosis: the number of rare events of one size, and fewer if a few of them dominate.
    are_few = share * len(X) * second**2 < _MANY_EVENTS * np.square(squares).mean(axis=0)
    candidates = X[:, are_few]
    deviation = np.median(np.abs(candidates - np.median(candidates, axis=0)), axis=0)
    is_rare: Array = are_few.copy()
    is_rare[are_few] = deviation <= _CROWDED * np.sqrt(second[are_few])
    return is_rare


@dataclass(frozen=True)
class RareEvents:
    """Moves the variances of the estimates at these ``columns`` to the ``hypothesis``."""

    columns: Array
    hypothesis: Hypothesis

    @classmethod
    def of(cls, traits: StatisticTraits, data: Data, pool: Pool, setting: Setting) -> "RareEvents | None":
        """None if no column needs it, or if one number is compared with zero, whose variance can't be lost so."""
        design = data.design
        if design.is_blocked or design.n_estimated < design.n_groups or not has_skewness(traits.parameter):
            return None
        with quietly():
            X = compared_values(traits.parameter, data).X
        is_rare = has_rare_events(X, design.sizes.min() / design.sizes.sum())
        is_rare = is_rare[pool.kept] if pool.traits.columnwise else np.full(len(pool.unit), is_rare.any())
        if not is_rare.any():
            return None
        return cls(np.flatnonzero(is_rare), WelchRule.of(traits.contrast, design, setting).hypothesis)

    def variances(self, groups: Batch) -> Array:
        """(k, d, ...) those of all columns, with the rare ones' moved."""

        def groups_first(array: Array) -> Array:
            return np.moveaxis(array, (-2, -1), (0, 1))

        variance = groups_first(groups.variance).copy()
        moments = Moments(
            groups_first(groups.estimate)[:, self.columns],
            variance[:, self.columns],
            groups_first(groups.third_cumulant)[:, self.columns],
            groups_first(groups.degrees_of_freedom),
            groups.resolution[self.columns].reshape(-1, *[1] * len(groups.shape)),
        )
        variance[:, self.columns] = moved_variances(moments, self.hypothesis, _CORRECTION)
        return variance


class WithVariances(Batch):
    """Groups with other (k, d, ...) variances. A lower one keeps its correlations, and a higher one its covariances."""

    def __init__(self, groups: Batch, variance: Array) -> None:
        variance = variance.reshape(len(variance), len(groups.resolution), *groups.shape)

        def read(name: str) -> Array:
            if name == "variance":
                return variance
            if name == "covariance":
                return _with_diagonal(groups._array(name), variance)
            return groups._array(name)

        super().__init__(groups._context, groups.shape, read)


def _with_diagonal(covariance: Array, variance: Array) -> Array:
    diagonal = np.arange(covariance.shape[1])
    before = covariance[:, diagonal, diagonal]
    shrinkage = np.sqrt(np.where(variance < before, variance / before, 1))
    changed: Array = covariance * shrinkage[:, None] * shrinkage[:, :, None]
    changed[:, diagonal, diagonal] = variance
    return changed
