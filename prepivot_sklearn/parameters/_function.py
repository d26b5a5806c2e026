"""A parameter given as a function of one sample."""

from collections.abc import Callable

import numpy as np

from .._combinations.cells import Family
from .._constants import RESAMPLES_PER_CONTROL
from .._estimation.summary import GroupSummary
from .._estimation.traits import ParameterTraits
from .._numerics import BLOCK, Array, batches, centred, power_of_two
from .._numerics.lazy import lazy
from .._numerics.types import Unchecked
from .._resampling.seeds import stream
from .._validation.dataset import Data
from .._validation.functions import check_function, function_name, named_parameter
from .._validation.options import check_count
from ._base import BaseParameter

# Resampled rows are built about this many values at a time.
_MOST_BUILT = 8 * BLOCK
# The control variates count as collinear in a direction whose singular value is below this share of the largest.
_COLLINEAR = 1e-8


class FunctionParameter(BaseParameter):
    """Any parameter, given by the function that estimates it from one sample.

    If you know its influence function, a :class:`BaseParameter` is far faster, and takes every design.

    The covariance of the estimate is computed only if a statistic reads it. It is n/(n − 1) times the
    covariance of ``func`` over ``n_resamples`` bootstrap resamples of the sorted sample, the same ones every
    time. The resamples' column means serve as control variates, so for a mean it has no Monte Carlo error.
    As both the sample and ``n_resamples`` grow, it is consistent for smooth functions of moments and for
    quantiles, provided that the tails are not so heavy that the estimate lacks a variance. It is not
    consistent for extremes, such as the maximum or the range.

    Parameters
    ----------
    func : callable
        ``func(sample)`` returns a number or a vector. The sample is 1-D for one column, and otherwise
        (rows, columns). For one column, a function with an ``axis`` argument is given whole batches, with
        ``axis=-1``, which is far faster.
    n_resamples : int, default=200
        The number of bootstrap resamples for each covariance. Each costs a call of ``func``.

    Examples
    --------
    >>> from scipy.stats import iqr
    >>> from prepivot_sklearn import Difference, FunctionParameter
    >>> Difference(FunctionParameter(iqr)).fit([0, 4, 8, 3, 4, 5], list("aaabbb")).statistic_
    3.0
    """

    def __init__(self, func: Callable[..., Unchecked], *, n_resamples: int = 200) -> None:
        self.func = func
        self.n_resamples = n_resamples

    @property
    def _traits(self) -> ParameterTraits:
        proviso = ", provided that the function is asymptotically normal and its bootstrap consistent"
        noun = f"value of {function_name(self.func)}"
        return ParameterTraits(
            noun,
            _FunctionSummary,
            family=Family.FUNCTION,
            columnwise=False,
            flips=None,
            proviso=proviso,
            has_influence=False,
        )

    def check_data(self, data: Data) -> None:
        check_function("FunctionParameter", self.func)
        check_count("n_resamples", self.n_resamples, 2)

    def _apply(self, samples: Array) -> Array:
        """Apply the function to (d, ..., rows) samples, which it may overwrite. Returns (estimates, ...) values."""
        d, *batch, n = samples.shape
        samples = samples.reshape(d, -1, n)
        takes_batches = d == 1 and named_parameter(self.func, "axis")
        result = self._apply_to_batch(samples[0]) if takes_batches else None
        if result is None:
            each = samples[0] if d == 1 else samples.transpose(1, 2, 0)
            result = np.array([self.func(sample) for sample in each], float).reshape(len(each), -1).T
        if not np.isfinite(result).all():
            raise ValueError(
                f"The function {function_name(self.func)} of FunctionParameter returned NaN or infinity on a "
                "permuted or resampled group. It must be finite on every sample, a constant one included."
            )
        return result.reshape(-1, *batch)

    def _apply_to_batch(self, samples: Array) -> Array | None:
        """Apply the function to all samples in one call. Returns None unless that gives one number for each sample."""
        if np.ndim(self.func(samples[0].copy(), axis=-1)):
            return None
        result = np.asarray(self.func(samples, axis=-1), float)
        return result[None] if result.shape == samples.shape[:1] else None


