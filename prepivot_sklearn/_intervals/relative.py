"""Fieller's interval for the first group's parameter over the second's.

The ratio tan φ is tested as no difference between the first group times cos φ and the second times sin φ. Searching
over that angle passes through zero, and reaches an infinite ratio at a finite angle.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._combinations.cells import Question, Request, layouts_of
from .._combinations.table import check_combination
from .._engine.hypothesis import PermutationRun
from .._estimation.estimand import linearized_data
from .._estimation.estimates import Estimates, estimate_groups
from .._estimation.events import event_counts
from .._numerics import Array, scale_of
from .._numerics.lazy import lazy
from .._validation.dataset import Data
from .._validation.options import show
from ..prepivot import WelchPrepivot
from ..statistics import BaseStatistic
from .effects import Effects, effects_of, weighted_effects
from .inversion import OUTWARDS, ConfidenceInterval, LimitSearch, agreeing_limit, limit_searches
from .margins import MarginTest
from .rates import Rates, effective_sizes
from .search import FINE, bracket_limit, solve_limit

_RIGHT_ANGLE = np.pi / 2
# The search stops just short of a right angle, at a ratio of 1e12.
_LAST_ANGLE = _RIGHT_ANGLE - 1e-12
_UNBOUNDED = ", so the ratio to it is unbounded"


class RelativeInterval(NamedTuple):
    """An interval for a ratio, with a note that explains why it is unbounded or includes negative values, if so."""

    interval: ConfidenceInterval
    note: str


def check_ratio_of_two(statistic: BaseStatistic, data: Data) -> None:
    """Refuse a relative effect unless it is that of the first of two groups over the second."""
    design = data.design
    family = statistic.traits.parameter.traits.family
    question = Question.GROUPS if design.n_groups > 2 else Question.DIFFERENCE
    check_combination(family=family, layouts=layouts_of(design), question=question, answer=Request.RELATIVE)
    contrast = statistic.traits.contrast
    if contrast is not None and contrast[0, 0] < 0:
        raise ValueError(
            "A relative interval is for the first group over the second: set order, not the weights' sign."
        )


class RatioTest:
    """Tests any ratio of two groups' parameters, given as its angle, by scaling the groups.

    A location or a ``Ratio`` is scaled by scaling the rows. For any other parameter, each row is first replaced by its
    pseudo-value, the estimate plus the row's influence. The mean of those values is the estimate.
    """

    def __init__(self, margin_test: MarginTest) -> None:
        data = margin_test.data
        self._margin_test = margin_test
        self._parameter = margin_test.statistic.traits.parameter
        self._raw = replace(data, X=data.X + data.origin, origin=0 * data.origin)
        traits = self._parameter.traits
        self._scales_rows = traits.is_mean or (traits.shift is not None and not data.design.flips_signs)
        #: Whether a ratio of 1 is the test's own hypothesis of no difference. For the median of paired differences, it
        #: is not.
        self.is_anchored = traits.is_mean or not (data.design.flips_signs and traits.flips == "values")
        # Each of two tied quantiles may be off by half a step.
        self._half_step = margin_test.steps.size_near(margin_test.estimate) / 2 if margin_test.steps else 0.0

    @lazy
    def _linear(self) -> MarginTest:
        """The default test of means, on data whose means are the groups' own parameters."""
        data = self._raw
        if not self._parameter.traits.is_mean:
            unpaired = replace(data.grouping, design=replace(data.design, flips=None))
            data = replace(linearized_data(self._parameter, replace(data, grouping=unpaired)), grouping=data.grouping)
        return MarginTest(WelchPrepivot(), data, self._margin_test.plan, self._margin_test.effects)

    @lazy
    def _estimates(self) -> Estimates:
        return estimate_groups(self._parameter, self._raw, compared=True)

    @lazy
    def exact_rates(self) -> Rates | None:
        """The counts from which an exact formula tests every positive ratio, if there are any.

        Under a design, a group with no events shows no error of its own, and scaling it changes nothing. Each group
        then counts for as many independent rows as its heaviest unit would allow.
        """
        if self._margin_test.effects.rates:
            return self._margin_test.effects.rates
        counts = event_counts(self._parameter.traits, self._raw)
        if counts is None or counts[0].all():
            return None
        sizes = effective_sizes(self._raw)
        events = np.rint(np.clip(self._own_estimates(self._raw), 0, 1) * sizes).astype(int)
        return Rates(np.zeros(1), np.ones(1), events[:, None], sizes, 1.0)

    @property
    def is_never_negative(self) -> bool:
        traits = self._parameter.traits
        has_one_sign = bool(self._raw.X.min() >= 0 or self._raw.X.max() <= 0)
        # Adjusting for covariates can take an estimate beyond the range of the rows.
        stays_in_range = not self._raw.design.has_covariates or self._own_estimates(self._raw).prod() >= 0
        return stays_in_range and (traits.bounds[0] >= 0 or (traits.shift is not None and has_one_sign))

    def _own_estimates(self, data: Data) -> Array:
        return estimate_groups(self._parameter, data).values[:, 0]

    @lazy
    def _common_errors(self) -> Array:
        """The (r, 2) independent errors that move both groups' estimates, and cancel in a difference but not a ratio.

        The groups are compared at the covariates' means, which are themselves estimated. Each row here is the change in
        the estimates if those means move by one standard error along one of their principal axes.
        """
        design = self._raw.design
        if not design.has_covariates:
            return np.empty((0, 2))
        weights = design.row_strata.to_rows(design.weights / design.row_strata.sizes)
        influence = design.unit_totals(weights * design.row_strata.centred(design.covariate_rows))
        axes, lengths, _ = np.linalg.svd(influence, full_matrices=False)
        errors = (axes * lengths).T * np.sqrt(design.n_units / max(design.n_units - design.n_strata, 1))
        designs = (replace(design, covariates=design.covariates - error) for error in errors)
        moved = [replace(self._raw, grouping=replace(self._raw.grouping, design=other)) for other in designs]
        return np.subtract([self._own_estimates(data) for data in moved], self._own_estimates(self._raw))

    @lazy
    def _unmatched_errors(self) -> Array:
        """The (2,) part of each group's standard error that matching is not trusted to cancel.

        A quantile's influence is a sign. Closely matched rows may all agree in it, which would leave the ratio no
        error at all. So one pair is taken to vary as unmatched rows would.

        If all matched rows differ by the same amount, as when no pair of 0/1 outcomes is discordant, the difference is
        given an error for the rows that were not seen. The two groups share that error equally.
        """
        design = self._raw.design
        if not (design.flips_signs or design.is_blocked):
            return np.zeros(2)
        if not self._parameter.traits.stepwise:
            effects = self._margin_test.effects
            is_flat = effects.scale[0] > effects.standard_error[0]
            return np.full(2, effects.scale[0] / np.sqrt(2) if is_flat else 0.0)
        values = self._linear.data.X[:, 0]
        labels = design.to_rows(design.labels)
        unit = scale_of(values[:, None])[0]
        spreads = np.array([(values[labels == group] / unit).std() for group in range(2)])
        return np.asarray(unit * spreads / design.sizes)

    def _scaled(self, data: Data, angle: float) -> Data:
        factors = np.array([np.cos(angle), np.sin(angle)])
        X = data.X.copy()
        X[:, 0] *= factors[data.design.to_rows(data.design.labels)]
        return replace(data, X=X)

    def _slack(self, angle: float, direction: str) -> float:
        return -OUTWARDS[direction] * self._half_step * float(np.cos(angle) + abs(np.sin(angle)))

    def effects(self, angle: float) -> Effects:
        """The difference that tests a ratio, with the errors that a plain difference does not have."""
        weights = np.array([np.cos(angle), -np.sin(angle)])
        effects = self._plain_effects(angle, weights)
        errors = [effects.scale[0], *self._common_errors @ weights, *self._unmatched_errors * weights]
        return replace(effects, scale=np.array([np.hypot.reduce(errors)]))

    def _plain_effects(self, angle: float, weights: Array) -> Effects:
        design = self._raw.design
        if not (design.flips_signs or design.is_blocked):
            return weighted_effects(self._parameter, self._raw, self._estimates, weights)
        # The groups' errors are correlated, so each difference has to be estimated afresh.
        effects = effects_of(self._linear.statistic, self._scaled(self._linear.data, angle))
        assert effects is not None
        return effects

    def formula_pvalue(self, angle: float, direction: str) -> float:
        rates = self.exact_rates
        if rates and angle > 0:
            return rates.ratio_pvalue(float(np.tan(angle)), direction)
        return float(self.effects(angle).pvalues(self._slack(angle, direction), direction)[0])

    def sign_pvalue(self, denominator: float) -> float:
        """The one-sided p-value for the sign of the second group's parameter, or 0 if the ratio can't be negative.

        Which tail speaks for a greater ratio depends on that sign, so a one-sided conclusion needs it too.
        """
        if self.is_never_negative:
            return 0.0
        return self.formula_pvalue(_RIGHT_ANGLE, "greater" if denominator < 0 else "less")

    def permutation_pvalue(self, angle: float, direction: str) -> float:
        """One tail's p-value by the permutations, or 0 where the formula decides alone.

        An exact formula always decides alone. So does any formula for a ratio of zero or less, since a group that is
        scaled by such a factor no longer resembles the other.
        """
        if angle <= 0 or self.exact_rates:
            return 0.0
        return self._permuted_test.one_tail(
            self.run(angle, direction), direction, float(self.effects(angle).difference[0])
        )

    @property
    def _permuted_test(self) -> MarginTest:
        return self._margin_test if self._scales_rows else self._linear

    def run(self, angle: float, direction: str) -> PermutationRun:
        """The test of no difference between the scaled groups, for a positive ratio that this tail might reject."""
        margin_test = self._permuted_test
        scaled = self._scaled(self._raw if self._scales_rows else margin_test.data, angle)
        return margin_test.run_on(scaled.shifted(np.array([self._slack(angle, direction), 0])))


