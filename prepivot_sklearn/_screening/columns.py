"""One run of a featurewise test, over columns that share their rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._defaults.screen import ColumnTest
from .._engine.plan import Plan
from .._engine.pvalues import Floor, PValues, Source
from .._intervals.margins import run_plan
from .._intervals.shifts import shifted
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import quietly
from .counting import Advance, Counter, prepare_job
from .describe import Chunk
from .findings import Evidence, fill
from .observe import guard_margins, observe_columns, shifts_by_column
from .overlap import effective_columns
from .procedure import Procedure
from .steps import deciding_steps, sidak_steps


class Run(NamedTuple):
    """The ``evidence`` against some columns' null values, and what else their permutations showed.

    Attributes
    ----------
    two_tailed, n_alike : those of the scorer.
    n_effective : how many independent columns they are worth, if that was needed.
    """

    evidence: Evidence
    two_tailed: bool
    n_alike: int | None = None
    n_effective: float | None = None


def run_columns(procedure: Procedure, data: Data, chunks: list[Chunk], plan: Plan, advance: Advance) -> Run:
    """Test one side of a plan, whose null values are for these columns."""
    test = procedure.test
    shift = shifts_by_column(test.statistic, data, chunks, plan)
    found = _observe(procedure, data, chunks, plan, shift)
    if procedure.as_single and not found.constant.any():
        return _run_single(test, data, chunks[0], plan, found, advance)

    # A column that a formula decides still has its place in the maxima.
    is_formula = found.floor_source == Source.EXACT_FORMULA
    is_permuted = ~found.constant if procedure.jointly else ~(found.constant | is_formula)
    permuted = np.flatnonzero(is_permuted)
    under_null = shifted(test.statistic, data, shift) if shift.any() else data
    job = prepare_job(procedure, under_null, plan, permuted)
    columns = permuted[np.argsort(found.rank[permuted], kind="stable")]
    counts = Counter(job, columns, plan).run(advance)

    own = PValues.uncounted(len(is_permuted))
    own[found.constant] = found.own[found.constant]
    own[columns] = counts.own
    found.own[:] = replace(own, formula=found.own.formula).with_floor(Floor(found.floor, found.floor_source))
    found.at_step[columns] = counts.at_step[deciding_steps(counts.at_step.value)]
    found.n_drawn[columns] = counts.n_drawn
    if not len(columns):
        found.n_drawn[:] = job.arrangements.size
    found.exact[:] = job.arrangements.exact
    n_effective = _guard_steps(test, data, plan, found, columns) if procedure.jointly else None
    return Run(found, job.two_tailed, n_effective=n_effective)


def _observe(procedure: Procedure, data: Data, chunks: list[Chunk], plan: Plan, shift: Array) -> Evidence:
    found = Evidence.blank(len(data.names))
    for chunk in chunks:
        dense = data.columns(chunk.columns)
        own = observe_columns(procedure, dense, plan, shift[chunk.columns])
        if chunk.effects is not None:
            guard_margins(own, chunk.effects, dense, plan, shift[chunk.columns], procedure.far_tail)
        fill(found, chunk.columns, own)
    return found


def _run_single(test: ColumnTest, data: Data, chunk: Chunk, plan: Plan, found: Evidence, advance: Advance) -> Run:
    with quietly():
        tested = run_plan(test.statistic, data.columns(chunk.columns), replace(plan, progress=False), chunk.effects)
    counted = tested.counted
    found.own[:] = replace(counted.pvalues, formula=found.own.formula)
    found.n_drawn[:] = len(counted.null_distribution)
    found.exact[:] = counted.exact
    advance(len(counted.null_distribution))
    return Run(found, len(counted.tails) == 2, tested.scorer.n_alike)


def _guard_steps(test: ColumnTest, data: Data, plan: Plan, found: Evidence, columns: Array) -> float | None:
    """Reject only what the guards' own step-down test rejects too. Returns the columns' effective number, if needed.

    The guards take their steps in their own order, so that one weak column with a large t holds back no other.
    """
    guards = found.floor[columns]
    if (sidak_steps(guards, worth=1.0) <= found.at_step.value[columns]).all():
        return None
    n_draws = plan.setting(data.design).n_arrangements
    n_effective = effective_columns(test.statistic, data, np.sort(columns), plan, n_draws)
    found.at_step[columns] = found.at_step[columns].with_floor(Floor(sidak_steps(guards, n_effective / len(columns))))
    return n_effective
