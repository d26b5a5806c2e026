"""Sums over the rows that each of many arrangements marks."""

import numpy as np

from .._numerics import BLOCK, Array, batches
from .cells import Cells

# A product converts at least so many rows of so many arrangements to floats at once, or it would be inefficient.
_FEWEST_ROWS = 2048
_FEWEST_ARRANGEMENTS = 64
# Looking sums up takes half as long as a product, given a few features and enough arrangements to repay the tables.
_MOST_LOOKED_UP = 4
_REPAYS_TABLES = 512
# Tables are built for so many bytes of marks at a time, which keeps them in the cache.
_TABLE_BYTES = 64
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
