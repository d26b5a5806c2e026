"""Estimates that are weighted sums of order statistics."""

from typing import NamedTuple, Protocol

import numpy as np

from .._constants import MATCHED_ROWS_PER_ENTRY, MIN_MATCHED_ROWS
from .._kernels.cells import Cells
from .._kernels.counts import Counts
from .._kernels.order import RankWeights, matching_resamples, order_estimate, order_variance, resampled_order
from .._kernels.regression import cell_degrees_of_freedom
from .._numerics import Array
from .._numerics.lazy import lazy
from .summary import GroupSummary, ResampleOptions
from .traits import Parameter


class OrderParameter(Parameter, Protocol):
    """The methods that an ``OrderSummary`` needs from its parameter."""

    def rank_weights(self, n: int) -> RankWeights: ...

    def correlation(self, values: Array, ordered: Array) -> Array: ...


class _SortedRun(NamedTuple):
    """The (cells, d, P, B, size) values of a run of cells, the same values sorted, and the weights on their ranks."""

    values: Array
    ordered: Array
    weights: RankWeights


class OrderSummary(GroupSummary):
    """Summarizes samples by weighted sums of their order statistics.

    It also summarizes resamples of several columns. Those have no common order, so their rows are built and sorted.
    """

    parameter: OrderParameter

    def __init__(self, parameter: OrderParameter, values: Array, cells: Cells) -> None:
        in_order = len(values) > 1 or (len(cells) == 1 and (values[..., 1:] >= values[..., :-1]).all())
        super().__init__(parameter, values if in_order else cells.sorted(values), cells)

    @lazy
    def _runs(self) -> list[_SortedRun]:
        values = self.values[:, :, None] if self.counts is None else self.values.take(self.counts.positions, -1)
        runs = []
        for run in self.cells.runs:
            own = np.moveaxis(run.of(values), -2, 0)
            ordered = own if len(values) == 1 else np.sort(own)
            runs.append(_SortedRun(own, ordered, self.parameter.rank_weights(run.size)))
        return runs

    @lazy
    def cell_estimate(self) -> Array:
        return np.concatenate([order_estimate(run.ordered, run.weights) for run in self._runs])

    def cell_variance(self) -> Array:
        return np.concatenate([order_variance(run.ordered, run.weights) for run in self._runs])

    def cell_covariance(self) -> Array:
        correlation = np.concatenate([self.parameter.correlation(run.values, run.ordered) for run in self._runs])
        spread = np.sqrt(self.cell_variance())
        return np.asarray(correlation * spread[:, None] * spread[:, :, None])

    @lazy
    def degrees_of_freedom(self) -> Array:
        """The degrees of freedom of the variance. For a trimmed mean they are Yuen's, from the rows that are kept."""
        sizes = self.cells.sizes.copy()
        if not self.parameter.traits.stepwise:
            for run in self.cells.runs:
                sizes[run.cells] = np.count_nonzero(self.parameter.rank_weights(run.size).estimate)
        return np.full((1, 1, 1), cell_degrees_of_freedom(Cells(sizes, self.cells.weights)))

    def builds_resamples(self, joint: bool) -> bool:
        d = len(self.values)
        enough = max(MIN_MATCHED_ROWS, MATCHED_ROWS_PER_ENTRY * d**2 if joint else 0)
        can_match = len(self.cells) == 1 and self.cells.n_rows >= enough and self.parameter.traits.stepwise
        return d > 1 and not can_match

    def resample(self, counts: Counts, options: ResampleOptions) -> GroupSummary:
        if self.builds_resamples(options.joint):
            return super().resample(counts, options)
        kind = _ResampledColumn if len(self.values) == 1 else _MatchedQuantiles
        return self.as_parent(kind(self.parameter, self.values, counts.cells), counts, options)


class _ResampledColumn(GroupSummary):
    parameter: OrderParameter
    parent: GroupSummary
    counts: Counts

    @lazy
    def _moments(self) -> list[Array]:
        """The estimates and their variances."""
        parts = []
        for run in self.counts.source.runs:
            weights = self.parameter.rank_weights(int(self.cells.sizes[run.cells.start]))
            parents = self.parent.cell_estimate[run.cells, 0, :, 0].T
            parts.append(resampled_order(run.of(self.values[0]), parents, weights, self.counts, run))
        return [sum(rest, first)[None] for first, *rest in zip(*parts, strict=True)]

    @lazy
    def estimate(self) -> Array:
        return self._moments[0]

    def own_variance(self) -> Array:
        return self._moments[1]


class _MatchedQuantiles(_ResampledColumn):
    """Each column is resampled on its own, in its own order, and the resamples are then matched across columns.

    The correlations between the columns' estimates are held at the sample's.
    """

    @lazy
    def _moments(self) -> list[Array]:
        d, _, n = self.values.shape
        alone = self.parent.separated().resample(self.counts, self.options)
        weights = self.parameter.rank_weights(self.cells.n_rows)
        index = matching_resamples(self.values.reshape(-1, n), weights, self.counts)
        index = index + np.arange(0, index.size, len(self.counts))[:, None]
        return [x.take(index).reshape(d, -1, len(self.counts)) for x in (alone.estimate, alone.own_variance())]

    def own_covariance(self) -> Array:
        growth = np.sqrt(self.own_variance() / np.where(self.parent.variance > 0, self.parent.variance, np.inf))
        return np.asarray(self.parent.covariance * growth * growth[:, None])
