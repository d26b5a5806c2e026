"""Each column's statistic under its null value, and the least p-value that formulas allow it."""

from dataclasses import replace

import numpy as np

from .._combinations.cells import Question, Request
from .._combinations.table import check_combination
from .._constants import CLEAR_PVALUE_OF_RARE_COLUMN
from .._engine.plan import Plan
from .._engine.pvalues import Source, floor_of, formula_of, smaller_tail
from .._estimation.estimand import compared_values, is_columnwise
from .._intervals.effects import Effects
from .._intervals.shifts import applied_values, can_shift, not_shiftable, shifted
from .._numerics import Array
from .._resampling.design import Design
from .._validation.dataset import Data
from .._validation.options import quietly
from ..prepivot import BootstrapPrepivot
from ..prepivot._rare_events import rare_columns
from ..prepivot._replicate_scorer import ReplicateScorer
from ..statistics import BaseStatistic
from ..statistics._base import base_of
from ..statistics._scorer import Scorer, Scores, TailFold
from .describe import Chunk
from .findings import ColumnEvidence
from .procedure import Procedure
from .scorers import bind_columns, with_fold

_LEAST_PVALUE = float(np.finfo(float).tiny)


def shifts_by_column(statistic: BaseStatistic, data: Data, chunks: list[Chunk], plan: Plan) -> Array:
    """The (d,) shift by which each column's null value is tested."""
    values = plan.null_values(data.names).astype(float)
    if values.any():
        family = statistic.traits.parameter.traits.family
        check_combination(family=family, question=Question.SCREEN, answer=Request.MARGIN)
    if values.any() and not can_shift(statistic, data):
        raise not_shiftable("null_value", base_of(statistic).traits.name)
    if statistic.traits.parameter.traits.stepwise and values.any():
        for chunk in chunks:
            if chunk.effects is not None:
                own = values[chunk.columns]
                dense = data.columns(chunk.columns)
                values[chunk.columns] = applied_values(
                    statistic, dense, own, plan.alternative, chunk.effects.difference
                )
    return values


def observe_columns(procedure: Procedure, data: Data, plan: Plan, shift: Array) -> ColumnEvidence:
    """The observed statistics, ranks, formula p-values and floors of one dense chunk of columns."""
    test = procedure.test
    found = ColumnEvidence.blank(len(data.names))
    if shift.any():
        data = shifted(test.statistic, data, shift)
    found.constant[:] = _are_constant(test.statistic, data)
    varying = np.flatnonzero(~found.constant)
    if not len(varying):
        return found

    # The steps are ordered by the ranks whose maxima are taken: the statistic's own, or those inside any prepivoter.
    by_own_ranks = procedure.counts_maxima and procedure.maxima is None
    observed = test.statistic if by_own_ranks or test.has_formula else base_of(test.statistic)
    setting = plan.setting(data.design, columns="each")
    with quietly(), np.errstate(all="ignore"):
        scorer = bind_columns(observed, data.columns(varying), setting, test.doubles_tail)
        scores = scorer.evaluate(scorer.observed)
        base = _base_scores(scorer, scores, TailFold(observed.signed, plan.alternative))
        ranks = (scores if by_own_ranks else base).rank[:, 0]
        found.rank[varying] = np.abs(ranks) if scorer.two_tailed else ranks
        found.statistic[varying] = base.value()[:, 0]
        if scores.formula is not None and scores.guard is not None:
            tails = ["greater", "less"] if scorer.two_tailed else ["greater"]
            found.own.formula[varying] = np.maximum(smaller_tail(formula_of(scores, tails)), _LEAST_PVALUE)
            if _guards_steps(procedure, data.design):
                found.floor[varying] = smaller_tail(np.asarray(floor_of(scores, tails, enumerated=True).value))
        _rank_rare_columns(found, procedure.maxima, data, plan)
    return found


