"""The studentized rank statistic."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert
from scipy.special import stdtr

from .._combinations.cells import Family
from .._constants import TIE
from .._estimation.traits import MEAN
from .._kernels.linalg import studentize
from .._kernels.ranks import Placements
from .._numerics import Array
from .._numerics.superiority import distance_from
from .._numerics.ties import Precision
from .._validation.dataset import Data
from ..parameters import Mean
from ._any_groups import SignedForTwoGroups, signed_scores
from ._scorer import Scorer, Scores, Setting, StatisticTraits

# Ranks are exact, so only the arithmetic rounds. Inverting a covariance rounds more.
_PRECISION = Precision(1e-11, 1e-11)
_PRECISION_OF_WALD = Precision(TIE, TIE)
_RESOLUTION = 1e-14
# A variance below this share of the largest is rounding error, and counts as zero.
_CANCELLED = 1e-12
# For each group, one arrangement needs this many arrays as long as the data.
_ARRAYS = 2


class _MeanBesideRanks(Mean):
    """The parameter of a rank test. It gives the means for ``estimates_``, and a row in the table of what combines."""

    _traits = MEAN._replace(noun="superiority", family=Family.RANKS)

    def check_data(self, data: Data) -> None:
        data.grouping.require_units(2, "to estimate its variance")


class RankDifference(NamedTuple):
    """(P,) values of P(first > second) − P(first < second), with their variances and degrees of freedom."""

    value: Array
    variance: Array
    degrees_of_freedom: Array


class BrunnerMunzel(SignedForTwoGroups):
    """The Brunner–Munzel statistic, positive when the first of two groups tends to be larger.

    It is the valid counterpart of the rank-sum test: permuting it is asymptotically valid for a *superiority*,
    P(A > B) + P(A = B)/2, of 1/2, whatever the two distributions. A test's ``results_`` has ``superiority``, and the
    ``difference`` P(A > B) − P(A < B) with its ``standard_error``. Intervals and ``null_value`` are of the difference.

    With ``pairs``, the probabilities are still those of two independent values, and their variance is taken across the
    pairs (Munzel, 1999). With ``strata``, ranks are taken within each, and the probabilities are averaged by stratum
    size. For three or more groups, it is Wald's statistic of the unweighted relative effects, and has no sign.

    It is already studentized, and can't be prepivoted. SciPy's ``brunnermunzel`` has the opposite sign. ``estimates_``
    holds the groups' means, or in a screen of three or more groups their relative effects.

    Attributes
    ----------
    relative_effects_ : ndarray of shape (k,)
        The probability that a value of each group exceeds one of a group picked at random, with ties counted as half.

    Examples
    --------
    >>> from prepivot_sklearn import BrunnerMunzel
    >>> BrunnerMunzel().fit([3, 8, 9, 1, 2, 4], list("aaabbb")).statistic_
    2.47...
    """

    n_columns = 1

    @property
    def _traits(self) -> StatisticTraits:
        common = partial(StatisticTraits, parameter=_MeanBesideRanks(), of_estimates=False, pure=True)
        if self.signed:
            weak_null = "a value from either group is equally likely to exceed one from the other"
            return common("the Brunner–Munzel statistic", "W", weak_null=weak_null)
        weak_null = "the groups have the same relative effect"
        return common("Wald's statistic of the unweighted relative effects", "χ²", weak_null=weak_null)

    def bind(self, data: Data, setting: Setting) -> Scorer:
        self._check_design(data, setting)
        self._check_width(len(data.names), "X has")
        if data.design.n_groups == 2:
            return _RankDifferenceScorer(self, data)
        return _RelativeEffectScorer(self, data)

    def group_attributes(self, data: Data) -> dict[str, Array]:
        return {"relative_effects_": self.relative_effects(data)[:, 0]}

    def relative_effects(self, data: Data) -> Array:
        """(k, d) each group's unweighted relative effect in each complete column."""
        if data.design.n_groups == 2:
            return 0.5 + np.outer([0.5, -0.5], self.superiority(data) - 0.5)
        scorers = (_RelativeEffectScorer(self, column) for column in _each_column(data))
        return np.hstack([scorer.relative_effects(scorer.observed)[0] for scorer in scorers])

    def difference(self, data: Data) -> RankDifference:
        """The observed P(A > B) − P(A < B) of one column, for a value A of the first group and B of the second."""
        scorer = _RankDifferenceScorer(self, data)
        return scorer.difference(scorer.observed)

    def superiority(self, data: Data) -> Array:
        """(d,) P(A > B) + P(A = B)/2 of each complete column. It is above 1/2 where the statistic is positive."""
        return np.array([(1 + self.difference(column).value[0]) / 2 for column in _each_column(data)])


