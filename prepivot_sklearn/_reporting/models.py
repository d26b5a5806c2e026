"""The summary, the report and the HTML of a comparison of models on one test set."""

from dataclasses import dataclass, replace

import numpy as np

from .._numerics import Array
from .._numerics.types import Label
from .._validation.options import plural
from .._validation.storage import stored
from . import digits, hypotheses, methods, names, prose, sources
from .answers import Answer
from .fields import Field, explanation, findings
from .groups import shown_estimates
from .html import html_page
from .record import Intervals, Result
from .summary import text_page
from .tables import TextTable, hypothesis_tables, shown_answers

_TITLE = "Permutation tests of models' scores"
_SCOPE = "these fitted models, not the methods that made them"
_MAX_HTML_ROWS = 20
# The fewest significant digits of a score, in a table and in a sentence.
_TABLE_DIGITS = 4
_PROSE_DIGITS = 3


@stored
@dataclass
class ModelScores:
    """The models' names and scores. ``is_mean`` says whether the metric is a mean of the cases' losses."""

    models: list[Label]
    scores: Array
    is_mean: bool


def as_summary(
    result: Result, scored: ModelScores, max_rows: int, intervals: Intervals | None, ratios: Intervals | None
) -> str:
    """The summary: the models' scores, the table of pairs, and the method."""
    answers = shown_answers(result, max_rows, intervals, ratios)
    tables = [_score_table(result, scored, max_rows), *hypothesis_tables(answers)]
    return text_page(_TITLE, tables, _findings(answers), _explanation(result, scored))


def as_html(
    result: Result, scored: ModelScores, diagram: str, intervals: Intervals | None, ratios: Intervals | None
) -> str:
    """The summary for a notebook, with the method folded away."""
    answers = shown_answers(result, _MAX_HTML_ROWS, intervals, ratios)
    tables = [_score_table(result, scored, _MAX_HTML_ROWS), *hypothesis_tables(answers)]
    method = _explanation(result, scored)
    in_view = _findings(answers) + [field for field in method if field.name == "Too few"]
    folded = [field for field in method if field not in in_view]
    return html_page(_TITLE, methods.permutations(result), tables, in_view, folded, diagram)


def as_report(
    result: Result, scored: ModelScores, level: float, intervals: Intervals | None, ratios: Intervals | None
) -> str:
    """The report: the models' scores, their differences, the method, and the scope of the comparison."""
    alpha = round(1 - level, 12)
    first = Answer(result, 0, intervals, ratios)
    found = _of_two_models(first, alpha) if result.n_hypotheses == 1 else _of_several_models(first, alpha)
    tested = result.parts[0] if result.n_hypotheses == 1 else result
    sentences = [_scores(result, scored), *found, methods.too_few(tested, alpha), _method(tested, scored)]
    sentences += [sources.formula_note(tested), prose.interval_sentence(first, alpha), f"the comparison is of {_SCOPE}"]
    return names.paragraph(sentences)


def with_note_about_models(ratios: Intervals | None) -> Intervals | None:
    """Reword the note on the intervals for ratios, so that it speaks of models' scores and not of groups' means."""
    return ratios and replace(ratios, note=ratios.note.replace("mean of group", "score of model"))


def _score_table(result: Result, scored: ModelScores, max_rows: int) -> TextTable:
    shown = shown_estimates(result, scored.scores, _TABLE_DIGITS)
    rows = [[names.text(model), score] for model, score in zip(scored.models, shown, strict=True)]
    return TextTable(["model", result.method.noun], rows[:max_rows], max(len(rows) - max_rows, 0))


def _findings(answers: list[Answer]) -> list[Field]:
    test_set = Field("Test set", _test_set(answers[0].result))
    return [test_set, *findings(answers), Field("Compares", _SCOPE)]


def _explanation(result: Result, scored: ModelScores) -> list[Field]:
    """A pairwise test's fields, with those that speak of groups and pairs put in terms of models and cases."""
    own = {
        "Alternative": _alternative(result),
        "Design": _design(result, scored),
        "Exact": _exact(result, scored),
        "Valid": _valid(result, scored),
    }
    fields = [Field(name, own.get(name, text)) for name, text in explanation(result)]
    return [field for field in fields if field.name != "Adjustment" or result.n_hypotheses > 1]


def _model(name: Label) -> str:
    """A model's name in a sentence. A number would read as a quantity, so 1 becomes 'model 1'."""
    return names.text(name) if isinstance(name, str) else f"model {names.plain(name)}"


