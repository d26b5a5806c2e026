"""The base class of statistics, which makes a formula into a scikit-learn transformer."""

from collections.abc import Callable
from copy import deepcopy
from typing import Generic, Literal, TypeVar

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._estimation.estimates import estimate_groups
from .._estimation.groups import Batch, Groups
from .._estimation.log_odds import log_odds_data, needs_log_odds
from .._estimation.pool import Invariance, Pool
from .._numerics import Array
from .._numerics.declared import declared_traits, overrides_fit
from .._numerics.types import ArrayLike, Unchecked
from .._resampling.blas import one_blas_thread
from .._resampling.seeds import Estimator, seeded_clone
from .._validation.containers import as_array
from .._validation.dataset import Data, Grouping
from .._validation.distances import distances_in, read_distance_table, read_samples
from .._validation.fitting import GroupedEstimator, check_columns, record_columns
from .._validation.layout import lay_out, read_data
from .._validation.options import check_choice, plural, show_all, warn
from .._validation.scales import natural_estimates, on_scale
from ..parameters import BaseParameter
from ..parameters._base import check_estimable
from ..parameters._scaled import effect_scale_of
from ._contrasts import align_weights, check_contrast
from ._declarations import with_declarations
from ._formula import FormulaScorer
from ._scorer import Scorer, Scores, Setting, StatisticTraits

# A user's formula is checked on groups that are set this many rounding errors apart. When all groups are shifted
# together, its value may change by at most this share.
_WELL_APART = 1e6
_UNCHANGED = 1e-5

_Value = TypeVar("_Value")


class _FromTraits(Generic[_Value]):
    """A public attribute that a built-in statistic reads from its traits, and that a subclass may simply set."""

    def __init__(self, read: Callable[[StatisticTraits], _Value]) -> None:
        self._read = read

    def __get__(self, statistic: "BaseStatistic | None", owner: type) -> _Value:
        return self._read(StatisticTraits(owner.__name__) if statistic is None else statistic.traits)


