"""The geometric mean and the odds: means that are compared by their ratio."""

import numpy as np
from scipy.special import logit
from sklearn.base import BaseEstimator

from .._combinations.cells import Family
from .._estimation.traits import MEAN
from .._numerics import Array
from .._validation.scales import EffectScale
from ._base import BaseParameter


class GeometricMean(BaseParameter):
    """The geometric mean of each column, which must be positive. Groups are compared by its ratio.

    The test is that of the mean of the logarithms, under every design. ``estimates_`` holds the geometric means, and
    ``results_`` holds their ``ratio``. Its ``difference`` and ``standard_error`` are those of the logarithm of the
    ratio. Intervals are for the ratio, and ``null_ratio`` sets a margin on it.

    Examples
    --------
    >>> from prepivot_sklearn import GeometricMean, PermutationTest
    >>> test = PermutationTest(GeometricMean()).fit([10, 20, 40, 80, 160, 2, 4, 8, 16, 32], list("aaaaabbbbb"))
    >>> test.estimates_[:, 0].round(6), test.results_["ratio"].round(6)
    (array([40.,  8.]), array([5.]))
    """

    _traits = MEAN._replace(noun="geometric mean", family=Family.GEOMETRIC_MEAN, effect_scale="log")

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        """The logarithm of the geometric mean, which is the scale on which it is tested, and each row's influence."""
        logarithms = np.log(sample)
        mean = logarithms.mean(axis=-2)
        return mean, logarithms - mean[..., None, :]


class Odds(BaseParameter):
    """The odds of each column, which must be 0 or 1, or boolean. Groups are compared by the odds ratio.

    They are the odds of the group's rate, adjusted for strata and covariates as the rate is. So the odds ratio is the
    unconditional (marginal) one, and its test at 1 is the test of equal rates. Two independent groups get Fisher's
    exact test and its central interval. A group with no events gives a ratio of 0 or infinity, and an interval with one
    finite, non-zero limit.

    ``estimates_`` holds the odds, and ``results_`` holds their ``ratio``. Its ``difference`` and ``standard_error`` are
    those of the log odds ratio. Intervals are for the ratio, and ``null_ratio`` sets a margin on it.

    Examples
    --------
    >>> import numpy as np
    >>> from prepivot_sklearn import Odds, PermutationTest
    >>> relapsed = np.r_[np.arange(50) < 10, np.arange(50) < 25]
    >>> test = PermutationTest(Odds()).fit(relapsed, ["drug"] * 50 + ["placebo"] * 50)
    >>> test.results_["ratio"].round(6), np.round(test.confidence_interval(), 2)
    (array([0.25]), array([0.09, 0.66]))
    """

    _traits = MEAN._replace(noun="odds", family=Family.ODDS, effect_scale="logit")

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        """The logarithm of the odds, which is the scale on which they are tested, and each row's influence."""
        rate = sample.mean(axis=-2, keepdims=True)
        return logit(rate[..., 0, :]), (sample - rate) / (rate * (1 - rate))


def effect_scale_of(statistic: object) -> EffectScale:
    """The scale on which a test's ``statistic`` argument compares groups. The argument need not be checked yet."""
    parts = [statistic]
    if isinstance(statistic, BaseEstimator):
        parts += statistic.get_params().values()
    for part in parts:
        parameter = getattr(part, "parameter", part)
        if isinstance(parameter, GeometricMean | Odds):
            return parameter.traits.effect_scale
    return "plain"
