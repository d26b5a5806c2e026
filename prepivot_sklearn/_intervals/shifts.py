"""The one difference that a statistic tests, and how to move groups so that another value of it becomes zero."""

from typing import Any

import numpy as np

from .._estimation.gather import estimate_groups
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import quietly
from ..statistics import BaseStatistic
from ..statistics._base import base_of
from ..statistics._contrasts import check_contrast


def weights_of(statistic: Any, data: Data) -> Array | None:
    """(k,) what the groups count for in the one difference that is tested, if there is one."""
    traits = statistic.traits
    if traits.contrast is not None:
        if statistic.n_groups is None:
            check_contrast(type(base_of(statistic)).__name__, traits.contrast, data)
        return traits.contrast[0] if traits.contrast.shape == (1, data.design.n_groups) else None
    return np.array([1.0, -1.0]) if data.design.n_groups == 2 and traits.of_estimates else None


def differences(statistic: Any, data: Data) -> tuple[Array, Array] | None:
    """(q,) that difference of the estimates, and its standard error; with sign flips, the estimate itself."""
    if (weights := weights_of(statistic, data)) is None:
        return None
    with quietly():
        values, errors = estimate_groups(statistic.traits.parameter, data, compared=True)
    weights = weights[: len(values)]
    size = np.where(errors.max(axis=0) > 0, errors.max(axis=0), 1)
    return weights @ values, size * np.sqrt(weights**2 @ (errors / size) ** 2)


def can_shift(statistic: Any, data: Data) -> bool:
    """Whether moving a group moves the null hypothesis."""
    if not isinstance(statistic, BaseStatistic):
        return False
    traits = statistic.traits
    if data.design.flips == "one sample":
        return True
    return traits.of_estimates and traits.parameter.traits.shift is not None and weights_of(statistic, data) is not None


def not_shiftable(what: str, name: str) -> ValueError:
    return ValueError(
        f"{what} needs a difference of locations between two groups, in one column, and {name} is not one. "
        "Use WelchT(), or Difference, StudentizedDifference or LinearContrast of a Mean, Median, Quantile, TrimmedMean "
        "or Ratio, prepivoted or not; for more groups, PairwisePermutationTest."
    )


def shifts(statistic: Any, data: Data, values: Array) -> Array:
    """(k, d) what to take from each group, so that differences of ``values`` (d,) become zero."""
    weights = weights_of(statistic, data)
    if weights is None or data.design.n_groups == 2:
        return np.outer([1 if weights is None else 1 / weights[0], 0], values)
    return np.outer(weights / (weights @ weights), values)