class BaseStatistic(TransformerMixin, GroupedEstimator):
    """Base class of statistics. A subclass writes :meth:`compute`, and then works with every prepivoter.

    A subclass may set these class attributes:

    - ``signed`` (False): whether the statistic is positive when the first of two groups is larger.
    - ``tail`` (``"upper"``): ``"upper"`` if large values reject, and ``"lower"`` if small ones do.
    - ``n_groups``, ``n_columns`` (None, for any number): the numbers of groups and of columns that it accepts.
    - ``parameter`` (None, for the mean): the quantity that is estimated in each group.
    - ``name``, ``symbol``: what reports call the statistic and its value, such as ``"Yuen's t"`` and ``"t"``.
    - ``pivotal`` (False): whether its large-sample null distribution is the same whatever the groups' spreads. The
      summary then calls its test asymptotically valid, and :func:`~testing.check_statistic` checks that claim.
    - ``null_hypothesis``: the weak null hypothesis that a pivotal statistic tests, in words. It replaces "the groups
      have the same mean" in the summary.

    The last four describe one formula, so a subclass that replaces ``compute`` does not inherit them. A subclass may
    write ``fit`` instead: see :class:`~statistics.EstimatorStatistic`.

    Attributes
    ----------
    statistic_ : float
        The value of the statistic on the data.
    classes_ : ndarray of shape (k,)
        The sorted labels.
    group_sizes_ : ndarray of shape (k,)
        The number of rows in each group.
    estimates_ : ndarray of shape (k, d)
        Each group's estimate, in the data's units.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (d,)
        The columns' names, if all are strings.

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
    name = _FromTraits(lambda traits: traits.name)
    symbol = _FromTraits(lambda traits: traits.symbol)
    pivotal = _FromTraits(lambda traits: traits.pivotal or traits.weak_null is not None)
    null_hypothesis: str | None = None

    _grouping: Grouping
    _seeded: "BaseStatistic"
    _shift: Array
    _setting: tuple[int, int, str]
    statistic_: float
    estimates_: Array
    n_features_in_: int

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

    @property
    def traits(self) -> StatisticTraits:
        """The properties that the package may assume. A subclass that replaces ``compute`` inherits none of them."""
        traits = declared_traits(self, "compute") or StatisticTraits(f"the statistic {type(self).__name__}")
        parameter = getattr(self, "parameter", None)
        if parameter is not None:
            traits = traits._replace(parameter=parameter)
        return with_declarations(traits, self, "compute")

    @property
    def has_formula(self) -> bool:
        """Whether the statistic can be scored without calling ``fit``."""
        cls = type(self)
        return cls.compute is not BaseStatistic.compute or cls.bind is not BaseStatistic.bind or not overrides_fit(self)

    def bind(self, data: Data, setting: Setting) -> Scorer:
        """Check that the statistic suits the data, and prepare them for scoring."""
        traits = self.traits
        check_estimable(traits.parameter, data)
        self._check_groups(data)
        if setting.columns:
            self._check_width(1, "X has")
            return FormulaScorer(self, data, setting, self._pool(data, setting, "scale" if traits.unit_free else None))

        if traits.parameter.traits.columnwise:
            self._check_width(len(data.names), "X has")
        pool = self._pool(data, setting, traits.invariance)
        if not traits.parameter.traits.columnwise:
            self._check_width(len(pool.unit), f"the {pool.traits.noun} has")
        self._check_estimates(data, len(pool.unit))
        scorer = FormulaScorer(self, data, setting, pool)
        if traits.invariance is None:
            self._warn_unless_contrast(pool(scorer.observed))
        return scorer

    def adapt_to(self, data: Data) -> None:
        """Set whatever depends on the design, such as ``signed``. It is called on a clone or a fitted statistic."""

    def group_attributes(self, data: Data) -> dict[str, Array]:
        """The statistic's extra fitted attributes, by name. Each holds one value for every group."""
        return {}

    def _pool(self, data: Data, setting: Setting, invariance: Invariance) -> Pool:
        traits = self.traits
        one_row = traits.contrast[0] if traits.contrast is not None and len(traits.contrast) == 1 else None
        if traits.parameter.traits.effect_scale == "logit" and (columns := needs_log_odds(traits.contrast, data)).any():
            data = log_odds_data(traits.parameter, data, columns)
        return Pool(
            traits.parameter,
            data,
            invariance,
            setting.order,
            setting.may_tally,
            skewed=setting.skewed,
            contrast=one_row,
            studentized=traits.unit_free,
        )

    def _check_groups(self, data: Data) -> None:
        name = type(self).__name__
        classes = data.grouping.classes
        check_choice(f"{name}.tail", self.tail, ("upper", "lower"))
        if self.n_groups is None:
            check_contrast(name, self.traits.contrast, data)
        elif self.n_groups != data.design.n_groups:
            raise ValueError(
                f"{name} compares {self.n_groups} groups, but the labels name {len(classes)}: "
                f"{show_all(classes)}. Use WaldType or MaxAbsT for any number, or PairwisePermutationTest."
            )

    def _record_details(self, scorer: Scorer) -> None:
        """Set any fitted attributes beyond those that all statistics have."""

    def _check_estimates(self, data: Data, width: int) -> None:
        """Raise an error if the groups are too small for ``width`` estimates each."""

    def _check_width(self, width: int, what: str) -> None:
        if self.n_columns is not None and width != self.n_columns:
            raise ValueError(
                f"{type(self).__name__} takes {plural(self.n_columns, 'column')}, but {what} {width}. "
                "Use WaldType or MaxAbsT for any number, or FeaturewisePermutationTest."
            )

    def transform(self, X: ArrayLike) -> ArrayLike:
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
        # Return a frame of one row. Otherwise set_output would give the result the index of all of X's rows.
        if hasattr(X, "iloc"):
            frame = X if X.ndim == 2 else X.to_frame()
            return frame.iloc[:1, []].reset_index(drop=True).assign(**column)
        if hasattr(X, "with_columns"):
            return type(X)(column)
        return np.array(values, float).reshape(-1, 1)

    def get_feature_names_out(self, input_features: ArrayLike = None) -> Array:
        """The name of the one output column, which is the class's name in lower case.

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
            if hasattr(self, "feature_names_in_") and list(input_features) != list(self.feature_names_in_):
                raise ValueError("input_features is not equal to feature_names_in_.")
        return np.array([type(self).__name__.lower()], dtype=object)

    def _value_on(self, X: ArrayLike, stacked: bool) -> float:
        grouping = self._grouping
        metric = self._seeded.traits.metric
        outcomes = on_scale(read_samples(X, metric, omits=grouping.n_omitted > 0), effect_scale_of(self))
        # A stack of data sets has no column names, so only its number of columns is checked.
        if not stacked or len(outcomes.names) != self.n_features_in_:
            check_columns(self, X, outcomes.values)
        if len(outcomes.values) != grouping.n_input_rows:
            raise ValueError(
                f"X has {plural(len(outcomes.values), 'row')}, but {type(self).__name__} learnt the groups of "
                f"{grouping.n_input_rows:,}. transform takes other outcomes for the same rows; for new rows, "
                "call fit."
            )
        data = Data.from_outcomes(outcomes, grouping).require_complete().shifted(self._shift)
        if metric is not None:
            data.distances = distances_in(outcomes, metric, np.sort(grouping.rows), X)
        return self._seeded.bind(data, Setting(*self._setting)).observed_value()

    def _fit(self, X: ArrayLike, given: dict[str, ArrayLike]) -> None:
        if (metric := self.traits.metric) is None:
            data = read_data(X, scale=effect_scale_of(self), **given)
        else:
            data = lay_out(read_distance_table(X, metric, given))
        setting = Setting()
        scorer = prepared(self, data).bind(data, setting)
        record_fit(self, scorer, observe(scorer), X, data, setting)

    def _warn_unless_contrast(self, groups: Batch) -> None:
        """Warn if a user's formula changes when the same amount is added to every group's estimate."""
        with np.errstate(all="ignore"):
            size = np.abs(groups.estimate[0]).max(axis=0) + _WELL_APART * groups.resolution
            apart = size * np.sqrt(2 + np.arange(len(groups.sizes)))[:, None]
            before, after = (self.compute(groups.moved(apart + shift * size)) for shift in (0, 1))
        if np.isfinite(before).all() and not np.allclose(before, after, rtol=_UNCHANGED, atol=0):
            warn(
                f"{type(self).__name__} changes when all groups are shifted together. Estimates have an arbitrary "
                "origin, so its value means little and prepivoting it is not valid. Use only differences between "
                "groups; for a ratio, take the difference of logarithms, with a parameter of your own."
            )


class ParameterStatistic(BaseStatistic):
    """A built-in statistic that compares any parameter."""

    def __init__(self, parameter: BaseParameter | None = None) -> None:
        self.parameter = parameter


def built_in(name: str, symbol: str, **facts: Unchecked) -> StatisticTraits:
    """The traits of a built-in formula. It is unit-free and well conditioned, unless the ``facts`` say otherwise."""
    usual = StatisticTraits(name, symbol, invariance="scale", unit_free=True, well_conditioned=True, pure=True)
    return usual._replace(**facts)


def prepared(statistic: Estimator, data: Data, seed: int | None = None) -> Estimator:
    """A seeded clone of a statistic, or of a Pipeline that ends in one, that is ready to be bound to these data."""
    ready = seeded_clone(statistic, seed)
    align_weights(ready, data.grouping.classes)
    for part in [ready, *ready.get_params().values()]:
        if isinstance(part, BaseStatistic):
            part.adapt_to(data)
    _warn_of_wrapped_fit(ready)
    return ready


def _warn_of_wrapped_fit(statistic: Estimator) -> None:
    """Warn if a prepivoter wraps a statistic that has its own ``fit``. Only a formula can be recentred."""
    while isinstance(statistic, Pipeline):
        statistic = statistic[-1]
    while (wrapped := statistic.traits.wrapped) is not None:
        if overrides_fit(wrapped):
            warn(
                f"{type(wrapped).__name__} has its own fit, which {type(statistic).__name__} does not call: only its "
                "formula is prepivoted. If fit transforms the data, do that before the test, in a step of a Pipeline, "
                "or in a BaseParameter of your own."
            )
        statistic = wrapped


def base_of(statistic: BaseStatistic) -> BaseStatistic:
    """The statistic inside any prepivoters."""
    while (wrapped := statistic.traits.wrapped) is not None:
        statistic = wrapped
    return statistic


def is_thread_safe(statistic: BaseStatistic) -> bool:
    """Whether the statistic and its parameter run no code of the user's, which might keep state."""
    traits = statistic.traits
    return traits.pure and traits.parameter.traits.pure


