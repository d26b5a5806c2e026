"""The origin of every p-value: a count of permutations, which is raised to a formula's floor where needed.

Every p-value that the package reports or inverts passes through ``PValues.with_floor``, which records what decided it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from ..statistics._scorer import Scores

# A formula's p-value may underflow, but a reported one is never zero.
_SMALLEST = float(np.finfo(float).tiny)


class Source(IntEnum):
    """The rule that decided a p-value. Pickles hold these numbers."""

    #: The count of permutations.
    PERMUTATIONS = 0
    #: A formula whose p-value was larger than the count.
    FLOOR = 1
    #: The test of no difference, whose p-value is a floor for that of any null value that is nearer to the estimate.
    NO_DIFFERENCE = 2
    #: An exact formula, such as Fisher's, which replaces the count.
    EXACT_FORMULA = 3


class Floor(NamedTuple):
    """The p-values below which a test may not go, and their ``source``. A floor of 0 changes nothing.

    A simulated floor has a Monte Carlo ``interval``.
    """

    value: Array | float
    source: Array | int = Source.FLOOR
    interval: tuple[Array, Array] | None = None


@dataclass(frozen=True)
class PValues:
    """The p-values of some hypotheses, as arrays of one shape.

    Attributes
    ----------
    value : the p-value to report.
    low, high : its Monte Carlo interval.
    permutation : the p-value from the permutations alone; NaN where none were counted.
    formula : the statistic's large-sample p-value alone; NaN where it has none.
    source : the ``Source`` that decided ``value``.
    n_drawn, enumerated : how many arrangements were counted, and whether those were all that there are.
    n_tails : how many tails were counted.
    n_alike : how many arrangements tie with each one, whatever the data, if the statistic has moves of its own; or 0.
    """

    value: Array
    low: Array
    high: Array
    permutation: Array
    formula: Array
    source: Array
    n_drawn: Array
    enumerated: Array
    n_tails: Array
    n_alike: Array

    @classmethod
    def counted(
        cls,
        count: Array | float,
        interval: tuple[Array, Array] | None = None,
        *,
        n_drawn: Array | int = 0,
        enumerated: bool = True,
        n_alike: int | None = None,
    ) -> "PValues":
        """The p-values of a count of permutations, before any floor."""
        value = np.array(count, float)
        low, high = interval or (value.copy(), value.copy())
        shape = value.shape
        return cls(
            value=value,
            low=low,
            high=high,
            permutation=value.copy(),
            formula=np.full(shape, np.nan),
            source=np.full(shape, Source.PERMUTATIONS, np.int8),
            n_drawn=np.full(shape, n_drawn, np.int64),
            enumerated=np.full(shape, enumerated),
            n_tails=np.ones(shape, np.int8),
            n_alike=np.full(shape, n_alike or 0),
        )

    def with_floor(self, floor: Floor) -> "PValues":
        """Raise each p-value to its floor, or replace it where the floor is an exact formula's."""
        least = np.minimum(floor.value, 1)
        low, high = floor.interval or (least, least)
        is_exact = np.equal(floor.source, Source.EXACT_FORMULA)
        decides = is_exact | (least > self.value)
        # An interval that starts at 0 says that no permutation was as extreme, and stays so unless the floor decides.
        raised_low = np.where((self.low > 0) | decides, np.maximum(self.low, low), 0)
        least = np.maximum(least, _SMALLEST)
        return replace(
            self,
            value=np.where(decides, least, self.value),
            low=np.where(is_exact, least, raised_low),
            high=np.where(is_exact, least, np.maximum(self.high, high)),
            source=np.where(decides, floor.source, self.source).astype(np.int8),
        )

    def as_floor(self) -> Floor:
        """These p-values as a floor for other p-values."""
        # An exact formula's p-value equals the count over all arrangements. As a floor, it must not replace the other
        # p-value.
        return Floor(self.value, np.where(self.source == Source.EXACT_FORMULA, Source.PERMUTATIONS, self.source))

    def combine_tails(self) -> "PValues":
        """Combine the tails along the first axis. A single tail is kept as it is, and the smaller of two is doubled."""
        smaller = self.value.argmin(axis=0)[None]
        low, high, source = (np.take_along_axis(part, smaller, 0)[0] for part in (self.low, self.high, self.source))
        value = smaller_tail(self.value)
        permutation = smaller_tail(self.permutation)
        # The smaller count may lie in the other tail, and doubling may take both the count and its floor past 1.
        raised = np.where(value > permutation, np.maximum(source, Source.FLOOR), Source.PERMUTATIONS)
        return PValues(
            value=value,
            low=np.minimum(len(self.value) * low, value),
            high=np.clip(len(self.value) * high, value, 1),
            permutation=permutation,
            formula=np.maximum(smaller_tail(self.formula), _SMALLEST),
            source=np.where(source == Source.EXACT_FORMULA, source, raised).astype(np.int8),
            n_drawn=self.n_drawn.max(axis=0),
            enumerated=self.enumerated[0],
            n_tails=self.n_tails.sum(axis=0),
            n_alike=self.n_alike[0, ...],
        )

    def weaker_of(self, other: "PValues", is_other_weaker: Array | bool) -> "PValues":
        """Combine two tests that must both reject, as in equivalence, by taking the weaker test's p-value."""
        pairs = zip(self._arrays(), other._arrays(), strict=True)
        weaker = PValues(*(np.where(is_other_weaker, others, own) for own, others in pairs))
        permutation = np.maximum(self.permutation, other.permutation)
        return replace(weaker, permutation=permutation, formula=np.maximum(self.formula, other.formula))

    def _arrays(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)]

    def __getitem__(self, index: object) -> "PValues":
        return PValues(*(np.asarray(array[index]) for array in self._arrays()))  # type: ignore[call-overload]

    def __setitem__(self, index: object, part: "PValues") -> None:
        for array, values in zip(self._arrays(), part._arrays(), strict=True):
            array[index] = values  # type: ignore[call-overload]


