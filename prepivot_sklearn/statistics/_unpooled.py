"""Unsigned statistics that let each group keep its own covariance."""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations

import numpy as np

from .._estimation.columns import too_wide
from .._kernels.linalg import Whitener, inner_products, mahalanobis, studentize
from .._numerics import Array
from .._numerics.types import ArrayLike
from .._validation.dataset import Data
from .._validation.options import check_limit
from ..parameters import BaseParameter, Groups
from ._base import ParameterStatistic, built_in
from ._contrasts import GroupWeightsMixin, basis_of, contrast_wald, read_contrast
from ._distributions import chi2_scores
from ._scorer import Scores, StatisticTraits

MAX_GROUP_PAIRS = 20_000


def group_pairs(n_groups: int) -> Iterator[tuple[int, int]]:
    """All pairs of groups. It raises an error if there are too many."""
    remedy = "Compare each group with a control, or all at once, with WaldType."
    check_limit("pairs of groups", n_groups * (n_groups - 1) / 2, MAX_GROUP_PAIRS, remedy)
    return combinations(range(n_groups), 2)


class InvertingStatistic(ParameterStatistic):
    """A statistic that inverts a covariance, and so needs more rows than columns."""

    def _check_estimates(self, data: Data, width: int) -> None:
        if width > 1 and not self._can_invert(data.design.degrees_of_freedom, width):
            raise too_wide(width, data.design)

    def _can_invert(self, degrees_of_freedom: Array, width: int) -> bool:
        return width <= int(degrees_of_freedom.sum())


class _Wald(GroupWeightsMixin, ParameterStatistic):
    """Base class of Wald statistics, which test that all groups are equal or that the given contrasts are zero."""

    def __init__(self, parameter: BaseParameter | None = None, *, contrast: ArrayLike = None) -> None:
        self.parameter = parameter
        self.contrast = contrast

    @property
    def _rows(self) -> Array | None:
        return None if self.contrast is None else read_contrast("contrast", self.contrast)

    def _by_column(self, groups: Groups) -> Array:
        """(..., d) each column's own Wald statistic."""
        rows = self._rows
        if rows is not None:
            estimate = groups.estimate.swapaxes(-1, -2)[..., None]
            variance = groups.variance.swapaxes(-1, -2)[..., None, None]
            return contrast_wald(basis_of(rows), estimate, variance, groups.resolution.min(keepdims=True))
        if len(groups.sizes) == 2:
            return studentize(*groups.contrast(), groups.resolution) ** 2
        return _all_equal_by_column(groups)


def _all_equal_by_column(groups: Groups) -> Array:
    """(..., d) each column's Wald statistic for the equality of all groups.

    Each group in turn is compared with the weighted mean of the groups before it, and is then added to that mean.
    Nothing is divided by a single group's variance, so one of the variances may be zero.
    """
    estimates = np.moveaxis(groups.estimate, -2, 0)
    variances = np.moveaxis(groups.variance, -2, 0)
    mean = estimates[0]
    mean_variance = variances[0]
    total = np.zeros((), estimates.dtype)
    for estimate, variance in zip(estimates[1:], variances[1:], strict=True):
        gap = estimate - mean
        gap_variance = mean_variance + variance
        total = total + studentize(gap, gap_variance, groups.resolution) ** 2
        if not gap_variance.min() > 0:
            gap_variance = np.where(gap_variance == 0, 1, gap_variance)
        gain = mean_variance / gap_variance
        mean = mean + gain * gap
        mean_variance = gain * variance
    return total


def _all_equal_jointly(groups: Groups) -> Array:
    """(...) the Wald statistic of all columns together, by the matrix form of ``_all_equal_by_column``."""
    estimate = groups.estimate
    covariance = groups.covariance
    n_groups = len(groups.sizes)
    mean = estimate[..., :1, :]
    mean_covariance = covariance[..., 0, :, :]
    total = np.zeros((), estimate.dtype)
    for i in range(1, n_groups):
        whiten = Whitener(mean_covariance + covariance[..., i, :, :], groups.resolution)
        gap, infinite = whiten(estimate[..., i, None, :] - mean)
        total = total + np.where(infinite, np.inf, inner_products(gap, gap)[..., 0, 0])
        if i + 1 < n_groups:
            gain, _ = whiten(mean_covariance)
            own, _ = whiten(covariance[..., i, :, :])
            mean = mean + inner_products(gap, gain)
            mean_covariance = inner_products(gain, own)
    return total


