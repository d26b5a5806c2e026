"""A design: which units move, where they may go, and what is held fixed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._constants import DEGREES_TO_LEND, SMALL_CELL
from .._kernels.cells import Cells
from .._kernels.draws import members
from .._kernels.predictor import Predictor
from .._numerics import Array
from .._numerics.lazy import lazy
from .moves import Moves, Relabelling, Reordering

#: Whose signs are flipped, if any.
Flips = Literal["pairs", "one sample"] | None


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
    predictor : (rows,) the number whose slope is tested, in the user's units, or None. It moves in place of the
        labels, which are all 0. The first group is the slope, and the second the constant zero. A cluster's rows
        then lie together.
    """

    labels: Array
    stratum: Array
    weights: Array
    n_groups: int
    flips: Flips = None
    unit: Array | None = None
    covariates: Array | None = None
    predictor: Array | None = None

    @lazy
    def table(self) -> Array:
        """(strata, k) how many units each cell has. The constant zero has as many as the group beside it."""
        if self.predictor is not None:
            return np.bincount(self.stratum)[:, None].repeat(2, axis=1)
        cell = self.stratum * self.n_groups + self.labels if len(self.weights) > 1 else self.labels
        return np.bincount(cell, minlength=len(self.weights) * self.n_groups).reshape(-1, self.n_groups)

    @lazy
    def regressor(self) -> Predictor:
        """The predictor, ready to be moved. Only a design with one has this."""
        assert self.predictor is not None
        z = np.empty((0, len(self.predictor))) if self.covariates is None else self.covariates.T
        clusters = None if self.unit is None else Cells(np.bincount(self.unit), np.empty(0))
        return Predictor(self.predictor, z, self.row_strata, clusters)

    @property
    def _predictor_labels(self) -> Array | None:
        return None if self.predictor is None else self.regressor.labels

    @lazy
    def as_groups(self) -> "Design | None":
        """The two groups, higher first, that a predictor of two values makes, if its slope only compares their means.

        That needs no covariates or strata, no cluster that has both values, and two units for each value.
        """
        labels = self._predictor_labels
        if labels is None or self.regressor.has_lone_unit:
            return None
        return Design(labels, self.stratum, self.weights, 2, unit=self.unit)

    @property
    def flips_predictor(self) -> bool:
        """Whether each cluster's residuals of a predictor that varies within clusters change sign together."""
        return self.predictor is not None and self.regressor.flips

    @lazy
    def moves(self) -> Moves:
        """The arrangements that the design allows."""
        if self.flips or self.flips_predictor:
            return Relabelling(np.ones((self.n_units, 2), np.intp))
        if self._predictor_labels is not None:
            return Relabelling(np.bincount(self._predictor_labels)[None])
        if self.predictor is not None:
            return Reordering(np.array([self.n_units]) if self.regressor.has_placebos else self.strata.sizes)
        return Relabelling(self.table)

    @property
    def observed(self) -> Array:
        """The arrangement that the data have."""
        if self.predictor is None:
            return self.labels
        if self._predictor_labels is not None:
            return self._predictor_labels
        if self.flips_predictor:
            return np.tile(np.arange(2, dtype=np.uint8), self.n_units)
        return np.arange(self.n_units)

    @property
    def n_estimated(self) -> int:
        """How many groups have rows to estimate from, and are not the constant zero."""
        return 1 if self.flips or self.predictor is not None else self.n_groups

    @property
    def has_lone_cells(self) -> bool:
        """Whether some stratum has only one unit of a group, and so shows no variance of that group."""
        return len(self.weights) > 1 and self.n_estimated > 1 and bool(self.table.min() == 1)

    @property
    def is_blocked(self) -> bool:
        """Whether so many cells have one unit that variances must be taken across the strata, not within the cells."""
        if not self.has_lone_cells:
            return False
        n_lone = (self.table == 1).sum(axis=0)
        within = self.sizes - len(self.weights)
        if self.n_groups == 2:
            return bool((within < DEGREES_TO_LEND * n_lone).any())
        # Across strata, several contrasts use no variance within cells, and a few heavy strata count for little.
        n_effective_strata = np.square(self.weights).sum() ** 2 / (self.weights**4).sum()
        needed = np.maximum(np.minimum(n_lone, n_effective_strata), DEGREES_TO_LEND)
        return bool((within < needed)[n_lone > 0].any())

    @property
    def borrows_variances(self) -> bool:
        """Whether a few cells have one unit, and are given the variance that their group shows in its other cells."""
        return self.has_lone_cells and not self.is_blocked

    @property
    def has_small_cells(self) -> bool:
        """Whether cells are too small to estimate anything but a mean without a bias that adds up over the strata."""
        n_strata = len(self.weights)
        are_small = n_strata >= SMALL_CELL and self.n_estimated > 1 and self.sizes.min() < SMALL_CELL * n_strata
        return bool(are_small or self.is_blocked)

    @lazy
    def sizes(self) -> Array:
        """(k,) how many units each group has."""
        return np.asarray(self.table.sum(axis=0))

    @property
    def n_units(self) -> int:
        """How many rows, clusters or pairs move."""
        return len(self.labels) // 2 if self.flips else len(self.labels)

    @lazy
    def strata(self) -> Cells:
        sizes = self.table.sum(axis=1) if self.predictor is None else self.table[:, 0]
        return Cells(sizes, self.weights)

    @lazy
    def row_strata(self) -> Cells:
        """The strata by their rows, which also lie one stratum after another."""
        if self.unit is None:
            return self.strata
        return Cells(np.bincount(self.to_rows(self.stratum)), self.weights)

    @lazy
    def cell_strata(self) -> Array:
        """(estimated groups, strata) the stratum of each of a group's cells, smallest cell first."""
        return self.table.T[: self.n_estimated].argsort(kind="stable")

    @lazy
    def cells(self) -> list[Cells]:
        """Those of each group that is estimated, smallest first."""
        return [Cells(self.table[order, group], self.weights[order]) for group, order in enumerate(self.cell_strata)]

    @property
    def is_adjusted(self) -> bool:
        """Whether estimates come from a fit, rather than from each cell's rows alone."""
        return self.unit is not None or self.covariates is not None or self.predictor is not None

    @property
    def is_free(self) -> bool:
        """Whether any row may take any label, and nothing is adjusted for."""
        return not (self.flips or self.is_adjusted or len(self.weights) > 1)

    @property
    def degrees_of_freedom(self) -> Array:
        """How many directions the covariance of each estimated group can span; in blocks of two, their difference's."""
        if self.is_blocked and self.n_groups == 2:
            is_lone = self.table.min(axis=1) == 1
            return np.array([(self.table[~is_lone] - 1).sum() + is_lone.sum() - is_lone.all()])
        sizes = self.sizes[: self.n_estimated]
        if self.unit is not None:
            return sizes - (len(self.weights) if self.predictor is None else 1)
        n_covariates = 0 if self.covariates is None else self.covariates.shape[1]
        n_slopes = n_covariates if self.predictor is None else len(self.regressor.basis) + 1
        return sizes - (len(self.weights) + n_slopes)

    def to_rows(self, values: Array) -> Array:
        """Spread (..., units) values, such as labels, over the units' rows."""
        return values if self.unit is None else values.take(self.unit, axis=-1)

    def compared(self, X: Array) -> Array:
        """The (rows, d) values whose group estimates are compared."""
        return X - X[np.arange(len(X)) ^ 1] if self.flips else X

    def members(self, labels: Array, group: int) -> Array:
        """(arrangements, group size) units of one group, in the order of its cells."""
        units = members(labels, group)
        sizes = self.table[:, group]
        if len(sizes) == 1 or (np.diff(sizes) >= 0).all():
            return units
        return units.take(np.argsort(np.repeat(sizes, sizes), kind="stable"), axis=1)
