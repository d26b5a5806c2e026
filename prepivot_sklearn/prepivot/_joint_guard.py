"""A formula's p-value for several columns at once, as a floor under a permutation test's.

If a few units have a large spread, their variance is poorly estimated. Permutations hide this, because they scatter
those units over all groups, and resamples do not show it either. Welch's degrees of freedom do show it. So each column
gets Welch's corrected formula, and the columns are combined as the statistic combines them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, fdtrc

from .._constants import COLUMNS_AT_HALF_ALLOWANCE, FULL_FLOOR_DEGREES, SUM_OF_COLUMNS_ALLOWANCE
from .._estimation.groups import Batch
from .._estimation.pool import Ordering
from .._estimation.sampled import SampledBatch
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import quietly
from ..statistics import BaseStatistic, DiagonalWald, WaldType
from ..statistics._formula import GroupScorer
from ..statistics._scorer import Setting
from ._base import bind_formula
from ._rare_events import with_variances
from ._welch import WelchRule, estimated_groups, has_skewness
from ._welch_formula import FAR_TAIL, WelchRatio, compare


def has_joint_floor(statistic: BaseStatistic) -> bool:
    """Whether a statistic combines its columns in a way that has a formula."""
    return isinstance(statistic, WaldType | DiagonalWald) and has_skewness(statistic.traits.parameter)


@dataclass(frozen=True)
class JointFloor:
    """A floor for several columns. ``least`` is the smallest p-value that the test may report."""

    least: float

    @classmethod
    def from_data(
        cls, statistic: BaseStatistic, data: Data, setting: Setting, for_resamples: GroupScorer | None = None
    ) -> "JointFloor":
        """The floor for the observed data. As for one column, it shrinks as the groups grow, except for a slope.

        If the statistic is already bound ``for_resamples``, that scorer is used, unless it has whitened the columns.
        """
        scorer = None if statistic.traits.invariance == "linear" else for_resamples
        # Ordered units are gathered, which gives each unit's own share of the covariance.
        setting = replace(setting, skewed=True, order=Ordering(0), may_tally=False)
        with quietly(), np.errstate(all="ignore"):
            scorer = scorer or bind_formula(statistic, data, setting)
            rule = WelchRule.from_design(
                statistic.traits.contrast, data.design, setting, estimated_groups(scorer, data.design)
            )
            groups = scorer.pool(scorer.observed)
            moments = rule.moments(groups.by_column())
            if not data.design.is_slope:
                # No shift of the means corrects these ranks for skewness, so the variances are moved further.
                comparison = compare(moments, rule.hypothesis, FAR_TAIL)
                strength = min(FULL_FLOOR_DEGREES / float(comparison.degrees_of_freedom.mean()), 1.0)
            else:
                comparison = rule.formula_test(moments)
                strength = 1.0
            if isinstance(statistic, WaldType):
                return cls(strength * _pvalue_of_wald(scorer, groups, rule, comparison))
            return cls(strength * _pvalue_of_sum(groups, rule, comparison))

    def __call__(self, groups: Batch, rank: Array, direction: str) -> Array:
        return np.full((3, *groups.shape), self.least)


def _variance_degrees(comparison: WelchRatio) -> float:
    """The degrees of freedom of a typical column's variances, converted from those of Welch and James's F."""
    q = comparison.n_contrasts
    return float(comparison.degrees_of_freedom.mean()) * 3 * q / (q + 2)


def _pvalue_of_wald(scorer: GroupScorer, groups: SampledBatch, rule: WelchRule, comparison: WelchRatio) -> float:
    """The Wald statistic's p-value by Hotelling's F, with corrected variances and their mean degrees of freedom."""
    variance = np.moveaxis(groups.variance, (-2, -1), (0, 1)).copy()
    variance[rule.groups] = comparison.variance
    wald = scorer(with_variances(groups, variance, scorer.reads_covariance)).value()[0]
    n_columns = variance.shape[1]
    n_tested = comparison.n_contrasts * n_columns
    degrees = _variance_degrees(comparison)
    kept = max(degrees - n_columns + 1, 1) / degrees
    return float(fdtrc(n_tested, kept * comparison.degrees_of_freedom.mean(), kept * wald / n_tested))


def _pvalue_of_sum(groups: SampledBatch, rule: WelchRule, comparison: WelchRatio) -> float:
    """The p-value of the sum of the columns' Wald statistics.

    Each column's F is converted to a χ². Their sum is referred to a multiple of one χ² that has the same mean and
    variance (Brown, 1975).
    """
    chi_squared = comparison.chi_squared()
    n_independent = _independent_columns(groups, rule, comparison)
    allowance = 1 + SUM_OF_COLUMNS_ALLOWANCE * n_independent / (n_independent + COLUMNS_AT_HALF_ALLOWANCE)
    return float(chdtrc(comparison.n_contrasts * n_independent, allowance * n_independent * chi_squared.mean()))


def _independent_columns(groups: SampledBatch, rule: WelchRule, comparison: WelchRatio) -> float:
    """The effective number of independent columns, d² / tr R², where R is the d columns' correlation matrix.

    The squared correlations are first reduced by their expected size under independence.
    """
    weights = np.sqrt(rule.hypothesis.weighted(comparison.variance).leverage / comparison.variance)
    roots = groups.roots(by_unit=True)[rule.groups]
    factor = np.hstack([weight * root[0] for weight, root in zip(weights, roots, strict=True)])
    lengths = np.linalg.norm(factor, axis=1, keepdims=True)
    factor /= np.where(lengths > 0, lengths, 1)
    gram = factor @ factor.T if len(factor) <= factor.shape[1] else factor.T @ factor
    d = len(factor)
    squares = np.sum(gram * gram) - np.count_nonzero(lengths)
    by_chance = (d * (d - 1) - squares) / _variance_degrees(comparison)
    return float(d * d / (d + max(squares - by_chance, 0)))
