"""Which groups differ."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._engine.plan import Plan
from .._reporting.record import Result
from .._resampling.seeds import Seed
from .._screening.corrections import CORRECTIONS, adjusted, warn_if_too_few
from .._validation.dataset import Data
from .._validation.fitting import record_columns
from .._validation.labels import check_groups
from .._validation.layout import lay_out
from .._validation.options import check_between, check_choice
from ..statistics._unpooled import group_pairs
from ._base import BaseTest, read_input
from ._family import fit_each, template_of
from ._permutation import PermutationTest
from ._record import stacked


class PairwisePermutationTest(BaseTest):
    """Test each pair of groups, permuting only those two, and adjust for their number.

    A design applies to each two groups. With ``pairs``, an identifier has one row in every group. With
    ``covariates``, all groups are adjusted to the same means.

    Parameters
    ----------
    test : PermutationTest, parameter or statistic, optional
        Cloned for each pair; a parameter or statistic stands for its test. Its ``order`` lists all the groups.
    control : label, optional
        Compare each other group with this one, in place of all pairs.
    correction : {"stepdown", "fdr_bh", "fdr_by"}, default="stepdown"
        Holm's, for the familywise error; or as in :class:`FeaturewisePermutationTest`.
    n_permutations, alternative, order, null_value, stop_after, nan_policy, n_jobs, random_state : optional
        If given, replace those of ``test``.
    progress : bool, default=False
        Show one progress bar over the pairs, as ``progress`` in ``test`` also does.

    Attributes
    ----------
    pairs_ : list of tuple
        The labels ``(first, second)`` of each comparison; a difference is the first minus the second, and
        the control comes second.
    pvalues_, adjusted_pvalues_ : ndarray of shape (pairs,)
        Raw, and adjusted.
    results_ : dict of columns
        ``first``, ``second``, ``statistic``, ``base_statistic``, ``pvalue`` and ``adjusted_pvalue``, and for a
        comparison of one number, ``difference`` and ``standard_error``; ready for ``pandas.DataFrame``.
    tests_ : list of PermutationTest
        The fitted test of each pair.
    classes_, group_sizes_ : ndarray of shape (k,)
        The labels, and the complete rows of each.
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
        test: Any = None,
        *,
        control: Any = None,
        correction: str = "stepdown",
        n_permutations: int | str | None = None,
        alternative: str | None = None,
        order: Any = None,
        null_value: float | None = None,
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
        self.stop_after = stop_after
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def _fit(self, X: Any, given: dict[str, Any]) -> None:
        check_choice("correction", self.correction, list(CORRECTIONS))
        plan = Plan.of(base := template_of(self))
        table = read_input(base, X, given)
        groups = table.labels["groups"]
        check_groups(groups.take(groups.codes >= 0))
        groups = groups if base.order is None else groups.reorder(base.order)
        if self.control is None:
            comparisons = list(group_pairs(len(groups.values)))
        else:
            control = groups.find(self.control, "control")
            comparisons = [(other, control) for other in range(len(groups.values)) if other != control]

        def job(comparison: tuple[int, int]) -> tuple[PermutationTest, Data]:
            test = clone(base).set_params(order=list(groups.values[list(comparison)]))
            return test, lay_out(table, test.order, chosen=np.isin(groups.codes, comparison))

        self.tests_, self.classes_ = fit_each(map(job, comparisons), len(comparisons), "pairs", X, plan), groups.values
        self.group_sizes_ = np.bincount(groups.codes[table.complete], minlength=len(groups.values))
        self.n_omitted_ = int((~table.complete).sum())
        record_columns(self, X, table.outcomes.names)
        record_pairs(self)
        least, exact = min(test.record.least_pvalue for test in self.tests_), self._result.exact
        warn_if_too_few(least, self.adjusted_pvalues_, self.correction, 0.05, "pair", exact)

    def confidence_intervals(
        self, level: float = 0.95, *, simultaneous: bool = True, relative: bool = False
    ) -> dict[str, Any]:
        """An interval for each pair's difference, by :meth:`PermutationTest.confidence_interval`.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.
        simultaneous : bool, default=True
            Whether ``level`` holds for all pairs together, by Bonferroni's rule. Holm's adjustment is a
            little more powerful, so a significant pair's interval may still hold zero.
        relative : bool, default=False
            Give intervals for the first group's parameter over the second's.

        Returns
        -------
        dict of columns
            ``first``, ``second``, ``difference``, ``low`` and ``high``; if ``relative``, ``ratio`` too.
        """
        check_is_fitted(self)
        check_between("level", level, 0, 1)
        each = 1 - (1 - level) / len(self.tests_) if simultaneous else level
        low, high = np.array([test.confidence_interval(each, relative=relative) for test in self.tests_]).T
        columns = {name: self.results_[name] for name in ("first", "second", "difference")}
        if relative:
            with np.errstate(divide="ignore", invalid="ignore"):
                columns["ratio"] = np.array([np.divide(*test.estimates_[:, 0]) for test in self.tests_])
        return {**columns, "low": low, "high": high}


def record_pairs(family: Any) -> None:
    """Set the attributes that follow from ``tests_``."""
    tests: list[PermutationTest] = family.tests_
    family.pairs_ = [
        tuple(test.classes_ if test.classes_.dtype.kind in "mM" else test.classes_.tolist()) for test in tests
    ]
    family.pvalues_ = np.array([test.pvalue_ for test in tests])
    family.adjusted_pvalues_, adjustment = adjusted(family.pvalues_, family.correction), CORRECTIONS[family.correction]
    tables = [test.results_ for test in tests]
    family.results_ = {
        **dict(zip(("first", "second"), map(list, zip(*family.pairs_, strict=True)), strict=True)),
        **stacked(tables, ["difference", "statistic", "pvalue"]),
        "adjusted_pvalue": family.adjusted_pvalues_,
        **stacked(tables, ["standard_error", "base_statistic"]),
    }
    family._result = Result.of_parts("pairwise", family.results_, [test.record for test in tests], adjustment)
