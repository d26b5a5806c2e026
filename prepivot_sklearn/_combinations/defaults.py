"""The best test that we know for a parameter. The choice reads only what permuting leaves alone."""

from typing import Any

import numpy as np

from .._estimation.estimand import is_columnwise
from .._estimation.gather import estimate_groups
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters import BaseParameter, FunctionParameter, Mean, Median
from ..parameters._base import check_estimable
from ..prepivot import BootstrapPrepivot, EdgeworthPrepivot, GaussianPrepivot
from ..statistics import (
    BaseStatistic,
    DiagonalWald,
    StudentizedDifference,
    StudentizedMedianDifference,
    WaldType,
    WelchT,
)

# With this many units in every group, resamples add nothing to a formula; a huge screen does without sooner.
LONG_GROUP = 5000
# A covariance of d columns is inverted if every group has this many units for each d², and d is at most this.
_UNITS_PER_SQUARE, _MOST_INVERTED = 5, 30


def default_statistic(
    parameter: BaseParameter | None, data: Data, contrast: Any = None, joint: bool | None = None
) -> BaseStatistic:
    """For one hypothesis about all columns. ``joint`` says whether to invert their covariance, if that is settled.

    A ``contrast`` makes it a Wald statistic, even for two groups.
    """
    design, own = data.design, Mean() if parameter is None else parameter
    with quietly():
        check_estimable(own, data)
        width = len(data.names) if is_columnwise(own, data) else estimate_groups(own, data).values.shape[1]
    given, fewest = None if type(own) is Mean else own, design.sizes.min()
    if width == 1 and design.n_groups == 2 and joint is None:
        base = studentized(own)
        if given is None and design.is_free and np.isin(data.X, [data.X.min(), data.X.max()]).all():
            # With two values, equal means are equal distributions, and this is Fisher's exact test.
            return base
        if fewest >= LONG_GROUP and own.traits.is_linear:
            return EdgeworthPrepivot(base)
        statistic = prepivoted(base)
        # A few large clusters can decide an estimate, which resamples of their scores don't show.
        guarded = design.unit is not None and isinstance(statistic, BootstrapPrepivot)
        return statistic.set_params(guard="welch") if guarded else statistic
    ample = width <= _MOST_INVERTED and fewest >= _UNITS_PER_SQUARE * width**2
    if not (width == 1 or ample or joint or isinstance(own, FunctionParameter)):
        return prepivoted(DiagonalWald(given, contrast=contrast), wide=width > 100)
    base = WaldType(given, contrast=contrast)
    return base if fewest >= LONG_GROUP and own.traits.is_linear else prepivoted(base)


def studentized(parameter: BaseParameter) -> BaseStatistic:
    named: dict[type, Any] = {Mean: WelchT, Median: StudentizedMedianDifference}
    return named[type(parameter)]() if type(parameter) in named else StudentizedDifference(parameter)


def prepivoted(base: BaseStatistic, wide: bool = False) -> BaseStatistic:
    parameter = base.traits.parameter
    if isinstance(parameter, FunctionParameter):
        # Its variance is a bootstrap already.
        return base
    if not parameter.traits.stepwise:
        return BootstrapPrepivot(base, n_bootstrap="auto", small_sample=True)
    # A quantile's resampled values are few, and correct it little. Its variance errs on the large side, which
    # permuting undoes and the guard restores. But a Gaussian law of many columns costs more than resampling.
    return BootstrapPrepivot(base, n_bootstrap="auto", guard=True) if wide else GaussianPrepivot(base, guard=True)
