"""A statistic given as an estimator whose ``fit`` sets ``statistic_``, and which is refitted in every permutation."""

import inspect
from collections.abc import Iterable
from typing import Literal

import numpy as np
from sklearn.base import clone

from .._numerics import Array
from .._numerics.declared import overrides_fit
from .._numerics.types import ArrayLike, Untyped
from .._resampling.arrangements import Arrangements
from .._resampling.seeds import Seed, as_seed, stream
from .._validation.dataset import Data
from .._validation.options import check_choice, check_flag, quietly, warn
from ._base import BaseStatistic, prepared
from ._declarations import with_declarations
from ._function import SampleScorer
from ._scorer import Scorer, Setting, StatisticTraits

# A subclass's fit is compared with its formula on this many arrangements. They agree within this relative error.
_TRIAL_ARRANGEMENTS = 5
_AGREEMENT = 1e-7
# In a screen, they are compared in this many columns, evenly spaced.
_TRIAL_COLUMNS = 50


class EstimatorStatistic(BaseStatistic):
    """Use any estimator whose ``fit(X, groups)`` sets ``statistic_`` as a test statistic.

    A test applies this wrapper automatically.

    A clone is fitted in every permutation, so the test is exact under equal distributions. It can't be prepivoted,
    and takes no covariates or predictor.

    Parameters
    ----------
    statistic : estimator
        Its ``fit`` is given the outcomes, of shape (n, d), and each row's label. If it also takes ``strata``,
        ``pairs`` or ``clusters``, it is given those of the design, as numbers. In a one-sample test, ``null_value`` is
        first subtracted from the outcomes, and the labels are None. Its attributes ``signed``, ``tail``, ``name`` and
        ``symbol`` are read if it has them, as in :class:`BaseStatistic`.
    random_state : int, RandomState or Generator, optional
        Seeds the order of the rows. They are shuffled once, so that their order says nothing about their labels. The
        rows of a pair stay together.

    Attributes
    ----------
    fitted_ : estimator
        A clone of ``statistic``, fitted to the observed labels.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.base import BaseEstimator
    >>> from prepivot_sklearn import PermutationTest
    >>> class Gap(BaseEstimator):
    ...     def fit(self, X, groups):
    ...         self.statistic_ = X[groups == "a"].min() - X[groups == "b"].max()
    ...         return self
    >>> PermutationTest(Gap()).fit([7, 8, 9, 1, 2, 3], list("aaabbb")).pvalue_
    0.05
    """

    #: The class of data frame that the estimator is given, or None for an array.
    _frame: type | None = None

    def __init__(self, statistic: Untyped, *, random_state: Seed = None) -> None:
        self.statistic = statistic
        self.random_state = random_state

    @property
    def signed(self) -> bool:  # type: ignore[override]
        """Whether the estimator says that it is signed."""
        return getattr(self.statistic, "signed", False)

    @property
    def tail(self) -> Literal["upper", "lower"]:  # type: ignore[override]
        """The tail in which the estimator says that it rejects."""
        return getattr(self.statistic, "tail", "upper")

    @property
    def n_groups(self) -> int | None:  # type: ignore[override]
        """The number of groups that the estimator takes, if it is a ``BaseStatistic``."""
        return self.statistic.n_groups if isinstance(self.statistic, BaseStatistic) else None

    @property
    def _traits(self) -> StatisticTraits:
        traits = StatisticTraits(f"the statistic {type(self.statistic).__name__}", of_estimates=False)
        declared = with_declarations(traits, self.statistic, "fit")
        # Only a BaseStatistic may claim to be pivotal: elsewhere, the word may mean something else.
        return declared if isinstance(self.statistic, BaseStatistic) else declared._replace(weak_null=None)

    def bind(self, data: Data, setting: Setting) -> Scorer:
        name = type(self.statistic).__name__
        if isinstance(self.statistic, type) or not hasattr(self.statistic, "fit"):
            raise ValueError(f"EstimatorStatistic wraps an object with a fit method; got {self.statistic!r}.")
        check_flag(f"{name}.signed", self.signed)
        check_choice(f"{name}.tail", self.tail, ("upper", "lower"))
        if self.n_groups is not None and not data.design.is_slope:
            self.statistic._check_groups(data)
        return _RefitScorer(self, data)

    def _record_details(self, scorer: Scorer) -> None:
        assert isinstance(scorer, _RefitScorer)
        self.fitted_ = scorer.refit(scorer.observed_rows)


class _RefitScorer(SampleScorer):
    """Fits a clone of the estimator to the labels of each arrangement."""

    def __init__(self, statistic: EstimatorStatistic, data: Data) -> None:
        owner = statistic.statistic
        super().__init__(statistic, owner, type(owner).__name__, data, is_batched=False)
        self._estimator = statistic.statistic
        self._frame = statistic._frame
        self._names = data.names
        self._classes = data.grouping.classes
        self._order = _shuffled_rows(data, as_seed(statistic.random_state))
        self._design_arguments = {
            name: codes[self._order] for name, codes in _design_of(data).items() if _takes(self._estimator, name)
        }
        self.observed_rows = data.design.to_rows(data.design.labels)

    def refit(self, labels: Array) -> Untyped:
        """A clone of the estimator, fitted to the rows with these (rows,) group numbers."""
        labels = labels[self._order]
        # Indexing copies, so the estimator may write to what it is given.
        X = self.X[self._order]
        groups = self._classes[labels] if len(self._classes) > 1 else None
        design = {name: codes.copy() for name, codes in self._design_arguments.items()}
        if groups is None:
            # Each value of one sample stands beside its negative, and the labels choose between the two.
            X = X[labels == 0]
            design = {name: codes[labels == 0] for name, codes in design.items()}
        estimator = clone(self._estimator, safe=False)
        estimator.fit(self._as_given(X), groups, **design)
        return estimator

    def _as_given(self, X: Array) -> ArrayLike:
        return X if self._frame is None else self._frame(dict(zip(self._names, X.T, strict=True)))

    def _of_rows(self, labels: Array) -> Array:
        with quietly():
            return np.array([_statistic_of(self.refit(one)) for one in labels])