def _first_pair(result: Result, joint: str) -> str:
    return f"{_model(result.table['first'][0])} {joint} {_model(result.table['second'][0])}"


def _tested(result: Result) -> str:
    """Name the quantity that is compared with the null value."""
    return "ratio of scores" if result.tests_ratio else f"difference in the {result.method.noun}"


def _test_set(result: Result) -> str:
    grouping = result.grouping
    words = plural(int(grouping.group_sizes[0]), "case")
    if grouping.design.has_clusters:
        words += f" in {plural(grouping.design.n_units, 'cluster')}"
    if grouping.n_omitted:
        words += f" ({grouping.n_omitted:,} more omitted for missing values)"
    return words


def _scores(result: Result, scored: ModelScores) -> str:
    shown = shown_estimates(result, scored.scores, _PROSE_DIGITS)
    if len(shown) > names.MOST_NAMED:
        lowest, highest = (f"{shown[i]} for {_model(scored.models[i])}" for i in np.argsort(scored.scores)[[0, -1]])
        values = f"of {len(shown):,} models ran from {lowest} to {highest}"
    else:
        each = [f"{score} for {_model(model)}" for model, score in zip(scored.models, shown, strict=True)]
        values = f"was {names.listed(each)}"
    return f"on a test set of {_test_set(result)}, the {result.method.noun} {values}"


def _of_two_models(answer: Answer, alpha: float) -> list[str]:
    """The finding of a test of one pair, whose p-value needs no adjustment."""
    result = answer.result
    pair = Answer(result.parts[0], 0, answer.intervals, answer.ratios)
    effect = pair.effect
    assert effect is not None
    interval = prose.interval_text(effect, pair.intervals)
    details = prose.joined("; ", f"SE {effect.shown_error()}", interval, prose.statistic_and_pvalue(pair, alpha))
    sentences = [f"the difference, {_first_pair(result, 'minus')}, was {effect.shown()} ({details})"]
    if ratio := pair.ratio:
        words = f"the ratio, {_first_pair(result, 'over')}, was {ratio.shown()}"
        sentences.append(prose.with_details(words, prose.interval_text(ratio, pair.ratios)))
    if pair.ratios is not None:
        sentences.append(pair.ratios.note)
    if result.is_equivalence:
        verdict = "shown" if pair["pvalue"] <= alpha else "not shown"
        margins = hypotheses.margins(result)
        sentences.append(f"equivalence, with {margins}, was {verdict} at the {digits.in_full(alpha)} level")
    return sentences


def _of_several_models(first: Answer, alpha: float) -> list[str]:
    count, *others = prose.pair_findings(first, alpha)
    return [count.replace("of groups", "of models", 1), *others]


def _alternative(result: Result) -> str:
    pair = _first_pair(result, "over" if result.tests_ratio else "minus")
    words = f"the {_tested(result)}, {pair}, is {hypotheses.relation(result)}"
    return words if result.n_hypotheses == 1 else f"{words}; likewise for the other pairs"


def _design(result: Result, scored: ModelScores) -> str:
    values = "contributions to the score" if scored.is_mean else "jackknife pseudo-values"
    where = "for all the cases of a cluster at once" if result.grouping.design.has_clusters else "case by case"
    return f"two models' {values} are swapped {where}"


def _exact(result: Result, scored: ModelScores) -> str:
    if not scored.is_mean:
        return "not claimed, since pseudo-values are estimated from the whole test set"
    where = "in all the cases of a cluster at once" if result.grouping.design.has_clusters else "in each case"
    words = f"if the two models' contributions are exchangeable {where}"
    if hypotheses.has_margin(result):
        value = hypotheses.null_value(result)
        change = f"the first's are divided by {value}" if result.tests_ratio else f"{value} is taken from the first's"
        words += f", once {change}"
    return words


def _valid(result: Result, scored: ModelScores) -> str:
    units = "clusters" if result.grouping.design.has_clusters else "cases"
    value = hypotheses.null_value(result) + (", or lies beyond them" if result.is_equivalence else "")
    words = f"asymptotically (with many independent {units}), if the true {_tested(result)} is"
    proviso = "" if scored.is_mean else ", provided that no score rests on a few cases"
    return f"{words} {value}, however else the models differ{proviso}"


def _method(result: Result, scored: ModelScores) -> str:
    tests = prose.describe_test(result, "permutation test")
    details = f"{methods.permutations(result)}, seed {result.plan.seed}; {_design(result, scored)}"
    words = f"we used {tests} ({details}) of {methods.statistics(result)}"
    return f"{words}, with {result.adjustment}" if result.adjustment else words
