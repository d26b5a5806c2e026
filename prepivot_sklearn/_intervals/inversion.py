"""Confidence intervals by test inversion: an interval holds the null values that the test does not reject."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._engine.pvalues import floored
from .._numerics import Array
from .._resampling.arrangements import Arrangements
from .._resampling.progress import progress_bar
from .._validation.scales import as_ratios
from .effects import tail_level
from .margins import MarginTest
from .one_pass import OnePass
from .rates import range_of_two_values
from .search import FINE, bracket_limit
from .shifts import can_shift, difference_weights

# A confidence limit is located to within the first share of its Monte Carlo error, and never more coarsely than the
# second share of a standard error.
_SHARE_OF_NOISE = 0.6
_COARSEST = 0.2
#: For each tail, the direction from the estimate to the null values that it rejects.
OUTWARDS = {"greater": -1.0, "less": 1.0}


class _LowAndHigh(NamedTuple):
    low: float
    high: float


class ConfidenceInterval(_LowAndHigh):
    """The limits ``(low, high)`` of an interval for the first group's parameter minus the second's, or their ratio.

    Attributes
    ----------
    level : float or None
        The confidence level. For a test of equivalence, each limit is one-sided at the level that was asked for, so
        asking for 0.95 gives 0.90. The level is then printed with the interval.
    """

    level: float | None = None
    _shows_level = False

    def at_level(self, asked: float, alternative: str) -> "ConfidenceInterval":
        """A copy that knows its confidence level, for the package's own use."""
        interval = ConfidenceInterval(*self)
        interval.level = confidence_level(asked, alternative)
        interval._shows_level = alternative == "equivalence"
        return interval

    def as_ratios(self) -> "ConfidenceInterval":
        """The interval for a ratio, from this one for its logarithm; for the package's own use."""
        interval = ConfidenceInterval(*as_ratios(np.array(self)).tolist())
        vars(interval).update(vars(self))
        return interval

    def __repr__(self) -> str:
        level = f", level={self.level:.6g}" if self._shows_level else ""
        return f"ConfidenceInterval(low={self.low!r}, high={self.high!r}{level})"


def confidence_level(asked: float, alternative: str) -> float:
    """The level of an interval. For equivalence each limit has the level that was asked for, so 0.95 gives 0.90."""
    return round(2 * asked - 1, 14) if alternative == "equivalence" else asked


def is_unbounded(low: Array, high: Array, alternative: str) -> bool:
    """Whether some interval has an infinite limit on a side that its test could have bounded."""
    lacks_low = alternative != "less" and np.isinf(low).any()
    lacks_high = alternative != "greater" and np.isinf(high).any()
    return bool(lacks_low or lacks_high)


class LimitSearch(NamedTuple):
    """The settings of the search for one confidence limit. ``tolerance`` is in standard errors.

    Attributes
    ----------
    permutes : whether the permutations are used, and not the formula alone.
    can_reject : whether there are enough permutations for a p-value to reach ``alpha``.
    """

    margin_test: MarginTest
    direction: str
    alpha: float
    tolerance: float
    arrangements: Arrangements
    permutes: bool
    can_reject: bool


def limit_searches(sides: list[MarginTest], level: float, method: str) -> list[LimitSearch]:
    """One search for each limit that the test can bound."""
    found = []
    for margin_test in sides:
        plan = margin_test.plan
        design = margin_test.data.design
        alpha = tail_level(level, plan.alternative)
        arrangements = Arrangements(design.moves, plan.n_permutations, plan.seed)
        permutes = (
            method != "formula"
            and not margin_test.effects.is_exact[0]
            and can_shift(margin_test.statistic, margin_test.data)
        )
        n_compared = arrangements.size if arrangements.exact else arrangements.size + 1
        can_reject = alpha * n_compared >= 1 - FINE
        tolerance = _tolerance(margin_test, arrangements, alpha)
        for direction in plan.directions():
            found.append(LimitSearch(margin_test, direction, alpha, tolerance, arrangements, permutes, can_reject))
    return found


def _tolerance(margin_test: MarginTest, arrangements: Arrangements, alpha: float) -> float:
    """The precision of the search, in standard errors. It is matched to the Monte Carlo error, if there is any."""
    if arrangements.exact and not any(name.endswith("random_state") for name in margin_test.statistic.get_params()):
        return FINE
    density = np.exp(-(ndtri(alpha) ** 2) / 2) / np.sqrt(2 * np.pi)
    n_permutations = margin_test.plan.setting(margin_test.data.design).n_permutations
    noise = np.sqrt(alpha * (1 - alpha) / n_permutations) / density
    return float(min(_SHARE_OF_NOISE * noise, _COARSEST))


def invert_test(sides: list[MarginTest], pvalue: float, level: float, method: str) -> ConfidenceInterval:
    """The interval for the difference. ``pvalue`` is that of the test's own null value, or NaN if that is a ratio."""
    first = sides[0]
    ends = {"greater": -np.inf, "less": np.inf}
    planned = limit_searches(sides, level, method)
    by_formula = dict(zip(ends, first.effects.confidence_limits(planned[0].alpha), strict=True))
    passes: dict[MarginTest, OnePass | None] = {}
    with progress_bar(first.plan.progress, len(planned), "ends") as advance:
        for search in planned:
            margin_test = search.margin_test
            end = float(by_formula[search.direction][0])
            if search.permutes and search.can_reject and margin_test not in passes:
                passes[margin_test] = OnePass.if_applicable(margin_test, search.arrangements)
            end = _confidence_limit(search, end, (passes.get(margin_test) or margin_test).permutation_pvalue)
            if method != "formula":
                end = _agreeing_with_tests(search, end, pvalue, len(sides))
            ends[search.direction] = end
            advance(1)
    return _feasible(first, ends["greater"], ends["less"])


