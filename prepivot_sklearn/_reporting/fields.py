"""The named lines below a summary's tables: the findings, then the method and the conditions for its validity."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.pvalues import Source
from .._validation.options import plural, show
from . import designs, digits, distances, hypotheses, methods, names, omissions, ranks, rates, sources, validity
from .answers import Answer, run_name, selected_runs
from .record import Intervals, Result
from .tables import APPROXIMATE, approximate_pvalue, monte_carlo_range

_AT_SMALLEST_PVALUE = "the permutation p-value is as small as it can be"


class Field(NamedTuple):
    """A line of a summary. One with no text is left out."""

    name: str
    text: str


def findings(answers: list[Answer]) -> list[Field]:
    """The lines that give a single test's result, or that explain the table of a test of several hypotheses."""
    first = answers[0]
    result = first.result
    if result.kind == "single":
        fields = [*_effect(first), Field("Variation", distances.variation(first)), *_evidence(first)]
    else:
        fields = _selection(result, len(answers)) if result.kind == "featurewise" else []
        fields.append(Field("Difference", result.effect if result.parts else ""))
        fields.append(Field("Equivalence", _equivalent_rows(result)))
        fields.append(Field("Intervals", _intervals(result, first.intervals)))
        fields.append(Field("Ratios", _intervals(result, first.ratios)))
        fields.append(Field("Formula", _formula_column(answers)))
        fields.append(Field("p-values", sources.formula_note(result)))
    return [field for field in fields if field.text]


def explanation(result: Result) -> list[Field]:
    """The lines that give the hypothesis, the method, the design, and when the test is exact and valid."""
    counts = "" if result.kind == "single" else f"; {methods.permutations(result)}"
    permuted = f"{methods.statistics(result)}{counts}; seed {result.plan.seed}"
    fields = [
        Field("Alternative", "" if result.kind == "factorial" else hypotheses.alternative(result)),
        Field("Order", designs.order(result)),
        Field("Method", result.own_method if result.is_by_exact_formula else permuted),
        Field("Too few", _too_few(result)),
        Field("Adjustment", _adjustment(result)),
        Field("Design", designs.design(result)),
        Field("No events", rates.empty_groups(result)),
        Field("Dropouts", omissions.dropouts(result)),
        Field("Exact", validity.exact(result)),
        Field("Valid", validity.valid(result)),
    ]
    return [field for field in fields if field.text]


def _effect(answer: Answer) -> list[Field]:
    result = answer.result
    effect = answer.effect
    if effect is None:
        return []
    name = names.effect(result)
    clauses = [effect.shown() + names.unit(result)]
    if result.is_slope:
        joint = "per unit of" if result.is_ratio_scale else "on"
        clauses.append(f"of {names.outcome(result) or 'the outcome'} {joint} {names.predictor(result)}")
    elif name != "estimate":
        clauses.append(hypotheses.compared(result))
    if not math.isnan(effect.error):
        clauses.append(f"with standard error {effect.shown_error()}")
    elif (tested := answer.tested_effect) and not math.isnan(tested.error):
        clauses[-1] += f"; its logarithm is {tested.shown()}, with standard error {tested.shown_error()}"
    return [
        Field(name.capitalize(), ", ".join(clauses)),
        Field("Interval", _interval(answer)),
        Field("Superiority", _superiority(answer)),
        Field("Risk ratio" if result.is_rate else "Relative", _relative(answer)),
        Field("Correlation", _correlation(answer)),
    ]


def _interval(answer: Answer) -> str:
    intervals = answer.intervals
    effect = answer.effect
    if intervals is None or effect is None:
        return ""
    if not effect.has_interval:
        return intervals.note
    unit = names.unit(answer.result)
    ends = effect.shown_interval(unit) if unit == "%" else effect.shown_interval() + unit
    clauses = [ends, f"with {digits.percent(intervals.level)} confidence"]
    if intervals.method:
        clauses.append(f"by {intervals.method}")
    return _with_note(", ".join(clauses), intervals) + _unbounded_advice(answer.result, intervals)


