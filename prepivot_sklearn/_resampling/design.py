"""A design: which units move, where they may go, and what is held fixed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._kernels.cells import Cells
from .._kernels.draws import members
from .._numerics import Array
from .._numerics.lazy import lazy
from .moves import Moves, Relabelling


@dataclass
class Design:
    """Labels move among *units* within strata, and a group's estimate is a weighted mean of its cells'.

    Units lie one stratum after another, smallest first, so that strata of one size can be handled at once.

    Attributes
    ----------
    labels : (units,) the observed group of each unit.
    stratum : (units,) the stratum within which it is estimated and resampled.
    weights : (strata,) what each stratum counts for.
    n_groups : how many labels there are.
    flips : None, unless signs are flipped. Rows and units then come in twos, each standing for its own value
        minus its partner's. Swapping their labels flips a sign; the first group is those differences, and the
        second is the constant zero. The partner is a row of the data in "pairs", and zero in "one sample".
    unit : (rows,) the unit of each row, if units are clusters. Else None: each row is a unit.
    covariates : (rows, p) values with a spread near 1, or None. Groups are compared where they are zero.
    predictor : (rows,) the number whose slope is tested, or None.
    """

    labels: Array
    stratum: Array
    weights: Array
    n_groups: int
    flips: Literal["pairs", "one sample"] | None = None
    unit: Array | None = None
    covariates: Array | None = None
    predictor: Array | None = None

    @property
    def observed(self) -> Array:
        """The arrangement that the data have."""
        return self.labels

    @lazy
    def table(self) -> Array:
        """(strata, k) how many units each cell has."""
        cell = self.stratum * self.n_groups + self.labels if len(self.weights) > 1 else self.labels
        return np.bincount(cell, minlength=len(self.weights) * self.n_groups).reshape(-1, self.n_groups)

    @lazy
    def moves(self) -> Moves:
        """The arrangements that the design allows."""
        return Relabelling(np.ones((self.n_units, 2), np.intp) if self.flips else self.table)

    @property
    def is_blocked(self) -> bool:
        """Whether some stratum has one unit of a group, so that variances must be taken across strata."""
        return len(self.weights) > 1 and not self.flips and bool(self.table.min() == 1)

    @lazy
    def sizes(self) -> Array:
        """(k,) how many units each group has."""
        return self.table.sum(axis=0)

    @property
    def n_units(self) -> int:
        """How many rows, clusters or pairs move."""
        return len(self.labels) // 2 if self.flips else len(self.labels)

    @lazy
    def strata(self) -> Cells:
        return Cells(self.table.sum(axis=1), self.weights)

    @lazy
    def row_strata(self) -> Cells:
        """The strata by their rows, which also lie one stratum after another."""
        return self.strata if self.unit is None else Cells(np.bincount(self.to_rows(self.stratum)), self.weights)

    @lazy
    def cells(self) -> list[Cells]:
        """Those of each group that is estimated, smallest first."""
        orders = np.argsort(self.table.T[: 1 if self.flips else None], kind="stable")
        return [Cells(self.table[order, group], self.weights[order]) for group, order in enumerate(orders)]

    @property
    def is_adjusted(self) -> bool:
        """Whether estimates come from a fit, rather than from each cell's rows alone."""
        return self.unit is not None or self.covariates is not None

    @property
    def is_free(self) -> bool:
        """Whether any row may take any label, and nothing is adjusted for."""
        return not (self.flips or self.is_adjusted or len(self.weights) > 1)

    @property
    def degrees_of_freedom(self) -> Array:
        """How many directions the covariance of each estimated group can span."""
        n_covariates = 0 if self.covariates is None or self.unit is not None else self.covariates.shape[1]
        return self.sizes[: len(self.cells)] - len(self.weights) - n_covariates

    def to_rows(self, values: Array) -> Array:
        """Spread (..., units) values, such as labels, over the units' rows."""
        return values if self.unit is None else values.take(self.unit, axis=-1)

    def compared(self, X: Array) -> Array:
        """The (rows, d) values whose group estimates are compared."""
        return X - X[np.arange(len(X)) ^ 1] if self.flips else X

    def members(self, labels: Array, group: int) -> Array:
        """(arrangements, group size) units of one group, in the order of its cells."""
        units, sizes = members(labels, group), self.table[:, group]
        if len(sizes) == 1 or (np.diff(sizes) >= 0).all():
            return units
        return units.take(np.argsort(np.repeat(sizes, sizes), kind="stable"), axis=1)
