"""The permutation test."""

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._combinations.cells import Question, Request
from .._combinations.table import check_combination
from .._defaults.single import default_statistic
from .._engine.arguments import StatisticLike, as_statistic, in_form_given, last_step, names_default
from .._engine.hypothesis import PermutationRun
from .._engine.plan import Plan
from .._estimation.support import Margins, warn_of_sparse_contrast, warn_of_weak_support
from .._intervals.fitted import Inversion
from .._intervals.inversion import ConfidenceInterval, confidence_level
from .._intervals.shifts import not_shiftable
from .._numerics.types import ArrayLike
from .._reporting.record import Intervals, Result
from .._resampling.seeds import Seed
from .._validation.dataset import Data
from .._validation.layout import lay_out
from .._validation.options import check_flag, warn
from ..statistics import BaseStatistic
from ..statistics._base import is_thread_safe, prepared
from ..statistics._estimator import with_own_fit
from ._base import BaseTest, read_input, warn_of_few_arrangements, warn_of_unproven_effect, with_fixed_effects
from ._lower_tail import warn_of_lower_tail
from ._ranges import warn_of_impossible_values
from ._single import fit_pipeline, fit_statistic

# A summary includes an interval if the rows times the permutations are at most this many: a second or so.
_QUICK = 10**7


