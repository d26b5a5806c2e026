"""Prepivoting one number by Welch's formula, corrected for skewness."""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, ndtr

from .._constants import FULL_FLOOR_DEGREES, TIE_IN_WELCH_FORMULA
from .._estimation.groups import Batch
from .._numerics import Array
from .._numerics.ties import Precision
from .._resampling.design import Design
from .._validation.dataset import Data
from ..parameters import BaseParameter
from ..parameters._base import check_estimable
from ..statistics import BaseStatistic, PseudoF, WelchT
from ..statistics._contrasts import basis_of
from ..statistics._formula import ClosedFormScorer, GroupScorer
from ..statistics._scorer import Scorer, Scores, Setting, StatisticTraits
from . import _welch_formula as formula
from ._base import BasePrepivot, bind_formula
from ._welch_distances import CentroidScorer, traits_of_centroid_test
from ._welch_formula import Moments, WelchRatio, compare
from ._welch_hypotheses import Hypothesis
from ._welch_two_values import TwoValues

# The array elements that the formula needs for each estimate of each arrangement.
_WORKING_VALUES = 4
_ALL = slice(None)


class WelchPrepivot(BasePrepivot):
    """Replace a comparison of one number by one minus the p-value of Welch's test, corrected for skewness.

    It needs no resamples, and is the default for one number in every design. With more than one contrast the formula
    is Welch and James's. The formula's own p-value is a floor under the test's p-value in three cases: if a few rows
    account for most of the variance, if signs are flipped, and for a slope. For two groups and an outcome with only two
    values, a test reports Fisher's exact p-value.

    Around a :class:`PseudoF`, it tests whether the groups have the same centroid, whatever their dispersions. The
    formula is then Box's F, and a test never reports less than its p-value.

    Parameters
    ----------
    statistic : statistic object, optional
        The default is :class:`WelchT`. It may also be a :class:`StudentizedDifference`, :class:`LinearContrast` or
        :class:`WaldType` of one number in each group. The parameter may not be a quantile, and a
        :class:`FunctionParameter` gets no correction for skewness. For distances, give a :class:`PseudoF`.

    Attributes
    ----------
    statistic_ : float
        One minus the corrected p-value; for a signed statistic, that of the right tail.
    estimator_ : statistic object
        The fitted clone of ``statistic``.

    Examples
    --------
    >>> from prepivot_sklearn import WelchPrepivot
    >>> prepivoted = WelchPrepivot().fit([3, 5, 7, 1, 3, 5], list("aaabbb"))
    >>> prepivoted.estimator_.statistic_, prepivoted.statistic_
    (1.22..., 0.85...)
    """

    # The test replaces {corrected}, because the permuted p-value of a slope is not corrected for skewness.
    _method = "its {corrected}p-value"

    def __init__(self, statistic: BaseStatistic | None = None) -> None:
        self.statistic = statistic

    @property
    def _wrapped(self) -> BaseStatistic:
        return WelchT() if self.statistic is None else self.statistic

    @property
    def _traits(self) -> StatisticTraits:
        if isinstance(self.statistic, PseudoF):
            return traits_of_centroid_test(self.statistic)
        return super()._traits

    def bind(self, data: Data, setting: Setting) -> Scorer:
        if isinstance(self.statistic, PseudoF):
            return CentroidScorer(self, self.statistic, data, setting)
        traits = self.traits
        self._check_wrapped(data)
        data = data.as_groups()
        inner = bind_formula(self._wrapped, data, replace(setting, skewed=True))
        if not setting.columns:
            self._check_one_number(len(inner.pool.unit))

        rule = WelchRule.from_design(traits.contrast, data.design, setting, estimated_groups(inner, data.design))
        # When columns are resampled separately, each becomes a data set of one column, and its position in X is lost.
        is_separated = setting.depth > 0 and setting.columns == "each" and setting.width > 1
        two_values = (
            None if is_separated else TwoValues.from_data(traits.parameter, data, inner.pool.kept, rule.hypothesis)
        )
        # Inside resamples, and in a maximum, an unsigned statistic must keep its one tail.
        keeps_sign = setting.depth == 0 and setting.columns != "steps" and setting.alternative == "two-sided"
        two_tailed = rule.hypothesis.n_contrasts == 1 and keeps_sign
        closed_form = partial(_closed_form, rule, two_values, self.signed, self.signed or two_tailed)

        extra_size = _WORKING_VALUES * data.design.n_groups * len(inner.pool.unit)
        precision = Precision(np.maximum(inner.precision.of_spread, TIE_IN_WELCH_FORMULA), TIE_IN_WELCH_FORMULA)
        return ClosedFormScorer(self, inner, closed_form, extra_size, precision, two_tailed)

    def _check_one_number(self, n_estimates: int) -> None:
        if n_estimates > 1:
            raise ValueError(
                f"WelchPrepivot compares one number in each group, and these data give {n_estimates:,}. "
                "Use BootstrapPrepivot for all at once, or FeaturewisePermutationTest for each."
            )

    def _check_wrapped(self, data: Data) -> None:
        traits = self._wrapped.traits
        check_estimable(traits.parameter, data)
        if not traits.pivotal or traits.wrapped is not None:
            raise ValueError(
                "WelchPrepivot wraps a studentized comparison: WelchT, StudentizedDifference, LinearContrast or "
                f"WaldType; got {self._wrapped!r}. BootstrapPrepivot takes any statistic."
            )
        # A function's skewness is unknown, and is taken as zero. It still gains the degrees of freedom.
        if traits.parameter.traits.stepwise:
            raise ValueError(
                f"WelchPrepivot reads the skewness of each row's influence, which a {traits.parameter.traits.noun} "
                "does not give. Use GaussianPrepivot or BootstrapPrepivot."
            )


