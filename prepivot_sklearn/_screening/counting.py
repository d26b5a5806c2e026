"""The permutations of a screen, over columns that share their rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._engine.counting import TailCounts
from .._engine.loop import arrangements_for, permute
from .._engine.plan import Plan
from .._engine.pvalues import Floor, PValues, Source
from .._estimation.estimand import compared_values, is_columnwise
from .._estimation.pool import Ordering
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import quietly
from ..prepivot import GaussianPrepivot
from ..statistics import BaseStatistic
from ..statistics._base import is_thread_safe
from .flags import ColumnExceedances, ScreenTask
from .procedure import Procedure
from .scorers import bind_columns, chunk_width

#: A function that tells a progress bar how many more arrangements are done.
Advance = Callable[[int], object]

# The largest number of columns whose covariance is factored for Gaussian draws.
_MOST_FACTORED = 2000
# Work after an early stop is wasted, so a block is then no longer than all earlier blocks together. To stay efficient,
# it still has at least this many arrangements, and this many flags.
_SHORTEST_BLOCK = 32
_FEWEST_FLAGS = 2**15
# When columns stop separately, the remaining ones are bound afresh each time that this share of them has stopped.
_SHARE_TO_REBIND = 0.5


class ColumnCounts(NamedTuple):
    """For each column: its ``own`` p-value, the larger of that and its step's, and the permutations used."""

    own: PValues
    at_step: PValues
    n_drawn: Array


def prepare_task(procedure: Procedure, data: Data, plan: Plan, varying: Array) -> ScreenTask:
    """Decide how the ``varying`` columns are scored, and under which arrangements."""
    test = procedure.test
    maxima = procedure.maxima
    parameter = test.statistic.traits.parameter
    together = not is_columnwise(parameter, data)
    # Gaussian draws can follow the covariance from one chunk to the next only through each row's influence.
    factored = _takes_gaussian_draws(maxima) and not parameter.traits.is_linear and len(varying) <= _MOST_FACTORED

    setting = plan.setting(data.design, columns="each", width=len(varying), far_tail=procedure.far_tail)
    first = varying if len(varying) else np.zeros(1, int)
    if not together:
        first = first[: chunk_width(data)]
    is_prepivoted = test.maxima is test.statistic
    order = None
    with quietly():
        if maxima is not None or (is_prepivoted and together):
            # Every chunk's resamples must hold the same rows, in an order that is independent of the labels.
            values = compared_values(parameter, data.columns(first)).columns(data.design).values
            order = Ordering(plan.seed, ascending=len(varying) == 1)(values, data.design)
        if is_prepivoted:
            setting = replace(setting, order=order)
        probe = bind_columns(test.statistic, data.columns(first if together else first[:1]), setting, test.doubles_tail)
    return ScreenTask(
        test=test,
        data=data,
        setting=setting,
        arrangements=arrangements_for(probe, data.design, plan),
        order=order,
        counts_maxima=procedure.counts_maxima,
        score_columns_together=together or factored,
        two_tailed=probe.two_tailed,
    )


def _takes_gaussian_draws(statistic: BaseStatistic | None) -> bool:
    """Whether any prepivoter in the statistic takes Gaussian draws."""
    return statistic is not None and (
        isinstance(statistic, GaussianPrepivot) or _takes_gaussian_draws(statistic.traits.wrapped)
    )


class ExceedanceCounter:
    """Counts extreme arrangements in ``columns``, which run from the weakest to the strongest."""

    def __init__(self, task: ScreenTask, columns: Array, plan: Plan) -> None:
        self._task = task
        self._columns = columns
        self._plan = plan
        self._stop_after = None if task.arrangements.exact else plan.stop_after
        shape = (len(task.tails) + task.counts_maxima, len(columns))
        self._tails = TailCounts(shape, plan.stop_after, task.arrangements.exact)
        self._least = np.zeros(shape)
        self._source = np.full(shape, Source.FLOOR, np.int8)
        self._enough = np.full(shape, np.inf)
        self._live = np.arange(len(columns))
        self._n_done = 0

    def run(self, advance: Advance) -> ColumnCounts:
        task = self._task
        while len(self._live) and self._n_done < task.arrangements.size:
            exceedances = ColumnExceedances(task, self._columns[self._live])
            self._set_floor(exceedances.floor)
            spans = range(self._n_done, task.arrangements.size, self._block_size(exceedances))
            permute(exceedances, spans, self._count, self._plan, is_thread_safe(task.test.statistic), advance)
            self._live = self._live[~self._settled()]

        pvalues = PValues.counted(self._tails.pvalues).with_floor(Floor(self._least, self._source))
        own = pvalues[: len(task.tails)].combine_tails()
        # No column is rejected on less evidence than its own.
        at_step = pvalues[-1].with_floor(own.as_floor()) if task.counts_maxima else own
        n_needed = np.minimum(self._tails.n_drawn, self._enough).max(axis=0)
        return ColumnCounts(own, at_step, n_needed.astype(int))

    def _set_floor(self, floor: Floor) -> None:
        """Record the floors, and the number of draws after which each floor is sure to decide its p-value.

        With ``stop_after`` = h, a count that has not reached h in n draws can only end in p < h/n.
        """
        self._least[:, self._live] = floor.value
        self._source[:, self._live] = floor.source
        if self._stop_after:
            with np.errstate(divide="ignore", over="ignore"):
                self._enough[:, self._live] = np.ceil(self._stop_after / np.asarray(floor.value))

    def _settled(self) -> Array:
        """The mask of the live columns whose p-values no further permutations could change."""
        known = self._tails.stopped | (self._tails.n_drawn >= self._enough)
        return np.asarray(known[:, self._live].all(axis=0))

    def _block_size(self, exceedances: ColumnExceedances) -> int:
        if not self._plan.stop_after:
            return exceedances.block_size
        return min(exceedances.block_size, max(self._n_done, _FEWEST_FLAGS // len(self._live), _SHORTEST_BLOCK))

    def _count(self, flags: Array) -> bool:
        """Add a block of flags. Return True to end this pass, so that the settled columns can be dropped."""
        self._n_done += flags.shape[-1]
        all_live = len(self._live) == len(self._columns)
        self._tails.add(flags, ... if all_live else np.s_[:, self._live])
        if not self._stop_after:
            return False
        if self._task.counts_maxima or self._task.score_columns_together:
            return bool(self._settled().all())
        return bool(self._settled().mean() >= _SHARE_TO_REBIND)
