"""The ways in which a design lets its units move. Each counts, draws and enumerates its arrangements."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import gammaln

from .._kernels.draws import draw_labels, unrank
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
    return math.prod(math.comb(sum(row[g:]), row[g]) for row in table.tolist() for g in range(len(row)))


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

    def draw(self, rng: np.random.Generator, n_draws: int) -> Array:
        return draw_labels(rng, self.table, n_draws)

    def unrank(self, ranks: Array) -> Array:
        strata = []
        for sizes in self.table:
            ranks, within = np.divmod(ranks, int(count_arrangements(sizes[None])))
            strata.append(unrank(within, sizes))
        return np.concatenate(strata, axis=1)
