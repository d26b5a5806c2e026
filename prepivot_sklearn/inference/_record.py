"""Builds the ``Result`` of a test, from which the summary, the report and the plots are made."""

from dataclasses import replace

import numpy as np
from sklearn.pipeline import Pipeline

from .._engine.arguments import last_step
from .._engine.hypothesis import PermutationRun
from .._engine.plan import Plan
from .._engine.pvalues import PValues, Source
from .._estimation.estimand import is_columnwise
from .._estimation.events import event_counts
from .._estimation.slopes import partial_correlations
from .._estimation.spreads import spreads_of
from .._intervals.effects import Effects
from .._intervals.rates import exact_method
from .._numerics.types import ResultTable, Unchecked
from .._reporting.record import Kind, Method, Result
from .._resampling.design import Design
from .._validation.dataset import Data
from .._validation.scales import as_ratios
from ..prepivot._rounds import plan_rounds
from ..statistics import BaseStatistic
from ..statistics._base import base_of
from ..statistics._scorer import Setting
from ._distances import with_dispersions
from ._distributions import with_distributions


def new_result(kind: Kind, pvalues: PValues, data: Data, method: Method, plan: Plan, **facts: Unchecked) -> Result:
    """Build any test's ``Result``, filling in the fields that follow from its p-values. ``facts`` are the others."""
    is_any_by_formula = (pvalues.source == Source.EXACT_FORMULA).any()
    n_groups = len(data.as_groups().grouping.classes)
    is_melded = plan.has_margin and method.scale != "logit"
    return Result(
        kind=kind,
        grouping=data.grouping,
        names=data.names,
        method=replace(method, two_tailed=bool(pvalues.n_tails.max() == 2)),
        plan=plan,
        n_permutations=int(pvalues.n_drawn.max()),
        exact=bool(pvalues.enumerated.all()),
        n_alike=int(pvalues.n_alike.max()) or None,
        own_method=exact_method(n_groups, is_melded) if is_any_by_formula else "",
        sources=pvalues.source.ravel(),
        **facts,
    )


def result_of(estimator: BaseStatistic | Pipeline, run: PermutationRun, effects: Effects | None, plan: Plan) -> Result:
    """Build the ``Result`` of one hypothesis from the fitted statistic."""
    statistic = last_step(estimator)
    data = run.data
    result = new_result(
        "single",
        run.pvalues,
        data,
        method_of(estimator, data, run.setting),
        plan,
        table={name: np.array([value]) for name, value in _row(statistic, run, effects, plan).items()},
        estimates=statistic.estimates_,
        spreads=spreads_of(data),
        counts=event_counts(statistic.traits.parameter.traits, data),
    )
    return with_dispersions(with_distributions(result, statistic, data), statistic, data)


def _row(fitted: BaseStatistic, run: PermutationRun, effects: Effects | None, plan: Plan) -> dict[str, float]:
    row = {"statistic": fitted.statistic_, "base_statistic": _base_value(fitted)}
    if effects is not None and len(effects.difference) == 1:
        row["difference"] = effects.difference[0]
        row["standard_error"] = effects.standard_error[0]
        if fitted.traits.parameter.traits.effect_scale != "plain":
            row["ratio"] = float(as_ratios(effects.difference[0]))
        elif plan.of_ratio:
            with np.errstate(divide="ignore", invalid="ignore"):
                row["ratio"] = np.divide(*fitted.estimates_[:, 0])
        if run.data.design.is_slope:
            row["slope"] = effects.difference[0]
            row["correlation"] = partial_correlations(run.data)[0]
    pvalues = run.pvalues
    row |= {"pvalue": float(pvalues.value), "pvalue_low": float(pvalues.low), "pvalue_high": float(pvalues.high)}
    if not np.isnan(pvalues.formula):
        row["formula_pvalue"] = float(pvalues.formula)
    row["permutation_pvalue"] = float(pvalues.permutation)
    return row | run.scorer.details()


def _base_value(fitted: BaseStatistic) -> float:
    """The value of the statistic inside any prepivoters."""
    while hasattr(fitted, "estimator_"):
        fitted = fitted.estimator_
    return fitted.statistic_


def method_of(estimator: BaseStatistic | Pipeline, data: Data, setting: Setting) -> Method:
    """Describe a statistic, or a Pipeline that ends in one, as plain data."""
    statistic = last_step(estimator)
    in_pipeline = statistic is not estimator
    traits = statistic.traits
    parameter = traits.parameter.traits
    base = base_of(statistic)
    weak_null = f"the groups have the same {parameter.noun}" if traits.pivotal else traits.weak_null
    return Method(
        name=base.traits.name,
        symbol=base.traits.symbol,
        prepivoters=_prepivoters(statistic, setting, data.design),
        noun=parameter.noun,
        columnwise=is_columnwise(traits.parameter, data),
        of_estimates=traits.of_estimates,
        signed=statistic.signed,
        tail=base.tail,
        contrast=None if statistic.n_groups else traits.contrast,
        weak_null=None if in_pipeline else weak_null,
        proviso=parameter.proviso,
        flips_values=parameter.flips == "values",
        in_pipeline=in_pipeline,
        spans_strata=parameter.spans_strata(data.design),
        scale=parameter.effect_scale,
    )


def _prepivoters(statistic: BaseStatistic, setting: Setting, design: Design) -> list[str]:
    """Describe each prepivoter in words, from the innermost outwards, with this test's number of resamples."""
    traits = statistic.traits
    if traits.wrapped is None:
        return []
    rounds = plan_rounds(setting, len(design.labels)).sizes
    name = traits.name.format(
        rounds=f"{rounds[0]:,}" if len(rounds) == 1 else f"{rounds[0]:,} to {sum(rounds):,}",
        corrected="skewness-corrected " if not design.is_slope or design.as_groups else "",
    )
    return [*_prepivoters(traits.wrapped, setting, design), name]


def stacked(tables: list[ResultTable], names: list[str]) -> ResultTable:
    """Stack the named columns of one-row tables. A missing value is NaN, and a column that all lack is left out."""
    present = [name for name in names if any(name in table for table in tables)]
    return {name: np.concatenate([table.get(name, [np.nan]) for table in tables]) for name in present}
