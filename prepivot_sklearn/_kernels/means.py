"""The means of resamples and their variances, as matrix products."""

import numpy as np

from .._numerics import Array
from .cells import Cells
from .counts import Counts
from .linalg import clear_cancelled, weighted_sum
from .triangles import diagonal_of, products, triangle_size

# Up to this many pairs for each row, a product over pairs beats a pass over each cell's sums.
_PAIRS_PER_ROW = 5
# A larger cell's counts of pairs would not fit in a byte.
_LARGEST_PAIRED = 30


def resampled_means(
    values: Array, means: Array, counts: Counts, dtype: type, joint: bool, clears_rounding: bool
) -> tuple[Array, Array]:
    """The (d, P, B) recentred means of resamples of (d, P, rows) values, whose cells have ``means`` (d, P, cells).

    The second result is their variances, or if ``joint`` the lower triangles of their covariances, row by row. Unless
    ``clears_rounding``, a variance that should be zero may be left as a rounding error.
    """
    source = counts.source
    cells = counts.cells
    # Single precision needs every digit, and centres on the mean. Double precision keeps the values' own
    # centre, so that resamples without an outlier keep their variance.
    single = dtype == np.float32
    scaled: Array = np.empty(values.shape, dtype)
    if single:
        values = np.subtract(values, source.to_rows(means), out=scaled)
    # So scaled, a cell of m rows adds m Σv² − (Σv)² to the variance, and all cells add up inside one product.
    root = np.sqrt(np.maximum(cells.sizes - 1, 1))
    np.multiply(values, source.to_rows(cells.weights / (cells.sizes * root)), out=scaled, dtype=dtype)
    to_estimate: Array = (root * counts.inflation).astype(dtype)

    if _has_few_pairs(source):
        weighted = scaled * source.to_rows(to_estimate)
        estimate = counts.sums(lambda rows: weighted[..., rows])
        spread = _spread_by_pairs(scaled, counts, joint)
    else:
        sums, spread = _sums_and_spread(scaled, counts, joint, clears_rounding)
        estimate = weighted_sum(to_estimate, sums)
    if not single:
        estimate -= (means @ (cells.weights * counts.inflation))[..., None]
    return estimate, spread


def _has_few_pairs(cells: Cells) -> bool:
    if len(cells) == 1 or cells.sizes.max() > _LARGEST_PAIRED:
        return False
    n_pairs = int(cells.sizes @ (cells.sizes - 1)) // 2
    return 0 < n_pairs <= _PAIRS_PER_ROW * cells.n_rows


def _sums_and_spread(scaled: Array, counts: Counts, joint: bool, clears_rounding: bool) -> tuple[Array, Array]:
    """Each cell's (cells, d, P, B) sums, and the total of their m Σv² − (Σv)²."""
    d, n_samples, _ = scaled.shape
    n_products = triangle_size(d) if joint else d
    is_one_cell = len(counts.cells) == 1
    sizes = counts.source.to_rows(counts.cells.sizes).astype(scaled.dtype)

    def features(rows: slice) -> Array:
        """The values, then their products."""
        result = np.empty((d + n_products, *scaled[0, :, rows].shape), scaled.dtype)
        result[:d] = scaled[..., rows]
        own_sizes = sizes if is_one_cell else sizes[rows]
        products(result[:d] * own_sizes, result[:d], joint, out=result[d:])
        return result

    if is_one_cell:
        both = counts.sums(features, across=d == 1 and n_samples > 2 * len(counts))
        sums = both[None, :d]
        spread = both[d:]
        correction = products(sums[0], sums[0], joint)
    else:
        sums = counts.cell_sums(lambda rows: scaled[..., rows])
        spread = counts.sums(lambda rows: features(rows)[d:])
        correction = _products_over_cells(sums, joint)
    spread -= correction
    if clears_rounding:
        for own in diagonal_of(d) if joint else [slice(None)]:
            clear_cancelled(spread[own], correction[own], counts.cells.n_rows)
    return sums, spread


def _products_over_cells(sums: Array, joint: bool) -> Array:
    """The products of (cells, d, ...) sums, added over the cells."""
    if not joint:
        squares: Array = np.einsum("s...,s...->...", sums, sums)
        return squares
    rows = range(sums.shape[1])
    return np.concatenate([np.einsum("s...,sj...->j...", sums[:, row], sums[:, : row + 1]) for row in rows])


def _spread_by_pairs(scaled: Array, counts: Counts, joint: bool) -> Array:
    """A cell's m Σv² − (Σv)² is also the sum of (vᵢ − vⱼ)² over its pairs, in which nothing cancels."""
    pairs = counts.pairs

    def gaps(rows: slice) -> Array:
        gap = scaled.take(pairs.first[rows], axis=-1) - scaled.take(pairs.second[rows], axis=-1)
        return products(gap, gap, joint)

    return pairs.counts.sums(gaps)


def resampled_contrast(values: list[Array], means: list[Array], counts: list[Counts]) -> tuple[Array, Array] | None:
    """The (P, B) difference of two groups' recentred means, and its variance, in single precision and half the passes.

    Each group has anchored (P, rows) values in one cell, with (P, 1) means. Both groups' squares go into one product,
    so a resample of one that had no variance would pass unseen. So the result is None unless every resample is sure to
    hold values on both sides of the anchor. That is usually so if the values ascend.
    """
    if not all(map(_straddles_anchor, values, counts)):
        return None
    single = np.dtype(np.float32)
    sizes = np.array([group.cells.n_rows for group in counts])
    to_mean = np.array([group.cells.weights[0] for group in counts]) / sizes
    to_difference = to_mean * [counts[0].inflation[0], -counts[1].inflation[0]]
    # The factor by which the square of a group's term in the difference enters the variance.
    to_variance = (to_mean / to_difference) ** 2 / (sizes - 1)
    weights = [group.weights(group.tiles[0], single) for group in counts]

    def stack_weights() -> Array:
        factors = (sizes * to_variance).tolist()
        return np.vstack([own * factor for own, factor in zip(weights, factors, strict=True)])

    scaled = np.concatenate(values, axis=1, dtype=single)
    by_group = [scaled[:, : len(weights[0])], scaled[:, len(weights[0]) :]]
    shares: Array = np.empty((2, len(scaled), len(counts[0])), single)
    for group, own in enumerate(by_group):
        own -= means[group].astype(single)
        own *= float(to_difference[group])
        np.matmul(own, weights[group], out=shares[group])
    difference = shares[0] + shares[1]

    variance = np.square(scaled, out=scaled) @ counts[0].derived(counts[1], stack_weights)
    squared_shares = np.square(shares, out=shares).reshape(2, -1)
    correction = (to_variance.astype(single) @ squared_shares).reshape(variance.shape)
    variance -= correction
    return difference, clear_cancelled(variance, correction, scaled.shape[1])


def _straddles_anchor(values: Array, counts: Counts) -> bool:
    first, last = counts.span
    return bool(values[:, : first + 1].max() < 0 < values[:, last:].min())
