"""The factors and their levels, with the terms, contrasts and comparisons that depend only on them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert

from .._numerics import Array
from .._numerics.types import Label
from .._validation.factors import cell_names
from .._validation.labels import Labels
from .._validation.options import show, show_all
from .._validation.storage import stored

#: The numbers of the factors that a main effect or an interaction is of.
Subset = tuple[int, ...]


class Comparison(NamedTuple):
    """Two ``levels`` of a ``factor``, within one level of the factor ``by``, if any. All are given by their numbers."""

    factor: int
    levels: tuple[int, int]
    by: int | None = None
    by_level: int = 0

    def averages_over(self, factor: int) -> bool:
        return factor not in (self.factor, self.by)


@stored
@dataclass
class Crossing:
    """The factors' ``names`` and sorted ``levels``. Cells are numbered with the last factor changing fastest.

    ``declared`` holds the numbers of an ordered categorical's levels, in its own order; and None for other factors.
    """

    names: list[Label]
    levels: list[Array]
    declared: list[Array | None]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.levels))

    @property
    def all_factors(self) -> list[int]:
        """The numbers of all the factors."""
        return list(range(len(self.names)))

    def find(self, name: Label, argument: str) -> int:
        """The number of the factor that the user named in ``argument``."""
        for factor, own in enumerate(self.names):
            if np.ndim(name) == np.ndim(own) and own == name:
                return factor
        raise ValueError(f"{argument} must name one of the factors, {show_all(self.names)}; got {show(name)}.")

    def order(self, factor: int) -> Array:
        """The numbers of a factor's levels, in the order in which they are shown."""
        declared = self.declared[factor]
        return np.arange(self.shape[factor]) if declared is None else declared

    def shown_levels(self, factor: int) -> Array:
        shown: Array = self.levels[factor][self.order(factor)]
        return shown

    def shown_cells(self) -> Array:
        """The numbers of the cells, in the order in which they are shown."""
        return np.ravel_multi_index(np.ix_(*map(self.order, self.all_factors)), self.shape).ravel()

    def cell_names(self, factors: Sequence[int]) -> Array:
        """The names of the cells of some factors."""
        return cell_names([self.names[i] for i in factors], [self.levels[i] for i in factors])

    def cells_of(self, factors: Sequence[int], codes: Sequence[Array], n_rows: int) -> Labels:
        """Label each row with its cell of the given ``factors``. ``codes`` holds its level of each factor."""
        cells = np.zeros(n_rows, np.intp)
        for factor, levels in zip(factors, codes, strict=True):
            cells = cells * self.shape[factor] + levels
        return Labels(cells, self.cell_names(factors))

    def subsets(self) -> Iterator[Subset]:
        """The main effects, then the interactions of two factors, and so on."""
        for size in range(1, len(self.names) + 1):
            yield from combinations(self.all_factors, size)

    def term_name(self, subset: Subset) -> str:
        return ":".join(str(self.names[i]) for i in subset)

    def degrees_of_freedom(self, subset: Subset) -> int:
        """How many contrasts of one estimate a term has."""
        return math.prod(self.shape[i] - 1 for i in subset)

    def difference_name(self, subset: Subset) -> str:
        """What is subtracted from what, if the term is one difference: "a - b", or "(a - b) × (c - d)"."""
        if any(self.shape[i] > 2 for i in subset):
            return ""
        differences = [" - ".join(map(str, self.levels[i])) for i in subset]
        if len(differences) == 1:
            return differences[0]
        return " × ".join(f"({difference})" for difference in differences)

    def ratio_name(self, subset: Subset) -> str:
        """What is divided by what, if the term is one ratio: "a / b", or "(a / b at c) / (a / b at d)"."""
        if any(self.shape[i] > 2 for i in subset):
            return ""
        first, *others = subset
        name = " / ".join(map(str, self.levels[first]))
        for i in others:
            name = " / ".join(f"({name} at {level})" for level in self.levels[i])
        return name

    def contrast(self, subset: Subset, over: Sequence[int]) -> Array:
        """The (r, cells) contrasts of the factors in ``subset``, on the cells of the factors in ``over``.

        The other factors in ``over`` are averaged with equal weights.
        """
        rows = [_contrasts(self.shape[i]) if i in subset else _average(self.shape[i]) for i in over]
        return reduce(np.kron, rows, np.ones((1, 1)))


def _contrasts(n_levels: int) -> Array:
    """Orthogonal contrasts of equal length for one factor. For two levels, the contrast is their plain difference."""
    if n_levels == 2:
        return np.array([[1.0, -1.0]])
    return np.asarray(helmert(n_levels))


def _average(n_levels: int) -> Array:
    return np.full((1, n_levels), 1 / n_levels)
