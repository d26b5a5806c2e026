"""Means and their variances, under permutations and under resampling, as matrix products."""

import numpy as np

from .._numerics import BLOCK, Array, batches
from .cells import Cells
from .counts import Counts
from .linalg import clear_cancelled, weighted_sum
from .marked import marked_sums as marked_sums

# Up to this many pairs for each row, a product over pairs beats a pass over each cell's sums.
_PAIRS_PER_ROW = 5


def marked_variance(values: Array, member: Array, cells: Cells, sums: Array, totals: Array) -> Array:
    """(d, P) variances of the means of the marked rows of (d, n) values.

    ``sums`` (strata, 2d, P) are of the values and their squares, and ``totals`` are those over all rows. The
    pooled centre can be far from a group's, so a variance that is tiny beside the pooled one is computed again
    from the group's own rows.
    """
    (d, n), factor = values.shape, cells.variance_factor
    variance = weighted_sum(factor, sums[:, d:]) - weighted_sum(factor / cells.sizes, sums[:, :d] ** 2)
    lost = np.flatnonzero(variance < 0.01 * weighted_sum(factor * cells.n_rows / n, totals[:, d:]))
    for batch in batches(len(lost), BLOCK // n):
        columns, arrangements = np.divmod(lost[batch], len(member))
        own = values[columns][member[arrangements]].reshape(len(columns), -1)
        cells.anchor(own)
        variance[columns, arrangements] = cells.sums(cells.centred(own) ** 2) @ factor
    return variance


def two_group_contrast(powers: Array, labels: Array, sizes: Array) -> tuple[Array, Array] | None:
    """The (d, P) difference of two groups' means and its variance, in a third of the usual passes.

    ``powers`` (2, d, n) are the values about their pooled mean, and the squares. Each group's mean is then a
    multiple of the difference. None where groups lie so far apart that this would lose digits.
    """
    labels = np.ascontiguousarray(labels.T)
    difference = powers[0] @ (np.array([1, -1]) / sizes)[labels]
    variance = powers[1] @ (1 / (sizes * (sizes - 1)))[labels]
    correction = np.square(difference)
    correction *= ((sizes[::-1] / sizes.sum()) ** 2 / (sizes - 1)).sum()
    variance -= correction
    if variance.min() <= 0.01 * correction.max() and (variance <= 0.01 * correction).any():
        return None
    return difference, variance


def resampled_means(
    values: Array, means: Array, counts: Counts, dtype: type, joint: bool, careful: bool
) -> tuple[Array, Array]:
    """The (d, P, B) recentred means of resamples of (d, P, rows) values, whose cells have ``means`` (d, P, cells).

    Also their variances, or if ``joint`` the lower triangles of their covariances, row by row. Unless ``careful``, a
    variance that should be zero may be left as rounding.
    """
    source, cells = counts.source, counts.cells
    root = np.sqrt(np.maximum(cells.sizes - 1, 1))
    # Single precision needs every digit, and centres on the mean. Double precision keeps the values' own
    # centre, so that resamples without an outlier keep their variance.
    single = dtype == np.float32
    # So scaled, a cell of m rows adds m Σv² − (Σv)² to the variance, and all cells add up inside one product.
    scale = source.to_rows(cells.weights / (cells.sizes * root))
    scaled: Array = np.multiply(values - source.to_rows(means) if single else values, scale, dtype=dtype)
    to_estimate: Array = (root * counts.inflation).astype(dtype)

    n_pairs = source.sizes @ (source.sizes - 1) // 2
    # Larger cells' counts of pairs would not fit in a byte.
    if len(cells) > 1 and 0 < n_pairs <= _PAIRS_PER_ROW * source.n_rows and source.sizes.max() <= 30:
        weighted = scaled * source.to_rows(to_estimate)
        estimate, spread = counts.sums(lambda rows: weighted[..., rows]), _spread_by_pairs(scaled, counts, joint)
    else:
        sums, spread = _sums_and_spread(scaled, counts, joint, careful)
        estimate = weighted_sum(to_estimate, sums)
    if not single:
        estimate -= (means @ (cells.weights * counts.inflation))[..., None]
    return estimate, spread


def resampled_contrast(values: list[Array], means: list[Array], counts: list[Counts]) -> tuple[Array, Array] | None:
    """The (P, B) difference of two groups' recentred means, and its variance, in single precision and half the passes.

    Each group has anchored (P, rows) values in one cell, with (P, 1) means. Both groups' squares go into one product,
    so a resample of one that had no variance would pass unseen. None unless every resample is sure to hold values on
    both sides of the anchor, as it mostly is if they ascend.
    """
    for own, (first, last) in zip(values, (group.span for group in counts), strict=True):
        if not own[:, : first + 1].max() < 0 < own[:, last:].min():
            return None
    single, sizes = np.float32, np.array([group.cells.n_rows for group in counts])
    to_mean = np.array([group.cells.weights[0] for group in counts]) / sizes
    to_variance = (to_mean**2 / (sizes - 1)).astype(single)
    weights = [group.weights(group.tiles[0], np.dtype(single)) for group in counts]
    both = counts[0].derived(counts[1], lambda: np.vstack([*map(np.multiply, weights, (sizes * to_variance).tolist())]))
    centred = np.hstack(values, dtype=single)
    sums: Array = np.empty((2, len(centred), len(counts[0])), single)
    for own, mean, weight, out in zip(np.hsplit(centred, [len(weights[0])]), means, weights, sums, strict=True):
        own -= mean.astype(single)
        np.matmul(own, weight, out=out)
    variance, sums = np.square(centred, out=centred) @ both, sums.reshape(2, -1)
    difference = (to_mean * [counts[0].inflation[0], -counts[1].inflation[0]]).astype(single) @ sums
    correction = (to_variance @ np.square(sums, out=sums)).reshape(variance.shape)
    variance -= correction
    return difference.reshape(variance.shape), clear_cancelled(variance, correction, len(both))


def _sums_and_spread(scaled: Array, counts: Counts, joint: bool, careful: bool) -> tuple[Array, Array]:
    """Each cell's (cells, d, P, B) sums, and the total of their m Σv² − (Σv)²."""
    d, is_one = len(scaled), len(counts.cells) == 1
    sizes = counts.source.to_rows(counts.cells.sizes).astype(scaled.dtype)

    def features(rows: slice) -> Array:
        """The values, then their products."""
        result = np.empty((d * (d + 3) // 2 if joint else 2 * d, *scaled[0, :, rows].shape), scaled.dtype)
        result[:d] = scaled[..., rows]
        _products(result[:d] * (sizes if is_one else sizes[rows]), result[:d], joint, result[d:])
        return result

    if is_one:
        both = counts.sums(features, across=d == 1 and scaled.shape[1] > 2 * len(counts))
        sums, spread = both[None, :d], both[d:]
        correction = _products(sums[0], sums[0], joint)
    else:
        sums, spread = counts.cell_sums(lambda rows: scaled[..., rows]), counts.sums(lambda rows: features(rows)[d:])
        triangle = [np.einsum("s...,sj...->j...", sums[:, i], sums[:, : i + 1]) for i in range(d if joint else 0)]
        correction = np.concatenate(triangle) if joint else np.einsum("s...,s...->...", sums, sums)
    spread -= correction
    if careful:
        for own in diagonal_of(d) if joint else [slice(None)]:
            clear_cancelled(spread[own], correction[own], counts.cells.n_rows)
    return sums, spread


def _spread_by_pairs(scaled: Array, counts: Counts, joint: bool) -> Array:
    """A cell's m Σv² − (Σv)² is also the sum of (vᵢ − vⱼ)² over its pairs, in which nothing cancels."""
    first, second, pairs = counts.pairs

    def gaps(rows: slice) -> Array:
        gap = scaled.take(first[rows], axis=-1) - scaled.take(second[rows], axis=-1)
        return _products(gap, gap, joint)

    return pairs.sums(gaps)


def _products(a: Array, b: Array, joint: bool, out: Array | None = None) -> Array:
    """Of (d, ...) values: each with its own, or if ``joint`` the lower triangle of all, row by row."""
    if not joint:
        return np.multiply(a, b, out=out)
    out = np.empty((len(a) * (len(a) + 1) // 2, *a.shape[1:]), a.dtype) if out is None else out
    for i in range(len(a)):
        np.multiply(a[i], b[: i + 1], out=out[i * (i + 1) // 2 : (i + 1) * (i + 2) // 2])
    return out


def diagonal_of(d: int) -> list[int]:
    """Where a lower triangle of d rows holds its diagonal."""
    return [i * (i + 3) // 2 for i in range(d)]


def symmetric(triangle: Array, d: int) -> Array:
    """(d, d, ...) matrices from their lower triangles. What has no variance has no covariance."""
    larger, smaller = np.maximum.outer(np.arange(d), np.arange(d)), np.minimum.outer(np.arange(d), np.arange(d))
    matrix = triangle[larger * (larger + 1) // 2 + smaller]
    if not (varies := np.einsum("ii...->i...", matrix) != 0).all():
        matrix *= varies & varies[:, None]
    return matrix
