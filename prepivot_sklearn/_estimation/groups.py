"""The batch of grouped data that a statistic's ``compute`` receives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._validation.dataset import Grouping

#: A quicker way to compute the (d, ...) difference of two groups with its variance or covariance. It returns None if it
#: does not apply.
Shortcut = Callable[[int, int, bool], tuple[Array, Array] | None] | None

_WITHOUT_VARIANCE = "A statistic that uses none, such as MeanDifference, takes fewer"
_IN_BLOCKS = (
    "The default test of means, PermutationTest() with no statistic, takes the variance across strata instead. So do "
    "two groups at a time, in PairwisePermutationTest, and a LinearContrast, for any parameter but a FunctionParameter"
)


class BatchContext(NamedTuple):
    """The facts that all batches of one test share.

    A variance needs ``min_units`` in each cell, except in blocks. There, the group ``contrast_group`` holds a contrast
    of all the groups, with its variance across strata.
    """

    grouping: Grouping
    min_units: int
    resolution: Array
    columns: Array
    contrast_group: int | None = None


class Groups:
    """A batch of data sets, each divided into k groups with d estimates apiece.

    The leading axes, written ``...``, hold permutations and resamples; a formula must treat them alike.
    Each array is computed when first read, and is read-only. The estimates share an arbitrary origin, so
    only contrasts between groups have a meaning. Pairs, blocks and slopes give one number to compare with zero. One
    group then holds that number and its variance, and the other groups are the constant zero.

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
        The covariance matrix of one observation, under the same assumption.
    sizes : ndarray of shape (k,)
        The number of rows in each group, or of clusters if the design has them.
    columns : ndarray
        The positions in X of the columns in use: all but the constant ones.
    resolution : ndarray of shape (d,)
        Estimates that differ by less than this count as equal, because rounding could explain the difference.
    """

    def __init__(
        self,
        context: BatchContext,
        shape: tuple[int, ...],
        read: Callable[[str], Array],
        shortcut: Shortcut = None,
    ) -> None:
        self._context = context
        self._shape = shape
        self._read = read
        self._shortcut = shortcut
        self._arrays: dict[str, Array] = {}

    def _array(self, name: str) -> Array:
        """The named array, of the shape (k, d, ...) or (k, d, d, ...) with the batch axes last. It is computed once."""
        if name not in self._arrays:
            self._arrays[name] = self._read(name)
            self._arrays[name].flags.writeable = False
        return self._arrays[name]

    def _batch_first(self, array: Array) -> Array:
        n_inner = array.ndim - len(self._shape)
        return array.transpose(*range(n_inner, array.ndim), *range(n_inner))

    def _require_variances(self) -> None:
        context = self._context
        if context.contrast_group is None and not context.grouping.has_units(context.min_units):
            remedy = _IN_BLOCKS if context.grouping.design.is_blocked else _WITHOUT_VARIANCE
            context.grouping.require_units(context.min_units, f"to estimate its variance. {remedy}")

    @property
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
        return self._batch_first(self._array("estimate"))

    @property
    def variance(self) -> Array:
        self._require_variances()
        return self._batch_first(self._array("variance"))

    @property
    def covariance(self) -> Array:
        self._require_variances()
        return self._batch_first(self._array("covariance"))

    @property
    def pooled_variance(self) -> Array:
        return self._pooled("variance")

    @property
    def pooled_covariance(self) -> Array:
        return self._pooled("covariance")

    def contrast(self, first: int = 0, second: int = 1, *, joint: bool = False) -> tuple[Array, Array]:
        """One group's estimates minus another's, and the variances of those differences.

        Parameters
        ----------
        first, second : int
            The groups' positions in ``classes_``.
        joint : bool, default=False
            Return the covariance matrix of the differences, in place of their variances.

        Returns
        -------
        difference : ndarray of shape (..., d)
        variance : ndarray of shape (..., d), or if ``joint`` (..., d, d)
        """
        self._require_variances()
        if self._shortcut and (found := self._shortcut(first, second, joint)):
            return self._batch_first(found[0]), self._batch_first(found[1])
        estimate = self._array("estimate")
        spread = self._array("covariance" if joint else "variance")
        return self._batch_first(estimate[first] - estimate[second]), self._batch_first(spread[first] + spread[second])

    def _pooled(self, name: str) -> Array:
        sizes = self.sizes
        contrast_group = self._context.contrast_group
        if contrast_group is not None:
            # This is the pooled variance that would give the difference of two groups its estimated variance.
            return self._batch_first(self._array(name)[contrast_group] / float((1 / sizes).sum()))
        # A group of one row simply adds nothing. A cell of one row would leave part of its group's variance unknown.
        if sizes.max() == 1 or self._context.grouping.design.has_strata:
            self._require_variances()
        array = self._array(name)
        weights = (sizes * (sizes - 1) / (sizes.sum() - len(sizes))).astype(array.dtype)
        return self._batch_first(np.einsum("k,k...->...", weights, array))


class Batch(Groups):
    """``Groups`` with the package's private additions: a shape, higher moments, and ways to derive other batches.

    ``parent`` is the batch that these are resamples of.
    """

    parent: "Batch | None" = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def third_cumulant(self) -> Array:
        """(..., k, d) the third cumulants of the estimates, from their influence values."""
        return self._batch_first(self._array("third_cumulant"))

    @property
    def degrees_of_freedom(self) -> Array:
        """(..., k, 1) the degrees of freedom of each group's variance: at least 1, and infinite for a constant zero."""
        return self._batch_first(self._array("degrees_of_freedom"))

    @property
    def has_no_variance(self) -> Array:
        """(...) whether any estimate in each data set has a variance of zero."""
        return np.asarray((self._array("variance") == 0).any(axis=(0, 1)))

    def moved(self, shifts: Array) -> "Batch":
        """The same groups, with (k, d) or (d,) shifts added to their estimates."""
        estimate = np.moveaxis(self.estimate + shifts, (-2, -1), (0, 1))
        return Batch(self._context, self.shape, lambda name: estimate if name == "estimate" else self._array(name))

    def with_estimates(self, estimate: Array) -> "Batch":
        """A batch with other estimates (k, d, ..., draws), and with this batch's variances and higher moments."""

        def read(name: str) -> Array:
            return estimate if name == "estimate" else self._array(name)[..., None]

        return Batch(self._context, (*self.shape, estimate.shape[-1]), read)

    def with_variances(self, variance: Array, covariance: Array | None = None) -> "Batch":
        """The same groups, with other (..., k, d) variances, and (..., k, d, d) covariances if those are given."""
        given = {"variance": np.moveaxis(variance, (-2, -1), (0, 1))}
        if covariance is not None:
            given["covariance"] = np.moveaxis(covariance, (-3, -2, -1), (0, 1, 2))
        return Batch(self._context, self.shape, lambda name: given[name] if name in given else self._array(name))

    def with_parent_variances(self) -> "Batch":
        """These resamples' estimates, with the variances and higher moments of their parent samples."""
        assert self.parent is not None
        return self.parent.with_estimates(self._array("estimate"))

    def by_column(self) -> "Batch":
        """Each column as a data set of its own, along a new first batch axis."""

        def read(name: str) -> Array:
            if name == "covariance":
                return self._array("variance")[:, None, None]
            array = self._array(name)[:, None]
            if name == "degrees_of_freedom":
                return np.broadcast_to(array, (len(array), 1, len(self.resolution), *array.shape[3:]))
            return array

        def shortcut(first: int, second: int, joint: bool) -> tuple[Array, Array] | None:
            if joint or self._shortcut is None:
                return None
            found = self._shortcut(first, second, False)
            return None if found is None else (found[0][None], found[1][None])

        context = self._context._replace(resolution=self.resolution.min(keepdims=True))
        return Batch(context, (len(self.resolution), *self.shape), read, shortcut)
