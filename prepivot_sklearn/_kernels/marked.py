"""Sums, means and variances of one group's rows, which a boolean mask marks in each of many arrangements."""

import numpy as np

from .._numerics import BLOCK, Array, batches
from .cells import Cells
from .linalg import weighted_sum

# To be efficient, a product converts at least this many rows and this many arrangements to floats at once.
_FEWEST_ROWS = 2048
_FEWEST_ARRANGEMENTS = 64
# Looking sums up takes half as long as a product, given a few features and enough arrangements to repay the tables.
_MOST_LOOKED_UP = 4
_REPAYS_TABLES = 512
# Tables are built for this many bytes of marks at a time, which keeps them in the cache.
_TABLE_BYTES = 64
# A variance below this share of the sums that it is the difference of has lost too many digits.
_CANCELLED = 0.01
# (256, 8) the bits of every byte, in the order of ``np.packbits``.
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(float)


def marked_sums(features: Array, member: Array, strata: Cells) -> Array:
    """(strata, f, P) sums of (f, n) features over the rows that ``member`` (P, n) marks."""
    if len(strata) == 1 and len(features) <= _MOST_LOOKED_UP and len(member) >= _REPAYS_TABLES:
        return _by_lookup(features, member)[None]
    sums = np.empty((len(strata), len(features), len(member)))
    # With many features the product itself is the cost, and is best made at once.
    step = max(BLOCK // strata.n_rows, _FEWEST_ARRANGEMENTS, len(features))
    for batch in batches(len(member), step):
        _by_product(features, member[batch], strata, sums[..., batch])
    return sums


def sums_by_label(features: Array, labels: Array, strata: Cells, n_groups: int) -> Array:
    """(k, strata, f, P) sums of (f, n) features over each group of (P, n) labels, in one pass for all groups."""
    n_cells = n_groups * len(strata)
    first_cells = n_groups * np.repeat(np.arange(len(strata)), strata.sizes)
    sums = np.empty((len(features), len(labels), len(strata), n_groups))
    for batch in batches(len(labels), BLOCK // 4 // strata.n_rows):
        n_arrangements = batch.stop - batch.start
        cells = labels[batch] + first_cells
        cells += n_cells * np.arange(n_arrangements)[:, None]
        for feature, own in zip(features, sums[:, batch], strict=True):
            own[:] = np.bincount(cells.ravel(), np.tile(feature, n_arrangements), own.size).reshape(own.shape)
    return np.ascontiguousarray(sums.transpose(3, 2, 0, 1))


def _by_product(features: Array, member: Array, strata: Cells, out: Array) -> None:
    for tile in strata.tiles(max(BLOCK // len(member), _FEWEST_ROWS)):
        values = tile.of(features).swapaxes(0, 1)
        weights = tile.of(member).astype(float).transpose(1, 2, 0)
        if strata.begins_cell(tile):
            np.matmul(values, weights, out=out[tile.cells])
        else:
            out[tile.cells] += values @ weights


def _by_lookup(features: Array, member: Array) -> Array:
    """(f, P) sums. The marks of eight rows make a byte, and a table holds those rows' sums for every byte."""
    n_features, n_rows = features.shape
    marks = np.packbits(member, axis=1).T
    # NumPy copies entries of 8, 16 or 32 bytes fastest.
    width = 1 << (n_features - 1).bit_length()
    padded = np.zeros((8 * len(marks), width))
    padded[:n_rows, :n_features] = features.T
    by_byte = padded.reshape(len(marks), 8, width)

    sums = np.zeros(len(member) * width)
    for part in batches(len(marks), min(_TABLE_BYTES, 2 * BLOCK // len(sums))):
        tables = (_BITS @ by_byte[part]).reshape(-1, width)
        entries = np.add(marks[part], np.arange(0, len(tables), len(_BITS))[:, None], order="C")
        found = tables.take(entries, axis=0, mode="clip").reshape(len(entries), -1)
        sums += np.ones(len(entries)) @ found
    return np.ascontiguousarray(sums.reshape(-1, width).T[:n_features])


def marked_variance(values: Array, member: Array, cells: Cells, sums: Array, totals: Array) -> Array:
    """(d, P) variances of the means of the marked rows of (d, n) values.

    ``sums`` (strata, 2d, P) holds the marked rows' sums of values and of squares, and ``totals`` holds those of all
    rows. The pooled centre can be far from a group's, so a variance that is tiny beside the pooled one is computed
    again from the group's own rows.
    """
    d, n = values.shape
    factor = cells.variance_factor
    variance: Array = weighted_sum(factor, sums[:, d:]) - weighted_sum(factor / cells.sizes, sums[:, :d] ** 2)
    pooled = weighted_sum(factor * cells.n_rows / n, totals[:, d:])
    lost = np.flatnonzero(variance < _CANCELLED * pooled)
    for batch in batches(len(lost), BLOCK // n):
        columns, arrangements = np.divmod(lost[batch], len(member))
        own = values[columns][member[arrangements]].reshape(len(columns), -1)
        cells.anchor(own)
        variance[columns, arrangements] = cells.sums(cells.centred(own) ** 2) @ factor
    return variance


def two_group_contrast(powers: Array, labels: Array, sizes: Array) -> tuple[Array, Array] | None:
    """The (d, P) difference of two groups' means and its variance, in a third of the usual passes.

    ``powers`` (2, d, n) are the values about their pooled mean, and the squares. Each group's mean is then a
    multiple of the difference. The result is None if the groups lie so far apart that this would lose digits.
    """
    labels = np.ascontiguousarray(labels.T)
    difference = powers[0] @ (np.array([1, -1]) / sizes)[labels]
    variance = powers[1] @ (1 / (sizes * (sizes - 1)))[labels]
    mean_over_difference = sizes[::-1] / sizes.sum()
    correction = np.square(difference)
    correction *= (mean_over_difference**2 / (sizes - 1)).sum()
    variance -= correction
    may_have_cancelled = variance.min() <= _CANCELLED * correction.max()
    if may_have_cancelled and (variance <= _CANCELLED * correction).any():
        return None
    return difference, variance
