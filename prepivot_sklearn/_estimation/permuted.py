"""Means of permuted groups from sums of powers of the pooled values, with no rows gathered."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._kernels.cells import Cells
from .._kernels.draws import draw_labels
from .._kernels.linalg import clear_cancelled, weighted_sum
from .._kernels.means import marked_sums, marked_variance, two_group_contrast
from .._numerics import Array
from .._numerics.lazy import lazy
from .._resampling.arrangements import MAX_ENUMERATED
from .._resampling.design import Design
from .summary import Summary

# From this many rows, a value that at least so many of them share is drawn as a count.
_LONG_ROWS, _SHARED_BY = 50_000, 256


class Products:
    """The pooled (d, n) values and their powers, to be summed over (P, n) arrangements by a matrix product."""

    def __init__(self, values: Array, design: Design) -> None:
        self._design, self.powers = design, np.concatenate([values, values**2])
        self.values, self.totals = self.powers[: len(values)], design.strata.sums(self.powers).T[..., None]
        self._cells = [Cells(sizes, design.weights) for sizes in design.table.T[: len(design.cells)]]
        self.has_contrast = design.is_free and design.n_groups == 2 and len(values) > 1

    @lazy
    def _cubes(self) -> tuple[Array, Array]:
        cubes = self.values * self.powers[len(self.values) :]
        return cubes, self._design.strata.sums(cubes).T[..., None]

    @lazy
    def _centred(self) -> Array:
        centred = self.values - self.values.mean(axis=1, keepdims=True)
        return np.stack([centred, centred**2])

    def contrast(self, labels: Array) -> tuple[Array, Array] | None:
        return two_group_contrast(self._centred, labels, self._design.sizes)

    def summaries(self, labels: Array, gather: Callable[[Array], list[Summary]]) -> list[Summary]:
        """One for each group. The larger of two takes what the smaller leaves of the totals."""
        larger = int(np.argmax(self._design.sizes)) if len(self._cells) == 2 else None
        gathered = cache(lambda: gather(labels))

        @cache
        def direct(group: int, cubes: bool) -> Array:
            return marked_sums(self._cubes[0] if cubes else self.powers, labels == group, self._design.strata)

        def summary(group: int) -> Summary:
            def sums(cubes: bool) -> Array:
                if group != larger:
                    return direct(group, cubes)
                return (self._cubes[1] if cubes else self.totals) - direct(1 - group, cubes)

            def variance(found: Array) -> Array:
                return marked_variance(self.values, labels == group, self._cells[group], found, self.totals)

            return _SumSummary(self._cells[group], sums, variance, lambda: gathered()[group])

        return [summary(group) for group in range(len(self._cells))]


class _SumSummary(Summary):
    """``sums(False)`` gives the (strata, 2d, P) sums of values and squares, and ``sums(True)`` those of cubes.
    Covariances are left to the gathered rows."""

    def __init__(
        self, cells: Cells, sums: Callable[[bool], Array], variance: Callable[[Array], Array], rows: Any
    ) -> None:
        self.cells, self._sum, self._variance, self._rows = cells, sums, variance, rows

    @lazy
    def _sums(self) -> Array:
        return self._sum(False)

    @lazy
    def estimate(self) -> Array:
        return weighted_sum(self.cells.weights / self.cells.sizes, self._sums[:, : self._sums.shape[1] // 2, :, None])

    def own_variance(self) -> Array:
        return self._variance(self._sums)[..., None]

    def own_covariance(self) -> Array:
        return self._rows().covariance

    @lazy
    def third_cumulant(self) -> Array:
        n, (first, second) = self.cells.sizes[:, None, None], np.split(self._sums, 2, axis=1)
        central = self._sum(True) - first / n * (3 * second - 2 * first**2 / n)
        return weighted_sum((self.cells.weights / self.cells.sizes) ** 3, central)[..., None]


class Tallies:
    """One long column in which most rows share a few values. An arrangement is each group's (k, 3) sums of powers.

    How many of each shared value a group gets is one hypergeometric draw, so only the other rows move one by one.
    """

    def __init__(self, values: Array, design: Design, distinct: Array, counts: Array) -> None:
        shared, self._sizes = counts >= _SHARED_BY, design.sizes
        self.count = design.moves.count
        self.n_units = design.n_units
        rest = np.repeat(distinct[~shared], counts[~shared])
        self._colours = np.append(counts[shared], len(rest))
        self._shared, self._rest = (np.stack([x, x * x, x * x * x]) for x in (distinct[shared], rest))
        squares = values * values
        sums = [np.bincount(design.labels, power) for power in (values, squares, squares * values)]
        self.observed = np.transpose(sums).reshape(1, -1)

    @classmethod
    def of(cls, values: Array, design: Design) -> "Tallies | None":
        """For (d, n) values, if that pays."""
        if len(values) > 1 or values.size < _LONG_ROWS or not design.is_free or design.moves.count <= MAX_ENUMERATED:
            return None
        distinct, counts = np.unique(values[0], return_counts=True)
        is_mostly_shared = 2 * counts[counts >= _SHARED_BY].sum() > values.size
        return cls(values[0], design, distinct, counts) if is_mostly_shared else None

    def draw(self, rng: np.random.Generator, n_draws: int) -> Array:
        sums = np.empty((n_draws, len(self._sizes), 3))
        for one in sums:
            left, table = self._colours.copy(), []
            for size in self._sizes:
                table.append(rng.multivariate_hypergeometric(left, size))
                left -= table[-1]
            counts = np.array(table)
            one[:] = counts[:, :-1] @ self._shared.T
            if self._colours[-1]:
                (labels,) = draw_labels(rng, counts[None, :, -1], 1)
                one += [self._rest @ (labels == group) for group in range(len(one))]
        return sums.reshape(n_draws, -1)

    def unrank(self, ranks: Array) -> Array:
        raise NotImplementedError("Tallies are only drawn: a design that is enumerated moves its rows.")

    def summaries(self, arrangements: Array) -> list[Summary]:
        def summary(size: int, sums: Array) -> Summary:
            def variance(found: Array) -> Array:
                term = found[:, 0] ** 2 / size
                return clear_cancelled(found[:, 1] - term, term, 1000) / (size * max(size - 1, 1))

            cells = Cells(np.array([size]), np.ones(1))
            return _SumSummary(cells, lambda cubes: sums[None, 2:] if cubes else sums[None, :2], variance, None)

        return list(map(summary, self._sizes.tolist(), arrangements.T.reshape(len(self._sizes), 3, -1)))
