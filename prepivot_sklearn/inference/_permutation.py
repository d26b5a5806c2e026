"""The permutation test."""

from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._combinations.defaults import default_statistic
from .._engine.arguments import as_statistic, last_step, names_default
from .._engine.pipeline import PipelineScorer
from .._engine.plan import Plan
from .._engine.run import Counted, run_test
from .._intervals.inversion import ConfidenceInterval, invert_test
from .._intervals.margins import margins_of
from .._intervals.shifts import can_shift, differences, not_shiftable, shifts
from .._reporting.record import Intervals
from .._resampling.design import Design
from .._resampling.seeds import Seed
from .._validation.dataset import Data
from .._validation.layout import lay_out
from .._validation.options import plural, quietly, warn
from ..parameters._base import check_estimable
from ..statistics._base import base_of, is_thread_safe, observe, prepared, record_fit
from ._base import BaseTest, read_input
from ._record import result_of

# A summary includes an interval if the units times the permutations are at most this many.
_QUICK = 10**7


class PermutationTest(BaseTest):
    """Test whether groups differ, by permuting their labels.

    With any statistic the test is exact when the groups have the same distribution. With a prepivoted one,
    as by default, it is also asymptotically valid when only the parameter is the same.

    Parameters
    ----------
    statistic : parameter, statistic, prepivoter, callable or Pipeline, optional
        A parameter, such as ``Median()``, stands for the best test that we know of it, and None for that of the
        mean. ``estimator_`` shows the choice, which a later release may improve. A callable is an unsigned
        :class:`FunctionStatistic`, so only its large values reject. A Pipeline ends in a statistic, and is refitted
        in every permutation.
    n_permutations : int or "all", default=999
        Random draws; p = (1 + count)/(1 + draws). If there are no more distinct arrangements than this, all
        are used, and p = count/total. ``"all"`` forces that, up to 20 million.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        For a signed statistic, ``"greater"`` and ``"less"`` speak of the first group, and ``"two-sided"``
        is twice the smaller tail, capped at 1. An unsigned one takes only ``"two-sided"``.
    order : list, optional
        The labels in the order to compare them. None sorts them.
    null_value : float, default=0.0
        Tests that the first group's location minus the second's is this value; for one sample, that its parameter
        is, with one value for all columns or one for each.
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
        Monte Carlo interval, ``pvalue_low`` and ``pvalue_high``.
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

    def __init__(
        self,
        statistic: Any = None,
        *,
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
        plan = Plan.of(self)
        self.fit_checked(X, lay_out(read_input(self, X, given), self.order), plan)

    def fit_checked(self, X: Any, data: Data, plan: Plan) -> "PermutationTest":
        """The rest of ``fit``, for the package's own tests of many hypotheses, which check ``X`` once for all."""
        given = self.statistic
        statistic = default_statistic(given, data) if names_default(given) else as_statistic(given)
        plan.check_direction(last_step(statistic))
        statistic, names = prepared(statistic, data, plan.seed), data.names
        if isinstance(statistic, Pipeline):
            if np.any(plan.null_value):
                raise not_shiftable("null_value", "a Pipeline")
            scorer = PipelineScorer(statistic, X, data, plan.setting(data.design), plan.seed)
            counted = run_test(scorer, data.design, plan, last_step(statistic).signed, thread_safe=False)
            self.estimator_, data, note = scorer.fitted, scorer.seen, ""
        else:
            counted, note = self._run(statistic, X, data, plan)
        self.statistic_, self.null_distribution_ = last_step(self.estimator_).statistic_, counted.null_distribution
        self.pvalue_, self.pvalue_interval_ = counted.pvalue, counted.interval
        self.n_permutations_, self.exact_ = len(counted.null_distribution), counted.exact
        self._keep(result_of(self, data, plan, note), X, names)
        # Only an interval needs the data again.
        self._plan, self._statistic = plan, statistic
        self._data = data if "difference" in self.results_ and can_shift(statistic, data) and statistic.signed else None
        self._warn_of_pitfalls(data.design)
        return self

    def _warn_of_pitfalls(self, design: Design) -> None:
        if design.unit is not None and self.exact_ and (least := self._result.least_pvalue) > 0.05:
            clusters = plural(design.n_units, "cluster")
            warn(
                f"{clusters} are too few for p to reach 0.05, however many rows they hold: it is at least {least:.2g}."
            )
        if callable(self.statistic) and self.statistic_ < 0 < self.null_distribution_.max() and self.pvalue_ > 0.975:
            warn(
                "The observed value lies far in the lower tail, but a plain function is taken as unsigned, so only "
                "large values reject. If both tails should, pass FunctionStatistic(func, signed=True)."
            )

    def _run(self, statistic: Any, X: Any, data: Data, plan: Plan) -> tuple[Counted, str]:
        """Set ``estimator_``. Also returns the name of the method, if a margin needed one of its own."""
        margins, setting, note = None, plan.setting(data.design, may_tally=True), ""
        if np.any(plan.null_value):
            with quietly():
                check_estimable(statistic.traits.parameter, data)
            found = differences(statistic, data) if can_shift(statistic, data) else None
            if found is not None and len(found[0]) == 1 and (statistic.signed or self.one_sample):
                margins = margins_of(statistic, data, plan)
            elif not self.one_sample:
                raise not_shiftable("null_value", base_of(statistic).traits.name)
            null_values = plan.null_values(len(data.names) if found is None else len(found[0]))
            data = data.shifted(shifts(statistic, data, null_values))
        scorer = statistic.bind(data, setting)
        if margins:
            with quietly():
                counted = margins.counted(float(np.ravel(plan.null_value)[0]))
            counted, note = counted._replace(observed=observe(scorer)), margins.method
        else:
            counted = run_test(scorer, data.design, plan, statistic.signed, is_thread_safe(statistic))
        self.estimator_ = deepcopy(statistic)
        record_fit(self.estimator_, scorer, counted.observed, X, data, setting)
        return counted, note

    def confidence_interval(self, level: float = 0.95, *, relative: bool = False) -> ConfidenceInterval:
        """The values of ``null_value`` that this test does not reject, on the same permutations.

        It is for the first group's location minus the second's, and costs a few fits. For 0/1 outcomes in two
        groups it is the melded interval that goes with Fisher's exact test, and in one, Clopper and Pearson's.

        Parameters
        ----------
        level : float, default=0.95
            A value is rejected if its p-value is at most ``1 - level``.
        relative : bool, default=False
            Give an interval for the first group's parameter over the second's, by scaling the first group.

        Returns
        -------
        ConfidenceInterval
            ``(low, high)``. One end is as far as it can be if the alternative is one-sided, and both are if the data
            or the permutations are too few to reject anything.

        Raises
        ------
        ValueError
            If the test is not of one signed difference, or a group has too little spread to be shifted.
        """
        check_is_fitted(self)
        if self._data is None:
            raise not_shiftable("confidence_interval", f"this test, by {self._result.method.name},")
        return invert_test(margins_of(self._statistic, self._data, self._plan), self.pvalue_, level, relative)

    @property
    def kept_data(self) -> Data | None:
        """The checked data, if an interval needs them; for the package's own displays."""
        return self._data

    def _intervals(self, level: float, *, relative: bool = False, if_quick: bool = False) -> Intervals | None:
        if self._data is None:
            return None
        margins = margins_of(self._statistic, self._data, self._plan)
        none = np.full(1, np.nan)
        if margins.grain.thin:
            return Intervals(none, none, level, note=f"none. {margins.grain.thin}: too little spread for one")
        is_simple = is_thread_safe(self._statistic) and len(self._result.method.prepivoters) < 2
        if if_quick and not (is_simple and len(self._data.X) * self.n_permutations_ <= _QUICK):
            return Intervals(none, none, level, note="call confidence_interval(), which costs a few fits")
        low, high = np.array(invert_test(margins, self.pvalue_, level, relative))[:, None]
        ratios = self.estimates_[0] / self.estimates_[1] if relative else None
        return Intervals(low, high, level, method=margins.method, ratios=ratios)
