"""The test of a ``null_ratio`` for a parameter on the plain scale, which its relative interval inverts.

On the log and logit scales a ratio is a difference, and needs no test of its own.
"""

from dataclasses import replace

import numpy as np

from .._combinations.cells import Request
from .._engine.hypothesis import PermutationRun
from .._engine.plan import Plan
from .._engine.pvalues import Floor, Source
from .._numerics import Array
from .._validation.dataset import Data
from ..statistics import BaseStatistic
from ..statistics._base import base_of
from .effects import Effects
from .margins import MarginTest, check_varies, run_plan, weaker_side
from .relative import RatioTest, check_ratio_of_two
from .shifts import can_shift, check_one_difference, not_shiftable

_REVERSED = {"greater": "less", "less": "greater", "two-sided": "two-sided"}


def run_ratio_plan(
    statistic: BaseStatistic, data: Data, plan: Plan, effects: Effects | None, estimates: Array
) -> PermutationRun:
    """Test the plan's ratio of the two groups' (2,) ``estimates``, or for equivalence both of its ratios."""
    check_ratio_of_two(statistic, data)
    check_one_difference(statistic, data, Request.MARGIN)
    if effects is None or len(effects.difference) != 1 or not can_shift(statistic, data):
        raise not_shiftable("null_ratio", base_of(statistic).traits.name)
    check_varies(effects, data)
    sides = [_run_side(statistic, data, side, effects, estimates) for side in plan.sides()]
    if len(sides) == 1:
        return sides[0]
    lower, upper = sides
    middle = np.exp(np.mean(plan.null_value))
    return weaker_side(lower, upper, is_upper_nearer=bool(abs(estimates[0]) > middle * abs(estimates[1])))


def no_difference_plan(side: Plan, estimates: Array) -> Plan:
    """The plan that tests for no difference between the scaled groups, for one side of a test of their ratio."""
    # With a negative denominator, evidence that the first group is greater speaks for a smaller ratio.
    alternative = _REVERSED[side.alternative] if estimates[1] < 0 else side.alternative
    return replace(side, alternative=alternative, null_value=0.0, of_ratio=False)


def _run_side(statistic: BaseStatistic, data: Data, plan: Plan, effects: Effects, estimates: Array) -> PermutationRun:
    (log_ratio,) = plan.null_values(data.names[:1])
    no_difference = no_difference_plan(plan, estimates)
    margin_test = MarginTest(statistic, data, no_difference, effects)
    ratio_test = RatioTest(margin_test)
    if log_ratio == 0 and ratio_test.is_anchored:
        return run_plan(statistic, data, no_difference, effects)

    angle = float(np.arctan(np.exp(log_ratio)))
    directions = no_difference.directions()
    direction = min(directions, key=lambda tail: ratio_test.formula_pvalue(angle, tail))
    by_formula = len(directions) * ratio_test.formula_pvalue(angle, direction)
    if len(directions) == 1:
        by_formula = max(by_formula, ratio_test.sign_pvalue(estimates[1]))
    run = ratio_test.run(angle, direction)
    if ratio_test.exact_rates:
        # Scaled rates no longer have two values, so the exact formula decides alone.
        pvalues = run.pvalues.with_floor(Floor(by_formula, Source.EXACT_FORMULA))
        pvalues = replace(pvalues, permutation=np.array(np.nan))
    else:
        pvalues = run.pvalues.with_floor(Floor(by_formula))
    if not np.isnan(pvalues.formula):
        pvalues = replace(pvalues, formula=np.array(min(by_formula, 1.0)))
    # The result describes the user's own rows, and not the scaled ones.
    return run._replace(pvalues=pvalues, data=data)
