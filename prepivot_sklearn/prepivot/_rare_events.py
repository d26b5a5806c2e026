"""Variances for columns in which a group may have no events.

A permuted group with no events has no variance, and so a huge t, which its own resamples can't reproduce. Such
arrangements would look more extreme than any real effect. So each arrangement is scored with the variances that the
null hypothesis implies, as in Welch's corrected formula. Its resamples are scored with its own estimated variances. The
columns are chosen from the pooled rows, so the test stays exact.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._constants import MANY_EVENTS, MIN_VARIANCE_OF_EVENTS, MOSTLY_CONSTANT_SPREAD
from .._estimation.estimand import compared_values
from .._estimation.groups import Batch
from .._numerics import Array, scale_of
from .._resampling.design import Design
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters import BaseParameter
from ..parameters._base import check_estimable
from ..statistics._formula import GroupScorer
from ..statistics._scorer import Setting
from ._welch import WelchRule, estimated_groups, has_skewness
from ._welch_formula import Correction, Moments, moved_variances
from ._welch_hypotheses import Hypothesis

_CORRECTION = Correction(move=1.0, pools_gaps=True, least=MIN_VARIANCE_OF_EVENTS)


def has_rare_events(X: Array, share: float) -> Array:
    """Which columns of (n, d) values are so nearly constant that a ``share`` of the rows would hold few events."""
    X = X / scale_of(X)
    squares = np.square(X - X.mean(axis=0))
    second = squares.mean(axis=0)
    # The number of rows divided by the kurtosis is an effective number of events. It is the actual number if they are
    # rare and of one size, and is smaller if a few of them dominate.
    is_rare: Array = share * len(X) * second**2 < MANY_EVENTS * np.square(squares).mean(axis=0)
    if not is_rare.any():
        return is_rare
    candidates = X[:, is_rare]
    deviation = np.median(np.abs(candidates - np.median(candidates, axis=0)), axis=0)
    is_rare[is_rare] = deviation <= MOSTLY_CONSTANT_SPREAD * np.sqrt(second[is_rare])
    return is_rare


def rare_columns(parameter: BaseParameter, data: Data) -> Array:
    """Which columns have rare events. With sign flips or in blocks none does, as no group can lose its variance."""
    design = data.design
    with quietly():
        check_estimable(parameter, data)
        if design.has_lone_cells or design.flips_signs or not has_skewness(parameter):
            return np.zeros(len(data.names), bool)
        X = compared_values(parameter, data).X
    if not design.is_slope:
        return has_rare_events(X, design.sizes.min() / design.sizes.sum())
    # A slope rests on the units with far predictors, much as a difference rests on the smaller group.
    return has_rare_events(X, design.regressor.effective_units / design.n_units)


@dataclass(frozen=True)
class RareEvents:
    """Replaces the variances of the ``rare`` (d,) estimates by those that the null ``hypothesis`` implies.

    If ``joint``, the covariances are changed to match. Only the estimated ``groups`` have variances to replace.
    """

    rare: Array
    hypothesis: Hypothesis
    joint: bool
    groups: slice

    @classmethod
    def from_scorer(cls, is_rare: Array, scorer: GroupScorer, design: Design, setting: Setting) -> "RareEvents | None":
        """The correction for a ``scorer`` whose rare columns are ``is_rare``, or None if no estimate needs it."""
        pool = scorer.pool
        is_rare = is_rare[pool.kept] if pool.traits.columnwise else np.full(len(pool.unit), is_rare.any())
        if not is_rare.any():
            return None
        rule = WelchRule.from_design(
            scorer.statistic.traits.contrast, design, setting, estimated_groups(scorer, design)
        )
        return cls(is_rare, rule.hypothesis, scorer.reads_covariance, rule.groups)

    def variances(self, groups: Batch) -> Array:
        """(k, d, ...) the variances of all columns, with those of the rare columns replaced."""
        variance = _groups_first(groups.variance).copy()
        moments = Moments(
            _groups_first(groups.estimate)[self.groups, self.rare],
            variance[self.groups, self.rare],
            _groups_first(groups.third_cumulant)[self.groups, self.rare],
            _groups_first(groups.degrees_of_freedom)[self.groups],
            groups.resolution[self.rare].reshape(-1, *[1] * len(groups.shape)),
        )
        variance[self.groups, self.rare] = moved_variances(moments, self.hypothesis, _CORRECTION)
        return variance

    def with_parent_variances(self, resamples: Batch, groups: Batch, members: Array) -> Batch:
        """The (members, B) ``resamples``, with the variances of rare columns taken from their parent samples.

        ``members`` holds the parents' positions in the flattened batch ``groups``.
        """
        assert resamples.parent is not None
        # The columns may have been separated into data sets of their own.
        n_samples = math.prod(groups.shape) * len(groups.resolution) // len(self.rare)
        rare = np.repeat(self.rare, n_samples).reshape(len(groups.resolution), -1)[:, members, None]
        own = _groups_first(resamples.variance)
        parents = _groups_first(resamples.parent.variance).astype(own.dtype)
        held = with_variances(resamples, np.where(rare, parents[..., None], own), self.joint)
        held.parent = resamples.parent
        return held


def _groups_first(array: Array) -> Array:
    return np.moveaxis(array, (-2, -1), (0, 1))


def with_variances(groups: Batch, variance: Array, joint: bool) -> Batch:
    """Groups with other (k, d, ...) variances, and if ``joint`` covariances to match.

    If a variance is lowered, its correlations stay the same. If it is raised, its covariances stay the same.
    """
    variance = variance.reshape(len(variance), len(groups.resolution), *groups.shape)
    batch_first = np.moveaxis(variance, (0, 1), (-2, -1))
    if not joint:
        return groups.with_variances(batch_first)
    covariance = np.moveaxis(groups.covariance, (-3, -2, -1), (0, 1, 2))
    diagonal = np.arange(covariance.shape[1])
    before = covariance[:, diagonal, diagonal]
    shrinkage = np.sqrt(np.where(variance < before, variance / before, 1))
    covariance = covariance * shrinkage[:, None] * shrinkage[:, :, None]
    covariance[:, diagonal, diagonal] = variance
    return groups.with_variances(batch_first, np.moveaxis(covariance, (0, 1, 2), (-3, -2, -1)))
