"""Many columns at once, a chunk of them at a time: each one's own p-value, and those of Westfall and Young's steps."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._engine.run import tolerance_for
from .._kernels.tally import running_maximum
from .._numerics import BLOCK, Array, batches
from .._numerics.ties import Precision
from .._resampling.arrangements import Arrangements
from .._validation.dataset import Data
from .._validation.options import quietly
from ..statistics._scorer import Scorer, Scores, Setting, folded


def chunk_width(data: Data) -> int:
    """How many columns to make dense, and to score, at once."""
    return int(np.clip(4 * BLOCK / data.X.shape[0], 1, 1024))


def bind_columns(statistic: Any, data: Data, setting: Setting) -> Scorer:
    """A scorer of (d, P) ranks, on which large is extreme."""
    return statistic.bind(data, setting) if statistic.traits.of_estimates else _SampleColumns(statistic, data, setting)


class _SampleColumns(Scorer):
    """For statistics of whole samples, which are bound to one column at a time.

    A signed one is measured from zero, unless that is not the middle of its distribution, as for Mann and
    Whitney's U. Then it is measured from its mean over arrangements that don't depend on the labels.
    """

    def __init__(self, statistic: Any, data: Data, setting: Setting) -> None:
        self._scorers = [statistic.bind(data.columns(np.array([j])), setting) for j in range(len(data.names))]
        self._alternative, self._centres, first = setting.alternative, np.zeros((len(data.names), 1)), self._scorers[0]
        precision = Precision(
            np.array([scorer.precision.of_spread for scorer in self._scorers]), first.precision.of_value
        )
        super().__init__(statistic, data.design.labels, precision, first.size + len(data.names))
        if statistic.signed:
            sample = Arrangements(data.design.moves, 128, 0)
            ranks = np.array([scorer.evaluate(sample[range(sample.size)]).rank for scorer in self._scorers])
            ranks[~np.isfinite(ranks)] = 0
            mean = ranks.mean(axis=1, keepdims=True)
            self._centres = np.where(np.abs(mean) > 0.75 * ranks.std(axis=1, keepdims=True), mean, 0)

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        scores = [scorer.evaluate(arrangements) for scorer in self._scorers]
        rank = folded(np.array([s.rank for s in scores]) - self._centres, self.statistic.signed, self._alternative)
        return Scores(rank, lambda: np.array([s.value() for s in scores]))


class _Carry:
    """Takes running maxima over a chunk's columns, going on from the chunk before. Every chunk makes the same
    sequence of calls, and each call takes up where its counterpart left off."""

    def __init__(self, order: Array | None) -> None:
        self._order, self._before, self._now = order, iter(list[Array]()), list[Array]()

    def next_chunk(self) -> "_Carry":
        self._before, self._now = iter(self._now), []
        return self

    def __call__(self, ranks: Array) -> Array:
        ranks = np.require(ranks, requirements=["C", "W"]) if self._order is None else ranks[self._order]
        self._now.append(running_maximum(ranks, next(self._before, None))[-1].copy())
        return ranks


class _Limits(NamedTuple):
    """A chunk's observed ranks (d,), and for its columns and steps (2, d) the ranks to reach and least p-values."""

    rank: Array
    limits: Array
    least: Array


