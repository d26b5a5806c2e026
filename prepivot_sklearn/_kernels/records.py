"""The few columns at which running maxima change.

A running maximum over d columns sets about log d records. So most columns change none of an arrangement's B maxima,
and those need not be counted again there. A column can set a record only if it passes the maximum of all stretches of
columns before its own.
"""

from collections.abc import Iterator

import numpy as np

from .._numerics import Array

# Each stretch is this many times as long as all before it. Shorter ones would find fewer false records.
_STRETCH_GROWTH = 3


def stretches(d: int, first_length: int) -> Iterator[slice]:
    """Slices of growing length that cover d columns. The last is merged with its neighbour if it would be short."""
    first = 0
    while first < d:
        stop = first + max(_STRETCH_GROWTH * first, first_length)
        if d - stop < first_length:
            stop = d
        yield slice(first, stop)
        first = stop


def may_set_record(values: Array, start: Array | None) -> Array:
    """(P, d) False where none of the (P, B, d) values can raise its running maximum, which begins at ``start``."""
    n_arrangements, n_resamples, d = values.shape
    highest = np.full((n_arrangements, n_resamples), -np.inf, values.dtype) if start is None else start
    may = np.empty((n_arrangements, d), bool)
    for stretch in stretches(d, n_resamples):
        may[:, stretch] = (values[..., stretch] > highest[..., None]).any(axis=1)
        if stretch.stop < d:
            highest = np.maximum(highest, values[..., stretch].max(axis=-1))
    return may


def kept_columns(is_kept: Array) -> Array:
    """(P, m) the first column, and then those that (P, d) flags mark. An arrangement with fewer repeats its last."""
    is_kept = is_kept.copy()
    is_kept[:, 0] = True
    n_kept = np.count_nonzero(is_kept, axis=1)[:, None]
    slots = np.minimum(np.arange(n_kept.max()), n_kept - 1)
    return np.asarray(np.flatnonzero(is_kept)[n_kept.cumsum(axis=0) - n_kept + slots] % is_kept.shape[1])


def fill_forward(values: Array, columns: Array, d: int) -> Array:
    """(P, d) from the values at (P, m) ascending columns. Any other column has the value of the last one before it."""
    return np.repeat(values.ravel(), np.diff(columns, append=d).ravel()).reshape(len(values), d)
