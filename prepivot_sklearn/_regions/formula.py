"""The default's score of each column: Welch's formula, corrected for skewness, as a normal score.

A permutation and a bootstrap resample both give each row a weight in each group. So in both, the groups' moments are
a matrix product of those weights with the first three powers of the values.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr, ndtri

from .._constants import RESAMPLE_VARIANCE_SHARE
from .._estimation.columns import PooledColumns
from .._kernels.draws import draw_counts
from .._numerics import BLOCK, Array, batches
from .._resampling.design import Design
from ..prepivot._welch_formula import FORMULA_ONLY, Moments, compare
from ..prepivot._welch_hypotheses import Hypothesis

# A variance is the difference of a mean square and a squared mean. Adding this share of the mean square keeps it
# positive, and keeps rounding from deciding the score of a group that has no variance.
_ABOVE_ROUNDING = 1e-10
# A third moment loses its digits sooner. A group whose variance is below this share of its mean square lies a hundred
# of its standard deviations from the centre, where its skewness no longer matters, and is taken to have none.
_SKEWNESS_LOST = 1e-4
# The moments are made for a tile of columns at a time, with about this many means in a tile.
_TILE = 2 * BLOCK
# In single precision, a resample's variance is no less than this share of the groups' own.
_ABOVE_SINGLE_ROUNDING = 1e-6


class _Rows(NamedTuple):
    """The rows that k groups are drawn from.

    Attributes
    ----------
    powers : for each group, the (3, rows, d) first three powers of its values.
    added : (k, d) the amount that is added to each group's mean squared deviation.
    resolution : (d,) how far rounding can move a mean.
    """

    powers: list[Array]
    added: Array
    resolution: Array


def _powers(values: Array) -> Array:
    powers = np.empty((3, *values.shape), values.dtype)
    powers[0] = values
    np.multiply(powers[0], powers[0], out=powers[1])
    np.multiply(powers[0], powers[1], out=powers[2])
    return powers


def _pooled_rows(values: Array, resolution: Array, n_groups: int) -> _Rows:
    """A permutation draws every group from all the rows."""
    return _Rows([_powers(values)] * n_groups, np.tile(np.square(resolution), (n_groups, 1)), resolution)


def _centred_rows(groups: list[Array], resolution: Array) -> _Rows:
    """A resample draws each group from its own centred rows.

    The test's exactness does not depend on the resamples, and centred values lose few digits. So single precision is
    enough.
    """
    variances = np.array([own.var(axis=0) for own in groups])
    unit = np.sqrt(variances.sum(axis=0)) + resolution
    sizes = np.array([[len(own)] for own in groups])
    added = RESAMPLE_VARIANCE_SHARE * variances / (sizes * unit * unit) + _ABOVE_SINGLE_ROUNDING
    powers = [_powers(((own - own.mean(axis=0)) / unit).astype(np.float32)) for own in groups]
    return _Rows(powers, added.astype(np.float32), (resolution / unit).astype(np.float32))


class FormulaScores:
    """Scores the columns of permuted or resampled data. With sign flips, one group is compared with zero."""

    def __init__(self, columns: PooledColumns, design: Design) -> None:
        values = columns.values.T
        resolution = columns.resolution(robust=False)
        n_groups = design.n_estimated
        self._design = design
        self._sizes = design.sizes[:n_groups]
        # The weights are in single precision, so that multiplying by them converts no array to double.
        weights = np.array([[1, -1][:n_groups]], np.float32)
        self._hypothesis = Hypothesis(1, weights) if n_groups <= 2 else Hypothesis(n_groups - 1)
        self._pooled = _pooled_rows(values, resolution, n_groups)
        self._centred = _centred_rows([values[design.labels == group] for group in range(n_groups)], resolution)

    def permuted(self, arrangements: Array, threshold: float = 0.0) -> Array:
        """The (P, d) scores of some arrangements. A score that cannot pass the threshold may be returned as zero."""
        weights = [(arrangements == group) / size for group, size in enumerate(self._sizes)]
        return self._scores(weights, self._pooled, threshold)

    def resampled(self, rng: np.random.Generator, n_resamples: int, threshold: float = 0.0) -> Array:
        """The (B, d) scores of resamples of each group's centred rows, in which the null hypothesis holds."""
        counts = [draw_counts(rng, cells, n_resamples, cells.sizes, True) for cells in self._design.cells]
        weights = [np.divide(own, size, dtype=np.float32) for own, size in zip(counts, self._sizes, strict=True)]
        return self._scores(weights, self._centred, threshold)

    def _scores(self, weights: list[Array], rows: _Rows, threshold: float) -> Array:
        n_groups, n_columns = rows.added.shape
        n_sets = len(weights[0])
        n = self._sizes[:, None].astype(rows.added.dtype)
        # The formula keeps at least a known share of each variance, so the plain Wald statistic bounds its χ².
        least_wald = float(FORMULA_ONLY.least * chdtri(self._hypothesis.n_contrasts, 2 * ndtr(-threshold)))
        scores = np.zeros((n_sets, n_columns), n.dtype)
        for tile in batches(n_columns, _TILE / (n_sets * n_groups)):
            means = np.empty((3, n_groups, n_sets, tile.stop - tile.start), n.dtype)
            for group, powers in enumerate(rows.powers):
                np.matmul(weights[group], powers[..., tile], out=means[:, group])
            candidates = np.flatnonzero(self._may_reach(least_wald, means, rows.added[:, None, tile], n[..., None]))
            data_sets = candidates // means.shape[-1]
            columns = candidates - data_sets * means.shape[-1] + tile.start
            means = means.reshape(3, n_groups, -1).take(candidates, axis=-1)
            moments = _moments(means, rows.added.take(columns, axis=-1), rows.resolution[columns], n)
            rank = compare(moments, self._hypothesis, FORMULA_ONLY).rank()
            scores.ravel()[data_sets * n_columns + columns] = _normal_scores(rank, self._hypothesis.n_contrasts)
        return scores

    def _may_reach(self, least_wald: float, means: Array, added: Array, n: Array) -> Array:
        """Mark (B, t) where the plain Wald statistic passes a bound, given the (3, k, B, t) means of the powers.

        At the usual threshold, nine columns in ten can then skip the formula.
        """
        variance = np.square(means[0])
        np.subtract(means[1], variance, out=variance)
        if len(n) > 2:
            variance = np.maximum(variance, 0) + added
            return np.asarray(self._hypothesis.weighted(variance / (n - 1)).test(means[0], 0).value > least_wald)
        variance *= least_wald / (n - 1)
        if len(n) == 1:
            return np.asarray(np.square(means[0, 0]) > variance[0])
        difference = means[0, 0] - means[0, 1]
        difference *= difference
        difference -= variance[0]
        return np.asarray(difference > variance[1])


def _moments(means: Array, added: Array, resolution: Array, n: Array) -> Moments:
    """The moments of k means of (k, 1) ``n`` rows, from the (3, k, m) means of the three powers."""
    first, second, third = means
    squared = first * first
    deviation = np.maximum(second * (1 + _ABOVE_ROUNDING) - squared, 0) + added
    third_moment = (third - first * (3 * second - 2 * squared)) * (deviation > _SKEWNESS_LOST * second)
    return Moments(first, deviation / (n - 1), third_moment / (n * n), n - 1, resolution)


def _normal_scores(rank: Array, n_contrasts: int) -> Array:
    """Convert the formula's ranks, which are square roots of χ², to normal scores with the same p-values."""
    if n_contrasts == 1:
        return rank
    # Where the p-value underflows, the root is within a few percent of its score.
    return np.asarray(np.minimum(-ndtri(chdtrc(n_contrasts, rank * rank) / 2), rank))
