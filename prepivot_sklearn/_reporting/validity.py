"""States the null hypothesis for which a test is exact, and the one for which it is asymptotically valid."""

import numpy as np

from .._validation.options import show_all
from . import distances, hypotheses, methods, names
from .answers import Answer
from .designs import (
    borrowed_variance,
    comparison_basis,
    exchangeability,
    has_own_strata,
    large_sample_condition,
    stratum_noun,
)
from .record import Result


def exact(result: Result) -> str:
    """State the null hypothesis for which the test is exact."""
    return methods.of_each_part(result, _exact_for)


def _exact_for(answer: Answer) -> str:
    result = answer.result
    if _permutes_log_odds(answer.test):
        return "in no case: what is permuted is each row's estimated influence on the log odds"
    if result.subject_noun:
        return _exact_for_subjects(answer)
    if result.kind == "factorial":
        return f"{_exact(answer.test).replace('the groups', 'all cells')}, so only if no term has an effect"
    first = "the first group" if len(result.parts) > 1 else names.group(result.grouping.classes[0])
    words = _exact(answer.test, first)
    if result.averaged_factors and not has_own_strata(result):
        return words.replace("each stratum", f"each level of {show_all(result.averaged_factors)}")
    return words


def _permutes_log_odds(result: Result) -> bool:
    """Whether the null hypothesis is about odds, and is something other than that all groups have one rate."""
    if result.method.scale != "logit" or result.is_by_exact_formula:
        return False
    contrast = result.method.contrast
    is_partial = contrast is not None and np.linalg.matrix_rank(contrast) < result.grouping.design.n_groups - 1
    return bool(is_partial or hypotheses.has_margin(result))


def _exact(result: Result, first_group: str = "") -> str:
    design = result.grouping.design
    null_value = hypotheses.null_value(result)
    if result.is_by_exact_formula:
        return "if the rows are independent, each with its group's rate of events; it is then conservative"
    if design.is_one_sample:
        if not result.method.flips_values:
            return "in no case: the signs that are flipped are those of estimated influence values"
        what = "each cluster's distribution" if design.has_clusters else "the distribution"
        return f"if {what} is symmetric about {null_value}{' on the log scale' if result.is_ratio_scale else ''}"
    if result.is_slope and (design.has_covariates or design.regressor.varies_within):
        return f"in no case: what moves are estimated residuals of {names.predictor(result)}"
    if result.outcome and hypotheses.has_margin(result):
        what = "ranks" if result.outcome == "ranks" else "censored times"
        return f"in no case: {what} can't be shifted by a null value"
    words = f"if {exchangeability(result)}"
    if result.grouping.strata is not None and not design.flips_signs:
        words += f" within each {stratum_noun(result.grouping)}"
    if hypotheses.has_margin(result):
        words += f", once {_shift(result, first_group)}"
    if result.outcome == "survival":
        words += f", {'on' if design.has_covariates else 'in'} censoring as well as survival"
    return words


def _shift(result: Result, first_group: str) -> str:
    null_value = hypotheses.null_value(result)
    if result.tests_ratio:
        if result.is_slope or result.method.contrast is not None:
            return f"a ratio of {null_value} is divided out"
        return f"{first_group} is divided by {null_value}"
    if result.is_slope:
        return f"a slope of {null_value} is taken from the outcome"
    if result.method.contrast is not None:
        return f"{null_value} is taken from the contrast"
    return f"{null_value} is taken from {first_group}"


def _exact_for_subjects(answer: Answer) -> str:
    """State when one term or pair is exact, in a design that measures each subject or block in several cells."""
    result = answer.result
    test = answer.test
    unit = result.subject_noun
    if result.compared_factor is not None:
        if test.grouping.design.flips_signs:
            return f"if the two levels are exchangeable within each {unit}"
        return f"if the {unit}s' means have the same distribution at both levels, between which {unit}s are permuted"
    term = f":{result.table['term'][answer.row]}:"
    repeated = [name for name in result.repeated if f":{name}:" in term]
    if not test.grouping.design.flips_signs:
        scores = "contrasts" if repeated else "means"
        return f"if the {unit}s' {scores} have one distribution in all groups, between which {unit}s are permuted"
    if "f_statistic" in test.table and any(len(result.factors[name]) > 2 for name in repeated):
        return f"if the levels of {show_all(repeated)} are exchangeable within each {unit}, where they are permuted"
    return f"if each {unit}'s contrasts are symmetric about zero, as their signs are flipped"


def valid(result: Result) -> str:
    """State the null hypothesis for which the test is valid in large samples."""
    method = result.method
    if method.in_pipeline:
        return "not assured for any weaker null hypothesis, since the pipeline is fitted to the data"
    if method.weak_null is None and method.of_estimates:
        return f"not assured if only the {result.noun} is the same. For that, wrap the statistic in BootstrapPrepivot"
    if method.weak_null is None and result.outcome == "distances":
        return distances.NOT_ASSURED
    if method.weak_null is None:
        return "not assured for any weaker null hypothesis"
    null = weak_null(result, method.weak_null) + comparison_basis(result)
    condition = f"asymptotically ({large_sample_condition(result)}), if {null}"
    whatever = "other terms, spreads and shapes" if result.kind == "factorial" else "spreads and shapes"
    if borrowed_variance(result.grouping):
        unit = result.grouping.unit
        return f"{condition}, and the errors of all {unit}s have one distribution"
    if result.outcome == "distances":
        whatever = "dispersions and shapes"
    if result.outcome == "survival":
        whatever = "censoring, provided that it is unrelated to when the event would have come"
    return f"{condition}, whatever the {whatever}{method.proviso}"


def weak_null(result: Result, of_statistic: str) -> str:
    """State the null hypothesis about the parameter. It is ``of_statistic`` for free groups with no margin."""
    method = result.method
    design = result.grouping.design
    value = hypotheses.null_value(result)
    if result.is_equivalence:
        value += ", or lies beyond them"
    if result.kind == "factorial":
        return f"a term's own contrasts of the cells' {_tested(result)} are zero"
    if result.tests_ratio and result.is_slope:
        return f"the least-squares slope of the logarithms gives a ratio of {value}"
    is_of_two = len(result.grouping.classes) == 2 and method.contrast is None
    if result.tests_ratio and is_of_two and (hypotheses.has_margin(result) or result.compared_factor is not None):
        return f"the {names.ratio(result)} is {value}"
    if result.is_slope:
        return f"the least-squares slope is {value}"
    if result.effect and hypotheses.has_margin(result):
        return f"{result.effect} is {value}"
    if result.compared_factor is not None:
        return f"the difference in {result.noun} is {value}"
    if method.of_estimates and design.is_one_sample:
        return f"the {result.noun} is {value}"
    if method.of_estimates and design.flips_signs and method.flips_values and not result.is_rate:
        return f"the {result.noun} of the within-pair differences is {value}"
    if method.contrast is not None:
        return f"each such {'ratio' if result.is_ratio_scale else 'contrast'} is {value}"
    if hypotheses.has_margin(result):
        return f"the difference in {result.noun} is {value}"
    return of_statistic.replace("same mean", "same rate") if result.is_rate else of_statistic


def _tested(result: Result) -> str:
    """Name the quantities in a contrast, such as 'means' or 'log odds'."""
    return f"log {names.plural_noun(result)}" if result.is_ratio_scale else names.plural_noun(result)
