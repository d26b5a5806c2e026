"""One cluster mass test: find the regions, and count the permutations and resamples that reach each one's mass."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._combinations.cells import Question, Request
from .._combinations.table import check_combination
from .._engine.counting import TailCounts
from .._engine.loop import permute
from .._engine.plan import Plan
from .._engine.pvalues import Floor, PValues
from .._estimation.estimand import compared_values
from .._intervals.shifts import can_shift, not_shiftable, shifted
from .._numerics import Array
from .._numerics.ties import Precision
from .._resampling.arrangements import Arrangements
from .._resampling.progress import progress_bar
from .._validation.dataset import Data
from .._validation.options import quietly
from ..prepivot import BootstrapPrepivot
from ..statistics import BaseStatistic
from ..statistics._base import base_of, is_thread_safe
from ..statistics._scorer import Setting
from .explicit import column_statistic
from .masses import DefaultMasses, MassScorer, PlainMasses, PrepivotedMasses, RegionRule

# Masses tie if they differ by less than this share, plus the data's own rounding error. The share is large because a
# variance near zero loses half the digits.
_TIE = 1e-6
# The bootstrap has as many resamples as there are permutations, up to this number.
_MOST_RESAMPLES = 99_999


class RegionFindings(NamedTuple):
    """The outcome of a cluster mass test. The regions are in descending order of their absolute mass.

    Attributes
    ----------
    scores, constant, regions : (d,) each column's score, whether it is constant, and its region's number or -1.
    constant_off_null : (d,) the constant columns of one sample whose value is neither 0 nor the null value.
    samples : for the default, the (d, rows) scaled values of each group, or of the differences within pairs.
    masses, pvalues : each region's mass and p-value.
    null_distribution, exact : each arrangement's largest absolute mass, and whether every arrangement was used.
    n_resamples : how many bootstrap resamples gave the p-values a floor; 0 if none did.
    threshold, is_default, setting : how the test was run.
    """

    scores: Array
    constant: Array
    regions: Array
    constant_off_null: Array
    samples: list[Array]
    masses: Array
    pvalues: PValues
    null_distribution: Array
    exact: bool
    n_resamples: int
    threshold: float
    is_default: bool
    setting: Setting


def run_regions(statistic: BaseStatistic, is_default: bool, rule: RegionRule, data: Data, plan: Plan) -> RegionFindings:
    """Test every region. For the default test, the ``statistic`` only identifies the parameter to compare."""
    arrangements = Arrangements(data.design.moves, plan.n_permutations, plan.seed)
    with quietly():
        under_null = _under_null(statistic, data, plan)
        columns = compared_values(statistic.traits.parameter, under_null).columns(data.design)
        # Pairs may be held as two sets of columns, side by side.
        constant = columns.constant.reshape(-1, len(data.names)).all(axis=0)
        # A column of one value, as under a mask, may differ from its null value, but is no evidence of that.
        rows = data.X[data.grouping.rows >= 0]
        has_one_value = np.ptp(rows, axis=0) == 0
        constant_off_null = has_one_value & ~constant & (rows[0] != 0) & (len(data.grouping.classes) == 1)
        constant |= has_one_value
        varying = np.flatnonzero(~constant)
        samples: list[Array] = []
        scorer: MassScorer
        if is_default:
            columns.values[constant] = 0
            samples = [columns.values[:, data.design.labels == group] for group in range(data.design.n_estimated)]
            scorer = DefaultMasses(rule, under_null, plan, columns)
        elif isinstance(statistic, BootstrapPrepivot) and len(varying):
            scorer = PrepivotedMasses(rule, under_null, plan, statistic, varying)
        else:
            scorer = PlainMasses(rule, under_null, plan, column_statistic(statistic), varying)

    scores = scorer.observed_scores()
    regions, masses = _observed_regions(rule, scores)
    tie = _TIE + float(columns.precision(robust=False).worst().of_spread)

    limits = _minus_tie_tolerance(scorer.ranks_of(np.abs(masses)), tie)
    work = _Permutations(scorer, arrangements, limits)
    counted, null = _count(work, arrangements.size, arrangements.exact, plan, is_thread_safe(statistic))
    floor, n_resamples = _bootstrap_floor(statistic, work, _minus_tie_tolerance(np.abs(masses), tie), plan)
    pvalues = PValues.counted(counted).with_floor(Floor(floor))
    return RegionFindings(
        scores=scores,
        constant=constant,
        regions=regions,
        constant_off_null=constant_off_null,
        samples=samples,
        masses=masses,
        pvalues=pvalues,
        null_distribution=null,
        exact=arrangements.exact,
        n_resamples=n_resamples,
        threshold=rule.threshold,
        is_default=is_default,
        setting=scorer.setting,
    )


def _under_null(statistic: BaseStatistic, data: Data, plan: Plan) -> Data:
    """Subtract each column's null value from the data."""
    values = plan.null_values(data.names).astype(float)
    if not values.any():
        return data
    # Each column is shifted as it is in a screen.
    check_combination(family=statistic.traits.parameter.traits.family, question=Question.SCREEN, answer=Request.MARGIN)
    if not can_shift(statistic, data):
        raise not_shiftable("null_value", base_of(statistic).traits.name)
    return shifted(statistic, data, values)


