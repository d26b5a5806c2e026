"""Which columns differ."""

from typing import Any

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._numerics import Array
from .._numerics.ties import count_true
from .._resampling.blas import one_blas_thread
from .._resampling.seeds import Seed, seeded_clone
from .._validation.data import Data, choose_labels, read_data
from .._validation.options import check_between, check_count, plural
from ..parameters._pool import estimate_groups
from ..prepivot import BootstrapPrepivot
from ..statistics import MaxAbsT, WelchT
from . import _words as words
from ._base import BaseTest
from ._choice import as_statistic, describe
from ._engine import Block, Plan, permutation_pvalue, permute
from ._stepdown import by_column


def _count_extreme(block: Block) -> Array:
    return count_true(block.at_least())


class FeaturewisePermutationTest(SelectorMixin, BaseTest):
    """Test each column, with Westfall and Young's step-down control of the familywise error.

    Columns are ordered by their statistic, and each is judged by the maximum over itself and the weaker
    ones. It is a feature selector, which keeps the significant columns, and it forms no columns-by-columns
    matrix.

    Parameters
    ----------
    statistic : statistic or prepivoter, optional
        Applied to each column; a signed one is taken in absolute value for a two-sided test. A prepivoter
        transforms the maximum at each step. ``MaxAbsT()`` gives the classical maxT, which is not valid when
        the groups' correlations differ (the paper's section 5.3). None is ``BootstrapPrepivot(MaxAbsT())``,
        or ``BootstrapPrepivot(WelchT())`` for a one-sided test.
    alpha : float, default=0.05
        Columns whose adjusted p-value is at most this are selected.
    n_permutations, alternative, order, nan_policy, n_jobs, random_state, progress
        As in :class:`PermutationTest`.

    Attributes
    ----------
    pvalues_, adjusted_pvalues_ : ndarray of shape (d,)
        Raw, and adjusted for the familywise error. A constant column has 1.
    statistics_ : ndarray of shape (d,)
        Each column's statistic, before any prepivoting; 0 for a constant column.
    results_ : dict of columns
        ``feature``, ``statistic``, ``pvalue`` and ``adjusted_pvalue``; ready for ``pandas.DataFrame``.
    n_permutations_, exact_, classes_, group_sizes_, estimates_, n_omitted_, n_features_in_, feature_names_in_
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
        n_permutations: int | str = 999,
        alternative: str = "two-sided",
        order: Any = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool = False,
    ) -> None:
        self.statistic = statistic
        self.alpha = alpha
        self.n_permutations = n_permutations
        self.alternative = alternative
        self.order = order
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def fit(
        self, X: Any, y: Any = None, *, groups: Any = None, strata: Any = None, pairs: Any = None
    ) -> "FeaturewisePermutationTest":
        """Run the tests.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The outcomes.
        y, groups : array-like of shape (n,)
            Each row's label, under either name.
        strata, pairs : array-like of shape (n,), optional
            The design, as in :meth:`PermutationTest.fit`.

        Returns
        -------
        self
        """
        with self._fitting(), one_blas_thread():
            self._plan = plan = Plan.of(self)
            check_between("alpha", self.alpha, 0, 1)
            self._statistic = self._choose_statistic()
            plan.check_direction(self._statistic)
            labels = choose_labels(y, groups)
            data = read_data(X, labels, strata=strata, pairs=pairs, order=self.order, nan_policy=self.nan_policy)
            self._record_columns(X, data.names)
            self._record_groups(data.grouping)
            self._run(data, plan)
            self.n_omitted_ = data.grouping.n_omitted
            self.estimates_ = estimate_groups(self._statistic._parameter, data)
            self.results_: dict[str, Any] = {
                "feature": list(data.names),
                "statistic": self.statistics_,
                "pvalue": self.pvalues_,
                "adjusted_pvalue": self.adjusted_pvalues_,
            }
        return self

    def _choose_statistic(self) -> Any:
        if self.statistic is None:
            return BootstrapPrepivot(MaxAbsT() if self.alternative == "two-sided" else WelchT())
        if isinstance(self.statistic, BaseTest):
            raise ValueError("A featurewise test takes a statistic, such as MaxAbsT(), and not another test.")
        if isinstance(self.statistic, Pipeline):
            raise ValueError("A featurewise test takes no Pipeline as its statistic. Put the steps before the test.")
        return as_statistic(self.statistic)

    def _run(self, data: Data, plan: Plan) -> None:
        design = data.grouping.design
        arrangements = plan.arrangements(design)
        scorer = by_column(seeded_clone(self._statistic, plan.seed), plan.alternative)._bind(data)
        counts: Any = np.int64(0)

        def add(block_counts: Array) -> None:
            nonlocal counts
            counts = counts + block_counts.astype(np.int64)

        permute(scorer, arrangements, design, _count_extreme, add, plan)
        columns: Any = scorer
        while columns.inner is not None:
            columns = columns.inner
        steps = columns.steps
        raw, at_step = steps.unfold(permutation_pvalue(counts, arrangements.size, arrangements.exact))
        # A column is rejected only if every stronger one is, and never on less evidence than its own.
        adjusted = np.maximum.accumulate(np.maximum(at_step, raw[steps.order])[::-1])[::-1]

        self.n_permutations_, self.exact_ = arrangements.size, arrangements.exact
        d = len(data.names)
        self.pvalues_, self.adjusted_pvalues_, self.statistics_ = np.ones(d), np.ones(d), np.zeros(d)
        self.pvalues_[steps.kept], self.statistics_[steps.kept] = raw, steps.observed
        self.adjusted_pvalues_[steps.kept[steps.order]] = adjusted

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.adjusted_pvalues_ <= self.alpha

    def summary(self, max_rows: int = 20) -> str:
        """A table of the columns, strongest first, and what their p-values mean.

        Parameters
        ----------
        max_rows : int, default=20
            How many columns to list.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        check_count("max_rows", max_rows)
        shown = np.lexsort((-np.abs(self.statistics_), self.pvalues_, self.adjusted_pvalues_))[:max_rows]
        table = words.table(list(self.results_), [[column[j] for column in self.results_.values()] for j in shown])
        if (hidden := self.n_features_in_ - len(shown)) > 0:
            table += f"\n... and {hidden:,} more in results_"
        statistic, grouping = self._statistic, self._grouping
        text = words.fields(
            ("Statistic", describe(statistic)),
            ("Design", words.design_in_words(grouping)),
            (
                "Alternative",
                "in a column, " + words.alternative_in_words(statistic, grouping, self._plan.alternative, 0),
            ),
            (
                "Adjustment",
                f"step-down maximum, from {words.permutations_in_words(self.n_permutations_, self.exact_)}",
            ),
            (
                "Selected",
                f"{self.get_support().sum():,} of {plural(self.n_features_in_, 'column')}, at {self.alpha:g}",
            ),
            *words.validity_in_words(statistic, grouping, weak_null_known=hasattr(statistic, "_wrapped")),
        )
        return f"Featurewise permutation tests\n\n{table}\n\n{text}"
