"""Welch's test, and Welch and James's of several contrasts, corrected for skewness.

In a skewed group, the sample variance is correlated with the sample mean. So the observed variance differs from the one
that the null hypothesis implies, and the statistic's distribution is skewed. *Moving the variances* corrects the first
fault, and *shifting the means* corrects the second (Johnson, 1978). Arrays have the k groups on their first axis, and
any batch after it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr

from .._constants import (
    MAX_SHIFT_IN_ERRORS,
    MOVE_IN_FAR_TAIL,
    N_VARIANCE_UPDATES,
    POOLING_PER_DEGREE,
    SHIFT_ONE_TAIL,
    SHIFT_SEVERAL_CONTRASTS,
    SHIFT_TWO_TAILS,
    STEADY_DEGREES,
)
from .._numerics import Array
from ._welch_hypotheses import Hypothesis

# A group with no variance is given this share of the pooled one, so that every weight is finite.
_NEGLIGIBLE = 1e-8


class Moments(NamedTuple):
    """Each group's estimate, with its variance and third cumulant, and that variance's degrees of freedom.

    Estimates that differ by less than ``resolution`` are equal but for rounding.
    """

    estimate: Array
    variance: Array
    third_cumulant: Array
    degrees_of_freedom: Array
    resolution: Array | float


class Correction(NamedTuple):
    """How far to correct for skewness. With nothing moved or shifted, the formula is the textbook's.

    Attributes
    ----------
    move : the share of the way that each variance moves towards the one that the null hypothesis implies.
    shift : the multiple of its skewness by which each mean is shifted. The Edgeworth expansion gives 1.5 at t = 2.
    damped : whether to discount the skewness that normal data would show by chance.
    pools_gaps : whether the pooled moments are about the null fit, rather than about each group's own mean.
    least : the share of its observed value that a moved variance keeps at least.
    shrinks_variances : whether the variance of two or three units is shrunk towards the pooled one. Such a variance is
        often tiny by chance. Among many groups, most permutations would then look more extreme than even an
        overwhelming effect.
    """

    move: float = 0.0
    shift: float = 0.0
    damped: bool = True
    pools_gaps: bool = False
    least: float = 0.75
    shrinks_variances: bool = False


UNCORRECTED = Correction()
PERMUTED_TWO_TAILS = Correction(shift=SHIFT_TWO_TAILS, damped=False)
PERMUTED_ONE_TAIL = Correction(shift=SHIFT_ONE_TAIL, damped=False)
#: Only moved variances find rare events among three groups. Pooling the gaps would add 0.013 of mean power, but
#: caps the statistic, so that an overwhelming effect in small groups looks moderate.
PERMUTED_SEVERAL = Correction(move=1.0, shift=SHIFT_SEVERAL_CONTRASTS, shrinks_variances=True)
#: A shift of the means needs permutations to calibrate it, so the formula's own p-value only moves the variances.
FORMULA_ONLY = Correction(move=1.0)
FAR_TAIL = Correction(move=MOVE_IN_FAR_TAIL)


class WelchRatio(NamedTuple):
    """An F ``ratio`` on ``n_contrasts`` and ``degrees_of_freedom``, with the (k, ...) ``variance`` used.

    For one contrast the ratio is t², and ``sign`` is that of t.
    """

    ratio: Array
    sign: Array
    n_contrasts: int
    degrees_of_freedom: Array
    variance: Array

    def pvalue(self, direction: str) -> Array:
        """The p-value of one tail. Several contrasts have only the upper tail."""
        if self.n_contrasts > 1:
            return np.asarray(fdtrc(self.n_contrasts, self.degrees_of_freedom, self.ratio))
        t = self.sign * np.sqrt(self.ratio)
        return np.asarray(stdtr(self.degrees_of_freedom, -t if direction == "greater" else t))

    def capped(self, max_degrees_of_freedom: float) -> "WelchRatio":
        """The same ratio, with its degrees of freedom limited to ``max_degrees_of_freedom``."""
        if max_degrees_of_freedom == np.inf:
            return self
        return self._replace(degrees_of_freedom=np.minimum(self.degrees_of_freedom, max_degrees_of_freedom))

    def chi_squared(self) -> Array:
        """The χ² that has nearly the same p-value, by Bartlett's approximation.

        It needs only one logarithm, which is twenty times as fast as the F's tail probability, and it never underflows.
        """
        q = self.n_contrasts
        return np.asarray((self.degrees_of_freedom + (q / 2 - 1)) * np.log1p(q * self.ratio / self.degrees_of_freedom))

    def rank(self) -> Array:
        """A normal score for one contrast, and the root of that χ² for several."""
        return np.asarray(self.sign * np.sqrt(self.chi_squared()))


class _VarianceTrend(NamedTuple):
    """The ``rate`` at which each group's variance moves with its mean, and the variance that pooling would give."""

    rate: Array
    pooled_variance: Array


