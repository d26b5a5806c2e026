"""The record of what a test found, which the reporting layer puts into words."""

from typing import Any

import numpy as np

from .._engine.arguments import last_step
from .._engine.plan import Plan
from .._estimation.estimand import is_columnwise
from .._estimation.spreads import spreads_of
from .._intervals.shifts import differences
from .._reporting.record import Method, Result
from .._validation.dataset import Data
from ..prepivot._resample_scorer import plan_rounds
from ..statistics._base import base_of
from ..statistics._scorer import Setting


def result_of(test: Any, data: Data, plan: Plan, note: str = "", has_values: bool = True) -> Result:
    """The record of a test whose own attributes are set. ``data`` is what its statistic saw, if it ``has_values``."""
    statistic = last_step(test.estimator_)
    row = {"statistic": test.statistic_, "base_statistic": _base_value(statistic)}
    if has_values and (found := differences(statistic, data)) is not None and len(found[0]) == 1:
        row.update(difference=found[0][0], standard_error=found[1][0])
    row.update(pvalue=test.pvalue_, pvalue_low=test.pvalue_interval_[0], pvalue_high=test.pvalue_interval_[1])
    return Result(
        kind="single",
        table={name: np.array([value]) for name, value in row.items()},
        grouping=data.grouping,
        names=data.names,
        estimates=statistic.estimates_,
        spreads=spreads_of(data) * (1 if has_values else np.nan),
        method=method_of(test.estimator_, data, plan.setting(data.design)),
        plan=plan,
        n_permutations=test.n_permutations_,
        exact=test.exact_,
        own_method=note,
    )


def method_of(estimator: Any, data: Data, setting: Setting) -> Method:
    """A statistic, or a Pipeline that ends in one, described as plain data."""
    statistic = layer = last_step(estimator)
    traits, base, layers = statistic.traits, base_of(statistic), list[str]()
    rounds = plan_rounds(setting, len(data.design.labels))[0]
    counts = f"{rounds[0]:,}" + f" to {sum(rounds):,}" * (len(rounds) > 1)
    while layer.traits.wrapped is not None:
        layers.insert(0, layer.traits.name.format(rounds=counts))
        layer = layer.traits.wrapped
    parameter = traits.parameter.traits
    weak_null = f"the groups have the same {parameter.noun}" if traits.pivotal else traits.weak_null
    return Method(
        name=base.traits.name,
        symbol=base.traits.symbol,
        prepivoters=layers,
        noun=parameter.noun,
        columnwise=is_columnwise(traits.parameter, data),
        of_estimates=traits.of_estimates,
        signed=statistic.signed,
        tail=base.tail,
        contrast=None if statistic.n_groups else traits.contrast,
        weak_null=weak_null if statistic is estimator else None,
        proviso=parameter.proviso,
        flips_values=parameter.flips == "values",
        in_pipeline=statistic is not estimator,
    )


def _base_value(fitted: Any) -> float:
    """The value of the statistic inside any prepivoters."""
    while hasattr(fitted, "estimator_"):
        fitted = fitted.estimator_
    return fitted.statistic_


def stacked(tables: list[dict[str, Any]], names: list[str]) -> dict[str, Any]:
    """Those of the named columns that any of several one-row tables has, with NaN where one lacks it."""
    return {n: np.concatenate([t.get(n, [np.nan]) for t in tables]) for n in names if any(n in t for t in tables)}
