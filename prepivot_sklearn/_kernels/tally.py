"""Counting: where statistics lie among their own replicates, and running maxima over columns."""

import math
from typing import NamedTuple

import numpy as np

from .._constants import TIE
from .._numerics import Array, batches, power_of_two

# In double precision, a replicate within this share of its statistic ties with it. In single precision the share is
# a generous bound on the error, and a replicate within it is rechecked.
_TOLERANCE = {np.dtype(float): TIE, np.dtype(np.float32): 3e-5}
# The tolerance grows with the replicates' size. An outlier inflates that size, and would make replicates without the
# outlier tie. So in double precision, only this share of the size is used.
_SHARE_OF_SIZE = 1e-3
# Larger replicates are left out of the sums, as their squares could overflow.
_FAR = 1e100
# This many replicates are enough to estimate their size.
_FEW_REPLICATES = 8
# Up to this many flags, one plain sum costs less than the calls that add them as bytes.
_FEW_FLAGS = 2**13
_BYTE_MAX = 255


class Tally(NamedTuple):
    """Names for the rows of a tally, each of which is (...).

    Attributes
    ----------
    n, below, not_above : how many replicates there are in all, below the statistic, and not above it.
    finite, total, squares : the number of replicates that are summed, their sum, and their sum of squares.
    unsure : positive where single precision was too coarse to tell.
    """

    n: Array
    below: Array
    not_above: Array
    finite: Array
    total: Array
    squares: Array
    unsure: Array


def count_true(mask: Array) -> Array:
    """The number of true values along the last axis. Adding bytes is fastest, while they can't overflow."""
    if mask.size <= _FEW_FLAGS:
        return np.asarray(mask.sum(axis=-1, dtype=np.int32))
    total = np.zeros(mask.shape[:-1], np.int32)
    for part in batches(mask.shape[-1], _BYTE_MAX):
        total += np.einsum("...b->...", mask[..., part].view(np.uint8))
    return total


def size_of(replicates: Array) -> Array:
    """(...) powers of two that bring (..., B) replicates near 1."""
    return power_of_two(np.abs(np.where(np.isfinite(replicates), replicates, 0)).max(axis=-1))


def empty_tally(shape: tuple[int, ...]) -> Array:
    """The tally of no replicates."""
    return np.zeros((len(Tally._fields), *shape))


def tally(observed: Array, replicates: Array, moments: bool = True) -> Array:
    """Compare (..., B) replicates with the ``observed`` (...) values. The rows of the result are a ``Tally``.

    The tallies of parts of the replicates can be added. Without ``moments``, the sums are of the first few replicates
    only.
    """
    result = empty_tally(observed.shape)
    rows = Tally(*result)
    rows.n[:] = replicates.shape[-1]
    _sum_into(rows, replicates if moments else replicates[..., :_FEW_REPLICATES])

    single = replicates.dtype == np.float32
    size = np.sqrt(rows.squares / np.maximum(rows.finite, 1))
    if not single:
        size = _SHARE_OF_SIZE * np.minimum(size, 1)
    tolerance = _TOLERANCE[replicates.dtype] * (np.abs(observed) + size)
    tolerance[np.isinf(observed)] = 0
    low = (observed - tolerance).astype(replicates.dtype)
    high = (observed + tolerance).astype(replicates.dtype)

    # NaN is neither above nor below, and so seems to tie.
    rows.below[:] = count_true(replicates < low[..., None])
    rows.not_above[:] = rows.n - count_true(replicates > high[..., None])
    if single:
        rows.unsure[:] = rows.below != rows.not_above
    return result


def _sum_into(rows: Tally, replicates: Array) -> None:
    rows.finite[:] = replicates.shape[-1]
    rows.total[:] = np.einsum("...b->...", replicates)
    rows.squares[:] = np.einsum("...b,...b->...", replicates, replicates)
    overflowed = ~np.isfinite(rows.squares)
    if overflowed.any():
        usable = np.abs(replicates[overflowed], dtype=float) < _FAR
        kept = np.where(usable, replicates[overflowed], 0).astype(float)
        rows.finite[overflowed] = usable.sum(axis=-1)
        rows.total[overflowed] = kept.sum(axis=-1)
        rows.squares[overflowed] = (kept**2).sum(axis=-1)


def running_maximum(values: Array, start: Array | None) -> Array:
    """Replace (d, ...) contiguous values by their running maxima, from ``start`` (...) if it is given.

    The rows are cut into about √d stretches, which all advance at once: several times faster than ``accumulate``.
    """
    if start is not None:
        np.maximum(values[0], start, out=values[0])
    height = math.isqrt(len(values))
    for i in range(1, height):
        np.maximum(values[i::height], values[i - 1 : -1 : height], out=values[i::height])

    # Each stretch then takes up the maximum of all before it, and so does the incomplete last one.
    before = np.maximum.accumulate(values[height - 1 :: height])
    n_whole = len(values) // height * height
    stretches = values[height:n_whole].reshape(-1, height, *values.shape[1:])
    np.maximum(stretches, before[:-1, None], out=stretches)
    np.maximum(values[n_whole:], before[-1], out=values[n_whole:])
    return values