def _each_column(data: Data) -> Iterator[Data]:
    return (data.columns(np.array([column])) for column in range(len(data.names)))


def _placements(data: Data) -> Placements:
    design = data.design
    return Placements(data.X[:, 0], design.stratum, design.table, design.weights)


class _RankDifferenceScorer(Scorer):
    """Scores two groups by the Brunner–Munzel statistic.

    Ranks can't be shifted. So a null value moves only the observed statistic, and the other arrangements give the
    distribution that it is referred to (Pauly, Asendorf and Konietschke, 2016).
    """

    def __init__(self, statistic: BrunnerMunzel, data: Data) -> None:
        design = data.design
        self._placements = _placements(data)
        self._are_paired = design.is_paired
        self._degrees_of_freedom = design.sizes[: design.n_estimated, None] - float(design.n_strata)
        self._null_value = 0.0 if data.shift is None else float(data.shift.flat[0])
        super().__init__(statistic, design.labels, _PRECISION, 2 * _ARRAYS * len(data.X))

    def difference(self, arrangements: Array) -> RankDifference:
        """The difference with its variance and Satterthwaite's degrees of freedom.

        Where there is no variance, the degrees of freedom are those of the smallest group.
        """
        of_groups = self._placements.difference_of_pairs if self._are_paired else self._placements.difference_of_groups
        value, parts = of_groups(arrangements)
        variance = parts.sum(axis=0)
        with np.errstate(all="ignore"):
            degrees_of_freedom = variance**2 / (parts**2 / self._degrees_of_freedom).sum(axis=0)
        return RankDifference(value, variance, np.fmax(degrees_of_freedom, self._degrees_of_freedom.min()))

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        distance, variance, degrees_of_freedom = self.difference(arrangements)
        if self._null_value:
            for row in np.flatnonzero((arrangements == self.observed).all(axis=1)):
                distance[row] = distance_from(self._null_value, float(distance[row]))
        with np.errstate(all="ignore"):
            value = studentize(distance, variance, _RESOLUTION)
        # Groups that don't overlap have no variance, and the formula then has no p-value.
        return signed_scores(value, partial(stdtr, np.where(np.isinf(value), np.nan, degrees_of_freedom)))

    def details(self) -> dict[str, float]:
        return {"superiority": (1 + float(self.difference(self.observed).value[0])) / 2}


class _RelativeEffectScorer(Scorer):
    """Scores three or more groups by Wald's statistic of their relative effects."""

    def __init__(self, statistic: BrunnerMunzel, data: Data) -> None:
        design = data.design
        n_groups = design.n_groups
        self._design = design
        self._placements = _placements(data)
        self._contrasts = helmert(n_groups)
        # About what one overlap of two rows adds to the variance of a relative effect.
        self._least_variance = 2 / (n_groups * float(design.sizes.max()) ** 2) ** 2
        super().__init__(statistic, design.labels, _PRECISION_OF_WALD, n_groups * _ARRAYS * len(data.X))

    def relative_effects(self, arrangements: Array) -> tuple[Array, Array]:
        """The (k, P) effects, and their (P, k, k) covariance."""
        design = self._design
        members = [design.members(arrangements, group) for group in range(design.n_groups)]
        return self._placements.relative_effects(arrangements, members, design.cells)

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        effects, covariance = self.relative_effects(arrangements)
        contrasts = self._contrasts
        variances, axes = np.linalg.eigh(contrasts @ covariance @ contrasts.T)
        along_axes = np.einsum("pij,ip->pj", axes, contrasts @ (effects - 0.5))

        # A group that overlaps no other has no variance. In small groups many arrangements have one, and an infinite
        # statistic would make them all tie.
        variances[variances <= _CANCELLED * variances[:, -1:]] = self._least_variance
        value = (along_axes**2 / variances).sum(axis=1)
        return Scores(value, lambda: value)
