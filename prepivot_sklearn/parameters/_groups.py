"""The batch of grouped data that a statistic's ``compute`` receives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._numerics import Array
from .._numerics.lazy import lazy
from .._resampling.cells import Cells
from .._resampling.weights import Resamples
from .._validation.data import Grouping
from ._base import BaseParameter, Summary

# A quicker way to the (d, ...) difference of two groups and its variance, which may decline with None.
Shortcut = Callable[[], tuple[Array, Array] | None] | None


@dataclass(frozen=True)
class Context:
    """What is the same for every batch of one test.

    ``unit`` (d,) turns standardized estimates back into the user's units, for statistics that need them.
    """

    grouping: Grouping
    parameter: BaseParameter
    resolution: Array
    unit: Array | None
    columns: Array


class Groups:
    """A batch of data sets, each divided into k groups with d estimates apiece.

    The leading axes, written ``...``, hold permutations and resamples; a formula must treat them alike.
    Each array is computed when first read, and is read-only. The estimates share an arbitrary origin, so
    only contrasts between groups have a meaning.

    Attributes
    ----------
    estimate : ndarray of shape (..., k, d)
        Each group's estimate of the parameter.
    variance : ndarray of shape (..., k, d)
        The variances of those estimates: for a mean, s²/n.
    covariance : ndarray of shape (..., k, d, d)
        Their covariances within each group.
    pooled_variance : ndarray of shape (..., d)
        The variance of one observation, if it is taken to be the same in all groups.
    pooled_covariance : ndarray of shape (..., d, d)
        The same for covariances.
    sizes : ndarray of shape (k,)
        The number of rows in each group.
    columns : ndarray
        The positions in X of the columns in use: all but the constant ones.
    resolution : ndarray of shape (d,)
        Estimates that differ by less than this are equal but for rounding.
    """

    def __init__(
        self,
        context: Context,
        shape: tuple[int, ...],
        read: Callable[[str], Array],
        shortcut: Shortcut = None,
    ) -> None:
        self._context, self._shape, self._read, self._shortcut = context, shape, read, shortcut
        self._arrays: dict[str, Array] = {}

    def _array(self, name: str) -> Array:
        """(k, d, ...) or (k, d, d, ...), with the batch axes last."""
        if name not in self._arrays:
            self._arrays[name] = self._read(name)
            self._arrays[name].flags.writeable = False
        return self._arrays[name]

    def _view(self, name: str) -> Array:
        array, n_batch = self._array(name), len(self._shape)
        return array.transpose(*range(array.ndim - n_batch, array.ndim), *range(array.ndim - n_batch))

    def _require_variances(self) -> None:
        minimum = self._context.parameter._rows_for_variance
        self._context.grouping.require_rows(
            minimum,
            "to estimate its variance. A statistic that uses none, such as MeanDifference, takes fewer",
        )

    @lazy
    def sizes(self) -> Array:
        return self._context.grouping.design.sizes.copy()

    @property
    def columns(self) -> Array:
        return self._context.columns.copy()

    @property
    def resolution(self) -> Array:
        return self._context.resolution

    @property
    def estimate(self) -> Array:
        return self._view("estimate")

    @property
    def variance(self) -> Array:
        self._require_variances()
        return self._view("variance")

    @property
    def covariance(self) -> Array:
        self._require_variances()
        return self._view("covariance")

    @property
    def pooled_variance(self) -> Array:
        return self._pooled("variance")

    @property
    def pooled_covariance(self) -> Array:
        return self._pooled("covariance")

    def contrast(self, first: int = 0, second: int = 1) -> tuple[Array, Array]:
        """One group's estimates minus another's, and the variances of those differences.

        Parameters
        ----------
        first, second : int
            The groups' positions in ``classes_``.

        Returns
        -------
        difference, variance : ndarray of shape (..., d)
        """
        self._require_variances()
        if (first, second) == (0, 1) and self._shortcut and (found := self._shortcut()):
            return np.moveaxis(found[0], 0, -1), np.moveaxis(found[1], 0, -1)
        estimate, variance = self.estimate, self.variance
        return estimate[..., first, :] - estimate[..., second, :], variance[..., first, :] + variance[..., second, :]

    def _pooled(self, name: str) -> Array:
        sizes = self.sizes
        # A group of one row adds nothing to the pool, but a cell of one would leave a hole in its group.
        if sizes.max() == 1 or len(self._context.grouping.design.strata) > 1:
            self._require_variances()
        array = self._array(name)
        weights = (sizes * (sizes - 1) / (sizes.sum() - len(sizes))).astype(array.dtype)
        pooled = np.einsum("k,k...->...", weights, array)
        n_inner = pooled.ndim - len(self._shape)
        return np.moveaxis(pooled, range(n_inner), range(-n_inner, 0))

    @property
    def _third_cumulant(self) -> Array:
        """(..., k, d), for means."""
        return self._view("third_cumulant")

    def _moved(self, shifts: Array) -> "Groups":
        """The same groups, with (k, d) or (d,) shifts added to their estimates."""
        estimate = np.moveaxis(self.estimate + shifts, (-2, -1), (0, 1))
        return Groups(self._context, self._shape, lambda name: estimate if name == "estimate" else self._array(name))

    def _with_estimate(self, estimate: Array) -> "Groups":
        """Other estimates (k, d, ..., draws), with everything else held."""

        def read(name: str) -> Array:
            return estimate if name == "estimate" else self._array(name)[..., None]

        return Groups(self._context, (*self._shape, estimate.shape[-1]), read)

    def _by_column(self) -> "Groups":
        """Each column as a data set of its own, along a new first batch axis."""

        def read(name: str) -> Array:
            return self._array("variance")[:, None, None] if name == "covariance" else self._array(name)[:, None]

        def shortcut() -> tuple[Array, Array] | None:
            found = self._shortcut() if self._shortcut else None
            return found and (found[0][None], found[1][None])

        context = replace(self._context, resolution=self.resolution.max(keepdims=True))
        return Groups(context, (len(self.resolution), *self._shape), read, shortcut)


class SampledGroups(Groups):
    """Groups that have rows behind them, and so can be resampled."""

    def __init__(
        self,
        context: Context,
        shape: tuple[int, ...],
        summaries: Sequence[Summary],
        shortcut: Shortcut = None,
    ) -> None:
        # Not a bound method: a reference cycle would keep these large arrays until the next collection.
        super().__init__(context, shape, lambda name: _stack(context, shape, summaries, name), shortcut)
        self._summaries = summaries

    @property
    def _cells(self) -> list[Cells]:
        return [summary.cells for summary in self._summaries]

    def _resample(self, resamples: Sequence[Resamples], single: bool = False) -> "SampledGroups":
        """Add a batch axis of resamples, with estimates recentred on these."""
        summaries = [s.resample(r, single) for s, r in zip(self._summaries, resamples, strict=True)]
        return SampledGroups(self._context, (*self._shape, len(resamples[0])), summaries)

    def _samples(self, members: Array) -> "SampledGroups":
        """Some members of the flattened batch, as samples to be resampled in their turn."""
        if self._shape == members.shape:
            return self
        return SampledGroups(self._context, members.shape, [s.sample(members) for s in self._summaries])

    @lazy
    def _roots(self) -> list[Array]:
        self._require_variances()
        unit = self._context.unit
        return [s.covariance_root() * (1 if unit is None else unit[:, None]) for s in self._summaries]

    def _gaussian(self, normals: Array) -> Groups:
        """Add a batch axis of estimates drawn about zero, from (k, d, draws) standard normals."""
        estimate = np.zeros((len(self.sizes), len(self.resolution), *self._shape, normals.shape[-1]))
        for group, root in enumerate(self._roots):
            rank = root.shape[-1]
            out = estimate[group].reshape(-1, normals.shape[-1])
            np.matmul(root.transpose(1, 0, 2).reshape(-1, rank), normals[group, :rank], out=out)
        return self._with_estimate(estimate)


def _stack(context: Context, shape: tuple[int, ...], summaries: Sequence[Summary], name: str) -> Array:
    inner = (len(context.resolution),) * (2 if name == "covariance" else 1)
    batch = shape if len(shape) == 2 else (*shape, 1)
    array: Array = np.empty((len(context.grouping.classes), *inner, *batch), summaries[0].dtype)
    for summary, out in zip(summaries, array, strict=False):
        getattr(summary, name)(out)
    # Under pairs the second group is the constant zero.
    array[len(summaries) :] = 0
    if context.unit is not None:
        unit = context.unit[:, None, None]
        array = array * (unit[:, None] * unit if name == "covariance" else unit ** (1 + (name == "variance")))
    return array.reshape(*array.shape[:-2], *shape)
