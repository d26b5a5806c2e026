"""Central moments of each cell, from sums of powers."""

from math import comb

import numpy as np

from .._numerics import Array
from .cells import Cells
from .counts import Counts
from .linalg import clear_cancelled


class CentralMoments:
    """``moments(p, q)`` is the mean of (x − x̄)ᵖ (y − ȳ)^q in each cell: (cells, ..., P, B).

    ``x`` and ``y`` are anchored (..., P, rows) values that broadcast together. ``over`` is the sample's cells,
    for which B is 1, or the counts of its resamples.
    """

    def __init__(self, over: Cells | Counts, x: Array, y: Array | None = None) -> None:
        self._summer, self._x, self._y = over, x, y
        self._raw: dict[tuple[int, int], Array] = {}
        self.n = (over.cells if isinstance(over, Counts) else over).sizes.reshape(-1, *[1] * x.ndim).astype(float)

    def raw(self, p: int, q: int = 0) -> Array:
        """The mean of xᵖ y^q."""

        def features(rows: slice) -> Array:
            factors = [self._x] * p + ([] if self._y is None else [self._y] * q)
            product = factors[0][..., rows]
            for factor in factors[1:]:
                product = product * factor[..., rows]
            return product

        if (p, q) not in self._raw:
            self._raw[p, q] = self._summer.cell_sums(features) / self.n
        return self._raw[p, q]

    def __call__(self, p: int, q: int = 0) -> Array:
        total = self.raw(p, q).copy()
        for i, j in np.ndindex(p + 1, q + 1):
            if (i, j) != (p, q):
                term = comb(p, i) * comb(q, j) * (self.raw(i, j) if i or j else 1)
                for mean in [(1, 0)] * (p - i) + [(0, 1)] * (q - j):
                    term = term * -self.raw(*mean)
                total += term
        if p % 2 == q % 2 == 0:
            clear_cancelled(total, self.raw(p, q).copy(), int(self.n.max()))
        return total
