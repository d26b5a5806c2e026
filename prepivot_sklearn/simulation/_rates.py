"""Rejection rates over simulated data sets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._engine.arguments import last_step, named
from .._resampling.blas import one_blas_thread
from .._resampling.blocks import run_blocks
from .._resampling.progress import progress_bar
from .._resampling.seeds import Seed, as_seed, seeded_clone, stream
from .._validation.functions import named_parameter
from .._validation.options import check_between, check_count, check_running, quietly
from ..inference import PermutationTest
from ..statistics import BaseStatistic


def rejection_rate(
    tests: Any,
    sampler: Callable[..., Any],
    *,
    n_datasets: int = 1000,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool = False,
) -> dict[str, Any]:
    """The share of simulated data sets on which each test rejects.

    All tests see the same data sets and permutations. Each data set has a fresh seed, which replaces the
    tests' own ``random_state``, and seeds any steps of a Pipeline that have none. Warnings about the
    simulated data are not shown.

    Parameters
    ----------
    tests : test, or list or dict of tests
        A statistic or parameter stands for its :class:`~prepivot_sklearn.PermutationTest`. A Pipeline may end in
        a test. A featurewise or pairwise test rejects if any adjusted p-value does, and a factorial one if its last
        term does. A dict's keys name them.
    sampler : callable
        Takes a ``numpy.random.Generator``, as ``random_state`` if it has that argument, and returns
        ``(X, groups)``, or ``(X, groups, design)`` with a dict such as ``{"strata": ...}``. For one sample,
        ``groups`` is None.
    n_datasets : int, default=1000
        How many data sets to draw.
    alpha : float, default=0.05
        A test rejects if its p-value is at most this.
    n_jobs : int, optional
        joblib workers, over the data sets. The result does not depend on it.
    random_state : None, int, RandomState or Generator
        Seeds the data and the tests.
    progress : bool, default=False
        Show a progress bar, which needs tqdm.

    Returns
    -------
    dict of columns
        ``name``, ``rejection_rate``, its binomial ``standard_error``, ``n_datasets``, and ``pvalues``, an
        array for each test; ready for ``pandas.DataFrame``.

    Examples
    --------
    >>> from prepivot_sklearn import HotellingPooled
    >>> from prepivot_sklearn.datasets import make_multivariate
    >>> from prepivot_sklearn.simulation import rejection_rate
    >>> rates = rejection_rate(HotellingPooled(), make_multivariate, n_datasets=20, random_state=0)
    >>> rates["rejection_rate"] > 0.5
    array([ True])
    """
    check_count("n_datasets", n_datasets)
    check_between("alpha", alpha, 0, 1)
    check_running(n_jobs, progress)
    if not callable(sampler):
        raise ValueError(f"sampler must be a function that returns (X, groups); got {sampler!r}.")
    items = named(tests, "tests")
    work = _Simulation([_as_test(test) for _, test in items], sampler, as_seed(random_state))
    rows: list[list[float]] = []
    with progress_bar(progress, n_datasets, "data sets") as advance, one_blas_thread():

        def keep(row: list[float]) -> None:
            rows.append(row)
            advance(1)

        run_blocks(work, range(n_datasets), keep, n_jobs=n_jobs)
    pvalues = np.array(rows).T
    rate = (pvalues <= alpha).mean(axis=1)
    return {
        "name": [name for name, _ in items],
        "rejection_rate": rate,
        "standard_error": np.sqrt(rate * (1 - rate) / n_datasets),
        "n_datasets": np.full(len(items), n_datasets),
        "pvalues": list(pvalues),
    }


def _as_test(test: Any) -> Any:
    """A clone that runs on one worker and shows no bar, since the simulation does both."""
    last = last_step(test)
    test = clone(PermutationTest(test) if isinstance(last, BaseStatistic) or not hasattr(last, "fit") else test)
    quiet = {"n_jobs": 1, "progress": False}
    last_step(test).set_params(**{name: quiet[name] for name in quiet if name in last_step(test).get_params()})
    return test


@dataclass(frozen=True)
class _Simulation:
    tests: list[Any]
    sampler: Callable[..., Any]
    seed: int

    def __call__(self, span: range) -> list[float]:
        rng, by_keyword = stream(self.seed, "data set", span.start), named_parameter(self.sampler, "random_state")
        X, groups, *design = self.sampler(random_state=rng) if by_keyword else self.sampler(rng)
        seed = as_seed(stream(self.seed, "tests", span.start))
        with quietly():
            return [_pvalue(test, seed, X, groups, dict(*design)) for test in self.tests]


def _pvalue(test: Any, seed: int, X: Any, groups: Any, design: dict[str, Any]) -> float:
    if isinstance(test, Pipeline):
        X, test = seeded_clone(test[:-1], seed).fit_transform(X, groups) if len(test) > 1 else X, test[-1]
        return _pvalue(test, seed, X, groups, design)
    test = clone(test)
    test.random_state = seed
    test.fit(X, groups, **design)
    if hasattr(test, "pvalue_"):
        return test.pvalue_
    return test.adjusted_pvalues_.min() if hasattr(test, "adjusted_pvalues_") else test.pvalues_[-1]
