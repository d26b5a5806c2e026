"""Prepivoting by simulation: compare a statistic with its replicates, a cache-sized batch at a time."""

from collections.abc import Iterator

import numpy as np

from .._numerics import Array, batches
from .._numerics.ties import Precision
from ..parameters._groups import Groups, SampledGroups
from ..statistics import BaseStatistic
from ..statistics._scorer import GroupScorer, Scores
from ._base import WrappingScorer
from ._tally import Standing, Tally

MAX_REPLICATES = 10_000_000
_BATCH_VALUES = 2**21
_BLOCK_NANOSECONDS = 2e8


class ReplicateScorer(WrappingScorer):
    """Ranks the wrapped statistic among ``n`` replicates, which a subclass makes in parts of ``part_size``."""

    def __init__(
        self, statistic: BaseStatistic, inner: GroupScorer, n: int, nanoseconds: float, break_ties: bool
    ) -> None:
        super().__init__(statistic, inner)
        self.n_replicates = n * inner.n_replicates
        if self.n_replicates > MAX_REPLICATES:
            raise ValueError(
                f"This {type(statistic).__name__} is too large to finish: it needs {self.n_replicates:,} resamples or "
                f"draws for each permutation, and the limit is {MAX_REPLICATES:,}. Nested prepivoters multiply "
                "their counts: lower n_bootstrap, n_subsamples or n_draws, or remove a layer."
            )
        self._n, self._break_ties = n, break_ties
        self._screen = inner.single
        self.single = False
        self.replicate_nanoseconds = inner.nanoseconds + n * nanoseconds
        self.nanoseconds = self.replicate_nanoseconds
        # Only the distance is ever left in single precision; it moves a rank by less than this.
        rounding = 1e-5 if self._screen else 1e-9
        self.precision = Precision(max(inner.precision.of_spread, rounding), rounding)
        if not break_ties:
            self.precision = Precision(0, 0)

        n_parts = int(np.ceil(n / max(_BATCH_VALUES // inner.replicate_size, 16)))
        self.part_size = -(-n // n_parts)
        in_cache = min(_BATCH_VALUES * (1 + self._screen) / (self.part_size * inner.replicate_size), 2**19 / inner.size)
        # Long samples leave the cache anyway, and a product needs some arrangements to be efficient.
        efficient = min(2**23 / inner.size, 256 / inner.replicate_size) if inner.size > 2**12 else 1
        self._batch = int(max(min(in_cache, _BLOCK_NANOSECONDS / self.nanoseconds), min(efficient, 32), 1))

    @property
    def block_size(self) -> int:
        n_batches = min(_BLOCK_NANOSECONDS / self.nanoseconds, 2**20 / self.size, 2048) // self._batch
        return self._batch * max(int(n_batches), 1)

    def replicates(self, groups: SampledGroups, single: bool) -> Iterator[Groups]:
        """Batches (P, part) of replicates of (P,) groups."""
        raise NotImplementedError

    def __call__(self, groups: Groups) -> Scores:
        assert isinstance(groups, SampledGroups)
        inner = self.inner(groups)
        observed = inner.rank
        flat = observed.reshape(*observed.shape[: observed.ndim - len(groups._shape)], -1)
        standing = self._standing(groups, np.arange(flat.shape[-1]), flat, self._screen)
        # Counts that single precision left in doubt are settled in double.
        if len(unsure := np.flatnonzero(standing.unsure)):
            for field, settled in zip(standing, self._standing(groups, unsure, flat[unsure], False), strict=True):
                field[unsure] = settled
        standing = Standing(*(field.reshape(observed.shape) for field in standing))
        return standing.scores(self._n, self._break_ties)._replace(inner=inner)

    def _standing(self, groups: SampledGroups, members: Array, observed: Array, single: bool) -> Standing:
        """For some members of the flattened batch, whose ranks are ``observed`` (..., members)."""
        parts = []
        for batch in batches(len(members), self._batch):
            tally = Tally(observed[..., batch], self.inner.precision, self.inner.unit_free)
            for replicates in self.replicates(groups._samples(members[batch]), single):
                tally.add(self.inner(replicates).rank)
            parts.append(tally.standing())
        return Standing(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))
