"""Scores each column by an explicit statistic, and chooses that statistic's usual threshold."""

import numpy as np
from scipy import stats
from scipy.special import ndtri

from .._constants import REGION_LEVEL, REGION_THRESHOLD
from .._estimation.estimand import is_columnwise
from .._numerics import EPS, Array
from .._resampling.design import Design
from .._validation.dataset import Data
from ..parameters._base import check_estimable
from ..prepivot import BootstrapPrepivot, WelchPrepivot
from ..statistics import BaseStatistic
from ..statistics._contrasts import basis_of


def column_statistic(statistic: BaseStatistic) -> BaseStatistic:
    """The statistic that scores each column. A bootstrap around it prepivots the masses, and not the columns."""
    wrapped = statistic.traits.wrapped
    return wrapped if isinstance(statistic, BootstrapPrepivot) and wrapped is not None else statistic


def check_statistic_suits(statistic: BaseStatistic, data: Data) -> None:
    """Refuse a statistic that has no value for each column, or that does not reject for large values."""
    inner = column_statistic(statistic)
    parameter = inner.traits.parameter
    check_estimable(parameter, data.columns(np.arange(min(len(data.names), 2))))
    if not is_columnwise(parameter, data):
        raise ValueError(
            f"A cluster mass test needs one estimate for each column, and the {parameter.traits.noun} takes several "
            "columns at once."
        )
    if inner.traits.wrapped is not None and not isinstance(inner, WelchPrepivot):
        raise ValueError(
            f"A cluster mass test can't threshold {inner!r}. Pass the statistic inside it, or wrap that statistic in "
            "BootstrapPrepivot, which prepivots the regions' masses."
        )
    if inner.tail != "upper":
        raise ValueError(f"A region is made of large values, but small values of {inner!r} reject. Use AnovaF().")
    if isinstance(statistic, BootstrapPrepivot) and statistic.rare_events:
        raise ValueError("A cluster mass test takes no rare_events=True. Its default allows for rare events itself.")


def as_scores(statistic: BaseStatistic, values: Array) -> Array:
    """Convert a statistic's values to scores. The probabilities from ``WelchPrepivot`` become normal scores."""
    if not isinstance(statistic, WelchPrepivot):
        return values if statistic.signed else np.maximum(values, 0)
    below = values if statistic.signed else (1 + values) / 2
    return np.asarray(ndtri(np.clip(below, EPS, 1 - EPS)))


def usual_threshold(statistic: BaseStatistic, design: Design) -> float:
    """The value that one column of normal data passes in 5% of data sets, by the statistic's textbook distribution."""
    if isinstance(statistic, WelchPrepivot):
        return REGION_THRESHOLD
    traits = statistic.traits
    n_contrasts = design.n_groups - 1 if traits.contrast is None else len(basis_of(traits.contrast))
    degrees_of_freedom = max(int(design.degrees_of_freedom.sum()), 1)
    if traits.symbol in ("t", "W") or (traits.symbol == "max |t|" and n_contrasts == 1):
        return float(stats.t.isf(REGION_LEVEL / 2, degrees_of_freedom))
    if traits.symbol == "F":
        return float(stats.f.isf(REGION_LEVEL, n_contrasts, degrees_of_freedom))
    if traits.symbol in ("χ²", "T²", "sum of χ²"):
        return float(n_contrasts * stats.f.isf(REGION_LEVEL, n_contrasts, degrees_of_freedom))
    raise ValueError(
        f"There is no usual threshold for {traits.name}. Pass threshold=, in that statistic's own units: the value "
        "beyond which a column joins a region."
    )
