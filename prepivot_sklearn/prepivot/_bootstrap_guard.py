"""Welch's p-value, as a floor under the p-value of a permutation test."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from .._estimation.groups import Batch
from .._numerics import Array
from .._validation.dataset import Data
from ..statistics import BaseStatistic
from ..statistics._scorer import Setting


@dataclass(frozen=True)
class WelchFloor:
    """Gives Welch's p-value from the groups' ``weights`` in the difference and their variances' degrees of freedom."""

    weights: Array
    degrees_of_freedom: Array

    @classmethod
    def from_data(cls, statistic: BaseStatistic, data: Data, setting: Setting) -> "WelchFloor":
        """The floor for the observed labels. Clusters of unequal sizes count as a smaller, effective number."""
        traits = statistic.traits
        design = data.design
        is_studentized = statistic.signed and traits.pivotal and traits.wrapped is None
        if not is_studentized or traits.contrast is None or setting.columns:
            where = " in a featurewise test" if setting.columns else ""
            raise ValueError(
                f"guard='welch' needs one studentized difference, such as WelchT() on one column; got {statistic!r}"
                f"{where}. guard=True takes any."
            )
        if design.is_slope:
            raise ValueError("guard='welch' compares groups. For a slope, use guard=True, or the default.")
        rows = design.rows_per_unit
        effective = np.bincount(design.labels, rows) ** 2 / np.bincount(design.labels, rows**2)
        lost = design.sizes[0] - design.degrees_of_freedom[0]
        return cls(traits.contrast[0], np.maximum(effective - lost, 1))

    def __call__(self, groups: Batch, t: Array, direction: str) -> Array:
        shares = groups.variance[..., 0] * self.weights**2
        shares = np.where(shares.any(axis=-1, keepdims=True), shares, 1)
        shares /= shares.sum(axis=-1, keepdims=True)
        satterthwaite = 1 / (shares**2 @ (1 / self.degrees_of_freedom))
        pvalue = stdtr(satterthwaite, -t if direction == "greater" else t)
        return np.array([pvalue] * 3)
