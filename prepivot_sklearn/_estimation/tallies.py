"""Means of permuted groups in one long column, drawn as counts of the values that many rows share."""

import numpy as np

from .._kernels.cells import Cells
from .._kernels.draws import draw_labels
from .._kernels.linalg import clear_cancelled
from .._numerics import Array
from .._numerics.lazy import lazy
from .._resampling.arrangements import MAX_ENUMERATED
from .._resampling.design import Design
from .permuted import central_cubes
from .summary import GroupSummary

# From this many rows, one Python step for each arrangement is cheaper than moving every row.
_LONG_ROWS = 50_000
# A value is drawn as a count if at least this many rows share it, since a count costs about as much as moving those.
_SHARED_BY = 256
# The rounding of the sums is taken as that of this many terms: they are pairwise sums, or of few distinct values.
_TERMS = 1000
# If the values' variance is below this share of their mean square, their sums of cubes have no correct digits.
_NARROW = 1e-8


def _powers(values: Array) -> Array:
    squares = values * values
    return np.stack([values, squares, squares * values])


class Tallies:
    """Draws arrangements of one long column with many ties, as each group's (k, 3) sums of powers.

    How many of each shared value a group gets is one hypergeometric draw, so only the other rows move one by one.
    """

    def __init__(self, values: Array, design: Design, distinct: Array, counts: Array) -> None:
        self.count = design.moves.count
        self.n_units = design.n_units
        self._sizes = design.sizes
        is_shared = counts >= _SHARED_BY
        rest = np.repeat(distinct[~is_shared], counts[~is_shared])
        self._category_sizes = np.append(counts[is_shared], len(rest))
        self._shared = _powers(distinct[is_shared])
        self._rest = _powers(rest)
        sums = [np.bincount(design.labels, power) for power in _powers(values)]
        self.observed = np.transpose(sums).reshape(1, -1)

    @classmethod
    def from_values(cls, values: Array, design: Design) -> "Tallies | None":
        """The sampler for (d, n) values, or None if it would not be faster than permuting the rows."""
        if len(values) > 1 or values.size < _LONG_ROWS or not design.is_free or design.moves.count <= MAX_ENUMERATED:
            return None
        distinct, counts = np.unique(values[0], return_counts=True)
        is_mostly_shared = 2 * counts[counts >= _SHARED_BY].sum() > values.size
        return cls(values[0], design, distinct, counts) if is_mostly_shared else None

    def draw(self, rng: np.random.Generator, n_draws: int) -> Array:
        sums = np.empty((n_draws, len(self._sizes), 3))
        for one in sums:
            counts = self._draw_counts(rng)
            one[:] = counts[:, :-1] @ self._shared.T
            if self._category_sizes[-1]:
                (labels,) = draw_labels(rng, counts[None, :, -1], 1)
                one += [self._rest @ (labels == group) for group in range(len(one))]
        return sums.reshape(n_draws, -1)

    def _draw_counts(self, rng: np.random.Generator) -> Array:
        """(k, shared values + 1) how many rows of each shared value each group gets, and how many of the rest."""
        left = self._category_sizes.copy()
        table = []
        for size in self._sizes:
            table.append(rng.multivariate_hypergeometric(left, size))
            left -= table[-1]
        return np.array(table)

    def unrank(self, ranks: Array) -> Array:
        raise NotImplementedError("Tallies are only drawn: a design that is enumerated moves its rows.")

    def summaries(self, arrangements: Array) -> list[GroupSummary]:
        """The summary of each group under the given arrangements."""
        by_group = arrangements.T.reshape(len(self._sizes), 3, 1, -1, 1)
        return [_TalliedSummary(size, sums) for size, sums in zip(self._sizes.tolist(), by_group, strict=True)]


class _TalliedSummary(GroupSummary):
    """The mean of ``size`` rows, from the (3, 1, P, 1) sums of their powers."""

    def __init__(self, size: int, sums: Array) -> None:
        self.cells = Cells(np.array([size]), np.ones(1))
        self._size = size
        self._first: Array = sums[0]
        self._second: Array = sums[1]
        self._third: Array = sums[2]

    @lazy
    def estimate(self) -> Array:
        return self._first * (1 / self._size)

    def own_variance(self) -> Array:
        term = self._first**2 / self._size
        return clear_cancelled(self._second - term, term, _TERMS) / (self._size * max(self._size - 1, 1))

    @lazy
    def third_cumulant(self) -> Array:
        n = self._size
        cubes = central_cubes(self._first, self._second, self._third, n)
        return np.where(self.variance * n**2 > _NARROW * self._second, cubes / n**3, 0)
