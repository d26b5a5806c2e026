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
from .._estimation.support import warn_of_weak_support
from .._intervals.fitted import Inversion
from .._intervals.inversion import ConfidenceInterval, confidence_level
from .._intervals.shifts import not_shiftable
from .._numerics.types import ArrayLike
from .._reporting.record import Intervals
from .._resampling.seeds import Seed
from .._validation.dataset import Data
from .._validation.layout import lay_out
from .._validation.options import check_flag, warn
from ..statistics import BaseStatistic
from ..statistics._base import is_thread_safe, prepared
from ..statistics._estimator import with_own_fit
from ._base import BaseTest, read_input, warn_of_few_arrangements, warn_of_unproven_effect, with_fixed_effects
from ._lower_tail import warn_of_lower_tail
from ._single import fit_pipeline, fit_statistic

# A summary includes an interval if the rows times the permutations are at most this many: a second or so.
_QUICK = 10**7


class PermutationTest(BaseTest):
    """Test whether groups differ, by permuting their labels.

    With any statistic the test is exact when the groups have the same distribution. With a prepivoted one,
    as by default, it is also asymptotically valid when only the parameter is the same.

    Parameters
    ----------
    statistic : parameter, statistic, prepivoter, callable, estimator or Pipeline, optional
        A parameter, such as ``Median()``, stands for the best test that we know of it, and None for that of the
        mean. ``estimator_`` shows the choice, which a later release may improve. A callable is an unsigned
        :class:`FunctionStatistic`, so only its large values reject. An estimator whose ``fit`` sets ``statistic_``,
        or a Pipeline that ends in a statistic, is refitted in every permutation.
    n_permutations : int, "all" or "auto", default=999
        Random draws; p = (1 + count)/(1 + draws). If there are no more distinct arrangements than this, all
        are used, and p = count/total. ``"all"`` forces that, up to 20 million. ``"auto"`` is 999 here, and
        more in a test of many hypotheses.
    alternative : {"two-sided", "greater", "less", "equivalence"}, default="two-sided"
        For a signed statistic, ``"greater"`` and ``"less"`` speak of the first group, and ``"two-sided"``
        is twice the smaller tail, capped at 1. An unsigned one takes only ``"two-sided"``.
        ``"equivalence"`` seeks evidence that the difference lies between two bounds: its p-value is the larger of
        those of the two one-sided tests.
    order : list, optional
        The labels in the order to compare them. None sorts them.
    null_value : float or (low, high), default=0.0
        Tests that the first group's parameter minus the second's, or the slope, is this value; for one sample, that
        its parameter is, with one value for all columns or one for each. Equivalence takes the two bounds.
    null_ratio : float or (low, high), optional
        In place of ``null_value``, tests that the first group's parameter over the second's is this positive number.
        Equivalence takes two bounds, such as ``(0.8, 1.25)``. For :class:`GeometricMean` and :class:`Odds`, it is the
        way to set a margin, since their difference is that of logarithms.
    one_sample : bool, default=False
        Compare X with ``null_value``, by flipping signs about it. ``fit`` then takes no labels.
    stop_after : int, optional
        Stop drawing once this many permutations are as extreme as the data, with Besag and Clifford's valid
        p-value. Enumeration never stops early.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` drops rows that miss an outcome, a label or a covariate, and incomplete pairs.
    n_jobs : int, optional
        joblib workers. The result does not depend on it.
    random_state : None, int, RandomState or Generator
        Seeds the permutations, and nested estimators whose own is None.
    progress : bool, default=False
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    pvalue_ : float
        In (0, 1].
    pvalue_interval_ : tuple of float
        Its Monte Carlo error: a 95% interval for what all arrangements and endless resamples would give.
    results_ : dict of columns
        One row, ready for ``pandas.DataFrame``: ``statistic``; ``base_statistic``, the t, T² or χ² inside any
        prepivoters; for a comparison of one number, its ``difference`` and ``standard_error``; ``pvalue``; and its
        Monte Carlo interval, ``pvalue_low`` and ``pvalue_high``. Where the statistic has a formula, as the default
        of one number does, ``formula_pvalue`` is what that gives alone: approximate, but with no lower limit.
        ``permutation_pvalue`` is the count of permutations alone. ``pvalue`` is that count, unless a formula's floor
        raised it or an exact formula for rates replaced it; the count is NaN for a margin on two rates. A
        ``predictor`` adds ``slope``, and the partial ``correlation``.
        A :class:`PseudoF` adds ``r_squared``. A ``null_ratio`` adds the ``ratio``. So do
        :class:`GeometricMean` and :class:`Odds`, whose ``difference`` and ``standard_error`` are of its logarithm.
    statistic_ : float
        The statistic on the data.
    null_distribution_ : ndarray of shape (permutations,)
        The statistic on each permutation. Prepivoted values may tie here, at 0 or 1 above all, and still be
        told apart by the test, which ranks them on a finer scale.
    n_permutations_ : int
        How many were used.
    exact_ : bool
        Whether those were all that there are.
    classes_ : ndarray of shape (k,)
        The labels, in the order compared.
    group_sizes_ : ndarray of shape (k,)
        The rows used from each group.
    estimates_ : ndarray of shape (k, d)
        Each group's estimate, adjusted for any covariates.
    n_omitted_ : int
        The rows dropped by ``nan_policy``.
    estimator_ : statistic or Pipeline
        The fitted clone of ``statistic``.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (d,)
        Their names, if all are strings.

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

    def fit_checked(self, X: ArrayLike, data: Data, plan: Plan) -> "PermutationTest":
        """The rest of ``fit``, for the package's own tests of many hypotheses, which check ``X`` once for all."""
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
            warn_of_weak_support(result.table, traits, data, plan.has_margin)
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
        """The values of ``null_value`` that this test does not reject, on the same permutations.

        It is for the first group's parameter minus the second's, or for the contrast or slope that was tested. For
        two values in two groups it is the melded interval that goes with Fisher's exact test, and in one sample,
        Clopper and Pearson's. For :class:`GeometricMean` and :class:`Odds` it is always for the ratio.

        Parameters
        ----------
        level : float, default=0.95
            A value is rejected if its p-value is at most ``1 - level``. For equivalence that is each of the two
            one-sided p-values, so the default gives the 90% interval that goes with a test at 5%, and 0.90 gives
            the 80% one. The result's own ``level`` says which it is.
        relative : bool, default=False
            Give Fieller's interval for the first group's parameter over the second's. If that is unbounded or may be
            negative, a warning says why.
        method : {"permutation", "formula"}, default="permutation"
            ``"formula"`` gives the interval of Welch's formula alone, corrected for skewness. It is approximate, takes
            no time, and is finite even where the arrangements are too few.

        Returns
        -------
        ConfidenceInterval
            ``(low, high)``. One end is as far as it can be if the alternative is one-sided, and both are if the data
            or the permutations are too few to reject anything.

        Raises
        ------
        ValueError
            If the test is not of one difference, or nothing in the data varies.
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
        """The checked data, if an interval needs them; for the package's own displays."""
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
        # A test may have stopped early, but those near the ends of its interval will not.
        n_arrangements = self.n_permutations_ if self.exact_ else int(self._plan.n_permutations)
        return is_simple and self.group_sizes_.sum() * n_arrangements <= _QUICK
