"""Least-squares slopes on a predictor that is permuted, while the covariates and strata stay fixed.

By Frisch, Waugh and Lovell's theorem, a slope is that of the outcome's residuals on the predictor's. So the outcomes
are regressed once, and each arrangement of the predictor by one matrix product.
"""

from typing import NamedTuple

import numpy as np

from .._numerics import Array, power_of_two
from .._numerics.lazy import lazy
from .cells import Cells
from .cluster_regression import cr2_adjustment
from .regression import MIN_RESIDUAL_SHARE, basis_within, degrees_of_freedom, without_rounding

# A predictor is explained by the covariates if they leave less than this share of its length.
_EXPLAINED = 1e-9
#: A unit has no weight in a slope if it holds less than this share of the predictor's sum of squares.
WEIGHTLESS = 1e-14
# Values that differ by less than this share of their range differ by rounding.
_SAME_VALUE = 1e-12
# A predictor whose range within strata is less than this share of its size varies only by rounding, unless it holds
# whole numbers.
_CONSTANT = 1e-14
# From this many fixed directions, each cluster keeps only those that it has a leverage along.
_MANY_DIRECTIONS = 8
# A smaller leverage is a rounding error.
_NO_LEVERAGE = 1e-14


class HC2Weights(NamedTuple):
    """The parts of a slope's variance that depend only on the predictor's residuals x and the leverages h.

    Attributes
    ----------
    of_rows : (P, n) the weights g = x²/(1 − h) on the squared errors.
    inverse_lengths, on_squares : (P,) 1/Σx², and Σgx².
    degrees_of_freedom : (P,) the degrees of freedom of the variance.
    """

    of_rows: Array
    inverse_lengths: Array
    on_squares: Array
    degrees_of_freedom: Array


