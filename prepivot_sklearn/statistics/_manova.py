"""Functions of the eigenvalues of HE⁻¹, with H and E the squares between and within groups (appendix A.1)."""

import numpy as np

from .._kernels.linalg import inner_products, mahalanobis
from .._numerics import Array
from ..parameters import Groups
from ._base import built_in
from ._distributions import (
    between_groups,
    between_over_pooled,
    between_over_total,
    between_resolution,
    degrees_within,
    manova_roots,
    pooled_quadratic_scores,
)
from ._unpooled import InvertingStatistic


def _inverse_minus_one(value: Array) -> Array:
    return 1 / value - 1


class WilksLambda(InvertingStatistic):
    """Wilks' Λ, the product of 1/(1 + λ). It rejects when small.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    tail = "lower"
    # In large samples Λ is so near 1 that a small rounding error would hide the differences between arrangements.
    _traits = built_in("Wilks' Λ", "Λ", invariance="linear", well_conditioned=False, rank=_inverse_minus_one)

    def compute(self, groups: Groups) -> Array:
        product: Array = (1 + manova_roots(groups)).prod(axis=-1)
        return 1 / product


class PillaiTrace(InvertingStatistic):
    """The Pillai–Bartlett trace, the sum of λ/(1 + λ).

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    _traits = built_in("Pillai's trace", "V", invariance="linear")

    def compute(self, groups: Groups) -> Array:
        # The trace of H(H + E)⁻¹, which is finite even where E is singular.
        between = between_groups(groups)
        negligible = (np.abs(between) <= between_resolution(groups)).all(axis=(-2, -1))
        if (whitened := between_over_total(groups)) is not None:
            return np.where(negligible, 0, np.square(whitened).sum(axis=(-2, -1)))
        columns = between.swapaxes(-1, -2)
        total = inner_products(columns, columns) + degrees_within(groups) * groups.pooled_covariance
        return np.where(negligible, 0, mahalanobis(between, total, np.full(total.shape[-1], np.inf)))


class LawleyHotellingTrace(InvertingStatistic):
    """The Lawley–Hotelling trace, the sum of λ.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    _traits = built_in("the Lawley–Hotelling trace", "trace", invariance="linear", closed_form=pooled_quadratic_scores)

    def compute(self, groups: Groups) -> Array:
        return between_over_pooled(groups) / degrees_within(groups)


class RoyLargestRoot(InvertingStatistic):
    """Roy's statistic, the largest λ.

    Parameters
    ----------
    parameter : parameter object, optional
        What is compared. None is the mean.
    """

    _traits = built_in("Roy's largest root", "λ", invariance="linear")

    def compute(self, groups: Groups) -> Array:
        return manova_roots(groups)[..., -1]
