"""A test of each pair of groups, adjusted for the number of pairs."""

from dataclasses import replace

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._combinations.cells import Layout, Question
from .._combinations.table import check_combination
from .._constants import USUAL_ALPHA
from .._engine.arguments import StatisticLike
from .._engine.plan import Plan
from .._factorial.crossing import Comparison
from .._factorial.follow_up import pairs_of
from .._factorial.study import Study
from .._intervals.inversion import confidence_level
from .._numerics import Array
from .._numerics.types import ArrayLike, Label, ResultTable
from .._reporting.record import Intervals, Result
from .._resampling.seeds import Seed
from .._screening.corrections import CORRECTIONS, adjusted, any_of, warn_if_too_few
from .._validation.fitting import fitting, record_columns
from .._validation.labels import Labels, check_groups
from .._validation.layout import lay_out
from .._validation.options import check_between, check_choice, check_flag, show, warn
from .._validation.table import Table
from ._base import BaseTest, read_input
from ._distances import with_all_groups
from ._family import PendingTest, clone_with, fit_each, labels_of, template_of, with_enough_permutations
from ._family_intervals import confidence_limits_of, intervals_of, level_of_each, ratios_of
from ._permutation import PermutationTest
from ._ranges import warn_of_impossible_values
from ._record import stacked

_BEFORE_ADJUSTED = ["difference", "r_squared", "statistic", "pvalue"]
_AFTER_ADJUSTED = [
    "standard_error",
    "ratio",
    "superiority",
    "base_statistic",
    "pvalue_low",
    "pvalue_high",
    "formula_pvalue",
    "permutation_pvalue",
]
_OWN_COLUMNS = {"first", "second", "adjusted_pvalue", "low", "high", *_BEFORE_ADJUSTED, *_AFTER_ADJUSTED}


