"""Main effects and interactions of crossed factors, between or within subjects."""

from collections.abc import Callable
from functools import wraps
from typing import ClassVar, ParamSpec, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.utils.validation import check_is_fitted

from .._combinations.cells import Family, Question, Request
from .._combinations.table import check_combination
from .._engine.arguments import StatisticLike
from .._engine.plan import Plan
from .._estimation.support import warn_of_sparse_log_odds
from .._factorial.follow_up import comparisons_of
from .._factorial.reading import factor_argument, read_study
from .._factorial.statistics import parameter_of, statistic_for
from .._factorial.study import Study, Term
from .._numerics.types import ArrayLike, Label, ResultTable, Unchecked
from .._reporting.record import Intervals, Result
from .._resampling.seeds import Seed
from .._validation.factors import factor_columns
from .._validation.fitting import fitting, refuse_unknown
from .._validation.options import show, show_all, warn
from ._base import BaseTest, read_input, warn_of_few_arrangements
from ._factorial_record import result_of_terms
from ._family import PendingTest, clone_with, fit_each, template_of, with_enough_permutations
from ._family_intervals import confidence_limits_of, has_interval, intervals_of
from ._pairwise import PairwisePermutationTest, follow_up
from ._permutation import PermutationTest

# Each term permutes all its cells again, so the time grows as terms times cells. Seven factors of two levels reach this
# limit, and each further factor takes four times as long.
_SLOW_PAST_CELLS = 2**14
# Two factors of 35 levels need this many multiplications for their weighted fits, and take about a minute in all.
_SLOW_PAST_PRODUCTS = 1e10
# Several outcomes are resampled about this often in each permutation.
_USUAL_RESAMPLES = 200

_Arguments = ParamSpec("_Arguments")
_Fitted = TypeVar("_Fitted")


def _ignoring_y(fit: Callable[_Arguments, _Fitted]) -> Callable[_Arguments, _Fitted]:
    """Let ``fit`` ignore the y that a Pipeline passes by position when the factors are passed by name."""

    @wraps(fit)
    def fit_factors(*arguments: Unchecked, **named: Unchecked) -> _Fitted:
        if "factors" in named and len(arguments) == 3:
            estimator, X, y = arguments
            if y is not None and not get_config()["enable_metadata_routing"]:
                raise ValueError("The factors were passed twice, by position and as factors=. Pass one of them.")
            arguments = estimator, X
        return fit(*arguments, **named)

    return fit_factors


