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
        self._over = over
        self._x = x
        self._y = y
        self._raw: dict[tuple[int, int], Array] = {}
        cells = over.cells if isinstance(over, Counts) else over
        self.n = cells.sizes.reshape(-1, *[1] * x.ndim).astype(float)

    def raw(self, p: int, q: int = 0) -> Array:
        """The mean of xᵖ y^q."""

        def features(rows: slice) -> Array:
            factors = [self._x] * p
            if self._y is not None:
                factors += [self._y] * q
            product = factors[0][..., rows]
            for factor in factors[1:]:
                product = product * factor[..., rows]
            return product

        if (p, q) not in self._raw:
            self._raw[p, q] = self._over.cell_sums(features) / self.n
        return self._raw[p, q]

    def __call__(self, p: int, q: int = 0) -> Array:
        total = self.raw(p, q).copy()
        for i, j in np.ndindex(p + 1, q + 1):
            if (i, j) != (p, q):
                total += self._binomial_term(p, q, i, j)
        if p % 2 == q % 2 == 0:
            clear_cancelled(total, self.raw(p, q).copy(), int(self.n.max()))
        return total

    def _binomial_term(self, p: int, q: int, i: int, j: int) -> Array | int:
        """The mean of the term in xⁱ yʲ in the binomial expansion of (x − x̄)ᵖ (y − ȳ)^q."""
        term: Array | int = comb(p, i) * comb(q, j)
        if i or j:
            term = term * self.raw(i, j)
        for _ in range(p - i):
            term = term * -self.raw(1, 0)
        for _ in range(q - j):
            term = term * -self.raw(0, 1)
        return term
