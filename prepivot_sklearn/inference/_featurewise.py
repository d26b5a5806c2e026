"""Which columns differ."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._combinations.screen_defaults import default_by_column
from .._engine.arguments import as_statistic, names_default
from .._engine.plan import Plan
from .._estimation.columns import warn_of_constants
from .._numerics import Array
from .._reporting.record import Result
from .._resampling.progress import progress_bar
from .._resampling.seeds import Seed
from .._screening.columns import Findings, run_columns, steps_of
from .._screening.corrections import CORRECTIONS, adjusted, warn_if_too_few
from .._validation.dataset import Data
from .._validation.layout import lay_out
from .._validation.options import check_between, check_choice, quietly, show_all, warn
from .._validation.table import Table
from ..statistics._base import prepared
from ._base import BaseTest, read_input
from ._record import method_of

# With an FDR correction and more permutations than this, columns stop early even unasked, after so many hits.
_MANY_PERMUTATIONS, _STOP_AFTER = 10_000, 10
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
        statistic: Any = None,
        *,
        alpha: float = 0.05,
        correction: str = "stepdown",
        n_permutations: int | str = 999,
        alternative: str = "two-sided",
        order: Any = None,
        null_value: Any = 0.0,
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

    def _fit(self, X: Any, given: dict[str, Any]) -> None:
        plan, stepdown = self._checked_plan(), self.correction == "stepdown"
        table = read_input(self, X, given, by_column=True)
        data, patterns = lay_out(table, self.order), _patterns(table)
        if names_default(self.statistic):
            statistic = default_by_column(self.statistic, data, plan.alternative, stepdown)
        else:
            statistic = as_statistic(self.statistic)
        plan.check_direction(statistic)
        self.estimator_ = statistic = prepared(statistic, data, plan.seed)

        d, jointly = len(data.names), stepdown and len(patterns) == 1
        found, n_rows, exact = Findings.blank(len(data.grouping.classes), d), np.zeros(d, int), True
        total = plan.setting(data.design).n_arrangements * len(patterns)
        with progress_bar(plan.progress, total, "permutations") as advance:
            for index, part in self._parts(table, data, patterns):
                some, is_exact = run_columns(statistic, part, plan, plan.null_values(d)[index], jointly, advance)
                for whole, values in zip(found, some, strict=True):
                    whole[..., index] = values
                n_rows[index], exact = part.grouping.group_sizes.sum(), exact and is_exact
        warn_of_constants(data.names, found.constant, data.design)

        self.pvalues_, self.statistics_ = found.pvalue, found.statistic
        self.n_permutations_, self.exact_ = int(found.n_drawn.max()), exact
        self.adjusted_pvalues_ = found.at_step if jointly else adjusted(found.pvalue, self.correction)
        self._keep(result_of_columns(self, data, plan, found, jointly), X, data.names)
        self.results_ |= {"n_permutations": found.n_drawn} if plan.stop_after else {}
        self.results_ |= {"n_rows": n_rows} if self.nan_policy == "available" else {}
        if not found.constant.all():
            least, correction = self._result.least_pvalue, None if jointly else self.correction
            warn_if_too_few(least, self.adjusted_pvalues_, correction, self.alpha, "column", exact)

    def _checked_plan(self) -> Plan:
        plan = Plan.of(self)
        check_between("alpha", self.alpha, 0, 1)
        check_choice("correction", self.correction, list(CORRECTIONS))
        if isinstance(self.statistic, BaseTest):
            raise ValueError("A featurewise test takes a statistic, such as MaxAbsT(), and not another test.")
        if isinstance(self.statistic, Pipeline):
            raise ValueError("A featurewise test takes no Pipeline as its statistic. Put the steps before the test.")
        many = plan.n_permutations != "all" and int(plan.n_permutations) > _MANY_PERMUTATIONS
        stop_after = _STOP_AFTER if many and self.correction != "stepdown" else None
        return replace(plan, stop_after=plan.stop_after or stop_after)

    def _parts(self, table: Table, data: Data, patterns: list[tuple[Array, Array]]) -> Iterator[tuple[Array, Data]]:
        """The columns of each pattern of gaps, with their data. Those with too few rows are warned of."""
        untested: list[Any] = []
        for index, gaps in patterns:
            if not len(gaps):
                yield index, data if len(patterns) == 1 else data.columns(index, dense=False)
                continue
            outcomes, complete = table.outcomes.columns(index), table.complete.copy()
            complete[gaps] = False
            try:
                with quietly():
                    part = lay_out(replace(table, outcomes=outcomes, complete=complete), self.order)
                part.grouping.require_units(self.estimator_.traits.parameter.traits.min_rows[1], "to test a column")
            except ValueError as error:
                untested, reason = untested + outcomes.names, str(error).replace("nan_policy='omit'", "that")
                continue
            yield index, part
        if len(untested) == len(data.names):
            raise ValueError(f"No column of X has enough rows to be tested. In the last: {reason}")
        if untested:
            warn(
                f"Column {show_all(untested)} of X has too few rows to be tested, and gets a p-value of 1. "
                f"In the last: {reason}"
            )

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.adjusted_pvalues_ <= self.alpha

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _patterns(table: Table) -> list[tuple[Array, Array]]:
    """Columns that miss the same rows, with those rows."""
    missing = sparse.csc_array(table.outcomes.missing())
    if not missing.nnz:
        return [(np.arange(missing.shape[1]), np.empty(0, int))]
    alike = defaultdict(list)
    for j, rows in enumerate(np.split(missing.indices, missing.indptr[1:-1])):
        alike[np.sort(rows[table.complete[rows]]).astype(np.intp).tobytes()].append(j)
    return [(np.array(index), np.frombuffer(rows, np.intp)) for rows, index in alike.items()]


def result_of_columns(test: Any, data: Data, plan: Plan, found: Findings, jointly: bool) -> Result:
    """The record of a test whose own attributes are set, by step-down maxima if ``jointly``."""
    statistic, width = test.estimator_, int((~found.constant).sum())
    method = method_of(statistic, data, plan.setting(data.design, columns="each", width=width))
    if data.design.n_groups == 2 and method.symbol == "max |t|":
        method.name, method.symbol = "each column's |t|", "|t|"
    if jointly and steps_of(statistic, data) == "permuted":
        method.proviso += "; and for the adjustment, that the groups' correlations between columns are the same"
    return Result(
        kind="featurewise",
        table=_table(test, data, found),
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


def _table(test: Any, data: Data, found: Findings) -> dict[str, Any]:
    table = {
        "feature": list(data.names),
        "statistic": test.statistics_,
        "pvalue": test.pvalues_,
        "adjusted_pvalue": test.adjusted_pvalues_,
        "base_statistic": test.statistics_,
    }
    if not np.isnan(found.difference).all():
        return table | {"difference": found.difference, "standard_error": found.standard_error}
    # A statistic of whole samples has no difference of its own; the groups' estimates still show the direction.
    estimates, classes = np.nan_to_num(found.estimates), data.grouping.classes
    if len(classes) <= 2:
        return table | {"difference": found.estimates[0] - (found.estimates[1] if len(classes) == 2 else 0)}
    return table | {"highest": classes[estimates.argmax(axis=0)], "lowest": classes[estimates.argmin(axis=0)]}