def _rank_rare_columns(found: ColumnEvidence, maxima: BaseStatistic | None, data: Data, plan: Plan) -> None:
    """Rank the columns of rare events as the maxima do, with the variances that the null hypothesis implies.

    A group with no events can give a huge t on weak evidence. As the first step, such a column would hold back all the
    others. An overwhelming effect in a small group also makes its column look rare, and that column keeps its place.
    """
    if not (isinstance(maxima, BootstrapPrepivot) and maxima.rare_events):
        return
    is_settled = found.constant | (found.own.formula < CLEAR_PVALUE_OF_RARE_COLUMN)
    rare = np.flatnonzero(rare_columns(maxima.traits.parameter, data.as_groups()) & ~is_settled)
    if len(rare):
        setting = plan.setting(data.design, columns="steps", width=len(rare))
        scorer = maxima.bind(data.columns(rare), with_fold(setting, maxima))
        assert isinstance(scorer, ReplicateScorer)
        found.rank[rare] = scorer.wrapped_ranks()[:, 0]


def _base_scores(scorer: Scorer, scores: Scores, fold: TailFold) -> Scores:
    """The observed scores of the statistic inside any prepivoters, folded as the scorer's are."""
    if scores.inner is not None:
        return _base_scores(scorer.inner or scorer, scores.inner, fold)
    if scorer.inner is not None:
        return _base_scores(scorer.inner, fold.scores(scorer.inner.evaluate(scorer.observed)), fold)
    return scores


def _guards_steps(procedure: Procedure, design: Design) -> bool:
    """Whether the statistic's floor applies to the step-down p-values too, and not only to each column's own.

    Permuting hides that a variance rests on a few rows of a wide group, and resamples of those rows can't show how far
    out a t may then lie. Sign flips mix no groups, so they hide nothing. There the floor would cost 0.12 of power on
    curves of 12 subjects.
    """
    flips_rows = design.flips_signs and not design.has_clusters
    return procedure.counts_maxima and not (flips_rows and procedure.maxima is not None)


def _are_constant(statistic: BaseStatistic, data: Data) -> Array:
    parameter = statistic.traits.parameter
    if not is_columnwise(parameter, data):
        return np.zeros(len(data.names), bool)
    with quietly():
        constant = compared_values(parameter, data).columns(data.design).constant
    # Pairs may be held as two sets of columns, side by side.
    return np.asarray(constant.reshape(-1, len(data.names)).all(axis=0))


def guard_margins(
    found: ColumnEvidence, effects: Effects, data: Data, plan: Plan, shift: Array, far_tail: bool
) -> None:
    """Set the margins' floors as in a single test: the formula must reject too, and for rates it decides alone."""
    is_margin = shift != 0
    if not is_margin.any():
        return
    is_formula = is_margin & effects.is_exact
    is_guarded = is_margin
    if data.design.is_one_sample:
        # One sample has no groups to shift apart, so sign flips about any value are as valid as those about zero.
        if effects.rates:
            is_formula &= (effects.rates.low < shift) & (shift < effects.rates.high)
        is_guarded = is_formula

    by_formula = replace(effects, far_tail=far_tail)
    pvalues = smaller_tail([by_formula.pvalues(shift, tail) for tail in plan.directions()])
    found.floor[is_guarded] = np.maximum(found.floor, pvalues)[is_guarded]
    found.floor[is_formula] = pvalues[is_formula]
    found.floor_source[is_formula] = Source.EXACT_FORMULA
    has_formula = is_formula & ~np.isnan(found.own.formula)
    found.own.formula[has_formula] = pvalues[has_formula]
    # The statistic's own formula trusts a standard error that leaves no room for rows that were not seen.
    is_too_precise = is_guarded & (effects.scale > effects.standard_error)
    found.own.formula[is_too_precise] = np.maximum(found.own.formula, pvalues)[is_too_precise]

    # Where nothing varies, nothing shows how far the truth could lie from the estimate.
    is_silent = is_margin & ~effects.varies
    found.constant[is_silent] = True
    found.statistic[is_silent] = 0
    found.own.formula[is_silent] = np.nan
