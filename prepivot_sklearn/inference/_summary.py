"""The summary of a fitted ``PermutationTest``."""

from typing import Any

from .._validation.options import show
from . import _words as words
from ._choice import describe, last_step
from ._interval import estimate_difference

_COLUMNS_SHOWN = 12


def summarize(test: Any) -> str:
    statistic, grouping = last_step(test.estimator_), test._grouping
    difference = []
    if test._data is not None:
        first, second = map(show, test.classes_)
        difference = [("Difference", f"{estimate_difference(statistic, test._data):.6g}, {first} minus {second}")]
    text = words.fields(
        ("Statistic", _value(test)),
        ("Design", words.design_in_words(grouping)),
        ("Alternative", alternative(test)),
        *difference,
        ("p-value", _pvalue(test)),
        *validity(test),
    )
    return f"Permutation test\n\n{_estimates(test)}\n\n{text}"


def alternative(test: Any) -> str:
    statistic = last_step(test.estimator_)
    return words.alternative_in_words(statistic, test._grouping, test._plan.alternative, statistic._shift)


def validity(test: Any) -> list[tuple[str, str]]:
    statistic = last_step(test.estimator_)
    exact, weak = words.validity_in_words(statistic, test._grouping, statistic._shift)
    if statistic is not test.estimator_:
        weak = ("Valid", "not assured for any weaker null hypothesis, since the pipeline is fitted to the data")
    return [exact, weak]


def _value(test: Any) -> str:
    text = f"{describe(test._described)} = {test.statistic_:.6g}"
    statistic = inner = last_step(test.estimator_)
    while hasattr(inner, "estimator_"):
        inner = inner.estimator_
    if inner is statistic:
        return text
    relation = "at most" if inner.tail == "upper" else "at least"
    return f"{text}, the estimated null probability that {type(inner).__name__} is {relation} {inner.statistic_:.6g}"


def _pvalue(test: Any) -> str:
    text = f"{test.pvalue_:.4g}, from {words.permutations_in_words(test.n_permutations_, test.exact_)}"
    if test.exact_:
        return f"{text}, so no Monte Carlo error from the permutations"
    stopped = " (stopped early)" if test.n_permutations_ < test._plan.n_permutations else ""
    low, high = test.pvalue_interval_
    return f"{text}{stopped}; Monte Carlo 95% interval {low:.2g} to {high:.2g}"


def _estimates(test: Any) -> str:
    parameter, d = last_step(test.estimator_)._parameter, test.estimates_.shape[1]
    if parameter._is_columnwise and test._names != list(range(d)):
        names = [f"{parameter._noun} of {name}" for name in test._names]
    else:
        names = [parameter._noun] if d == 1 else [f"{parameter._noun} [{j}]" for j in range(d)]
    rows = [[name, *values] for name, values in zip(names, test.estimates_.T.tolist(), strict=True)]
    shown = words.table(["", *test.classes_], [["rows", *test.group_sizes_], *rows[:_COLUMNS_SHOWN]])
    return shown + (f"\n... and {d - _COLUMNS_SHOWN:,} more in estimates_" if d > _COLUMNS_SHOWN else "")
