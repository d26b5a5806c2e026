"""One contrast of groups, when some strata have a lone unit and so show no variance of their own.

Such a stratum is judged by how far its own contrast τₛ lies from the overall one, τ. With wₛ its weight and
θₛ = wₛ²/(1 − 2wₛ), the variance is (V + Σ θₛ(τₛ − τ)²) / (1 + Σ θₛ), where V is that of the other strata, from their
own units. It is unbiased if the effect is the same in all strata, and else too large. With a lone unit everywhere it is
Pashley and Miratrix's (2021), and for equal weights the paired t's.
"""

from collections.abc import Sequence

import numpy as np

from .._numerics import Array
from .regression import Fit, without_rounding

# Stands in for 1 − 2w where that is not positive. The variance has a limit there, which this meets to 12 digits.
_NEXT_TO_NOTHING = 1e-12


def _as_index(positions: Array) -> Array | slice:
    """A slice where the positions allow one, as in complete blocks, since that copies nothing."""
    return slice(len(positions)) if np.array_equal(positions, np.arange(len(positions))) else positions


class AcrossStrata:
    """Joins the fits of the groups with a weight in ``contrast`` (k,), for a (strata, k) ``table`` of cell sizes.

    ``weights`` (strata,) add up to 1. Each group's cells lie in the order of its row of ``orders`` (k, strata).
    """

    def __init__(self, table: Array, weights: Array, orders: Array, contrast: Array) -> None:
        self.groups: list[int] = np.flatnonzero(contrast).tolist()
        self._contrast = contrast[self.groups]
        self._weights = weights
        is_lone = table[:, self.groups].min(axis=1) == 1
        self._lone = _as_index(np.flatnonzero(is_lone))
        own = weights[is_lone]
        theta = own**2 / np.maximum(1 - 2 * own, _NEXT_TO_NOTHING)
        self._shrinkage = 1 / np.sqrt(1 + theta.sum())
        # A stratum with over half of the weight pulls τ towards itself, so it is measured from the others alone.
        self._lone_factor = np.sqrt(theta) * self._shrinkage * np.maximum(own / (1 - own), 1)
        self._places = [_as_index(np.argsort(orders[group])) for group in self.groups]
        sizes = [table[orders[group], group] for group in self.groups]
        self._starts = [np.cumsum(size) - size for size in sizes]
        self._other_units = [
            np.flatnonzero(np.repeat(~is_lone[orders[group]], size))
            for group, size in zip(self.groups, sizes, strict=True)
        ]
        self.n_scores = len(own) + sum(map(len, self._other_units))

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
        return estimate, np.concatenate([deviations, *within], axis=-1)

    def weighting(self, position: int, fit: Fit) -> tuple[Array, Array]:
        """The ``shares`` and ``room`` that the variance has if only the group at this position varies."""
        by_stratum = np.add.reduceat(fit.shares, self._starts[position], axis=-1)
        shares = by_stratum[:, self._places[position]][:, self._lone]
        room = np.broadcast_to(1 - self._weights[self._lone], shares.shape)
        units = self._other_units[position]
        return np.hstack([shares, fit.shares[:, units]]), np.hstack([room, fit.room[:, units]])
