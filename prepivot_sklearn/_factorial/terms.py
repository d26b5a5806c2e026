"""The terms of a factorial design, each as data and a contrast that one permutation test can take."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert

from .._numerics import Array
from .._validation.dataset import Data
from .._validation.factors import Factors
from .._validation.layout import lay_out
from .._validation.outcomes import Outcomes
from .._validation.table import Table


class Term(NamedTuple):
    """``contrast`` (r, k) is over the groups of ``data``, and None if signs are flipped."""

    name: str
    data: Data
    contrast: Array | None
    degrees_of_freedom: int


def _subsets(factors: Factors) -> Iterator[tuple[str, tuple[int, ...]]]:
    for size in range(1, len(factors.names) + 1):
        for subset in combinations(range(len(factors.names)), size):
            yield ":".join(str(factors.names[i]) for i in subset), subset


def _weights(factors: Factors, over: list[int], subset: tuple[int, ...]) -> Array:
    """(r, cells of the factors ``over``) contrasts of those in the ``subset``, averaged equally over the others."""

    def rows(i: int) -> Array:
        levels = factors.shape[i]
        if i not in subset:
            return np.full((1, levels), 1 / levels)
        return np.array([[1.0, -1]]) if levels == 2 else helmert(levels)

    return reduce(np.kron, map(rows, over), np.ones((1, 1)))


def between_terms(factors: Factors, cells: Data) -> Iterator[Term]:
    """Every term is a contrast of the same cells."""
    for name, subset in _subsets(factors):
        contrast = _weights(factors, list(range(len(factors.names))), subset)
        yield Term(name, cells, contrast, len(contrast))


def repeated_terms(factors: Factors, within: list[int], rows: Array, outcomes: Outcomes) -> Iterator[Term]:
    """Each subject's (subjects, visits) ``rows`` are reduced to its own contrasts, or to its mean.

    If the term involves a factor between subjects, those are compared between their groups. Else their signs are
    flipped, and the groups are strata of equal weight.
    """
    between = [i for i in range(len(factors.names)) if i not in within]
    groups = factors.only(between).take(rows[:, 0]).cells(len(rows))
    for name, subset in _subsets(factors):
        values, over_visits = outcomes.values[rows], _weights(factors, within, subset)
        # Measured from the first visit, a contrast of equal values is exactly zero.
        values = values - values[:, :1] if set(subset) & set(within) else values
        scores = (over_visits @ values).reshape(len(rows), -1)
        names = [
            f"{column}, contrast {i + 1} of {name}" if len(over_visits) > 1 else column
            for i in range(len(over_visits))
            for column in outcomes.names
        ]
        reduced = Outcomes(scores, names, np.tile(outcomes.eps, len(over_visits)), np.zeros(len(names)))
        contrast = _weights(factors, between, subset) if set(subset) & set(between) else None
        labels = {"groups": groups} if contrast is not None else {"strata": groups} if between else {}
        data = lay_out(Table(scores, reduced, labels, [], np.ones(len(rows), bool)))
        weights = np.full(len(data.design.weights), 1 / len(data.design.weights))
        data.grouping = replace(data.grouping, design=replace(data.design, weights=weights), unit="subject")
        yield Term(name, data, contrast, len(over_visits) * (1 if contrast is None else len(contrast)))
