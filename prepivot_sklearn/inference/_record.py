"""The record of what a test found, which the reporting layer puts into words."""

from typing import Any

import numpy as np

from .._estimation.estimand import is_columnwise
from .._numerics import Array, scale_of
from .._reporting.record import Method
from .._validation.dataset import Data
from ..prepivot._resample import plan_rounds
from ..statistics._base import base_of
from ..statistics._scorer import Setting
from ._choice import last_step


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


def spreads_of(data: Data) -> Array:
    """(k, d) each group's standard deviations; NaN for a group of one row."""
    labels, scale = data.design.to_rows(data.design.labels), scale_of(data.X)
    samples = (data.X[labels == group] / scale for group in range(len(data.grouping.classes)))
    return np.array([x.std(axis=0, ddof=1) if len(x) > 1 else np.nan * scale for x in samples]) * scale


def base_value(fitted: Any) -> float:
    """The value of the statistic inside any prepivoters."""
    while hasattr(fitted, "estimator_"):
        fitted = fitted.estimator_
    return fitted.statistic_


def stacked(tables: list[dict[str, Any]], names: list[str]) -> dict[str, Any]:
    """Those of the named columns that any of several one-row tables has, with NaN where one lacks it."""
    return {n: np.concatenate([t.get(n, [np.nan]) for t in tables]) for n in names if any(n in t for t in tables)}
