"""Distributions that statistics have when their estimates are Gaussian (the paper's K, section 3.3)."""

import math

import numpy as np
from scipy.special import chdtr, ndtr

from .._kernels.linalg import Whitener, eigenvalues, mahalanobis
from .._numerics import Array
from .._numerics.quadform import weighted_chi2_logsf
from ..parameters import Groups
from ._scorer import Scores


def normal_law(z: Array) -> Scores:
    """For a standard normal statistic, which is its own rank."""
    return Scores(z, lambda: ndtr(z))


def chi2_law(value: Array, degrees_of_freedom: int) -> Scores:
    """For a χ² statistic, which is its own rank."""
    return Scores(value, lambda: chdtr(degrees_of_freedom, value))


def contrast_matrix(sizes: Array) -> Array:
    """(k − 1, k) Helmert contrasts, whose squares add up to the sum of squares between groups."""
    before = np.cumsum(sizes)[:-1, None]
    contrasts = np.tri(len(sizes) - 1, len(sizes)) * sizes / before - np.eye(len(sizes))[1:]
    joining = sizes[1:, None]
    scaled: Array = contrasts * np.sqrt(before * joining / (before + joining))
    return scaled


def between_groups(groups: Groups) -> Array:
    """(..., k − 1, d) vectors whose outer products add up to H, the matrix of squares between groups."""
    estimate = np.moveaxis(groups.estimate, (-2, -1), (0, 1))
    contrasts = contrast_matrix(groups.sizes)[:, 1:].astype(estimate.dtype)
    return np.moveaxis(np.tensordot(contrasts, estimate[1:] - estimate[0], 1), (0, 1), (-2, -1))


def between_resolution(groups: Groups) -> Array:
    """The resolution of those vectors."""
    return groups.resolution * math.sqrt(groups.sizes.max())


def between_over_pooled(groups: Groups) -> Array:
    """The trace of H S⁻¹, for the pooled covariance S."""
    return mahalanobis(between_groups(groups), groups.pooled_covariance, between_resolution(groups))


def pooled_quadratic_law(groups: Groups) -> Scores:
    """For any multiple of the trace of H S⁻¹: a weighted sum of χ², ranked by minus its log tail."""
    pooled = np.asarray(groups.pooled_covariance, float)
    *batch, _, d = pooled.shape
    identity = np.eye(d).reshape(*[1] * len(batch), d, d)
    whitening = np.ascontiguousarray(Whitener(pooled, groups.resolution)(identity)[0])[..., None, :, :]

    # The weights are the eigenvalues of the whitened contrasts' covariance, which has a block for every two.
    contrasts = contrast_matrix(groups.sizes)
    m, k = contrasts.shape
    mixing = (contrasts[:, None] * contrasts).reshape(-1, k)
    blocks = mixing @ groups.covariance.reshape(*batch, k, d * d)
    blocks = whitening.swapaxes(-1, -2) @ blocks.reshape(*blocks.shape[:-1], d, d) @ whitening
    covariance = blocks.reshape(-1, m, m, d, d).swapaxes(2, 3).reshape(*batch, m * d, m * d)
    log_tail = weighted_chi2_logsf(between_over_pooled(groups), eigenvalues(covariance))
    return Scores(-log_tail, lambda: -np.expm1(log_tail))
