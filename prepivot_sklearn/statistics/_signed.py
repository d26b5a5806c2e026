"""Differences of one estimate between two groups, and weighted sums over more."""

import numpy as np

from .._kernels.linalg import studentize
from .._numerics import Array
from .._numerics.types import ArrayLike
from ..parameters import BaseParameter, Groups, Mean
from ..parameters._order import PaperMedian
from ._base import BaseStatistic, ParameterStatistic, built_in
from ._contrasts import GroupWeightsMixin, read_contrast, weighted_over_groups
from ._distributions import normal_scores
from ._scorer import Scores, StatisticTraits

_FIRST_MINUS_SECOND = np.array([[1.0, -1.0]])


def _studentized(groups: Groups) -> Array:
    return studentize(*groups.contrast(), groups.resolution)[..., 0]


def _studentized_scores(groups: Groups) -> Scores:
    return normal_scores(_studentized(groups))


class _Signed(ParameterStatistic):
    signed = True
    n_groups = 2
    n_columns = 1


class Difference(_Signed):
    """The first group's estimate minus the second's: the paper's T.

    Permuting it tests equal distributions. To test equal parameters, prepivot it.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    _traits = built_in(
        "the difference", "difference", contrast=_FIRST_MINUS_SECOND, closed_form=_studentized_scores, unit_free=False
    )

    def compute(self, groups: Groups) -> Array:
        return groups.estimate[..., 0, 0] - groups.estimate[..., 1, 0]


class StudentizedDifference(_Signed):
    """The difference of two groups' estimates over its unpooled standard error: the paper's S.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    _traits = built_in(
        "the studentized difference", "t", contrast=_FIRST_MINUS_SECOND, closed_form=_studentized_scores, pivotal=True
    )

    def compute(self, groups: Groups) -> Array:
        return _studentized(groups)


class MeanDifference(Difference):
    """The first group's mean minus the second's.

    Examples
    --------
    >>> from prepivot_sklearn import MeanDifference
    >>> MeanDifference().fit([7, 8, 9, 1, 2, 3], list("aaabbb")).statistic_
    6.0
    """

    parameter = Mean()

    def __init__(self) -> None:
        pass


class WelchT(StudentizedDifference):
    """Welch's t: the difference of means over its unpooled standard error. With pairs, the paired t.

    Examples
    --------
    >>> from prepivot_sklearn import WelchT
    >>> WelchT().fit([7, 8, 9, 1, 2, 3], list("aaabbb")).statistic_
    7.348...
    """

    parameter = Mean()
    _traits = StudentizedDifference._traits._replace(name="Welch's t")

    def __init__(self) -> None:
        pass


class MedianDifference(Difference):
    """The first group's median minus the second's."""

    parameter = PaperMedian()

    def __init__(self) -> None:
        pass


class StudentizedMedianDifference(StudentizedDifference):
    """The difference of medians over its closed-form bootstrap standard error (appendix A.2)."""

    parameter = PaperMedian()

    def __init__(self) -> None:
        pass


class LinearContrast(GroupWeightsMixin, BaseStatistic):
    """A weighted sum of the groups' estimates over its standard error, such as a trend over doses.

    Parameters
    ----------
    weights : array-like of shape (k,), dict or Series
        One for each group. They must add up to zero. A dict or a Series is matched to the groups by its labels;
        anything else is in the order of ``classes_``.
    parameter : parameter object, optional
        What is compared. None is the mean.

    Examples
    --------
    >>> from prepivot_sklearn import LinearContrast
    >>> LinearContrast([-1, 0, 1]).fit([1, 3, 4, 6, 8, 10], [0, 0, 5, 5, 10, 10]).statistic_
    4.949...
    >>> LinearContrast({"low": -1, "high": 1}).fit([1, 3, 8, 10], ["low", "low", "high", "high"]).statistic_
    4.949...
    """

    signed = True
    n_columns = 1
    weights_argument = "weights"

    def __init__(self, weights: ArrayLike, *, parameter: BaseParameter | None = None) -> None:
        self.weights = weights
        self.parameter = parameter

    @property
    def _traits(self) -> StatisticTraits:
        contrast = read_contrast("weights", self.weights, one_row=True)
        return built_in("the studentized contrast", "t", contrast=contrast, closed_form=self._closed_form, pivotal=True)

    def compute(self, groups: Groups) -> Array:
        weights = np.ravel(self.weights).astype(float)
        weights = weights[None] / np.abs(weights).max()
        total = weighted_over_groups(weights, groups.estimate)
        variance = weighted_over_groups(weights**2, groups.variance)
        return studentize(total, variance, groups.resolution * np.abs(weights).sum())[..., 0, 0]

    def _closed_form(self, groups: Groups) -> Scores:
        return normal_scores(self.compute(groups))
