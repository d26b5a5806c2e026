"""The rules that decide when two computed values count as equal."""

from typing import NamedTuple

import numpy as np

from . import Array


class Precision(NamedTuple):
    """How far rounding can move a statistic, or each of (d,) statistics.

    The rounding of the data moves it by a share of its distribution's spread, even when its value is 0.
    The rounding of the arithmetic moves it by a share of its value.
    """

    of_spread: Array | float
    of_value: float

    def tolerance(self, observed: Array, spread: Array | float) -> Array:
        """Values within this distance of ``observed`` tie with it. An infinity ties only with itself."""
        return np.where(np.isfinite(observed), self.of_spread * spread + self.of_value * np.abs(observed), 0)

    def worst(self) -> "Precision":
        """The coarsest of the columns' precisions, for a statistic that combines all of the columns."""
        return Precision(float(np.max(self.of_spread)), self.of_value)


def spread_among(observed: Array, null: Array) -> Array:
    """The spread (...) of a ``null`` sample (..., draws), or the distance of ``observed`` from it if greater."""
    sample = np.concatenate([observed[..., None], null], axis=-1)
    sample[~np.isfinite(sample)] = 0
    n = sample.shape[-1]
    median = np.sort(sample, axis=-1)[..., n // 2, None]
    distance = np.abs(sample - median)
    # Four fifths of the sample lie within it, so that neither outliers nor a tied middle decide.
    typical = np.sort(distance, axis=-1)[..., 4 * n // 5]
    spread: Array = np.maximum(typical, distance[..., 0])
    return spread


def with_ties_restored(values: Array, tolerance: Array) -> Array:
    """Make (..., n) values equal where they lie within the (..., 1) ``tolerance`` of each other, or of zero.

    If everyone gains 0.1, the stored gains differ in their last digits, and those follow the size of the measurements.
    """
    with_zero = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
    ascending = np.sort(with_zero)
    gaps = np.diff(ascending, prepend=-np.inf)
    is_first = gaps > tolerance
    if (is_first | (gaps == 0)).all():
        return values

    # The runs of near values are numbered through all samples, of which each starts a new one.
    run = is_first.cumsum().reshape(ascending.shape) - 1
    starts = np.flatnonzero(is_first)
    ends = np.append(starts[1:], ascending.size) - 1
    common = ascending.take((starts + ends) // 2)
    common[run[ascending == 0]] = 0
    # Values that lie densely form long runs, and are no ties.
    spans = ascending.take(ends) - ascending.take(starts)
    restored = np.where(spans[run] <= tolerance, common[run], ascending)
    np.put_along_axis(with_zero, np.argsort(with_zero), restored, axis=-1)
    return with_zero[..., :-1]
