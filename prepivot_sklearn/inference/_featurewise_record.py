"""Builds the ``Result`` of a featurewise test."""

from dataclasses import replace

import numpy as np

from .._engine.plan import Plan
from .._estimation.events import event_counts
from .._numerics import Array
from .._numerics.types import ResultTable
from .._reporting.ranks import RANK_DIFFERENCE
from .._reporting.record import Method, Result
from .._screening.corrections import CORRECTIONS, adjusted
from .._screening.findings import ColumnEstimates
from .._screening.names import are_ordered
from .._screening.procedure import Procedure
from .._screening.screen import ScreenResults
from .._validation.dataset import Data
from .._validation.scales import as_ratios, natural_estimates
from ..statistics import AnovaTypePrepivot
from ._record import method_of, new_result


def result_of_screen(
    procedure: Procedure, found: ScreenResults, data: Data, plan: Plan, correction: str, alpha: float
) -> Result:
    """The ``Result`` of a screen, whose table has a row for each column."""
    description = found.description
    evidence = found.evidence
    own = evidence.own
    table: ResultTable = {
        "feature": list(data.names),
        "statistic": evidence.statistic,
        "pvalue": own.value,
        "adjusted_pvalue": evidence.at_step.value if procedure.counts_maxima else adjusted(own.value, correction),
        "base_statistic": evidence.statistic,
    }
    traits = procedure.test.statistic.traits.parameter.traits
    table |= _effects(description, data, found.evidence.constant, is_estimated=bool(found.chunks))
    if traits.effect_scale != "plain" and "difference" in table:
        table["ratio"] = as_ratios(table["difference"])
    if procedure.test.has_formula:
        # A column that is not tested has 1, as its other p-values do.
        table["formula_pvalue"] = np.nan_to_num(own.formula, nan=1.0)
    table["permutation_pvalue"] = own.permutation
    if plan.stop_after:
        table["n_permutations"] = own.n_drawn
    return new_result(
        "featurewise",
        own,
        data,
        _method(procedure, found, data, plan),
        plan,
        table=table,
        estimates=natural_estimates(description.estimates, traits.effect_scale),
        counts=event_counts(traits, data),
        spreads=description.spreads,
        adjustment=_adjustment(procedure, correction),
        alpha=alpha,
        step_sources=evidence.at_step.source if procedure.counts_maxima else None,
        ordered_columns=are_ordered(data.names),
        effect=RANK_DIFFERENCE if "superiority" in table else "",
    )


def _adjustment(procedure: Procedure, correction: str) -> str:
    if not procedure.counts_maxima:
        return CORRECTIONS[correction]
    is_resampled_apart = procedure.maxima is not None and procedure.maxima is not procedure.test.statistic
    maximum = "bootstrapped maximum" if is_resampled_apart else "maximum"
    return f"Westfall and Young's step-down {maximum} for the familywise error"


def _method(procedure: Procedure, found: ScreenResults, data: Data, plan: Plan) -> Method:
    statistic = procedure.test.statistic
    setting = plan.setting(data.design, columns="each", width=int((~found.evidence.constant).sum()))
    method = method_of(statistic, data, setting)
    if data.design.n_groups == 2 and method.symbol == "max |t|":
        method = replace(method, name="each column's |t|", symbol="|t|")
    if isinstance(statistic, AnovaTypePrepivot):
        method = replace(method, symbol="F")
    if procedure.counts_maxima and procedure.maxima is None:
        same_correlations = "; and for the adjustment, that the groups' correlations between columns are the same"
        method = replace(method, proviso=method.proviso + same_correlations)
    return method


def _effects(found: ColumnEstimates, data: Data, is_constant: Array, is_estimated: bool) -> ResultTable:
    """The columns of the table that show each effect's size and direction.

    ``is_estimated`` says whether the screen estimated the tested difference, with a standard error.
    """
    classes = data.grouping.classes
    if not np.isnan(found.superiority).all():
        return {"difference": 2 * found.superiority - 1, "superiority": found.superiority}
    if is_estimated:
        table = {"difference": found.difference, "standard_error": found.standard_error}
        if data.design.is_slope:
            table |= {"slope": found.difference, "correlation": found.correlation}
        return table
    # A function of whole samples has no difference of its own, so the groups' estimates stand in.
    if len(classes) == 1:
        return {"difference": found.estimates[0].copy()}
    if len(classes) == 2:
        return {"difference": found.estimates[0] - found.estimates[1]}
    groups_differ = (found.n_rows > 0) & ~is_constant & (np.ptp(found.estimates, axis=0) > 0)
    return {
        "highest": _labels_or_none(classes[found.estimates.argmax(axis=0)], groups_differ),
        "lowest": _labels_or_none(classes[found.estimates.argmin(axis=0)], groups_differ),
    }


def _labels_or_none(labels: Array, is_known: Array) -> Array:
    if is_known.all():
        return labels
    return np.array([label if known else None for label, known in zip(labels, is_known, strict=True)], dtype=object)