def _superiority(answer: Answer) -> str:
    superiority = ranks.superiority(answer)
    if superiority is None:
        return ""
    words = superiority.shown()
    if answer.intervals is not None and superiority.has_interval:
        words += f" ({digits.percent(answer.intervals.level)} interval {superiority.shown_interval()})"
    return f"{words}, {ranks.meaning_of_superiority(answer.result)}"


def _relative(answer: Answer) -> str:
    if answer.ratios is None:
        return ""
    if answer.ratios.ratios is None:
        return answer.ratios.note
    first, second = map(names.group, answer.result.grouping.classes)
    ratio = answer.ratio
    if answer.has_negative_rate:
        return "none, as an adjusted rate is negative"
    if ratio is None:
        return f"none, as the {names.estimate(answer.result)} of {second} is 0"
    interval = f"{digits.percent(answer.ratios.level)} interval"
    words = f"{first} over {second} is {ratio.shown()}"
    if ratio.has_interval:
        words += f" ({interval} {ratio.shown_interval()})"
    if lift := answer.lift:
        words += f", a {'lift' if lift.value > 0 else 'change'} of {lift.shown()}%"
        words += f" ({lift.shown_interval('%')})" if lift.has_interval else ""
    return _with_note(words, answer.ratios) if math.isfinite(ratio.value) else words


def _with_note(words: str, intervals: Intervals) -> str:
    return "; ".join(filter(None, [words, intervals.note]))


def _correlation(answer: Answer) -> str:
    if math.isnan(answer["correlation"]):
        return ""
    shown = digits.number(answer["correlation"], 3)
    return f"{shown}, partial" if answer.result.is_partial else shown


def _evidence(answer: Answer) -> list[Field]:
    result = answer.result
    against = ", against the margin that is harder to reject" if result.is_equivalence else ""
    fields = [
        Field("Statistic", answer.statistic(4) + against),
        Field("p-value", f"{digits.pvalue(answer['pvalue'], result.alpha, 4)}, from {_source(answer)}"),
    ]
    if not math.isnan(answer.approximate_pvalue):
        fields.append(Field("Formula", f"approximate p-value {approximate_pvalue(answer)}; {_AT_SMALLEST_PVALUE}"))
    if result.is_equivalence:
        verdict = "shown" if answer["pvalue"] <= result.alpha else "not shown"
        fields.append(Field("Equivalence", f"{verdict} {_margins_and_level(result)}"))
    return fields


def _source(answer: Answer) -> str:
    result = answer.result
    permutations = methods.permutations(result)
    source = result.row_sources[0]
    if source == Source.EXACT_FORMULA:
        return result.own_method
    if source != Source.PERMUTATIONS:
        permutations = (
            f"{sources.floor_name(result, source)}, as {permutations} give {sources.permutation_pvalue_text(answer)}"
        )
    if answer["pvalue_low"] != answer["pvalue_high"]:
        cause = "the resamples still vary with the seed: " if result.exact else ""
        return f"{permutations}; {cause}Monte Carlo range {monte_carlo_range(answer)}"
    if result.exact and source == Source.PERMUTATIONS:
        return f"{permutations}, so with no Monte Carlo error"
    return permutations


def _margins_and_level(result: Result) -> str:
    return f"at the {digits.in_full(result.alpha)} level, with {hypotheses.margins(result)}"


def _equivalent_rows(result: Result) -> str:
    if not result.is_equivalence:
        return ""
    shown = np.flatnonzero(result.table["adjusted_pvalue"] <= result.alpha)
    if not len(shown):
        return f"not shown for any {_row_noun(result)} {_margins_and_level(result)}"
    named = names.cut_short([names.hypothesis(result, row) for row in shown[: names.MOST_NAMED]], len(shown))
    count = f"{len(shown):,} of {plural(result.n_hypotheses, _row_noun(result))}"
    return f"shown for {count} {_margins_and_level(result)}: {named}"


