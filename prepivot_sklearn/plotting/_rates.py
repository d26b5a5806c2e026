"""A confidence interval for each group's rate, which plots of rates show in place of the 0s and 1s."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from .._estimation.estimand import unflipped
from .._factorial.cells import estimate_cells
from .._numerics import Array
from .._numerics.proportions import clopper_pearson
from .._validation.dataset import Data
from ..parameters import Mean


def rate_intervals(rates: Array, errors: Array, degrees_of_freedom: Array, n_units: Array, level: float) -> Array:
    """The (2, ...) Clopper and Pearson limits, for the effective number of rows that each standard error implies.

    That is Korn and Graubard's interval. A rate with no standard error counts each of its ``n_units`` as one row.
    """
    rates = np.clip(rates, 0, 1)
    quantile = (1 + level) / 2
    with np.errstate(all="ignore"):
        n_rows = rates * (1 - rates) * (ndtri(quantile) / stdtrit(degrees_of_freedom, quantile) / errors) ** 2
    n_rows = np.where(np.isfinite(n_rows) & (n_rows > 0), n_rows, n_units)
    return np.array(clopper_pearson(rates * n_rows, n_rows, level))


def group_intervals(data: Data, rates: Array, level: float) -> Array:
    """(k, 2) an interval for each group's rate on its own. It is exact for independent rows."""
    design = data.design
    n_groups = len(rates)
    if not (design.is_adjusted or design.has_strata):
        n_rows = data.grouping.group_sizes
        return np.transpose(clopper_pearson(np.rint(rates * n_rows), n_rows, level))
    cells = estimate_cells(Mean(), replace(data, grouping=replace(data.grouping, design=unflipped(design))))
    errors, degrees_of_freedom = cells.errors[:n_groups, 0], cells.degrees_of_freedom[:n_groups, 0]
    return rate_intervals(rates, errors, degrees_of_freedom, design.sizes[:n_groups], level).T
