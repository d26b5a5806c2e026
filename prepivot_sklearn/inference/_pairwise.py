"""Which groups differ."""

from itertools import combinations
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._numerics import Array
from .._resampling.progress import progress_bar
from .._resampling.seeds import Seed
from .._validation.containers import take_rows
from .._validation.data import choose_labels, complete_rows
from .._validation.fitting import GroupedEstimator
from .._validation.labels import Labels, check_groups
from .._validation.options import check_between, check_running, plural, show, warn
from .._validation.outcomes import read_outcomes
from . import _summary
from . import _words as words
from ._choice import describe, last_step
from ._compare import template
from ._engine import permutation_pvalue
from ._interval import estimate_difference
from ._permutation import PermutationTest
from ._pipeline import find_missing

_USUAL_LEVEL = 0.05


def holm(pvalues: Array) -> Array:
    """Holm's step-down adjustment."""
    order = np.argsort(pvalues)
    adjusted = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


class PairwisePermutationTest(GroupedEstimator):
    """Test each pair of groups, permuting only those two, with Holm's adjustment.

    Parameters
    ----------
    test : PermutationTest, optional
        Cloned for each pair. Its ``order``, if any, lists all the groups.
    control : label, optional
        Compare each other group with this one, in place of all pairs.
    n_jobs : int, optional
        If given, replaces that of ``test``.
    random_state : None, int, RandomState or Generator
        If given, replaces that of ``test``.
    progress : bool, default=False
        Show one progress bar over the pairs, as ``progress`` in ``test`` also does.

    Attributes
    ----------
    pairs_ : list of tuple
        The labels ``(first, second)`` of each comparison; a difference is the first minus the second, and
        the control comes second.
    pvalues_, adjusted_pvalues_ : ndarray of shape (pairs,)
        Raw, and adjusted for the familywise error.
    results_ : dict of columns
        ``first``, ``second``, ``statistic``, ``pvalue`` and ``adjusted_pvalue``, and ``difference`` if the
        statistic is one of locations; ready for ``pandas.DataFrame``.
    tests_ : list of PermutationTest
        The fitted test of each pair.
    classes_, group_sizes_ : ndarray of shape (k,)
        The labels, and the complete rows of each.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (d,)
        Their names, if all are strings.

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
        test: PermutationTest | None = None,
        *,
        control: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool = False,
    ) -> None:
        self.test = test
        self.control = control
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def fit(
        self, X: Any, y: Any = None, *, groups: Any = None, strata: Any = None, pairs: Any = None
    ) -> "PairwisePermutationTest":
        """Run the tests.

        Parameters
        ----------
        X : array-like of shape (n, d) or (n,)
            The outcomes.
        y, groups : array-like of shape (n,)
            Each row's label, under either name.
        strata, pairs : array-like of shape (n,), optional
            The design, as in :meth:`PermutationTest.fit`, applied to each two groups. With ``pairs``, an
            identifier has one row in every group.

        Returns
        -------
        self
        """
        with self._fitting():
            check_running(self.n_jobs, self.progress)
            base = template(self.test, n_jobs=self.n_jobs, random_state=self.random_state, progress=self.progress)
            if isinstance(base.statistic, Pipeline):
                names, missing = find_missing(X)
                missing &= base.nan_policy == "omit"
            else:
                values, names, _ = read_outcomes(X)
                missing = np.isnan(values)
            given = {"groups": choose_labels(y, groups), "strata": strata, "pairs": pairs}
            labels, complete = complete_rows(X, names, missing, base.nan_policy, **given)
            coded = labels["groups"]
            check_groups(coded.take(coded.codes >= 0))
            labels["groups"] = coded = coded if base.order is None else coded.reorder(base.order)
            self._record_columns(X, names)
            self.classes_ = coded.values
            self.group_sizes_ = np.bincount(coded.codes[complete], minlength=len(coded.values))
            self._record(self._run(base, X, labels))
        return self

    def _run(self, base: PermutationTest, X: Any, labels: dict[str, Labels]) -> list[PermutationTest]:
        coded, tests = labels["groups"], []
        comparisons = list(combinations(range(len(coded.values)), 2))
        if self.control is not None:
            control = coded.find(self.control, "control")
            comparisons = [(other, control) for other in range(len(coded.values)) if other != control]
        with progress_bar(base.progress, len(comparisons), "pairs") as advance:
            for comparison in comparisons:
                # A row with no label may belong to this pair, and so takes its partner out with it.
                rows = np.flatnonzero(np.isin(coded.codes, [*comparison, -1]))
                if "pairs" in labels:
                    rows = _without_strangers(rows, labels)
                design = {name: given.decode(rows) for name, given in labels.items()}
                test = clone(base).set_params(order=list(coded.values[list(comparison)]), progress=False)
                tests.append(test.fit(take_rows(X, rows), **design))
                advance(1)
        return tests

    def _record(self, tests: list[PermutationTest]) -> None:
        self.tests_ = tests
        plain = self.classes_.dtype.kind not in "mM"
        self.pairs_ = [tuple(test.classes_.tolist() if plain else test.classes_) for test in tests]
        self.pvalues_ = np.array([test.pvalue_ for test in tests])
        self.adjusted_pvalues_ = holm(self.pvalues_)
        self.results_: dict[str, Any] = self._pair_columns()
        self.results_["statistic"] = np.array([test.statistic_ for test in tests])
        self.results_.update(pvalue=self.pvalues_, adjusted_pvalue=self.adjusted_pvalues_)

        smallest = len(tests) * min(map(_smallest_pvalue, tests))
        if smallest > _USUAL_LEVEL:
            remedy = "The groups are too small." if all(t.exact_ for t in tests) else "Raise n_permutations."
            warn(
                f"The permutations are too few for any of {plural(len(tests), 'pair')} to be significant at "
                f"{_USUAL_LEVEL}: the smallest possible adjusted p-value is {min(smallest, 1):.3g}. {remedy}"
            )

    def _pair_columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {
            "first": [a for a, _ in self.pairs_],
            "second": [b for _, b in self.pairs_],
        }
        differences = [estimate_difference(t.estimator_, t._data) for t in self.tests_ if t._data is not None]
        return {**columns, "difference": np.array(differences)} if differences else columns

    def confidence_intervals(self, level: float = 0.95, *, simultaneous: bool = True) -> dict[str, Any]:
        """An interval for each pair's difference, by :meth:`PermutationTest.confidence_interval`.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.
        simultaneous : bool, default=True
            Whether ``level`` holds for all pairs together, by Bonferroni's rule. Holm's adjustment is a
            little more powerful, so a significant pair's interval may still hold zero.

        Returns
        -------
        dict of columns
            ``first``, ``second``, ``difference``, ``low`` and ``high``.
        """
        check_is_fitted(self)
        check_between("level", level, 0, 1)
        each = 1 - (1 - level) / len(self.tests_) if simultaneous else level
        low, high = np.array([test.confidence_interval(each) for test in self.tests_]).T
        return {**self._pair_columns(), "low": low, "high": high}

    def summary(self) -> str:
        """A table of the pairs, and what their p-values mean.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        first = self.tests_[0]
        shown = [name for name in ("difference", "statistic", "pvalue", "adjusted_pvalue") if name in self.results_]
        rows = [[f"{a} - {b}", *(self.results_[c][i] for c in shown)] for i, (a, b) in enumerate(self.pairs_)]
        example = f"{show(self.pairs_[0][0])} and {show(self.pairs_[0][1])}"
        text = words.fields(
            ("Statistic", " or ".join(dict.fromkeys(describe(test._described) for test in self.tests_))),
            ("Design", f"for {example}, {words.design_in_words(first._grouping)}"),
            ("Alternative", f"{_summary.alternative(first)}; likewise for the other pairs"),
            ("Adjustment", f"Holm's, for the familywise error over {plural(len(rows), 'pair')}"),
            *_summary.validity(first),
        )
        return f"Pairwise permutation tests\n\n{words.table(['pair', *shown], rows)}\n\n{text}"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = getattr(self.test, "nan_policy", None) == "omit"
        return tags


def _without_strangers(rows: Array, labels: dict[str, Labels]) -> Array:
    """Drop the unlabelled rows whose identifier already has both of its members."""
    identifiers, labelled = labels["pairs"].codes[rows], labels["groups"].codes[rows] >= 0
    members = np.bincount(identifiers[labelled] + 1, minlength=len(labels["pairs"].values) + 1)
    return rows[labelled | (members[identifiers + 1] < 2)]


def _smallest_pvalue(test: PermutationTest) -> float:
    n = test.n_permutations_ if test.exact_ else int(test.n_permutations)
    both_tails = last_step(test.estimator_).signed and test.alternative == "two-sided"
    return permutation_pvalue(int(test.exact_), n, test.exact_) * (2 if both_tails else 1)
