"""Tests of null values other than zero: one group is shifted, and the formula alone must reject too."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._combinations.cells import Answer
from .._engine.hypothesis import Counted, run_test
from .._engine.plan import Plan
from .._numerics.lazy import lazy
from .._validation.dataset import Data
from .._validation.options import quietly, show_all
from ..statistics import BaseStatistic
from ..statistics._base import base_of, is_thread_safe, observe
from ..statistics._scorer import Scorer, Setting
from .effects import Effects
from .shifts import can_shift, check_one_difference, not_shiftable, shifted, steps_of
from .steps import Steps


class Tested(NamedTuple):
    """One run of a test.

    Attributes
    ----------
    scorer, data, setting : the statistic, and what it was bound to and for.
    counted : what was found.
    formula_pvalue : what the statistic's formula gives alone, if it has one.
    method : what gave the p-value, if the permutations did not.
    """

    scorer: Scorer
    data: Data
    setting: Setting
    counted: Counted
    formula_pvalue: float | None = None
    method: str = ""


def run_plan(statistic: BaseStatistic, data: Data, plan: Plan, effects: Effects | None) -> Tested:
    """Test the plan's null value. Of the two tests of equivalence, this is the one with the larger p-value."""
    sides = [_run_side(statistic, data, side, effects) for side in plan.sides()]
    weaker = max(sides, key=lambda side: side.counted.pvalue)
    formulas = [side.formula_pvalue for side in sides if side.formula_pvalue is not None]
    return weaker._replace(formula_pvalue=max(formulas, default=None))


def _run_side(statistic: BaseStatistic, data: Data, plan: Plan, effects: Effects | None) -> Tested:
    is_one_sample = data.design.flips == "one sample"
    if not (is_one_sample or np.any(plan.null_value)):
        return _run(statistic, data, plan)
    check_one_difference(statistic, data, Answer.MARGIN)
    is_one_number = effects is not None and len(effects.difference) == 1
    if not can_shift(statistic, data) or not (is_one_number or is_one_sample):
        raise not_shiftable("null_value", base_of(statistic).traits.name)

    n_estimates = len(data.names) if effects is None else len(effects.difference)
    names = data.names if n_estimates == len(data.names) else list(range(n_estimates))
    values = plan.null_values(names)
    if effects is None or not is_one_number:
        return _run(statistic, shifted(statistic, data, values), plan)
    return Margins(statistic, data, plan, effects).test(float(values[0]))


def _run(statistic: BaseStatistic, data: Data, plan: Plan) -> Tested:
    setting = plan.setting(data.design, may_tally=True)
    scorer = statistic.bind(data, setting)
    counted = run_test(scorer, data.design, plan, statistic.signed, is_thread_safe(statistic))
    return Tested(scorer, data, setting, counted, formula_pvalue(counted))


def formula_pvalue(counted: Counted) -> float | None:
    """What the statistic's formula says of the tails that were counted, if it has one."""
    formula = counted.observed.formula
    if formula is None:
        return None
    with np.errstate(all="ignore"):
        smallest = min(float(formula(direction)[0]) for direction in counted.tails)
    return min(max(len(counted.tails) * smallest, float(np.finfo(float).tiny)), 1.0)


def check_varies(effects: Effects, data: Data) -> None:
    """Refuse a margin or an interval for data that show no spread at all."""
    if not effects.varies[0]:
        raise ValueError(
            f"Nothing varies in column {show_all(data.names)}: every row gives the same value. So nothing shows "
            "how far the truth could lie from that, and there is no margin or interval."
        )


