"""One test, cloned over a grid of statistics."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._resampling.progress import progress_bar
from .._resampling.seeds import as_seed
from ._choice import named
from ._permutation import PermutationTest


def template(test: Any, **overrides: Any) -> PermutationTest:
    """A clone of ``test``, or the default test, with the overrides that are given and one fixed seed."""
    test = PermutationTest() if test is None else test
    if not isinstance(test, PermutationTest):
        raise ValueError(f"test must be a PermutationTest; got {test!r}. Wrap a statistic: PermutationTest(statistic).")
    overrides = {name: value for name, value in overrides.items() if value is not None and value is not False}
    overrides["random_state"] = as_seed(overrides.get("random_state", test.random_state))
    return clone(test).set_params(**overrides)


def compare_statistics(
    statistics: Any,
    X: Any,
    groups: Any,
    *,
    test: PermutationTest | None = None,
    strata: Any = None,
    pairs: Any = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Run one test with each of several statistics, on the same permutations.

    This shows how far a conclusion depends on the statistic. Reporting the smallest of the p-values is not
    a valid test.

    Parameters
    ----------
    statistics : list or dict
        Anything that :class:`PermutationTest` takes as its statistic. A dict's keys name them.
    X : array-like of shape (n, d) or (n,)
        The outcomes.
    groups : array-like of shape (n,)
        Each row's label.
    test : PermutationTest, optional
        Gives every other setting, the seed and ``n_jobs`` among them.
    strata, pairs : array-like of shape (n,), optional
        The design, as in :meth:`PermutationTest.fit`.
    progress : bool, default=False
        Show one progress bar over the statistics, as ``progress`` in ``test`` also does.

    Returns
    -------
    dict of columns
        ``name``, ``statistic``, ``pvalue``, its Monte Carlo interval ``pvalue_low`` and ``pvalue_high``,
        ``n_permutations`` and ``exact``; ready for ``pandas.DataFrame``.

    Examples
    --------
    >>> from prepivot_sklearn import MeanDifference, WelchT, compare_statistics
    >>> compare_statistics([MeanDifference(), WelchT()], [7, 8, 9, 1, 2, 3], list("aaabbb"))["pvalue"]
    array([0.1, 0.1])
    """
    items, base, rows = named(statistics, "statistics"), template(test, progress=progress), []
    with progress_bar(base.progress, len(items), "statistics") as advance:
        for _, statistic in items:
            one = clone(base).set_params(statistic=statistic, progress=False)
            one.fit(X, groups, strata=strata, pairs=pairs)
            rows.append((one.statistic_, one.pvalue_, *one.pvalue_interval_, one.n_permutations_, one.exact_))
            advance(1)
    columns = ("statistic", "pvalue", "pvalue_low", "pvalue_high", "n_permutations", "exact")
    return {
        "name": [name for name, _ in items],
        **dict(zip(columns, map(np.array, zip(*rows, strict=True)), strict=True)),
    }
