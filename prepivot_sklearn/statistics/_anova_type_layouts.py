"""How each design turns an arrangement into the independent samples of vectors that the ANOVA-type statistic takes."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.linalg import helmert

from .._kernels.across_strata import deviation_factors
from .._kernels.regression import degrees_of_freedom
from .._numerics import BLOCK, Array, batches
from .._numerics.lazy import lazy
from .._resampling.design import Design
from .._resampling.moves import Moves, Reordering
from ._anova_type_sums import SampleSums, from_raw_squares, sums_of

# The products of each row's columns are stored if there are at most this many, which take 16 MB.
_MOST_PRODUCTS = 16 * BLOCK
# With more cells than this, gathering the rows is cheaper than one matrix product for each cell.
_MOST_MULTIPLIED_CELLS = 16


class SampleMaker:
    """Base class that turns arrangements into the samples of the ANOVA-type statistic.

    Attributes
    ----------
    contrast : (r, samples) the combinations of the samples' means that are zero under the null hypothesis.
    dimension : how many directions the rows of a sample can span.
    sizes : (samples,) the number of rows in each sample.
    observed : the arrangement of the data.
    n_values : the number of values in the samples of one arrangement.
    moves : the arrangements, if they are not the design's own.
    n_alike : how many arrangements always tie, because they differ only in the names of the levels.
    df_share : the share of the samples' degrees of freedom that is left if their rows weigh unequally.
    has_uneven_blocks : whether the samples are of blocks in which the groups differ in size.
    """

    contrast: Array
    dimension: int
    sizes: Array
    observed: Array
    n_values: int
    moves: Moves | None = None
    n_alike: int | None = None
    df_share = 1.0
    has_uneven_blocks = False

    def samples(self, arrangements: Array) -> list[Array]:
        """New (P, rows, columns) arrays, one for each sample."""
        raise NotImplementedError

    def sums(self, arrangements: Array) -> SampleSums:
        """The samples' means and traces. They are recomputed from centred rows where raw sums have lost digits."""
        sums = self._quick_sums(arrangements)
        doubtful = sums.have_cancelled(self.sizes)
        if doubtful.any():
            for quick, careful in zip(sums, self._gathered_sums(arrangements[doubtful], centres=True), strict=True):
                quick[doubtful] = careful
        return sums

    def _quick_sums(self, arrangements: Array) -> SampleSums:
        return self._gathered_sums(arrangements, centres=False)

    def _gathered_sums(self, arrangements: Array, centres: bool) -> SampleSums:
        """Compute the sums a few arrangements at a time, so that the samples stay in the cache."""
        some = batches(len(arrangements), BLOCK / self.n_values)
        parts = [sums_of(self.samples(arrangements[batch]), centres) for batch in some]
        return SampleSums(*map(np.concatenate, zip(*parts, strict=True)))


def _by_cell(design: Design, labels: Array) -> Array:
    """(P, units) the units of each arrangement, one cell after another, as in the design's flattened table."""
    cells = design.stratum * design.n_groups + labels
    # NumPy sorts narrow integers by counting, which is several times faster.
    return np.argsort(cells.astype(np.min_scalar_type(design.table.size)), axis=1, kind="stable")


class BetweenGroups(SampleMaker):
    """Rows of (n, columns) ``values`` move between groups, and each cell is a sample."""

    def __init__(self, values: Array, design: Design, basis: Array) -> None:
        self.contrast = np.kron(design.weights, basis)
        self.dimension = values.shape[1]
        self.observed = design.labels
        self.sizes = design.table.ravel()
        self.n_values = values.size
        self._values = values
        self._design = design

    def samples(self, arrangements: Array) -> list[Array]:
        cells = np.split(_by_cell(self._design, arrangements), self.sizes[:-1].cumsum(), axis=1)
        return [self._values.take(rows, axis=0) for rows in cells]

    def _quick_sums(self, arrangements: Array) -> SampleSums:
        """Find each cell's sums by one matrix product of its indicators with the rows' values and cross products."""
        n_rows, n_columns = self._values.shape
        if n_rows * n_columns**2 > _MOST_PRODUCTS or len(self.sizes) > _MOST_MULTIPLIED_CELLS:
            return super()._quick_sums(arrangements)
        cells = self._design.stratum * self._design.n_groups + arrangements
        totals = np.stack([(cells == cell).astype(float) @ self._features for cell in range(len(self.sizes))], axis=1)
        means = totals[..., :n_columns] / self.sizes[:, None]
        return from_raw_squares(means, totals[..., n_columns:].reshape(*means.shape, n_columns), self.sizes)

    @lazy
    def _features(self) -> Array:
        products = self._values[:, :, None] * self._values[:, None]
        return np.hstack([self._values, products.reshape(len(products), -1)])


