"""Covariate-adjusted means of one column, computed without gathering any group's rows."""

import numpy as np

from .._kernels.adjusted_means import AdjustedMean
from .._kernels.cells import Cells
from .._numerics import Array
from .permuted import central_cubes
from .summary import GroupSummary


class AdjustedSummary(GroupSummary):
    """The same moments as a ``ScoreSummary`` has, computed from power sums of the scores. It can't be resampled."""

    def __init__(self, found: AdjustedMean, cells: Cells) -> None:
        n = cells.n_rows
        first, second, third = found.score_powers
        with np.errstate(all="ignore"):
            cumulant = central_cubes(first, second, third, n) * ((n - 1) / n) ** 1.5
        self.cells = cells
        self.estimate = found.estimate[None, :, None]
        self.variance = second[None, :, None]
        self.third_cumulant = cumulant[None, :, None]
        self.degrees_of_freedom = found.degrees_of_freedom[None, :, None]

    def overwrite(self, members: Array, other: GroupSummary) -> None:
        """Overwrite the moments of the arrangements ``members`` with those of ``other``, which holds only them."""
        self.estimate[:, members] = other.estimate
        self.variance[:, members] = other.variance
        self.third_cumulant[:, members] = other.third_cumulant
        self.degrees_of_freedom[:, members] = other.degrees_of_freedom
