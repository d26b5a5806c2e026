"""The variance of one contrast of the groups, when some strata have only one unit of a group.

Such a *lone* stratum shows no variance of its own. Its variance is estimated from how far its own contrast τₛ lies from
the overall one, τ. With wₛ its weight and θₛ = wₛ²/(1 − 2wₛ), the variance is (V + Σ θₛ(τₛ − τ)²) / (1 + Σ θₛ), where V
is that of the other strata, from their own units. It is unbiased if the effect is the same in all strata, and otherwise
too large. If all strata are lone, it is the estimate of Pashley and Miratrix (2021), and with equal weights it is the
variance of the paired t test.

The error of slopes on covariates moves all strata alike, so their differences don't show it. It is added separately.
"""

from collections.abc import Sequence

import numpy as np

from .._numerics import Array
from .regression import Fit, without_rounding

# This replaces 1 − 2w where that is not positive. The variance then agrees with its limiting value to 12 digits.
_TINY = 1e-12


def _as_index(positions: Array) -> Array | slice:
    """The positions as a slice if they are 0, 1, 2, ..., as in complete blocks, because a slice copies nothing."""
    return slice(len(positions)) if np.array_equal(positions, np.arange(len(positions))) else positions


def deviation_factors(weights: Array) -> tuple[Array, float]:
    """The factors that turn each lone stratum's τₛ − τ into a score, and the factor for all other scores."""
    theta = weights**2 / np.maximum(1 - 2 * weights, _TINY)
    shrinkage = float(1 / np.sqrt(1 + theta.sum()))
    # A stratum with over half of the weight pulls τ towards itself, so it is measured from the others alone.
    return np.sqrt(theta) * shrinkage * np.maximum(weights / (1 - weights), 1), shrinkage


class AcrossStrata:
    """Combines the fits of the groups that have a weight in ``contrast`` (k,). ``table`` holds the cell sizes.

    The table has the shape (strata, k), and the ``weights`` (strata,) add up to 1. Each group's cells lie in the order
    of its row of ``orders`` (k, strata). ``has_slopes`` says that the fits adjust for covariates.
    """

    def __init__(self, table: Array, weights: Array, orders: Array, contrast: Array, has_slopes: bool) -> None:
        self.groups: list[int] = np.flatnonzero(contrast).tolist()
        self._contrast = contrast[self.groups]
        self._weights = weights
        is_lone = table[:, self.groups].min(axis=1) == 1
        self._lone = _as_index(np.flatnonzero(is_lone))
        own = weights[is_lone]
        self._lone_factor, self._shrinkage = deviation_factors(own)
        self._places = [_as_index(np.argsort(orders[group])) for group in self.groups]
        sizes = [table[orders[group], group] for group in self.groups]
        self._starts = [np.cumsum(size) - size for size in sizes]
        self._other_units = [
            np.flatnonzero(np.repeat(~is_lone[orders[group]], size))
            for group, size in zip(self.groups, sizes, strict=True)
        ]
        self._sizes = sizes
        self._cell_weights = [weights[orders[group]] for group in self.groups]
        self._slope_units = [
            np.flatnonzero(np.repeat(is_lone[orders[group]] & has_slopes, size))
            for group, size in zip(self.groups, sizes, strict=True)
        ]
        self.n_scores = len(own) + sum(map(len, [*self._other_units, *self._slope_units]))

    def scores(self, fits: Sequence[Fit]) -> tuple[Array, Array]:
        """The (q, P) contrast, and (q, P, n_scores) scores whose squares add up to its variance."""
        effects = np.zeros(fits[0].cell_estimates.shape)
        for weight, fit, places in zip(self._contrast, fits, self._places, strict=True):
            effects += weight * fit.cell_estimates[..., places]
        estimate = effects @ self._weights
        deviations = without_rounding(effects[..., self._lone] - estimate[..., None], fits[0].cell_estimates)
        deviations *= self._lone_factor
        within = [
            weight * self._shrinkage * fit.scores[..., units]
            for weight, fit, units in zip(self._contrast, fits, self._other_units, strict=True)
        ]
        of_slopes = [self._slope_scores(position, fit) for position, fit in enumerate(fits)]
        return estimate, np.concatenate([deviations, *within, *of_slopes], axis=-1)

    def _slope_scores(self, position: int, fit: Fit) -> Array:
        """(q, P, units) the contributions of the lone strata's units to the error of one group's slopes.

        The score of a cell's only unit consists of this contribution alone. Any other unit's score includes its part in
        the cell's mean, which the differences between strata have already counted. So that score is reduced to the
        slopes' share of the group's squared weights.
        """
        units = self._slope_units[position]
        if not len(units):
            return fit.scores[..., :0]
        sizes = self._sizes[position]
        of_means = (self._cell_weights[position] ** 2 / sizes).sum()
        of_slopes = np.maximum(1 - of_means / fit.shares.sum(axis=-1, keepdims=True), 0)
        factor = np.where(np.repeat(sizes == 1, sizes)[units], 1, np.sqrt(of_slopes))
        return np.asarray(self._contrast[position] * factor * fit.scores[..., units])

    def weighting(self, position: int, fit: Fit) -> tuple[Array, Array]:
        """The ``shares`` and ``residual_shares`` of the variance, as in ``Fit``, if only this group were to vary."""
        by_stratum = np.add.reduceat(fit.shares, self._starts[position], axis=-1)
        shares = by_stratum[:, self._places[position]][:, self._lone]
        residual_shares = np.broadcast_to(1 - self._weights[self._lone], shares.shape)
        units = self._other_units[position]
        return np.hstack([shares, fit.shares[:, units]]), np.hstack([residual_shares, fit.residual_shares[:, units]])