class AcrossBlocks(SampleMaker):
    """Units move within blocks. The one sample has a row for each block: its contrasts of its cells' means.

    The rows' mean is the usual stratified estimate, and each row departs from it by its block's own departure, scaled
    for that block's weight. So an effect that is the same in all blocks adds nothing to the variance. Effects that
    differ between blocks do, which is conservative (Pashley and Miratrix, 2021).
    """

    def __init__(self, values: Array, design: Design, basis: Array) -> None:
        self.contrast = np.ones((1, 1))
        self.dimension = len(basis) * values.shape[1]
        self.observed = design.labels
        self.sizes = np.array([design.n_strata])
        self.n_values = len(design.labels) * (values.shape[1] + 1)
        # The last column counts a unit's rows.
        self._totals = np.zeros((len(design.labels), values.shape[1] + 1))
        units = design.to_rows(np.arange(len(design.labels)))
        np.add.at(self._totals, units, np.column_stack([values, np.ones(len(values))]))
        self._design = design
        self._basis = basis
        self.has_uneven_blocks = bool(np.ptp(design.table, axis=1).any())
        weights = design.weights
        self._stretch = np.sqrt(len(weights) * (len(weights) - 1)) * deviation_factors(weights)[0][:, None]
        self.df_share = float(degrees_of_freedom(weights**2, 1 - weights)) / (len(weights) - 1)

    def samples(self, arrangements: Array) -> list[Array]:
        table = self._design.table
        units = self._totals.take(_by_cell(self._design, arrangements), axis=0)
        totals = np.add.reduceat(units, table.cumsum() - table.ravel(), axis=1)
        means = (totals[..., :-1] / totals[..., -1:]).reshape(len(arrangements), *table.shape, -1)
        contrasts = (self._basis @ means).reshape(len(arrangements), len(table), -1)
        estimate = (self._design.weights @ contrasts)[:, None]
        departures = self._stretch * (contrasts - estimate)
        return [estimate + departures - departures.mean(axis=1, keepdims=True)]


class FlippedSigns(SampleMaker):
    """Each row of (n, columns) ``differences`` keeps or changes its sign, and each stratum is a sample."""

    def __init__(self, differences: Array, design: Design) -> None:
        self.contrast = design.weights[None]
        self.dimension = differences.shape[1]
        self.observed = design.labels
        self.sizes = design.table[:, 0]
        self.n_values = differences.size
        self._differences = differences

    def samples(self, arrangements: Array) -> list[Array]:
        signs = np.where(arrangements[:, ::2] == 0, 1.0, -1.0)
        return np.split(signs[..., None] * self._differences, self.sizes[:-1].cumsum(), axis=1)


class WithinSubjects(SampleMaker):
    """The levels of each factor are reordered within each subject, and each group of subjects is a sample.

    ``profiles`` (subjects, *levels, outcomes) add up to zero along every factor, so that they hold one term alone.
    The groups lie one after another, with the given ``sizes`` and ``weights``.
    """

    def __init__(self, profiles: Array, sizes: Array, weights: Array) -> None:
        n_subjects, *levels, n_outcomes = profiles.shape
        self.contrast = weights[None]
        self.dimension = math.prod(count - 1 for count in levels) * n_outcomes
        self.observed = np.arange(n_subjects * sum(levels))
        self.sizes = sizes
        self.n_values = profiles.size
        self.moves = Reordering(np.repeat(levels, n_subjects))
        self.n_alike = math.prod(map(math.factorial, levels))
        self._values = profiles.reshape(-1, n_outcomes)
        self._levels = levels
        self._n_subjects = n_subjects

    @classmethod
    def of_contrasts(cls, contrasts: Array, levels: Sequence[int], design: Design) -> "WithinSubjects":
        """From each subject's (subjects, contrasts, outcomes) Helmert contrasts of factors with these ``levels``."""
        # Reordering a factor of two levels only changes the sign, so one such factor can stand for all of them.
        moved = [count for count in levels if count > 2]
        if 2 in levels:
            moved.append(2)
        basis = reduce(np.kron, map(helmert, moved))
        profiles = np.einsum("cv,sco->svo", basis, contrasts, optimize=True)
        return cls(profiles.reshape(len(contrasts), *moved, -1), design.table[:, 0], design.weights)

    def samples(self, arrangements: Array) -> list[Array]:
        shape = len(arrangements), self._n_subjects, -1
        first, *others = self._levels
        start = self._n_subjects * first
        places = arrangements[:, :start].reshape(shape).astype(np.intp, copy=False)
        for count in others:
            stop = start + self._n_subjects * count
            order = (arrangements[:, start:stop].reshape(shape) - start) % count
            places = (places[..., None] * count + order[:, :, None]).reshape(shape)
            start = stop
        return np.split(self._values.take(places, axis=0).reshape(shape), self.sizes[:-1].cumsum(), axis=1)
