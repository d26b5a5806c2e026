"""Least-squares slopes on a predictor that moves, given covariates and strata that stay.

By Frisch, Waugh and Lovell's theorem, a slope is that of the outcome's residuals on the predictor's. So the outcomes
are regressed once, and each arrangement of the predictor by one matrix product.
"""

import numpy as np

from .._numerics import Array, power_of_two
from .._numerics.lazy import lazy
from .cells import Cells
from .cluster_regression import stretched
from .regression import basis_within, without_rounding

# A predictor is explained by the covariates if they leave less than this share of its length.
_EXPLAINED = 1e-9


class Predictor:
    """A predictor ``x`` (n,) with (p, n) covariates ``z``, in ``strata`` of rows, and perhaps in ``clusters`` of rows.

    Attributes
    ----------
    basis : (r, n) orthonormal rows that span the covariates within strata.
    residuals : (n,) of the predictor, divided by ``scale``, which brings their spread near 1.
    varies : whether the covariates and strata leave anything of it.
    flips : whether it varies within clusters. Then a cluster's residuals change sign together, and don't move.
    """

    def __init__(self, x: Array, z: Array, strata: Cells, clusters: Cells | None) -> None:
        self._z = z
        self._strata = strata
        self.clusters = clusters
        self.basis = basis_within(z, strata)
        first_scale = power_of_two(np.abs(x).max())
        self._x = x / first_scale
        strata.anchor(self._x)
        residuals = self.residuals_of(self._x)
        self.varies = bool(np.linalg.norm(residuals) > _EXPLAINED * np.linalg.norm(self._x))
        self._second_scale = power_of_two(residuals.std())
        self.residuals = residuals / self._second_scale
        self.scale = float(first_scale * self._second_scale)
        self.flips = clusters is not None and not _is_constant_within(x, clusters)

    def residuals_of(self, values: Array) -> Array:
        """Of (..., n) values, on the covariates and strata."""
        residuals = self._strata.centred(values)
        residuals -= residuals @ self.basis.T @ self.basis
        return without_rounding(residuals, values)

    @lazy
    def cluster_basis(self) -> Array:
        """(r, n) orthonormal rows that span those covariates that are constant within clusters."""
        assert self.clusters is not None
        return basis_within(self._z[_is_constant_within(self._z, self.clusters)], self._strata)

    @lazy
    def _cluster_values(self) -> Array:
        """(clusters,) what moves: the residuals on those covariates that are also constant within clusters."""
        assert self.clusters is not None
        basis = self.cluster_basis
        centred = self._strata.centred(self._x)
        residuals = centred - centred @ basis.T @ basis
        values: Array = residuals[self.clusters.starts] / self._second_scale
        return values

    def moved(self, arrangements: Array) -> Array:
        """(P, n) residuals of the predictor under orders of the units, or (P, 2 × clusters) flips."""
        if self.clusters is None:
            x = self.residuals.take(arrangements, mode="clip")
        elif self.flips:
            x = self._strata.centred(self.residuals * self.clusters.to_rows(1.0 - 2 * arrangements[:, ::2]))
        else:
            x = self._strata.centred(self.clusters.to_rows(self._cluster_values.take(arrangements)))
        if len(self.basis):
            x -= x @ self.basis.T @ self.basis
        return x

    def inverse_lengths(self, squares: Array) -> Array:
        """(P, 1) one over the sums of (P, n) squared residuals; 0 where the covariates explain an arrangement."""
        total = np.einsum("pn->p", squares)[:, None]
        return 1 / np.where(total > _EXPLAINED**2 * squares.shape[1], total, np.inf)

    @lazy
    def _fixed(self) -> Array:
        """(1 + r, n) each row's own stratum's direction, and the basis."""
        return np.vstack([np.repeat(self._strata.sizes**-0.5, self._strata.sizes), self.basis])

    @lazy
    def _fixed_room(self) -> Array:
        room: Array = 1 - np.einsum("jn,jn->n", self._fixed, self._fixed)
        return room

    @lazy
    def _fixed_hat(self) -> Array:
        assert self.clusters is not None
        return np.array([self.clusters.sums(row * self._fixed) for row in self._fixed])

    def room(self, squares: Array, inverse_lengths: Array) -> Array:
        """(P, n) one less the leverages of the rows."""
        room: Array = squares * inverse_lengths
        np.subtract(self._fixed_room, room, out=room)
        return room

    def cluster_weights(self, x: Array, inverse_lengths: Array) -> tuple[Array, Array, Array]:
        """CR2's (P, n) weights on the rows' residuals, and the clusters' (P, clusters) shares and room."""
        clusters = self.clusters
        assert clusters is not None
        root = np.sqrt(inverse_lengths)
        unit = x * root
        m = len(self._fixed) + 1
        hat = np.empty((m, m, len(x), len(clusters)))
        hat[:-1, :-1] = self._fixed_hat[:, :, None]
        for j, row in enumerate([*self._fixed, unit]):
            hat[j, -1] = hat[-1, j] = clusters.sums(row * unit)
        direction = np.zeros((m, len(x), 1))
        direction[-1] = root
        coefficients, squares, room = stretched(hat, direction)
        weights = clusters.to_rows(coefficients[-1]) * unit
        for coefficient, row in zip(coefficients, self._fixed, strict=False):
            weights += clusters.to_rows(coefficient) * row
        return weights, clusters.sizes * squares, room


def _is_constant_within(values: Array, clusters: Cells) -> Array:
    """(...) whether (..., n) values are the same in all rows of each cluster."""
    firsts = np.repeat(values[..., clusters.starts], clusters.sizes, axis=-1)
    return np.asarray((values == firsts).all(axis=-1))