class Margins:
    """Tests any null value of one difference, on the same permutations and resamples.

    The test of no difference is the *anchor*: the permutations alone decide it, and other values agree with it.
    One sample has no such value, since its origin is arbitrary, so there it is the plan's own null value.
    """

    def __init__(self, statistic: BaseStatistic, data: Data, plan: Plan, effects: Effects) -> None:
        self.statistic = statistic
        self.data = data.shifted(np.zeros(1))
        self.plan = plan
        self.effects = effects
        self.estimate = float(effects.difference[0])
        self.null_value = float(np.ravel(plan.null_value)[0])
        self.anchor = self.null_value if data.design.flips == "one sample" else 0.0

    @lazy
    def steps(self) -> Steps | None:
        return steps_of(self.statistic, self.data)

    def applied(self, value: float, alternative: str) -> float:
        """The shift that tests a null value."""
        return self.steps.towards_data(value, alternative, self.estimate) if self.steps else value

    def _shifted(self, value: float) -> Data:
        return shifted(self.statistic, self.data, np.array([value]))

    def tails_of(self, data: Data) -> Counted:
        """The plan's test of no difference in other data, with no warning or progress bar."""
        with quietly():
            return _run(self.statistic, data, replace(self.plan, progress=False)).counted

    def one_tail(self, counted: Counted, direction: str, distance: float) -> float:
        """One tail's p-value, where the estimate lies ``distance`` above the null value."""
        if self.statistic.signed or len(counted.tails) == 2:
            return counted.tails[direction]
        faces = (distance > 0) == (direction == "greater")
        return counted.pvalue / 2 if faces else 1 - counted.pvalue / 2

    def permuted(self, value: float, direction: str) -> float:
        """One tail's p-value by the permutations alone."""
        value = self.applied(value, direction)
        return self.one_tail(self.tails_of(self._shifted(value)), direction, self.estimate - value)

    def formula(self, value: float, direction: str) -> float:
        """One tail's by the formula alone."""
        return float(self.effects.pvalues(self.applied(value, direction), direction)[0])

    @lazy
    def _at_anchor(self) -> Counted:
        return self.tails_of(self._shifted(self.anchor))

    def at_anchor(self, direction: str) -> float:
        return self.one_tail(self._at_anchor, direction, self.estimate - self.anchor)

    def test(self, value: float) -> Tested:
        """The plan's test of a null value."""
        if value != 0:
            check_varies(self.effects, self.data)
        if self.effects.is_exact[0]:
            return self._test_rates(value)
        applied = self.applied(value, self.plan.alternative)
        tested = _run(self.statistic, self._shifted(applied), self.plan)
        if value != self.anchor:
            tested = tested._replace(counted=self._guarded(tested.counted, value, applied))
        return tested if applied == value else self._observed_at(value, tested)

    def _observed_at(self, value: float, tested: Tested) -> Tested:
        """The same findings, with the statistic that belongs to the null value itself."""
        data = self._shifted(value)
        with quietly():
            scorer = self.statistic.bind(data, tested.setting)
        return tested._replace(scorer=scorer, data=data, counted=tested.counted._replace(observed=observe(scorer)))

    def _facing(self, value: float) -> tuple[str, int]:
        """The tail that can reject a value, and how many tails the test has."""
        if self.plan.alternative != "two-sided":
            return self.plan.alternative, 1
        return ("greater" if self.estimate > value else "less"), 2

    def _is_past_anchor(self, value: float, direction: str) -> bool:
        """Whether rejecting the anchor in this direction would imply rejecting the value."""
        return value < self.anchor if direction == "greater" else value > self.anchor

    def _guarded(self, counted: Counted, value: float, applied: float) -> Counted:
        direction, n_tails = self._facing(value)
        least = float(self.effects.pvalues(applied, direction)[0])
        if not self._is_past_anchor(value, direction):
            least = max(least, self.at_anchor(direction))
        elif n_tails * least > counted.pvalue:
            least = min(least, self.at_anchor(direction))
        return counted.at_least(n_tails * least)

    def _test_rates(self, value: float) -> Tested:
        rates = self.effects.rates
        assert rates is not None
        tested = _run(self.statistic, self._shifted(self.anchor), self.plan)
        counted = self._at_anchor = tested.counted
        direction, n_tails = self._facing(value)
        exact = self.formula(value, direction)

        if self.data.design.flips:
            if not rates.low[0] < value < rates.high[0]:
                # Two values in a sample don't prove that there are no others, so the sign flips stand.
                return tested
            pvalue = exact
        elif self._is_past_anchor(value, direction):
            pvalue = min(exact, self.at_anchor(direction))
        elif counted.interval[0] > 0:
            # The permutations are a sample of Fisher's test, and bound it unless none was as extreme as the data.
            pvalue = max(exact, self.at_anchor(direction))
        else:
            pvalue = exact

        pvalue = min(n_tails * pvalue, 1.0)
        interval = counted.interval if pvalue == counted.pvalue else (pvalue, pvalue)
        tested = tested._replace(counted=counted._replace(pvalue=pvalue, interval=interval), method=rates.method)
        if tested.formula_pvalue is not None:
            tested = tested._replace(formula_pvalue=min(n_tails * exact, 1.0))
        return self._observed_at(value, tested)