class FactorialPermutationTest(BaseTest):
    """Test every main effect and interaction of crossed factors, each by a permutation test of its own.

    All cells have the same weight, whatever their sizes, and each has its own variance. With ``subjects``, a factor
    that varies within subjects is a repeated measure, and each group of subjects has its own unstructured covariance.
    By default, a repeated-measures term with several degrees of freedom is tested by :class:`AnovaTypePrepivot`. The
    p-values are not adjusted for the number of terms. After fitting, :meth:`compare` shows which levels differ.

    Parameters
    ----------
    test : PermutationTest, parameter or statistic, optional
        The test that is cloned for each term. A parameter or a statistic is short for ``PermutationTest(test)``. The
        statistic must be a :class:`WaldType` or a :class:`DiagonalWald`, prepivoted or not, or an
        :class:`AnovaTypePrepivot`. Its ``contrast`` is set for each term.
    n_permutations, stop_after, nan_policy, n_jobs, random_state : optional
        If given, these replace the same arguments of ``test``. ``nan_policy="omit"`` also drops subjects that miss a
        visit.
    progress : bool, default=False
        Show one progress bar over the terms. Setting ``progress`` in ``test`` does the same.

    Attributes
    ----------
    terms_ : list of str
        The names of the main effects and interactions, such as ``["a", "b", "a:b"]``.
    pvalues_ : ndarray of shape (terms,)
        Each term's p-value.
    results_ : dict of columns
        A row for each term, ready for ``pandas.DataFrame``. Every row has ``term``, ``statistic``, ``base_statistic``,
        the degrees of freedom ``df``, ``pvalue``, ``pvalue_low``, ``pvalue_high`` and ``permutation_pvalue``, as in
        :class:`PermutationTest`.

        A term with one degree of freedom also has a ``difference`` and its ``standard_error``. The difference is the
        first level in sorted order minus the second, which ``compared`` spells out. :class:`GeometricMean` and
        :class:`Odds` add the ``ratio``. Where they apply, the table has the approximate ``formula_pvalue``, and the
        ANOVA-type ``f_statistic`` with its ``numerator_df`` and ``denominator_df``. A term that lacks a value has NaN.
    tests_ : list of PermutationTest
        The fitted test of each term.
    classes_, group_sizes_, estimates_
        Each cell's name, number of rows and estimates, with the levels sorted. A subject's repeated trials count as one
        row.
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
    >>> test.compare("sex", by="species").results_["difference"].round(1)
    array([-3.1, -4.5, -3.9])
    """

    __metadata_request__fit: ClassVar = dict.fromkeys(["factors", "subjects", "strata", "clusters", "covariates"], True)

    # A pickle from before ``compare`` has none.
    _study: Study | None = None
    _private_results = (*BaseTest._private_results, "_study", "_template")

    def __init__(
        self,
        test: PermutationTest | StatisticLike = None,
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

    @_ignoring_y
    def fit(  # type: ignore[override]
        self,
        X: ArrayLike,
        factors: ArrayLike,
        *,
        subjects: ArrayLike = None,
        strata: ArrayLike = None,
        clusters: ArrayLike = None,
        covariates: ArrayLike = None,
        **unknown: object,
    ) -> "FactorialPermutationTest":
        """Run the tests.

        Parameters
        ----------
        X : array-like of shape (n,) or (n, d)
            The outcomes, one row for each measurement.
        factors : frame, dict of columns, MultiIndex, or array-like of shape (n, f) or (n,)
            Each row's level of every factor.
        subjects : array-like of shape (n,), optional
            The subject that each row belongs to. A subject's rows in one cell are repeated trials, and are averaged.
            Identifiers must be unique across groups, because a factor whose levels all occur under one identifier is
            treated as repeated.
        strata, clusters, covariates : array-like, optional
            As in :meth:`PermutationTest.fit`. They cannot be combined with ``subjects``. Strata with one row in each
            cell are complete blocks, which are tested in the same way as subjects.
        **unknown
            Any other argument raises an error. For ``sample_weight``, the error explains why.

        Returns
        -------
        self
        """
        with fitting(self):
            refuse_unknown(self, unknown, Question.FACTORIAL)
            columns = factor_columns(factors)
            design = {"subjects": subjects, "strata": strata, "clusters": clusters, "covariates": covariates}
            _check_design(design)
            base = template_of(self)
            plan = Plan.of(base)
            _check_undirected(base)
            parameter = parameter_of(base.statistic)
            labels = {factor_argument(name): column for name, column in columns.items()}
            study = read_study(read_input(base, X, labels | design), list(columns), parameter)

            terms = list(study.terms())
            _warn_if_slow(terms, plan)
            pending = (_pending_test(base, term, study.crossing.term_name(term.subset)) for term in terms)
            self.tests_ = fit_each(pending, len(terms), "terms", None, plan)

            self._record(X, study, terms, base)
            _warn_of_terms_with_few_arrangements(self._result)
            _warn_of_sparse_cells(self._result)
        return self

    def _record(self, X: ArrayLike, study: Study, terms: list[Term], base: PermutationTest) -> None:
        parts = [test.record for test in self.tests_]
        result = result_of_terms(study, terms, parts, parameter_of(base.statistic))
        self._keep(result, X, study.cells.names)
        # The record lists an ordered factor's cells in that order, for the reader. The attributes sort them.
        as_sorted = np.argsort(study.crossing.shown_cells())
        self.classes_ = self.classes_[as_sorted]
        self.group_sizes_ = self.group_sizes_[as_sorted]
        self.estimates_ = self.estimates_[as_sorted]
        self.terms_ = self.results_["term"]
        self.pvalues_ = self.results_["pvalue"]
        self._study = study
        self._template = base

    def compare(
        self, factor: Label, *, by: Label | None = None, control: Label | None = None
    ) -> PairwisePermutationTest:
        """Test which levels of a factor differ, either overall or within each level of another factor.

        A level's estimate is the unweighted mean of its cells' estimates, under the strata, clusters and covariates
        that were given to ``fit``. A repeated factor is compared within subjects. Each pair gets the default test of
        the same parameter, with the same seed, and Holm's method adjusts all the pairs together. If necessary, the
        number of permutations is raised to the number that :class:`PairwisePermutationTest` uses for
        ``n_permutations="auto"``.

        Parameters
        ----------
        factor : name
            The factor whose levels are compared: in sorted order, or in that of an ordered categorical.
        by : name, optional
            Another factor. The comparisons are made within each of its levels, and it becomes a column of ``results_``.
        control : label, optional
            Compare each other level with this one, in place of all pairs.

        Returns
        -------
        PairwisePermutationTest
            A fitted test, with its ``results_``, ``confidence_intervals``, ``summary`` and ``report``.
        """
        check_is_fitted(self)
        if self._study is None:
            raise ValueError("This test was fitted by a release that kept no data. Fit it again, and then compare.")
        comparisons = comparisons_of(self._study.crossing, factor, by, control)
        base = clone_with(self._template, statistic=parameter_of(self._template.statistic))
        base = with_enough_permutations(base, len(comparisons), "stepdown")
        return follow_up(PairwisePermutationTest(base, control=control), self._study, comparisons, self._result)

    def confidence_intervals(self, level: float = 0.95, *, method: str = "permutation") -> ResultTable:
        """Compute a confidence interval for each term with one degree of freedom.

        Each interval comes from :meth:`PermutationTest.confidence_interval`.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level of each interval. It is not adjusted for the number of terms.
        method : {"permutation", "formula"}, default="permutation"
            ``"formula"`` is approximate, but is bounded even if the subjects or blocks are too few to permute.

        Returns
        -------
        dict of columns
            ``term``, ``compared``, ``difference``, ``low`` and ``high``, with a row for each such term. For
            :class:`GeometricMean` and :class:`Odds`, ``ratio`` takes the place of ``difference``.
        """
        check_is_fitted(self)
        rows = [i for i, test in enumerate(self.tests_) if has_interval(test)]
        if not rows:
            raise ValueError(self._why_no_intervals())
        ends = confidence_limits_of([self.tests_[i] for i in rows], level, method)
        names = [name for name in ("term", "compared") if name in self.results_]
        table: ResultTable = {name: [self.results_[name][i] for i in rows] for name in names}
        effect = "ratio" if self._result.is_ratio_scale else "difference"
        return table | {effect: self.results_[effect][rows], "low": ends[:, 0], "high": ends[:, 1]}

    def _why_no_intervals(self) -> str:
        if self._study is None:
            return "This test was fitted by a release that kept no data. Fit it again for intervals."
        if "difference" in self.results_:
            return "This statistic gives no intervals. Leave it to the default, or use compare(factor)."
        return (
            "Only a term that is one number has an interval: one outcome, and factors of two levels. For pairs of "
            "levels, use compare(factor).confidence_intervals()."
        )

    def _intervals(self, level: float, *, relative: bool = False, if_quick: bool = False) -> Intervals | None:
        if relative:
            check_combination(family=Family.MEAN, question=Question.FACTORIAL, answer=Request.RELATIVE)
        return intervals_of(self.tests_, level, simultaneous=False, relative=False, if_quick=if_quick)


def _pending_test(base: PermutationTest, term: Term, name: str) -> PendingTest:
    statistic = statistic_for(base.statistic, term, enumerates=base.n_permutations == "all")
    return PendingTest(clone_with(base, statistic=statistic), term.data, f"the term {show(name)}")


def _multiplications(term: Term, plan: Plan) -> float:
    """Estimate the number of multiplications that the test of one term needs.

    Each weighted fit solves for the term's contrasts, or for the parameters that they leave free, whichever are fewer.
    """
    if term.contrast is None:
        return 0
    n_contrasts, n_cells = term.contrast.shape
    n_unknowns = min(n_contrasts, n_cells - n_contrasts)
    n_outcomes = len(term.data.names)
    n_fits = 1 if n_outcomes == 1 or term.within is not None else n_outcomes * _USUAL_RESAMPLES
    return float(plan.setting(term.data.design).n_arrangements * n_fits * n_cells * n_unknowns**2)


def _warn_if_slow(terms: list[Term], plan: Plan) -> None:
    has_many_terms = sum(term.data.design.n_groups for term in terms) > _SLOW_PAST_CELLS
    if has_many_terms or sum(_multiplications(term, plan) for term in terms) > _SLOW_PAST_PRODUCTS:
        n_cells = max(term.data.design.n_groups for term in terms)
        warn(
            f"These factors make {len(terms):,} terms, each a permutation test of up to {n_cells:,} cells, which may "
            "take minutes. Pass those that are only to be adjusted for as strata=, or follow it with progress=True."
        )


def _warn_of_terms_with_few_arrangements(result: Result) -> None:
    """Warn of terms with too few arrangements, once for all terms that share a smallest possible p-value."""
    alike: dict[float, list[int]] = {}
    for row, part in enumerate(result.parts):
        alike.setdefault(part.least_pvalue, []).append(row)
    for rows in alike.values():
        names = show_all([result.table["term"][row] for row in rows])
        subject = f"the term {names}" if len(rows) == 1 else f"each of the terms {names}"
        warn_of_few_arrangements(result.parts[rows[0]], subject)


def _warn_of_sparse_cells(result: Result) -> None:
    if result.method.scale == "logit" and result.counts is not None and len(result.names) == 1:
        warn_of_sparse_log_odds(result.table, result.counts[:, :, 0], result.grouping.classes)


def _check_design(design: dict[str, ArrayLike]) -> None:
    given = [name for name, value in design.items() if value is not None]
    if "subjects" in given and len(given) > 1:
        raise ValueError(
            f"subjects can't be combined with {' or '.join(given[1:])}. What subjects share, such as a site, can be "
            "one more factor."
        )


def _check_undirected(test: PermutationTest) -> None:
    if (
        test.order is not None
        or np.any(test.null_value)
        or test.null_ratio is not None
        or test.alternative != "two-sided"
    ):
        check_combination(question=Question.FACTORIAL, answer=Request.MARGIN)
