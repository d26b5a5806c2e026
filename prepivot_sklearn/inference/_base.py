"""The base class of all tests, which stores the result and shows it, and the input checks that they share."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import ClassVar, Protocol, TypeVar, cast

import numpy as np
from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from .._combinations.cells import Family, Layout, Question, Request
from .._combinations.table import check_combination
from .._constants import USUAL_ALPHA
from .._engine.arguments import StatisticLike, metric_of, names_default
from .._numerics.types import ArrayLike, Label, ResultTable
from .._reporting.answers import is_out_of_reach
from .._reporting.html import as_html
from .._reporting.prose import as_report
from .._reporting.record import Intervals, Result
from .._reporting.summary import as_summary
from .._resampling.design import Design
from .._validation.blocks import check_blocks
from .._validation.distances import is_distance_matrix, is_precomputed, read_distance_table
from .._validation.fitting import GroupedEstimator, record_columns
from .._validation.fixed_effects import absorb_fixed_effects
from .._validation.options import check_between, check_choice, check_count, check_flag, plural, warn
from .._validation.outcomes import read_gaps, read_outcomes
from .._validation.scales import on_scale
from .._validation.table import Table, read_table
from ..parameters._scaled import effect_scale_of
from ..statistics import BaseStatistic

# An estimate this many standard errors from zero is significant, unless it rests on a handful of units.
_HUGE_T = 6
_HANDFUL = 10
# Clusters are very uneven if their effective number is less than this share of their actual number.
_UNEVEN = 0.5

_Value = TypeVar("_Value")


class BaseTest(GroupedEstimator):
    """The base class of all tests. In a notebook, a fitted test shows its results above scikit-learn's diagram."""

    _result: Result
    results_: ResultTable
    # The private attributes that a fit sets. The next fit removes them first, as it does the public ones.
    _private_results: ClassVar[tuple[str, ...]] = ("_result", "_cache")

    @property
    def record(self) -> Result:
        """The fitted test's results, from which the package makes its summary, its report and its plots."""
        if "_result" not in vars(self):
            check_is_fitted(self)
        return self._result

    def _cached(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Compute a value once for each fit. The cached value is shared, so give the user only a copy."""
        cache = self.__dict__.setdefault("_cache", {})
        if key not in cache:
            cache[key] = compute()
        return cast(_Value, cache[key])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in super().__getstate__().items() if name != "_cache"}

    def summary(self, max_rows: int = 20, *, relative: bool = False) -> str:
        """Describe the results, the method, and the null hypotheses for which the test is exact and valid.

        Parameters
        ----------
        max_rows : int, default=20
            The largest number of columns of X, or of hypotheses, to list.
        relative : bool, default=False
            Also give the ratio of the first group's parameter to the second's, with its confidence interval. The ratio
            is always given for two rates, and for a test of a ``null_ratio``.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        check_count("max_rows", max_rows)
        check_flag("relative", relative)
        ratios = self._ratios(0.95, relative, if_quick=True)
        return self._as_summary(max_rows, self._intervals(0.95, if_quick=True), ratios)

    def report(self, level: float = 0.95, *, relative: bool = False) -> str:
        """Describe the results in a few sentences for a paper.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level of the intervals. A test of several hypotheses names those whose p-value, after any
            adjustment, is at most ``1 - level``.
        relative : bool, default=False
            Also give the ratio of the first group's parameter to the second's, with its confidence interval. The ratio
            is always given for two rates, and for a test of a ``null_ratio``.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        check_between("level", level, 0, 1)
        check_flag("relative", relative)
        ratios = self._ratios(level, relative)
        return self._as_report(level, self._intervals(level), ratios)

    def _as_summary(self, max_rows: int, intervals: Intervals | None, ratios: Intervals | None) -> str:
        """The summary's text. A test that does not compare groups overrides this method and the next two."""
        return as_summary(self._result, max_rows, intervals, ratios)

    def _as_report(self, level: float, intervals: Intervals | None, ratios: Intervals | None) -> str:
        return as_report(self._result, level, intervals, ratios)

    def _as_html(self, diagram: str, intervals: Intervals | None, ratios: Intervals | None) -> str:
        return as_html(self._result, diagram, intervals, ratios)

    def _ratios(self, level: float, is_asked: bool, if_quick: bool = False) -> Intervals | None:
        """The ratios to report beside the differences, if they were requested or tested, or the outcome is a rate."""
        result = self._result
        if result.is_ratio_scale and result.effects is not None:
            return None
        if is_asked:
            return self._intervals(level, relative=True)
        compares_two = result.kind in ("single", "pairwise") and len(result.grouping.classes) == 2
        is_plain_difference = result.effects is not None and result.method.contrast is None
        has_risk_ratio = result.is_rate and compares_two and is_plain_difference and not result.method.in_pipeline
        if not (has_risk_ratio or result.plan.of_ratio):
            return None
        ratios = self._intervals(level, relative=True, if_quick=if_quick)
        return ratios and replace(ratios, with_lift=False)

    def _intervals(self, level: float, *, relative: bool = False, if_quick: bool = False) -> Intervals | None:
        """The intervals to report, if this test has any. With ``if_quick``, a formula replaces slow permutations."""
        if relative:
            check_combination(family=Family.MEAN, question=Question.SCREEN, answer=Request.RELATIVE)
        return None

    def _keep(self, result: Result, X: ArrayLike, names: list[Label]) -> None:
        """Set the attributes that all tests have."""
        record_columns(self, X, names)
        self._result = result
        self._cache: dict[Hashable, object] = {}
        self.results_ = result.table
        self.estimates_ = result.estimates
        self.classes_ = result.grouping.classes.copy()
        self.group_sizes_ = result.grouping.group_sizes.copy()
        self.n_omitted_ = result.grouping.n_omitted

    @property
    def _repr_html_(self) -> Callable[[], str]:
        if get_config()["display"] != "diagram":
            raise AttributeError("_repr_html_ is only defined when scikit-learn's display is 'diagram'.")
        return self._html

    def _html(self) -> str:
        diagram = estimator_html_repr(self)
        if not hasattr(self, "results_"):
            return str(diagram)
        ratios = self._ratios(0.95, is_asked=False, if_quick=True)
        return self._as_html(diagram, self._intervals(0.95, if_quick=True), ratios)

    def _repr_mimebundle_(self, **options: object) -> dict[str, str]:
        bundle = {"text/plain": repr(self)}
        if hasattr(self, "_repr_html_"):
            bundle["text/html"] = self._html()
        return bundle

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        policy = getattr(self, "nan_policy", None) or getattr(getattr(self, "test", None), "nan_policy", None)
        tags.input_tags.allow_nan = policy in ("omit", "available")
        tags.target_tags.required = getattr(self, "one_sample", False) in (False, None)
        return tags


class _InputOptions(Protocol):
    """The arguments that say how a test reads its input."""

    statistic: StatisticLike
    one_sample: bool
    nan_policy: str


def read_input(test: _InputOptions, X: ArrayLike, given: dict[str, ArrayLike], by_column: bool = False) -> Table:
    """Check the arguments of ``fit`` under the test's options, and return them as a ``Table``.

    A Pipeline's steps may take columns of any type. They may also impute missing values, unless ``nan_policy`` omits
    those rows.
    """
    policy = test.nan_policy
    check_choice("nan_policy", policy, ("raise", "omit", "available") if by_column else ("raise", "omit"))
    if test.one_sample and any(given.get(name) is not None for name in ("groups", "pairs", "predictor")):
        check_combination(layouts=[Layout.ONE_SAMPLE], question=Question.GROUPS)
    has_steps = isinstance(test.statistic, Pipeline)
    metric = metric_of(test.statistic)
    if metric is not None and by_column:
        check_combination(family=Family.DISTANCES, question=Question.SCREEN)
    # The steps of a Pipeline come before the metric. If that is "precomputed", they take distances or give them.
    if metric is not None and (not has_steps or (is_precomputed(metric) and is_distance_matrix(X))):
        return read_distance_table(X, metric, given, policy)
    if has_steps:
        outcomes = read_gaps(X)
    else:
        outcomes = on_scale(read_outcomes(X, allow_sparse=by_column), effect_scale_of(test.statistic))
    gaps_allowed = policy == "available" or (has_steps and policy == "raise")
    table = read_table(X, outcomes, given, policy, gaps_allowed=gaps_allowed, by_column=by_column)
    # Only the default refuses a block with one treatment. Existing programs rely on an explicit statistic leaving it
    # out.
    if names_default(test.statistic):
        check_blocks(table)
    return table


def with_fixed_effects(test: _InputOptions, table: Table) -> Table:
    """Absorb a categorical covariate with many levels as strata, if the test is a studentized test of means.

    Strata would change the meaning of any other parameter. Groups under ``nan_policy="available"`` are left alone too,
    because a column's own rows could lack a level.
    """
    absorbed = absorb_fixed_effects(table, names_default(test.statistic))
    if absorbed is table or (test.nan_policy == "available" and table.predictor is None):
        return table
    statistic = test.statistic
    if names_default(statistic):
        return absorbed if statistic is None or statistic.traits.is_mean else table
    if isinstance(statistic, BaseStatistic) and statistic.traits.pivotal and statistic.traits.parameter.traits.is_mean:
        return absorbed
    return table


def warn_of_few_arrangements(result: Result, subject: str = "this test") -> None:
    """Warn if a hypothesis has too few arrangements for its p-value to reach 5%, and say what the user can do."""
    least = min(result.least_by_design, 1.0)
    if result.own_method or not is_out_of_reach(least, USUAL_ALPHA):
        return
    grouping = result.grouping
    design = grouping.design
    units = plural(design.n_units, grouping.unit)
    ways = [f"Only more {grouping.unit}s can lower it."]
    if "formula_pvalue" in result.table:
        ways.append("results_['formula_pvalue'] is an approximate p-value that has no such floor.")
    if "difference" in result.table and not result.method.in_pipeline:
        ways.append("method='formula' gives an approximate interval.")
    cause = f"{subject} has {result.n_permutations:,} arrangements"
    if result.is_slope:
        cause = f"few of the arrangements of {subject} differ"
    if design.flips_predictor and design.regressor.n_informative < design.n_units:
        units = plural(design.regressor.n_informative, "cluster") + " in which the predictor varies"
    warn(
        f"{units} are too few for p to reach {USUAL_ALPHA}: {cause}, "
        f"and its p-value is at least {least:.2g}. {' '.join(ways)}"
    )


def warn_of_unproven_effect(result: Result) -> None:
    """Warn if an estimate lies many standard errors from zero, but rests on too few units to be significant."""
    table = result.table
    if result.plan.has_margin or "standard_error" not in table:
        return
    # Too few arrangements have a warning of their own, and too few permutations are the user's choice.
    if table["pvalue"][0] <= USUAL_ALPHA or is_out_of_reach(result.least_pvalue, USUAL_ALPHA):
        return
    distance = abs(float(table["difference"][0]))
    error = float(table["standard_error"][0])
    if not distance > _HUGE_T * error > 0:
        return
    grouping = result.grouping
    design = grouping.design
    is_tested_side = result.plan.alternative != ("less" if table["difference"][0] > 0 else "greater")
    if is_tested_side and _has_dominant_clusters(design):
        warn(
            f"This test has little power. The estimate is {distance / error:.0f} standard errors from zero, but the "
            f"largest few of the {plural(design.n_units, 'cluster')} hold most of the rows, and so decide it. To let "
            "each cluster count equally, compute each cluster's own estimate and test those as ordinary rows."
        )
        return
    # A group with no events has a huge t too, but the formula allows for that, and for the side that is tested.
    has_formula = "formula_pvalue" in table
    is_convincing = table["formula_pvalue"][0] <= USUAL_ALPHA if has_formula else is_tested_side and design.has_clusters
    if not is_convincing:
        return
    n_carrying = round(design.regressor.effective_units) if design.is_slope else int(design.sizes.min())
    if n_carrying > _HANDFUL:
        return
    ways = [f"Only more such {grouping.unit}s can give it power."]
    if table["pvalue_low"][0] <= USUAL_ALPHA and not result.exact:
        ways = ["The p-value is within Monte Carlo error of 0.05, so try more permutations."]
    if design.is_slope and design.has_strata and not design.has_clusters:
        ways.append("If whole strata were treated, pass them as clusters= too.")
    if has_formula:
        ways.append("results_['formula_pvalue'] is an approximate p-value that needs no permutations.")
    warn(
        f"This test has little power. The estimate is {distance / error:.0f} standard errors from zero, but it rests "
        f"on about {n_carrying} of the {plural(design.n_units, grouping.unit)}. {' '.join(ways)}"
    )


def _has_dominant_clusters(design: Design) -> bool:
    """Whether the clusters of some group differ so much in size that they count for only a handful of equal ones."""
    rows = design.rows_per_unit
    n_effective = np.bincount(design.labels, rows) ** 2 / np.bincount(design.labels, rows**2)
    return bool((n_effective < np.minimum(_UNEVEN * np.bincount(design.labels), _HANDFUL)).any())
