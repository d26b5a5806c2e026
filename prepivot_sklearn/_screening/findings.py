"""The records of a screen's results for each column: its estimates, and its p-values."""

from typing import NamedTuple

import numpy as np

from .._engine.pvalues import PValues, Source
from .._numerics import Array


class ColumnEstimates(NamedTuple):
    """The estimates, which depend on no null value. Each array's last axis is the d columns, with NaN if unknown.

    Attributes
    ----------
    estimates, spreads : (k, d) each group's estimate and standard deviation.
    difference, standard_error : the difference that is tested, if there is one, and its standard error.
    correlation : the correlation with the predictor, partial if there are covariates.
    superiority : for ranks, the chance that the first group's value exceeds the second's, with half of any tie.
    n_rows : the number of rows in use; 0 for a column with too few to be tested.
    """

    estimates: Array
    spreads: Array
    difference: Array
    standard_error: Array
    correlation: Array
    superiority: Array
    n_rows: Array

    @classmethod
    def blank(cls, n_groups: int, n_columns: int) -> "ColumnEstimates":
        return cls(
            estimates=np.full((n_groups, n_columns), np.nan),
            spreads=np.full((n_groups, n_columns), np.nan),
            difference=np.full(n_columns, np.nan),
            standard_error=np.full(n_columns, np.nan),
            correlation=np.full(n_columns, np.nan),
            superiority=np.full(n_columns, np.nan),
            n_rows=np.zeros(n_columns, int),
        )


class ColumnEvidence(NamedTuple):
    """The (d,) results of testing each column's null value. An untested column keeps the values from ``blank``.

    Attributes
    ----------
    statistic : the value of the statistic, before any prepivoting.
    rank : the score that orders the columns for the step-down test. Larger is more extreme.
    constant : whether the compared values are constant, so that there is nothing to test.
    floor, floor_source : the least p-value that formulas allow, beyond the statistic's own floor, and its ``Source``.
    own, at_step : the column's own p-value, and that of the step-down maximum.
    n_effective : the effective number of the columns that share this one's rows; NaN if it was not needed.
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
    def blank(cls, n_columns: int) -> "ColumnEvidence":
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

    def weaker_of(self, other: "ColumnEvidence") -> "ColumnEvidence":
        """Of two tests that must both reject, keep each column's larger p-value. A tie goes to the nearer margin."""
        is_tied = other.own.value == self.own.value
        is_other_weaker = np.where(is_tied, other.rank < self.rank, other.own.value > self.own.value)

        return ColumnEvidence(
            statistic=np.where(is_other_weaker, other.statistic, self.statistic),
            rank=np.where(is_other_weaker, other.rank, self.rank),
            constant=np.where(is_other_weaker, other.constant, self.constant),
            floor=np.where(is_other_weaker, other.floor, self.floor),
            floor_source=np.where(is_other_weaker, other.floor_source, self.floor_source),
            own=self.own.weaker_of(other.own, is_other_weaker),
            at_step=self.at_step.weaker_of(other.at_step, is_other_weaker),
            n_effective=np.where(is_other_weaker, other.n_effective, self.n_effective),
        )


def fill_columns(
    whole: ColumnEstimates | ColumnEvidence, columns: Array, part: ColumnEstimates | ColumnEvidence
) -> None:
    """Write the results of some ``columns`` into their places among the results of all columns."""
    for values, found in zip(whole, part, strict=True):
        values[..., columns] = found  # type: ignore[index]
