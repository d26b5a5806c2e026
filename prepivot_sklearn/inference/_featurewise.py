"""A test of each column, adjusted for the number of columns."""

from dataclasses import replace

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._combinations.cells import Family, Question, Request
from .._combinations.table import check_combination
from .._constants import AUTO_STOP_AFTER_IN_SCREEN, MANY_PERMUTATIONS_IN_SCREEN
from .._engine.arguments import StatisticLike, as_statistic
from .._engine.plan import Plan
from .._engine.pvalues import Source
from .._estimation.columns import warn_of_constants
from .._estimation.support import warn_of_weak_discoveries
from .._intervals.effects import ConfidenceLimits
from .._intervals.inversion import confidence_level
from .._numerics import Array
from .._numerics.types import ArrayLike, ResultTable
from .._resampling.blas import one_blas_thread
from .._resampling.progress import progress_bar
from .._resampling.seeds import Seed
from .._screening.band import Overlap, agreeing_band, bonferroni_band, n_varying, sidak_band
from .._screening.corrections import CORRECTIONS, FALSE_DISCOVERY_RATES, strictest_level, warn_if_too_few
from .._screening.describe import Chunk
from .._screening.gaps import parts_of, patterns_of
from .._screening.procedure import Procedure
from .._screening.screen import ScreenResults, run_screen
from .._validation.dataset import Data
from .._validation.layout import lay_out
from .._validation.options import check_between, check_choice
from .._validation.scales import as_ratios
from ._base import BaseTest, read_input, with_fixed_effects
from ._featurewise_record import result_of_screen
from ._lower_tail import warn_of_lower_tails
from ._ranges import feasible_band, warn_of_impossible_values

# A fitted selector may be shipped in a model. Its pickle leaves out data of more stored values than this: 16 MiB.
_MOST_PICKLED = 2**21


