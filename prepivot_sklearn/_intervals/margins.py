"""Tests of null values other than zero. One group is shifted before permuting, and the formula must reject too."""

from dataclasses import replace

import numpy as np

from .._combinations.cells import Request
from .._engine.hypothesis import PermutationRun, run_test
from .._engine.plan import Plan
from .._engine.pvalues import Floor, PValues, Source
from .._numerics.lazy import lazy
from .._validation.dataset import PSEUDO_VALUES, Data
from .._validation.options import quietly, show, show_all
from ..statistics import BaseStatistic
from ..statistics._base import base_of, is_thread_safe, observe
from .effects import Effects
from .shifts import can_shift, check_one_difference, not_shiftable, shifted, steps_of
from .steps import QuantileSteps


def run_plan(statistic: BaseStatistic, data: Data, plan: Plan, effects: Effects | None) -> PermutationRun:
    """Test the plan's null value. Of the two tests of equivalence, return the one that is harder to reject."""
    sides = [_run_side(statistic, data, side, effects) for side in plan.sides()]
    if len(sides) == 1:
        return sides[0]
    lower, upper = sides
    # Both p-values may be as small as the permutations allow. The nearer margin is then the harder one to reject.
    if effects is None:
        is_upper_nearer = lower.observed.rank[0] > -upper.observed.rank[0]
    else:
        is_upper_nearer = effects.difference[0] > np.mean(plan.null_value)
    return weaker_side(lower, upper, bool(is_upper_nearer))


def weaker_side(lower: PermutationRun, upper: PermutationRun, is_upper_nearer: bool) -> PermutationRun:
    """Of the two one-sided tests of equivalence, the one with the larger p-value. A tie goes to the nearer margin."""
    low, high = lower.pvalues, upper.pvalues
    is_upper_weaker = bool(is_upper_nearer if low.value == high.value else high.value > low.value)
    return (upper if is_upper_weaker else lower)._replace(pvalues=low.weaker_of(high, is_upper_weaker))


def _run_side(statistic: BaseStatistic, data: Data, plan: Plan, effects: Effects | None) -> PermutationRun:
    is_one_sample = data.design.is_one_sample
    if not (is_one_sample or np.any(plan.null_value)):
        return _run(statistic, data, plan)
    check_one_difference(statistic, data, Request.MARGIN)
    is_one_number = effects is not None and len(effects.difference) == 1
    if not can_shift(statistic, data) or not (is_one_number or is_one_sample):
        raise not_shiftable("null_value", base_of(statistic).traits.name)

    n_estimates = len(data.names) if effects is None else len(effects.difference)
    names = data.names if n_estimates == len(data.names) else list(range(n_estimates))
    values = plan.null_values(names)
    if effects is None or not is_one_number:
        return _run(statistic, shifted(statistic, data, values), plan)
    return MarginTest(statistic, data, plan, effects).test(float(values[0]))


def _run(statistic: BaseStatistic, data: Data, plan: Plan) -> PermutationRun:
    setting = plan.setting(data.design, may_tally=True)
    scorer = statistic.bind(data, setting)
    return run_test(scorer, data, setting, plan, signed=statistic.signed, thread_safe=is_thread_safe(statistic))


def check_varies(effects: Effects, data: Data) -> None:
    """Refuse a margin or an interval for data that show no spread at all."""
    if effects.varies[0]:
        return
    if data.names == [PSEUDO_VALUES]:
        first, second = data.grouping.classes
        raise ValueError(
            f"Models {show(first)} and {show(second)} have the same score, and leaving out a case never changes it, as "
            "when both are always right. So nothing shows how far their true scores could differ, and there is no "
            "margin or interval. Use a larger test set."
        )
    raise ValueError(
        f"Nothing varies in column {show_all(data.names)}: every row gives the same value. So nothing shows "
        "how far the truth could lie from that, and there is no margin or interval."
    )