@dataclass(frozen=True)
class WelchRule:
    """How one test applies Welch's formula: to which groups, and with which correction for skewness in each use.

    Attributes
    ----------
    groups : the groups that are estimated. Any other group is the constant zero.
    permuted : the correction for the rank that is permuted.
    formula_only : the correction for the formula's own p-value.
    always_has_floor : whether that p-value is a floor under the test's at any size.
    max_degrees_of_freedom : the design's upper limit on the formula's degrees of freedom.
    """

    hypothesis: Hypothesis
    groups: slice
    permuted: formula.Correction
    formula_only: formula.Correction
    always_has_floor: bool
    max_degrees_of_freedom: float = np.inf

    @classmethod
    def from_design(cls, contrast: Array | None, design: Design, setting: Setting, groups: slice = _ALL) -> "WelchRule":
        rows = _contrast_rows(contrast, design.n_groups)
        if rows is not None:
            rows = rows[:, groups]
        hypothesis = Hypothesis(design.n_groups - 1 if rows is None else len(rows), rows)

        if design.is_slope:
            # The floor corrects a slope for skewness. Correcting every arrangement too would double the time.
            permuted = formula.UNCORRECTED
        elif hypothesis.n_contrasts > 1:
            permuted = formula.PERMUTED_SEVERAL
        elif setting.alternative == "two-sided":
            permuted = formula.PERMUTED_TWO_TAILS
        else:
            permuted = formula.PERMUTED_ONE_TAIL
        formula_only = formula.FAR_TAIL if setting.far_tail else formula.FORMULA_ONLY
        # Flipped signs leave no skewness, so they can't calibrate the shift of the means. Blocks of two are pairs.
        flips_signs = design.flips_signs or (design.is_blocked and design.table.sum(axis=1).max() == 2)
        # Permuting the predictor hides how the spread grows with it. Without the floor, such slopes have a level of
        # 0.08.
        always_has_floor = setting.far_tail or flips_signs or design.is_slope
        return cls(hypothesis, groups, permuted, formula_only, always_has_floor, design.max_degrees_of_freedom)

    def moments(self, groups: Batch, skewed: bool = True) -> Moments:
        """The moments of a batch of one column, with the groups first. Unless ``skewed``, third cumulants are zero."""
        cumulant = groups.third_cumulant if skewed else np.zeros_like(groups.variance)
        batch_axes = range(len(groups.shape))
        arrays = (groups.estimate, groups.variance, cumulant, groups.degrees_of_freedom)
        estimate, variance, third, degrees = (array[..., self.groups, 0].transpose(-1, *batch_axes) for array in arrays)
        return Moments(estimate, variance, third, degrees, float(groups.resolution[0]))

    def rank(self, moments: Moments) -> Array:
        """The rank that is permuted: a normal score for one contrast, and the square root of a χ² for several."""
        return compare(moments, self.hypothesis, self.permuted).rank()

    def formula_test(self, moments: Moments) -> WelchRatio:
        """The test by the formula alone, without permutations."""
        return compare(moments, self.hypothesis, self.formula_only).capped(self.max_degrees_of_freedom)

    def formula_floor(self, moments: Moments) -> "FormulaFloor":
        """The floor under the test's p-value.

        Permutations mix the groups, which hides that a few rows may carry the variance. The formula allows for that.
        """
        if self.always_has_floor:
            return FormulaFloor(self.formula_test(moments), 1.0)
        correction = formula.UNCORRECTED if self.hypothesis.n_contrasts == 1 else formula.FORMULA_ONLY
        comparison = compare(moments, self.hypothesis, correction)
        return FormulaFloor(comparison, np.minimum(FULL_FLOOR_DEGREES / comparison.degrees_of_freedom, 1))


