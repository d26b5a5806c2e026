"""Groups that have rows behind them, and so can be resampled."""

import math
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from .._kernels.cells import Cells
from .._kernels.counts import Counts
from .._numerics import Array
from .groups import Batch, Context, Shortcut
from .summary import Resampling, Summary


class Sampled(Batch):
    """A batch with a summary for each estimated group. With sign flips the second group is the constant zero."""

    def __init__(
        self, context: Context, shape: tuple[int, ...], summaries: Sequence[Summary], shortcut: Shortcut = None
    ) -> None:
        # Not bound methods: a reference cycle would keep these large arrays until the next collection.
        stack = partial(_stack, summaries, context.grouping.design.n_groups, shape)
        super().__init__(context, shape, stack, partial(_contrast, summaries, shape, shortcut))
        self._summaries = summaries

    @property
    def cells(self) -> list[Cells]:
        return [summary.cells for summary in self._summaries]

    @property
    def has_read_covariance(self) -> bool:
        return "covariance" in self._arrays and len(self.resolution) > 1

    @property
    def borrowed(self) -> Array:
        """(...) which resamples had no variance at all, though their parents had some."""
        assert isinstance(self.parent, Sampled)
        if not any(summary.borrowed is not False for summary in self._summaries):
            return np.zeros(self.shape, bool)
        everywhere = reduce(np.logical_and, (summary.borrowed for summary in self._summaries), np.ones((1, 1, 1), bool))
        return everywhere.all(axis=0) & (self.parent.variance.max(axis=(1, 2)) > 0)[:, None]

    def builds_resamples(self, joint: bool) -> bool:
        return any(summary.builds_resamples(joint) for summary in self._summaries)

    def resample(self, counts: Sequence[Counts], how: Resampling) -> "Sampled":
        """Add a batch axis of resamples, with estimates recentred on these."""
        summaries = [summary.resample(own, how) for summary, own in zip(self._summaries, counts, strict=True)]
        resamples = Sampled(self._context, (*self.shape, len(counts[0])), summaries)
        resamples.parent = self
        return resamples

    def samples(self, members: Array) -> "Sampled":
        """Some members of the flattened batch, as samples to be resampled in their turn."""
        if self.shape == members.shape:
            return self
        return Sampled(self._context, members.shape, [summary.sample(members) for summary in self._summaries])

    def separated(self) -> "Sampled":
        """If they can be, the columns as data sets of their own, whose resamples owe nothing to their neighbours."""
        if not self._summaries[0].separable:
            return self
        context = self._context._replace(resolution=self.resolution.min(keepdims=True))
        return Sampled(context, (len(self.resolution) * self.shape[0],), [s.separated() for s in self._summaries])

    def canonical(self) -> "Sampled":
        """For resampling: groups of one size in the order of their estimates, and flipped ones facing upwards."""
        summaries = list(self._summaries)
        keys = [np.cos(np.arange(len(s.estimate))) @ s.estimate[..., 0] for s in summaries]
        if len(summaries) == 1:
            (only,), cells = summaries, summaries[0].cells
            backwards = np.repeat(2 * cells.starts + cells.sizes - 1, cells.sizes) - np.arange(cells.n_rows)
            summaries = [only.like(np.where(keys[0][:, None] < 0, -only.values[..., backwards], only.values), cells)]
        layouts = [(cells.sizes.tobytes(), cells.weights.tobytes()) for cells in self.cells]
        for layout in set(layouts):
            if len(alike := [g for g, own in enumerate(layouts) if own == layout]) > 1:
                values, every = np.stack([summaries[g].values for g in alike], axis=1), np.arange(self.shape[0])
                for g, source in zip(alike, np.argsort([keys[g] for g in alike], axis=0), strict=True):
                    summaries[g] = summaries[g].like(np.ascontiguousarray(values[:, source, every]), summaries[g].cells)
        return Sampled(self._context, self.shape, summaries)

    def roots(self, by_unit: bool) -> list[Array]:
        """Each group's (P, d, r) factors of its covariance."""
        self._require_variances()
        return [summary.root(by_unit) for summary in self._summaries]


def _stack(summaries: Sequence[Summary], n_groups: int, shape: tuple[int, ...], name: str) -> Array:
    arrays = [getattr(summary, name) for summary in summaries]
    if name == "degrees_of_freedom":
        freedom = np.full((n_groups, 1, shape[0], math.prod(shape[1:])), np.inf)
        for row, own in zip(freedom, arrays, strict=False):
            row[:] = own
        return freedom.reshape(n_groups, 1, *shape)
    array = np.stack(arrays if len(arrays) == n_groups else [*arrays, np.zeros_like(arrays[0])])
    return array.reshape(*array.shape[:-2], *shape)


def _contrast(
    summaries: Sequence[Summary], shape: tuple[int, ...], quicker: Shortcut, first: int, second: int, joint: bool
) -> tuple[Array, Array] | None:
    """Straight from the two summaries, which saves stacking them."""
    if len(summaries) == 1:
        return None
    if quicker and (found := quicker(first, second, joint)):
        return found
    a, b = summaries[first], summaries[second]
    found = a.minus(b, joint) or (None if joint else (a.estimate - b.estimate, a.variance + b.variance))
    return found and (found[0].reshape(-1, *shape), found[1].reshape(*[len(found[1])] * joint, -1, *shape))
