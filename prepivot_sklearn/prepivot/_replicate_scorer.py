"""Prepivoting by simulation: compare a statistic with its replicates, a cache-sized batch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from .._estimation.groups import Batch
from .._estimation.pool import Ordering
from .._estimation.sampled import Sampled
from .._kernels.tally import FIELDS, size_of, tally
from .._numerics import BLOCK, Array, batches
from .._numerics.ties import Precision
from .._validation.dataset import Data
from ..statistics._formula import Carry, GroupScorer
from ..statistics._scorer import Scores, Setting
from ._rank_among_replicates import Rules, Standing

MAX_REPLICATES = 10_000_000


def bind_within(prepivoter: Any, data: Data, setting: Setting, ordering: Ordering) -> Any:
    """The scorer of the wrapped statistic, ready for replicates. The outermost layer orders the units."""
    order = ordering if setting.order is None else setting.order
    return prepivoter.traits.wrapped.bind(data, replace(setting, order=order, depth=setting.depth + 1))


class ReplicateScorer(GroupScorer):
    """Ranks the wrapped statistic among replicates, which a subclass makes.

    They come in ``rounds``. A data set gets the next while fewer than ``hits`` of its replicates lie beyond it.
    That reads its own data alone, so the test stays exact.

    If ``screens``, replicates of permutations are first scored in single precision. That gives only their counts.
    Any permutation whose count is in doubt, or too like the observed one's to place it, is scored again in double.
    """

    inner: GroupScorer
    rank_spread = 1.0
    # Maps groups, their t and a direction to a guard, in place of the replicates' own p-value.
    guard: Callable[[Batch, Array, str], Array] | None = None

    def __init__(
        self, statistic: Any, inner: GroupScorer, setting: Setting, rules: Rules, rounds: list[int], hits: int = 0
    ) -> None:
        self.n_replicates = (rounds[0] + 3 * hits * (len(rounds) - 1)) * inner.n_replicates
        if self.n_replicates > MAX_REPLICATES:
            raise ValueError(
                f"This {type(statistic).__name__} is too large to finish: it needs {self.n_replicates:,} resamples or "
                f"draws for each permutation, and the limit is {MAX_REPLICATES:,}. Nested prepivoters multiply "
                "their counts: lower n_bootstrap, n_subsamples or n_draws, or remove a layer."
            )
        precision = Precision(np.maximum(inner.precision.of_spread, 1e-9), 1e-9)
        super().__init__(statistic, inner.observed[0], precision if rules.break_ties else Precision(0, 0), inner.size)
        self.inner, self.pool, self.replicate_size = inner, inner.pool, inner.replicate_size
        self.unit_free, self.well_conditioned, self.reads_covariance = True, False, inner.reads_covariance
        folds = bool(setting.columns)
        self._rules = rules._replace(signed=rules.signed and not (folds and setting.alternative == "two-sided"))
        # Where the groups' order means nothing, mirror images should get the same replicates, and so tie.
        traits = statistic.traits
        unordered = traits.pure and not self._rules.signed and (traits.contrast is None or traits.contrast.size == 2)
        self._is_symmetric = unordered and rules.break_ties
        self._tails = "greater" if folds or not rules.signed else setting.alternative
        self._setting, self.rounds, self._hits, self.screens = setting, rounds, hits, False

    @property
    def block_size(self) -> int:
        work = self.n_replicates * (self.replicate_size + self.size / 16)
        # Long samples leave the cache anyway, and then share the reading of their counts.
        by_memory = max(8 * BLOCK / self.size, min(128 * BLOCK / self.size, 32))
        return int(np.clip(min(by_memory, max(512 * BLOCK / work, 32 * (self.size > BLOCK / 8))), 1, 1024))

    def part_size(self, n: int) -> int:
        """How many of ``n`` replicates to make at once."""
        return ceil(n / ceil(n / min(max(16 * BLOCK / self.replicate_size, 16), 2048)))

    def replicates(self, groups: Sampled, round_number: int, dtype: type) -> Iterator[Batch]:
        """Batches (P, part) of one round's replicates of (P,) groups."""
        raise NotImplementedError

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        return self.score(self.pool(arrangements), reference)

    def score(self, groups: Sampled, reference: Array | None) -> Scores:
        """The same, for groups that are made already."""
        with np.errstate(all="ignore"):
            by_column = self._setting.columns == "each"
            shape = (len(groups.resolution), *groups.shape) if by_column else groups.shape
            reference = None if reference is None else np.broadcast_to(reference[..., None], shape)
            return self._score(groups.separated() if by_column else groups, reference, None, shape)

    def __call__(self, groups: Batch, carry: Carry = None) -> Scores:
        assert isinstance(groups, Sampled)
        return self._score(groups, None, carry)

    def _score(self, groups: Sampled, reference: Array | None, carry: Carry, shape: Any = None) -> Scores:
        inner, given = self.inner(groups, carry), groups
        observed = inner.rank.reshape(*inner.rank.shape[: inner.rank.ndim - len(groups.shape)], -1)
        members, single = np.arange(observed.shape[-1]), self.screens and (reference is not None or carry is not None)
        if self._is_symmetric and carry is None and groups.parent is None:
            groups = groups.canonical()
        state = self._tally(groups, members, observed, np.float32 if single else np.float64, carry)
        if single and reference is not None:
            near = Standing.of(self._rules, *state).may_reach(reference.reshape(observed.shape))
            doubt = (state[1][FIELDS.index("unsure")] > 0) | near
            if len(members := np.flatnonzero(doubt.reshape(-1, len(members)).any(axis=0))):
                again = self._tally(groups, members, observed[..., members], np.float64, None)
                for part, settled in zip(state, again, strict=True):
                    part[..., members] = settled
        scores = Standing.of(self._rules, *state).reshape(shape or inner.rank.shape).scores(inner)
        return scores._replace(guard=partial(self.guard, given, inner.rank)) if self.guard else scores

    def _tally(self, groups: Sampled, members: Array, observed: Array, dtype: type, carry: Carry) -> list[Array]:
        """For some members of the flattened batch: their ranks (..., members) on the replicates' scale, their
        tally, and their count of degenerate replicates."""
        total, degenerate = np.zeros((len(FIELDS), *observed.shape)), np.zeros(observed.shape)
        unit, live = np.zeros(observed.shape), np.arange(len(members))
        # A batch stays in the cache, unless the samples are long: a product needs some arrangements to be efficient.
        # Separated columns each take their share of the room.
        share = len(groups.resolution) / len(self.pool.unit)
        size, width = self.inner.size * share, self.replicate_size * share
        efficient = min(size / width, 1024 / width, 64 * BLOCK / size)
        for number, n in enumerate(self.rounds):
            in_cache = min(64 * BLOCK / np.dtype(dtype).itemsize / (self.part_size(n) * width), 4 * BLOCK / size)
            for batch in batches(len(live), max(in_cache, efficient)):
                some = live[batch] if number else batch
                for replicates in self.replicates(groups.samples(members[some]), number, dtype):
                    scores = self.inner(replicates, carry)
                    own, ranks = observed[..., some], scores.rank
                    if not self.inner.unit_free:
                        unit[..., some] = unit[..., some] if unit[..., some].all() else size_of(ranks)
                        own, ranks = own / unit[..., some], ranks / unit[..., some, None]
                    total[..., some] += tally(own, ranks, moments=dtype is np.float64 or carry is not None)
                    if scores.degenerate and dtype is np.float64:
                        degenerate[..., some] += scores.degenerate().sum(axis=-1)
            tails = {"greater": total[0] - total[1], "less": total[2]}
            beyond = tails[self._tails] if self._tails in tails else np.minimum(*tails.values())
            live = live[(beyond[..., live] < self._hits).reshape(-1, len(live)).any(axis=0)]
            if not len(live):
                break
        return [observed.copy() if self.inner.unit_free else observed / unit, total, degenerate]