def relative_interval(
    sides: list[MarginTest],
    estimates: Array,
    pvalue: float,
    level: float,
    method: str,
    null_ratios: list[float] | None = None,
) -> RelativeInterval:
    """The interval for the ratio of the two groups' ``estimates``.

    ``pvalue`` is the fitted test's p-value, for its null value or for its ``null_ratios``.
    """
    first = sides[0]
    check_ratio_of_two(first.statistic, first.data)
    numerator, denominator = estimates.tolist()
    # With a negative denominator, evidence that the first group is greater speaks for a smaller ratio.
    turn = -1.0 if denominator < 0 else 1.0
    centre = float(np.arctan2(turn * numerator, turn * denominator))
    length = float(np.hypot(numerator, denominator))

    ratios = {-1.0: -np.inf, 1.0: np.inf}
    ratio_test = RatioTest(first)
    planned = limit_searches(sides, level, method)
    # The sign could be wrong in either direction, so its test is two-sided.
    if len(planned) == 1 and length and 2 * ratio_test.sign_pvalue(denominator) > planned[0].alpha:
        is_rejected = null_ratios is not None and pvalue <= planned[0].alpha
        if not is_rejected:
            return RelativeInterval(ConfidenceInterval(-np.inf, np.inf), _near_zero(first, 1) + _UNBOUNDED)
    for search in planned if length else []:
        own = ratio_test if search.margin_test is first else RatioTest(search.margin_test)
        outwards = turn * OUTWARDS[search.direction]
        angle = _confidence_limit(search, own, centre, outwards, length)
        ratios[outwards] = _tangent(angle)
        tested = null_ratios[sides.index(search.margin_test)] if null_ratios else None
        if tested is None and len(sides) == 1 and first.null_value == 0 and own.is_anchored:
            tested = 1.0
        is_accepted = pvalue > search.alpha * len(search.margin_test.plan.directions())
        # In a test of equivalence, only the weaker side's p-value is known.
        if method != "formula" and tested is not None and (len(sides) == 1 or not is_accepted):
            end = agreeing_limit(search, turn * ratios[outwards], turn * tested, is_accepted, turn * np.tan(centre))
            ratios[outwards] = turn * end
    return _explained(ratios[-1.0], ratios[1.0], centre > 0, ratio_test, planned)


