"""Checks for parameters of your own."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._estimation.linear import linearized
from .._numerics import Array
from .._resampling.seeds import stream
from .._validation.outcomes import read_outcomes
from ..inference import PermutationTest
from ..parameters import BaseParameter, FunctionParameter
from ..prepivot import BootstrapPrepivot
from ..statistics import DiagonalWald
from ._advice import advising, require, require_close

# Influence is compared with the estimate's response on a sample of about this many rows, cut into so many slices.
_ROWS, _SLICES = 20_000, 8


def _example(parameter: BaseParameter) -> Array:
    """Positive, skewed, correlated columns: as many as it takes, from two down to one and then up."""
    rng = stream(0, "example")
    samples = [rng.gamma(3, size=(_ROWS, d)) * (1 + np.arange(d)) + rng.gamma(2, size=(_ROWS, 1)) for d in (2, 1, 3, 4)]
    for sample in samples:
        try:
            with np.errstate(all="ignore"):
                linearized(parameter, sample[None].copy())
        except Exception:
            continue
        return sample
    return samples[0]


def _check_influence(parameter: BaseParameter, sample: Array) -> None:
    """Moving weight to some rows must move the estimate by that weight times their mean influence."""
    sample = np.tile(sample, (-(-_ROWS // len(sample)), 1))
    influence = linearized(parameter, sample.copy())[1]
    size = influence.std(axis=0)
    remedy = (
        "return for each row the derivative of the estimate as weight moves to that row: for a mean, the row minus the "
        "mean, not divided by the number of rows, and for g(mean), that times g'(mean)"
    )
    with advising(parameter, "has influence values that do not match how its estimate moves", remedy):
        require((np.abs(influence.mean(axis=0)) <= 0.02 * size).all())
        found, claimed = [], []
        for key in (*sample.T, *influence.T):
            for rows in np.array_split(np.argsort(key, kind="stable"), _SLICES):
                some = stream(0, "checks").choice(rows, len(rows) // 4, replace=False)
                more, fewer = np.vstack([sample, sample[some]]), np.delete(sample, some, axis=0)
                weight = len(some) / len(more) + len(some) / len(fewer)
                found.append((linearized(parameter, more)[0] - linearized(parameter, fewer)[0]) / weight)
                claimed.append(influence[some].mean(axis=0))
        # A quantile's own variance is itself a rough estimate.
        slack = 0.5 if parameter.traits.stepwise else 0.06
        error = np.sqrt(np.mean((np.array(found) - claimed) ** 2, axis=0))
        require((error <= slack * np.sqrt(np.mean(np.square(found), axis=0))).all())


def check_parameter(parameter: Any, X: Any = None) -> None:
    """Check cloning, shapes, batching, row order, the influence values, and use in a test.

    Parameters
    ----------
    parameter : BaseParameter
        What to check.
    X : array-like of shape (n, d) or (n,), optional
        One sample to check it on. By default, positive skewed data of a width that it takes.

    Raises
    ------
    AssertionError
        At the first failure, saying how to mend it.

    Examples
    --------
    >>> from prepivot_sklearn import Ratio
    >>> from prepivot_sklearn.testing import check_parameter
    >>> check_parameter(Ratio())
    """
    if not isinstance(parameter, BaseParameter):
        raise ValueError(f"check_parameter takes an object of a BaseParameter subclass; got {parameter!r}.")
    with advising(parameter, "can't be cloned", "store each argument of __init__, unchanged, under its own name"):
        before = repr((parameter := clone(parameter)).get_params())
    sample = _example(parameter) if X is None else read_outcomes(X).values
    if not isinstance(parameter, FunctionParameter):
        batch = sample[stream(0, "checks").integers(len(sample), size=(2, 3, 40))]
        with advising(parameter, "can't be estimated", "see the error below"):
            each = [linearized(parameter, one.copy()) for one in batch.reshape(6, 40, -1)]
        remedy = "index from the end, reduce over axis=-2, keep no state, and draw no random numbers"
        with advising(parameter, "gives other values in a batch than for one sample at a time", remedy):
            for found, expected in zip(linearized(parameter, batch.copy()), zip(*each, strict=True), strict=True):
                require_close(found.reshape(np.shape(expected)), expected)
            require(repr(parameter.get_params()) == before)
        with advising(parameter, "depends on the order of the rows", "return each row's influence in that row's place"):
            estimate, influence = linearized(parameter, batch[0, 0, ::-1].copy())
            require_close(estimate, each[0][0])
            require_close(influence[::-1], each[0][1])
        _check_influence(parameter, sample)
    with advising(parameter, "fails in a permutation test", "return finite values for any of the rows"):
        test = PermutationTest(
            BootstrapPrepivot(DiagonalWald(parameter), n_bootstrap=5), n_permutations=5, random_state=0
        )
        require(0 < test.fit(sample[:60], np.arange(len(sample[:60])) % 2).pvalue_ <= 1)
