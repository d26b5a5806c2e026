"""The estimated difference in each column, with its p-values and intervals by the formula alone.

The formula's p-value is a floor for every margin and interval. The permutation test of a margin shifts one group, and
that is reliable only if the group's own rows show its spread. A few ratings or purchases do not.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._constants import UNSEEN_ROWS
from .._estimation.estimates import Estimates, estimate_groups
from .._estimation.events import event_counts
from .._estimation.log_odds import log_odds_data
from .._numerics import EPS, Array
from .._validation.dataset import Data
from .._validation.options import quietly
from .._validation.storage import stored
from ..parameters import BaseParameter
from ..prepivot._welch_formula import FAR_TAIL, FORMULA_ONLY, Moments, WelchRatio, compare
from ..prepivot._welch_hypotheses import Hypothesis
from ..statistics import BaseStatistic
from .odds import OddsRatios, log_odds_contrast
from .rates import Rates
from .shifts import difference_weights

# A spread of up to this many rounding errors counts as zero.
_ROUNDINGS = 4
# The iteration for a confidence limit has converged when a step moves it by less than this share of its distance from
# the estimate. That takes about three rounds.
_SETTLED = 1e-8
_MOST_ROUNDS = 30
# Near the limit, each step is at most about half the one before. Steps that shrink more slowly than this ratio are not
# extrapolated.
_SLOWEST_RATIO = 0.7


class ConfidenceLimits(NamedTuple):
    """The (d,) lower and upper limits of confidence intervals."""

    low: Array
    high: Array


@stored
@dataclass(frozen=True)
class Effects:
    """The estimated difference in each of d columns, and the ingredients of Welch's formula for it.

    Attributes
    ----------
    difference, standard_error : (d,) as they are reported. The error is NaN if a group is too small to have one.
    scale : (d,) the standard error that the formula uses, which is positive wherever any row varies.
    weights : (k,) the groups' weights in the contrast, scaled so that the largest is 1 in absolute value.
    variances, skewness : (k, d) for each group's estimate. The variances are scaled so that the contrast's is 1.
    degrees_of_freedom : (k, 1) or (k, d), for each group's variance estimate.
    varies : (d,) whether the column varies at all. A constant column has no margin and no interval.
    rates : the columns of two values, which have an exact formula.
    far_tail : whether p-values will be read far below 5%.
    max_degrees_of_freedom : the design's cap on the degrees of freedom of the difference's variance.
    """

    difference: Array
    standard_error: Array
    scale: Array
    weights: Array
    variances: Array
    skewness: Array
    degrees_of_freedom: Array
    varies: Array
    rates: Rates | None = None
    far_tail: bool = False
    max_degrees_of_freedom: float = np.inf

    #: No difference can be larger than this in absolute value.
    max_difference: ClassVar[float] = np.inf
    formula_name: ClassVar[str] = "Welch's formula"

    @property
    def is_exact(self) -> Array:
        """The (d,) mask of the columns whose formula is exact, and so replaces the permutations of shifted data."""
        return self.rates.applies if self.rates else np.zeros(len(self.difference), bool)

    def _comparison(self, distance: Array) -> WelchRatio:
        """Welch's comparison, for differences that lie ``distance`` (..., d) times ``scale`` above the null value."""

        def by_group(values: Array) -> Array:
            return values.reshape(len(self.weights), *[1] * (distance.ndim - 1), -1)

        moments = Moments(
            estimate=by_group(self.weights / (self.weights @ self.weights)) * distance,
            variance=by_group(self.variances),
            third_cumulant=by_group(self.skewness * self.variances**1.5),
            degrees_of_freedom=by_group(self.degrees_of_freedom),
            resolution=EPS,
        )
        with np.errstate(all="ignore"):
            ratio = compare(moments, Hypothesis(1, self.weights[None]), FAR_TAIL if self.far_tail else FORMULA_ONLY)
        return ratio.capped(self.max_degrees_of_freedom)

    def pvalues(self, null_values: Array | float, direction: str) -> Array:
        """The (d,) one-sided p-values of the null values, by the formula.

        A column with no standard error gets 0, which is no floor at all. A constant column gets 1.
        """
        gap = self.difference - null_values
        has_scale = self.scale > 0
        pvalues = self._comparison(gap / np.where(has_scale, self.scale, 1)).pvalue(direction)
        is_beyond = gap > 0 if direction == "greater" else gap < 0
        pvalues = np.where(has_scale, pvalues, 1.0 * (~is_beyond & (self.scale == 0)))
        pvalues[~self.varies] = 1
        if self.rates:
            values = np.broadcast_to(null_values, pvalues.shape)
            for column in np.flatnonzero(self.rates.applies).tolist():
                pvalues[column] = self.rates.pvalue(column, values[column], direction)
        return pvalues

    def _distance_needed(self, distance: Array, alpha: float) -> Array:
        """The distance at which a null value is rejected, using the variances of a null value at ``distance``."""
        comparison = self._comparison(distance)
        error = np.sqrt(np.einsum("k,k...->...", self.weights**2, comparison.variance))
        return np.asarray(-stdtrit(comparison.degrees_of_freedom, alpha) * error)

    def confidence_limits(self, alpha: float) -> ConfidenceLimits:
        """The null values at which each tail's p-value is ``alpha``, or NaN for a constant column."""
        # The variances depend on the null value, so each limit is found by fixed-point iteration. The arrays are (2,
        # d), with the lower limit first.
        outwards = np.array([[1.0], [-1.0]])
        distance = np.zeros((2, len(self.difference)))
        for _ in range(_MOST_ROUNDS):
            once = self._distance_needed(outwards * distance, alpha)
            twice = self._distance_needed(outwards * once, alpha)
            if not (np.abs(twice - once) > _SETTLED * np.abs(twice)).any():
                distance = twice
                break
            distance = _extrapolated(distance, once, twice)
        reach = np.where(self.scale > 0, distance * self.scale, 0)
        low, high = np.where(self.varies, self.difference - outwards * reach, np.nan)
        if self.rates:
            for column in np.flatnonzero(self.rates.applies).tolist():
                low[column] = self.rates.confidence_limit(column, alpha, "greater")
                high[column] = self.rates.confidence_limit(column, alpha, "less")
        return ConfidenceLimits(low, high)

    def interval(self, level: float, alternative: str) -> ConfidenceLimits:
        """Intervals by the formula alone. For equivalence, each limit is a one-sided one at this ``level``."""
        low, high = self.confidence_limits(tail_level(level, alternative))
        unknown = np.isnan(self.scale) & ~self.is_exact
        low[unknown | (self.varies & (alternative == "less"))] = -np.inf
        high[unknown | (self.varies & (alternative == "greater"))] = np.inf
        return ConfidenceLimits(low, high)


