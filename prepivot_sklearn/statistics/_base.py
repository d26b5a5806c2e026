"""What makes a formula a scikit-learn transformer."""

from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._numerics import Array
from .._resampling.blas import one_blas_thread
from .._resampling.seeds import seeded_clone
from .._validation.containers import as_array
from .._validation.data import Data, choose_labels, read_data
from .._validation.fitting import GroupedEstimator
from .._validation.options import check_choice, plural, show_all, warn
from .._validation.outcomes import read_outcomes
from ..parameters import BaseParameter, Groups, Mean
from ..parameters._pool import Invariance, Pool, check_parameter, estimate_groups
from ._scorer import FormulaScorer, Scorer, Scores

Self = TypeVar("Self", bound="BaseStatistic")

_COMMON_DEGENERACY = 0.05


def is_built_in(cls: type) -> bool:
    """Whether a class is this package's own, rather than a user's."""
    return cls.__module__.startswith("prepivot_sklearn.")


class BaseStatistic(TransformerMixin, GroupedEstimator):
    """Base class of statistics. A subclass writes :meth:`compute`, and then works with every prepivoter.

    Four class attributes describe it. ``signed`` (False) says that it is positive when the first of two
    groups is larger. ``tail`` is ``"upper"`` if large values reject, as by default, or ``"lower"``.
    ``n_groups`` and ``n_columns`` (None, for any number) say what data it takes. A fifth, ``parameter``
    (None, for the mean), says what is estimated.

    Attributes
    ----------
    statistic_ : float
        The value on the data.
    classes_ : ndarray of shape (k,)
        The sorted labels.
    group_sizes_ : ndarray of shape (k,)
        The number of rows in each group.
    estimates_ : ndarray of shape (k, d)
        Each group's estimate, in the data's units.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (d,)
        Their names, if all are strings.

    Examples
    --------
    >>> import numpy as np
    >>> from prepivot_sklearn import BaseStatistic
    >>> class Range(BaseStatistic):
    ...     def compute(self, groups):
    ...         return np.ptp(groups.estimate[..., 0], axis=-1)
    >>> Range().fit([1, 3, 4, 6, 8, 10], list("aabbcc")).statistic_
    7.0
    """

    signed: bool = False
    tail: Literal["upper", "lower"] = "upper"
    n_groups: int | None = None
    n_columns: int | None = None

    # Facts about one particular formula, which let the layers around it go faster.
    _invariance: ClassVar[Invariance] = None
    _is_unit_free: ClassVar[bool] = False
    _survives_single_precision: ClassVar[bool] = False
    # ``_gaussian_law(groups)`` gives the Scores under Gaussian estimates, where they have a closed form.
    _gaussian_law: ClassVar[Any] = None
    # ``_skewness(groups)`` gives the coefficient of the Edgeworth expansion, where that is known.
    _skewness: ClassVar[Any] = None
    # Whether the large-sample distribution is the same whatever the groups' spreads and shapes.
    _is_pivotal: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # A user's new formula inherits none of those facts from the one it replaces.
        author = next(base for base in cls.__mro__ if "compute" in vars(base))
        if not is_built_in(author):
            facts = (
                "_invariance",
                "_is_unit_free",
                "_survives_single_precision",
                "_gaussian_law",
                "_is_pivotal",
            )
            for name in (*facts, "_rank", "_skewness"):
                setattr(cls, name, vars(BaseStatistic)[name])

    def compute(self, groups: Groups) -> Array:
        """The statistic for each data set in a batch.

        Parameters
        ----------
        groups : Groups
            Per-group estimates of shape (..., k, d), and their variances.

        Returns
        -------
        ndarray of shape (...)
        """
        raise NotImplementedError(f"{type(self).__name__} must define compute(self, groups).")

    def fit(self: Self, X: Any, y: Any = None, *, groups: Any = None, strata: Any = None, pairs: Any = None) -> Self:
        """Learn the grouping, and compute the statistic.

        Parameters
        ----------
        X : array-like of shape (n, d) or (n,)
            The outcomes.
        y, groups : array-like of shape (n,)
            Each row's label, under either name.
        strata, pairs : array-like of shape (n,), optional
            Each row's stratum, or the identifier of its pair.

        Returns
        -------
        self
        """
        with self._fitting(), one_blas_thread():
            data = read_data(X, choose_labels(y, groups), strata=strata, pairs=pairs)
            scorer = seeded_clone(self)._bind(data)
            self._observe(scorer, X, data)
        return self

    def transform(self, X: Any) -> Any:
        """Evaluate the statistic on other outcomes for the rows seen in ``fit``.

        Parameters
        ----------
        X : array-like of shape (n, d), (n,) or (m, n, d)
            One data set, or a stack of them.

        Returns
        -------
        ndarray of shape (1, 1) or (m, 1)
            One row for each data set. A pandas object, or a polars DataFrame, gives a DataFrame of its kind.
        """
        check_is_fitted(self)
        stacked = isinstance(X, list | tuple | np.ndarray) and as_array(X).ndim == 3
        with one_blas_thread():
            values = [self._value_on(one, stacked) for one in (X if stacked else [X])]
        column = {self.get_feature_names_out()[0]: values}
        # A frame of one row: otherwise set_output would give the result the index of all of X's rows.
        if hasattr(X, "iloc"):
            return (X if X.ndim == 2 else X.to_frame()).iloc[:1, []].reset_index(drop=True).assign(**column)
        if hasattr(X, "with_columns"):
            return type(X)(column)
        return np.array(values, float).reshape(-1, 1)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The name of the one output column: the class's, in lower case.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the columns seen in ``fit``.

        Returns
        -------
        ndarray of shape (1,)
        """
        check_is_fitted(self)
        if input_features is not None:
            if len(input_features) != self.n_features_in_:
                raise ValueError(f"input_features should have length equal to {self.n_features_in_}.")
            if list(input_features) != list(getattr(self, "feature_names_in_", input_features)):
                raise ValueError("input_features is not equal to feature_names_in_.")
        return np.array([type(self).__name__.lower()], dtype=object)

    def _value_on(self, X: Any, stacked: bool) -> float:
        outcomes = read_outcomes(X)
        # A stack can't carry column names, so it is held only to their number.
        if not stacked or len(outcomes.names) != self.n_features_in_:
            self._check_columns(X, outcomes.values)
        if len(outcomes.values) != self._grouping.n_input_rows:
            raise ValueError(
                f"X has {plural(len(outcomes.values), 'row')}, but {type(self).__name__} learnt the groups of "
                f"{self._grouping.n_input_rows:,}. transform takes other outcomes for the same rows; for new rows, "
                "call fit."
            )
        data = Data.of(outcomes, self._grouping).shifted(self._shift)
        scores = self._seeded._bind(data).evaluate(data.grouping.design.labels[None])
        return float(scores.value()[0])

    def _observe(self, scorer: Scorer, X: Any, data: Data) -> None:
        """Score the observed labels, and set the fitted attributes."""
        scores = scorer.evaluate(data.grouping.design.labels[None])
        self._record(scorer, scores, X, data, 0.0)
        warn_if_degenerate(scores)

    def _record(self, scorer: Scorer, scores: Scores, X: Any, data: Data, shift: float) -> None:
        self._record_columns(X, data.names)
        self._record_groups(data.grouping)
        self._seeded, self._shift = scorer.statistic, shift
        self.statistic_ = float(scores.value()[0])
        self.estimates_ = self._estimates(data, shift)

    def _estimates(self, data: Data, shift: float) -> Array:
        estimates = estimate_groups(self._parameter, data)
        estimates[0] += shift
        return estimates

    @property
    def _parameter(self) -> BaseParameter:
        parameter = getattr(self, "parameter", None)
        return Mean() if parameter is None else parameter

    @property
    def _is_of_estimates(self) -> bool:
        """Whether it is a function of per-group estimates, which can be recentred and shifted."""
        return True

    @property
    def _weak_null(self) -> str | None:
        """In words, the null hypothesis for which permuting it is asymptotically valid, if one is known."""
        return f"the groups have the same {self._parameter._noun}" if self._is_pivotal else None

    def _bind(self, data: Data, seed: int | None = None) -> Scorer:
        """Check that the statistic suits the data, and prepare them. ``seed`` orders rows for resampling."""
        self._check_groups(data)
        check_parameter(self._parameter, data)
        if self._parameter._is_columnwise:
            self._check_width(len(data.names), "X has")
        pool = Pool(data, self._parameter, self._invariance, seed)
        if not self._parameter._is_columnwise:
            self._check_width(len(pool.unit), f"the {self._parameter._noun} has")
        self._check_rows(data, len(pool.unit))
        scorer = FormulaScorer(self, data, pool)
        if self._invariance is None:
            self._warn_unless_contrast(pool(data.grouping.design.labels[None]))
        return scorer

    def _warn_unless_contrast(self, groups: Groups) -> None:
        """Try a user's formula on groups set well apart, and on those shifted together."""
        with np.errstate(all="ignore"):
            size = np.abs(groups.estimate[0]).max(axis=0) + 1e6 * groups.resolution
            apart = size * np.sqrt(2 + np.arange(len(groups.sizes)))[:, None]
            before, after = (self.compute(groups._moved(apart + shift * size)) for shift in (0, 1))
        if np.isfinite(before).all() and not np.allclose(before, after, rtol=1e-5, atol=0):
            warn(
                f"{type(self).__name__} changes when all groups are shifted together. Estimates have an arbitrary "
                "origin, so its value means little and prepivoting it is not valid. Use only differences between "
                "groups; for a ratio, take the difference of logarithms, with FunctionParameter."
            )

    def _check_groups(self, data: Data) -> None:
        check_choice(f"{type(self).__name__}.tail", self.tail, ("upper", "lower"))
        classes = data.grouping.classes
        if self.n_groups not in (None, len(classes)):
            raise ValueError(
                f"{type(self).__name__} compares {self.n_groups} groups, but the labels name {len(classes)}: "
                f"{show_all(classes)}. Use WaldType or MaxAbsT for any number, or PairwisePermutationTest."
            )

    def _check_width(self, width: int, what: str) -> None:
        if self.n_columns is not None and width != self.n_columns:
            raise ValueError(
                f"{type(self).__name__} takes {plural(self.n_columns, 'column')}, but {what} {width}. "
                "Use WaldType or MaxAbsT for any number, or FeaturewisePermutationTest."
            )

    def _check_rows(self, data: Data, width: int) -> None:
        """Refuse groups too small for estimates of this width."""

    def _rank(self, value: Array) -> Array:
        """The value on a scale on which large is extreme."""
        return value if self.tail == "upper" else -value


class ParameterStatistic(BaseStatistic):
    """A built-in statistic that compares any parameter, and has no units."""

    _invariance: ClassVar[Invariance] = "scale"
    _is_unit_free = True
    _survives_single_precision = True

    def __init__(self, parameter: BaseParameter | None = None) -> None:
        self.parameter = parameter


def warn_if_degenerate(scores: Scores) -> None:
    """Warn if the statistic was infinite on many resamples of the observed data."""
    if scores.degenerate is not None and (share := scores.degenerate.mean()) > _COMMON_DEGENERACY:
        warn(
            f"{share:.0%} of the resamples of these data are degenerate: they have no variance, or "
            "a singular covariance. The test is still exact under equal distributions, but it may lack power, "
            "and the groups are too small or too discrete for its large-sample validity."
        )
