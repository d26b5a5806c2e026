"""The default's score of each column: Welch's formula, corrected for skewness, as a normal score.

A permutation and a bootstrap resample both give each row a weight in each group. So in both, the groups' moments are
a matrix product of those weights with the first three powers of the values.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr, ndtri

from .._constants import RESAMPLE_VARIANCE_SHARE
from .._estimation.columns import Columns
from .._kernels.draws import draw_counts
from .._numerics import BLOCK, Array, batches
from .._resampling.design import Design
from ..prepivot._welch_formula import ALONE, Moments, compare
from ..prepivot._welch_hypotheses import Hypothesis

# A variance is the difference of a mean square and a squared mean. Adding this share of the mean square keeps it
# positive, and keeps rounding from deciding the score of a group that has no variance.
_ABOVE_ROUNDING = 1e-10
# A third moment loses its digits sooner. A group whose variance is below this share of its mean square lies a hundred
# of its standard deviations from the centre, where its skewness no longer matters, and is taken to have none.
_SKEWNESS_LOST = 1e-4
# The scores are made a tile of columns at a time, with about this many estimates in a tile.
_TILE = BLOCK // 2


class _Rows(NamedTuple):
    """The (3, rows, d) ``powers`` that a group is drawn from, and (d,) what is ``added`` to its variance."""

    powers: Array
    added: Array

    @classmethod
    def of(cls, values: Array, added: Array) -> "_Rows":
        squares = values * values
        return cls(np.stack([values, squares, squares * values]), added)


class FormulaScores:
    """Scores the columns of permuted or resampled data. With sign flips, one group is compared with zero."""

    def __init__(self, columns: Columns, design: Design) -> None:
        values = np.ascontiguousarray(columns.values.T)
        n_groups = design.n_estimated
        self._design = design
        self._sizes = design.sizes[:n_groups].astype(float)
        self._resolution = columns.resolution(robust=False)
        weights = np.array([[1.0, -1.0][:n_groups]])
        self._hypothesis = Hypothesis(1, weights) if n_groups <= 2 else Hypothesis(n_groups - 1)

        least = np.square(self._resolution)
        self._pooled = [_Rows.of(values, least)] * n_groups
        self._centred = []
        for group in range(n_groups):
            own = values[design.labels == group]
            added = least + RESAMPLE_VARIANCE_SHARE * own.var(axis=0) / len(own)
            self._centred.append(_Rows.of(own - own.mean(axis=0), added))

    def permuted(self, arrangements: Array, threshold: float = 0.0) -> Array:
        """(P, d) scores of some arrangements. Those that can't pass the threshold may be given as zero."""
        weights = [(arrangements == group) / size for group, size in enumerate(self._sizes)]
        return self._scores(weights, self._pooled, threshold)

    def resampled(self, rng: np.random.Generator, n_resamples: int, threshold: float = 0.0) -> Array:
        """(B, d) the same, for resamples of each group's own centred rows, in which the null hypothesis holds."""
        counts = [draw_counts(rng, cells, n_resamples, cells.sizes, True) for cells in self._design.cells]
        weights = [own / size for own, size in zip(counts, self._sizes, strict=True)]
        return self._scores(weights, self._centred, threshold)

    def _scores(self, weights: list[Array], groups: Sequence[_Rows], threshold: float) -> Array:
        n_sets = len(weights[0])
        scores = np.zeros((n_sets, len(self._resolution)))
        for tile in batches(scores.shape[1], _TILE / (n_sets * len(groups))):
            means = np.empty((3, len(groups), n_sets, tile.stop - tile.start))
            for group, rows in enumerate(groups):
                np.matmul(weights[group], rows.powers[..., tile], out=means[:, group])
            added = np.array([rows.added[tile] for rows in groups])
            self._score_tile(means, added, self._resolution[tile], threshold, scores[:, tile])
        return scores

    def _score_tile(self, means: Array, added: Array, resolution: Array, threshold: float, out: Array) -> None:
        """Write (B, t) scores, from the (3, k, B, t) means of the three powers and what is ``added`` (k, t).

        The formula keeps a known share of each variance at least, so the plain Wald statistic bounds its χ². That
        spares nine columns in ten the formula at the usual threshold.
        """
        n = self._sizes[:, None]
        variance = means[1] * (1 + _ABOVE_ROUNDING)
        variance -= np.square(means[0])
        variance += added[:, None]
        variance *= 1 / (n[..., None] - 1)
        n_contrasts = self._hypothesis.n_contrasts
        wald = self._hypothesis.weighted(variance).test(means[0], resolution).value
        candidates = np.flatnonzero(wald > ALONE.least * chdtri(n_contrasts, 2 * ndtr(-threshold)))

        first, second, third = means.reshape(3, len(n), -1).take(candidates, axis=-1)
        third_cumulant = (third - first * (3 * second - 2 * first * first)) / (n * n)
        variance = variance.reshape(len(n), -1).take(candidates, axis=-1)
        third_cumulant *= variance * (n - 1) > _SKEWNESS_LOST * second
        data_sets, columns = np.divmod(candidates, len(resolution))
        moments = Moments(first, variance, third_cumulant, n - 1, resolution[columns])
        out[data_sets, columns] = _normal_scores(compare(moments, self._hypothesis, ALONE).rank(), n_contrasts)


def _normal_scores(rank: Array, n_contrasts: int) -> Array:
    """The normal scores with the same two-sided p-values as the formula's ranks, which are roots of χ²."""
    if n_contrasts == 1:
        return rank
    # Where the p-value underflows, the root is within a few percent of its score.
    return np.asarray(np.minimum(-ndtri(chdtrc(n_contrasts, rank * rank) / 2), rank))
