"""Prepivoting by simulation: compare a statistic with its replicates, a cache-sized batch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from .._constants import TIE
from .._estimation.groups import Batch
from .._estimation.pool import Ordering
from .._estimation.sampled import SampledBatch
from .._kernels.tally import Tally, empty_tally, size_of, tally
from .._numerics import BLOCK, Array, batches
from .._numerics.ties import Precision
from .._validation.dataset import Data
from ..statistics import BaseStatistic
from ..statistics._formula import GroupScorer
from ..statistics._scorer import Scores, Setting, TailFold
from ._rank_among_replicates import CountingRules, ReplicateRank
from ._rare_events import RareEvents, with_variances
from ._rounds import Rounds

MAX_REPLICATES = 10_000_000

#: Turns the (d, ...) ranks of a chunk of columns into running maxima, which continue from the weaker columns' maxima.
Carry = Callable[[Array], Array] | None
#: Maps groups, their t and a direction to the floor under a test's p-value.
FloorRule = Callable[[Batch, Array, str], Array]

# The sizes below count array elements. They were found by timing benchmarks/speed.py, and none changes a result.
# The target size of a block's samples, the target work of its replicates, and the most arrangements in a block.
_BLOCK_SAMPLES = 8 * BLOCK
_BLOCK_WORK = 512 * BLOCK
_LONGEST_BLOCK = 1024
# In a matrix product, this many elements of a sample take as long as one element of a replicate.
_PRODUCT_SPEED = 16
# A long sample does not fit in the cache anyway. Then _SHARING_COUNTS samples share each read of the resampling counts,
# if they fit in _LARGEST_BLOCK.
_LONG_SAMPLE = BLOCK / 8
_SHARING_COUNTS = 32
_LARGEST_BLOCK = 128 * BLOCK
# One sample's replicates are made in parts of about this size. The next two limit the replicates in a part.
_PART_VALUES = 16 * BLOCK
_SHORTEST_PART = 16
_LONGEST_PART = 2048
# A batch stays in the cache if its replicates take at most this many bytes, and its samples this many elements.
_BATCH_BYTES = 64 * BLOCK
_BATCH_SAMPLES = 4 * BLOCK
# A matrix product is efficient from this many rows. Long samples get that many if they fit in _LARGEST_BATCH.
_EFFICIENT_ROWS = 1024
_LARGEST_BATCH = 64 * BLOCK


def bind_within(wrapped: BaseStatistic, data: Data, setting: Setting, ordering: Ordering) -> GroupScorer:
    """Bind a wrapped statistic so that it can score replicates. The outermost prepivoter orders the units."""
    order = ordering if setting.order is None else setting.order
    scorer = wrapped.bind(data, replace(setting, order=order, depth=setting.depth + 1))
    assert isinstance(scorer, GroupScorer)
    return scorer


def folded_scores(scorer: GroupScorer, groups: Batch, fold: TailFold | None, carry: Carry) -> Scores:
    """Score the groups, fold the ranks, and then take their running maxima if a ``carry`` is given.

    A scorer of replicates does both to the statistic inside it, before it compares that with its replicates.
    """
    if isinstance(scorer, ReplicateScorer):
        return scorer(groups, carry)
    scores = scorer(groups)
    if fold:
        scores = fold.scores(scores)
    return scores._replace(rank=carry(scores.rank)) if carry else scores


class _ReplicateCounts(NamedTuple):
    """The results of comparing (..., members) data sets with their replicates.

    ``observed`` holds their ranks on the replicates' scale, ``tally`` the fields of a ``Tally`` as rows, and
    ``degenerate`` the number of their replicates that had no variance.
    """

    observed: Array
    tally: Array
    degenerate: Array

    def replicate_rank(self, rules: CountingRules) -> ReplicateRank:
        return ReplicateRank.from_tally(rules, self.observed, Tally(*self.tally), self.degenerate)


class ReplicateScorer(GroupScorer):
    """Ranks the wrapped statistic among replicates, which a subclass makes.

    Replicates come in rounds. Whether a data set gets another round depends on its own data alone, so the test stays
    exact. Ranks that differ by less than ``least_tie`` tie, however precise the wrapped statistic is.

    Attributes
    ----------
    single_first : whether replicates of permutations are first scored in single precision. That pass gives only counts.
        A permutation is scored again in double precision if its count is in doubt, or is too near the observed count to
        decide which is larger.
    guard : gives the floor under a test's p-value, in place of the replicates' own p-value.
    rare_events : moves the variances of the columns that need it, if any do.
    """

    inner: GroupScorer
    rank_spread = 1.0

    def __init__(
        self,
        statistic: BaseStatistic,
        inner: GroupScorer,
        setting: Setting,
        rules: CountingRules,
        rounds: Rounds,
        *,
        least_tie: float = 0,
        single_first: bool = False,
        guard: FloorRule | None = None,
        rare_events: RareEvents | None = None,
    ) -> None:
        self.n_replicates = rounds.typical_total * inner.n_replicates
        if self.n_replicates > MAX_REPLICATES:
            raise ValueError(
                f"This {type(statistic).__name__} is too large to finish: it needs {self.n_replicates:,} resamples or "
                f"draws for each permutation, and the limit is {MAX_REPLICATES:,}. Nested prepivoters multiply "
                "their counts: lower n_bootstrap, n_subsamples or n_draws, or remove a layer."
            )
        precision = Precision(least_tie, least_tie)
        if rules.break_ties:
            tie = max(TIE, least_tie)
            precision = Precision(np.maximum(inner.precision.of_spread, tie), tie)
        super().__init__(statistic, inner.observed[0], precision, inner.size)
        self.inner = inner
        self.pool = inner.pool
        self.replicate_size = inner.replicate_size
        self.reads_covariance = inner.reads_covariance
        self.unit_free = True
        self.well_conditioned = False
        self.single_first = single_first
        self.guard = guard
        self.rare_events = rare_events
        self._rounds = rounds
        self._separates_columns = setting.columns == "each"

        # Folded ranks have their evidence in the upper tail.
        self._fold = setting.fold
        self._tails = setting.alternative if rules.signed and not self._fold else "greater"
        self._rules = rules._replace(signed=False) if self._fold and self._fold.drops_sign else rules

        # If the order of the groups does not matter, arrangements that only swap groups should get the same replicates,
        # so that they tie.
        traits = statistic.traits
        weighs_alike = traits.contrast is None or traits.contrast.size == 2
        self._is_symmetric = traits.pure and weighs_alike and rules.break_ties and not self._rules.signed

    @property
    def block_size(self) -> int:
        by_memory = max(_BLOCK_SAMPLES / self.size, min(_LARGEST_BLOCK / self.size, _SHARING_COUNTS))
        by_time = _BLOCK_WORK / (self.n_replicates * (self.replicate_size + self.size / _PRODUCT_SPEED))
        if self.size > _LONG_SAMPLE:
            by_time = max(by_time, _SHARING_COUNTS)
        return max(int(min(by_memory, by_time, _LONGEST_BLOCK)), 1)

    def part_size(self, n: int) -> int:
        """How many of ``n`` replicates to make at once."""
        most = min(max(_PART_VALUES / self.replicate_size, _SHORTEST_PART), _LONGEST_PART)
        n_parts = ceil(n / most)
        return ceil(n / n_parts)

    def _batch_size(self, groups: SampledBatch, n: int, dtype: type) -> float:
        """How many data sets get ``n`` replicates at once. A separated column counts as its share of a data set."""
        share = len(groups.resolution) / len(self.pool.unit)
        size = self.inner.size * share
        width = self.replicate_size * share
        in_cache = min(_BATCH_BYTES / np.dtype(dtype).itemsize / (self.part_size(n) * width), _BATCH_SAMPLES / size)
        efficient = min(size / width, _EFFICIENT_ROWS / width, _LARGEST_BATCH / size)
        return float(max(in_cache, efficient))

    def replicates(self, groups: SampledBatch, round_number: int, dtype: type) -> Iterator[Batch]:
        """Yield one round's replicates of (P,) groups, in batches of the shape (P, part)."""
        raise NotImplementedError

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        return self.score(self.pool(arrangements), reference)

    def score(self, groups: SampledBatch, reference: Array | None) -> Scores:
        """Do as ``evaluate`` does, for groups that have already been estimated."""
        shape = groups.shape
        with np.errstate(all="ignore"):
            variance = self._moved_variances(groups)
            if self._separates_columns:
                shape = (len(groups.resolution), *shape)
                groups = groups.separated()
            if reference is not None:
                reference = np.broadcast_to(reference[..., None], shape)
            return self._score(groups, variance, reference, None, shape)

    def __call__(self, groups: Batch, carry: Carry = None) -> Scores:
        assert isinstance(groups, SampledBatch)
        return self._score(groups, self._moved_variances(groups), None, carry)

    def wrapped_ranks(self) -> Array:
        """The wrapped statistic's observed ranks, as they are compared with its replicates."""
        groups = self.pool(self.observed)
        return self._own_scores(groups, self._moved_variances(groups), None).rank

    def _moved_variances(self, groups: Batch) -> Array | None:
        return self.rare_events.variances(groups) if self.rare_events else None

    def _own_scores(self, groups: Batch, variance: Array | None, carry: Carry) -> Scores:
        """The wrapped statistic's scores. A corrected ``variance`` changes the rank, but not the reported value."""
        if variance is None:
            return self._inner_scores(groups, carry)

        def value() -> Array:
            with np.errstate(all="ignore"):
                return self.inner(groups).value()

        moved = with_variances(groups, variance, self.reads_covariance)
        return Scores(self._inner_scores(moved, carry).rank, value)

    def _inner_scores(self, groups: Batch, carry: Carry) -> Scores:
        return folded_scores(self.inner, groups, self._fold, carry)

    def _score(
        self,
        groups: SampledBatch,
        variance: Array | None,
        reference: Array | None,
        carry: Carry,
        shape: tuple[int, ...] = (),
    ) -> Scores:
        inner = self._own_scores(groups, variance, carry)
        columns = inner.rank.shape[: inner.rank.ndim - len(groups.shape)]
        observed = inner.rank.reshape(*columns, -1)

        resampled = groups
        if self._is_symmetric and carry is None and groups.parent is None:
            resampled = groups.canonical()
        single = self.single_first and (reference is not None or carry is not None)
        members = np.arange(observed.shape[-1])
        counted = self._count(resampled, members, observed, np.float32 if single else np.float64, carry)
        if single and reference is not None:
            self._recount_in_double(counted, resampled, observed, reference.reshape(observed.shape))

        scores = counted.replicate_rank(self._rules).reshape(shape or inner.rank.shape).scores(inner)
        if self.guard:
            return scores._replace(guard=partial(self.guard, groups, inner.rank))
        return scores

    def _recount_in_double(
        self, counted: _ReplicateCounts, groups: SampledBatch, observed: Array, reference: Array
    ) -> None:
        """Count again in double precision, in place, for each data set that single precision left in doubt."""
        in_doubt = (Tally(*counted.tally).unsure > 0) | counted.replicate_rank(self._rules).may_reach(reference)
        members = np.flatnonzero(_in_any_column(in_doubt))
        if len(members):
            again = self._count(groups, members, observed[..., members], np.float64, None)
            for part, settled in zip(counted, again, strict=True):
                part[..., members] = settled

    def _count(
        self, groups: SampledBatch, members: Array, observed: Array, dtype: type, carry: Carry
    ) -> _ReplicateCounts:
        """Compare some ``members`` of the flattened batch with their replicates. ``observed`` holds their ranks."""
        total = empty_tally(observed.shape)
        degenerate = np.zeros(observed.shape)
        # Ranks that have units are divided by the size of their first replicates.
        unit = np.zeros(observed.shape)
        is_double = dtype is np.float64

        def add(some: Array | slice, scores: Scores) -> None:
            own = observed[..., some]
            ranks = scores.rank
            if not self.inner.unit_free:
                if not unit[..., some].all():
                    unit[..., some] = size_of(ranks)
                own = own / unit[..., some]
                ranks = ranks / unit[..., some, None]
            total[..., some] += tally(own, ranks, moments=is_double or carry is not None)
            if scores.degenerate and is_double:
                degenerate[..., some] += scores.degenerate().sum(axis=-1)

        live = np.arange(len(members))
        for number, n in enumerate(self._rounds.sizes):
            if number:
                live = live[_in_any_column(self._beyond(Tally(*total))[..., live] < self._rounds.hits)]
            if not len(live):
                break
            for batch in batches(len(live), self._batch_size(groups, n, dtype)):
                # The first round covers every data set, and a slice saves copying them.
                some = live[batch] if number else batch
                for replicates in self.replicates(groups.samples(members[some]), number, dtype):
                    if self.rare_events:
                        replicates = self.rare_events.with_parent_variances(replicates, groups, members[some])
                    add(some, self._inner_scores(replicates, carry))
        return _ReplicateCounts(observed.copy() if self.inner.unit_free else observed / unit, total, degenerate)

    def _beyond(self, counts: Tally) -> Array:
        """How many replicates are as extreme as their data set."""
        above: Array = counts.n - counts.below
        if self._tails == "greater":
            return above
        if self._tails == "less":
            return counts.not_above
        return np.asarray(np.minimum(above, counts.not_above))


def _in_any_column(flags: Array) -> Array:
    """(members,) whether each member is flagged in any column of the (..., members) ``flags``."""
    return np.asarray(flags.reshape(-1, flags.shape[-1]).any(axis=0))
