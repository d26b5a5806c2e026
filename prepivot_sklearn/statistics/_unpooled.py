"""Unsigned statistics that let each group keep its own covariance."""

from functools import reduce
from itertools import combinations

import numpy as np

from .._numerics import Array
from .._numerics.linalg import Whitener, inner_products, mahalanobis, studentize
from .._validation.data import Data
from ..parameters import Groups
from ..parameters._columns import too_wide
from ._base import ParameterStatistic
from ._laws import chi2_law
from ._scorer import Scores


class InvertingStatistic(ParameterStatistic):
    """A statistic that inverts a covariance, and so needs more rows than columns."""

    _invariance = "linear"

    def _check_rows(self, data: Data, width: int) -> None:
        if 1 < width > data.grouping.design.degrees_of_freedom.sum():
            raise too_wide(width, data)


class WaldType(InvertingStatistic):
    """The weighted distance of the groups' estimates from their common value.

    With estimates m and covariances V, it is Σ (mᵢ − m̄)ᵀ Vᵢ⁻¹ (mᵢ − m̄), where m̄ is the mean weighted by
    V⁻¹. For one column that is Chung and Romano's W (section 5.4); for two groups, ``HotellingUnpooled``.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    _is_pivotal = True

    def compute(self, groups: Groups) -> Array:
        # Each group in turn is compared with the weighted mean of those before it, and then joins it.
        # No single group's covariance is inverted, so one of them may be singular.
        estimate, covariance = groups.estimate, groups.covariance
        mean, mean_covariance = estimate[..., :1, :], covariance[..., 0, :, :]
        total = np.zeros((), estimate.dtype)
        for i in range(1, len(groups.sizes)):
            whiten = Whitener(mean_covariance + covariance[..., i, :, :], groups.resolution)
            gap, infinite = whiten(estimate[..., i, None, :] - mean)
            total = total + np.where(infinite, np.inf, inner_products(gap, gap)[..., 0, 0])
            if i + 1 < len(groups.sizes):
                gain = whiten(mean_covariance)[0]
                mean = mean + inner_products(gap, gain)
                mean_covariance = inner_products(gain, whiten(covariance[..., i, :, :])[0])
        return total

    def _gaussian_law(self, groups: Groups) -> Scores:
        return chi2_law(self.compute(groups), (len(groups.sizes) - 1) * len(groups.resolution))

    def _check_rows(self, data: Data, width: int) -> None:
        spans = np.minimum(data.grouping.design.degrees_of_freedom, width)
        if width > 1 and spans.sum() < (len(spans) - 1) * width:
            raise too_wide(width, data)


class HotellingUnpooled(WaldType):
    """Hotelling's T² with each group's own covariance: the paper's S, section 5.3.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    n_groups = 2

    def compute(self, groups: Groups) -> Array:
        difference = groups.estimate[..., :1, :] - groups.estimate[..., 1:, :]
        covariance = groups.covariance[..., 0, :, :] + groups.covariance[..., 1, :, :]
        return mahalanobis(difference, covariance, groups.resolution)


class MaxAbsT(ParameterStatistic):
    """The largest Welch \\|t\\| over columns and pairs of groups: for two groups, the paper's M.

    It forms no covariance matrix, so it takes any number of columns.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    def compute(self, groups: Groups) -> Array:
        pairs = combinations(range(len(groups.sizes)), 2)
        t = (studentize(*groups.contrast(i, j), groups.resolution) for i, j in pairs)
        largest = reduce(np.maximum, (np.abs(one, out=one) for one in t))
        return largest[..., 0] if largest.shape[-1] == 1 else largest.max(axis=-1)
