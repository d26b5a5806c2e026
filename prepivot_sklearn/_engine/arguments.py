"""What a test's ``statistic`` argument stands for."""

from collections.abc import Callable
from typing import TypeAlias, TypeGuard

from sklearn.pipeline import Pipeline

from .._numerics.types import ArrayLike, Label, Unchecked, Untyped
from ..parameters import BaseParameter
from ..statistics import BaseStatistic, EachColumn, FunctionStatistic

#: What a test takes as its ``statistic``. A parameter stands for its default test, and None for that of the mean.
StatisticLike: TypeAlias = BaseStatistic | BaseParameter | Pipeline | Callable[..., ArrayLike] | None


def names_default(statistic: object) -> TypeGuard[BaseParameter | None]:
    """Whether it asks for the best test of a parameter; None is the mean."""
    return statistic is None or isinstance(statistic, BaseParameter)


def as_statistic(statistic: StatisticLike) -> BaseStatistic | Pipeline:
    """A statistic object, or a Pipeline that ends in one."""
    if isinstance(statistic, Pipeline):
        if not isinstance(last_step(statistic), BaseStatistic):
            raise ValueError(f"A Pipeline must end in a statistic, such as WelchT(); got {last_step(statistic)!r}.")
        return statistic
    if isinstance(statistic, EachColumn):
        return as_statistic(statistic.checked().statistic)
    if isinstance(statistic, BaseStatistic):
        return statistic
    if isinstance(statistic, type):
        raise ValueError(f"statistic must be an object, not a class: write {statistic.__name__}().")
    if isinstance(statistic, BaseParameter):
        raise ValueError(
            f"{statistic!r} is a parameter, not a statistic. Compare it with one, as in "
            f"StudentizedDifference({statistic!r}), or check it with check_parameter."
        )
    if callable(statistic):
        return FunctionStatistic(statistic)
    raise ValueError(
        "statistic must be a parameter such as Median(), a statistic such as WelchT(), a prepivoter, a function of "
        f"the samples, or a Pipeline that ends in a statistic; got {statistic!r}."
    )


def last_step(estimator: Untyped) -> Untyped:
    """The end of a Pipeline, however nested, or else the estimator itself."""
    while isinstance(estimator, Pipeline):
        _, estimator = estimator.steps[-1]
    return estimator


def describe(estimator: object) -> str:
    """An estimator's repr on one line."""
    return " ".join(repr(estimator).split())


def named(items: Unchecked, argument: str) -> list[tuple[Label, Unchecked]]:
    """(name, item) for each item of a dict, or of a list, whose items name themselves."""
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