def floored(count: float, floor: float) -> float:
    """One p-value with its floor, for a search that needs no record of which decided."""
    return float(PValues.counted(count).with_floor(Floor(floor)).value)


def smaller_tail(tails: Array | Sequence[Array]) -> Array:
    """Combine (tails, ...) one-sided p-values. A single tail is kept, and the smaller of two is doubled."""
    return np.asarray(np.minimum(len(tails) * np.min(tails, axis=0), 1))


def formula_of(observed: Scores, directions: list[str]) -> Array:
    """The (tails, ...) p-values that a statistic's formula gives to the data, or NaN if it has no formula."""
    if observed.formula is None:
        return np.full((len(directions), *observed.rank.shape[:-1]), np.nan)
    with np.errstate(all="ignore"):
        return np.array([observed.formula(direction)[..., 0] for direction in directions])


def floor_of(observed: Scores, directions: list[str], enumerated: bool) -> Floor:
    """The (tails, ...) floor that a statistic sets, from its scores on the data.

    An exact formula replaces the count of a random sample of arrangements. If all arrangements are ``enumerated``,
    their count already equals the formula's p-value.
    """
    guards = np.zeros((3, len(directions), *observed.rank.shape[:-1]))
    if observed.guard is not None:
        with np.errstate(all="ignore"):
            guards = np.stack([observed.guard(direction)[..., 0] for direction in directions], axis=1)
    source = np.full(guards.shape[1:], Source.FLOOR, np.int8)
    if observed.formula_is_exact is not None and not enumerated:
        is_exact = observed.formula_is_exact.reshape(observed.rank.shape[:-1])
        guards = np.where(is_exact, formula_of(observed, directions), guards)
        source = np.where(is_exact, Source.EXACT_FORMULA, source).astype(np.int8)
    value, low, high = guards
    return Floor(value, source, (low, high))
