"""Differences of one estimate between two groups."""

from .._numerics import Array
from .._numerics.linalg import studentize
from ..parameters import Groups, Mean, Median
from ._base import ParameterStatistic
from ._laws import normal_law
from ._scorer import Scores


def _studentized(groups: Groups) -> Array:
    return studentize(*groups.contrast(), groups.resolution)[..., 0]


class _Signed(ParameterStatistic):
    signed = True
    n_groups = 2
    n_columns = 1

    def _gaussian_law(self, groups: Groups) -> Scores:
        return normal_law(_studentized(groups))


class Difference(_Signed):
    """The first group's estimate minus the second's: the paper's T.

    Permuting it tests equal distributions. To test equal parameters, prepivot it.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    _is_unit_free = False

    def compute(self, groups: Groups) -> Array:
        return groups.estimate[..., 0, 0] - groups.estimate[..., 1, 0]


class StudentizedDifference(_Signed):
    """The difference of two groups' estimates over its unpooled standard error: the paper's S.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    _is_pivotal = True

    def compute(self, groups: Groups) -> Array:
        return _studentized(groups)

    def _skewness(self, groups: Groups) -> Array:
        """The paper's ξ̂/(√n σ̂³), section 5.2, for means."""
        third = groups._third_cumulant[..., 0, 0] - groups._third_cumulant[..., 1, 0]
        variance = groups.contrast()[1][..., 0]
        return studentize(third / (variance + (variance == 0)), variance, 0)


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

    def __init__(self) -> None:
        pass


class MedianDifference(Difference):
    """The first group's median minus the second's."""

    parameter = Median()

    def __init__(self) -> None:
        pass


class StudentizedMedianDifference(StudentizedDifference):
    """The difference of medians over its closed-form bootstrap standard error (appendix A.2)."""

    parameter = Median()

    def __init__(self) -> None:
        pass
