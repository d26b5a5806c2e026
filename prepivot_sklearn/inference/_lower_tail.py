"""Warnings for a plain function, which rejects only for large values, when its value is unusually small."""

import numpy as np

from .._engine.plan import Plan
from .._intervals.shifts import shifted
from .._numerics import Array
from .._resampling.arrangements import Arrangements
from .._validation.dataset import Data
from .._validation.options import quietly, warn
from ..statistics import BaseStatistic

# A p-value past this lies in the far lower tail.
_FAR_BELOW = 0.975
# An F, a χ² or a distance is skewed to the right, and is hardly ever this many standard deviations below its mean.
_STANDARD_DEVIATIONS = 2
# A screen keeps no null distribution, so it draws a short one for the few columns with the largest p-values.
_COLUMNS_TO_TRY = 3
_ARRANGEMENTS_TO_TRY = 128
_MESSAGE = (
    "The observed value lies far in the lower tail, but a plain function is taken as unsigned, so only "
    "large values reject. If both tails should, pass FunctionStatistic(func, signed=True)."
)


def _is_far_below(observed: float, null_distribution: Array) -> bool:
    """Whether a value with a large p-value is negative, as a t can be, or far below the mean, as a U can be."""
    finite = null_distribution[np.isfinite(null_distribution)]
    if observed < 0 < null_distribution.max():
        return True
    return len(finite) > 0 and bool(observed < finite.mean() - _STANDARD_DEVIATIONS * finite.std())


def warn_of_lower_tail(observed: float, pvalue: float, null_distribution: Array) -> None:
    """Warn if the value of a plain function lies far in the lower tail of a single test's null distribution."""
    if pvalue > _FAR_BELOW and _is_far_below(observed, null_distribution):
        warn(_MESSAGE)


def warn_of_lower_tails(statistic: BaseStatistic, data: Data, plan: Plan, pvalues: Array) -> None:
    """Warn if a plain function lies far in the lower tail in a screen. ``pvalues`` is NaN for an untested column."""
    suspects = np.flatnonzero(pvalues > _FAR_BELOW)
    for column in suspects[np.argsort(-pvalues[suspects], kind="stable")][:_COLUMNS_TO_TRY]:
        own = data.columns(np.array([column]))
        if np.isnan(own.X).any():
            continue
        if plan.has_margin:
            own = shifted(statistic, own, plan.null_values(data.names)[[column]])
        arrangements = Arrangements(data.design.moves, _ARRANGEMENTS_TO_TRY, plan.seed)
        with quietly():
            scorer = statistic.bind(own, plan.setting(data.design))
            null_distribution = scorer.evaluate(arrangements[range(arrangements.size)]).value()
        if _is_far_below(scorer.observed_value(), null_distribution):
            warn(_MESSAGE)
            return
