"""The resampled t statistics of many columns, and the few columns at which their running maxima can change."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._constants import NEGLIGIBLE_VARIANCE_SHARE
from .._numerics import BLOCK, Array, batches
from .counts import Counts
from .tally import running_maximum

# A group may be centred in single precision if its mean is within this many standard errors of zero.
_NEAR_ZERO = 16
# Below this variance of a difference, its column is constant within each group but for rounding.
_NO_VARIANCE = 1e-28
# Each stretch of columns is this many times as long as all before it. Shorter ones would find fewer false records.
_STRETCH_GROWTH = 3


class PermutedGroup(NamedTuple):
    """One group under P arrangements: its (P, size) ``rows``, and the (P, d) ``mean`` and ``variance`` of that mean."""

    rows: Array
    mean: Array
    variance: Array


class ResampledT:
    """Welch's t in resamples of two groups of the (n, d) ``values``, or the t of one group against zero.

    Each group has one cell, and its resamples' ``counts`` may come in several parts. A resample's variance keeps a
    ``floor``'s share of its group's. It is the group's own if it is negligible, and in the (d,) ``held`` columns.

    The columns lie along the last axis, so every pass is a long loop, and a few arrangements at a time stay in the
    cache. That takes a third of the time of the general resamples, which lie the other way.
    """

    def __init__(self, values: Array, counts: Sequence[Sequence[Counts]], floor: float, held: Array | None) -> None:
        self._double = np.ascontiguousarray(values)
        self._single = self._double.astype(np.float32)
        self._floor = floor
        self._held = held
        self._weights = [_weights_of(parts) for parts in counts]
        self.n_resamples: int = self._weights[0].shape[-2]
        to_mean = [np.sqrt(max(parts[0].cells.n_rows - 1, 1)) for parts in counts]
        self._unit = float(to_mean[0])
        self._second_over_first = float(to_mean[-1] / to_mean[0])

    def squares(self, groups: Sequence[PermutedGroup], alternative: str) -> Array:
        """(P, B, d) in single precision, in the order of the t statistics that ``ranks`` gives for them."""
        n_arrangements, d = groups[0].mean.shape
        variance = np.array([group.variance for group in groups])
        total = variance.sum(axis=0)
        is_near_zero = np.all([group.mean**2 <= _NEAR_ZERO**2 * total for group in groups], axis=(0, 2))
        # Without any variance, every resample's t is 0/0, which is 0.
        variance[:, total < _NO_VARIANCE] = 1
        variance = variance.astype(np.float32)[:, :, None]

        result = np.empty((n_arrangements, self.n_resamples, d), np.float32)
        for tile in batches(n_arrangements, BLOCK / (d * max(self.n_resamples, len(self._single)))):
            values = self._single if is_near_zero[tile].all() else self._double
            moments = [
                self._moments(values, group.rows[tile], group.mean[tile], own[tile], weights)
                for group, own, weights in zip(groups, variance, self._weights, strict=True)
            ]
            difference, spread = moments[0]
            for mean, own_spread in moments[1:]:
                mean *= self._second_over_first
                difference -= mean
                spread += own_spread
            difference *= difference if alternative == "two-sided" else np.abs(difference)
            np.divide(difference, spread, out=result[tile])
        return np.negative(result, out=result) if alternative == "less" else result

    def ranks(self, squares: Array) -> Array:
        """The t statistics, turned so that large is extreme."""
        return np.asarray(np.copysign(np.sqrt(np.abs(squares)), squares) * np.float32(self._unit))

    def _moments(self, values: Array, rows: Array, mean: Array, variance: Array, weights: Array) -> Array:
        """(2, P, B, d) one group's resampled means over the root of their degrees of freedom, and their variances."""
        powers = np.empty((2, *rows.shape, values.shape[1]), np.float32)
        np.subtract(values.take(rows, axis=0), mean.astype(values.dtype)[:, None], out=powers[0])
        np.square(powers[0], out=powers[1])
        moments: Array = weights @ powers
        spread = moments[1]
        spread -= np.square(moments[0])

        negligible = NEGLIGIBLE_VARIANCE_SHARE * variance
        least = self._floor * variance
        if self._held is not None:
            spread *= ~self._held
            negligible = np.where(self._held, np.float32(-np.inf), negligible)
            least = np.where(self._held, variance, least)
        flat = np.flatnonzero(spread < negligible)
        np.maximum(spread, least, out=spread)
        if len(flat):
            arrangements, _, columns = np.unravel_index(flat, spread.shape)
            spread.put(flat, variance[arrangements, 0, columns])
        return moments


def _weights_of(parts: Sequence[Counts]) -> Array:
    """(2, 1, B, rows) weights on values and on squares. A variance is the second sum less the square of the first."""
    counts = np.vstack([part.matrix for part in parts])
    cells = parts[0].cells
    size = cells.n_rows
    scale = cells.weights[0] / (size * np.sqrt(max(size - 1, 1)))
    return np.array([counts * scale, counts * (size * scale**2)], np.float32)[:, None]


class Records(NamedTuple):
    """The running maxima over d columns, at those m columns of each arrangement where any of them may have changed.

    Attributes
    ----------
    columns : (m, P) ascending. An arrangement that has fewer repeats its last one.
    maxima : (m, P, B) at those columns.
    latest : (d, P) for each column, the position of the last of those that is not after it.
    """

    columns: Array
    maxima: Array
    latest: Array


def find_records(values: Array, is_wanted: Array, carry: Callable[[Array], Array]) -> Records:
    """Of (P, B, d) values, at least at the (P, d) columns that are wanted. ``carry`` gives running maxima of (s, P, B).

    A running maximum over d columns changes about log d times. So most columns change none of the B, and need not be
    counted. A column can change one only if it passes the maximum of all the stretches before its own.
    """
    n_arrangements, n_resamples, d = values.shape
    stretches = list(_stretches(d, n_resamples))
    peaks = np.full((len(stretches) + 1, n_arrangements, n_resamples), -np.inf, values.dtype)
    peaks[1:] = np.moveaxis(np.maximum.reduceat(values, [stretch.start for stretch in stretches], axis=-1), -1, 0)
    before = carry(peaks)

    is_kept = is_wanted.copy()
    is_kept[:, 0] = True
    for stretch, highest in zip(stretches, before, strict=False):
        is_kept[:, stretch] |= (values[..., stretch] > highest[..., None]).any(axis=1)

    n_kept = np.count_nonzero(is_kept, axis=1)
    positions = np.minimum(np.arange(n_kept.max())[:, None], n_kept - 1) + (n_kept.cumsum() - n_kept)
    columns = (np.flatnonzero(is_kept) % d)[positions]
    maxima = running_maximum(np.ascontiguousarray(values[np.arange(n_arrangements), :, columns]), before[0])
    return Records(columns, maxima, is_kept.cumsum(axis=1).T - 1)


def _stretches(d: int, first: int) -> Iterator[slice]:
    start = 0
    while start < d:
        stop = start + max(_STRETCH_GROWTH * start, first)
        yield slice(start, stop)
        start = stop
