"""Whether the covariates differ between the groups by more than chance."""

import numpy as np
from scipy.special import chdtri

from .._constants import CHANCE_OF_IMBALANCE
from .._kernels.regression import basis_within
from .._numerics import Array
from .._resampling.design import Design


class Balance:
    """A χ² test of covariate balance between the groups. Labels are given with their units in ``order``."""

    def __init__(self, design: Design, order: Array | None) -> None:
        totals = design.unit_totals(design.covariate_rows)
        self._design = design
        self._basis = basis_within(totals if order is None else totals[:, order], design.strata)
        self._limit = chdtri(max(len(self._basis), 1) * (design.n_groups - 1), CHANCE_OF_IMBALANCE)

    def is_unbalanced(self, labels: Array) -> Array:
        """(P,) whether the covariates are unbalanced under each row of the (P, units) ``labels``."""
        design = self._design
        explained = np.zeros(len(labels))
        for group, size in enumerate(design.sizes):
            explained += np.square((labels == group) @ self._basis.T).sum(axis=1) / size
        return np.asarray(explained * (design.n_units - design.n_strata) > self._limit)