def _extrapolated(first: Array, second: Array, third: Array) -> Array:
    """Aitken's extrapolation of three iterates to their limit, or the last iterate if the steps don't shrink."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (third - second) / (second - first)
    ratio = np.where(np.abs(ratio) < _SLOWEST_RATIO, ratio, 0)
    return np.asarray(third + (third - second) * ratio / (1 - ratio))


def tail_level(level: float, alternative: str) -> float:
    """The significance level of each tail, for an interval with this confidence ``level``."""
    alpha = round(1 - level, 14)
    return alpha / 2 if alternative == "two-sided" else alpha


def effects_of(
    statistic: BaseStatistic, data: Data, far_tail: bool = False, estimates: Estimates | None = None
) -> Effects | None:
    """The effects that a statistic tests, or None unless it tests one difference in each column.

    The compared ``estimates`` may be passed if they are already known.
    """
    weights = difference_weights(statistic, data)
    if weights is None:
        return None
    if data.design.as_groups is not None:
        data = data.as_groups()
        weights = weights / np.ptp(data.grouping.classes)
        estimates = None
    parameter = statistic.traits.parameter
    if estimates is None:
        with quietly():
            estimates = estimate_groups(parameter, data, compared=True, contrast=weights)
    if parameter.traits.effect_scale == "logit":
        return replace(_of_log_odds(parameter, data, estimates, weights), far_tail=far_tail)
    rates = Rates.from_data(parameter, data, weights)
    return weighted_effects(parameter, data, estimates, weights, rates, far_tail)


def _of_log_odds(parameter: BaseParameter, data: Data, estimates: Estimates, weights: Array) -> Effects:
    """The contrast of the groups' log odds, from the compared ``estimates`` of their rates."""
    design = data.design
    exact = None
    with quietly():
        rates = estimate_groups(parameter, data).values if estimates.own is None else estimates.own
        if design.n_groups == 2:
            exact = OddsRatios.from_rates(rates, data, float(weights[0]))
        if exact is None or not exact.applies.all():
            data = log_odds_data(parameter, data)
            estimates = estimate_groups(parameter, data, compared=True, contrast=weights)
    effects = weighted_effects(parameter, data, estimates, weights, exact)
    # The logit removes the skewness of a rate, although the pseudo-values still show it.
    effects = replace(effects, skewness=np.zeros_like(effects.skewness))
    if exact is None:
        return effects
    return replace(
        effects,
        difference=np.where(exact.applies, log_odds_contrast(rates, weights), effects.difference),
        standard_error=np.where(exact.applies, exact.standard_errors, effects.standard_error),
    )