def _row_noun(result: Result) -> str:
    return "pair" if result.parts else "column"


def _selection(result: Result, n_shown: int) -> list[Field]:
    n_selected = (result.table["adjusted_pvalue"] <= result.alpha).sum()
    selected = f"{n_selected:,} of {plural(result.n_hypotheses, 'column')}, at {digits.in_full(result.alpha)}"
    if result.ordered_columns and n_selected:
        runs = selected_runs(result, result.alpha)
        selected += ": " + names.cut_short([run_name(result, run) for run in runs[: names.MOST_NAMED]], len(runs))
    if result.ordered_columns and n_shown < result.n_hypotheses:
        selected += f". The table has the {n_shown:,} strongest columns, in their order"
    fields = [Field("Selected", selected)]
    if n_untested := count_untested(result):
        fields.append(Field("Untested", f"{plural(n_untested, 'column')}, with too few rows"))
    if result.is_slope:
        rows = plural(result.grouping.group_sizes.sum(), "row")
        return [*fields, Field("Slopes", f"on {names.predictor(result)}, over {rows}")]
    return [*fields, Field("Groups", _groups(result))]


def count_untested(result: Result) -> int:
    """Count the columns of a screen that had too few rows to be tested."""
    return int(np.sum(np.asarray(result.table.get("n_rows", [])) == 0))


def _groups(result: Result) -> str:
    facts = result.groups()
    shown = zip(facts.labels[: names.MOST_NAMED], facts.rows, strict=False)
    words = ", ".join(f"{show(label)} ({plural(n, 'row')})" for label, n in shown)
    if len(facts.labels) > names.MOST_NAMED:
        words += f" and {len(facts.labels) - names.MOST_NAMED:,} more"
    if result.effects is not None and len(facts.labels) > 1:
        words += f"; {names.effect(result)}s are {hypotheses.compared(result)}"
    return words


def _intervals(result: Result, intervals: Intervals | None) -> str:
    if intervals is None:
        return ""
    if np.isnan(intervals.low).all():
        return intervals.note
    clauses = [f"with {digits.percent(intervals.level)} confidence", methods.intervals(result, intervals)]
    words = _with_note(", ".join(filter(None, clauses)), intervals) + _unbounded_advice(result, intervals)
    if intervals.ratios is not None:
        return words
    return "; ".join(filter(None, [words, methods.disagreement(result, intervals, result.alpha)]))


def _unbounded_advice(result: Result, intervals: Intervals) -> str:
    """Suggest ``method='formula'`` if an interval for a difference is unbounded on both sides."""
    is_endless = np.isinf(intervals.low) & np.isinf(intervals.high)
    if intervals.ratios is not None or intervals.note or not is_endless.any():
        return ""
    call = "confidence_interval" if result.kind == "single" else "confidence_intervals"
    return f"; where the permutations can reject no value, {call} gives approximate ends with method='formula'"


def _formula_column(answers: list[Answer]) -> str:
    if all(math.isnan(answer.approximate_pvalue) for answer in answers):
        return ""
    unadjusted = ", unadjusted," if answers[0].result.adjustment else ""
    return f"gives the {APPROXIMATE}{unadjusted} where {_AT_SMALLEST_PVALUE}"


def _too_few(result: Result) -> str:
    words = methods.too_few(result, result.alpha)
    if not words:
        return ""
    if any(test.exact or test.least_by_design > result.alpha for test in result.parts or [result]):
        return f"{words}; only more data can lower that"
    return f"{words}; raise n_permutations"


def _adjustment(result: Result) -> str:
    if not result.adjustment:
        return ""
    return f"{result.adjustment}, over {plural(result.n_hypotheses, _row_noun(result))}"
