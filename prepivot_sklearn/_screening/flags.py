"""Flagging the arrangements that are as extreme as the data, in each column and at each step-down maximum."""

from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from .._defaults.screen import ColumnTest
from .._engine.loop import tolerance_for
from .._engine.pvalues import Floor, floor_of
from .._kernels.tally import running_maximum
from .._numerics import BLOCK, Array, batches
from .._resampling.arrangements import Arrangements
from .._validation.dataset import Data
from .._validation.options import quietly
from ..prepivot._mean_steps import MeanStepScorer
from ..prepivot._replicate_scorer import ReplicateScorer, folded_scores
from ..statistics._formula import GroupScorer
from ..statistics._scorer import Scorer, Scores, Setting, TailFold
from .scorers import bind_columns, chunk_width, with_fold

# Up to this many values, all chunks are kept dense and bound. Beyond it, each chunk is rebuilt for every block of
# arrangements, and a block must be this long for that to pay.
_MOST_KEPT = 32 * BLOCK
_LONG_BLOCK = 512


@dataclass(frozen=True)
class ScreenTask:
    """Everything that is needed to score the permutations of a screen.

    Attributes
    ----------
    test, data, setting, arrangements : the statistics, the data and setting to bind them to, and the arrangements.
    order : the units' order in any resamples, which must be the same in every chunk.
    counts_maxima : whether the steps' maxima are counted too.
    score_columns_together : whether the columns must be scored together, and not in chunks.
    two_tailed : whether the columns' ranks have a sign, so that each tail is counted.
    """

    test: ColumnTest
    data: Data
    setting: Setting
    arrangements: Arrangements
    order: Array | None
    counts_maxima: bool
    score_columns_together: bool
    two_tailed: bool

    @property
    def tails(self) -> list[str]:
        """The tails to count for each column. Unsigned ranks have only the upper tail."""
        return ["greater", "less"] if self.two_tailed else ["greater"]


class _ChunkScorers(NamedTuple):
    """The scorer of a chunk's ``own`` columns, and of their maxima if those are prepivoted."""

    own: Scorer
    maxima: GroupScorer | None

    @property
    def block_size(self) -> int:
        """The number of arrangements to score at once."""
        if isinstance(self.maxima, MeanStepScorer):
            # That scorer makes many calls for each block, so a longer block pays even if the scores leave the cache.
            return min(2 * self.own.block_size, self.maxima.block_size)
        return min(scorer.block_size for scorer in self if scorer)


class _ChunkScores(NamedTuple):
    """The scores of a chunk's ``own`` columns, and of its ``steps`` if there are any."""

    own: Scores
    steps: Scores | None


class _Observed(NamedTuple):
    """A chunk's observed ``rank`` (d,), and each count's (counts, d) ranks to reach, floors, and floors' sources."""

    rank: Array
    limits: Array
    least: Array
    source: Array


class _CarriedMaxima:
    """Takes running maxima over a chunk's columns, continuing from the previous chunk.

    Every chunk makes the same sequence of calls, and each call continues from the matching call of the previous chunk.
    """

    def __init__(self, order: Array | None) -> None:
        self._order = order
        self._before: list[Array] = []
        self._now: list[Array] = []

    def next_chunk(self) -> "_CarriedMaxima":
        self._before = self._now
        self._now = []
        return self

    @property
    def start(self) -> Array | None:
        """The maxima that the next call will go on from. In the first chunk there are none."""
        return self._before[len(self._now)] if self._before else None

    def __call__(self, ranks: Array) -> Array:
        ranks = np.require(ranks, requirements=["C", "W"]) if self._order is None else ranks[self._order]
        maxima = running_maximum(ranks, self.start)
        self._now.append(maxima[-1].copy())
        return ranks


