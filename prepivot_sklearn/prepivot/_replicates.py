"""Prepivoting by simulation: compare a statistic with its replicates, a cache-sized batch at a time."""

from collections.abc import Iterator

import numpy as np
from sklearn.utils import gen_batches

from .._numerics import Array
from .._numerics.ties import Precision
from ..parameters._groups import Groups, SampledGroups
from ..statistics import BaseStatistic
from ..statistics._scorer import GroupScorer, Scores
from ._base import WrappingScorer
from ._tally import Standing, Tally

MAX_REPLICATES = 10_000_000
_BATCH_VALUES = 2**19
_BATCH_NANOSECONDS = 3e7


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
        in_cache = min(_BATCH_VALUES / (self.part_size * inner.replicate_size), 2**18 / inner.size)
        # Long samples leave the cache anyway, and a product needs some arrangements to be efficient.
        efficient = min(2**23 / inner.size, 256 / inner.replicate_size) if inner.size > 2**12 else 1
        self._batch = int(max(min(in_cache, _BATCH_NANOSECONDS / self.nanoseconds), min(efficient, 32), 1))

    @property
    def block_size(self) -> int:
        return self._batch

    def replicates(self, groups: SampledGroups, single: bool) -> Iterator[Groups]:
        """Batches (P, part) of replicates of (P,) groups."""
        raise NotImplementedError

    def __call__(self, groups: Groups) -> Scores:
        assert isinstance(groups, SampledGroups)
        observed = self.inner(groups).rank
        flat = observed.reshape(*observed.shape[: observed.ndim - len(groups._shape)], -1)
        members = np.arange(flat.shape[-1])
        parts = [
            self._standing(groups._samples(members[batch]), flat[..., batch], self._screen)
            for batch in gen_batches(len(members), self._batch)
        ]
        fields = (
            np.concatenate(field, axis=-1).reshape(observed.shape) for field in zip(*parts, strict=True)
        )
        return Standing(*fields).scores(self._n, self._break_ties)

    def _standing(self, groups: SampledGroups, observed: Array, single: bool) -> Standing:
        """Screen in single precision, if allowed, and settle in double any count that is in doubt."""
        tally = Tally(observed, self.inner.precision, self.inner.unit_free)
        for replicates in self.replicates(groups, single):
            tally.add(self.inner(replicates).rank)
        standing = tally.standing()
        if single and len(unsure := np.flatnonzero(standing.unsure)):
            settled = self._standing(groups._samples(unsure), observed[unsure], False)
            for field, value in zip(standing, settled, strict=True):
                field[unsure] = value
        return standing
