"""Main effects and interactions of crossed factors, between or within subjects."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from .._combinations.defaults import default_statistic
from .._engine.arguments import names_default
from .._engine.plan import Plan
from .._estimation.gather import estimate_groups
from .._estimation.spreads import spreads_of
from .._factorial.terms import Term, between_terms, repeated_terms
from .._reporting.record import Result
from .._resampling.seeds import Seed
from .._validation.containers import split_columns
from .._validation.factors import Factors, repeated_rows
from .._validation.fitting import fitting
from .._validation.labels import Labels
from .._validation.layout import lay_out
from .._validation.options import show, show_all
from ..parameters import Mean
from ..statistics import BaseStatistic
from ..statistics._base import base_of
from ._base import BaseTest, read_input
from ._family import fit_each, template_of
from ._permutation import PermutationTest
from ._record import stacked


class FactorialPermutationTest(BaseTest):
    """Test every main effect and interaction of crossed factors, each by a Wald statistic of its own.

    Cells count equally, whatever their sizes, and each has its own variance. With ``subjects``, a factor that varies
    within them is a repeated measure, and each group of subjects has its own unstructured covariance. The p-values
    are not adjusted for the number of terms.

    Parameters
    ----------
    test : PermutationTest, parameter or statistic, optional
        Cloned for each term; a parameter or statistic stands for its test. A statistic must be a :class:`WaldType`
        or :class:`DiagonalWald`, prepivoted or not, whose ``contrast`` is then set.
    n_permutations, stop_after, nan_policy, n_jobs, random_state : optional
        If given, replace those of ``test``. ``nan_policy="omit"`` also drops subjects that miss a visit.
    progress : bool, default=False
        Show one progress bar over the terms, as ``progress`` in ``test`` also does.

    Attributes
    ----------
    terms_ : list of str
        Such as ``["a", "b", "a:b"]``.
    pvalues_ : ndarray of shape (terms,)
        Their p-values.
    results_ : dict of columns
        ``term``, ``statistic``, ``base_statistic``, its degrees of freedom ``df``, and ``pvalue``; ready for
        ``pandas.DataFrame``. A term that is one number has its ``difference``, first level minus second, and
        ``standard_error``.
    tests_ : list of PermutationTest
        The fitted test of each term.
    classes_, group_sizes_, estimates_
        Each cell's name, rows and estimates.
    n_omitted_, n_features_in_, feature_names_in_
        As in :class:`PermutationTest`.

    Examples
    --------
    >>> from prepivot_sklearn import FactorialPermutationTest
    >>> from prepivot_sklearn.datasets import load_penguins
    >>> birds = load_penguins(target="sex")
    >>> factors = {"species": birds.species, "sex": birds.sex}
    >>> test = FactorialPermutationTest(random_state=0).fit(birds.data[:, 0], factors)
    >>> test.terms_, test.pvalues_ < 0.05
    (['species', 'sex', 'species:sex'], array([ True,  True, False]))
    """

    __metadata_request__fit: ClassVar = dict.fromkeys(["factors", "subjects", "strata", "clusters", "covariates"], True)

    def __init__(
        self,
        test: Any = None,
        *,
        n_permutations: int | str | None = None,
        stop_after: int | None = None,
        nan_policy: str | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool = False,
    ) -> None:
        self.test = test
        self.n_permutations = n_permutations
        self.stop_after = stop_after
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def fit(  # type: ignore[override]
        self,
        X: Any,
        factors: Any,
        *,
        subjects: Any = None,
        strata: Any = None,
        clusters: Any = None,
        covariates: Any = None,
    ) -> "FactorialPermutationTest":
        """Run the tests.

        Parameters
        ----------
        X : array-like of shape (n,) or (n, d)
            The outcomes, one row for each measurement.
        factors : frame, dict of columns, or array-like of shape (n, f) or (n,)
            Each row's level of every factor.
        subjects : array-like of shape (n,), optional
            Whose measurement each row is. Identifiers must be unique across groups: a factor whose levels all
            occur under one identifier is taken as repeated.
        strata, clusters, covariates : array-like, optional
            As in :meth:`PermutationTest.fit`, unless there are ``subjects``.

        Returns
        -------
        self
        """
        design = {"strata": strata, "clusters": clusters, "covariates": covariates}
        with fitting(self):
            if factors is None:
                raise ValueError(
                    "This estimator requires y to be passed, but the target y is None. Call fit(X, factors)."
                )
            if subjects is not None and (extra := [name for name in design if design[name] is not None]):
                raise ValueError(f"subjects can't be combined with {' or '.join(extra)}.")
            names, columns = split_columns(factors)
            if not names or len(set(names)) < len(names):
                raise ValueError(f"factors needs one or more columns, with different names; got {show_all(names)}.")
            given = {f"factor {show(name)}": column for name, column in zip(names, columns, strict=True)}
            self._fit_factors(X, names, given, {"subjects": subjects, **design})
        return self

    def _fit_factors(self, X: Any, names: list[Any], given: dict[str, Any], design: dict[str, Any]) -> None:
        plan = Plan.of(base := template_of(self))
        parameter = _parameter_of(base)
        table = read_input(base, X, given | design)
        used, visits = np.flatnonzero(table.complete), None
        factors = Factors(names, [table.labels.pop(key) for key in given])
        if subjects := table.labels.pop("subjects", None):
            if not parameter.traits.is_mean:
                raise ValueError(
                    f"With subjects, terms are contrasts of means, and can't be of the {parameter.traits.noun}."
                )
            within, visits = repeated_rows(factors.take(used), subjects.take(used), table.omits)
            used, visits = used[np.sort(visits.ravel())], used[visits]
        levels = factors.take(used)
        cells = levels.full_cells(len(used))
        codes = np.full(len(table.complete), -1)
        codes[used] = cells.codes
        data = lay_out(
            replace(table, labels={**table.labels, "groups": Labels(codes, cells.values)}, complete=codes >= 0)
        )
        if visits is None:
            terms = list(between_terms(levels, data))
        else:
            kept = table.outcomes._replace(values=table.outcomes.values[used])
            terms = list(repeated_terms(levels, within, np.searchsorted(used, visits), kept))

        tests = [clone(base).set_params(statistic=_statistic_of(base, term, len(data.names))) for term in terms]
        self.tests_ = fit_each(zip(tests, [term.data for term in terms], strict=True), len(terms), "terms", None, plan)
        self.terms_, self.pvalues_ = [term.name for term in terms], np.array([test.pvalue_ for test in self.tests_])
        estimates = estimate_groups(parameter, data).values
        tables = [test.results_ for test in self.tests_]
        results = {
            "term": self.terms_,
            **stacked(tables, ["difference", "standard_error", "statistic", "base_statistic"]),
            "df": np.array([term.degrees_of_freedom * estimates.shape[1] for term in terms]),
            "pvalue": self.pvalues_,
        }
        result = Result.of_parts("factorial", results, [test.record for test in self.tests_])
        result.grouping, result.names = data.grouping, data.names
        result.estimates, result.spreads = estimates, spreads_of(data)
        result.repeated = [] if visits is None else [names[i] for i in within]
        self._keep(result, X, data.names)


def _parameter_of(test: PermutationTest) -> Any:
    """What is compared, once it is clear that the test suits a factorial design."""
    if test.order is not None or np.any(test.null_value):
        raise ValueError("A factorial test takes no order or null_value: its terms have no direction.")
    if names_default(statistic := test.statistic):
        return Mean() if statistic is None else statistic
    if not isinstance(statistic, BaseStatistic) or base_of(statistic).get_params().get("contrast", "") is not None:
        raise ValueError(
            "A factorial test sets each term's contrast, so its statistic must be WaldType() or DiagonalWald() with "
            f"none, prepivoted or not; got {statistic!r}."
        )
    return statistic.traits.parameter


def _statistic_of(test: PermutationTest, term: Term, n_columns: int) -> Any:
    if names_default(test.statistic):
        # One outcome's contrasts over the visits are tested jointly, whenever their covariance can be inverted.
        width, spans = len(term.data.names), term.data.design.degrees_of_freedom
        joint = n_columns == 1 and np.minimum(spans, width).sum() >= term.degrees_of_freedom
        return default_statistic(test.statistic, term.data, term.contrast, bool(joint))
    base_of(statistic := clone(test.statistic)).set_params(contrast=term.contrast)
    return statistic
