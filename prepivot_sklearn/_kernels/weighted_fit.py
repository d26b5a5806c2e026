"""Weighted least squares of k estimates on the few parameters that a hypothesis of many contrasts leaves free.

The interaction of two factors of 20 levels has 361 contrasts of 400 cells, but leaves only 39 main effects free. Its
Wald statistic is the weighted sum of squares about their fit, which takes a matrix of 39 rows in place of 361.
"""

import numpy as np

from .._numerics import Array

# With up to this many contrasts, their own matrix is as quick to invert.
_FEW_CONTRASTS = 16


def leaves_few_free(basis: Array) -> bool:
    """Whether (r, k) independent contrasts are many, and outnumber the parameters that they leave free."""
    n_contrasts, n_groups = basis.shape
    return bool(n_contrasts > max(_FEW_CONTRASTS, n_groups - n_contrasts))


def free_parameters(basis: Array) -> Array:
    """(k, k - r) orthonormal columns that span all the estimates for which the (r, k) contrasts are zero."""
    return np.asarray(np.linalg.qr(basis.T, mode="complete")[0][:, len(basis) :])


class WeightedFit:
    """A least-squares fit on the (k, p) ``free`` columns, weighted by the inverses of the (..., k) ``variance``."""

    def __init__(self, free: Array, variance: Array) -> None:
        self._free = free
        self._error = np.sqrt(variance)
        weighted = free / self._error[..., None]
        self._orthonormal = np.linalg.qr(weighted)[0]

    def leverages(self) -> Array:
        """(..., k) the diagonal of the hat matrix."""
        return np.asarray(np.einsum("...kp,...kp->...k", self._orthonormal, self._orthonormal))

    def residuals(self, estimate: Array) -> Array:
        """(..., k) how far each estimate lies from the fit."""
        # The unweighted fit goes first, so that large main effects cost the weighted one no digits.
        scaled = (estimate - estimate @ self._free @ self._free.T) / self._error
        coefficients = scaled[..., None, :] @ self._orthonormal
        fitted = (coefficients @ self._orthonormal.swapaxes(-1, -2))[..., 0, :]
        return np.asarray((scaled - fitted) * self._error)
