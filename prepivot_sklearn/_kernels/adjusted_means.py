"""The fits of ``regression.py`` for one column without strata, by matrix products over the pooled rows.

A group's normal equations are sums of the rows' products, so one product with the labels gives them for all
arrangements. The residual, weight and leverage of a row are then linear in those same products. No group's covariates
are gathered or made orthonormal. This method loses digits in an ill-conditioned group, so such fits are flagged as
imprecise.
"""

from typing import NamedTuple

import numpy as np

from .._numerics import BLOCK, Array, batches
from .._numerics.lazy import lazy
from .cells import Cells
from .linalg import cholesky
from .marked import marked_sums

# The products grow as the square of the covariates, and are taken over all rows for each group. Past this many for
# each row, gathering is as fast.
_MOST_PRODUCTS = 600
# The table of those products may have this many elements. It is read once for each tile of a few arrangements.
_LARGEST_TABLE = 32 * BLOCK
_MOST_ROWS = BLOCK // 8
# Each pooled covariate must keep this share of its sum of squares beyond the earlier ones.
_LEAST_POOLED_PIVOT = 1e-6
# A fit is imprecise if the group has less than this share of the pooled spread in some direction, or if a row's
# leverage is within this of 1. It is also imprecise if the residual share of the sum of squares is below the square of
# this.
_LEAST_SHARE = 1e-3


class AdjustedMean(NamedTuple):
    """A group's (P,) estimates, the (3, P) sums of its HC2 scores' first three powers, and their degrees of freedom.

    The values are meaningless in the arrangements for which ``is_imprecise`` is true.
    """

    estimate: Array
    score_powers: Array
    degrees_of_freedom: Array
    is_imprecise: Array


