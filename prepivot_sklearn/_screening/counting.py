"""The permutations of a screen, over columns that share their rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._engine.plan import Plan
from .._engine.run import Tails, arrangements_for, permute
from .._estimation.estimand import compared_values, is_columnwise
from .._estimation.pool import Ordering
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import quietly
from ..prepivot import GaussianPrepivot
from ..statistics import BaseStatistic
from ..statistics._base import is_thread_safe
from .flags import Flagger, Job
from .scorers import bind_columns, chunk_width
from .steps import Steps

#: Tells a progress bar how many more arrangements are done.
Advance = Callable[[int], object]

# The most columns whose covariance Gaussian draws will factor.
_MOST_FACTORED = 2000
# Work past an early stop is wasted. So a block is then no longer than all before it, unless that is too short to be
# efficient: under this many arrangements, or so many flags.
_SHORTEST_BLOCK = 32
_FEWEST_FLAGS = 2**15
# Columns that stop on their own are bound afresh, without the others, each time that this share has stopped.
_SHARE_TO_REBIND = 0.5


class Counts(NamedTuple):
    """For each column: its ``own`` p-value, that of its step or its own if larger, and the permutations used."""

    own: Array
    at_step: Array
    n_drawn: Array


def prepare_job(statistic: BaseStatistic, data: Data, plan: Plan, varying: Array, steps: Steps | None) -> Job:
    """Settle how the ``varying`` columns are scored, and under which arrangements."""
    parameter = statistic.traits.parameter
    together = not is_columnwise(parameter, data)
    # Gaussian draws can follow the covariance from one chunk to the next only through each row's influence.
    draws = any(isinstance(part, GaussianPrepivot) for part in [statistic, *statistic.get_params().values()])
    factored = bool(steps) and draws and not parameter.traits.is_linear and len(varying) <= _MOST_FACTORED

    setting = plan.setting(data.design, columns="each", width=len(varying))
    first = varying if len(varying) else np.zeros(1, int)
    if not together:
        first = first[: chunk_width(data)]
    with quietly():
        if statistic.traits.wrapped is not None and (steps is Steps.PREPIVOTED or together):
            # Every chunk's resamples must hold the same rows, in an order that owes nothing to the labels.
            values = compared_values(parameter, data.columns(first)).columns(data.design).values
            ordering = Ordering(plan.seed, ascending=len(varying) == 1)
            setting = replace(setting, order=ordering(values, data.design))
        probe = bind_columns(statistic, data.columns(first if together else first[:1]), setting)
    arrangements = arrangements_for(probe, data.design, plan)
    return Job(statistic, data, setting, arrangements, steps, whole=together or factored)


class Counter:
    """Counts extreme arrangements in ``columns``, which run from the weakest to the strongest."""

    def __init__(self, job: Job, columns: Array, plan: Plan) -> None:
        self._job = job
        self._columns = columns
        self._plan = plan
        shape = (2 if job.steps else 1, len(columns))
        self._tails = Tails(shape, plan.stop_after, job.arrangements.exact)
        self._least = np.zeros(shape)
        self._live = np.arange(len(columns))
        self._n_done = 0

    def run(self, advance: Advance) -> Counts:
        job = self._job
        while len(self._live) and self._n_done < job.arrangements.size:
            flagger = Flagger(job, self._columns[self._live])
            self._least[:, self._live] = flagger.least
            spans = range(self._n_done, job.arrangements.size, self._block_size(flagger))
            permute(flagger, spans, self._count, self._plan, is_thread_safe(job.statistic), advance)
            self._live = np.flatnonzero(~self._tails.stopped.all(axis=0))
        pvalues = np.maximum(self._tails.pvalues, self._least)
        return Counts(pvalues[0], pvalues.max(axis=0), self._tails.n_drawn.max(axis=0))

    def _block_size(self, flagger: Flagger) -> int:
        if not self._plan.stop_after:
            return flagger.block_size
        return min(flagger.block_size, max(self._n_done, _FEWEST_FLAGS // len(self._live), _SHORTEST_BLOCK))

    def _count(self, flags: Array) -> bool:
        """Add a block of flags, and say whether to go on without the columns that have stopped."""
        self._n_done += flags.shape[-1]
        all_live = len(self._live) == len(self._columns)
        self._tails.add(flags, ... if all_live else np.s_[:, self._live])
        if not self._plan.stop_after:
            return False
        stopped = self._tails.stopped[:, self._live]
        if self._job.steps or self._job.whole:
            return bool(stopped.all())
        return bool(stopped.mean() >= _SHARE_TO_REBIND)
