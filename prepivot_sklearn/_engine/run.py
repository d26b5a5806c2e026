"""The one permutation loop: score arrangements, and count those that are as extreme as the data."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._kernels.tally import count_true
from .._numerics import Array
from .._numerics.proportions import clopper_pearson
from .._numerics.ties import spread_among
from .._resampling.arrangements import Arrangements
from .._resampling.blocks import run_blocks
from .._resampling.design import Design
from .._resampling.progress import progress_bar
from ..statistics._base import observe
from ..statistics._scorer import Scorer, Scores
from .plan import Plan

MAX_TOTAL_REPLICATES = 10**11


def arrangements_for(scorer: Scorer, design: Design, plan: Plan) -> Arrangements:
    """Those of a test, unless it could not finish."""
    arrangements = Arrangements(scorer.moves or design.moves, plan.n_permutations, plan.seed)
    if (total := arrangements.size * scorer.n_replicates) > MAX_TOTAL_REPLICATES:
        raise ValueError(
            f"This test is too large to finish: {arrangements.size:,} permutations of {scorer.n_replicates:,} "
            f"resamples or draws make {total:.1e}, and the limit is {MAX_TOTAL_REPLICATES:.0e}. Lower either."
        )
    return arrangements


def tolerance_for(scorer: Scorer, rank: Array, arrangements: Arrangements) -> Array:
    """Within how much of the observed ``rank`` another ties. The first few arrangements show the ranks' spread."""
    spread = scorer.rank_spread or spread_among(
        rank, scorer.evaluate(arrangements[range(min(arrangements.size, 24))]).rank
    )
    return scorer.precision.tolerance(rank, spread)


class Tails:
    """For each of several hypotheses, the ``count`` of extreme arrangements among the ``n_drawn``.

    With ``stop_after`` = h, one stops at its h-th, after L draws, and p = h/L (Besag and Clifford, 1991).
    """

    def __init__(self, shape: Any, stop_after: int | None, exact: bool) -> None:
        self._stop_after, self._exact = np.inf if exact or stop_after is None else stop_after, exact
        self.count, self.n_drawn = np.zeros(shape, np.int64), np.zeros(shape, np.int64)

    @property
    def stopped(self) -> Array:
        return self.count >= self._stop_after

    def add(self, extreme: Array, which: Any = ...) -> None:
        """Count (..., P) flags, for some of the hypotheses."""
        hits, drawn = count_true(extreme), extreme.shape[-1]
        if self._stop_after < np.inf:
            room = self._stop_after - self.count[which]
            drawn, ends = np.where(room > 0, drawn, 0), (room > 0) & (hits >= room)
            drawn[ends] = 1 + np.argmax(np.cumsum(extreme[ends], axis=-1) >= room[ends, None], axis=-1)
            hits = np.minimum(hits, room)
        self.count[which] += hits
        self.n_drawn[which] += drawn

    @property
    def pvalues(self) -> Array:
        """The share of all arrangements, or of the random ones together with the observed."""
        own = ~(self.stopped | self._exact)
        return (self.count + own) / (self.n_drawn + own)


def permute(
    work: Callable[[range], Any],
    spans: range,
    consume: Callable[..., Any],
    plan: Plan,
    thread_safe: bool,
    advance: Any,
) -> None:
    """Give ``consume`` each block's flags (..., P), and what else ``work`` returns, until it returns True."""

    def take(result: tuple[Array, ...]) -> Any:
        advance(result[0].shape[-1])
        return consume(*result)

    run_blocks(work, spans, take, n_jobs=plan.n_jobs, thread_safe=thread_safe)


@dataclass(frozen=True)
class _Comparison:
    """What a worker is sent. ``limits`` (tails, m) are to be reached, once ranks are multiplied by ``signs``."""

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
        return flags | (arrangements == self.scorer.observed).all(axis=1), scores.value()


class Counted(NamedTuple):
    """What one test found. ``tails`` holds the one-sided p-value of each direction that was counted."""

    pvalue: float
    interval: tuple[float, float]
    tails: dict[str, float]
    null_distribution: Array
    exact: bool
    observed: Scores


def run_test(scorer: Scorer, design: Design, plan: Plan, signed: bool, thread_safe: bool) -> Counted:
    """The p-value of one tail, or twice the smaller of two."""
    directions = plan.directions(signed)
    arrangements, observed = arrangements_for(scorer, design, plan), observe(scorer)
    rank, standing = observed.rank[0], observed.standing
    # Counting also at both ends of the observed rank's own interval shows how far resampling can move the p-value.
    bounds = np.ravel(standing.rank_bounds()) if standing else np.empty(0)
    signs = np.array([1 if direction == "greater" else -1 for direction in directions])
    limits = signs[:, None] * np.append(rank, bounds) - tolerance_for(scorer, rank, arrangements)
    tails, bands = Tails(len(signs), plan.stop_after, arrangements.exact), Tails(limits.shape, None, exact=True)
    values = array("d")

    def consume(flags: Array, block: Array) -> bool:
        values.frombytes(block.astype(float).tobytes())
        tails.add(flags[:, 0])
        bands.add(flags)
        return bool(tails.stopped.all())

    # Work past an early stop is wasted, so blocks are kept shorter when one may come.
    size = min(scorer.block_size, 64 if standing else 512) if plan.stop_after else scorer.block_size
    with progress_bar(plan.progress, arrangements.size, "permutations") as advance:
        work = _Comparison(scorer, arrangements, rank, signs, limits)
        permute(work, range(0, arrangements.size, size), consume, plan, thread_safe, advance)

    found = np.array([tails.pvalues, *_monte_carlo_interval(tails, bands.pvalues, arrangements.exact)]).T
    for row, direction in zip(found, directions, strict=True):
        if observed.guard:
            np.maximum(row, observed.guard(direction)[:, 0], out=row)
    pvalue, low, high = np.minimum(len(signs) * found[found[:, 0].argmin()], 1).tolist()
    null = np.frombuffer(values)[: tails.n_drawn.max()]
    return Counted(
        pvalue,
        (min(low, pvalue), max(high, pvalue)),
        dict(zip(directions, found[:, 0].tolist(), strict=True)),
        null,
        arrangements.exact,
        observed,
    )


def _monte_carlo_interval(tails: Tails, bands: Array, exact: bool) -> tuple[Array, Array]:
    """The errors from drawing permutations (Clopper and Pearson's) and from drawing resamples, added in squares."""
    share = tails.count / tails.n_drawn
    low, high = (share, share) if exact else clopper_pearson(tails.count, tails.n_drawn)
    down, up = bands[:, 0] - bands.min(axis=1), bands.max(axis=1) - bands[:, 0]
    return np.maximum(share - np.hypot(share - low, down), 0), share + np.hypot(high - share, up)
