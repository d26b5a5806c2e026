"""The permutation loop: choosing the arrangements, the tolerance for ties, and running the blocks in order."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._numerics import Array
from .._numerics.ties import spread_among
from .._resampling.arrangements import Arrangements
from .._resampling.blocks import run_blocks
from .._resampling.design import Design
from ..statistics._scorer import Scorer, Scores, nan_error
from .arguments import last_step
from .plan import Plan

MAX_TOTAL_REPLICATES = 10**11
# This many arrangements estimate the spread of the ranks well enough for a tolerance that is 1e-10 times the spread.
_SHOW_THE_SPREAD = 24

_Block = TypeVar("_Block", bound=tuple[Array, ...])


def arrangements_for(scorer: Scorer, design: Design, plan: Plan) -> Arrangements:
    """The arrangements that a test will score. A test that is too large to finish is refused."""
    arrangements = Arrangements(scorer.moves or design.moves, plan.n_permutations, plan.seed)
    total = arrangements.size * scorer.n_replicates
    if total > MAX_TOTAL_REPLICATES:
        raise ValueError(
            f"This test is too large to finish: {arrangements.size:,} permutations of {scorer.n_replicates:,} "
            f"resamples or draws make {total:.1e}, and the limit is {MAX_TOTAL_REPLICATES:.0e}. Lower either."
        )
    return arrangements


def check_comparable(scorer: Scorer, observed: Scores) -> None:
    """Refuse a statistic that is NaN on the data. No permutation would reach it, and p would be the least possible."""
    if np.isnan(observed.rank).any():
        raise nan_error(type(scorer.statistic).__name__)


def tolerance_for(scorer: Scorer, rank: Array, arrangements: Arrangements) -> Array:
    """The tolerance within which another rank counts as tied with the observed ``rank``."""
    if scorer.rank_spread:
        return scorer.precision.tolerance(rank, scorer.rank_spread)
    first_few = arrangements[range(min(arrangements.size, _SHOW_THE_SPREAD))]
    spread = spread_among(rank, scorer.evaluate(first_few).rank)
    if last_step(scorer.statistic).traits.pivotal:
        # A pivotal statistic has a scale of 1, even on tied data where all its values are zero but for rounding.
        spread = np.maximum(spread, 1)
    return scorer.precision.tolerance(rank, spread)


def permute(
    work: Callable[[range], _Block],
    spans: range,
    consume: Callable[..., bool],
    plan: Plan,
    thread_safe: bool,
    advance: Callable[[int], object],
) -> None:
    """Run ``work`` on each block, and pass the results to ``consume`` in order, until ``consume`` returns True.

    The first result of ``work`` is the block's (..., P) flags. ``advance`` is told how many arrangements were done.
    """

    def take(block: _Block) -> bool:
        advance(block[0].shape[-1])
        return consume(*block)

    run_blocks(work, spans, take, n_jobs=plan.n_jobs, thread_safe=thread_safe)
