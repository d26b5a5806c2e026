"""What a screen finds out about each column."""

from typing import NamedTuple

import numpy as np

from .._numerics import Array


class Findings(NamedTuple):
    """Arrays whose last axis is the d columns. A column that is not tested keeps what ``blank`` gives it.

    Attributes
    ----------
    estimates, spreads : (k, d) each group's estimate and standard deviation.
    difference, standard_error : of the one number that is tested, if there is one.
    statistic : its value, before any prepivoting.
    rank : what orders the columns for the steps, large being strong.
    shift : the null value as it is applied.
    constant : whether the column carries nothing.
    pvalue, at_step : its own p-value, and that of the step-down maximum.
    n_drawn, n_rows : the permutations and the rows that it used.
    exact : whether those permutations were all that there are.
    """

    estimates: Array
    spreads: Array
    difference: Array
    standard_error: Array
    statistic: Array
    rank: Array
    shift: Array
    constant: Array
    pvalue: Array
    at_step: Array
    n_drawn: Array
    n_rows: Array
    exact: Array

    @classmethod
    def blank(cls, n_groups: int, n_columns: int) -> "Findings":
        return cls(
            estimates=np.full((n_groups, n_columns), np.nan),
            spreads=np.full((n_groups, n_columns), np.nan),
            difference=np.full(n_columns, np.nan),
            standard_error=np.full(n_columns, np.nan),
            statistic=np.zeros(n_columns),
            rank=np.zeros(n_columns),
            shift=np.zeros(n_columns),
            constant=np.zeros(n_columns, bool),
            pvalue=np.ones(n_columns),
            at_step=np.ones(n_columns),
            n_drawn=np.zeros(n_columns, int),
            n_rows=np.zeros(n_columns, int),
            exact=np.ones(n_columns, bool),
        )

    def fill(self, columns: Array, part: "Findings") -> None:
        """Take over the findings of some columns."""
        for whole, values in zip(self, part, strict=True):
            whole[..., columns] = values
