"""The ways in which a design lets its units move. Each counts, draws and enumerates its arrangements."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import gammaln

from .._kernels.draws import LabelDraws, label_draws, unrank
from .._kernels.shuffles import draw_orders, unrank_orders
from .._numerics import Array
from .._numerics.lazy import lazy

#: Past this many arrangements, their count is given as infinite.
MOST_COUNTED = 1e17


class Moves(Protocol):
    """A set of equally likely arrangements, each of which is one row of an array."""

    @property
    def count(self) -> float:
        """How many distinct arrangements there are: an exact int, or infinity past ``MOST_COUNTED``."""

    @property
    def n_units(self) -> int:
        """How many units one arrangement places."""

    def draw(self, rng: np.random.Generator, n_draws: int) -> Array:
        """(n_draws, ...) random arrangements."""

    def unrank(self, ranks: Array) -> Array:
        """The arrangements with these numbers, which run from 0 to ``count`` - 1."""


def count_arrangements(table: Array) -> float:
    """How many distinct arrangements a (strata, k) table of cell sizes has."""
    log_count = gammaln(table.sum(axis=1) + 1).sum() - gammaln(table + 1).sum()
    if log_count > math.log(MOST_COUNTED):
        return math.inf
    count = 1
    for sizes in table.tolist():
        for group, size in enumerate(sizes):
            count *= math.comb(sum(sizes[group:]), size)
    return count


@dataclass
class Relabelling:
    """Labels move within strata, whose cell sizes are a (strata, k) ``table``. An arrangement is n group numbers."""

    table: Array

    @lazy
    def count(self) -> float:
        return count_arrangements(self.table)

    @lazy
    def n_units(self) -> int:
        return int(self.table.sum())

    @lazy
    def _draws(self) -> LabelDraws:
        return label_draws(self.table)

    def draw(self, rng: np.random.Generator, n_draws: int) -> Array:
        return self._draws(rng, n_draws)

    def unrank(self, ranks: Array) -> Array:
        strata = []
        for sizes in self.table:
            ranks, within = np.divmod(ranks, int(count_arrangements(sizes[None])))
            strata.append(unrank(within, sizes))
        return np.concatenate(strata, axis=1)


@dataclass
class Reordering:
    """The units within each stratum are put in any order. The strata have these ``sizes``, and are consecutive.

    An arrangement gives, for each unit, the number of the unit whose place it takes. The observed one is ``arange(n)``.
    """

    sizes: Array

    @lazy
    def count(self) -> float:
        if gammaln(self.sizes + 1).sum() > math.log(MOST_COUNTED):
            return math.inf
        return math.prod(map(math.factorial, self.sizes.tolist()))

    @lazy
    def n_units(self) -> int:
        return int(self.sizes.sum())

    @lazy
    def _starts(self) -> Array:
        starts: Array = self.sizes.cumsum() - self.sizes
        return starts

    @lazy
    def _starts_by_size(self) -> dict[int, Array]:
        return {size: self._starts[self.sizes == size] for size in np.unique(self.sizes).tolist()}

    @lazy
    def _place_when_sorted(self) -> Array:
        """Where each unit lies once the strata are sorted by size."""
        return np.argsort(np.argsort(np.repeat(self.sizes, self.sizes), kind="stable"))

    def draw(self, rng: np.random.Generator, n_draws: int) -> Array:
        if len(self.sizes) == 1:
            return draw_orders(rng, (n_draws,), self.n_units).astype(np.intp, order="C", copy=False)
        narrowest = np.min_scalar_type(self.n_units)
        pieces: list[Array] = []
        for size, starts in self._starts_by_size.items():
            orders = draw_orders(rng, (n_draws, len(starts)), size)
            pieces.append(orders.reshape(n_draws, -1) + np.repeat(starts, size).astype(narrowest))
        if len(pieces) == 1:
            return pieces[0]
        return np.concatenate(pieces, axis=1).take(self._place_when_sorted, axis=1)

    def unrank(self, ranks: Array) -> Array:
        places = np.tile(np.arange(self.n_units), (len(ranks), 1))
        for stratum in np.flatnonzero(self.sizes > 1):
            start = self._starts[stratum]
            size = int(self.sizes[stratum])
            ranks, within = np.divmod(ranks, math.factorial(size))
            places[:, start : start + size] = unrank_orders(within, size).astype(np.intp) + start
        return places