def _confidence_limit(search: LimitSearch, by_formula: float, permuted: Callable[[float, str], float]) -> float:
    """One confidence limit: the formula's or the permutations', whichever is further from the estimate."""
    margin_test = search.margin_test
    direction = search.direction
    outwards = OUTWARDS[direction]
    has_error = not np.isnan(margin_test.effects.scale[0]) or margin_test.effects.is_exact[0]
    if (search.permutes and not search.can_reject) or not (search.permutes or has_error):
        return outwards * np.inf
    if not (search.permutes or margin_test.steps):
        return by_formula
    step = outwards * _search_unit(margin_test)

    def tail(at: float) -> float:
        value = margin_test.estimate + at * step
        pvalue = margin_test.formula_pvalue(value, direction) if margin_test.steps else 0.0
        if pvalue > search.alpha or not search.permutes:
            return pvalue
        return floored(permuted(value, direction), pvalue)

    if not margin_test.steps:
        least = (by_formula - margin_test.estimate) / step if margin_test.effects.scale[0] > 0 else None
        return margin_test.estimate + step * bracket_limit(tail, search.alpha, search.tolerance, least)
    # Every value up to the next step is tested by the same shift, so the limit is that step.
    end = margin_test.estimate + step * bracket_limit(tail, search.alpha, search.tolerance)
    return margin_test.applied_shift(end, direction) if np.isfinite(end) else end


def _search_unit(margin_test: MarginTest) -> float:
    """The unit of the search: the standard error, or a substitute for it where it is zero or too small."""
    scale = float(margin_test.effects.scale[0])
    if margin_test.steps:
        scale = float(np.fmax(scale, margin_test.steps.size_near(margin_test.estimate) / 2))
    return scale if scale > 0 else float(np.ptp(margin_test.data.X[:, 0]) / margin_test.data.design.sizes.min())


def _agreeing_with_tests(search: LimitSearch, end: float, pvalue: float, n_sides: int) -> float:
    """Move a limit, if needed, so that the interval agrees with the tests of the anchor and of the null value."""
    margin_test = search.margin_test
    direction = search.direction
    plan = margin_test.plan
    is_accepted = pvalue > search.alpha * len(plan.directions())
    # In a test of equivalence, only the weaker side's p-value is known.
    knows_own = not np.isnan(pvalue) and (n_sides == 1 or not is_accepted)

    is_anchor_known = knows_own and margin_test.anchor == margin_test.null_value
    # An exact formula tests every value but the test's own, and so agrees with itself at the anchor.
    if not (is_anchor_known or margin_test.data.design.is_one_sample or margin_test.effects.is_exact[0]):
        end = agreeing_limit(
            search, end, margin_test.anchor, margin_test.anchor_pvalue(direction) > search.alpha, margin_test.estimate
        )
    if knows_own:
        end = agreeing_limit(search, end, margin_test.null_value, is_accepted, margin_test.estimate)
    return end


def agreeing_limit(search: LimitSearch, end: float, value: float, is_accepted: bool, estimate: float) -> float:
    """Move a limit, if needed, to include ``value`` if it is accepted, or exclude it if it is rejected on this side."""
    outwards = OUTWARDS[search.direction]
    if is_accepted:
        # Permutations that are too few to reject anything don't overrule an exact formula.
        return value if (end - value) * outwards < 0 and search.can_reject else end
    is_this_side = search.margin_test.plan.alternative != "two-sided" or (value - estimate) * outwards > 0
    if not is_this_side or (end - value) * outwards < 0:
        return end
    # An odds ratio may be 0 or infinite.
    distance = abs(value - estimate) if np.isfinite(estimate) else 1.0
    return value - outwards * max(FINE * distance, float(np.spacing(abs(value))))


def _feasible(margin_test: MarginTest, low: float, high: float) -> ConfidenceInterval:
    """Clip the interval to the values that the difference can take."""
    data = margin_test.data
    design = data.design
    parameter = margin_test.statistic.traits.parameter
    if design.is_slope or parameter.traits.effect_scale == "logit":
        return ConfidenceInterval(float(low), float(high))
    (lower,), (higher,) = (ends[:1] for ends in range_of_two_values(parameter, data))
    if np.isnan(lower):
        lower, higher = parameter.traits.bounds
    weights = difference_weights(margin_test.statistic, data)
    if weights is None:
        most = margin_test.effects.max_difference
        least = -most
    elif design.is_one_sample:
        least = lower
        most = higher
    else:
        most = min(higher - lower, data.span) * np.abs(weights).sum() / 2
        least = -most
    nearest = np.clip(margin_test.estimate, least, most)
    if design.has_covariates and not np.isclose(margin_test.estimate, nearest, atol=0):
        # The regression has extrapolated past the range, and the interval must still hold its estimate.
        return ConfidenceInterval(float(low), float(high))
    return ConfidenceInterval(float(np.clip(low, least, most)), float(np.clip(high, least, most)))
