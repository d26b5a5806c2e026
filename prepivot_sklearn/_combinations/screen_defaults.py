"""The best test that we know for each of many columns."""

import math
from typing import NamedTuple

import numpy as np

from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters import BaseParameter, Mean
from ..parameters._base import check_estimable
from ..prepivot import WelchPrepivot
from ..prepivot._welch import has_skewness
from ..statistics import AnovaTypePrepivot, BaseStatistic, MaxAbsT, WaldType
from .defaults import default_statistic, prepivoted, studentized

#: With this many units in every group, a formula for each column can stand in for resampling their maximum.
LONG_IN_SCREEN = 500
# It does so from this many values, where resamples would take minutes.
_HUGE_SCREEN = 2**22


class ColumnTest(NamedTuple):
    """The ``statistic`` that is permuted in each column, and any whose ``formula`` guards it."""

    statistic: BaseStatistic
    formula: BaseStatistic | None

    @classmethod
    def of(cls, statistic: BaseStatistic) -> "ColumnTest":
        """With no formula but the statistic's own."""
        return cls(statistic, statistic if isinstance(statistic, WelchPrepivot | AnovaTypePrepivot) else None)


def default_by_column(parameter: BaseParameter | None, data: Data, alternative: str, stepdown: bool) -> ColumnTest:
    """For a featurewise test, which is ``stepdown`` unless it controls a false discovery rate."""
    if len(data.names) == 1:
        return ColumnTest.of(default_statistic(parameter, data))
    own = Mean() if parameter is None else parameter
    design = data.design
    with quietly():
        check_estimable(own, data.columns(np.arange(2)))
    if design.is_blocked and design.n_groups > 2 and own.traits.is_mean:
        return ColumnTest.of(AnovaTypePrepivot())

    unless_mean = None if type(own) is Mean else own
    formula = None
    if has_skewness(own):
        formula = WelchPrepivot(studentized(own) if design.n_groups == 2 else WaldType(unless_mean))
    # Only a maximum over the columns needs resamples. In each column's own far tail the formula errs less than they.
    has_maximum = stepdown and alternative != "equivalence"
    if formula is not None and (not has_maximum or _is_huge(own, data)):
        return ColumnTest.of(formula)
    is_signed = alternative != "two-sided" and design.n_groups == 2
    base = studentized(own) if is_signed else MaxAbsT(unless_mean)
    # Resamples of a few rows can't show how far out their t may lie, so the formula guards them.
    return ColumnTest(prepivoted(base, wide=True), formula)


def _is_huge(parameter: BaseParameter, data: Data) -> bool:
    design = data.design
    is_long = design.n_groups == 2 and design.sizes.min() >= LONG_IN_SCREEN
    return bool(is_long and parameter.traits.is_linear and math.prod(data.X.shape) >= _HUGE_SCREEN)
