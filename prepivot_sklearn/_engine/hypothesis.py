"""The test of one hypothesis: count the arrangements that are as extreme as the data."""

from array import array
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.proportions import clopper_pearson
from .._resampling.arrangements import Arrangements
from .._resampling.progress import progress_bar
from .._validation.dataset import Data
from ..statistics._base import observe
from ..statistics._scorer import Scorer, Scores, Setting
from .counting import TailCounts
from .loop import arrangements_for, check_comparable, permute, tolerance_for
from .plan import Plan
from .pvalues import PValues, floor_of, formula_of

# Work after an early stop is wasted, so blocks are kept this short if the test may stop early.
_SHORT_BLOCK = 512
_SHORT_BLOCK_OF_RESAMPLES = 64


class PermutationRun(NamedTuple):
    """One pass over the permutations, for one hypothesis.

    Attributes
    ----------
    pvalues : the p-value, and what decided it.
    tails : the one-sided p-value of each direction that was counted.
    null_distribution : the statistic on each arrangement.
    observed : the scores of the data.
    scorer, data, setting : the bound statistic, and the data and setting that it was bound to.
    """

    pvalues: PValues
    tails: dict[str, float]
    null_distribution: Array
    observed: Scores
    scorer: Scorer
    data: Data
    setting: Setting


@dataclass(frozen=True)
class _Exceedances:
    """Flags the arrangements of a block whose ranks, times each tail's sign, reach the (tails, m) ``limits``."""

    scorer: Scorer
    arrangements: Arrangements
    rank: Array
    signs: Array
    limits: Array

    def __call__(self, span: range) -> tuple[Array, Array]:
        arrangements = self.arrangements[span]
        scores = self.scorer.evaluate(arrangements, self.rank)
        flags = self.signs[:, None, None] * scores.rank >= self.limits[..., None]
        # The observed arrangement counts itself, however a statistic rounds or randomizes.
        flags |= _are_equal(arrangements, self.scorer.observed)
        return flags, scores.value()


def _are_equal(arrangements: Array, observed: Array) -> Array:
    """The (P,) mask of arrangements that equal the observed one. Comparing bytes stops at the first difference."""
    row = np.dtype((np.void, arrangements.shape[1] * arrangements.itemsize))
    own = np.ascontiguousarray(observed, arrangements.dtype).view(row)
    return np.asarray(np.ascontiguousarray(arrangements).view(row) == own)[:, 0]


def run_test(
    scorer: Scorer, data: Data, setting: Setting, plan: Plan, *, signed: bool, thread_safe: bool
) -> PermutationRun:
    """Run the permutations of one test. Its p-value is that of one tail, or twice the smaller of two."""
    directions = plan.directions(signed or scorer.two_tailed)
    arrangements = arrangements_for(scorer, data.design, plan)
    observed = observe(scorer)
    check_comparable(scorer, observed)
    exceedances = _exceedances(scorer, arrangements, observed, directions)

    tails = TailCounts(len(directions), plan.stop_after, arrangements.exact)
    bands = TailCounts(exceedances.limits.shape, None, exact=True)
    values = array("d")

    def consume(flags: Array, block: Array) -> bool:
        values.frombytes(block.astype(float, copy=False).tobytes())
        tails.add(flags[:, 0])
        if observed.replicate_rank:
            bands.add(flags)
        return bool(tails.stopped.all())

    block_size = scorer.block_size
    if plan.stop_after:
        block_size = min(block_size, _SHORT_BLOCK_OF_RESAMPLES if observed.replicate_rank else _SHORT_BLOCK)
    with progress_bar(plan.progress, arrangements.size, "permutations") as advance:
        permute(exceedances, range(0, arrangements.size, block_size), consume, plan, thread_safe, advance)

    interval = _monte_carlo_interval(tails, bands, arrangements.exact)
    counted = PValues.counted(
        tails.pvalues, interval, n_drawn=tails.n_drawn, enumerated=arrangements.exact, n_alike=scorer.n_alike
    )
    by_tail = counted.with_floor(floor_of(observed, directions, arrangements.exact))
    return PermutationRun(
        pvalues=replace(by_tail, formula=formula_of(observed, directions)).combine_tails(),
        tails=dict(zip(directions, by_tail.value.tolist(), strict=True)),
        null_distribution=np.frombuffer(values)[: tails.n_drawn.max()],
        observed=observed,
        scorer=scorer,
        data=data,
        setting=setting,
    )


def _exceedances(scorer: Scorer, arrangements: Arrangements, observed: Scores, directions: list[str]) -> _Exceedances:
    rank = observed.rank[0]
    # Counting also at both ends of the observed rank's Monte Carlo interval shows how far the noise of resampling can
    # move the p-value.
    ranks = np.append(rank, observed.replicate_rank.rank_bounds()) if observed.replicate_rank else observed.rank
    signs = np.array([1 if direction == "greater" else -1 for direction in directions])
    limits = signs[:, None] * ranks - tolerance_for(scorer, rank, arrangements)
    return _Exceedances(scorer, arrangements, rank, signs, limits)


def _monte_carlo_interval(tails: TailCounts, bands: TailCounts, exact: bool) -> tuple[Array, Array]:
    """The p-value's Monte Carlo interval. The errors of drawing permutations and resamples add in quadrature.

    The error of drawing permutations is given by Clopper and Pearson's interval.
    """
    share = tails.count / tails.n_drawn
    low, high = (share, share) if exact else clopper_pearson(tails.count, tails.n_drawn)
    if not bands.n_drawn.any():
        return low, high
    shares = bands.pvalues
    down = shares[:, 0] - shares.min(axis=1)
    up = shares.max(axis=1) - shares[:, 0]
    return np.maximum(share - np.hypot(share - low, down), 0), share + np.hypot(high - share, up)