class PairwisePermutationTest(BaseTest):
    """Test each pair of groups by permuting only those two, and adjust the p-values for the number of pairs.

    The design that is given to ``fit`` applies to every comparison. With ``pairs``, each identifier must have one row
    in every group, like a complete block in ``strata``. With ``covariates``, all the groups are adjusted to the same
    covariate means.

    Parameters
    ----------
    test : PermutationTest, parameter or statistic, optional
        The test that is cloned for each pair. A parameter or a statistic is short for ``PermutationTest(test)``. If the
        test has an ``order``, it must list all the groups.
    control : label, optional
        Compare each other group with this one, in place of all pairs.
    correction : {"stepdown", "fdr_bh", "fdr_by"}, default="stepdown"
        ``"stepdown"`` is Holm's adjustment, which controls the familywise error rate. The other two control the false
        discovery rate, as in :class:`FeaturewisePermutationTest`.
    n_permutations : int, "all" or "auto", optional
        The number of permutations for each pair. None means the number in ``test`` if that is a
        :class:`PermutationTest`, and ``"auto"`` otherwise. ``"auto"`` takes the first of 999, 9,999, 99,999… whose
        smallest possible p-value is at most a fifth of the strictest level that the adjustment uses at 0.05. If that
        number is above 999, ``stop_after=None`` means 100.
    alternative, order, null_value, null_ratio, stop_after, nan_policy, n_jobs, random_state : optional
        If given, these replace the same arguments of ``test``.
    progress : bool, default=False
        Show one progress bar over the pairs. Setting ``progress`` in ``test`` does the same.

    Attributes
    ----------
    pairs_ : list of tuple
        The labels ``(first, second)`` of each comparison; a difference is the first minus the second, and
        the control comes second.
    pvalues_, adjusted_pvalues_ : ndarray of shape (pairs,)
        Each pair's p-value, before and after the adjustment.
    results_ : dict of columns
        A row for each pair, ready for ``pandas.DataFrame``. It has ``first``, ``second``, ``adjusted_pvalue``, and the
        columns of the pair's own ``results_``. The default may prepivot only some pairs, when there are several columns
        and some groups are very large. Then ``statistic`` repeats ``base_statistic``, so that it has the same meaning
        in every row.
    tests_ : list of PermutationTest
        The fitted test of each pair.
    classes_, group_sizes_ : ndarray of shape (k,)
        The groups' labels, and the number of complete rows in each group.
    n_omitted_, n_features_in_, feature_names_in_
        As in :class:`PermutationTest`.

    Examples
    --------
    >>> from prepivot_sklearn import PairwisePermutationTest
    >>> from prepivot_sklearn.datasets import load_penguins
    >>> X, species = load_penguins(return_X_y=True)
    >>> pairwise = PairwisePermutationTest(control="Adelie", random_state=0).fit(X[:, 3], species)
    >>> pairwise.pairs_
    [('Chinstrap', 'Adelie'), ('Gentoo', 'Adelie')]
    >>> pairwise.adjusted_pvalues_ < 0.05
    array([False,  True])
    """

    def __init__(
        self,
        test: PermutationTest | StatisticLike = None,
        *,
        control: Label | None = None,
        correction: str = "stepdown",
        n_permutations: int | str | None = None,
        alternative: str | None = None,
        order: ArrayLike = None,
        null_value: float | tuple[float, float] | None = None,
        null_ratio: float | tuple[float, float] | None = None,
        stop_after: int | None = None,
        nan_policy: str | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool = False,
    ) -> None:
        self.test = test
        self.control = control
        self.correction = correction
        self.n_permutations = n_permutations
        self.alternative = alternative
        self.order = order
        self.null_value = null_value
        self.null_ratio = null_ratio
        self.stop_after = stop_after
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def _fit(self, X: ArrayLike, given: dict[str, ArrayLike]) -> None:
        check_choice("correction", self.correction, list(CORRECTIONS))
        if given.get("predictor") is not None:
            check_combination(layouts=[Layout.SLOPE], question=Question.PAIRWISE)
        base = template_of(self)
        plan = Plan.of(base)
        table = read_input(base, X, given)
        groups = _checked_groups(table, base.order)
        pairs = pairs_of(groups, self.control)
        is_number_given = self.n_permutations is not None or isinstance(self.test, PermutationTest)
        if not is_number_given or base.n_permutations == "auto":
            base = with_enough_permutations(base, len(pairs), self.correction)
            plan = Plan.of(base)

        pending = (_pending_test(base, table, groups, pair) for pair in pairs)
        self.tests_ = fit_each(pending, len(pairs), "pairs", X, plan)

        self.classes_ = groups.values
        self.group_sizes_ = np.bincount(groups.codes[table.complete], minlength=len(groups.values))
        self.n_omitted_ = int((~table.complete).sum())
        record_columns(self, X, table.outcomes.names)
        self._record_pairs({})
        warn_of_impossible_values(self._result)
        if self._result.outcome == "distances":
            self._result = with_all_groups(self._result, table.outcomes.distances, groups)

    def _record_pairs(self, leading: ResultTable) -> None:
        """Set the attributes that follow from ``tests_``. The table starts with any ``leading`` columns."""
        parts = [test.record for test in self.tests_]
        self.pairs_ = [tuple(labels_of(test.classes_)) for test in self.tests_]
        self.pvalues_ = np.array([test.pvalue_ for test in self.tests_])
        self.adjusted_pvalues_ = adjusted(self.pvalues_, self.correction)
        self.results_ = leading | _table(self.pairs_, parts, self.adjusted_pvalues_)
        self._result = Result.from_parts("pairwise", self.results_, parts, CORRECTIONS[self.correction])
        _warn_of_few_arrangements(self._result, self.correction)

    def confidence_intervals(
        self, level: float = 0.95, *, simultaneous: bool = True, relative: bool = False, method: str = "permutation"
    ) -> ResultTable:
        """Compute a confidence interval for each pair's difference, by :meth:`PermutationTest.confidence_interval`.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.
        simultaneous : bool, default=True
            Whether ``level`` holds for all pairs together, by Bonferroni's correction. Holm's adjustment is a
            little more powerful, so a significant pair's interval may still contain zero.
        relative : bool, default=False
            Give intervals for the ratio of the first group's parameter to the second's. The intervals of
            :class:`GeometricMean` and :class:`Odds` are always for the ratio.
        method : {"permutation", "formula"}, default="permutation"
            ``"formula"`` is approximate, but is bounded even if the rows or blocks are too few to permute.

        Returns
        -------
        dict of columns
            ``first``, ``second``, ``difference``, ``low`` and ``high``. If ``relative``, ``ratio`` takes the place of
            ``difference``. Both ends are NaN for a pair in which nothing varies. For equivalence, ``confidence_level``
            gives the two-sided level: 0.90 if ``level`` is 0.95.
        """
        check_is_fitted(self)
        check_between("level", level, 0, 1)
        check_flag("relative", relative)
        each = level_of_each(level, len(self.tests_), simultaneous)
        ends = confidence_limits_of(self.tests_, each, method, relative)
        names = ["first", "second"] if self._result.by is None else [self._result.by, "first", "second"]
        pairs = {name: self.results_[name] for name in names}
        bounds = {"low": ends[:, 0], "high": ends[:, 1]}
        if self._result.is_equivalence:
            bounds["confidence_level"] = np.full(len(self.tests_), confidence_level(level, "equivalence"))
        if relative or self._result.is_ratio_scale:
            return _RatioTable(pairs | {"ratio": ratios_of(self.tests_)} | bounds, self.results_["difference"])
        return pairs | {"difference": self.results_["difference"]} | bounds

    def _intervals(self, level: float, *, relative: bool = False, if_quick: bool = False) -> Intervals | None:
        return intervals_of(self.tests_, level, simultaneous=True, relative=relative, if_quick=if_quick)


class _RatioTable(dict[str, ArrayLike]):
    """A table of ratios. It does not list ``difference``, but returns that column to a program that asks for it."""

    def __init__(self, columns: ResultTable, difference: Array) -> None:
        super().__init__(columns)
        self._difference = difference

    def __missing__(self, name: str) -> Array:
        if name != "difference":
            raise KeyError(name)
        return self._difference

    def __reduce__(self) -> tuple[type, tuple[ResultTable]]:
        return dict, (dict(self),)


