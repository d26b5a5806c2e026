"""Rejection rates over simulated data sets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from .._engine.arguments import StatisticLike, last_step, named_items
from .._numerics.types import ArrayLike, ResultTable, Unchecked
from .._resampling.blas import one_blas_thread
from .._resampling.blocks import run_blocks
from .._resampling.progress import progress_bar
from .._resampling.seeds import Seed, as_seed, seeded_clone, stream
from .._validation.functions import named_parameter
from .._validation.options import check_between, check_count, check_running, quietly
from ..inference import PermutationTest
from ..inference._base import BaseTest
from ..statistics import BaseStatistic


def rejection_rate(
    tests: Unchecked,
    sampler: Callable[..., Unchecked],
    *,
    n_datasets: int = 1000,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool = False,
) -> ResultTable:
    """The share of simulated data sets on which each test rejects.

    All tests see the same data sets and permutations. Each data set has a fresh seed, which replaces the
    tests' own ``random_state``, and seeds any steps of a Pipeline that have none. Warnings about the
    simulated data are not shown.

    Parameters
    ----------
    tests : test, or list or dict of tests
        A statistic or parameter is wrapped in a :class:`~prepivot_sklearn.PermutationTest`. A Pipeline may end in a
        test. A featurewise or pairwise test rejects if any adjusted p-value is at most ``alpha``, and a factorial test
        if the p-value of its last term is. The keys of a dict are used as the tests' names.
    sampler : callable
        Takes a ``numpy.random.Generator``, as ``random_state`` if it has that argument, and returns
        ``(X, groups)``, or ``(X, groups, design)`` with a dict of any other arguments of ``fit``, such as
        ``{"strata": ...}`` or ``{"predictor": ...}``. For one sample, or a slope, ``groups`` is None.
    n_datasets : int, default=1000
        How many data sets to draw.
    alpha : float, default=0.05
        A test rejects if its p-value is at most this.
    n_jobs : int, optional
        The number of joblib workers, which share the data sets. The result does not depend on it.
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
    items = named_items(tests, "tests")
    work = _Simulation([], sampler, as_seed(random_state))
    work = replace(work, tests=[_as_test(test, work) for _, test in items])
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


def _is_statistic(estimator: Unchecked, simulation: "_Simulation") -> bool:
    """Whether an estimator must be wrapped in a test. A user's own is fitted once, to see if it gives a p-value."""
    last = last_step(estimator)
    if isinstance(last, BaseStatistic) or not hasattr(last, "fit"):
        return True
    if isinstance(last, BaseTest | type):
        return isinstance(last, type)
    data = simulation.draw(0)
    try:
        with quietly():
            fitted = last_step(clone(estimator, safe=False).fit(data.X, data.groups))
    except (TypeError, ValueError):
        # It may be a test that needs the design. If not, the simulation raises the error again.
        return False
    return not any(hasattr(fitted, name) for name in ("pvalue_", "pvalues_", "adjusted_pvalues_"))


def _as_test(test: BaseEstimator | StatisticLike, simulation: "_Simulation") -> BaseEstimator:
    """A clone that runs on one worker and shows no bar, since the simulation does both."""
    if _is_statistic(test, simulation):
        test = PermutationTest(test)
    test = clone(test)
    last = last_step(test)
    for name, value in {"n_jobs": 1, "progress": False}.items():
        if name in last.get_params():
            last.set_params(**{name: value})
    return test


class _DataSet(NamedTuple):
    X: ArrayLike
    groups: ArrayLike
    design: Mapping[str, ArrayLike]


@dataclass(frozen=True)
class _Simulation:
    """The work for one data set: called with a span, it returns each test's p-value on data set ``span.start``."""

    tests: list[BaseEstimator]
    sampler: Callable[..., Unchecked]
    seed: int

    def __call__(self, span: range) -> list[float]:
        data = self.draw(span.start)
        seed = as_seed(stream(self.seed, "tests", span.start))
        with quietly():
            return [_pvalue(test, seed, data) for test in self.tests]

    def draw(self, number: int) -> _DataSet:
        rng = stream(self.seed, "data set", number)
        by_keyword = named_parameter(self.sampler, "random_state") is not None
        drawn = self.sampler(random_state=rng) if by_keyword else self.sampler(rng)
        try:
            X, groups, *rest = drawn
            design = dict(*rest)
        except (TypeError, ValueError) as error:
            raise ValueError(
                "sampler must return (X, groups), or (X, groups, design) with a dict of fit's other arguments; for "
                f"a slope, (X, None, {{'predictor': x}}). Its {type(drawn).__name__} is neither."
            ) from error
        return _DataSet(X, groups, design)


def _pvalue(test: BaseEstimator, seed: int, data: _DataSet) -> float:
    """Fit a test, or a Pipeline that ends in one, and return the p-value that decides whether it rejects."""
    if isinstance(test, Pipeline):
        if len(test) > 1:
            steps = seeded_clone(test[:-1], seed)
            data = data._replace(X=steps.fit_transform(data.X, data.groups))
        return _pvalue(test[-1], seed, data)
    test = clone(test)
    test.random_state = seed
    # The design may name the labels itself, as factors.
    labels = [] if data.groups is None and data.design else [data.groups]
    test.fit(data.X, *labels, **data.design)
    if hasattr(test, "pvalue_"):
        return float(test.pvalue_)
    if hasattr(test, "adjusted_pvalues_"):
        return float(test.adjusted_pvalues_.min())
    return float(test.pvalues_[-1])
