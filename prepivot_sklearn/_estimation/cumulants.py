"""Estimates whose variance and third cumulant have a closed form, so that no influence values need be kept."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._kernels.cells import Cells
from .._numerics import Array
from .influence import PlainMean
from .summary import GroupSummary

#: Maps (c, ..., rows) samples to their (3, ...) estimates, with the variances and third cumulants of those.
#: It may overwrite the samples.
Cumulants = Callable[[Array], Array]


class SortedFormula(NamedTuple):
    """A quick formula for a parameter of one number, which needs its rows in order.

    A permuted group keeps the order of the pooled rows, so those are sorted only once.

    Attributes
    ----------
    order : returns the order in which the formula needs (c, rows) values.
    for_size : returns the formula for samples with a given number of rows.
    """

    order: Callable[[Array], Array]
    for_size: Callable[[int], Cumulants]


class CumulantSummary(GroupSummary):
    """Summarizes a group's (c, P, rows) values, with a formula for each run of cells. It can't be resampled."""

    def __init__(self, formulas: Sequence[Cumulants], values: Array, cells: Cells, unit: Array | None) -> None:
        super().__init__(PlainMean(), values, cells)
        by_run = [formula(run.of(values)) for formula, run in zip(formulas, cells.runs, strict=True)]
        estimates, variances, thirds = np.concatenate(by_run, axis=-1)[:, None]
        weights = (cells.weights if unit is None else cells.weights / unit[0])[:, None]
        self.estimate = estimates @ weights
        self.variance = variances @ weights**2
        self.third_cumulant = thirds @ weights**3