def observe(scorer: Scorer) -> Scores:
    """The scores of the observed data, with a warning if many of their resamples are degenerate."""
    scores = scorer.evaluate(scorer.observed)
    layer: Scores | None = scores
    while layer is not None:
        if layer.replicate_rank and layer.replicate_rank.warn_if_degenerate():
            break
        layer = layer.inner
    return scores


def record_fit(
    statistic: BaseStatistic,
    scorer: Scorer,
    scores: Scores | None,
    X: ArrayLike,
    data: Data,
    setting: Setting,
    estimates: Array | None = None,
) -> None:
    """Set the fitted attributes of a statistic, and of a copy of each statistic that it wraps.

    The observed ``scores`` and the groups' ``estimates`` are computed unless they are given.
    """
    if estimates is None:
        estimates = estimate_groups(statistic.traits.parameter, data).values
    if scorer.inner is not None:
        statistic.estimator_ = deepcopy(scorer.inner.statistic)
        record_fit(statistic.estimator_, scorer.inner, scores.inner if scores else None, X, data, setting, estimates)
    record_columns(statistic, X, data.names)
    statistic.statistic_ = float(scores.value()[0]) if scores else scorer.observed_value()
    statistic._record_details(scorer)
    statistic.estimates_ = natural_estimates(estimates, statistic.traits.parameter.traits.effect_scale)
    statistic.classes_ = data.grouping.classes.copy()
    statistic.group_sizes_ = data.grouping.group_sizes.copy()
    statistic.adapt_to(data)
    for name, values in statistic.group_attributes(data).items():
        setattr(statistic, name, values)

    # These are kept for transform.
    statistic._grouping = data.grouping
    statistic._seeded = scorer.statistic
    statistic._shift = np.zeros(1) if data.shift is None else data.shift
    statistic._setting = (setting.n_permutations, setting.n_arrangements, setting.alternative)