def _tangent(angle: float) -> float:
    return float(np.tan(angle)) if np.isfinite(angle) else angle


def _confidence_limit(
    search: LimitSearch, ratio_test: RatioTest, centre: float, outwards: float, length: float
) -> float:
    """The angle of one confidence limit, which lies in the direction ``outwards`` from the estimate's angle."""
    if search.permutes and not search.can_reject:
        return outwards * np.inf
    margin_test = search.margin_test
    errors = [
        ratio_test.effects(centre).scale[0],
        margin_test.effects.scale[0],
        length / margin_test.data.design.sizes.min(),
    ]
    step = outwards * next(error for error in errors if error > FINE * length) / length
    # Values of one sign have no negative ratio.
    last = FINE**2 if outwards < 0 and ratio_test.is_never_negative else outwards * _LAST_ANGLE
    far = (last - centre) / step
    if far <= 0:
        return outwards * np.inf

    def angle(at: float) -> float:
        return last if at >= far else centre + at * step

    at = solve_limit(lambda at: ratio_test.formula_pvalue(angle(at), search.direction), search.alpha, far)
    if search.permutes and np.isfinite(at):
        at = bracket_limit(
            lambda at: ratio_test.permutation_pvalue(angle(at), search.direction),
            search.alpha,
            search.tolerance,
            at,
            far,
        )
    return float(centre + at * step)


def _near_zero(margin_test: MarginTest, group: int) -> str:
    """The words that say that a group's parameter may be zero."""
    traits = margin_test.statistic.traits.parameter.traits
    noun = traits.noun if event_counts(traits, margin_test.data) is None else "rate"
    return f"the {noun} of group {show(margin_test.data.grouping.classes[group])} can't be told from zero"


def _explained(
    low: float, high: float, is_positive: bool, ratio_test: RatioTest, planned: list[LimitSearch]
) -> RelativeInterval:
    """The interval with its note. ``is_positive`` says whether the estimated ratio is positive."""
    margin_test = planned[0].margin_test
    bounds_both = len(planned) == 2 and not any(search.permutes and not search.can_reject for search in planned)
    is_unbounded = np.isinf(high) or (np.isinf(low) and not ratio_test.is_never_negative)

    note = ""
    if bounds_both and is_unbounded:
        note = _near_zero(margin_test, 1) + _UNBOUNDED
        if not ratio_test.is_never_negative:
            # The accepted ratios run out through infinity, and come back from the other side.
            low = -np.inf
            high = np.inf
    elif -np.inf < low < 0 < high and (is_positive or np.isfinite(high)) and not ratio_test.is_never_negative:
        note = f"{_near_zero(margin_test, 0)}, so the ratio may be negative"
    if ratio_test.is_never_negative:
        low = max(low, 0.0)
    return RelativeInterval(ConfidenceInterval(float(low), float(high)), note)
