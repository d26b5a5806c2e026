"""Interpreting a test's ``statistic`` argument."""

from collections.abc import Callable
from copy import copy
from typing import TypeAlias, TypeGuard

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from .._numerics.declared import overrides_fit
from .._numerics.types import ArrayLike, Label, Unchecked, Untyped
from .._validation.distances import Metric
from .._validation.fitting import GroupedEstimator
from ..parameters import BaseParameter
from ..statistics import BaseStatistic, EachColumn, EstimatorStatistic, FunctionStatistic

#: The types that a test accepts as its ``statistic``. A parameter asks for its default test, and None for that of the
#: mean.
StatisticLike: TypeAlias = BaseStatistic | BaseParameter | Pipeline | BaseEstimator | Callable[..., ArrayLike] | None


def names_default(statistic: object) -> TypeGuard[BaseParameter | None]:
    """Whether the argument asks for a default test: it is a parameter, or None for the mean."""
    return statistic is None or isinstance(statistic, BaseParameter)


def as_statistic(statistic: StatisticLike) -> BaseStatistic | Pipeline:
    """Convert the argument to a statistic object, or to a Pipeline that ends in one."""
    if isinstance(statistic, Pipeline):
        return _with_last_step(statistic, _as_last_step(last_step(statistic)))
    if isinstance(statistic, EachColumn):
        return as_statistic(statistic.checked().statistic)
    if isinstance(statistic, BaseStatistic):
        return statistic if statistic.has_formula else EstimatorStatistic(statistic)
    if isinstance(statistic, type):
        raise ValueError(f"statistic must be an object, not a class: write {statistic.__name__}().")
    if isinstance(statistic, BaseParameter):
        raise ValueError(
            f"{statistic!r} is a parameter, not a statistic. Compare it with one, as in "
            f"StudentizedDifference({statistic!r}), or check it with check_parameter."
        )
    if callable(statistic):
        return FunctionStatistic(statistic)
    if _may_set_statistic(statistic):
        return EstimatorStatistic(statistic)
    raise ValueError(
        "statistic must be a parameter such as Median(), a statistic such as WelchT(), a prepivoter, a function of "
        "the samples, an estimator whose fit sets statistic_, or a Pipeline that ends in a statistic; "
        f"got {statistic!r}."
    )


def _may_set_statistic(estimator: object) -> bool:
    """Whether an object has a ``fit`` method, and is not one of the package's tests."""
    return hasattr(estimator, "fit") and not isinstance(estimator, type | GroupedEstimator)


def _as_last_step(step: Untyped) -> BaseStatistic:
    if isinstance(step, BaseStatistic) and not overrides_fit(step):
        return step
    if isinstance(step, BaseStatistic) or _may_set_statistic(step):
        return EstimatorStatistic(step)
    raise ValueError(f"A Pipeline must end in a statistic, such as WelchT(); got {step!r}.")


def _with_last_step(estimator: Untyped, step: Untyped) -> Untyped:
    """A shallow copy of a Pipeline, which may be nested, that ends in ``step``. For other estimators, ``step``."""
    if not isinstance(estimator, Pipeline):
        return step
    *first, (name, last) = estimator.steps
    pipeline = copy(estimator)
    pipeline.steps = [*first, (name, _with_last_step(last, step))]
    return pipeline


def in_form_given(fitted: Untyped, given: StatisticLike) -> Untyped:
    """A fitted statistic or Pipeline, without any ``EstimatorStatistic`` that the user did not write."""
    last = last_step(fitted)
    if isinstance(last, EstimatorStatistic) and not isinstance(last_step(given), EstimatorStatistic):
        return _with_last_step(fitted, last.fitted_)
    return fitted


def last_step(estimator: Untyped) -> Untyped:
    """The last step of a Pipeline, which may be nested. Any other estimator is returned as it is."""
    while isinstance(estimator, Pipeline):
        _, estimator = estimator.steps[-1]
    return estimator


def metric_of(statistic: StatisticLike) -> Metric | None:
    """The metric of a statistic of distances, or of a Pipeline that ends in one. Other statistics give None."""
    last = last_step(statistic)
    return last.traits.metric if isinstance(last, BaseStatistic) else None


def describe(estimator: object) -> str:
    """An estimator's repr on one line."""
    return " ".join(repr(estimator).split())


def named_items(items: Unchecked, argument: str) -> list[tuple[Label, Unchecked]]:
    """The (name, item) pairs of a dict, a list or a single item. Items without a key are named after themselves."""
    if hasattr(items, "items"):
        pairs = list(items.items())
    elif items is None or callable(items) or hasattr(items, "get_params"):
        pairs = [(_own_name(items), items)]
    else:
        pairs = [(_own_name(item), item) for item in items]
    if not pairs:
        raise ValueError(f"{argument} is empty.")
    return pairs


def _own_name(item: object) -> str:
    if item is None:
        return "default"
    return getattr(item, "__name__", None) or describe(item)
