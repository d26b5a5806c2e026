"""Runs one test with each of several statistics."""

from sklearn.base import clone

from .._engine.arguments import named_items
from .._numerics.types import ArrayLike, ResultTable, Unchecked
from .._resampling.progress import progress_bar
from ._family import template
from ._permutation import PermutationTest
from ._record import stacked

_COLUMNS = [
    "statistic",
    "pvalue",
    "pvalue_low",
    "pvalue_high",
    "n_permutations",
    "exact",
    "base_statistic",
    "difference",
    "standard_error",
    "ratio",
    "formula_pvalue",
    "slope",
    "correlation",
    "superiority",
    "r_squared",
    "permutation_pvalue",
]


def compare_statistics(
    statistics: Unchecked,
    X: ArrayLike,
    groups: ArrayLike = None,
    *,
    test: PermutationTest | None = None,
    strata: ArrayLike = None,
    pairs: ArrayLike = None,
    clusters: ArrayLike = None,
    covariates: ArrayLike = None,
    progress: bool = False,
    predictor: ArrayLike = None,
) -> ResultTable:
    """Run one test with each of several statistics, on the same permutations.

    This shows how far a conclusion depends on the statistic. Reporting the smallest of the p-values is not
    a valid test.

    Parameters
    ----------
    statistics : list or dict
        Anything that :class:`PermutationTest` takes as its statistic. A dict's keys become their names.
    X : array-like of shape (n, d) or (n,)
        The outcomes.
    groups : array-like of shape (n,)
        Each row's group. Leave it out if ``test`` has ``one_sample=True``, or if there is a ``predictor``.
    test : PermutationTest, optional
        The test whose other arguments are used, including ``random_state`` and ``n_jobs``.
    strata, pairs, clusters, covariates, predictor : array-like, optional
        The design, as in :meth:`PermutationTest.fit`.
    progress : bool, default=False
        Show one progress bar over the statistics. Setting ``progress`` in ``test`` does the same.

    Returns
    -------
    dict of columns
        A row for each statistic, ready for ``pandas.DataFrame``. The columns are ``name``, ``n_permutations``,
        ``exact``, and those of :class:`PermutationTest`'s ``results_``, with NaN where a statistic lacks one. The F of
        :class:`AnovaTypePrepivot` and its degrees of freedom are left out.

    Examples
    --------
    >>> from prepivot_sklearn import MeanDifference, WelchT, compare_statistics
    >>> compare_statistics([MeanDifference(), WelchT()], [6, 7, 8, 9, 1, 2, 3, 4], list("aaaabbbb"))["pvalue"].round(3)
    array([0.029, 0.029])
    """
    items = named_items(statistics, "statistics")
    base = template(test, progress=progress)
    design = {"strata": strata, "pairs": pairs, "clusters": clusters, "covariates": covariates, "predictor": predictor}
    tables = []
    with progress_bar(base.progress, len(items), "statistics") as advance:
        for _, statistic in items:
            one = clone(base).set_params(statistic=statistic, progress=False)
            one.fit(X, groups, **design)
            tables.append({**one.results_, "n_permutations": [one.n_permutations_], "exact": [one.exact_]})
            advance(1)
    return {"name": [name for name, _ in items], **stacked(tables, _COLUMNS)}
