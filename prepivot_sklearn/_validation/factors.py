"""Crossed factors as the user gave them: their names, their levels, and the cells that they make."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.types import ArrayLike, Label
from .containers import split_columns
from .labels import MAX_GROUPS, Labels
from .options import check_limit, printed, show, show_all, warn

_NUMERIC_MODERATOR = (
    "To test whether a treatment's effect depends on a measurement, give PermutationTest their product as "
    "predictor=, and both as covariates=."
)


class Factors(NamedTuple):
    """The factors' ``names``, and each one's ``labels`` for the same rows."""

    names: list[Label]
    labels: list[Labels]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor.values) for factor in self.labels)

    def only(self, which: Sequence[int]) -> "Factors":
        return Factors([self.names[i] for i in which], [self.labels[i] for i in which])

    def take(self, rows: Array) -> "Factors":
        """The factors of some rows, without the levels that no longer occur."""
        return Factors(self.names, [factor.take(rows) for factor in self.labels])

    def cells(self, n_rows: int) -> Labels:
        """Label each row with its combination of levels. The last factor changes fastest."""
        check_limit("cells", math.prod(self.shape), MAX_GROUPS, f"Is one of {show_all(self.names)} a measurement?")
        codes = np.zeros(n_rows, np.intp)
        for factor in self.labels:
            codes = codes * len(factor.values) + factor.codes
        return Labels(codes, cell_names(self.names, [factor.values for factor in self.labels]))

    def full_cells(self, n_rows: int) -> Labels:
        """Label each row with its cell, after checking that every factor varies and that no cell is empty."""
        for name, factor in zip(self.names, self.labels, strict=True):
            if len(factor.values) < 2:
                raise ValueError(
                    f"Factor {show(name)} has only one level (one class), {show_all(factor.values)}. Leave it out."
                )
        cells = self.cells(n_rows)
        empty = np.flatnonzero(np.bincount(cells.codes, minlength=len(cells.values)) == 0)
        if len(empty):
            noun, verb = ("cell", "is") if len(empty) == 1 else ("cells", "are")
            raise ValueError(
                f"The {noun} {show_all(cells.values[empty], 4)} {verb} empty, and a "
                "factorial test needs every combination of levels. Merge or drop a level, or test the cells that "
                f"exist as groups, with contrast=. {_NUMERIC_MODERATOR}"
            )
        if 2 * np.count_nonzero(np.bincount(cells.codes) == 1) > len(cells.values):
            raise ValueError(
                f"Most of the {len(cells.values):,} cells of {show_all(self.names)} hold only 1 row, which gives a "
                "cell no variance. If one of these factors is a block, pass it as strata= and not as a factor; if it "
                "names who was measured, pass it as subjects=. A measurement goes in covariates=. "
                f"{_NUMERIC_MODERATOR}"
            )
        return cells

    def warn_of_lost_levels(self, rows: Array) -> None:
        """Warn of any level that occurs in none of the ``rows`` in use."""
        for name, factor in zip(self.names, self.labels, strict=True):
            counts = np.bincount(factor.codes[rows], minlength=len(factor.values))
            if not counts.all():
                warn(
                    f"nan_policy='omit' leaves no rows of level {show_all(factor.values[counts == 0])} of factor "
                    f"{show(name)}, so every term is tested without it. If that is meant, remove it from the data."
                )


def cell_names(names: list[Label], levels: list[Array]) -> Array:
    """A name such as "arm=drug, week=4" for every combination of levels. The last factor changes fastest."""
    parts = [[f"{name}={printed(value)}" for value in values] for name, values in zip(names, levels, strict=True)]
    return np.array([", ".join(cell) for cell in product(*parts)])


def factor_columns(factors: ArrayLike) -> dict[Label, ArrayLike]:
    """Each factor's column, by its name."""
    if factors is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None. Call fit(X, factors).")
    names, columns = split_columns(factors)
    if not names or len(set(names)) < len(names):
        raise ValueError(f"factors needs one or more columns, with different names; got {show_all(names)}.")
    return dict(zip(names, columns, strict=True))
