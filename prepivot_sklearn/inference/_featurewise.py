"""Which columns differ."""

from dataclasses import replace

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._combinations.screen_defaults import default_by_column
from .._engine.arguments import as_statistic, names_default
from .._engine.plan import Plan
from .._estimation.columns import warn_of_constants
from .._numerics import Array
from .._numerics.types import ArrayLike, ResultTable, Unchecked
from .._reporting.record import Result
from .._resampling.progress import progress_bar
from .._resampling.seeds import Seed
from .._screening.columns import run_columns
from .._screening.corrections import CORRECTIONS, adjusted, warn_if_too_few
from .._screening.findings import Findings
from .._screening.gaps import Pattern, parts_of, patterns_of
from .._screening.steps import Steps, steps_of
from .._validation.dataset import Data
from .._validation.layout import lay_out
from .._validation.options import check_between, check_choice
from .._validation.table import Table
from ..statistics import BaseStatistic
from ..statistics._base import prepared
from ._base import BaseTest, read_input
from ._record import method_of

# With an FDR correction and more permutations than this, columns stop early even unasked, after so many hits.
_MANY_PERMUTATIONS = 10_000
_STOP_AFTER = 10
_STEP_DOWN = "Westfall and Young's step-down maximum for the familywise error"


class FeaturewisePermutationTest(SelectorMixin, BaseTest):
    """Test each column, and adjust for their number.

    It is a feature selector, which keeps the significant columns. It forms no columns-by-columns matrix, and takes
    sparse input, of which it makes only a few columns dense at a time.

    Parameters
    ----------
    statistic : parameter, statistic or prepivoter, optional
        Applied to each column; a signed one is taken in absolute value for a two-sided test. A parameter stands for
        the best test that we know of it, and None for that of the mean. A prepivoter also transforms the maximum at
        each step. ``MaxAbsT()`` gives the classical maxT, which is not valid when the groups' correlations differ
        (the paper's section 5.3).
    alpha : float, default=0.05
        Columns whose adjusted p-value is at most this are selected.
    correction : {"stepdown", "fdr_bh", "fdr_by"}, default="stepdown"
        Westfall and Young's step-down maximum controls the familywise error. Benjamini and Hochberg's adjustment
        controls the false discovery rate of independent or positively dependent columns, and Benjamini and
        Yekutieli's that of any.
    stop_after : int, optional
        Stop counting for a column once this many permutations are as extreme as it is. With an FDR correction it
        then costs nothing more; and there, past 10,000 permutations, None stands for 10.
    nan_policy : {"raise", "omit", "available"}, default="raise"
        ``"available"`` tests each column on the rows that it has. Columns with different rows share no
        permutations, so the step-down adjustment is then Holm's.
    n_permutations, alternative, order, null_value, one_sample, n_jobs, random_state, progress
        As in :class:`PermutationTest`. ``null_value`` may have one value for each column.

    Attributes
    ----------
    pvalues_, adjusted_pvalues_ : ndarray of shape (d,)
        Raw, and adjusted. A constant column has 1.
    statistics_ : ndarray of shape (d,)
        Each column's statistic, before any prepivoting; 0 for a constant column.
    results_ : dict of columns
        ``feature``, ``statistic``, ``pvalue``, ``adjusted_pvalue`` and ``base_statistic``, ready for
        ``pandas.DataFrame``. Each effect's direction is its ``difference``, with a ``standard_error``, or among more
        groups the ``highest`` and the ``lowest``. Early stops add ``n_permutations``, and ``"available"`` ``n_rows``.
    n_permutations_ : int
        The most that any column used.
    estimator_ : statistic
        The clone of ``statistic``, or the default, that was applied to each column.
    exact_, classes_, group_sizes_, estimates_, n_omitted_, n_features_in_, feature_names_in_
        As in :class:`PermutationTest`.

    Examples
    --------
    >>> from prepivot_sklearn import FeaturewisePermutationTest
    >>> from prepivot_sklearn.datasets import load_penguins
    >>> X, species = load_penguins(return_X_y=True)
    >>> two = species != "Gentoo"
    >>> FeaturewisePermutationTest(random_state=0).fit(X[two], species[two]).get_support()
    array([ True, False,  True, False])
    """

    def __init__(
        self,
        statistic: Unchecked = None,
        *,
        alpha: float = 0.05,
        correction: str = "stepdown",
        n_permutations: int | str = 999,
        alternative: str = "two-sided",
        order: ArrayLike = None,
        null_value: ArrayLike = 0.0,
        one_sample: bool = False,
        stop_after: int | None = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool = False,
    ) -> None:
        self.statistic = statistic
        self.alpha = alpha
        self.correction = correction
        self.n_permutations = n_permutations
        self.alternative = alternative
        self.order = order
        self.null_value = null_value
        self.one_sample = one_sample
        self.stop_after = stop_after
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def _fit(self, X: ArrayLike, given: dict[str, ArrayLike]) -> None:
        plan = self._checked_plan()
        table = read_input(self, X, given, by_column=True)
        data = lay_out(table, self.order)
        self.estimator_ = self._choose_statistic(data, plan)

        patterns = patterns_of(table)
        jointly = self.correction == "stepdown" and len(patterns) == 1
        found = self._run(table, data, patterns, plan, jointly)

        self._record(X, data, plan, found, jointly)
        self._warn_of_pitfalls(data, found, jointly)

    def _checked_plan(self) -> Plan:
        plan = Plan.of(self)
        check_between("alpha", self.alpha, 0, 1)
        check_choice("correction", self.correction, list(CORRECTIONS))
        if isinstance(self.statistic, BaseTest):
            raise ValueError("A featurewise test takes a statistic, such as MaxAbsT(), and not another test.")
        if isinstance(self.statistic, Pipeline):
            raise ValueError("A featurewise test takes no Pipeline as its statistic. Put the steps before the test.")
        many = plan.n_permutations != "all" and int(plan.n_permutations) > _MANY_PERMUTATIONS
        if many and self.correction != "stepdown" and plan.stop_after is None:
            return replace(plan, stop_after=_STOP_AFTER)
        return plan

    def _choose_statistic(self, data: Data, plan: Plan) -> BaseStatistic:
        if names_default(self.statistic):
            statistic = default_by_column(self.statistic, data, plan.alternative, self.correction == "stepdown")
        else:
            statistic = as_statistic(self.statistic)
        plan.check_direction(statistic)
        return prepared(statistic, data, plan.seed)

    def _run(self, table: Table, data: Data, patterns: list[Pattern], plan: Plan, jointly: bool) -> Findings:
        found = Findings.blank(len(data.grouping.classes), len(data.names))
        null_values = plan.null_values(len(data.names))
        min_units = self.estimator_.traits.parameter.traits.min_rows[1]
        total = plan.setting(data.design).n_arrangements * len(patterns)
        with progress_bar(plan.progress, total, "permutations") as advance:
            for columns, part in parts_of(table, data, patterns, self.order, min_units):
                found.fill(columns, run_columns(self.estimator_, part, plan, null_values[columns], jointly, advance))
        return found

    def _record(self, X: ArrayLike, data: Data, plan: Plan, found: Findings, jointly: bool) -> None:
        self.pvalues_ = found.pvalue
        self.adjusted_pvalues_ = found.at_step if jointly else adjusted(found.pvalue, self.correction)
        self.statistics_ = found.statistic
        self.n_permutations_ = int(found.n_drawn.max())
        self.exact_ = bool(found.exact.all())
        self._keep(result_of_columns(self, data, plan, found, jointly), X, data.names)
        if plan.stop_after:
            self.results_["n_permutations"] = found.n_drawn
        if self.nan_policy == "available":
            self.results_["n_rows"] = found.n_rows

    def _warn_of_pitfalls(self, data: Data, found: Findings, jointly: bool) -> None:
        warn_of_constants(data.names, found.constant, data.design)
        if found.constant.all():
            return
        correction = None if jointly else self.correction
        least = self._result.least_pvalue
        warn_if_too_few(least, self.adjusted_pvalues_, correction, self.alpha, "column", self.exact_)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.adjusted_pvalues_ <= self.alpha

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def result_of_columns(
    test: FeaturewisePermutationTest, data: Data, plan: Plan, found: Findings, jointly: bool
) -> Result:
    """The record of a test whose own attributes are set, by step-down maxima if ``jointly``."""
    statistic = test.estimator_
    setting = plan.setting(data.design, columns="each", width=int((~found.constant).sum()))
    method = method_of(statistic, data, setting)
    if data.design.n_groups == 2 and method.symbol == "max |t|":
        method.name = "each column's |t|"
        method.symbol = "|t|"
    if jointly and steps_of(statistic, data) is Steps.PERMUTED:
        method.proviso += "; and for the adjustment, that the groups' correlations between columns are the same"
    table = {
        "feature": list(data.names),
        "statistic": test.statistics_,
        "pvalue": test.pvalues_,
        "adjusted_pvalue": test.adjusted_pvalues_,
        "base_statistic": test.statistics_,
    }
    return Result(
        kind="featurewise",
        table=table | _directions(data, found),
        grouping=data.grouping,
        names=data.names,
        estimates=found.estimates,
        spreads=found.spreads,
        method=method,
        plan=plan,
        n_permutations=test.n_permutations_,
        exact=test.exact_,
        adjustment=_STEP_DOWN if jointly else CORRECTIONS[test.correction],
        alpha=test.alpha,
    )


def _directions(data: Data, found: Findings) -> ResultTable:
    """The columns of the table that show which way each effect points."""
    if not np.isnan(found.difference).all():
        return {"difference": found.difference, "standard_error": found.standard_error}
    # A statistic of whole samples has no difference of its own; the groups' estimates still show the direction.
    classes = data.grouping.classes
    if len(classes) == 1:
        return {"difference": found.estimates[0].copy()}
    if len(classes) == 2:
        return {"difference": found.estimates[0] - found.estimates[1]}
    estimates = np.nan_to_num(found.estimates)
    return {"highest": classes[estimates.argmax(axis=0)], "lowest": classes[estimates.argmin(axis=0)]}
