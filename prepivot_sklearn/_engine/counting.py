"""Counting the arrangements that are as extreme as the data, and turning the counts into p-values."""

from types import EllipsisType

import numpy as np

from .._kernels.tally import count_true
from .._numerics import Array

#: An index that selects some of the hypotheses.
Which = EllipsisType | Array | tuple[slice | Array, ...]


class TailCounts:
    """For each of several hypotheses, the ``count`` of extreme arrangements among the ``n_drawn``.

    With ``stop_after`` = h, a hypothesis stops at its h-th extreme arrangement. If that takes L draws, its p-value is
    h/L (Besag and Clifford, 1991).
    """

    def __init__(self, shape: int | tuple[int, ...], stop_after: int | None, exact: bool) -> None:
        self._stop_after = None if exact else stop_after
        self._exact = exact
        self.count = np.zeros(shape, np.int64)
        self.n_drawn = np.zeros(shape, np.int64)

    @property
    def stopped(self) -> Array:
        if self._stop_after is None:
            return np.zeros(self.count.shape, bool)
        return self.count >= self._stop_after

    def add(self, extreme: Array, which: Which = ...) -> None:
        """Count a block of (..., P) flags of extreme arrangements, for the hypotheses that ``which`` selects."""
        hits = count_true(extreme)
        if self._stop_after is None:
            self.count[which] += hits
            self.n_drawn[which] += extreme.shape[-1]
            return
        room = self._stop_after - self.count[which]
        drawn = np.where(room > 0, extreme.shape[-1], 0)
        ends = (room > 0) & (hits >= room)
        drawn[ends] = 1 + np.argmax(np.cumsum(extreme[ends], axis=-1) >= room[ends, None], axis=-1)
        self.count[which] += np.minimum(hits, room)
        self.n_drawn[which] += drawn

    @property
    def pvalues(self) -> Array:
        """The share of extreme arrangements. A random sample that did not stop early also counts the observed one."""
        counts_itself = ~(self.stopped | self._exact)
        return np.asarray((self.count + counts_itself) / (self.n_drawn + counts_itself))
