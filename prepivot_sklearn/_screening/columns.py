"""One run of a featurewise test, over columns that share their rows."""

from dataclasses import replace

import numpy as np

from .._defaults.screen import ColumnTest
from .._engine.plan import Plan
from .._engine.pvalues import Floor, PValues, Source
from .._intervals.margins import run_plan
from .._intervals.shifts import shifted
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import quietly
from .counting import Advance, ExceedanceCounter, prepare_task
from .describe import Chunk
from .findings import ColumnEvidence, fill_columns
from .observe import guard_margins, observe_columns, shifts_by_column
from .overlap import effective_columns
from .procedure import Procedure
from .steps import deciding_steps, sidak_steps


def run_columns(procedure: Procedure, data: Data, chunks: list[Chunk], plan: Plan, advance: Advance) -> ColumnEvidence:
    """Test one side of a plan, whose null values are for these columns."""
    test = procedure.test
    shift = shifts_by_column(test.statistic, data, chunks, plan)
    found = _observe(procedure, data, chunks, plan, shift)
    if procedure.as_single and not found.constant.any():
        return _run_single(test, data, chunks[0], plan, found, advance)

    # A column that a formula decides still has its place in the maxima.
    is_formula = found.floor_source == Source.EXACT_FORMULA
    is_permuted = ~found.constant if procedure.counts_maxima else ~(found.constant | is_formula)
    permuted = np.flatnonzero(is_permuted)
    under_null = shifted(test.statistic, data, shift) if shift.any() else data
    task = prepare_task(procedure, under_null, plan, permuted)
    columns = permuted[np.argsort(found.rank[permuted], kind="stable")]
    counts = ExceedanceCounter(task, columns, plan).run(advance)

    # A constant column has a p-value of 1, and one that an exact formula decides has no count.
    arrangements = task.arrangements
    own = PValues.counted(np.ones(len(is_permuted)), n_drawn=0 if len(columns) else arrangements.size)
    own.permutation[is_formula & ~found.constant] = np.nan
    own[columns] = counts.own
    own.n_drawn[columns] = counts.n_drawn
    own.enumerated[:] = arrangements.exact
    own.n_tails[:] = len(task.tails)
    found.own[:] = replace(own, formula=found.own.formula).with_floor(Floor(found.floor, found.floor_source))
    if procedure.counts_maxima:
        found.at_step[columns] = counts.at_step[deciding_steps(counts.at_step.value)]
        _guard_steps(test, data, plan, found, columns)
    return found


def _observe(procedure: Procedure, data: Data, chunks: list[Chunk], plan: Plan, shift: Array) -> ColumnEvidence:
    found = ColumnEvidence.blank(len(data.names))
    for chunk in chunks:
        dense = data.columns(chunk.columns)
        own = observe_columns(procedure, dense, plan, shift[chunk.columns])
        if chunk.effects is not None:
            guard_margins(own, chunk.effects, dense, plan, shift[chunk.columns], procedure.far_tail)
        fill_columns(found, chunk.columns, own)
    return found


def _run_single(
    test: ColumnTest, data: Data, chunk: Chunk, plan: Plan, found: ColumnEvidence, advance: Advance
) -> ColumnEvidence:
    with quietly():
        run = run_plan(test.statistic, data.columns(chunk.columns), replace(plan, progress=False), chunk.effects)
    found.own[:] = replace(run.pvalues, formula=found.own.formula)
    advance(len(run.null_distribution))
    return found


def _guard_steps(test: ColumnTest, data: Data, plan: Plan, found: ColumnEvidence, columns: Array) -> None:
    """Raise the step-down p-values to those of a Holm-Šidák step-down test of the columns' floors.

    That test orders the columns by their floors, so a weak column with a large t does not hold back the others.
    """
    guards = found.floor[columns]
    if (sidak_steps(guards, effective_share=1.0) <= found.at_step.value[columns]).all():
        return
    n_draws = plan.setting(data.design).n_arrangements
    n_effective = effective_columns(test.statistic, data, np.sort(columns), plan, n_draws)
    found.at_step[columns] = found.at_step[columns].with_floor(Floor(sidak_steps(guards, n_effective / len(columns))))
    found.n_effective[:] = n_effective
