"""What a test's ``statistic`` argument stands for."""

from typing import Any

from sklearn.pipeline import Pipeline

from .._validation.data import Data
from ..parameters import BaseParameter
from ..prepivot import BootstrapPrepivot
from ..statistics import BaseStatistic, FunctionStatistic, MaxAbsT, WaldType, WelchT


def default_statistic(data: Data) -> BaseStatistic:
    """A bootstrap-prepivoted statistic, chosen from the shape of the data alone."""
    design, d = data.grouping.design, len(data.names)
    if d == 1:
        return BootstrapPrepivot(WelchT() if len(design.sizes) == 2 else WaldType())
    # A resample holds about 63% of a group's rows, and needs more of them than there are columns.
    enough_rows = design.degrees_of_freedom[: len(design.cells)].min() >= 2 * d
    return BootstrapPrepivot(WaldType() if enough_rows else MaxAbsT())


def as_statistic(statistic: Any) -> Any:
    """A statistic object, or a Pipeline that ends in one."""
    if isinstance(statistic, Pipeline):
        if not isinstance(last_step(statistic), BaseStatistic):
            raise ValueError(f"A Pipeline must end in a statistic, such as WelchT(); got {last_step(statistic)!r}.")
        return statistic
    if isinstance(statistic, BaseStatistic):
        return statistic
    if isinstance(statistic, type):
        raise ValueError(f"statistic must be an object, not a class: write {statistic.__name__}().")
    if isinstance(statistic, BaseParameter):
        raise ValueError(
            f"{statistic!r} is a parameter, not a statistic. Compare it with one, as in "
            f"BootstrapPrepivot(StudentizedDifference({statistic!r})), or WaldType for more groups."
        )
    if callable(statistic):
        return FunctionStatistic(statistic)
    raise ValueError(
        "statistic must be a statistic such as WelchT(), a prepivoter, a function of the samples, or a Pipeline "
        f"that ends in a statistic; got {statistic!r}."
    )


def last_step(estimator: Any) -> Any:
    """The end of a Pipeline, however nested, or else the estimator itself."""
    while isinstance(estimator, Pipeline):
        estimator = estimator.steps[-1][1]
    return estimator


def describe(estimator: Any) -> str:
    """An estimator's repr on one line."""
    return " ".join(repr(estimator).split())


def named(items: Any, argument: str) -> list[tuple[Any, Any]]:
    """(name, item) for each item of a dict, or of a list, whose items name themselves."""
    if hasattr(items, "items"):
        pairs = list(items.items())
    else:
        listed = [items] if hasattr(items, "fit") or callable(items) or items is None else list(items)
        pairs = [("default" if x is None else getattr(x, "__name__", None) or describe(x), x) for x in listed]
    if not pairs:
        raise ValueError(f"{argument} is empty.")
    return pairs
