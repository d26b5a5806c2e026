"""Ties between subjects' contrasts, which the rounding of their measurements would hide."""

import numpy as np

from .._numerics import Array

# Each of two sums is off by up to a spacing of its terms, half from storing them and half from adding.
_STEPS_APART = 2


def with_ties_restored(scores: Array, rounding: Array) -> Array:
    """(n, d) sums, in which those that differ by no more than their (d,) ``rounding`` allows are equal, or zero.

    If everyone gains 0.1, the stored gains differ in their last digits, and those follow the size of the measurements.
    """
    restored = np.empty_like(scores)
    for j, tolerance in enumerate(_STEPS_APART * rounding):
        values = np.append(scores[:, j], 0)
        order = np.argsort(values)
        ascending = values[order]
        is_first = np.diff(ascending, prepend=-np.inf) > tolerance
        starts = np.flatnonzero(is_first)
        ends = np.append(starts[1:], len(values)) - 1
        run = is_first.cumsum() - 1
        common = ascending[(starts + ends) // 2]
        common[run[order.argmax()]] = 0
        # Values that lie densely form long runs, and are no ties.
        is_tied = ascending[ends] - ascending[starts] <= tolerance
        values[order] = np.where(is_tied[run], common[run], ascending)
        restored[:, j] = values[:-1]
    return restored
