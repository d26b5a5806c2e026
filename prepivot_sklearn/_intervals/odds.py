"""The logarithm of an odds ratio, and Fisher's exact test of any value of it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, logit, logsumexp

from .._estimation.log_odds import has_log_odds
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.storage import stored
from .rates import Rates, effective_sizes
from .search import solve_limit

# Tables that are further from the observed one than this many events, plus this many standard deviations, add nothing
# to a tail probability.
_REACH_IN_EVENTS = 100
_REACH_IN_DEVIATIONS = 40


@stored
@dataclass(frozen=True)
class OddsRatios(Rates):
    """The columns whose odds ratio is tested by Fisher's exact test. Null values and limits are log odds ratios.

    ``is_effective`` says that the counts are effective ones, which are reduced to allow for the design.
    """

    is_effective: bool = False

    @classmethod
    def from_rates(cls, rates: Array, data: Data, weight: float) -> "OddsRatios | None":
        """Build the tables from two groups' (2, d) ``rates``, or return None if no column needs Fisher's test.

        With independent rows, every column gets that test. Under any other design, only a column with infinite log odds
        gets it, since such a column has no standard error. The groups' sizes are then their ``effective_sizes``.
        """
        design = data.design
        applies = ~has_log_odds(rates).all(axis=0) | design.is_free
        if not applies.any():
            return None
        sizes = design.sizes if design.is_free else effective_sizes(data)
        events = np.rint(np.clip(rates, 0, 1) * sizes[:, None]).astype(int)
        return cls(
            np.where(applies, 0.0, np.nan), np.where(applies, 1.0, np.nan), events, sizes, weight, not design.is_free
        )

    @property
    def method(self) -> str:
        return "Fisher's exact test" + (" on the groups' effective sizes" if self.is_effective else "")

    @property
    def standard_errors(self) -> Array:
        """Woolf's (d,) standard errors of the log odds ratios, with NaN where the table has an empty cell."""
        cells = np.vstack([self.events, self.sizes[:, None] - self.events])
        return np.asarray(abs(self.weight) * np.sqrt((1 / np.where(cells > 0, cells, np.nan)).sum(axis=0)))

    def _table(self, column: int, direction: str) -> tuple[int, int, int, int]:
        """The events and rows of the group whose odds the alternative says are greater, and then of the other."""
        first, second = self._counts(column)
        return (*first, *second) if self._direction_of_rates(direction) == "greater" else (*second, *first)

    def _unit(self, direction: str) -> float:
        """The value of the effect that corresponds to a log odds ratio of 1 in the ``_table`` of this direction."""
        return abs(self.weight) if direction == "greater" else -abs(self.weight)

    def pvalue(self, column: int, value: float, direction: str) -> float:
        return _upper_tail(self._table(column, direction), float(value) / self._unit(direction))

    def confidence_limit(self, column: int, alpha: float, direction: str) -> float:
        return self._unit(direction) * _lower_limit(self._table(column, direction), alpha)


def log_odds_contrast(rates: Array, weights: Array) -> Array:
    """The (d,) contrast of the (k, d) rates' log odds. It is infinite if one group has no events, NaN if none has."""
    with np.errstate(invalid="ignore"):
        return np.asarray(weights @ logit(np.where(has_log_odds(rates), rates, rates > 0.5)))


@lru_cache(maxsize=64)
def _tables_with_these_margins(table: tuple[int, int, int, int]) -> tuple[Array, Array]:
    """For each table with the same margins: the change in the first group's events, and its log weight.

    The weight is proportional to the table's hypergeometric probability.
    """
    events, rows, other_events, other_rows = table
    cells = np.array([events, rows - events, other_events, other_rows - other_events])
    reach = int(_REACH_IN_EVENTS + _REACH_IN_DEVIATIONS * math.sqrt(cells.min()))
    gains = np.arange(-min(cells[0], cells[3], reach), min(cells[1], cells[2], reach) + 1)
    return gains, -gammaln(1 + cells[:, None] + np.outer([1, -1, -1, 1], gains)).sum(axis=0)


@lru_cache(maxsize=4096)
def _upper_tail(table: tuple[int, int, int, int], log_ratio: float) -> float:
    """The chance of at least the first group's events, under Fisher's noncentral hypergeometric distribution."""
    gains, log_ways = _tables_with_these_margins(table)
    log_chances = log_ways + log_ratio * gains
    return min(float(np.exp(logsumexp(log_chances[gains >= 0]) - logsumexp(log_chances))), 1.0)


@lru_cache(maxsize=4096)
def _lower_limit(table: tuple[int, int, int, int], alpha: float) -> float:
    """The lower confidence limit: the log odds ratio at which ``_upper_tail`` is ``alpha``."""
    events, rows, other_events, other_rows = table
    if events == 0 or other_events == other_rows:
        return -np.inf
    # Half an event in each cell gives the search a finite start and step.
    cells = np.array([events, rows - events, other_events, other_rows - other_events]) + 0.5
    start = float(np.log(cells) @ [1, -1, -1, 1])
    step = math.sqrt((1 / cells).sum())
    return start - step * solve_limit(lambda at: _upper_tail(table, start - step * at), alpha)