def _variance_trend(moments: Moments, hypothesis: Hypothesis, correction: Correction) -> _VarianceTrend:
    """Estimate how each group's variance changes with its mean.

    The pooled moments count as one more row of each group, so that even a group with no events has an estimate.
    """
    n = moments.degrees_of_freedom + 1
    share = n / n.sum(axis=0)
    second = moments.variance * moments.degrees_of_freedom
    third = moments.third_cumulant * (n * n)
    to_pool = [second, third]
    if correction.pools_gaps:
        gap = hypothesis.weighted(1 / n).gaps(moments.estimate)
        to_pool = [second + gap * gap, third + gap * (3 * second + gap * gap)]
    pooled_second, pooled_third = ((share * moment).sum(axis=0) for moment in to_pool)
    pooled_second = pooled_second + np.square(moments.resolution)

    second = second + pooled_second / n
    third = third + pooled_third / n
    rate = third / (n * second)
    if correction.damped:
        squared_skewness = np.square(third / second) / second
        by_chance = 6 * np.maximum(n - 2, 1) / ((n + 1) * (n + 3))
        rate *= squared_skewness / (squared_skewness + by_chance)
    return _VarianceTrend(rate, pooled_second / n)


def _moved(moments: Moments, hypothesis: Hypothesis, trend: _VarianceTrend, correction: Correction) -> Array:
    least = np.maximum(correction.least * moments.variance, _NEGLIGIBLE * trend.pooled_variance)
    variance = trend.pooled_variance
    for _ in range(N_VARIANCE_UPDATES):
        gaps = hypothesis.weighted(variance).gaps(moments.estimate)
        variance = np.maximum(moments.variance - correction.move * gaps * trend.rate, least)
    return variance


def moved_variances(moments: Moments, hypothesis: Hypothesis, correction: Correction = PERMUTED_SEVERAL) -> Array:
    """(k, ...) the variances that the groups' estimates would have, were the null hypothesis true."""
    return _moved(moments, hypothesis, _variance_trend(moments, hypothesis, correction), correction)


def compare(moments: Moments, hypothesis: Hypothesis, correction: Correction) -> WelchRatio:
    """Test the hypothesis in each data set of a batch."""
    trend = _variance_trend(moments, hypothesis, correction)
    if correction.move:
        variance = _moved(moments, hypothesis, trend, correction)
    else:
        variance = np.maximum(moments.variance, _NEGLIGIBLE * trend.pooled_variance)
    if correction.shrinks_variances and moments.degrees_of_freedom.min() < STEADY_DEGREES:
        pooling = POOLING_PER_DEGREE * np.maximum(STEADY_DEGREES - moments.degrees_of_freedom, 0)
        variance = variance + pooling * (trend.pooled_variance - variance)

    fit = hypothesis.weighted(variance)
    estimate = moments.estimate
    if correction.shift:
        # A large effect in a small group makes the pooled rows very skewed. Without a limit, that skewness would shift
        # every permuted small group so far that it outranks the effect itself.
        limit = MAX_SHIFT_IN_ERRORS * np.sqrt(variance)
        estimate = estimate + correction.shift * np.clip(trend.rate * fit.leverage, -limit, limit)
    wald, sign = fit.test(estimate, moments.resolution)

    q = hypothesis.n_contrasts
    imprecision = (np.square(fit.leverage) / moments.degrees_of_freedom).sum(axis=0)
    ratio = wald if q == 1 else wald / (q + 2 * imprecision * (q - 1) / (q + 2))
    return WelchRatio(ratio, sign, q, q * (q + 2) / 3 / imprecision, variance)