class PermutationTest(BaseTest):
    """Test whether groups differ, by permuting their labels.

    With any statistic, the test is exact when the groups have the same distribution. With a prepivoted statistic, such
    as the default, it is also asymptotically valid when the groups share only the parameter.

    Parameters
    ----------
    statistic : parameter, statistic, prepivoter, callable, estimator or Pipeline, optional
        A parameter, such as ``Median()``, selects the default test of that parameter, and None selects the default test
        of the mean. ``estimator_`` shows the choice, which a later release may improve. A callable becomes an unsigned
        :class:`FunctionStatistic`, so only its large values reject. An estimator whose ``fit`` sets ``statistic_``, or
        a Pipeline that ends in a statistic, is refitted in every permutation.
    n_permutations : int, "all" or "auto", default=999
        The number of random permutations. The p-value is (1 + count)/(1 + n_permutations), where count is the number of
        them that are at least as extreme as the data. If there are no more distinct arrangements than this, all are
        used, and the p-value is count/total. ``"all"`` always uses every arrangement, up to a limit of 20 million.
        ``"auto"`` is 999 here, and more in a test of many hypotheses.
    alternative : {"two-sided", "greater", "less", "equivalence"}, default="two-sided"
        For a signed statistic, ``"greater"`` means that the first group's parameter minus the second's is above
        ``null_value``, and ``"less"`` that it is below. The two-sided p-value is twice the smaller tail, capped at 1.
        An unsigned statistic accepts only ``"two-sided"``. ``"equivalence"`` seeks evidence that the difference lies
        between two bounds, and its p-value is the larger of the two one-sided p-values.
    order : list, optional
        The groups' labels, in the order in which to compare them. By default they are sorted.
    null_value : float or (low, high), default=0.0
        The first group's parameter minus the second's, or the slope, under the null hypothesis. For one sample it is
        the parameter itself, with one value for all columns or one for each. For equivalence, give the two bounds.
    null_ratio : float or (low, high), optional
        The ratio of the first group's parameter to the second's under the null hypothesis. It must be positive, and is
        given in place of ``null_value``. For equivalence, give two bounds, such as ``(0.8, 1.25)``. Use it to set a
        margin for :class:`GeometricMean` and :class:`Odds`, whose difference is a difference of logarithms.
    one_sample : bool, default=False
        Compare X with ``null_value``, by flipping signs about it. ``fit`` then takes no labels.
    stop_after : int, optional
        Stop once this many permutations are at least as extreme as the data, and report Besag and Clifford's p-value,
        which stays valid. A test that uses every arrangement never stops early.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"raise"`` refuses missing values. ``"omit"`` drops incomplete pairs, and rows with a missing outcome, label or
        covariate.
    n_jobs : int, optional
        The number of joblib workers. The result does not depend on it.
    random_state : None, int, RandomState or Generator
        Seeds the permutations, and any nested estimator whose own ``random_state`` is None.
    progress : bool, default=False
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    pvalue_ : float
        The p-value, which is never zero.
    pvalue_interval_ : tuple of float
        The Monte Carlo error of ``pvalue_``: a 95% interval for the p-value that all the arrangements and infinitely
        many resamples would give.
    results_ : dict of columns
        One row, ready for ``pandas.DataFrame``. It always has ``statistic``, ``pvalue``, the Monte Carlo interval
        ``pvalue_low`` and ``pvalue_high``, and ``base_statistic``, which is the t, T² or χ² inside any prepivoters.

        ``permutation_pvalue`` is the p-value from the permutations alone, and is NaN for a margin on two rates.
        ``pvalue`` equals it, unless a formula's floor raised it or an exact formula for rates replaced it. If the
        statistic has a large-sample formula, as the default for one difference does, ``formula_pvalue`` is the p-value
        from that formula alone. It is approximate, but has no lower limit.

        A comparison of one number has its ``difference`` and ``standard_error``. A ``predictor`` adds ``slope`` and the
        partial ``correlation``. :class:`BrunnerMunzel` adds ``superiority`` for two groups, and :class:`PseudoF` adds
        ``r_squared``. A ``null_ratio`` adds the ``ratio``. So do :class:`GeometricMean` and :class:`Odds`, whose
        ``difference`` and ``standard_error`` are those of the ratio's logarithm. :class:`AnovaTypePrepivot` adds
        ``f_statistic``, with its ``numerator_df`` and ``denominator_df``.
    statistic_ : float
        The observed value of the statistic.
    null_distribution_ : ndarray of shape (permutations,)
        The value of the statistic in each permutation. Prepivoted values may tie here, especially at 0 or 1. The test
        can still tell them apart, because it ranks them on a finer scale.
    n_permutations_ : int
        The number of permutations that were used.
    exact_ : bool
        Whether every possible arrangement was used.
    classes_ : ndarray of shape (k,)
        The labels, in the order compared.
    group_sizes_ : ndarray of shape (k,)
        The number of rows used from each group.
    estimates_ : ndarray of shape (k, d)
        Each group's estimate, adjusted for any covariates.
    n_omitted_ : int
        The number of rows dropped by ``nan_policy``.
    estimator_ : statistic or Pipeline
        The fitted clone of ``statistic``.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (d,)
        The names of the columns, if all are strings.

    Examples
    --------
    >>> from prepivot_sklearn import PermutationTest, WelchT
    >>> groups = ["treated"] * 3 + ["control"] * 3
    >>> test = PermutationTest(WelchT(), alternative="greater", order=["treated", "control"])
    >>> test.fit([7, 8, 9, 1, 2, 3], groups).pvalue_
    0.05
    """

    _data: Data | None
    _private_results = (*BaseTest._private_results, "_data", "_plan", "_statistic")

    def __init__(
        self,
        statistic: StatisticLike = None,
        *,
        n_permutations: int | str = 999,
        alternative: str = "two-sided",
        order: ArrayLike = None,
        null_value: ArrayLike = 0.0,
        null_ratio: ArrayLike = None,
        one_sample: bool = False,
        stop_after: int | None = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool = False,
    ) -> None:
        self.statistic = statistic
        self.n_permutations = n_permutations
        self.alternative = alternative
        self.order = order
        self.null_value = null_value
        self.null_ratio = null_ratio
        self.one_sample = one_sample
        self.stop_after = stop_after
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def _fit(self, X: ArrayLike, given: dict[str, ArrayLike]) -> None:
        plan = Plan.of(self)
        data = lay_out(with_fixed_effects(self, read_input(self, X, given)), self.order)
        self.fit_checked(X, data, plan)
        warn_of_few_arrangements(self._result)
        warn_of_unproven_effect(self._result)
        warn_of_impossible_values(self._result)
        _warn_of_sparse_groups(self._result)

    def fit_checked(self, X: ArrayLike, data: Data, plan: Plan) -> "PermutationTest":
        """Fit to data that are already checked. The package's tests of many hypotheses call this for each one."""
        statistic = self._chosen_statistic(X, data, plan)
        if isinstance(statistic, Pipeline):
            estimator, run, result = fit_pipeline(statistic, X, data, plan)
        else:
            plan = plan.for_columns(data.names)
            estimator, run, result = fit_statistic(statistic, X, data, plan)
        self._keep(result, X, data.names)
        self._record(estimator, run, statistic, data, plan)
        if callable(self.statistic):
            warn_of_lower_tail(self.statistic_, self.pvalue_, self.null_distribution_)
        if (result.method.of_estimates or result.outcome == "ranks") and result.method.weak_null:
            traits = statistic.traits.parameter.traits
            null_values = np.concatenate([np.ravel(side.null_value) for side in plan.sides()])
            warn_of_weak_support(result.table, traits, data, Margins(null_values, plan.of_ratio))
        return self

    def _chosen_statistic(self, X: ArrayLike, data: Data, plan: Plan) -> BaseStatistic | Pipeline:
        given = self.statistic
        statistic = default_statistic(given, data) if names_default(given) else as_statistic(given)
        plan.check_direction(last_step(statistic))
        return with_own_fit(prepared(statistic, data, plan.seed), data, plan.seed, X)

    def _record(
        self, estimator: BaseStatistic | Pipeline, run: PermutationRun, statistic: BaseStatistic, data: Data, plan: Plan
    ) -> None:
        pvalues = run.pvalues
        self.estimator_ = in_form_given(estimator, self.statistic)
        self.statistic_ = last_step(estimator).statistic_
        self.null_distribution_ = run.null_distribution
        self.pvalue_ = float(pvalues.value)
        self.pvalue_interval_ = (float(pvalues.low), float(pvalues.high))
        self.n_permutations_ = int(pvalues.n_drawn)
        self.exact_ = bool(pvalues.enumerated)

        # Only an interval needs the data again.
        self._plan = plan
        self._statistic = statistic
        self._data = data if "difference" in self.results_ and not isinstance(statistic, Pipeline) else None

    def confidence_interval(
        self, level: float = 0.95, *, relative: bool = False, method: str = "permutation"
    ) -> ConfidenceInterval:
        """Compute a confidence interval: the values of ``null_value`` that this test does not reject.

        Every value is tested on the same permutations. The interval is for the first group's parameter minus the
        second's, or for the contrast or slope that was tested. For :class:`GeometricMean` and :class:`Odds` it is
        always for the ratio.

        If the outcome has only two values, two groups get the melded interval that matches Fisher's exact test, and one
        sample gets Clopper and Pearson's interval.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level. A value is rejected if its p-value is at most ``1 - level``. For equivalence, this
            applies to each of the two one-sided p-values. So the default gives the 90% interval that matches a test at
            5%, and 0.90 gives the 80% interval. The ``level`` attribute of the result says which it is.
        relative : bool, default=False
            Give Fieller's interval for the ratio of the first group's parameter to the second's. If the interval is
            unbounded or may be negative, a warning says why.
        method : {"permutation", "formula"}, default="permutation"
            ``"formula"`` gives the interval of Welch's formula alone, corrected for skewness. It is approximate, takes
            no time, and is finite even where the arrangements are too few.

        Returns
        -------
        ConfidenceInterval
            ``(low, high)``. If the alternative is one-sided, one limit is infinite, or is the most extreme value
            possible. So are both limits if the data or the permutations are too few to reject any value.

        Raises
        ------
        ValueError
            If the test does not estimate one difference, or nothing in the data varies.
        """
        check_is_fitted(self)
        check_flag("relative", relative)
        if self._result.is_ratio_scale:
            return (
                self._inversion(Request.RELATIVE if relative else Request.INTERVAL)
                .of_difference(level, method)
                .as_ratios()
            )
        if not relative:
            return self._inversion().of_difference(level, method)
        interval, note = self._inversion(Request.RELATIVE).of_ratio(level, method)
        if note:
            warn(f"In this relative interval, {note}. The interval for the difference has no such trouble.")
        return interval

    def _inversion(self, answer: Request = Request.INTERVAL) -> Inversion:
        check_combination(family=last_step(self._statistic).traits.parameter.traits.family, answer=answer)
        if self._data is not None:
            is_sampled = not (self.exact_ or self._result.own_method)
            arguments = (
                self._statistic,
                self._data,
                self._plan,
                self.pvalue_,
                self.estimates_[:, 0].copy(),
                is_sampled,
            )
            return self._cached("inversion", lambda: Inversion(*arguments))
        if "difference" in self.results_ and not self._result.method.in_pipeline:
            raise ValueError("This test was stored by a release that kept no data for an interval. Fit it again.")
        if len(self.classes_) > 2:
            check_combination(question=Question.GROUPS, answer=answer)
        raise not_shiftable("confidence_interval", f"this test, by {self._result.method.name},")

    @property
    def kept_data(self) -> Data | None:
        """The checked data, which are kept only if an interval needs them. The package's own displays use them."""
        return self._data

    def _intervals(self, level: float, *, relative: bool = False, if_quick: bool = False) -> Intervals | None:
        if self._data is None and not relative:
            return None
        inversion = self._inversion(Request.RELATIVE if relative else Request.INTERVAL)
        covers = confidence_level(level, self._plan.alternative)
        if not inversion.effects.varies[0]:
            none = np.full(1, np.nan)
            return Intervals(none, none, covers, note="none, since nothing varies")

        method = "formula" if if_quick and not self._has_quick_interval() else "permutation"
        ratios = None
        note = ""
        if relative:
            interval, note = inversion.of_ratio(level, method)
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = self.estimates_[0] / self.estimates_[1]
        else:
            interval = inversion.of_difference(level, method)
        low, high = np.array(interval)[:, None]
        return Intervals(low, high, covers, method=inversion.method(method), note=note, ratios=ratios)

    def _has_quick_interval(self) -> bool:
        is_simple = is_thread_safe(self._statistic) and len(self._result.method.prepivoters) < 2
        # A test may have stopped early, but the tests of values near its confidence limits will not.
        n_arrangements = self.n_permutations_ if self.exact_ else int(self._plan.n_permutations)
        return is_simple and self.group_sizes_.sum() * n_arrangements <= _QUICK


def _warn_of_sparse_groups(result: Result) -> None:
    is_of_several_odds = result.method.scale == "logit" and len(result.grouping.classes) > 2
    if is_of_several_odds and result.counts is not None and result.plan.alternative == "two-sided":
        warn_of_sparse_contrast(result.table, result.counts[:, :, 0], result.grouping.classes)