class WaldType(_Wald, InvertingStatistic):
    """The weighted distance of the groups' estimates from their common value.

    With estimates m and covariances V, it is Σ (mᵢ − m̄)ᵀ Vᵢ⁻¹ (mᵢ − m̄), where m̄ is the mean weighted by
    V⁻¹. For one column that is Chung and Romano's W (section 5.4); for two groups, ``HotellingUnpooled``.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    contrast : array-like of shape (r, k) or (k,), optional
        Rows H of weights over ``classes_``, each adding up to zero. Only those combinations are then tested,
        by (Hm)ᵀ (H V Hᵀ)⁻¹ (Hm). A dict, a Series or a DataFrame is matched to the groups by its labels.
    """

    @property
    def _traits(self) -> StatisticTraits:
        return built_in(
            "the Wald statistic",
            "χ²",
            contrast=self._rows,
            invariance="linear",
            closed_form=self._closed_form,
            pivotal=True,
        )

    def compute(self, groups: Groups) -> Array:
        if len(groups.resolution) == 1:
            return self._by_column(groups)[..., 0]
        rows = self._rows
        if rows is not None:
            return contrast_wald(basis_of(rows), groups.estimate, groups.covariance, groups.resolution)
        if len(groups.sizes) == 2:
            difference, covariance = groups.contrast(joint=True)
            return mahalanobis(difference[..., None, :], covariance, groups.resolution)
        return _all_equal_jointly(groups)

    def _n_contrasts(self, n_groups: int) -> int:
        rows = self._rows
        return n_groups - 1 if rows is None else len(basis_of(rows))

    def _closed_form(self, groups: Groups) -> Scores:
        return chi2_scores(self.compute(groups), self._n_contrasts(len(groups.sizes)) * len(groups.resolution))

    def _can_invert(self, degrees_of_freedom: Array, width: int) -> bool:
        # With sign flips one group is estimated, and compared with zero.
        n_groups = max(len(degrees_of_freedom), 2)
        spanned = int(np.minimum(degrees_of_freedom, width).sum())
        return spanned >= self._n_contrasts(n_groups) * width


class HotellingUnpooled(WaldType):
    """Hotelling's T² with each group's own covariance: the paper's S, section 5.3.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    n_groups = 2
    contrast = None

    def __init__(self, parameter: BaseParameter | None = None) -> None:
        self.parameter = parameter

    @property
    def _traits(self) -> StatisticTraits:
        return super()._traits._replace(name="Hotelling's T² with each group's own covariance", symbol="T²")


class DiagonalWald(_Wald):
    """The sum over columns of each column's :class:`WaldType`; for two groups, of the squared Welch t.

    It is Friedrich and Pauly's (2018) modified ANOVA-type statistic. It inverts no covariance between columns, so
    it takes any number of them. Its distribution depends on their correlations: prepivot it.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    contrast : array-like of shape (r, k) or (k,), optional
        As in :class:`WaldType`.

    Examples
    --------
    >>> from prepivot_sklearn import DiagonalWald
    >>> round(DiagonalWald().fit([[1, 0], [3, 2], [5, 2], [7, 4]], list("aabb")).statistic_, 9)
    10.0
    """

    @property
    def _traits(self) -> StatisticTraits:
        return built_in("the sum of the columns' Wald statistics", "sum of χ²", contrast=self._rows)

    def compute(self, groups: Groups) -> Array:
        total: Array = self._by_column(groups).sum(axis=-1)
        return total


class MaxAbsT(ParameterStatistic):
    """The largest Welch \\|t\\| over columns and pairs of groups: for two groups, the paper's M.

    It forms no covariance matrix, so it takes any number of columns.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    _traits = built_in("the largest |t|", "max |t|")

    def compute(self, groups: Groups) -> Array:
        t = (studentize(*groups.contrast(i, j), groups.resolution) for i, j in group_pairs(len(groups.sizes)))
        largest: Array = reduce(np.maximum, (np.abs(one, out=one) for one in t))
        return largest[..., 0] if largest.shape[-1] == 1 else largest.max(axis=-1)