class _FunctionSummary(GroupSummary):
    parameter: FunctionParameter
    separable = False

    def builds_resamples(self, joint: bool) -> bool:
        return True

    def _samples(self) -> list[Array]:
        """A fresh (d, P, B, cells, size) array for each run of cells."""
        if self.counts is None:
            values = self.values[:, :, None].copy()
        else:
            values = self.values.take(self.counts.positions, axis=-1)
        return [run.of(values) for run in self.cells.runs]

    @lazy
    def cell_estimate(self) -> Array:
        runs = [self.parameter._apply(samples) for samples in self._samples()]
        return np.moveaxis(np.concatenate(runs, axis=-1), -1, 0)

    @lazy
    def third_cumulant(self) -> Array:
        """The third cumulant is unknown without influence values, and so is taken as zero."""
        return np.zeros(self.estimate.shape)

    def _bootstrap(self, subscripts: str) -> Array:
        """Each cell's covariance, or only its diagonal, as the subscripts say."""
        runs = []
        for samples in self._samples():
            d, *batch, n = samples.shape
            samples = samples.reshape(d, -1, n)
            samples = np.take_along_axis(samples, np.lexsort(samples[::-1], axis=-1)[None], axis=-1)
            some = batches(samples.shape[1], _MOST_BUILT // (d * n * self.parameter.n_resamples))
            roots = (_bootstrap_root(self.parameter, samples[:, part]) for part in some)
            result = np.concatenate([np.einsum(subscripts, root, root) for root in roots], axis=-1)
            runs.append(result.reshape(*result.shape[:-1], *batch))
        return np.moveaxis(np.concatenate(runs, axis=-1), -1, 0)

    def cell_variance(self) -> Array:
        return self._bootstrap("sri,sri->is")

    def cell_covariance(self) -> Array:
        return self._bootstrap("sri,srj->ijs")


def _bootstrap_root(parameter: FunctionParameter, samples: Array) -> Array:
    """Factors R, of shape (samples, r, estimates), of the bootstrap covariances RᵀR of (d, samples, rows) values.

    The covariance of the resampled column means is known exactly. So the estimates are regressed on those means. The
    fitted part gets its exact covariance, and only the residuals have Monte Carlo error.
    """
    d, _, n = samples.shape
    n_resamples = parameter.n_resamples
    columns = centred(samples)
    columns /= power_of_two(np.abs(columns).max(axis=-1, keepdims=True))
    estimates, means = _resampled(parameter, samples, columns)
    if n_resamples < RESAMPLES_PER_CONTROL * d:
        root = estimates / np.sqrt(n_resamples - 1)
    else:
        slopes = np.linalg.pinv(means, _COLLINEAR) @ estimates
        rest = (estimates - means @ slopes) / np.sqrt(n_resamples - 1 - d)
        root = np.concatenate([rest, columns.transpose(1, 2, 0) @ slopes / n], axis=1)
    return np.asarray(root * np.sqrt(n / (n - 1)))


def _resampled(parameter: FunctionParameter, samples: Array, columns: Array) -> tuple[Array, Array]:
    """The centred (samples, resamples, ...) estimates on resamples, and the same resamples' means of ``columns``."""
    d, _, n = samples.shape
    rng = stream(0, "covariance", n)
    estimates = []
    means = []
    for batch in batches(parameter.n_resamples, _MOST_BUILT // (d * n)):
        rows = rng.integers(n, size=(batch.stop - batch.start, n))
        estimates.append(parameter._apply(samples.take(rows, -1)))
        means.append(columns.take(rows, -1).mean(axis=-1))
    return _centred_over_resamples(estimates), _centred_over_resamples(means)


def _centred_over_resamples(parts: list[Array]) -> Array:
    return centred(np.concatenate(parts, axis=-1)).transpose(1, 2, 0)
