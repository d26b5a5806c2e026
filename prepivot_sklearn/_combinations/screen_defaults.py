"""The best test that we know for each of many columns."""

import numpy as np

from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters import BaseParameter, Mean
from ..parameters._base import check_estimable
from ..prepivot import EdgeworthPrepivot
from ..statistics import BaseStatistic, MaxAbsT
from .defaults import prepivoted, studentized

LONG_IN_SCREEN = 500
# From this many values, a screen of long groups does not resample the maximum over its columns.
_HUGE_SCREEN = 2**22


def default_by_column(parameter: BaseParameter | None, data: Data, alternative: str, stepdown: bool) -> BaseStatistic:
    """For a featurewise test."""
    design, own = data.design, Mean() if parameter is None else parameter
    with quietly():
        check_estimable(own, data.columns(np.arange(min(len(data.names), 2))))
    is_huge = design.sizes.min() >= LONG_IN_SCREEN and np.prod(data.X.shape) >= _HUGE_SCREEN
    # A false discovery rate reads each column's far tail, where the formula errs less than resamples do.
    if design.n_groups == 2 and own.traits.is_linear and (is_huge or not stepdown):
        return EdgeworthPrepivot(studentized(own))
    return prepivoted(
        MaxAbsT(None if type(own) is Mean else own) if alternative == "two-sided" else studentized(own), wide=True
    )
