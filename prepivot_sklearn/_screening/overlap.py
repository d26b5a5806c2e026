"""The effective number of independent columns among correlated ones, for Šidák's rule.

The groups are shifted until their estimates agree, so that no real effect links the columns, and the residuals are
permuted. Correlated columns are then extreme under the same arrangements. Only that coincidence is used. The size of
the statistics is not, since permutations misjudge it when the groups' spreads differ.

The number is estimated in two ways. Each can only err on the low side, and they do so under different conditions, so
the larger is used.
"""

from math import ceil

import numpy as np

from .._constants import EXTREME_SHARE, MAX_OVERLAP_DRAWS, MIN_OVERLAP_DRAWS
from .._engine.plan import Plan
from .._estimation.estimand import is_columnwise
from .._estimation.estimates import estimate_groups
from .._numerics import Array, batches
from .._resampling.arrangements import Arrangements
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters import FunctionParameter
from ..statistics import BaseStatistic, StudentizedDifference, WaldType
from ..statistics._base import base_of
from ..statistics._scorer import Scorer, Setting
from .scorers import bind_columns, in_chunks

_FIRST_MINUS_SECOND = np.array([1.0, -1.0])


def effective_columns(statistic: BaseStatistic, data: Data, columns: Array, plan: Plan, n_draws: int) -> float:
    """The effective number of the varying ``columns`` in a test by this statistic, from 1 to their actual number."""
    plain = _studentized_like(statistic, data)
    if len(columns) < 2 or plain is None:
        return len(columns)
    alternative = plan.alternative if plan.alternative in ("greater", "less") else "two-sided"
    setting = Setting(alternative=alternative, columns="each", width=len(columns))
    n_draws = int(np.clip(n_draws, MIN_OVERLAP_DRAWS, MAX_OVERLAP_DRAWS))

    chunks = in_chunks(columns, data) if is_columnwise(plain.traits.parameter, data) else [np.arange(len(data.names))]
    extremes = _Extremes(Arrangements(data.design.moves, n_draws, plan.seed))
    for chunk in chunks:
        with quietly():
            extremes.add(bind_columns(plain, _residuals(plain, data.columns(chunk)), setting))
    count = max(extremes.count_by_threshold(), extremes.count_by_peaks())
    return float(np.clip(count, 1, len(columns)))


def _studentized_like(statistic: BaseStatistic, data: Data) -> BaseStatistic | None:
    """A fast studentized statistic for the same comparison, or None if the groups can't be shifted."""
    base = base_of(statistic)
    parameter = base.traits.parameter
    if isinstance(parameter, FunctionParameter):
        return None
    if base.traits.pivotal:
        return base
    if data.design.n_groups == 2:
        return StudentizedDifference(parameter)
    return WaldType(parameter, contrast=base.traits.contrast)


def _residuals(statistic: BaseStatistic, data: Data) -> Data:
    """The data, shifted so that the groups' estimates agree."""
    parameter = statistic.traits.parameter
    if data.design.n_groups > 2:
        estimates = estimate_groups(parameter, data).values
        return data.shifted(estimates - estimates[0])
    values = estimate_groups(parameter, data, compared=True, contrast=_FIRST_MINUS_SECOND).values
    return data.shifted(np.outer([1, 0], _FIRST_MINUS_SECOND[: len(values)] @ values))


class _Extremes:
    """The largest of the (columns, arrangements) ranks, gathered a chunk of columns at a time."""

    def __init__(self, arrangements: Arrangements) -> None:
        self._arrangements = arrangements
        self._n_columns = 0
        self._maxima = np.full(arrangements.size, -np.inf)
        self._holds_a_peak = np.zeros(arrangements.size, bool)
        self._threshold = -np.inf
        self._beyond = np.empty(0)

    def add(self, scorer: Scorer) -> None:
        blocks = batches(self._arrangements.size, scorer.block_size)
        ranks = np.hstack(
            [scorer.evaluate(self._arrangements[range(block.start, block.stop)]).rank for block in blocks]
        )
        self._n_columns += len(ranks)
        self._holds_a_peak[ranks.argmax(axis=1)] = True
        np.maximum(self._maxima, ranks.max(axis=0), out=self._maxima)
        self._threshold = np.sort(self._maxima)[-ceil(EXTREME_SHARE * len(self._maxima))]
        self._beyond = np.append(self._beyond[self._beyond >= self._threshold], ranks[ranks >= self._threshold])

    def count_by_threshold(self) -> float:
        """The effective number, from the ranks above a threshold. It misses short-tailed columns, which stay below."""
        of_one = len(self._beyond) / (self._n_columns * len(self._maxima))
        return _independent_trials(of_one, float(np.mean(self._maxima >= self._threshold)))

    def count_by_peaks(self) -> float:
        """The effective number, from the arrangement at which each column peaks. Too low for very many columns."""
        return _independent_trials(1 / len(self._maxima), float(self._holds_a_peak.mean()))


def _independent_trials(chance_of_one: float, chance_of_any: float) -> float:
    """The number m of independent trials for which 1 − (1 − ``chance_of_one``)^m is ``chance_of_any``."""
    if chance_of_any >= 1:
        return np.inf
    return float(np.log1p(-chance_of_any) / np.log1p(-chance_of_one))