def _observed_regions(rule: RegionRule, scores: Array) -> tuple[Array, Array]:
    """(d,) each column's region or -1, and the regions' masses, the largest in absolute value first."""
    positions, membership, masses = rule.regions(scores[None])
    order = np.argsort(-np.abs(masses), kind="stable")
    regions = np.full(len(scores), -1)
    regions[positions] = np.argsort(order)[membership]
    return regions, masses[order]


def _minus_tie_tolerance(ranks: Array, tie: float) -> Array:
    """Lower each rank by the tolerance for ties, so that a value that equals it up to rounding still reaches it."""
    return np.asarray(ranks - Precision(0.0, tie).tolerance(ranks, 0.0))


@dataclass(frozen=True)
class _Permutations:
    """Flags (regions, P) the arrangements whose rank reaches each region's limit, and gives their (P,) masses."""

    scorer: MassScorer
    arrangements: Arrangements
    limits: Array

    def __call__(self, span: range) -> tuple[Array, Array]:
        arrangements = self.arrangements[span]
        ranks, masses = self.scorer.evaluate(arrangements)
        # The observed arrangement counts itself, however a statistic rounds.
        is_observed = (arrangements == self.scorer.observed).all(axis=1)
        return (ranks >= self.limits[:, None]) | is_observed, masses


@dataclass(frozen=True)
class _Resamples:
    """Flags (regions, B) the bootstrap resamples whose largest mass reaches each region's limit."""

    scorer: DefaultMasses
    limits: Array

    def __call__(self, span: range) -> tuple[Array, Array]:
        masses = self.scorer.resampled(span)
        return masses >= self.limits[:, None], masses


def _count(work: _Permutations | _Resamples, n: int, exact: bool, plan: Plan, thread_safe: bool) -> tuple[Array, Array]:
    """Each region's p-value from up to ``n`` draws, and the largest mass of each draw that was used."""
    tails = TailCounts(len(work.limits), plan.stop_after, exact)
    blocks = []

    def consume(flags: Array, masses: Array) -> bool:
        blocks.append(masses)
        tails.add(flags)
        return bool(len(flags) and tails.stopped.all())

    noun = "resamples" if isinstance(work, _Resamples) else "permutations"
    with progress_bar(plan.progress, n, noun) as advance:
        permute(work, range(0, n, work.scorer.block_size), consume, plan, thread_safe, advance)
    return tails.pvalues, np.concatenate(blocks)[: tails.n_drawn.max() if len(work.limits) else n]


def _bootstrap_floor(statistic: BaseStatistic, work: _Permutations, limits: Array, plan: Plan) -> tuple[Array, int]:
    """Each region's bootstrap p-value, which is 0 if the test has no such floor, and the number of resamples."""
    scorer = work.scorer
    if isinstance(scorer, PrepivotedMasses) and isinstance(statistic, BootstrapPrepivot) and statistic.guard:
        resampled = scorer.observed_resamples
        return (resampled >= limits[:, None]).mean(axis=1), len(resampled)
    if not isinstance(scorer, DefaultMasses):
        return np.zeros(len(limits)), 0
    n_resamples = min(scorer.setting.n_permutations, _MOST_RESAMPLES)
    if not len(limits):
        return np.zeros(0), n_resamples
    floor, _ = _count(_Resamples(scorer, limits), n_resamples, False, plan, thread_safe=True)
    return floor, n_resamples