class Predictor:
    """A predictor ``x`` (n,) with (p, n) covariates ``z``, in ``strata`` of rows, and perhaps in ``clusters`` of rows.

    Attributes
    ----------
    basis : (r, n) orthonormal rows that span the covariates within strata.
    residuals : (n,) the predictor's residuals, divided by ``scale``, which brings their spread near 1.
    varies : whether the predictor still varies once the covariates and strata are fitted.
    varies_within : whether it varies within clusters.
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
        is_rounding = np.ptp(self._x) < _CONSTANT and (x != np.rint(x)).any()
        self.varies = bool(not is_rounding and np.linalg.norm(residuals) > _EXPLAINED * np.linalg.norm(self._x))
        self._second_scale = power_of_two(residuals.std())
        self.residuals = residuals / self._second_scale
        self.scale = float(first_scale * self._second_scale)
        self.varies_within = clusters is not None and not _is_constant_within(x, clusters)

    def residuals_of(self, values: Array) -> Array:
        """The residuals of (..., n) values, after fitting the covariates and strata."""
        residuals = self._strata.centred(values)
        residuals -= residuals @ self.basis.T @ self.basis
        return without_rounding(residuals, values)

    @lazy
    def cluster_basis(self) -> Array:
        """(r, n) orthonormal rows that span those covariates that are constant within clusters."""
        assert self.clusters is not None
        return basis_within(self._z[_is_constant_within(self._z, self.clusters)], self._strata)

    @lazy
    def shares(self) -> Array:
        """(units,) each unit's share of the predictor's residual sum of squares."""
        squares = self.residuals**2 if self.clusters is None else self.clusters.sums(self.residuals**2)
        return np.asarray(squares / (squares.sum() or 1))

    @property
    def effective_units(self) -> float:
        """The effective number of equally weighted units. For a rare exposure, it is about the number exposed."""
        return float(1 / np.sum(self.shares**2))

    @property
    def n_informative(self) -> int:
        """How many units have any weight in the slope."""
        return int(np.count_nonzero(self.shares > WEIGHTLESS))

    @lazy
    def lone(self) -> Array:
        """(units,) which units the slope can't do without, such as the only exposed row or the only treated cluster.

        The fit passes through such a unit, so its residual says nothing of its variance.
        """
        if self.clusters is None:
            return np.asarray(
                (self._fixed_residual_shares - self.shares <= MIN_RESIDUAL_SHARE) & (self.shares > _EXPLAINED)
            )
        hat = self._hat(self.residuals[None] / (np.linalg.norm(self.residuals) or 1))[:, :, 0]
        lone = np.einsum("iic->c", hat) >= 1 - MIN_RESIDUAL_SHARE
        leverages, axes = np.linalg.eigh(np.moveaxis(hat[:, :, lone], -1, 0))
        fitted_share = np.sum(axes[:, -1] ** 2, axis=1, where=leverages >= 1 - MIN_RESIDUAL_SHARE)
        lone[lone] = fitted_share > _EXPLAINED
        return np.asarray(lone)

    @lazy
    def has_lone_unit(self) -> bool:
        return bool(self.lone.any())

    @property
    def flips(self) -> bool:
        """Whether each cluster's residuals of the predictor change sign together, and stay where they are."""
        return self.varies_within and not self.has_lone_unit

    @property
    def has_placebos(self) -> bool:
        """Whether the other clusters take the place of a lone one in turn, as in a placebo test of one treated region.

        Changing that cluster's sign would leave the size of the slope as it is, and so could find nothing.
        """
        return self.varies_within and self.has_lone_unit

    @lazy
    def moving_values(self) -> Array:
        """(units,) the values that move from one unit to another.

        Clusters move their residuals on those covariates that are also constant within clusters.
        """
        if self.clusters is None:
            return self.residuals
        if self.has_placebos:
            # The other clusters are what the lone one is compared with, so their residuals have the opposite sign.
            return np.asarray(np.where(self.lone, 1, -1) * np.sqrt(self.shares))
        basis = self.cluster_basis
        centred = self._strata.centred(self._x)
        residuals = centred - centred @ basis.T @ basis
        return np.asarray(residuals[self.clusters.starts] / self._second_scale)

    @lazy
    def labels(self) -> Array | None:
        """(units,) labels for a predictor of two values: 0 for the higher and 1 for the lower. Otherwise None.

        It is also None unless any unit may take either value.

        Arrangements are then labels. They are far fewer than the units' orders, and can often be enumerated.
        """
        if not self.has_placebos and (self.flips or len(self._z) or len(self._strata) > 1):
            return None
        values = self.moving_values
        tolerance = _SAME_VALUE * np.ptp(values)
        is_lower = values <= values.min() + tolerance
        has_two_values = (is_lower ^ (values >= values.max() - tolerance)).all()
        return is_lower.astype(np.uint8) if has_two_values else None

    def arranged(self, values: Array, arrangements: Array) -> Array:
        """(P, units) the units' ``values``, permuted as the predictor is. Arrangements are orders or labels."""
        if self.labels is not None:
            values = values[[self.labels.argmin(), self.labels.argmax()]]
        return values.take(arrangements, mode="clip")

    @lazy
    def _patterns(self) -> Array:
        """(n,) each cluster's residuals divided by their signed size. A placebo test permutes only the sizes.

        In a balanced difference in differences all clusters have one pattern, so the treatment itself moves.
        """
        assert self.clusters is not None
        sizes = np.where(self.shares > WEIGHTLESS, self.moving_values, np.inf)
        return np.asarray(self.residuals / self.clusters.to_rows(sizes))

    def permuted_residuals(self, arrangements: Array) -> Array:
        """(P, n) residuals of the predictor under orders or labels of the units, or (P, 2 × clusters) flips."""
        if self.clusters is None:
            x = self.arranged(self.moving_values, arrangements)
        elif self.flips:
            x = self._strata.centred(self.residuals * self.clusters.to_rows(1.0 - 2 * arrangements[:, ::2]))
        else:
            x = self.clusters.to_rows(self.arranged(self.moving_values, arrangements))
            x = self._strata.centred(x * self._patterns if self.has_placebos else x)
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
    def _fixed_residual_shares(self) -> Array:
        residual_shares: Array = 1 - np.einsum("jn,jn->n", self._fixed, self._fixed)
        return residual_shares

    @lazy
    def _fixed_in_clusters(self) -> Array:
        """(m, n) the fixed directions, without those of the strata that consist of one cluster.

        Within such a cluster, every other direction is orthogonal to the stratum's, so CR2's weights stay the same.
        Leaving it out lowers the cluster's leverage by 1, so that a power series can replace eigenvectors.
        """
        assert self.clusters is not None
        fixed = self._fixed.copy()
        fixed[0, self.clusters.to_rows(self.clusters.sizes) == np.repeat(self._strata.sizes, self._strata.sizes)] = 0
        return fixed if len(fixed) < _MANY_DIRECTIONS else _fewest_directions(fixed, self.clusters)

    @lazy
    def _fixed_hat(self) -> Array:
        assert self.clusters is not None
        return _products_in_clusters(self._fixed_in_clusters, self.clusters)

    @property
    def hat_size(self) -> int:
        """The number of array elements in all clusters' blocks of the hat matrix, for one arrangement."""
        return 0 if self.clusters is None else len(self.clusters) * (len(self._fixed_in_clusters) + 1) ** 2

    def residual_shares(self, squares: Array, inverse_lengths: Array) -> Array:
        """(P, n) one minus the leverage of each row."""
        residual_shares: Array = squares * inverse_lengths
        np.subtract(self._fixed_residual_shares, residual_shares, out=residual_shares)
        return residual_shares

    def weighting(self, x: Array, arrangements: Array) -> HC2Weights:
        """The HC2 weights, given the predictor's (P, n) residuals ``x`` under these arrangements.

        Without covariates, a row's weight moves with its value, and the sums over all rows never change.
        """
        if len(self.basis):
            return self._weighting(x)
        observed = self._observed_weighting
        return observed._replace(of_rows=self.arranged(observed.of_rows[0], arrangements))

    @lazy
    def _observed_weighting(self) -> HC2Weights:
        return self._weighting(self.residuals[None])

    def _weighting(self, x: Array) -> HC2Weights:
        squares = x * x
        inverse = self.inverse_lengths(squares)
        residual_shares = self.residual_shares(squares, inverse)
        # While no leverage reaches one half, no row's term in the degrees of freedom is capped.
        is_even = residual_shares.min() > 0.5 and inverse.min() > 0
        if not is_even:
            df = degrees_of_freedom(squares, residual_shares)
            np.maximum(residual_shares, MIN_RESIDUAL_SHARE, out=residual_shares)
        weights = np.divide(squares, residual_shares, out=residual_shares)
        on_squares = np.einsum("pn,pn->p", weights, squares)
        if is_even:
            df = 1 / (on_squares * inverse[:, 0] ** 2)
        return HC2Weights(weights, inverse[:, 0], on_squares, df)

    def _hat(self, direction: Array) -> Array:
        """(m, m, P, clusters) each cluster's block of the hat matrix, with the predictor's (P, n) direction last."""
        clusters = self.clusters
        assert clusters is not None
        m = len(self._fixed_in_clusters) + 1
        hat = np.empty((m, m, len(direction), len(clusters)))
        hat[:-1, :-1] = self._fixed_hat[:, :, None]
        for j, row in enumerate([*self._fixed_in_clusters, direction]):
            hat[j, -1] = hat[-1, j] = clusters.sums(row * direction)
        return hat

    def cluster_weights(self, x: Array, inverse_lengths: Array) -> tuple[Array, Array, Array]:
        """CR2's (P, n) weights on the rows' residuals, with the (P, clusters) ``shares`` and ``residual_shares``."""
        clusters = self.clusters
        assert clusters is not None
        root = np.sqrt(inverse_lengths)
        unit = x * root
        hat = self._hat(unit)
        direction = np.zeros((len(hat), len(x), 1))
        direction[-1] = root
        coefficients, squares, residual_shares = cr2_adjustment(hat, direction)
        weights = clusters.to_rows(coefficients[-1]) * unit
        for coefficient, row in zip(coefficients, self._fixed_in_clusters, strict=False):
            weights += clusters.to_rows(coefficient) * row
        return weights, clusters.sizes * squares, residual_shares


def _products_in_clusters(directions: Array, clusters: Cells) -> Array:
    """(m, m, clusters) each cluster's sums of products of the (m, n) directions."""
    return np.array([clusters.sums(row * directions) for row in directions])


def _fewest_directions(directions: Array, clusters: Cells) -> Array:
    """Rotate the (m, n) directions within each cluster, and drop those that are then zero in every cluster.

    A rotation leaves the cluster's block of the hat matrix as it is. A cluster that meets only a few of many fixed
    effects needs only a few directions, and CR2's time grows as the cube of their number.
    """
    leverages, axes = np.linalg.eigh(np.moveaxis(_products_in_clusters(directions, clusters), -1, 0))
    is_needed = leverages.max(axis=0) > _NO_LEVERAGE
    # The axes ascend in leverage. The last is always kept, so that the result is never empty.
    is_needed[-1] = True
    return np.array([np.sum(clusters.to_rows(axis) * directions, axis=0) for axis in axes.T[is_needed]])


def _is_constant_within(values: Array, clusters: Cells) -> Array:
    """(...) whether (..., n) values are the same in all rows of each cluster."""
    firsts = np.repeat(values[..., clusters.starts], clusters.sizes, axis=-1)
    return np.asarray((values == firsts).all(axis=-1))
