"""Distributions that statistics have when their estimates are Gaussian (the paper's K, section 3.3)."""

import math

import numpy as np
from scipy.special import chdtr, ndtr

from .._estimation.sampled import SampledBatch
from .._kernels.linalg import Whitener, eigenvalues, inner_products, mahalanobis
from .._numerics import Array
from .._numerics.quadform import weighted_chi2_logsf
from ..parameters import Groups
from ._scorer import Scores

# If the between-group share θ of the total sum of squares exceeds this in some direction, 1 − θ loses too many digits.
_NEARLY_SEPARATED = 0.99


def normal_scores(z: Array) -> Scores:
    """The scores of a standard normal statistic: the rank is z, and the value is Φ(z)."""
    return Scores(z, lambda: ndtr(z))


def chi2_scores(value: Array, degrees_of_freedom: int) -> Scores:
    """The scores of a χ² statistic: the rank is the statistic, and the value is its distribution function."""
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
    """The largest rounding error of the vectors that ``between_groups`` returns."""
    return groups.resolution * math.sqrt(groups.sizes.max())


def degrees_within(groups: Groups) -> int:
    """The degrees of freedom of E, the matrix of squares within groups."""
    return int(groups.sizes.sum()) - len(groups.sizes)


def between_over_total(groups: Groups) -> Array | None:
    """The vectors of ``between_groups`` in coordinates where H + E is the identity, or None if H + E is not shared.

    Permuting the labels leaves the total H + E as it is. So it is whitened once, and no arrangement needs its own
    covariances.
    """
    if not isinstance(groups, SampledBatch) or (whitening := groups.total_whitening) is None:
        return None
    return np.moveaxis(np.tensordot(whitening, between_groups(groups), (0, -1)), 0, -1)


def _squared_lengths(vectors: Array) -> Array:
    """The eigenvalues of the sum of (..., m, d) vectors' outer products, ascending: the min(m, d) largest."""
    if vectors.shape[-2] > vectors.shape[-1]:
        vectors = vectors.swapaxes(-1, -2)
    return np.asarray(np.maximum(eigenvalues(inner_products(vectors, vectors)), 0))


def manova_roots(groups: Groups) -> Array:
    """(..., min(k − 1, d)) the eigenvalues λ of HE⁻¹, ascending."""
    if (between := between_over_total(groups)) is not None:
        assert isinstance(groups, SampledBatch)
        shares = _squared_lengths(between)
        roots = shares / (1 - shares)
        for members, own in groups.from_rows(np.flatnonzero(shares[:, -1] > _NEARLY_SEPARATED)):
            roots[members] = manova_roots(own)
        return np.asarray(roots)
    whitened, infinite = Whitener(groups.pooled_covariance, between_resolution(groups))(between_groups(groups))
    roots = _squared_lengths(whitened) / degrees_within(groups)
    roots[..., -1][infinite] = np.inf
    return np.asarray(roots)


def between_over_pooled(groups: Groups) -> Array:
    """The trace of H S⁻¹, for the pooled covariance S."""
    if isinstance(groups, SampledBatch) and groups.total_whitening is not None:
        return np.asarray(manova_roots(groups).sum(axis=-1) * degrees_within(groups))
    return mahalanobis(between_groups(groups), groups.pooled_covariance, between_resolution(groups))


def pooled_quadratic_scores(groups: Groups) -> Scores:
    """The scores of any multiple of tr(H S⁻¹), a weighted sum of χ². The rank is minus the log tail probability."""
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
