"""How smooth the noise in a comparison of groups is, under each arrangement.

The difference of two means takes most of its noise from the smaller group. If that group is the rougher, its chance
regions are small. Permuting fills it with smooth rows of the other, whose chance regions are large, and the test loses
its power. So each arrangement's masses are first put on a common scale, as a t statistic does for a difference.
"""

import numpy as np

from .._constants import LEAST_SMOOTHNESS, SMOOTHNESS_POWER
from .._numerics import Array
from .._resampling.design import Design

# The groups' traces are differences of large sums. Adding this share of those of all rows keeps rounding from deciding
# their ratio where an effect dwarfs the noise.
_ABOVE_ROUNDING = 1e-6


class Smoothness:
    """The ratio tr(V C) / tr(V), where C is the correlation matrix of all rows and V = Σ Sᵢ/nᵢ that of the comparison.

    The ratio measures the number of columns over which the comparison's noise is correlated. Each row is left out of C
    when it is compared with C. Otherwise a row with a large spread would count as a smooth one. No columns-by-columns
    matrix that is larger than the data is formed.
    """

    def __init__(self, values: Array, design: Design) -> None:
        """Prepare the inner products of the (d, n) values of all the rows."""
        centred = values - values.mean(axis=1, keepdims=True)
        spread = centred.std(axis=1, keepdims=True)
        standardized = centred / np.where(spread > 0, spread, 1)
        # Only the rows' inner products matter, and n columns are enough to hold those.
        n_columns, n_rows = values.shape
        if n_columns > n_rows:
            standardized = np.asarray(np.linalg.qr(standardized, mode="r"))
        self._rows: Array = standardized.T
        self._sizes = design.sizes
        self._squared_lengths = np.square(self._rows).sum(axis=1)
        with_all = ((self._rows @ (self._rows.T @ self._rows)) * self._rows).sum(axis=1)
        self._squared_overlaps = with_all - np.square(self._squared_lengths)
        self._of_all_rows = self._traces(np.ones((1, n_rows)), n_rows)

    def scales(self, arrangements: Array) -> Array:
        """The (P,) factor for each arrangement's masses, which is 1 unless it is rougher than all the rows."""
        of_groups = sum(self._traces(1.0 * (arrangements == group), n) for group, n in enumerate(self._sizes))
        overlap, length = of_groups + _ABOVE_ROUNDING * self._of_all_rows
        whole_overlap, whole_length = self._of_all_rows
        if_as_smooth = whole_overlap * length
        ratio = np.divide(overlap * whole_length, if_as_smooth, out=np.ones(len(length)), where=if_as_smooth > 0)
        return np.asarray(np.clip(ratio, LEAST_SMOOTHNESS, 1) ** -SMOOTHNESS_POWER)

    def _traces(self, member: Array, n: int) -> Array:
        """(2, P) tr(S C)/n and tr(S)/n, up to constants, for the group of n rows that ``member`` (P, rows) marks."""
        total = member @ self._rows
        with_other_rows = total @ self._rows.T - member * self._squared_lengths
        overlap = member @ self._squared_overlaps - np.square(with_other_rows).sum(axis=1) / n
        length = member @ self._squared_lengths - np.square(total).sum(axis=1) / n
        return np.asarray(np.array([overlap, length]) / (n * (n - 1)))
