"""One run of a featurewise test, over columns that share their rows."""

import numpy as np

from .._engine.plan import Plan
from .._intervals.shifts import shifts
from .._numerics import Array
from .._validation.dataset import Data
from ..statistics import BaseStatistic
from ..statistics._base import base_of
from .counting import Advance, Counter, prepare_job
from .describe import describe_columns
from .findings import Findings
from .steps import Steps, step_down, steps_of


def run_columns(
    statistic: BaseStatistic, data: Data, plan: Plan, null_values: Array, jointly: bool, advance: Advance
) -> Findings:
    """Describe the columns, and count their permutations; ``jointly``, those of their maxima too."""
    steps = steps_of(statistic, data) if jointly else None
    ranked = statistic if steps is Steps.PERMUTED else base_of(statistic)
    found = describe_columns(statistic, data, plan, null_values, ranked)
    if found.shift.any():
        data = data.shifted(shifts(statistic, data, found.shift))

    varying = np.flatnonzero(~found.constant)
    job = prepare_job(statistic, data, plan, varying, steps)
    columns = varying[np.argsort(found.rank[varying], kind="stable")]
    counts = Counter(job, columns, plan).run(advance)

    found.pvalue[columns] = counts.own
    found.at_step[columns] = step_down(counts.at_step)
    found.n_drawn[columns] = counts.n_drawn
    if not len(columns):
        found.n_drawn[:] = job.arrangements.size
    found.exact[:] = job.arrangements.exact
    return found
