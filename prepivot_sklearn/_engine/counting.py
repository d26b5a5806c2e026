"""From flags of extreme arrangements to p-values."""

from types import EllipsisType

import numpy as np

from .._kernels.tally import count_true
from .._numerics import Array

#: Picks some of the hypotheses.
Which = EllipsisType | Array | tuple[slice | Array, ...]


class Tails:
    """For each of several hypotheses, the ``count`` of extreme arrangements among the ``n_drawn``.

    With ``stop_after`` = h, one stops at its h-th, after L draws, and p = h/L (Besag and Clifford, 1991).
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
        """Count (..., P) flags, for some of the hypotheses."""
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
        """The share of all arrangements, or of the random ones together with the observed."""
        counts_itself = ~(self.stopped | self._exact)
        return np.asarray((self.count + counts_itself) / (self.n_drawn + counts_itself))
