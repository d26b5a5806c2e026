"""Builds the ``Result`` of a factorial test."""

from dataclasses import replace

import numpy as np

from .._estimation.events import event_counts
from .._factorial.cells import estimate_cells
from .._factorial.repeated import RepeatedMeasures
from .._factorial.study import Study, Term
from .._numerics import Array
from .._numerics.types import ResultTable
from .._reporting.record import Result
from .._validation.dataset import Grouping
from .._validation.scales import natural_estimates
from ..parameters import BaseParameter
from ._family import labels_of
from ._record import stacked

_BEFORE_DF = ["difference", "standard_error", "ratio", "statistic", "base_statistic"]
_AFTER_DF = [
    "pvalue",
    "pvalue_low",
    "pvalue_high",
    "formula_pvalue",
    "f_statistic",
    "numerator_df",
    "denominator_df",
    "permutation_pvalue",
]


def result_of_terms(study: Study, terms: list[Term], parts: list[Result], parameter: BaseParameter) -> Result:
    """Combine the results of the terms' tests. The cells are listed in the order in which their levels are shown."""
    crossing = study.crossing
    estimates = estimate_cells(parameter, study.cells)
    counts = event_counts(parameter.traits, study.cells)
    shown = crossing.shown_cells()
    levels = {crossing.names[i]: crossing.shown_levels(i) for i in crossing.all_factors}
    factors = {name: labels_of(values) for name, values in levels.items()}
    is_ordered = [order is not None for order in crossing.declared]
    result = replace(
        Result.from_parts("factorial", _table(study, terms, parts, estimates.values.shape[1]), parts),
        grouping=_reordered(study.cells.grouping, shown),
        names=study.cells.names,
        estimates=natural_estimates(estimates.values[shown], parameter.traits.effect_scale),
        counts=None if counts is None else counts[:, shown],
        spreads=estimates.spreads[shown],
        cell_errors=estimates.errors[shown],
        cell_degrees_of_freedom=estimates.degrees_of_freedom[shown],
        curves=[parts[0].curves[cell] for cell in shown] if parts[0].curves else [],
        group_details={name: values[shown] for name, values in parts[0].group_details.items()},
        factors=factors,
        declared_orders={name: factors[name] for name, ordered in zip(factors, is_ordered, strict=True) if ordered},
    )
    if not isinstance(study, RepeatedMeasures):
        return result
    repeated = [crossing.names[i] for i in study.within]
    return replace(result, repeated=repeated, dropouts=study.dropouts, most_trials=study.most_trials)


def _table(study: Study, terms: list[Term], parts: list[Result], n_estimates: int) -> ResultTable:
    crossing = study.crossing
    tables = [part.table for part in parts]
    table: ResultTable = {"term": [crossing.term_name(term.subset) for term in terms]}
    table |= stacked(tables, _BEFORE_DF)
    table["df"] = np.array([n_estimates * crossing.degrees_of_freedom(term.subset) for term in terms])
    table |= stacked(tables, _AFTER_DF)
    if "difference" in table:
        name_of = crossing.ratio_name if "ratio" in table else crossing.difference_name
        table["compared"] = [name_of(term.subset) for term in terms]
    return table


def _reordered(grouping: Grouping, order: Array) -> Grouping:
    """The same rows, with their groups listed in this order."""
    design = grouping.design
    labels = np.argsort(order).astype(design.labels.dtype)[design.labels]
    return replace(grouping, classes=grouping.classes[order], design=replace(design, labels=labels))
