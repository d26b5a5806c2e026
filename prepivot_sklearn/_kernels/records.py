"""The few columns at which running maxima change.

A running maximum over d columns sets about log d records. So most columns change none of an arrangement's B maxima,
and those need not be counted again there.
"""

import numpy as np

from .._numerics import Array

# Each stretch of columns is this many times as long as all before it. Shorter ones would find fewer false records.
_STRETCH_GROWTH = 3


def may_set_record(values: Array, start: Array | None) -> Array:
    """(P, d) False where none of (P, B, d) values passes all before it, which go on from the (P, B) ``start``.

    A column is compared only with the stretches before its own, so some that set no record are True as well.
    """
    n_arrangements, n_resamples, d = values.shape
    highest = np.full((n_arrangements, n_resamples), -np.inf, values.dtype) if start is None else start
    may = np.empty((n_arrangements, d), bool)
    first = 0
    while first < d:
        stop = first + max(_STRETCH_GROWTH * first, n_resamples)
        stretch = values[..., first:stop]
        may[:, first:stop] = (stretch > highest[..., None]).any(axis=1)
        if stop < d:
            highest = np.maximum(highest, stretch.max(axis=-1))
        first = stop
    return may


class KeptColumns:
    """Some of each arrangement's columns, from (P, d) flags. The first column is always among them.

    Attributes
    ----------
    columns : (P, m) ascending. An arrangement that has fewer repeats its last one.
    """

    def __init__(self, is_kept: Array) -> None:
        is_kept = is_kept.copy()
        is_kept[:, 0] = True
        n_kept = np.count_nonzero(is_kept, axis=1)[:, None]
        slots = np.arange(n_kept.max())
        places = np.flatnonzero(is_kept)
        self._is_own = slots < n_kept
        self._lengths = np.diff(places, append=is_kept.size)
        first_places = n_kept.cumsum(axis=0) - n_kept
        self.columns: Array = places[first_places + np.minimum(slots, n_kept - 1)] % is_kept.shape[1]

    def spread(self, values: Array) -> Array:
        """(P, d) from (P, m) values. A column that is not kept has the value of the last one that is."""
        return np.repeat(values[self._is_own], self._lengths).reshape(len(values), -1)
