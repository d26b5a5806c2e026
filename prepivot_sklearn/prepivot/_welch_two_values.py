"""Fisher's exact test, for two groups and an outcome with two values, where equal means imply equal distributions."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import hypergeom

from .._estimation.columns import ROUNDINGS
from .._numerics import Array
from .._validation.dataset import Data
from ..parameters import BaseParameter
from ._welch_formula import Moments
from ._welch_hypotheses import Hypothesis


def has_two_values(X: Array) -> Array:
    """(d,) whether each column of (n, d) values holds no more than two different ones.

    Two values that differ only by rounding, as 0.3 and 0.1 + 0.2 do, are no event and non-event, and don't count.
    """
    low, high = X.min(axis=0), X.max(axis=0)
    is_rounding = (low < high) & (high - low <= ROUNDINGS * np.spacing(np.maximum(high, -low)))
    is_rounding &= (np.rint(low) != low) | (np.rint(high) != high)
    return np.asarray(((low == X) | (high == X)).all(axis=0) & ~is_rounding)


@dataclass(frozen=True)
class TwoValues:
    """Replaces the results of Welch's formula in columns that have two values. Its arrays have the columns first.

    Attributes
    ----------
    applies : (d,) which columns have two values.
    events : (2, d) how many rows of each group have the higher value.
    sizes : (2,) how many rows each group has.
    sign : the sign of the first group's weight.
    """

    applies: Array
    events: Array
    sizes: Array
    sign: float

    @classmethod
    def from_data(
        cls, parameter: BaseParameter, data: Data, columns: Array, hypothesis: Hypothesis
    ) -> "TwoValues | None":
        """The replacement for the given ``columns`` of the data, or None if it applies to none of them."""
        design = data.design
        if not (parameter.traits.is_mean and design.is_free and design.n_groups == 2):
            return None
        X = data.X if len(columns) == len(data.names) else data.X[:, columns]
        applies = has_two_values(X)
        if data.shift is not None:
            is_shifted = data.shift.reshape(2, -1).any(axis=0)
            applies &= ~np.broadcast_to(is_shifted, len(data.names))[columns]
        if not applies.any():
            return None
        assert hypothesis.rows is not None
        is_high = X.min(axis=0) < X
        first = np.count_nonzero(is_high & (design.labels == 0)[:, None], axis=0)
        events = np.array([first, np.count_nonzero(is_high, axis=0) - first])
        return cls(applies, events, design.sizes, float(np.sign(hypothesis.rows[0, 0])))

    def _choose(self, own: Array | float, other: Array) -> Array:
        return np.where(self.applies.reshape(-1, *[1] * (other.ndim - 1)), own, other)

    def rank(self, moments: Moments, other: Array) -> Array:
        """The difference over its standard deviation under permutation, which grows with the first group's events."""
        difference = moments.estimate[0] - moments.estimate[1]
        difference *= np.abs(difference) > moments.resolution
        n_first, n_second = self.sizes.tolist()
        n = n_first + n_second
        harmonic = n_first * n_second / n
        within = n_first * (n_first - 1) * moments.variance[0] + n_second * (n_second - 1) * moments.variance[1]
        total = within + harmonic * difference**2 + np.square(moments.resolution)
        return self._choose(self.sign * difference * np.sqrt(harmonic * (n - 1) / total), other)

    def guard(self, other: Array) -> Array:
        """The ``other`` floors, with zero in the columns of two values: an exact test needs no floor."""
        return self._choose(0.0, other)

    def pvalue(self, direction: str, other: Array) -> Array:
        """One tail of Fisher's test, for the observed groups."""
        group = 0 if (direction == "greater") == (self.sign > 0) else 1
        tail = hypergeom.sf(self.events[group] - 1, self.sizes.sum(), self.events.sum(axis=0), self.sizes[group])
        return self._choose(tail.reshape(-1, *[1] * (other.ndim - 1)), other)
