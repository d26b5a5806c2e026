"""The permutation test."""

from copy import deepcopy
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._resampling.blas import one_blas_thread
from .._resampling.seeds import Seed, seeded_clone
from .._validation.data import Data, choose_labels, read_data
from .._validation.options import check_between, warn
from ._base import BaseTest
from ._choice import as_statistic, default_statistic, last_step
from ._counting import Counts
from ._engine import Plan
from ._interval import ConfidenceInterval, invert_test, is_shiftable, not_shiftable
from ._pipeline import PipelineScorer
from ._summary import summarize


class PermutationTest(BaseTest):
    """Test whether groups differ, by permuting their labels.

    With any statistic the test is exact when the groups have the same distribution. With a prepivoted one,
    as by default, it is also asymptotically valid when only the parameter is the same.

    Parameters
    ----------
    statistic : statistic, prepivoter, callable or Pipeline, optional
        A callable is an unsigned :class:`FunctionStatistic`, so only its large values reject. A Pipeline
        ends in a statistic, and is refitted in every permutation. None is :class:`BootstrapPrepivot` around
        :class:`WelchT` for two groups and one column, else around :class:`WaldType`, or around
        :class:`MaxAbsT` if some group has no more than twice as many rows as there are columns.
    n_permutations : int or "all", default=999
        Random draws; p = (1 + count)/(1 + draws). If there are no more distinct arrangements than this, all
        are used, and p = count/total. ``"all"`` forces that, up to 20 million.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        For a signed statistic, ``"greater"`` and ``"less"`` speak of the first group, and ``"two-sided"``
        is twice the smaller tail, capped at 1. An unsigned one takes only ``"two-sided"``.
    order : list, optional
        The labels in the order to compare them. None sorts them.
    null_value : float, default=0.0
        Tests that the first group's location minus the second's is this value.
    stop_after : int, optional
        Stop drawing once this many permutations are as extreme as the data, with Besag and Clifford's valid
        p-value. Enumeration never stops early.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` drops rows that miss an outcome or a label, and the pairs that they belong to.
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
        Its Monte Carlo error: a 95% interval for what all arrangements would give, with the same resamples.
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
        Each group's estimate.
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
        null_value: float = 0.0,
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
        self.stop_after = stop_after
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def fit(
        self, X: Any, y: Any = None, *, groups: Any = None, strata: Any = None, pairs: Any = None
    ) -> "PermutationTest":
        """Run the test.

        Parameters
        ----------
        X : array-like of shape (n, d) or (n,)
            The outcomes.
        y, groups : array-like of shape (n,)
            Each row's label, under either name.
        strata : array-like of shape (n,), optional
            Labels move only within strata, and each group's estimate is the mean of its per-stratum ones,
            weighted by stratum size.
        pairs : array-like of shape (n,), optional
            The identifier of each row's pair. Labels move only within pairs, and the within-pair
            differences are compared with zero.

        Returns
        -------
        self
        """
        with self._fitting(), one_blas_thread():
            plan = Plan.of(self)
            check_between("null_value", self.null_value)
            options = {"strata": strata, "pairs": pairs, "order": self.order, "nan_policy": self.nan_policy}
            if isinstance(self.statistic, Pipeline):
                self._fit_pipeline(X, plan, groups=choose_labels(y, groups), **options)
            else:
                self._fit_data(X, read_data(X, choose_labels(y, groups), **options), plan)
        return self

    def _prepare(self, statistic: Any, plan: Plan) -> Any:
        statistic = as_statistic(statistic)
        plan.check_direction(last_step(statistic))
        if self.null_value and not is_shiftable(statistic):
            raise not_shiftable("null_value", statistic)
        return seeded_clone(statistic, plan.seed)

    def _fit_data(self, X: Any, data: Data, plan: Plan) -> None:
        statistic = self._prepare(default_statistic(data) if self.statistic is None else self.statistic, plan)
        arrangements, shift = plan.arrangements(data.grouping.design), float(self.null_value)
        shiftable = is_shiftable(statistic) and len(data.grouping.classes) == 2 and len(data.names) == 1
        shifted = data.shifted(shift)
        scorer = statistic._bind(shifted)
        if shift and not shiftable:
            raise not_shiftable("null_value", statistic)
        counts = Counts(scorer, arrangements, data.grouping.design, plan, statistic.signed)
        self.estimator_ = deepcopy(statistic)
        self.estimator_._record(scorer, counts.observed, X, shifted, shift)
        self._record_columns(X, data.names)
        self._record(counts, data, plan)
        self.exact_ = arrangements.exact
        if callable(self.statistic) and self.statistic_ < 0 < self.null_distribution_.max() and self.pvalue_ > 0.975:
            warn(
                "The observed value lies far in the lower tail, but a plain function is taken as unsigned, so only "
                "large values reject. If both tails should, pass FunctionStatistic(func, signed=True)."
            )
        # Only an interval needs the data again.
        self._data = data if shiftable else None

    def _fit_pipeline(self, X: Any, plan: Plan, **options: Any) -> None:
        scorer = PipelineScorer(self._prepare(self.statistic, plan), X, plan.seed, **options)
        design = scorer.grouping.design
        arrangements = plan.arrangements(design)
        self.estimator_, data = scorer.observe()
        self._record_columns(X, scorer.names)
        self._record(Counts(scorer, arrangements, design, plan, last_step(self.statistic).signed), data, plan)
        self.exact_ = arrangements.exact
        self._data = None

    def _record(self, counts: Counts, data: Data, plan: Plan) -> None:
        self._record_groups(data.grouping)
        self._plan, self._names = plan, data.names
        self.n_omitted_ = data.grouping.n_omitted
        self.statistic_ = last_step(self.estimator_).statistic_
        self.estimates_ = last_step(self.estimator_).estimates_
        self.null_distribution_ = counts.null_distribution
        self.n_permutations_ = len(self.null_distribution_)
        self.pvalue_, self.pvalue_interval_ = counts.pvalue, counts.interval

    def confidence_interval(self, level: float = 0.95) -> ConfidenceInterval:
        """The values of ``null_value`` that this test does not reject, on the same permutations.

        It is for the first group's location minus the second's, and costs about ninety fits.

        Parameters
        ----------
        level : float, default=0.95
            A value is rejected if its p-value is at most ``1 - level``.

        Returns
        -------
        ConfidenceInterval
            ``(low, high)``. One end is infinite if the alternative is one-sided, and both are if the data
            or the permutations are too few to reject anything.
        """
        check_is_fitted(self)
        if self._data is None:
            raise not_shiftable("confidence_interval", self._described)
        return invert_test(self.estimator_._seeded, self._data, self._plan, level)

    @property
    def _described(self) -> Any:
        """The statistic as the user wrote it, without the seeds that the test filled in."""
        if self.statistic is None:
            return clone(self.estimator_).set_params(random_state=None)
        return as_statistic(self.statistic)

    def summary(self) -> str:
        """What was compared, what was found, and for which null hypothesis that is valid.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        return summarize(self)