def weighted_effects(
    parameter: BaseParameter,
    data: Data,
    estimates: Estimates,
    weights: Array,
    rates: Rates | None = None,
    far_tail: bool = False,
) -> Effects:
    """The effects for the contrast of the groups' compared ``estimates`` that has the (k,) ``weights``."""
    degrees_of_freedom = np.reshape(estimates.degrees_of_freedom, (len(estimates.values), -1))
    # Leave out any group that is the constant zero, or whose weight is zero.
    used = np.flatnonzero(~np.isinf(degrees_of_freedom[:, 0]) & (weights[: len(estimates.values)] != 0))
    heaviest = np.abs(weights).max()
    own = weights[used] / heaviest

    # The errors are scaled to about 1 before they are squared, so that they neither overflow nor underflow.
    errors = estimates.errors[used]
    largest = errors.max(axis=0)
    squares = np.square(errors / np.where(largest > 0, largest, 1))
    total = own**2 @ squares
    standard_error = heaviest * largest * np.sqrt(total)

    is_flat = standard_error <= heaviest * _noise(parameter, data)
    has_spread = ~is_flat & (standard_error > 0)
    scale = standard_error
    varies = ~is_flat
    if is_flat.any():
        span = _span(parameter, data, estimates)
        # A quantile with no variance moves in steps, which are allowed for where it is shifted.
        room = 0.0 if parameter.traits.stepwise else heaviest * UNSEEN_ROWS * span / data.design.sizes.min()
        scale = np.where(is_flat, room, standard_error)
        varies |= span > 0
    if data.design.is_paired and not data.design.has_clusters and event_counts(parameter.traits, data) is not None:
        # One or two discordant pairs leave at least as much room for unseen ones as none would.
        scale = np.maximum(scale, heaviest * UNSEEN_ROWS / data.design.sizes.min())
    return Effects(
        difference=weights[used] @ estimates.values[used],
        standard_error=np.where(is_flat, 0, standard_error),
        scale=scale,
        weights=own,
        variances=np.where(has_spread, squares / np.where(has_spread, total, 1), 1 / (own @ own)),
        skewness=np.where(has_spread, estimates.skewness[used], 0),
        degrees_of_freedom=degrees_of_freedom[used].astype(float),
        varies=varies | rates.applies if rates else varies,
        rates=rates,
        far_tail=far_tail,
        max_degrees_of_freedom=data.design.max_degrees_of_freedom,
    )


def _noise(parameter: BaseParameter, data: Data) -> Array | float:
    """The (d,) standard error that rounding alone can give a mean."""
    if not parameter.traits.is_mean:
        return 0.0
    noise = _ROUNDINGS * data.rounding[0] / np.sqrt(data.design.sizes.min())
    predictor = data.design.predictor
    return np.asarray(noise if predictor is None else noise / predictor.std())


def _span(parameter: BaseParameter, data: Data, estimates: Estimates) -> Array:
    """The (d,) range of the rows, or of the groups' estimates if the rows are not in the parameter's units.

    A range that is only rounding error counts as 0. A bounded parameter gets the range of its bounds.
    """
    low, high = parameter.traits.bounds
    if np.isfinite(high - low):
        # The rows that were not seen could lie anywhere between the bounds, as events could before a horizon.
        return np.full(estimates.values.shape[1], high - low)
    if parameter.traits.unit_power == 1:
        span = np.ptp(data.X[data.grouping.rows >= 0], axis=0)
        span = np.where(span > _ROUNDINGS * data.rounding[0], span, 0)
        predictor = data.design.predictor
        return span if predictor is None else span / np.ptp(predictor)
    span = np.ptp(estimates.values, axis=0)
    return np.where(span > _ROUNDINGS * EPS * np.abs(estimates.values).max(axis=0), span, 0)
