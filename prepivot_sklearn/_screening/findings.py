"""What a screen finds out about each column."""

from typing import NamedTuple

import numpy as np

from .._engine.pvalues import PValues, Source
from .._numerics import Array


class Description(NamedTuple):
    """What holds under any null value. The last axis of each array is the d columns, and what is unknown is NaN.

    Attributes
    ----------
    estimates, spreads : (k, d) each group's estimate and standard deviation.
    difference, standard_error : of the one number that is tested, if there is one.
    correlation : with a predictor, once any covariates are taken from both.
    superiority : for ranks, the chance that the first group's value exceeds the second's, with half of any tie.
    n_rows : the rows in use; 0 for a column with too few to be tested.
    """

    estimates: Array
    spreads: Array
    difference: Array
    standard_error: Array
    correlation: Array
    superiority: Array
    n_rows: Array

    @classmethod
    def blank(cls, n_groups: int, n_columns: int) -> "Description":
        return cls(
            estimates=np.full((n_groups, n_columns), np.nan),
            spreads=np.full((n_groups, n_columns), np.nan),
            difference=np.full(n_columns, np.nan),
            standard_error=np.full(n_columns, np.nan),
            correlation=np.full(n_columns, np.nan),
            superiority=np.full(n_columns, np.nan),
            n_rows=np.zeros(n_columns, int),
        )


class Evidence(NamedTuple):
    """(d,) arrays about each column's null value. A column that is not tested keeps what ``blank`` gives it.

    Attributes
    ----------
    statistic : its value, before any prepivoting.
    rank : what orders the columns for the steps, large being strong.
    constant : whether the column carries nothing.
    floor, floor_source : the least p-value that formulas allow, beyond the statistic's own floor, and its ``Source``.
    own, at_step : its own p-value, and that of the step-down maximum.
    n_effective : how many independent columns those with its rows are worth; NaN if that was not needed.
    """

    statistic: Array
    rank: Array
    constant: Array
    floor: Array
    floor_source: Array
    own: PValues
    at_step: PValues
    n_effective: Array

    @classmethod
    def blank(cls, n_columns: int) -> "Evidence":
        return cls(
            statistic=np.zeros(n_columns),
            rank=np.zeros(n_columns),
            constant=np.zeros(n_columns, bool),
            floor=np.zeros(n_columns),
            floor_source=np.full(n_columns, Source.FLOOR, np.int8),
            own=PValues.counted(np.ones(n_columns)),
            at_step=PValues.counted(np.ones(n_columns)),
            n_effective=np.full(n_columns, np.nan),
        )

    def or_weaker(self, other: "Evidence") -> "Evidence":
        """Of two tests that must both reject, each column's one with the larger p-value, or else the nearer margin."""
        is_tied = other.own.value == self.own.value
        is_other_weaker = np.where(is_tied, other.rank < self.rank, other.own.value > self.own.value)

        return Evidence(
            statistic=np.where(is_other_weaker, other.statistic, self.statistic),
            rank=np.where(is_other_weaker, other.rank, self.rank),
            constant=np.where(is_other_weaker, other.constant, self.constant),
            floor=np.where(is_other_weaker, other.floor, self.floor),
            floor_source=np.where(is_other_weaker, other.floor_source, self.floor_source),
            own=self.own.or_weaker(other.own, is_other_weaker),
            at_step=self.at_step.or_weaker(other.at_step, is_other_weaker),
            n_effective=np.where(is_other_weaker, other.n_effective, self.n_effective),
        )


def fill(whole: Description | Evidence, columns: Array, part: Description | Evidence) -> None:
    """Put what was found for some columns in its place among all."""
    for values, found in zip(whole, part, strict=True):
        values[..., columns] = found  # type: ignore[index]
