"""The mean, and the ratio of two means."""

import numpy as np

from .._combinations.cells import Family
from .._estimation.traits import MEAN, ParameterTraits
from .._numerics import EPS, Array
from .._validation.dataset import Data
from .._validation.options import show
from ._base import BaseParameter

# A difference that is below this share of its terms is rounding error.
_ROUNDING = 16 * EPS
# A denominator adds up to zero if its sum is below this share of the sum of its absolute values.
_CANCELLED = 1e-12


class Mean(BaseParameter):
    """The mean of each column. The covariance of its estimate is the sample covariance over n.

    Examples
    --------
    >>> from prepivot_sklearn import Difference, Mean
    >>> Difference(Mean()).fit([1, 2, 6, 4, 5, 6], list("aaabbb")).statistic_
    -2.0
    """

    _traits = MEAN

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        mean = sample.mean(axis=-2)
        return mean, sample - mean[..., None, :]


def _shift_ratio(X: Array, amounts: Array) -> Array:
    top = X[:, :1] - amounts * X[:, 1:]
    top[np.abs(top) <= _ROUNDING * np.abs(X[:, :1])] = 0
    return np.column_stack([top, X[:, 1]])


class Ratio(BaseParameter):
    """The sum of the first of two columns over the sum of the second, such as revenue per visit.

    The variance of the estimate is the delta method's. Single rows may have a denominator of zero, but a whole
    group may not. If a permutation gives a group a total denominator of zero, its ratio counts as 0. With covariates,
    it is the ratio of the two adjusted means.

    Examples
    --------
    >>> from prepivot_sklearn import Difference, Ratio
    >>> revenue_and_visits = [[10, 1], [20, 4], [3, 2], [5, 2]]
    >>> Difference(Ratio()).fit(revenue_and_visits, list("aabb")).statistic_
    4.0
    """

    _traits = ParameterTraits(
        "ratio",
        family=Family.RATIO,
        columnwise=False,
        shift=_shift_ratio,
        of_totals=True,
        pure=True,
        takes_residuals=True,
    )

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        top = sample[..., :1]
        bottom = sample[..., 1:]
        top_mean = top.mean(axis=-2, keepdims=True)
        scale = bottom.mean(axis=-2, keepdims=True)
        scale[scale == 0] = np.inf
        ratio = top_mean / scale
        residual = top - ratio * bottom
        # Where every row has the same ratio, there is no variance at all.
        residual[np.abs(residual) <= _ROUNDING * (np.abs(top) + np.abs(top_mean))] = 0
        return ratio[..., 0, :], residual / scale

    def check_data(self, data: Data) -> None:
        if len(data.names) != 2:
            raise ValueError(
                f"Ratio needs two columns, the numerator and the denominator; X has {len(data.names)} feature(s)."
            )
        design = data.design
        grouping = data.grouping
        cell = design.to_rows(design.stratum * design.n_groups + design.labels)
        denominator = data.X[:, 1]
        is_zero = np.abs(np.bincount(cell, denominator)) <= _CANCELLED * np.bincount(cell, np.abs(denominator))
        faulty = np.argwhere(is_zero.reshape(-1, design.n_groups)[:, : len(grouping.classes)])
        if len(faulty):
            stratum, group = faulty[0]
            where = "" if grouping.strata is None else f" in stratum {show(grouping.strata[stratum])}"
            raise ValueError(
                f"The denominator, column {show(data.names[1])}, adds up to zero in group "
                f"{show(grouping.classes[group])}{where}, which therefore has no ratio."
            )