class FeaturewisePermutationTest(SelectorMixin, BaseTest):
    """Test each column separately, and adjust the p-values for the number of columns.

    The test is also a feature selector that keeps the significant columns. It never forms a columns-by-columns matrix.
    It accepts sparse input, and makes only a few columns dense at a time.

    Parameters
    ----------
    statistic : parameter, statistic or prepivoter, optional
        The statistic that is applied to each column. A parameter selects the default test that the column would get on
        its own, and None selects the default test of the mean.

        The defaults and :class:`WelchPrepivot` double the smaller tail for a two-sided test, and bootstrap the maximum
        at each step of the step-down adjustment. Any other signed statistic is taken in absolute value, and any other
        prepivoter transforms the maximum itself. ``MaxAbsT()`` gives the classical maxT, which is not valid when the
        groups' correlations differ (the paper's section 5.3).
    alpha : float, default=0.05
        Columns whose adjusted p-value is at most this are selected.
    correction : {"stepdown", "fdr_bh", "fdr_by"}, default="stepdown"
        ``"stepdown"`` is Westfall and Young's step-down maximum, which controls the familywise error rate. ``"fdr_bh"``
        is Benjamini and Hochberg's adjustment, which controls the false discovery rate if the columns are independent
        or positively dependent. ``"fdr_by"`` is Benjamini and Yekutieli's, which controls it under any dependence.
    stop_after : int, optional
        Stop counting for a column once this many permutations are at least as extreme as its data, or once more
        permutations could not change its p-value. With a false discovery rate correction, a column that has stopped
        takes no more time. With such a correction and more than 10,000 permutations, None means 10.
    nan_policy : {"raise", "omit", "available"}, default="raise"
        ``"raise"`` and ``"omit"`` are as in :class:`PermutationTest`. ``"available"`` tests each column on the rows
        where it is not missing. Columns with different rows cannot share permutations, so the step-down adjustment is
        then Holm's.
    n_permutations : int, "all" or "auto", default=999
        As in :class:`PermutationTest`. ``"auto"`` takes the first of 999, 9,999, 99,999… whose smallest possible
        p-value is at most a fifth of the strictest level that the correction compares a p-value with. If that number is
        above 999, ``stop_after=None`` means 10.
    alternative, order, null_value, one_sample, n_jobs, random_state, progress
        As in :class:`PermutationTest`. ``null_value``, or each bound of equivalence, may have one value for each
        column; a dict or Series is matched by the columns' names. Equivalence takes the larger of each column's two
        one-sided p-values, and its step-down adjustment is Holm's.
    null_ratio : float, (low, high), or one for each column, optional
        In place of ``null_value``, the ratio to test. The parameter must be :class:`GeometricMean` or :class:`Odds`.

    Attributes
    ----------
    pvalues_, adjusted_pvalues_ : ndarray of shape (d,)
        Each column's p-value, before and after the adjustment. Both are 1 for a constant column.
    statistics_ : ndarray of shape (d,)
        Each column's statistic, before any prepivoting; 0 for a constant column.
    results_ : dict of columns
        A row for each column of X, ready for ``pandas.DataFrame``. Every table has ``feature``, ``statistic``,
        ``base_statistic``, ``pvalue``, ``adjusted_pvalue`` and ``permutation_pvalue``, which is the p-value from the
        permutations alone, before any floor. The default adds ``formula_pvalue``, which is approximate and not
        adjusted.

        The effect is shown by ``difference`` and ``standard_error``, or among more than two groups by the labels of the
        ``highest`` and the ``lowest``. A ``predictor`` adds ``slope`` and the partial ``correlation``.
        :class:`GeometricMean` and :class:`Odds` add the ``ratio``, and their ``difference`` is its logarithm.
        :class:`BrunnerMunzel` adds ``superiority``, the probability that the first group's value is the larger. Its
        ``difference`` is that probability minus the same probability for the second group.

        Early stopping adds ``n_permutations``, and ``nan_policy="available"`` adds ``n_rows``.
    n_permutations_ : int
        The largest number of permutations that any column used.
    estimator_ : statistic
        The clone of ``statistic``, or the default, that was applied to each column. Passing it as
        ``statistic`` repeats the screen.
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

    # The confidence band is computed from these two. A pickle from an earlier release has neither.
    _chunks: list[Chunk] | None = None
    _overlap: Overlap | None = None
    _private_results = (*BaseTest._private_results, "_chunks", "_overlap")

    def __init__(
        self,
        statistic: StatisticLike = None,
        *,
        alpha: float = 0.05,
        correction: str = "stepdown",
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
        self.alpha = alpha
        self.correction = correction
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
        plan = self._checked_plan()
        table = with_fixed_effects(self, read_input(self, X, given, by_column=True))
        data = lay_out(table, self.order)
        plan = plan.for_columns(data.names)
        patterns = patterns_of(table)
        procedure = Procedure.choose(self.statistic, data, plan, self.correction == "stepdown", len(patterns) == 1)
        if self.n_permutations == "auto":
            level = strictest_level(self.alpha, len(data.names), None if procedure.counts_maxima else self.correction)
            plan = plan.with_enough_permutations(level, AUTO_STOP_AFTER_IN_SCREEN)

        parts = parts_of(table, data, patterns, self.order, procedure.test.statistic.traits)
        total = plan.setting(data.design).n_arrangements * len(patterns) * len(plan.sides())
        with progress_bar(plan.progress, total, "permutations") as advance:
            found = run_screen(procedure, data, parts, plan, advance)

        self._record(X, data, plan, procedure, found)
        self._warn_of_pitfalls(data, procedure, found)

    def _checked_plan(self) -> Plan:
        plan = Plan.of(self)
        if plan.of_ratio:
            check_combination(family=Family.MEAN, question=Question.SCREEN, answer=Request.RELATIVE)
        check_between("alpha", self.alpha, 0, 1)
        check_choice("correction", self.correction, list(CORRECTIONS))
        if isinstance(self.statistic, BaseTest):
            raise ValueError("A featurewise test takes a statistic, such as MaxAbsT(), and not another test.")
        if isinstance(self.statistic, Pipeline):
            raise ValueError("A featurewise test takes no Pipeline as its statistic. Put the steps before the test.")
        many = plan.n_permutations != "all" and int(plan.n_permutations) > MANY_PERMUTATIONS_IN_SCREEN
        if many and self.correction != "stepdown" and plan.stop_after is None:
            return replace(plan, stop_after=AUTO_STOP_AFTER_IN_SCREEN)
        return plan

    def _record(self, X: ArrayLike, data: Data, plan: Plan, procedure: Procedure, found: ScreenResults) -> None:
        result = result_of_screen(procedure, found, data, plan, self.correction, self.alpha)
        if self.nan_policy == "available":
            result.table["n_rows"] = found.description.n_rows
        self._keep(result, X, data.names)
        self.estimator_ = procedure.test.estimator
        self.statistics_: Array = result.table["statistic"]
        self.pvalues_: Array = result.table["pvalue"]
        self.adjusted_pvalues_: Array = result.table["adjusted_pvalue"]
        self.n_permutations_ = result.n_permutations
        self.exact_ = result.exact
        self._chunks = found.chunks
        self._overlap = found.overlap

    def _warn_of_pitfalls(self, data: Data, procedure: Procedure, found: ScreenResults) -> None:
        evidence = found.evidence
        warn_of_constants(data.names, evidence.constant, data.design)
        if callable(self.statistic):
            pvalues = np.where(evidence.constant, np.nan, self.pvalues_)
            warn_of_lower_tails(procedure.test.statistic, data, self._result.plan, pvalues)
        result = self._result
        warn_of_impossible_values(result)
        traits = procedure.test.statistic.traits.parameter.traits
        if (result.method.of_estimates or traits.family is Family.RANKS) and result.method.weak_null:
            warn_of_weak_discoveries(result.table, traits, data, result.plan.has_margin)
        is_by_formula = evidence.own.source == Source.EXACT_FORMULA
        is_limited = ~evidence.constant if procedure.counts_maxima else ~(evidence.constant | is_by_formula)
        if is_limited.any():
            correction = None if procedure.counts_maxima else self.correction
            least = self._result.least_pvalue
            is_by_design = self.exact_ or self._result.least_by_design >= least
            warn_if_too_few(least, self.adjusted_pvalues_, correction, self.alpha, "column", is_by_design)

    def confidence_intervals(self, level: float = 0.95, *, method: str = "permutation") -> ResultTable:
        """Compute a confidence band: simultaneous intervals for all the columns' differences or slopes.

        Each interval comes from Welch's formula, corrected for skewness. A column with only two values gets the exact
        interval that a single test would give.

        After a step-down test, the band contains the null value of every column that is not significant at ``1 -
        level``. It excludes the null value of every column that the first step selects. Later steps can select a few
        more columns than any band could show.

        Parameters
        ----------
        level : float, default=0.95
            The probability that all the intervals contain their true values. For equivalence, it applies to the lower
            limits and to the upper limits separately.
        method : {"permutation", "formula"}, default="permutation"
            ``"permutation"`` estimates the effective number of independent columns, which narrows the band if the
            columns are correlated. It takes up to twice as long as ``fit``. ``"formula"`` uses Bonferroni's correction,
            and is immediate.

        Returns
        -------
        dict of columns
            ``feature``, ``difference``, ``low`` and ``high``, ready for ``pandas.DataFrame``. One end is infinite if
            the alternative is one-sided. Both are NaN for a column that was not tested, or in which nothing varies.
            For :class:`GeometricMean` and :class:`Odds`, ``ratio`` takes the place of ``difference``.
            For equivalence, ``confidence_level`` gives the two-sided level: 0.90 if ``level`` is 0.95.

        Raises
        ------
        ValueError
            If the test does not estimate one difference in each column. Also if ``method="permutation"`` and the test
            was unpickled without its data, which a pickle leaves out if they have more than 2,097,152 values.

        Examples
        --------
        >>> from prepivot_sklearn import FeaturewisePermutationTest
        >>> from prepivot_sklearn.datasets import load_penguins
        >>> X, species = load_penguins(return_X_y=True)
        >>> two = species != "Gentoo"
        >>> band = FeaturewisePermutationTest(random_state=0).fit(X[two], species[two]).confidence_intervals()
        >>> band["high"] < 0
        array([ True, False,  True, False])
        """
        check_is_fitted(self)
        check_between("level", level, 0, 1)
        check_choice("method", method, ("permutation", "formula"))
        chunks = self._chunks_for_band()
        result = self._result
        band = self._cached((float(level), method), lambda: feasible_band(result, self._band(chunks, level, method)))
        effect = "ratio" if result.is_ratio_scale else "difference"
        low, high = as_ratios(np.array(band)) if result.is_ratio_scale else np.array(band)
        table = {"feature": list(result.names), effect: np.array(result.table[effect]), "low": low, "high": high}
        if result.is_equivalence:
            table["confidence_level"] = np.full(len(low), confidence_level(level, "equivalence"))
        return table

    def _chunks_for_band(self) -> list[Chunk]:
        if self._chunks is None:
            raise ValueError(
                "This screen was fitted by an earlier release, which kept too little for a band. Refit it."
            )
        if not self._chunks:
            family = self.estimator_.traits.parameter.traits.family
            check_combination(family=family, question=Question.SCREEN, answer=Request.INTERVAL)
            raise ValueError(
                f"confidence_intervals needs one difference in each column, and this test, by "
                f"{self._result.method.name}, has none. Use the default on two groups, or LinearContrast on more."
            )
        return self._chunks

    def _band(self, chunks: list[Chunk], level: float, method: str) -> ConfidenceLimits:
        result = self._result
        plan = result.plan
        if method == "formula":
            return bonferroni_band(chunks, len(result.names), level, plan.alternative)
        n_effective = float(n_varying(chunks))
        if (overlap := self._overlap) is not None:
            if overlap.is_lost:
                raise ValueError(
                    f"A band needs the data, and a pickle leaves them out past {_MOST_PICKLED:,} values. "
                    "Refit the screen, or pass method='formula'."
                )
            with one_blas_thread():
                n_effective -= self._cached(
                    "redundant", lambda: overlap.n_redundant(as_statistic(self.estimator_), plan)
                )
        band = sidak_band(chunks, len(result.names), level, plan.alternative, n_effective)
        if plan.alternative == "equivalence" or result.adjustment in FALSE_DISCOVERY_RATES:
            return band
        alpha = round(1 - level, 14)
        return agreeing_band(
            band, result.table["difference"], plan.null_values(result.names), self.adjusted_pvalues_, alpha
        )

    def __getstate__(self) -> dict[str, object]:
        overlap = self._overlap
        if overlap is None or overlap.data is None or overlap.data.X.size <= _MOST_PICKLED:
            return super().__getstate__()
        light = object.__new__(type(self))
        light.__dict__ = vars(self) | {"_overlap": replace(overlap, data=None)}
        return light.__getstate__()

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.adjusted_pvalues_ <= self.alpha

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
