"""Linear hypotheses about k estimates, and their least-squares fits under (k, ...) variances.

With contrasts C and variances D, the null fit leaves the *gaps* D Cᵀ (C D Cᵀ)⁻¹ C m of the estimates m. The diagonal
of that projection holds the *leverages*. One contrast, and the equality of all groups, need no matrix.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._kernels.weighted_fit import WeightedFit, free_parameters, leaves_few_free
from .._numerics import Array


class SignedWald(NamedTuple):
    """(...) Wald statistics, and the sign of a single contrast; 1 for several."""

    value: Array
    sign: Array


class NullFit:
    """The weighted least-squares fit of the null hypothesis, with each group's (k, ...) variance and leverage."""

    variance: Array
    leverage: Array

    def gaps(self, estimate: Array) -> Array:
        """(k, ...) how far each estimate lies from the null fit."""
        raise NotImplementedError

    def test(self, estimate: Array, resolution: Array | float) -> SignedWald:
        gaps = self.gaps(estimate)
        differ = (np.abs(gaps) > resolution).any(axis=0)
        return SignedWald((gaps * gaps / self.variance).sum(axis=0) * differ, np.ones(()))


class _OneContrast(NullFit):
    def __init__(self, weights: Array, variance: Array) -> None:
        self.variance = variance
        self._weights = weights.reshape(-1, *[1] * (variance.ndim - 1))
        shares = np.square(self._weights) * variance
        self._total = shares.sum(axis=0)
        self.leverage = shares / self._total

    def _contrast(self, estimate: Array) -> Array:
        return np.asarray((self._weights * estimate).sum(axis=0))

    def gaps(self, estimate: Array) -> Array:
        return np.asarray(self._weights * self.variance * (self._contrast(estimate) / self._total))

    def test(self, estimate: Array, resolution: Array | float) -> SignedWald:
        contrast = self._contrast(estimate)
        contrast = contrast * (np.abs(contrast) > resolution)
        return SignedWald(contrast * contrast / self._total, np.sign(contrast))


class _AllEqual(NullFit):
    def __init__(self, variance: Array) -> None:
        self.variance = variance
        precision = 1 / variance
        self._shares = precision / precision.sum(axis=0)
        self.leverage = 1 - self._shares

    def gaps(self, estimate: Array) -> Array:
        return np.asarray(estimate - (self._shares * estimate).sum(axis=0))


class _SeveralContrasts(NullFit):
    def __init__(self, basis: Array, variance: Array) -> None:
        self.variance = variance
        self._basis = basis
        weighted = basis * np.moveaxis(variance, 0, -1)[..., None, :]
        # (..., q, k): the matrix that maps the contrasts of the estimates to their gaps.
        self._to_gaps = np.linalg.inv(weighted @ basis.T) @ weighted
        self.leverage = np.einsum("...qk,qk->k...", self._to_gaps, basis)

    def gaps(self, estimate: Array) -> Array:
        contrasts = np.moveaxis(estimate, 0, -1) @ self._basis.T
        return np.asarray(np.einsum("...qk,...q->k...", self._to_gaps, contrasts))


class _FewFreeParameters(NullFit):
    def __init__(self, free: Array, variance: Array) -> None:
        self.variance = variance
        self._fit = WeightedFit(free, np.moveaxis(variance, 0, -1))
        self.leverage = 1 - np.moveaxis(self._fit.leverages(), -1, 0)

    def gaps(self, estimate: Array) -> Array:
        return np.moveaxis(self._fit.residuals(np.moveaxis(estimate, 0, -1)), -1, 0)


@dataclass(frozen=True)
class Hypothesis:
    """The null hypothesis that ``n_contrasts`` combinations of the groups' estimates are zero.

    ``rows`` (q, k) holds their weights. If it is None, the hypothesis is that all groups are equal.

    Several rows must be independent. The largest weight of a single row should be near 1.
    """

    n_contrasts: int
    rows: Array | None = None

    @cached_property
    def _free(self) -> Array:
        assert self.rows is not None
        return free_parameters(self.rows)

    def weighted(self, variance: Array) -> NullFit:
        """The fit in which each group has the weight 1 / variance."""
        if self.rows is None:
            return _AllEqual(variance)
        if self.n_contrasts == 1:
            return _OneContrast(self.rows[0], variance)
        if leaves_few_free(self.rows):
            return _FewFreeParameters(self._free, variance)
        return _SeveralContrasts(self.rows, variance)
