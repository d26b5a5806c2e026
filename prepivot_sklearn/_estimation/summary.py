"""One group's estimates across a batch, each computed when first read."""

from typing import NamedTuple

import numpy as np

from .._constants import NEGLIGIBLE_VARIANCE_SHARE
from .._kernels.cells import Cells
from .._kernels.counts import Counts
from .._kernels.linalg import covariance_root, weighted_sum
from .._kernels.regression import cell_degrees_of_freedom
from .._numerics import Array
from .._numerics.lazy import lazy
from .influence import Linearizable, influence_values


class ResampleOptions(NamedTuple):
    """The options for summarizing resamples.

    ``dtype`` is the precision, for parameters that offer a choice. ``joint`` says whether covariances will be read. A
    resample's variance is at least ``min_variance_share`` times that of its parent sample.
    """

    dtype: type = np.float64
    joint: bool = False
    min_variance_share: float = 0.0


class GroupSummary:
    """Estimates from one group's (c, P, units) ``values``, for the sample or for resamples of it.

    A subclass gives each cell's estimate (cells, d, P, B), variance, and covariance (cells, d, d, P, B). They are
    combined here by the cells' weights, and a resample's estimate is recentred on its parent's.

    The *parent* is the sample that was resampled. A resample with no variance takes its parent's variance. Otherwise
    its statistic would be infinite, and more extreme than any real effect.
    """

    # Whether each row of ``values`` gives one estimate on its own.
    separable = True
    parent: "GroupSummary | None" = None
    counts: Counts | None = None
    options = ResampleOptions()
    # (d, P, B) which resamples took their parent's variance.
    borrowed: Array | bool = False

    def __init__(self, parameter: Linearizable, values: Array, cells: Cells) -> None:
        self.parameter = parameter
        self.values = values
        self.cells = cells

    @lazy
    def cell_estimate(self) -> Array:
        raise NotImplementedError

    def cell_variance(self) -> Array:
        raise NotImplementedError

    def cell_covariance(self) -> Array:
        raise NotImplementedError

    def own_variance(self) -> Array:
        """(d, P, B) the variances, before any is replaced by its parent's or raised to the lower limit."""
        return weighted_sum(self.cells.weights**2, self.cell_variance())

    def own_covariance(self) -> Array:
        return weighted_sum(self.cells.weights**2, self.cell_covariance())

    @lazy
    def estimate(self) -> Array:
        """(d, P, B) the estimates. A resample's are recentred on its parent's."""
        if self.parent is None or self.counts is None:
            return weighted_sum(self.cells.weights, self.cell_estimate)
        return weighted_sum(self.cells.weights * self.counts.inflation, self.cell_estimate - self.parent.cell_estimate)

    @lazy
    def variance(self) -> Array:
        """(d, P, B) the variances of the estimates."""
        return self._with_least_variance(self.own_variance())

    @lazy
    def covariance(self) -> Array:
        """(d, d, P, B) the covariances of the estimates."""
        if self.estimate.shape[0] == 1:
            return self.variance[None]
        covariance = self.own_covariance()
        if self.parent is not None:
            diagonal = np.arange(len(self.estimate))
            covariance[diagonal, diagonal] = self._with_least_variance(covariance[diagonal, diagonal])
            if self.options.min_variance_share:
                covariance += (self.options.min_variance_share * self.parent.covariance).astype(covariance.dtype)
        return covariance

    @lazy
    def third_cumulant(self) -> Array:
        """(d, P, B) the third cumulants of the estimates, from their influence values. A resample has its parent's."""
        if self.parent is not None:
            return np.broadcast_to(self.parent.third_cumulant, self.estimate.shape)
        _, influence = influence_values(self.parameter, self.values, self.cells)
        deviations = self.cells.centred(influence)
        cubes = self.cells.sums(deviations * deviations * deviations)
        return (cubes @ (self.cells.weights / self.cells.sizes) ** 3)[..., None]

    @lazy
    def degrees_of_freedom(self) -> Array:
        """(1, P or 1, 1) the degrees of freedom of the variance. A resample has its parent's."""
        if self.parent is not None:
            return self.parent.degrees_of_freedom
        return np.full((1, 1, 1), cell_degrees_of_freedom(self.cells))

    def _with_least_variance(self, variance: Array) -> Array:
        """Give a resample with no variance that of its parent, and apply the lower limit on variances, in place."""
        min_variance_share = self.options.min_variance_share
        if self.parent is None or (not min_variance_share and variance.min() > 0):
            return variance
        parent = self.parent.variance.astype(variance.dtype)
        is_flat = variance <= (NEGLIGIBLE_VARIANCE_SHARE * parent if min_variance_share else 0)
        if is_flat.any():
            self.borrowed = is_flat
            np.copyto(variance, parent, where=is_flat)
        if min_variance_share:
            np.maximum(variance, min_variance_share * parent, out=variance)
        return variance

    def difference_from(self, other: "GroupSummary", joint: bool) -> tuple[Array, Array] | None:
        """These estimates minus the ``other`` group's, with their variance or ``joint`` covariance.

        It returns None unless a subclass has a quick way to compute them.
        """
        return None

    def root(self, by_unit: bool) -> Array:
        """(P, d, r) factors R of the covariance R Rᵀ. If ``by_unit``, R has a column for each unit where possible."""
        return covariance_root(np.moveaxis(self.covariance[..., 0], -1, 0))

    def builds_resamples(self, joint: bool) -> bool:
        """Whether each resample's rows must be put together, rather than only counted."""
        return False

    def with_values(self, values: Array, cells: Cells) -> "GroupSummary":
        """A summary of the same kind and parameter, for other values."""
        return type(self)(self.parameter, values, cells)

    def resample(self, counts: Counts, options: ResampleOptions) -> "GroupSummary":
        """The estimates on resamples."""
        return self.as_parent(self.with_values(self.values, counts.cells), counts, options)

    def as_parent(self, child: "GroupSummary", counts: Counts, options: ResampleOptions) -> "GroupSummary":
        child.parent = self
        child.counts = counts
        child.options = options
        return child

    def sample(self, members: Array) -> "GroupSummary":
        """Members of the flattened (P, B) batch as samples in their own right, ready to be resampled."""
        if self.counts is None or self.parent is None:
            return self.with_values(self.values[:, members], self.cells)
        arrangement, resample = np.divmod(members, len(self.counts))
        rows = self.counts.positions[resample] + self.values.shape[-1] * arrangement[:, None]
        return self.parent.with_values(self.values.reshape(len(self.values), -1).take(rows, axis=1), self.cells)

    def separated(self) -> "GroupSummary":
        """Each column of each arrangement as a sorted sample of its own: (1, d P, units)."""
        return self.with_values(self.cells.sorted(self.values).reshape(1, -1, self.cells.n_rows), self.cells)