class ColumnExceedances:
    """Flags the arrangements that are as extreme as the data, in an array of shape (counts, columns, P).

    ``columns`` run from the weakest to the strongest. There is one count for each tail, and then one for the step-down
    maxima if they are used.

    Attributes
    ----------
    floor : (counts, columns) the floor that the statistic sets under each count.
    block_size : the number of arrangements to flag at once.
    """

    def __init__(self, task: ScreenTask, columns: Array) -> None:
        self._task = task
        n_chunks = 1 if task.score_columns_together else ceil(len(columns) / chunk_width(task.data))
        # Repeating the weakest column makes all chunks alike, and changes no maximum.
        self._padding = -len(columns) % n_chunks
        self._chunks = np.append(np.repeat(columns[0], self._padding), columns).reshape(n_chunks, -1)
        self._order = None
        if task.score_columns_together:
            # The columns stay as they lie in the data, and their scores are sorted.
            self._chunks = np.sort(self._chunks)
            self._order = np.argsort(np.argsort(columns))
        self._kept: dict[int, _ChunkScorers] = {}
        self._keeps = task.data.X.shape[0] * len(columns) <= _MOST_KEPT

        carry = _CarriedMaxima(self._order)
        self._observed = [self._observe(chunk, carry.next_chunk()) for chunk in range(n_chunks)]
        least = np.concatenate([observed.least for observed in self._observed], axis=1)
        source = np.concatenate([observed.source for observed in self._observed], axis=1)
        self.floor = Floor(least[:, self._padding :], source[:, self._padding :])

        self._batch = self._bind(0).block_size
        self.block_size = self._batch if self._keeps else self._batch * max(_LONG_BLOCK // self._batch, 1)

    def __call__(self, span: range) -> tuple[Array]:
        arrangements = self._task.arrangements[span]
        parts = batches(len(span), self._batch)
        carries = [_CarriedMaxima(self._order) for _ in parts]
        flags = np.empty((len(self._observed[0].limits), *self._chunks.shape, len(span)), bool)
        for chunk, observed in enumerate(self._observed):
            bound = self._bind(chunk)
            for part, carry in zip(parts, carries, strict=True):
                scored = self._score(bound, arrangements[part], observed.rank, carry.next_chunk())
                for count, ranks in enumerate(self._counted_ranks(scored)):
                    np.greater_equal(ranks, observed.limits[count, :, None], out=flags[count, chunk, :, part])
        # The observed arrangement counts itself, however a statistic rounds or randomizes.
        flags[..., (arrangements == self._task.data.design.observed).all(axis=1)] = True
        return (flags.reshape(len(flags), -1, len(span))[:, self._padding :],)

    def _bind(self, chunk: int) -> _ChunkScorers:
        if chunk in self._kept:
            return self._kept[chunk]
        task = self._task
        data = task.data.columns(self._chunks[chunk])
        maxima = None
        with quietly():
            if task.counts_maxima and task.test.maxima is not None:
                of_steps = replace(task.setting, columns="steps", order=task.order)
                scorer = task.test.maxima.bind(data, with_fold(of_steps, task.test.maxima))
                assert isinstance(scorer, GroupScorer)
                maxima = scorer
            bound = _ChunkScorers(bind_columns(task.test.statistic, data, task.setting, task.test.doubles_tail), maxima)
        if self._keeps:
            self._kept[chunk] = bound
        return bound

    def _score(
        self, bound: _ChunkScorers, arrangements: Array, reference: Array | None, carry: _CarriedMaxima
    ) -> _ChunkScores:
        with np.errstate(all="ignore"):
            if bound.maxima is None:
                own = bound.own.evaluate(arrangements, reference)
                if not self._task.counts_maxima:
                    return _ChunkScores(own, None)
                sizes = np.abs(own.rank) if self._task.two_tailed else own.rank.copy()
                return _ChunkScores(own, Scores(carry(sizes), own.value))
            if isinstance(bound.maxima, MeanStepScorer):
                return _ChunkScores(
                    bound.own.evaluate(arrangements, reference), bound.maxima.steps(arrangements, carry)
                )
            groups = bound.maxima.pool(arrangements)
            if isinstance(bound.own, ReplicateScorer):
                own = bound.own.score(groups, reference)
            else:
                own = bound.own.evaluate(arrangements, reference)
            fold = TailFold(bound.maxima.statistic.signed, self._task.setting.alternative)
            return _ChunkScores(own, folded_scores(bound.maxima, groups, fold, carry))

    def _counted_ranks(self, scored: _ChunkScores) -> list[Array]:
        """For each count, (d, P) ranks on which large is extreme."""
        ranks = [self._in_order(scored.own.rank)]
        if self._task.two_tailed:
            ranks.append(-ranks[0])
        if scored.steps:
            ranks.append(scored.steps.rank)
        return ranks

    def _in_order(self, values: Array) -> Array:
        return values if self._order is None else values[self._order]

    def _observe(self, chunk: int, carry: _CarriedMaxima) -> _Observed:
        bound = self._bind(chunk)
        scored = self._score(bound, bound.own.observed, None, carry)
        is_strongest = chunk == len(self._chunks) - 1
        if scored.own.replicate_rank and is_strongest:
            scored.own.replicate_rank.warn_if_degenerate()

        rank = scored.own.rank[:, 0]
        tolerance = self._in_order(tolerance_for(bound.own, rank, self._task.arrangements))
        limits = np.array(self._counted_ranks(scored))[..., 0] - tolerance
        enumerated = self._task.arrangements.exact
        own = floor_of(scored.own, self._task.tails, enumerated)
        least, source = (self._in_order(np.transpose(part)).T for part in (own.value, own.source))
        if scored.steps:
            of_steps = floor_of(scored.steps, ["greater"], enumerated)
            least = np.vstack([least, of_steps.value])
            source = np.vstack([source, of_steps.source])
        if scored.steps and bound.maxima:
            top = scored.steps.rank[:, 0]
            limits[-1] = top - tolerance_for(bound.maxima, top, self._task.arrangements)
        return _Observed(rank, limits, least, source)