def _statistic_of(fitted: Untyped) -> float:
    name = type(fitted).__name__
    if not hasattr(fitted, "statistic_"):
        raise ValueError(
            f"{name}.fit sets no statistic_, so {name} can't serve as a statistic. Set self.statistic_ to one number "
            "in fit(X, groups). A Pipeline must end in a statistic, such as WelchT()."
        )
    value = np.asarray(fitted.statistic_)
    if value.dtype.kind not in "biuf" or value.size != 1:
        found = f"an array of shape {value.shape}" if value.ndim else repr(fitted.statistic_)
        raise ValueError(f"{name}.fit must set statistic_ to one number; got {found}.")
    return float(value.item())


def _shuffled_rows(data: Data, seed: int) -> Array:
    """A random order of the rows, in which the rows of each pair or stratum lie together."""
    rng = stream(seed, "positions")
    strata = _design_of(data).get("pairs", data.design.to_rows(data.design.stratum))
    return np.lexsort([rng.permutation(len(strata)), rng.permutation(strata.max() + 1)[strata]])


def _design_of(data: Data) -> dict[str, Array]:
    """The design as arguments of ``fit``. Each gives every row the number of its pair, stratum or cluster."""
    design = data.design
    units = design.unit_of_rows
    found = {}
    if design.is_paired:
        found["pairs"] = np.arange(len(units)) // 2
    if design.has_strata:
        found["strata"] = design.to_rows(design.stratum)
    if design.has_clusters:
        found["clusters"] = units // 2 if design.flips_signs else units
    return found


def _takes(estimator: Untyped, argument: str) -> bool:
    """Whether the estimator's ``fit`` names this argument. A ``BaseStatistic`` may also take it in ``**kwargs``."""
    parameters = inspect.signature(estimator.fit).parameters
    has_keywords = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    return argument in parameters or (has_keywords and isinstance(estimator, BaseStatistic))


def with_own_fit(statistic: Untyped, data: Data, seed: int, X: ArrayLike = None) -> Untyped:
    """A prepared statistic, wrapped to be refitted if a subclass's ``fit`` changes its value.

    An estimator that is refitted gets a data frame if ``X`` is one.
    """
    if isinstance(statistic, BaseStatistic) and overrides_fit(statistic):
        refitted = EstimatorStatistic(statistic, random_state=seed)
        refitted._frame = _frame_of(X)
        return refitted if _needs_refits(refitted, [data]) else statistic
    if isinstance(statistic, EstimatorStatistic):
        statistic._frame = _frame_of(X)
    return statistic


def with_own_fit_by_column(statistic: BaseStatistic, data: Data, seed: int) -> BaseStatistic:
    """A screen's statistic, wrapped to be refitted if a subclass's ``fit`` changes its value in any trial column."""
    if not overrides_fit(statistic):
        return statistic
    refitted = EstimatorStatistic(prepared(statistic, data, seed), random_state=seed)
    n_columns = len(data.names)
    tried = np.linspace(0, n_columns - 1, min(n_columns, _TRIAL_COLUMNS)).astype(int)
    return refitted if _needs_refits(refitted, (data.columns(column) for column in tried[:, None])) else statistic


def _needs_refits(refitted: EstimatorStatistic, trials: Iterable[Data]) -> bool:
    """Whether a subclass's ``fit`` changes its value on any of the trial data. If it does not, the user is warned.

    A ``fit`` that agrees with the formula is left out, so that the test keeps its intervals and its speed. They are
    compared on random arrangements, so that the choice does not depend on the observed one.
    """
    reasons = []
    for data in trials:
        reason = _reason_not_to_refit(refitted, data)
        if reason is None:
            return True
        reasons.append(reason)
    warn(f"{type(refitted.statistic).__name__} has its own fit, which this test does not call: {reasons[0]}")
    return False


def _frame_of(X: ArrayLike) -> type | None:
    is_pandas_or_polars = hasattr(X, "columns") and (hasattr(X, "iloc") or hasattr(X, "with_columns"))
    return type(X) if is_pandas_or_polars else None


def _reason_not_to_refit(refitted: EstimatorStatistic, data: Data) -> str | None:
    arrangements = Arrangements(data.design.moves, _TRIAL_ARRANGEMENTS, seed=0)
    sample = arrangements[range(arrangements.size)]
    with quietly():
        try:
            by_fit = refitted.bind(data, Setting()).evaluate(sample).value()
        except (TypeError, ValueError) as error:
            return f"only its formula is permuted, since it can't be refitted here. {error}"
        try:
            by_formula = refitted.statistic.bind(data, Setting()).evaluate(sample).value()
        except ValueError:
            # The fit may be what makes the data suit the formula, as by combining columns.
            return None
    if not np.allclose(by_fit, by_formula, rtol=_AGREEMENT, atol=_AGREEMENT * np.abs(np.median(by_formula))):
        return None
    return (
        f"it agreed with the formula in {len(sample)} trial permutations, so the formula is permuted. To call fit in "
        "every permutation, wrap it in prepivot_sklearn.statistics.EstimatorStatistic."
    )
