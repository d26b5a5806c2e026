"""What a screen finds out about each column."""

from typing import NamedTuple

import numpy as np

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
    formula_pvalue : what a formula gives alone, or NaN if there is none.
    guard : the least p-value that formulas allow.
    is_formula : whether that is the p-value itself, as for a margin on rates.
    pvalue, at_step : its own p-value, and that of the step-down maximum.
    n_drawn, exact : the permutations that it used, and whether those were all that there are.
    """

    statistic: Array
    rank: Array
    constant: Array
    formula_pvalue: Array
    guard: Array
    is_formula: Array
    pvalue: Array
    at_step: Array
    n_drawn: Array
    exact: Array

    @classmethod
    def blank(cls, n_columns: int) -> "Evidence":
        return cls(
            statistic=np.zeros(n_columns),
            rank=np.zeros(n_columns),
            constant=np.zeros(n_columns, bool),
            formula_pvalue=np.full(n_columns, np.nan),
            guard=np.zeros(n_columns),
            is_formula=np.zeros(n_columns, bool),
            pvalue=np.ones(n_columns),
            at_step=np.ones(n_columns),
            n_drawn=np.zeros(n_columns, int),
            exact=np.ones(n_columns, bool),
        )

    def or_weaker(self, other: "Evidence") -> "Evidence":
        """Of two tests that must both reject, each column's one with the larger p-value."""
        is_weaker = self.pvalue >= other.pvalue
        weaker = Evidence(*(np.where(is_weaker, own, others) for own, others in zip(self, other, strict=True)))
        return weaker._replace(formula_pvalue=np.maximum(self.formula_pvalue, other.formula_pvalue))


def fill(whole: tuple[Array, ...], columns: Array, part: tuple[Array, ...]) -> None:
    """Put what was found for some columns in its place among all."""
    for values, found in zip(whole, part, strict=True):
        values[..., columns] = found