class FormulaFloor(NamedTuple):
    """A floor under a test's p-value: the formula's p-value for the ``comparison``, times ``strength``."""

    comparison: WelchRatio
    strength: Array | float

    def least(self, direction: str) -> Array:
        return self.strength * self.comparison.pvalue(direction)


def estimated_groups(inner: GroupScorer, design: Design) -> slice:
    """The groups that have an estimate: all of them, unless one holds a number that is compared with zero."""
    if design.is_blocked:
        with np.errstate(all="ignore"):
            degrees = inner.pool(inner.observed).degrees_of_freedom[0, :, 0]
        estimated = np.flatnonzero(np.isfinite(degrees))
        return slice(estimated[0], estimated[-1] + 1)
    return slice(len(design.cells))


def _contrast_rows(contrast: Array | None, n_groups: int) -> Array | None:
    """Independent rows that state the hypothesis, or None if it is that three or more groups are all equal.

    A single row keeps its sign.
    """
    if contrast is None:
        return np.array([[1.0, -1.0]]) if n_groups == 2 else None
    if len(contrast) == 1:
        return np.asarray(contrast / np.abs(contrast).max())
    basis = basis_of(contrast)
    return None if 1 < len(basis) == n_groups - 1 else basis


def _closed_form(
    rule: WelchRule, two_values: TwoValues | None, signed: bool, keeps_sign: bool, groups: Batch
) -> Scores:
    """The scores by Welch's formula. ``signed`` describes the statistic, and ``keeps_sign`` the rank."""
    moments = rule.moments(groups, skewed=rule.permuted != formula.UNCORRECTED)
    rank = rule.rank(moments)
    if two_values:
        rank = two_values.rank(moments, rank)

    # Only the observed arrangement needs these, once for both tails.
    formula_floor = cache(lambda: rule.formula_floor(rule.moments(groups)))
    formula_only = cache(lambda: rule.formula_test(rule.moments(groups)))

    def value() -> Array:
        return np.asarray(ndtr(rank) if signed else chdtr(rule.hypothesis.n_contrasts, rank * rank))

    def guard(direction: str) -> Array:
        least = formula_floor().least(direction)
        if two_values:
            least = two_values.guard(least)
        return np.array([least] * 3)

    def pvalue(direction: str) -> Array:
        found = formula_only().pvalue(direction)
        return two_values.pvalue(direction, found) if two_values else found

    is_exact = two_values.applies if two_values else None
    return Scores(rank if keeps_sign else np.abs(rank), value, guard=guard, formula=pvalue, formula_is_exact=is_exact)


def has_skewness(parameter: BaseParameter) -> bool:
    """Whether the parameter's estimates have a third cumulant, so that they can be corrected for skewness."""
    return parameter.traits.has_influence and not parameter.traits.stepwise
