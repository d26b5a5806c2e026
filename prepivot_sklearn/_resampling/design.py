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
    Other modules ask the questions below, such as ``has_clusters``, and don't test the optional fields themselves.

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
    max_degrees_of_freedom : the most that a formula may credit to the variance, if it is known to rest on few units.
    """

    labels: Array
    stratum: Array
    weights: Array
    n_groups: int
    flips: Flips = None
    unit: Array | None = None
    covariates: Array | None = None
    predictor: Array | None = None
    max_degrees_of_freedom: float = np.inf

    @property
    def n_strata(self) -> int:
        """The number of strata, which is 1 if the user gave none."""
        return len(self.weights)

    @property
    def has_strata(self) -> bool:
        """Whether labels move only within strata."""
        return len(self.weights) > 1

    @property
    def has_clusters(self) -> bool:
        """Whether the units that move are clusters of rows."""
        return self.unit is not None

    @property
    def has_covariates(self) -> bool:
        """Whether estimates are adjusted for covariates."""
        return self.covariates is not None

    @property
    def is_slope(self) -> bool:
        """Whether a predictor's slope is tested, in place of a difference between groups."""
        return self.predictor is not None

    @property
    def is_paired(self) -> bool:
        """Whether two groups are compared by the differences within pairs."""
        return self.flips == "pairs"

    @property
    def is_one_sample(self) -> bool:
        """Whether one sample is compared with a null value."""
        return self.flips == "one sample"

    @property
    def flips_signs(self) -> bool:
        """Whether an arrangement flips signs, as it does for pairs and for one sample."""
        return self.flips is not None

    @property
    def covariate_rows(self) -> Array:
        """(p, rows) the covariates, one to a row. Without covariates, p is 0."""
        if self.covariates is not None:
            return self.covariates.T
        return np.empty((0, len(self.labels if self.unit is None else self.unit)))

    @property
    def rows_per_unit(self) -> Array:
        """(units,) the number of rows in each cluster, or ones if each row is a unit."""
        return np.ones(len(self.labels), np.intp) if self.unit is None else np.bincount(self.unit)

    @property
    def unit_of_rows(self) -> Array:
        """(rows,) the unit that each row belongs to."""
        return np.arange(len(self.labels)) if self.unit is None else self.unit

    @property
    def predictor_values(self) -> Array:
        """(rows,) the predictor, in the user's units. Only the design of a slope has one."""
        assert self.predictor is not None
        return self.predictor

    def unit_totals(self, values: Array) -> Array:
        """Sum (c, rows) values over each unit's rows, to give (c, units)."""
        return values if self.unit is None else np.array([np.bincount(self.unit, row) for row in values])

    @lazy
    def table(self) -> Array:
        """(strata, k) the number of units in each cell. For a slope, the second column repeats the first."""
        if self.is_slope:
            return np.bincount(self.stratum)[:, None].repeat(2, axis=1)
        cell = self.stratum * self.n_groups + self.labels if self.has_strata else self.labels
        return np.bincount(cell, minlength=self.n_strata * self.n_groups).reshape(-1, self.n_groups)

    @lazy
    def regressor(self) -> Predictor:
        """The predictor, prepared for permuting. Only the design of a slope has one."""
        clusters = Cells(self.rows_per_unit, np.empty(0)) if self.has_clusters else None
        return Predictor(self.predictor_values, self.covariate_rows, self.row_strata, clusters)

    @property
    def _predictor_labels(self) -> Array | None:
        return self.regressor.labels if self.is_slope else None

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
        return self.is_slope and self.regressor.flips

    @lazy
    def moves(self) -> Moves:
        """The arrangements that the design allows."""
        if self.flips_signs or self.flips_predictor:
            return Relabelling(np.ones((self.n_units, 2), np.intp))
        if self._predictor_labels is not None:
            return Relabelling(np.bincount(self._predictor_labels)[None])
        if self.is_slope:
            return Reordering(np.array([self.n_units]) if self.regressor.has_placebos else self.strata.sizes)
        return Relabelling(self.table)

    @property
    def observed(self) -> Array:
        """The arrangement that the data have."""
        if not self.is_slope:
            return self.labels
        if self._predictor_labels is not None:
            return self._predictor_labels
        if self.flips_predictor:
            return np.tile(np.arange(2, dtype=np.uint8), self.n_units)
        return np.arange(self.n_units)

    @property
    def n_estimated(self) -> int:
        """The number of groups that are estimated. It is 1 for sign flips and slopes, which are compared with zero."""
        return 1 if self.flips_signs or self.is_slope else self.n_groups

    @property
    def has_lone_cells(self) -> bool:
        """Whether some stratum has only one unit of a group, and so shows no variance of that group."""
        return self.has_strata and self.n_estimated > 1 and bool(self.table.min() == 1)

    @property
    def is_blocked(self) -> bool:
        """Whether so many cells have one unit that variances must be taken across the strata, not within the cells."""
        if not self.has_lone_cells:
            return False
        n_lone = (self.table == 1).sum(axis=0)
        within = self.sizes - self.n_strata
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
        has_many_strata = self.n_strata >= SMALL_CELL and self.n_estimated > 1
        are_small = has_many_strata and self.sizes.min() < SMALL_CELL * self.n_strata
        return bool(are_small or self.is_blocked)

    @lazy
    def sizes(self) -> Array:
        """(k,) how many units each group has."""
        return np.asarray(self.table.sum(axis=0))

    @property
    def n_units(self) -> int:
        """How many rows, clusters or pairs move."""
        return len(self.labels) // 2 if self.flips_signs else len(self.labels)

    @lazy
    def strata(self) -> Cells:
        sizes = self.table[:, 0] if self.is_slope else self.table.sum(axis=1)
        return Cells(sizes, self.weights)

    @lazy
    def row_strata(self) -> Cells:
        """The strata by their rows, which also lie one stratum after another."""
        if not self.has_clusters:
            return self.strata
        return Cells(np.bincount(self.to_rows(self.stratum)), self.weights)

    @lazy
    def cell_strata(self) -> Array:
        """(estimated groups, strata) the stratum of each of a group's cells, smallest cell first."""
        return self.table.T[: self.n_estimated].argsort(kind="stable")

    @lazy
    def cells(self) -> list[Cells]:
        """The cells of each group that is estimated, smallest first."""
        return [Cells(self.table[order, group], self.weights[order]) for group, order in enumerate(self.cell_strata)]

    @property
    def is_adjusted(self) -> bool:
        """Whether estimates come from a fit, rather than from each cell's rows alone."""
        return self.has_clusters or self.has_covariates or self.is_slope

    @property
    def is_free(self) -> bool:
        """Whether any row may take any label, and nothing is adjusted for."""
        return not (self.flips_signs or self.is_adjusted or self.has_strata)

    @property
    def degrees_of_freedom(self) -> Array:
        """The largest rank that each estimated group's covariance can have.

        For two groups in blocks, it is the rank for their difference.
        """
        if self.is_blocked and self.n_groups == 2:
            is_lone = self.table.min(axis=1) == 1
            return np.array([(self.table[~is_lone] - 1).sum() + is_lone.sum() - is_lone.all()])
        sizes = self.sizes[: self.n_estimated]
        if self.has_clusters:
            return sizes - (1 if self.is_slope else self.n_strata)
        n_slopes = len(self.regressor.basis) + 1 if self.is_slope else len(self.covariate_rows)
        return sizes - (self.n_strata + n_slopes)

    def to_rows(self, values: Array) -> Array:
        """Spread (..., units) values, such as labels, over the units' rows."""
        return values if self.unit is None else values.take(self.unit, axis=-1)

    def compared(self, X: Array) -> Array:
        """The (rows, d) values whose group estimates are compared."""
        return X - X[np.arange(len(X)) ^ 1] if self.flips_signs else X

    def members(self, labels: Array, group: int) -> Array:
        """(arrangements, group size) units of one group, in the order of its cells."""
        units = members(labels, group)
        sizes = self.table[:, group]
        if len(sizes) == 1 or (np.diff(sizes) >= 0).all():
            return units
        return units.take(np.argsort(np.repeat(sizes, sizes), kind="stable"), axis=1)