class PooledRegression:
    """Fits (n,) values ``y`` in any group, on the (q, n) ``basis`` of the intercept and the covariates.

    The basis is orthogonal in the pool, with a mean square of 1. ``origin`` (q,) is the point, in that basis, at which
    the covariates are zero.
    """

    def __init__(self, y: Array, basis: Array, origin: Array) -> None:
        self._origin = origin
        self._least_square = _LEAST_SHARE**2 * np.mean(y * y)
        # Every group's fit is linear in y, so the pooled fit can be subtracted first, which preserves digits.
        pooled = basis @ y / len(y)
        self._pooled_estimate = pooled @ origin
        self._terms = np.vstack([basis, y - pooled @ basis])
        # The pairs of terms, row by row of a lower triangle. The first is the intercept's square.
        first, second = np.tril_indices(len(self._terms))
        self._pairs = (first[:-1], second[:-1])
        self._pool = Cells(np.array([len(y)]), np.ones(1))

    @classmethod
    def from_covariates(cls, y: Array, z: Array, sizes: Array) -> "PooledRegression | None":
        """The regression on (p, n) covariates for groups of these ``sizes``, or None if gathering is as quick."""
        p, n = z.shape
        n_products = (p + 2) * (p + 3) // 2
        is_large = n > _MOST_ROWS or n_products * n > _LARGEST_TABLE or n_products * len(sizes) > _MOST_PRODUCTS
        if is_large or sizes.min() <= p + 1:
            return None
        terms = np.vstack([np.ones(n), z])
        basis, factor = np.linalg.qr(terms.T)
        if (np.diag(factor) ** 2 <= _LEAST_POOLED_PIVOT * np.square(terms).sum(axis=1)).any():
            return None
        if np.square(basis).sum(axis=1).max() * n > sizes.min():
            # Some row, such as one in a rare category, would often be fitted exactly, and most fits would be imprecise.
            return None
        scale = np.sqrt(n) * np.sign(factor[0, 0])
        return cls(y, basis.T * scale, np.linalg.inv(factor)[0] * scale)

    @lazy
    def _products(self) -> Array:
        """(pairs, n) each row's products of its terms."""
        first, second = self._pairs
        return np.asarray(self._terms[first] * self._terms[second])

    @lazy
    def _totals(self) -> Array:
        return np.asarray(self._products.sum(axis=1, keepdims=True))

    def fit(self, labels: Array, sizes: Array) -> list[AdjustedMean]:
        """The adjusted mean of each group under the (P, n) ``labels``. The groups have the given ``sizes``."""
        members = [labels == group for group in range(len(sizes))]
        # The largest group's sums are found by subtraction.
        largest = int(sizes.argmax())
        others = members[:largest] + members[largest + 1 :]
        sums = [marked_sums(self._products, member, self._pool)[0] for member in others]
        sums.insert(largest, self._totals - sum(sums))
        with np.errstate(all="ignore"):
            return [self._fit_group(member, sums[group], int(sizes[group])) for group, member in enumerate(members)]

    def _fit_group(self, member: Array, sums: Array, size: int) -> AdjustedMean:
        q = len(self._origin)
        first, second = (index[:-q] for index in self._pairs)
        gram = np.empty((q, q, len(member)))
        gram[first, second] = sums[:-q]
        inverse = _inverse(gram)
        coefficients = np.einsum("ijp,jp->ip", inverse, sums[-q:])
        to_weights = np.einsum("ijp,j->ip", inverse, self._origin)
        to_residuals = np.vstack([-coefficients, np.ones(len(member))])
        to_residual_shares = inverse[first, second] * np.where(first == second, -1, -2)[:, None]
        to_residual_shares[0] += 1
        # The sum of the squared weights.
        total = self._origin @ to_weights

        score_powers, df_denominator, least_share = self._sum_over_rows(
            member, [to_residuals, to_weights, to_residual_shares], total
        )
        is_sound = np.einsum("iip->ip", inverse).max(axis=0) * size < 1 / _LEAST_SHARE
        is_sound &= (least_share > _LEAST_SHARE) & (score_powers[1] > self._least_square * total)
        estimate = self._pooled_estimate + self._origin @ coefficients
        return AdjustedMean(estimate, score_powers, total**2 / df_denominator, ~is_sound)

    def _sum_over_rows(self, member: Array, maps: list[Array], total: Array) -> tuple[Array, Array, Array]:
        """The (3, P) sums of the scores' powers, the (P,) denominators of the degrees of freedom, and the least 1 − h.

        The three ``maps`` give the rows' residuals, weights and 1 − h, for the leverage h, from their terms or
        products.
        """
        n_arrangements, n = member.shape
        sources = [self._terms, self._terms[:-1], self._products[: len(maps[-1])]]
        score_powers = np.empty((3, n_arrangements))
        df_denominator, least_share = np.empty((2, n_arrangements))
        for tile in batches(n_arrangements, BLOCK / n):
            own = np.flatnonzero(member[tile]).reshape(tile.stop - tile.start, -1)
            scores, weights, residual_shares = (
                (to_rows[:, tile].T @ source).take(own, mode="clip")
                for to_rows, source in zip(maps, sources, strict=True)
            )
            least_share[tile] = residual_shares.min(axis=1)
            adjusted = np.divide(weights, np.sqrt(residual_shares, out=residual_shares), out=residual_shares)
            scores *= adjusted
            # No row's term in the degrees of freedom is capped until its leverage reaches one half.
            if not least_share[tile].min() > 0.5:
                np.minimum(np.abs(adjusted), np.sqrt(total[tile, None]), out=adjusted)
            weights *= adjusted
            df_denominator[tile] = np.einsum("pm,pm->p", weights, weights)
            squares = np.square(scores, out=weights)
            score_powers[0, tile] = np.einsum("pm->p", scores)
            score_powers[1, tile] = np.einsum("pm->p", squares)
            score_powers[2, tile] = np.einsum("pm,pm->p", squares, scores)
        return score_powers, df_denominator, least_share


def _inverse(gram: Array) -> Array:
    """The inverses of (q, q, P) symmetric matrices, from their lower triangles. A singular one's is not finite."""
    factor = cholesky(gram)
    solved = np.zeros(gram.shape)
    for j in range(len(gram)):
        solved[j, :j] = -np.einsum("kp,kip->ip", factor[j, :j], solved[:j, :j])
        solved[j, j] = 1
        solved[j] /= factor[j, j]
    return np.asarray(np.einsum("kip,kjp->ijp", solved, solved))