class Screen:
    """Flags (1 or 2, columns, P) the arrangements that are as extreme as the data, in each column and at each step.

    ``columns`` run from the weakest to the strongest. ``steps`` is None for no steps, "permuted" for maxima of the
    columns' own ranks, or "prepivoted" for a prepivoted maximum. If ``whole``, the columns must stay together.
    """

    def __init__(
        self,
        statistic: Any,
        data: Data,
        setting: Setting,
        arrangements: Arrangements,
        columns: Array,
        steps: str | None,
        whole: bool,
    ) -> None:
        self._statistic, self._data, self._setting = statistic, data, setting
        self._arrangements, self._steps = arrangements, steps
        n_chunks = 1 if whole else -(-len(columns) // chunk_width(data))
        # Repeating the weakest column makes all chunks alike, and changes no maximum.
        self._padding = -len(columns) % n_chunks
        self._chunks = np.append(np.repeat(columns[0], self._padding), columns).reshape(n_chunks, -1)
        self._order = None
        if whole:
            self._chunks, self._order = np.sort(self._chunks), np.argsort(np.argsort(columns))
        self._bound: dict[int, tuple[Scorer, Any]] = {}
        self._keeps = data.X.shape[0] * len(columns) <= 32 * BLOCK
        carry = _Carry(self._order)
        self._limits = [self._observe(i, carry.next_chunk()) for i in range(n_chunks)]
        self.least = np.concatenate([limits.least for limits in self._limits], axis=1)[:, self._padding :]
        self._batch = min(scorer.block_size for scorer in self._bind(0) if scorer)
        self.block_size = self._batch if self._keeps else self._batch * max(512 // self._batch, 1)

    def _bind(self, i: int) -> tuple[Scorer, Any]:
        """Chunks too large to keep are made dense again for each block."""
        if i in self._bound:
            return self._bound[i]
        data, joint = self._data.columns(self._chunks[i]), None
        with quietly():
            if self._steps == "prepivoted":
                joint = self._statistic.bind(data, replace(self._setting, columns="steps"))
            scorers = bind_columns(self._statistic, data, self._setting), joint
        if self._keeps:
            self._bound[i] = scorers
        return scorers

    def _score(self, own: Any, joint: Any, labels: Array, reference: Array | None, carry: _Carry) -> list[Scores]:
        """The columns' own scores, in order, and then the steps'."""
        with np.errstate(all="ignore"):
            groups = joint and joint.pool(labels)
            scores = own.score(groups, reference) if joint and own.rank_spread else own.evaluate(labels, reference)
            if not self._steps:
                return [scores]
            return [scores, joint(groups, carry) if joint else Scores(carry(scores.rank.copy()), scores.value)]

    def _in_order(self, values: Array) -> Array:
        return values if self._order is None else values[self._order]

    def _observe(self, i: int, carry: _Carry) -> _Limits:
        own, joint = self._bind(i)
        scores, *steps = self._score(own, joint, own.observed, None, carry)
        if scores.standing and i == len(self._chunks) - 1:
            scores.standing.warn_if_degenerate()
        rank = scores.rank[:, 0]
        tolerance = self._in_order(tolerance_for(own, rank, self._arrangements))
        limits, least = [self._in_order(rank) - tolerance], [self._in_order(_least(scores))]
        for step in steps:
            top = step.rank[:, 0]
            limits.append(top - (tolerance_for(joint, top, self._arrangements) if joint else tolerance))
            least.append(_least(step))
        return _Limits(rank, np.array(limits), np.array(least))

    def __call__(self, span: range) -> tuple[Array]:
        labels, parts = self._arrangements[span], batches(len(span), self._batch)
        flags = np.empty((1 + bool(self._steps), *self._chunks.shape, len(span)), bool)
        carries = [_Carry(self._order) for _ in parts]
        for i, (rank, limits, _) in enumerate(self._limits):
            own, joint = self._bind(i)
            for part, carry in zip(parts, carries, strict=True):
                scores, *steps = self._score(own, joint, labels[part], rank, carry.next_chunk())
                for row, ranks in enumerate([self._in_order(scores.rank), *(step.rank for step in steps)]):
                    np.greater_equal(ranks, limits[row, :, None], out=flags[row, i, :, part])
        # The observed arrangement counts itself, however a statistic rounds or randomizes.
        flags[..., (labels == self._data.design.labels).all(axis=1)] = True
        return (flags.reshape(len(flags), -1, len(span))[:, self._padding :],)


def _least(scores: Scores) -> Array:
    return scores.guard("greater")[0, :, 0] if scores.guard else np.zeros(len(scores.rank))
