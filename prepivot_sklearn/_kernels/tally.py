"""Counting: where statistics lie among their own replicates, and running maxima over columns."""

import math

import numpy as np

from .._numerics import Array, batches, power_of_two

# A replicate ties with its statistic within this share of their size. In single precision it is a bound,
# with room to spare, on the error.
_TIE = {np.dtype(float): 1e-9, np.dtype(np.float32): 3e-5}
_FAR = 1e100
# Up to this many flags, one plain sum costs less than the calls that add them as bytes.
_FEW_FLAGS = 2**13
_BYTE_MAX = 255
#: The rows of a tally. ``unsure`` counts what single precision was too coarse to tell.
FIELDS = ("n", "below", "not_above", "finite", "sum", "squares", "unsure")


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


def tally(observed: Array, replicates: Array, moments: bool = True) -> Array:
    """The (FIELDS, ...) tally of (..., B) replicates about ``observed`` (...). Tallies of parts add up.

    Without ``moments``, the sums are of the first few replicates only.
    """
    result = np.empty((len(FIELDS), *observed.shape))
    n, below, not_above, finite, total, squares, unsure = result
    some = replicates if moments else replicates[..., :8]
    n[:], finite[:] = replicates.shape[-1], some.shape[-1]
    total[:], squares[:] = np.einsum("...b->...", some), np.einsum("...b,...b->...", some, some)
    if (wild := ~np.isfinite(squares)).any():
        usable = np.abs(some[wild], dtype=float) < _FAR
        kept = np.where(usable, some[wild], 0).astype(float)
        finite[wild], total[wild], squares[wild] = usable.sum(-1), kept.sum(-1), (kept**2).sum(-1)

    single, size = replicates.dtype == np.float32, np.sqrt(squares / np.maximum(finite, 1))
    # An outlier inflates the replicates' size, which must not blur those that lack it.
    tolerance = _TIE[replicates.dtype] * (np.abs(observed) + (size if single else 1e-3 * np.minimum(size, 1)))
    tolerance[np.isinf(observed)] = 0
    # NaN is neither above nor below, and so seems to tie.
    below[:] = count_true(replicates < (observed - tolerance).astype(replicates.dtype)[..., None])
    not_above[:] = n - count_true(replicates > (observed + tolerance).astype(replicates.dtype)[..., None])
    unsure[:] = (below != not_above) if single else 0
    return result


def running_maximum(values: Array, start: Array | None) -> Array:
    """Replace (d, ...) contiguous values by their running maxima, from ``start`` (...) if it is given.

    The rows are cut into about √d stretches, which all advance at once: several times faster than ``accumulate``.
    """
    if start is not None:
        np.maximum(values[0], start, out=values[0])
    height = math.isqrt(len(values))
    for i in range(1, height):
        np.maximum(values[i::height], values[i - 1 : -1 : height], out=values[i::height])
    before, whole = np.maximum.accumulate(values[height - 1 :: height]), len(values) // height * height
    stretches = values[height:whole].reshape(-1, height, *values.shape[1:])
    np.maximum(stretches, before[:-1, None], out=stretches)
    np.maximum(values[whole:], before[-1], out=values[whole:])
    return values