def _checked_groups(table: Table, order: ArrayLike) -> Labels:
    groups = table.labels["groups"]
    check_groups(groups.take(groups.codes >= 0))
    return groups if order is None else groups.reorder(order)


def _pending_test(base: PermutationTest, table: Table, groups: Labels, pair: tuple[int, int]) -> PendingTest:
    order = list(groups.values[list(pair)])
    return PendingTest(
        clone_with(base, order=order), lay_out(table, order, chosen=np.isin(groups.codes, pair)), _pair_name(order)
    )


def _pair_name(labels: ArrayLike) -> str:
    return f"the comparison of {show(labels[0])} with {show(labels[1])}"


def _pending_follow_up(base: PermutationTest, study: Study, comparison: Comparison) -> PendingTest:
    data = study.two_levels(comparison)
    name = _pair_name(data.grouping.classes)
    if comparison.by is not None:
        name += f" at {study.crossing.cell_names([comparison.by])[comparison.by_level]}"
    return PendingTest(clone_with(base, order=list(data.grouping.classes)), data, name)


def _table(pairs: list[tuple[Label, ...]], parts: list[Result], adjusted_pvalues: Array) -> ResultTable:
    tables = [part.table for part in parts]
    table: ResultTable = {"first": [pair[0] for pair in pairs], "second": [pair[1] for pair in pairs]}
    table |= stacked(tables, _BEFORE_ADJUSTED)
    table["adjusted_pvalue"] = adjusted_pvalues
    table |= stacked(tables, _AFTER_ADJUSTED)
    is_prepivoted = {bool(part.method.prepivoters) for part in parts}
    if len(is_prepivoted) > 1:
        table["statistic"] = table["base_statistic"].copy()
    return table


def _warn_of_few_arrangements(result: Result, correction: str) -> None:
    """Warn if no pair was significant and none could have been, and say what the user can do."""
    adjusted_pvalues = result.table["adjusted_pvalue"]
    if not (result.exact or result.own_method):
        warn_if_too_few(result.least_pvalue, adjusted_pvalues, correction, USUAL_ALPHA, "pair", exact=False)
        return
    # A pair that is tested by an exact formula, such as a rate against a margin, has no smallest possible p-value.
    floors = np.array([0 if part.own_method else part.least_pvalue for part in result.parts])
    least = adjusted(floors, correction).min()
    if min(least, adjusted_pvalues.min()) <= USUAL_ALPHA * (1 + 1e-9):
        return
    ways = ["Only more data or fewer pairs can lower it." if len(floors) > 1 else "Only more data can lower it."]
    if "formula_pvalue" in result.table:
        ways.append("results_['formula_pvalue'] has approximate p-values, not adjusted, with no such floor.")
    if "difference" in result.table:
        ways.append("confidence_intervals(method='formula') gives approximate intervals that hold for all pairs.")
    warn(
        f"The arrangements are too few for {any_of(len(floors), 'pair')} to be significant at {USUAL_ALPHA:g}: "
        f"the smallest possible adjusted p-value is {least:.3g}. {' '.join(ways)}"
    )


def follow_up(
    pairwise: PairwisePermutationTest, study: Study, comparisons: list[Comparison], factorial: Result
) -> PairwisePermutationTest:
    """Fit a pairwise test to the levels of one factor. ``factorial`` is the result of the study's factorial test."""
    crossing = study.crossing
    factor = comparisons[0].factor
    by = comparisons[0].by
    with fitting(pairwise):
        base = template_of(pairwise)
        pending = (_pending_follow_up(base, study, comparison) for comparison in comparisons)
        pairwise.tests_ = fit_each(pending, len(comparisons), "pairs", None, Plan.of(base))

        pairwise.classes_ = crossing.shown_levels(factor)
        sizes = np.moveaxis(factorial.grouping.group_sizes.reshape(crossing.shape), factor, 0)
        pairwise.group_sizes_ = sizes.reshape(len(sizes), -1).sum(axis=1)
        pairwise.n_omitted_ = factorial.grouping.n_omitted
        record_columns(pairwise, None, factorial.names)
        leading = {}
        if by is not None:
            levels = labels_of(crossing.levels[by])
            leading[_free_name(crossing.names[by])] = [levels[one.by_level] for one in comparisons]
        pairwise._record_pairs(leading)
        warn_of_impossible_values(pairwise._result)
    pairwise._result = replace(
        pairwise._result,
        compared_factor=crossing.names[factor],
        by=next(iter(leading), None),
        factors=factorial.factors,
        declared_orders=factorial.declared_orders,
        repeated=factorial.repeated,
        dropouts=factorial.dropouts,
        most_trials=factorial.most_trials,
    )
    return pairwise


def _free_name(factor: Label) -> Label:
    """The name of a factor's column in the table, changed if the table already has a column of that name."""
    return f"{factor} level" if factor in _OWN_COLUMNS else factor
