"""Summaries of means, and of estimates whose error is nearly a mean of influence values or regression scores."""

from collections.abc import Callable
from copy import copy

import numpy as np

from .._kernels.cells import Cells
from .._kernels.counts import Counts
from .._kernels.linalg import weighted_sum
from .._kernels.means import resampled_contrast, resampled_means
from .._kernels.moments import CentralMoments
from .._kernels.triangles import diagonal_of, symmetric
from .._numerics import Array
from .._numerics.lazy import lazy
from .influence import Linearizable, PlainMean
from .permuted import central_cubes
from .summary import GroupSummary, ResampleOptions


class MeanSummary(GroupSummary):
    """The means of permuted samples. The ``values`` are centred in place."""

    def __init__(self, parameter: Linearizable, values: Array, cells: Cells) -> None:
        super().__init__(parameter, values, cells)
        anchors = cells.anchor(values)
        self.means = cells.sums(values) / cells.sizes
        self.estimate = ((anchors + self.means) @ cells.weights)[..., None]
        # Deviations are measured from these centres.
        self._centres = self.means

    @staticmethod
    def of_influence(estimate: Array, influence: Array, cells: Cells) -> "MeanSummary":
        """A summary of (d, P) estimates whose errors are nearly the means of (d, P, units) influence values."""
        summary = MeanSummary(PlainMean(), influence, cells)
        summary.estimate = estimate[..., None]
        return summary

    def own_variance(self) -> Array:
        runs = [run.of(self.values) for run in self.cells.runs]
        squares = np.concatenate([np.einsum("...m,...m->...", run, run) for run in runs], axis=-1)
        # The anchor is one of the values, so this loses few digits, and none when they are all equal.
        squares -= self.cells.sizes * self._centres * (2 * self.means - self._centres)
        variance: Array = np.maximum(squares @ self.cells.variance_factor, 0)
        return variance[..., None]

    def _deviations(self) -> Array:
        deviations: Array = self.values - self.cells.to_rows(self._centres)
        deviations *= self.cells.to_rows(np.sqrt(self.cells.variance_factor))
        return deviations.transpose(1, 0, 2)

    def own_covariance(self) -> Array:
        if len(self.cells) > 1:
            deviations = self._deviations()
            return np.ascontiguousarray((deviations @ deviations.swapaxes(1, 2)).transpose(1, 2, 0))[..., None]
        values = self.values.swapaxes(0, 1)
        products = (values @ values.swapaxes(1, 2)).transpose(1, 2, 0)[..., None]
        correction = self._centres[:, None] * (self.means - self._centres) + self.means[:, None] * self._centres
        covariance: Array = np.subtract(products, self.cells.n_rows * correction, order="C")
        return covariance * self.cells.variance_factor

    @lazy
    def third_cumulant(self) -> Array:
        cells = self.cells
        powers = self.values * self.values
        squares = cells.sums(powers)
        powers *= self.values
        cubes = central_cubes(self.means * cells.sizes, squares, cells.sums(powers), cells.sizes)
        return (cubes @ (cells.weights / cells.sizes) ** 3)[..., None]

    def root(self, by_unit: bool) -> Array:
        return self._deviations() if by_unit else super().root(by_unit)

    def with_values(self, values: Array, cells: Cells) -> GroupSummary:
        return MeanSummary(self.parameter, values, cells)

    def _with(self, change: Callable[[Array], Array]) -> "MeanSummary":
        """A copy with ``change`` applied to each (d, P, ...) array, so that nothing is computed again."""
        other = copy(self)
        kept = ("values", "means", "_centres", "estimate", "variance")
        arrays = {name: change(array) for name, array in vars(self).items() if name in kept}
        other.__dict__ = {"parameter": self.parameter, "cells": self.cells, **arrays}
        return other

    def sample(self, members: Array) -> GroupSummary:
        first = int(members[0])
        last = int(members[-1])
        index = slice(first, last + 1) if last - first == len(members) - 1 else members
        return self._with(lambda array: array[:, index])

    def separated(self) -> GroupSummary:
        other = self._with(lambda array: array.reshape(1, -1, array.shape[-1]))
        other.values = self.cells.sorted(other.values)
        return other

    def resample(self, counts: Counts, options: ResampleOptions) -> GroupSummary:
        return self.as_parent(_ResampledMean(self.parameter, self.values, counts.cells), counts, options)


class ScoreSummary(MeanSummary):
    """A summary of (d, P) estimates whose variances are the sums of squares of (d, P, units) scores.

    ``freedom()`` gives the (P or 1,) degrees of freedom of those variances.
    """

    def __init__(
        self, estimate: Array, scores: Array, cells: Cells, find_degrees_of_freedom: Callable[[], Array]
    ) -> None:
        values = scores / cells.to_rows(np.sqrt(cells.variance_factor))
        first = values[..., cells.starts]
        super().__init__(PlainMean(), values, cells)
        self.estimate = estimate[..., None]
        # Scores are measured from zero. The parent class has subtracted each cell's first value, which moves that zero.
        self._centres = values[..., cells.starts] - first
        self._find_degrees_of_freedom = find_degrees_of_freedom

    @lazy
    def degrees_of_freedom(self) -> Array:
        return self._find_degrees_of_freedom()[None, :, None]

    def _with(self, change: Callable[[Array], Array]) -> MeanSummary:
        other = super()._with(change)
        assert isinstance(other, ScoreSummary)
        other._find_degrees_of_freedom = lambda: change(np.broadcast_to(self.degrees_of_freedom, self.estimate.shape))[
            0, :, 0
        ]
        return other


class _ResampledMean(GroupSummary):
    parent: MeanSummary
    counts: Counts

    def _compute(self, joint: bool) -> tuple[Array, Array]:
        clears_rounding = not self.options.min_variance_share
        return resampled_means(self.values, self.parent.means, self.counts, self.options.dtype, joint, clears_rounding)

    @lazy
    def _moments(self) -> tuple[Array, Array]:
        return self._compute(self.options.joint and len(self.values) > 1)

    @lazy
    def estimate(self) -> Array:
        return self._moments[0]

    def own_variance(self) -> Array:
        spread = self._moments[1]
        d = len(self.values)
        return spread if len(spread) == d else spread[diagonal_of(d)]

    def _triangle(self) -> Array:
        return self._moments[1] if self.options.joint else self._compute(True)[1]

    def own_covariance(self) -> Array:
        return symmetric(self._triangle(), len(self.values))

    def difference_from(self, other: GroupSummary, joint: bool) -> tuple[Array, Array] | None:
        # This route needs single precision and no lower limit on variances. A variance near zero is then NaN, and none
        # is taken from the parent.
        if self.options.dtype is not np.float32 or self.options.min_variance_share:
            return None
        assert isinstance(other, _ResampledMean)
        if joint:
            return self.estimate - other.estimate, symmetric(self._triangle() + other._triangle(), len(self.values))
        counts = [self.counts, other.counts]
        if len(self.values) > 1 or any(len(group.tiles) > 1 or len(group.cells) > 1 for group in counts):
            return None
        values = [self.values[0], other.values[0]]
        means = [self.parent.means[0], other.parent.means[0]]
        return resampled_contrast(values, means, counts)

    @lazy
    def third_cumulant(self) -> Array:
        moments = CentralMoments(self.counts, self.values)
        return weighted_sum(self.cells.weights**3, moments(3) / moments.n**2)