class MarginTest:
    """Tests any null value of one difference, always on the same permutations and resamples.

    The null value of no difference is called the *anchor*. It is tested without the floors that a margin gets, and the
    p-values of other null values are made to agree with its p-value. For one sample, zero is an arbitrary origin, so
    the anchor is the plan's own null value.
    """

    def __init__(self, statistic: BaseStatistic, data: Data, plan: Plan, effects: Effects) -> None:
        self.statistic = statistic
        self.data = data.shifted(np.zeros(1))
        self.plan = plan
        self.effects = effects
        self.estimate = float(effects.difference[0])
        self.null_value = float(np.ravel(plan.null_value)[0])
        self.anchor = self.null_value if data.design.is_one_sample else 0.0

    @lazy
    def steps(self) -> QuantileSteps | None:
        return steps_of(self.statistic, self.data)

    def applied_shift(self, value: float, alternative: str) -> float:
        """The shift by which a null value is tested. It is the value itself, except for quantiles of tied data."""
        return self.steps.towards_data(value, alternative, self.estimate) if self.steps else value

    def _shifted(self, value: float) -> Data:
        return shifted(self.statistic, self.data, np.array([value]))

    def run_on(self, data: Data) -> PermutationRun:
        """Run the plan's test of no difference on other data, with no warning or progress bar."""
        with quietly():
            return _run(self.statistic, data, replace(self.plan, progress=False))

    def one_tail(self, run: PermutationRun, direction: str, distance: float) -> float:
        """One tail's p-value, where the estimate lies ``distance`` above the null value."""
        if self.statistic.signed or len(run.tails) == 2:
            return run.tails[direction]
        faces = (distance > 0) == (direction == "greater")
        half = float(run.pvalues.value) / 2
        return half if faces else 1 - half

    def permutation_pvalue(self, value: float, direction: str) -> float:
        """One tail's p-value by the test of no difference in the shifted data."""
        value = self.applied_shift(value, direction)
        return self.one_tail(self.run_on(self._shifted(value)), direction, self.estimate - value)

    def formula_pvalue(self, value: float, direction: str) -> float:
        """One tail's p-value by the formula alone."""
        return float(self.effects.pvalues(self.applied_shift(value, direction), direction)[0])

    @lazy
    def _at_anchor(self) -> PermutationRun:
        return self.run_on(self._shifted(self.anchor))

    def anchor_pvalue(self, direction: str) -> float:
        return self.one_tail(self._at_anchor, direction, self.estimate - self.anchor)

    def test(self, value: float) -> PermutationRun:
        """The plan's test of a null value."""
        if value != 0:
            check_varies(self.effects, self.data)
        if abs(value) >= self.effects.max_difference:
            raise ValueError(
                f"null_value is {value:g}, but must lie strictly between -{self.effects.max_difference:g} and "
                f"{self.effects.max_difference:g}, as the difference that {type(self.statistic).__name__} tests does."
            )
        if self.effects.is_exact[0]:
            return self._test_rates(value)
        applied = self.applied_shift(value, self.plan.alternative)
        run = _run(self.statistic, self._shifted(applied), self.plan)
        if value != self.anchor:
            run = run._replace(pvalues=self._with_floors(run.pvalues, value, applied))
        return run if applied == value else self._observed_at(value, run)

    def _observed_at(self, value: float, run: PermutationRun) -> PermutationRun:
        """The same run, but with the observed statistic of the null value itself, and not of the applied shift."""
        data = self._shifted(value)
        with quietly():
            scorer = self.statistic.bind(data, run.setting)
        return run._replace(scorer=scorer, data=data, observed=observe(scorer))

    def _facing(self, value: float) -> tuple[str, int]:
        """The tail that can reject a value, and how many tails the test has."""
        if self.plan.alternative != "two-sided":
            return self.plan.alternative, 1
        return ("greater" if self.estimate > value else "less"), 2

    def _is_past_anchor(self, value: float, direction: str) -> bool:
        """Whether rejecting the anchor in this direction would imply rejecting the value."""
        return value < self.anchor if direction == "greater" else value > self.anchor

    def _with_floors(self, pvalues: PValues, value: float, applied: float) -> PValues:
        """Raise a margin's p-value to the formula's, and keep it in the right order with the anchor's p-value."""
        direction, n_tails = self._facing(value)
        by_formula = n_tails * float(self.effects.pvalues(applied, direction)[0])
        if self.effects.scale[0] > self.effects.standard_error[0]:
            # The statistic's own formula trusts a standard error that leaves no room for rows that were not seen.
            pvalues = replace(pvalues, formula=np.maximum(pvalues.formula, min(by_formula, 1)))
        if not self._is_past_anchor(value, direction):
            by_anchor = Floor(n_tails * self.anchor_pvalue(direction), Source.NO_DIFFERENCE)
            return pvalues.with_floor(Floor(by_formula)).with_floor(by_anchor)
        if by_formula > pvalues.value:
            by_formula = min(by_formula, n_tails * self.anchor_pvalue(direction))
        return pvalues.with_floor(Floor(by_formula))

    def _test_rates(self, value: float) -> PermutationRun:
        """Test a margin for rates by an exact formula, since shifted rows would no longer have two values."""
        rates = self.effects.rates
        assert rates is not None
        run = _run(self.statistic, self._shifted(self.anchor), self.plan)
        counted = run.pvalues
        if self.data.design.is_one_sample and not rates.low[0] < value < rates.high[0]:
            # Two values in a sample don't prove that there are no others, so the sign flips' p-value is kept.
            return run

        direction, n_tails = self._facing(value)
        exact = Floor(n_tails * self.formula_pvalue(value, direction), Source.EXACT_FORMULA)
        pvalues = counted.with_floor(exact)
        if value != self.anchor:
            # The permutations tested another null value.
            pvalues = replace(pvalues, permutation=np.array(np.nan))
        if not np.isnan(counted.formula):
            pvalues = replace(pvalues, formula=pvalues.value)
        return self._observed_at(value, run._replace(pvalues=pvalues))
