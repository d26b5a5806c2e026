"""Batches of groups that keep their rows, and so can be resampled."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from .._kernels.cells import Cells
from .._kernels.counts import Counts
from .._numerics import Array
from .groups import Batch, BatchContext, Shortcut
from .permuted import SumSummary
from .summary import GroupSummary, ResampleOptions


class SampledBatch(Batch):
    """A batch that is computed from the groups' summaries. A group without a summary is the constant zero."""

    def __init__(
        self,
        context: BatchContext,
        shape: tuple[int, ...],
        summaries: Sequence[GroupSummary],
        shortcut: Shortcut = None,
    ) -> None:
        # Bound methods would make a reference cycle, which would keep these large arrays until the next garbage
        # collection.
        stack = partial(_stack, summaries, context, shape)
        super().__init__(context, shape, stack, partial(_contrast, summaries, shape, shortcut))
        self._summaries = summaries

    @property
    def cells(self) -> list[Cells]:
        return [summary.cells for summary in self._summaries]

    @property
    def has_read_covariance(self) -> bool:
        return "covariance" in self._arrays and len(self.resolution) > 1

    @property
    def total_whitening(self) -> Array | None:
        """(d, d) a matrix that whitens the total sums of squares and products, if the whole batch shares those."""
        first = self._summaries[0]
        return first.block.products.total_whitening if isinstance(first, SumSummary) else None

    def from_rows(self, members: Array) -> Iterator[tuple[Array, "SampledBatch"]]:
        """Some members of a batch that has a ``total_whitening``, a few at a time, estimated from their own rows."""
        first = self._summaries[0]
        assert isinstance(first, SumSummary)
        for some, summaries in first.block.gathered_in_batches(members):
            yield some, SampledBatch(self._context, some.shape, summaries)

    @property
    def borrowed(self) -> Array:
        """(...) which resamples had no variance at all, though their parents had some."""
        assert isinstance(self.parent, SampledBatch)
        if all(summary.borrowed is False for summary in self._summaries):
            return np.zeros(self.shape, bool)
        everywhere: Array = np.ones((1, 1, 1), bool)
        for summary in self._summaries:
            everywhere = everywhere & summary.borrowed
        parent_varies = self.parent.variance.max(axis=(1, 2)) > 0
        return np.asarray(everywhere.all(axis=0) & parent_varies[:, None])

    def builds_resamples(self, joint: bool) -> bool:
        return any(summary.builds_resamples(joint) for summary in self._summaries)

    def resample(self, counts: Sequence[Counts], options: ResampleOptions) -> "SampledBatch":
        """Add a batch axis of resamples. Each resample's estimates are recentred on those of its sample."""
        summaries = [summary.resample(own, options) for summary, own in zip(self._summaries, counts, strict=True)]
        resamples = SampledBatch(self._context, (*self.shape, len(counts[0])), summaries)
        resamples.parent = self
        return resamples

    def samples(self, members: Array) -> "SampledBatch":
        """The given ``members`` of the flattened batch, as samples that can themselves be resampled."""
        if self.shape == members.shape:
            return self
        return SampledBatch(self._context, members.shape, [summary.sample(members) for summary in self._summaries])

    def separated(self) -> "SampledBatch":
        """Make each column a data set of its own, if possible, so that its resamples don't depend on other columns."""
        if not self._summaries[0].separable:
            return self
        context = self._context._replace(resolution=self.resolution.min(keepdims=True))
        shape = (len(self.resolution) * self.shape[0],)
        return SampledBatch(context, shape, [summary.separated() for summary in self._summaries])

    def canonical(self) -> "SampledBatch":
        """Put the groups in a standard form, so that mirror images of an arrangement get the same resamples.

        Groups of the same size are sorted by their estimates. A single group is negated if its estimate is negative.
        """
        summaries = list(self._summaries)
        if len(summaries) == 1:
            return SampledBatch(self._context, self.shape, [_with_positive_sign(summaries[0])])
        layouts = [(cells.sizes.tobytes(), cells.weights.tobytes()) for cells in self.cells]
        every = np.arange(self.shape[0])
        for layout in set(layouts):
            alike = [group for group, own in enumerate(layouts) if own == layout]
            if len(alike) == 1:
                continue
            values = np.stack([summaries[group].values for group in alike], axis=1)
            sources = np.argsort([_sort_key(summaries[group]) for group in alike], axis=0)
            for group, source in zip(alike, sources, strict=True):
                own = np.ascontiguousarray(values[:, source, every])
                summaries[group] = summaries[group].with_values(own, summaries[group].cells)
        return SampledBatch(self._context, self.shape, summaries)

    def roots(self, by_unit: bool) -> list[Array]:
        """Each group's (P, d, r) factor R of its covariance R Rᵀ, up to the last group that is estimated."""
        self._require_variances()
        roots = [summary.root(by_unit) for summary in self._summaries]
        return [np.zeros_like(roots[0]) for _ in range(self._context.contrast_group or 0)] + roots


def _sort_key(summary: GroupSummary) -> Array:
    """(P,) a sort key that combines the estimates of all columns. Its weights are uneven, so that it seldom ties."""
    return np.asarray(np.cos(np.arange(len(summary.estimate))) @ summary.estimate[..., 0])


def _with_positive_sign(summary: GroupSummary) -> GroupSummary:
    """Negate the values wherever the sort key is negative. Each cell's rows are reversed, so they stay sorted."""
    cells = summary.cells
    backwards = np.repeat(2 * cells.starts + cells.sizes - 1, cells.sizes) - np.arange(cells.n_rows)
    values = np.where(_sort_key(summary)[:, None] < 0, -summary.values[..., backwards], summary.values)
    return summary.with_values(values, cells)


def _stack(summaries: Sequence[GroupSummary], context: BatchContext, shape: tuple[int, ...], name: str) -> Array:
    """(k, ..., *shape) one of the summaries' arrays, for all groups."""
    arrays = [getattr(summary, name) for summary in summaries]
    n_groups = context.grouping.design.n_groups
    stacked: Array
    if name == "degrees_of_freedom":
        stacked = np.full((n_groups, 1, shape[0], math.prod(shape[1:])), np.inf)
    elif len(arrays) < n_groups:
        stacked = np.zeros((n_groups, *arrays[0].shape), arrays[0].dtype)
    else:
        stacked = np.empty((n_groups, *arrays[0].shape), arrays[0].dtype)
    for group, array in enumerate(arrays, start=context.contrast_group or 0):
        stacked[group] = array
    return stacked.reshape(*stacked.shape[:-2], *shape)


def _contrast(
    summaries: Sequence[GroupSummary], shape: tuple[int, ...], quicker: Shortcut, first: int, second: int, joint: bool
) -> tuple[Array, Array] | None:
    """The difference of two groups and its variance, straight from their summaries, which saves stacking them."""
    if len(summaries) == 1:
        return None
    if quicker and (found := quicker(first, second, joint)):
        return found
    a = summaries[first]
    b = summaries[second]
    found = a.difference_from(b, joint)
    if found is None:
        if joint:
            return None
        found = a.estimate - b.estimate, a.variance + b.variance
    difference, spread = found
    columns = (len(spread), -1) if joint else (-1,)
    return difference.reshape(-1, *shape), spread.reshape(*columns, *shape)
