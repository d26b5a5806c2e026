"""Checks for parameters of your own."""

import math

import numpy as np
from sklearn.base import clone

from .._estimation.influence import linearized
from .._numerics import Array
from .._numerics.types import ArrayLike
from .._resampling.seeds import stream
from .._validation.outcomes import read_outcomes
from ..inference import PermutationTest
from ..parameters import BaseParameter, FunctionParameter
from ..prepivot import BootstrapPrepivot
from ..statistics import DiagonalWald
from ._advice import explaining_failure, require, require_close
from ._examples import has_events, with_events

# The influence values are compared with the estimate's actual changes on a sample of about this many rows, which is
# sorted and cut into this many slices.
_ROWS = 20_000
_SLICES = 8
# How far the mean influence may lie from zero, in standard deviations of the influence.
_MEAN_SLACK = 0.02
# How far the influence may be from the actual change, as a share of that change. A quantile gets more slack, since its
# variance is only a rough estimate.
_SMOOTH_SLACK = 0.06
_STEPWISE_SLACK = 0.5
# Samples of 40 rows, on two batch axes of different lengths, so that a wrong axis shows.
_BATCH_SHAPE = (2, 3, 40)
_ROWS_IN_TEST = 60


def _example(parameter: BaseParameter) -> Array:
    """Positive, skewed, correlated columns. Their number is the first of 2, 1, 3 and 4 that the parameter accepts."""
    rng = stream(0, "example")
    if has_events(parameter.traits):
        return with_events(parameter.traits, rng.gamma(3, size=(_ROWS, 2)))
    samples: list[Array] = []
    for n_columns in (2, 1, 3, 4):
        own = rng.gamma(3, size=(_ROWS, n_columns)) * (1 + np.arange(n_columns))
        samples.append(own + rng.gamma(2, size=(_ROWS, 1)))
    return next((sample for sample in samples if _takes(parameter, sample)), samples[0])


def _takes(parameter: BaseParameter, sample: Array) -> bool:
    try:
        with np.errstate(all="ignore"):
            linearized(parameter, sample[None].copy())
    except Exception:  # A user's formula may refuse a width in any way.
        return False
    return True


def _check_batch(parameter: BaseParameter, sample: Array, arguments: str) -> None:
    """Check that batching and row order change no value, and that the parameter keeps its ``arguments``."""
    batch = sample[stream(0, "checks").integers(len(sample), size=_BATCH_SHAPE)]
    samples = batch.reshape(-1, *batch.shape[-2:])
    with explaining_failure(parameter, "can't be estimated", "see the error below"):
        each = [linearized(parameter, one.copy()) for one in samples]
    estimates, influences = zip(*each, strict=True)

    remedy = "index from the end, reduce over axis=-2, keep no state, and draw no random numbers"
    with explaining_failure(parameter, "gives other values in a batch than for one sample at a time", remedy):
        estimate, influence = linearized(parameter, batch.copy())
        require_close(estimate.reshape(np.shape(estimates)), estimates)
        require_close(influence.reshape(np.shape(influences)), influences)
        require(repr(parameter.get_params()) == arguments)

    with explaining_failure(
        parameter, "depends on the order of the rows", "return each row's influence in that row's place"
    ):
        estimate, influence = linearized(parameter, samples[0, ::-1].copy())
        require_close(estimate, estimates[0])
        require_close(influence[::-1], influences[0])


def _check_influence(parameter: BaseParameter, sample: Array) -> None:
    """Moving weight to some rows must move the estimate by that weight times their mean influence."""
    sample = np.tile(sample, (math.ceil(_ROWS / len(sample)), 1))
    _, influence = linearized(parameter, sample.copy())
    remedy = (
        "return for each row the derivative of the estimate as weight moves to that row: for a mean, the row minus the "
        "mean, not divided by the number of rows, and for g(mean), that times g'(mean)"
    )
    with explaining_failure(parameter, "has influence values that do not match how its estimate moves", remedy):
        require((np.abs(influence.mean(axis=0)) <= _MEAN_SLACK * influence.std(axis=0)).all())
        found = []
        claimed = []
        for key in (*sample.T, *influence.T):
            for rows in np.array_split(np.argsort(key, kind="stable"), _SLICES):
                some = stream(0, "checks").choice(rows, len(rows) // 4, replace=False)
                found.append(_response(parameter, sample, some))
                claimed.append(influence[some].mean(axis=0))
        slack = _STEPWISE_SLACK if parameter.traits.stepwise else _SMOOTH_SLACK
        error = np.linalg.norm(np.subtract(found, claimed), axis=0)
        require((error <= slack * np.linalg.norm(found, axis=0)).all())


def _response(parameter: BaseParameter, sample: Array, rows: Array) -> Array:
    """The (q,) derivative of the estimate in the weight of some rows, found by doubling and by dropping them."""
    more = np.vstack([sample, sample[rows]])
    fewer = np.delete(sample, rows, axis=0)
    weight = len(rows) / len(more) + len(rows) / len(fewer)
    change: Array = linearized(parameter, more)[0] - linearized(parameter, fewer)[0]
    return change / weight


def _check_in_test(parameter: BaseParameter, sample: Array) -> None:
    with explaining_failure(parameter, "fails in a permutation test", "return finite values for any of the rows"):
        statistic = BootstrapPrepivot(DiagonalWald(parameter), n_bootstrap=5)
        test = PermutationTest(statistic, n_permutations=5, random_state=0)
        require(0 < test.fit(sample, np.arange(len(sample)) % 2).pvalue_ <= 1)


def check_parameter(parameter: BaseParameter, X: ArrayLike = None) -> None:
    """Check cloning, shapes, batching, row order, the influence values, and use in a test.

    Parameters
    ----------
    parameter : BaseParameter
        The parameter to check.
    X : array-like of shape (n, d) or (n,), optional
        One sample to check it on. By default, positive skewed data, with a number of columns that it accepts.

    Raises
    ------
    AssertionError
        At the first failure, saying how to fix it.

    Examples
    --------
    >>> from prepivot_sklearn import Ratio
    >>> from prepivot_sklearn.testing import check_parameter
    >>> check_parameter(Ratio())
    """
    if not isinstance(parameter, BaseParameter):
        raise ValueError(f"check_parameter takes an object of a BaseParameter subclass; got {parameter!r}.")
    with explaining_failure(
        parameter, "can't be cloned", "store each argument of __init__, unchanged, under its own name"
    ):
        parameter = clone(parameter)
        arguments = repr(parameter.get_params())
    sample = _example(parameter) if X is None else read_outcomes(X).values
    if not isinstance(parameter, FunctionParameter):
        _check_batch(parameter, sample, arguments)
        _check_influence(parameter, sample)
    _check_in_test(parameter, sample[:_ROWS_IN_TEST])
