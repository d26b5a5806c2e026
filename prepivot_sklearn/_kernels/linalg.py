"""Division by a standard error or a covariance across a batch, with a rule for zero and singular variances.

The rule ignores the labels: 0/0 is 0 and x/0 is infinite, in each direction that has no variance. A
numerator counts as 0 when it is within ``resolution``, the rounding of the data.
"""

import numpy as np

from .._numerics import EPS, Array

# A pivot is zero below this share of its diagonal entry; in single precision, it is not to be trusted.
_SINGULAR = 1e-10
_UNRELIABLE_IN_SINGLE = 1e-2
# A sum's rounding error, in units of the last place, is the first constant plus the second for each term.
_ROUNDING_OF_SUM = 16
_ROUNDING_PER_TERM = 2
# A row is a combination of others if they leave less than this share of its length.
_DEPENDENT = 1e-9
# A rounding error's root mean square is about this many times less than the spacing of the numbers.
_SPACING_OVER_ERROR = 3


def studentize(numerator: Array, variance: Array, resolution: Array | float) -> Array:
    """``numerator / sqrt(variance)``, under the rule for zero variance."""
    error = np.sqrt(variance)
    reusable = error if error.shape == numerator.shape else None
    ratio: Array = np.divide(numerator, error, out=reusable)
    if not variance.min() > 0:
        ratio[(variance == 0) & (np.abs(numerator) <= resolution)] = 0
    return ratio


def weighted_sum(weights: Array, values: Array) -> Array:
    """The weighted sum over the first axis of (cells, ...) values, with (cells,) weights."""
    weights = weights.astype(values.dtype, copy=False)
    total: Array = values[0] * weights[0] if len(weights) == 1 else np.einsum("s,s...->...", weights, values)
    return total


def clear_cancelled(difference: Array, term: Array, n_summed: int) -> Array:
    """Set to zero, in place, any variance that is only the rounding error of subtracting a squared mean.

    ``term`` is either side of that subtraction, and is overwritten. In single precision, such variances become NaN.
    """
    single = difference.dtype == np.float32
    share = _UNRELIABLE_IN_SINGLE if single else (_ROUNDING_OF_SUM + _ROUNDING_PER_TERM * n_summed) * EPS
    if difference.min() > share * term.max():
        return difference
    term *= share
    lost = difference <= term
    if lost.any():
        difference[lost] = np.nan if single else 0
    return difference


def cholesky(matrix: Array) -> Array:
    """Lower factors of (d, d, ...) matrices; a singular direction gets a column of zeros.

    The loop runs over columns and each step over the whole batch, which for small matrices is several
    times faster than one LAPACK call each. Only the lower triangle is read or written.
    """
    factor = np.empty(matrix.shape, matrix.dtype)
    single = matrix.dtype == np.float32
    least_share = _UNRELIABLE_IN_SINGLE if single else _SINGULAR
    for j in range(len(matrix)):
        column = matrix[j:, j]
        if j:
            column = column - np.einsum("ik...,k...->i...", factor[j:, :j], factor[j, :j])
        lost = column[0] <= least_share * matrix[j, j]
        inverse = 1 / np.sqrt(column[0])
        inverse[lost] = np.nan if single else 0
        np.multiply(column, inverse, out=factor[j:, j])
    return factor


class Whitener:
    """Maps vectors to coordinates in which (..., d, d) covariances are the identity."""

    def __init__(self, covariance: Array, resolution: Array) -> None:
        self._covariance = np.moveaxis(covariance, (-2, -1), (0, 1))
        self._factor = cholesky(self._covariance)
        self._resolution = resolution

    def __call__(self, vectors: Array) -> tuple[Array, Array]:
        """Whiten (..., m, d) vectors. Also returns (...), true where one leaves the covariance's span."""
        vectors = np.moveaxis(vectors, (-1, -2), (0, 1))
        batch = np.broadcast_shapes(vectors.shape[2:], self._factor.shape[2:])
        whitened = np.empty(vectors.shape[:2] + batch, np.result_type(vectors, self._factor))
        outside = np.zeros(batch, bool)
        for j, row in enumerate(self._factor):
            rest = vectors[j]
            if j:
                rest = rest - np.einsum("k...,km...->m...", row[:j], whitened[:j])
            np.divide(rest, row[j], out=whitened[j])
            singular = row[j] == 0
            if singular.any():
                slack = np.sqrt(_SINGULAR) * (np.sqrt(self._covariance[j, j]) + np.abs(vectors[j]))
                outside |= singular & (np.abs(rest) > slack + self._resolution[j]).any(axis=0)
                np.copyto(whitened[j], 0, where=singular)
        return np.moveaxis(whitened, (0, 1), (-1, -2)), outside


def mahalanobis(vectors: Array, covariance: Array, resolution: Array) -> Array:
    """The sum of vᵀ C⁻¹ v over (..., m, d) vectors, for (..., d, d) covariances."""
    whitened, outside = Whitener(covariance, resolution)(vectors)
    return np.where(outside, np.inf, np.einsum("...md,...md->...", whitened, whitened))


def inner_products(a: Array, b: Array) -> Array:
    """``a @ bᵀ`` for (..., m, d) and (..., p, d), keeping the batch axes contiguous in memory."""
    a = np.moveaxis(a, (-2, -1), (0, 1))
    b = np.moveaxis(b, (-2, -1), (0, 1))
    products: Array = np.einsum("md...,pd...->mp...", a, b)
    return np.moveaxis(products, (0, 1), (-2, -1))


def eigenvalues(matrix: Array) -> Array:
    """Ascending eigenvalues of symmetric (..., m, m) matrices; NaN for a matrix that holds one."""
    if matrix.shape[-1] == 1:
        return matrix[..., 0]
    finite = np.expand_dims(np.isfinite(matrix).all(axis=(-2, -1)), -1)
    roots = np.linalg.eigvalsh(np.where(finite[..., None], matrix, 0))
    return np.asarray(np.where(finite, roots, np.nan))


def covariance_root(covariance: Array) -> Array:
    """(P, d, d) factors R of (P, d, d) covariances R Rᵀ, which may be singular."""
    spread = np.sqrt(np.einsum("pii->pi", covariance))[..., None]
    safe = np.where(spread > 0, spread, 1)
    correlation = covariance / safe / safe.swapaxes(1, 2)
    try:
        root = spread * np.linalg.cholesky(correlation + _SINGULAR * np.eye(covariance.shape[-1]))
    except np.linalg.LinAlgError:
        roots, vectors = np.linalg.eigh(correlation)
        root = spread * vectors * np.sqrt(np.maximum(roots, 0))[:, None]
    return np.asarray(root)


def independent_rows(matrix: Array, noise: Array, limit: int) -> list[int]:
    """The rows of a (d, n) matrix that are not combinations of earlier ones; stops after ``limit``.

    ``noise`` (d,) is the rounding of each row's entries.
    """
    kept: list[int] = []
    basis = np.empty((0, matrix.shape[1]))
    basis_noise = np.empty(0)
    for i, row in enumerate(matrix):
        loadings = basis @ row
        rest = row - loadings @ basis
        rest -= (basis @ rest) @ basis
        length = np.linalg.norm(rest)
        rounding = noise[i] * np.sqrt(len(row)) / _SPACING_OVER_ERROR
        if length > _DEPENDENT * np.linalg.norm(row) + rounding + np.abs(loadings) @ basis_noise:
            kept.append(i)
            if len(kept) == limit:
                break
            basis = np.vstack([basis, rest / length])
            basis_noise = np.append(basis_noise, rounding / length)
    return kept
