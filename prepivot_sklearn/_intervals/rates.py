"""Exact tests and intervals for rates. Any column of two values is treated as the rate of the higher value.

A shifted outcome would no longer have two values. So two groups get the melded test that goes with Fisher's (Fay,
Proschan and Brittain, 2015), and one sample gets the binomial test.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._constants import TIE
from .._numerics import Array
from .._numerics.proportions import binomial_tail, melded_pvalue
from .._validation.dataset import Data
from .._validation.storage import stored
from ..parameters import BaseParameter
from ..prepivot._welch_two_values import has_two_values
from .search import solve_limit

# The numerical integral for a melded p-value is not accurate below this.
_SMALLEST_PVALUE = 1e-16

# Each group's (events, rows).
_Counts = tuple[tuple[int, int], ...]


def range_of_two_values(parameter: BaseParameter, data: Data) -> tuple[Array, Array]:
    """The (d,) lower and higher values of each column that is a rate, with NaN for the other columns.

    A constant column is a rate only if it is 0 or 1, since nothing else tells what its other value would be.
    """
    X = data.X[data.grouping.rows >= 0] if data.design.is_one_sample else data.X
    low = X.min(axis=0)
    high = X.max(axis=0)
    is_zero_or_one = (low == high) & ((low == 0) | (low == 1)) & (parameter.traits.effect_scale != "log")
    is_rate = (has_two_values(X) & (low < high)) | is_zero_or_one
    is_rate &= parameter.traits.is_mean
    low = np.where(is_zero_or_one, 0, low)
    high = np.where(is_zero_or_one, 1, high)
    return np.where(is_rate, low, np.nan), np.where(is_rate, high, np.nan)


def exact_method(n_groups: int, has_margin: bool) -> str:
    """The name of the exact test of one or two rates."""
    if n_groups == 1:
        return "the exact binomial test"
    return "the melded form of Fisher's exact test" if has_margin else "Fisher's exact test"


@stored
@dataclass(frozen=True)
class Rates:
    """The columns that are rates, in a design that has an exact method for them.

    Attributes
    ----------
    low, high : (d,) each column's two values, or NaN if it is no rate.
    events : (groups, d) the number of rows that have the higher value, out of ``sizes`` (groups,).
    weight : the first group's weight in the difference. The weight of a second group is its negative.
    """

    low: Array
    high: Array
    events: Array
    sizes: Array
    weight: float

    @classmethod
    def from_data(cls, parameter: BaseParameter, data: Data, weights: Array) -> "Rates | None":
        design = data.design
        is_plain_sample = design.is_one_sample and not design.has_clusters and not design.has_strata
        if not (parameter.traits.is_mean and design.n_groups == 2):
            return None
        is_plain = design.is_free or is_plain_sample
        if not (is_plain or _all_agree(data)):
            return None
        low, high = range_of_two_values(parameter, data)
        if np.isnan(low).all():
            return None
        if not is_plain:
            sizes = effective_sizes(data)
            return cls(low, high, np.outer(sizes, data.X[0] == high), sizes, float(weights[0]))
        sizes = data.grouping.group_sizes
        events = [np.count_nonzero(data.X[design.labels == group] == high, axis=0) for group in range(len(sizes))]
        return cls(low, high, np.array(events), sizes, float(weights[0]))

    @property
    def applies(self) -> Array:
        """The (d,) mask of the columns that are rates."""
        return np.asarray(~np.isnan(self.low))

    @property
    def method(self) -> str:
        return exact_method(len(self.sizes), has_margin=True)

    def _counts(self, column: int) -> _Counts:
        return tuple(zip(self.events[:, column].tolist(), self.sizes.tolist(), strict=True))

    def _direction_of_rates(self, direction: str) -> str:
        """The direction of the alternative for the rates themselves, which a negative weight reverses."""
        return "greater" if (direction == "greater") == (self.weight > 0) else "less"

    def _origin(self, column: int) -> float:
        return float(self.low[column]) if len(self.sizes) == 1 else 0.0

    def pvalue(self, column: int, value: float, direction: str) -> float:
        """One tail's p-value, for a null value in the data's units."""
        rate = (value / self.weight - self._origin(column)) / (self.high[column] - self.low[column])
        return _tail(self._counts(column), float(rate), self._direction_of_rates(direction))

    def confidence_limit(self, column: int, alpha: float, direction: str) -> float:
        """The confidence limit: the null value at which this tail's p-value is ``alpha``."""
        rate = _confidence_limit(self._counts(column), alpha, self._direction_of_rates(direction))
        return float(self.weight * (self._origin(column) + rate * (self.high[column] - self.low[column])))

    def ratio_pvalue(self, ratio: float, direction: str) -> float:
        """The one-sided p-value that the first mean is a positive ``ratio`` times the second, in a single column."""
        first, second = self._counts(0)
        margin = float(self.low[0] * (ratio - 1) / (self.high[0] - self.low[0]))
        if direction == "greater":
            return melded_pvalue(first, second, margin, ratio)
        return melded_pvalue(second, first, -margin / ratio, 1 / ratio)


def _all_agree(data: Data) -> bool:
    """Whether the rows of groups or of one sample all have the same outcome."""
    X = data.X[data.grouping.rows >= 0]
    return not data.design.is_slope and bool((X[0] == X).all())


def effective_sizes(data: Data) -> Array:
    """Each group's effective size: one over the weight of its heaviest unit, rounded down.

    If a group's weighted rate is p, the probability that all its rows are events is at most p to this power. That holds
    however its strata differ, and however correlated its clusters are. So the exact test for this many independent rows
    is valid for the group.
    """
    design = data.design
    cell = design.stratum * design.n_groups + design.labels
    n_rows = design.rows_per_unit
    inverse_weights = np.bincount(cell, n_rows)[cell] / (n_rows * design.weights[design.stratum])
    least = [inverse_weights[design.labels == group].min() for group in range(len(data.grouping.classes))]
    return np.asarray(np.floor(np.array(least) * (1 + TIE)), dtype=int)


@lru_cache(maxsize=4096)
def _tail(counts: _Counts, rate: float, direction: str) -> float:
    """One tail's p-value for a rate, or a difference of two. It is cached, as many columns have the same counts."""
    if len(counts) == 1:
        ((events, rows),) = counts
        if direction == "greater":
            pvalue = float(binomial_tail(events, rows, rate))
        else:
            pvalue = float(binomial_tail(rows - events, rows, 1 - rate))
    elif direction == "greater":
        pvalue = melded_pvalue(counts[0], counts[1], rate)
    else:
        pvalue = melded_pvalue(counts[1], counts[0], -rate)
    return max(pvalue, _SMALLEST_PVALUE)


@lru_cache(maxsize=4096)
def _confidence_limit(counts: _Counts, alpha: float, direction: str) -> float:
    rates = [events / rows for events, rows in counts]
    estimate = rates[0] - sum(rates[1:])
    step = sum((rate * (1 - rate) + 1 / rows) / rows for rate, (_, rows) in zip(rates, counts, strict=True)) ** 0.5
    if direction == "greater":
        step = -step
    lowest = 0.0 if len(counts) == 1 else -1.0
    edge = lowest if direction == "greater" else 1.0
    if estimate == edge:
        return edge
    return float(estimate + step * solve_limit(lambda at: _tail(counts, estimate + at * step, direction), alpha))
