"""A result's tables, as rows of text."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.types import Label
from . import digits, names, rates
from .answers import Answer, Estimate, strongest_first
from .record import Intervals, Result

#: The text of a cell that has no value.
BLANK = "-"
APPROXIMATE = "approximate p"
#: A screen of rates gives each group's events if there are no more groups than this.
MOST_GROUPS_COUNTED = 3


class TextTable(NamedTuple):
    """A header and rows of text. ``n_more`` rows are not shown, and the first ``n_name_columns`` columns hold names."""

    header: list[str]
    rows: list[list[str]]
    n_more: int = 0
    n_name_columns: int = 1


def shown_answers(result: Result, max_rows: int, intervals: Intervals | None, ratios: Intervals | None) -> list[Answer]:
    """The hypotheses to show: the first ones, or a screen's strongest. Ordered columns keep their order."""
    rows = np.arange(result.n_hypotheses)[:max_rows]
    if result.kind == "featurewise":
        rows = strongest_first(result)[:max_rows]
    if result.ordered_columns:
        rows = np.sort(rows)
    return [Answer(result, int(row), intervals, ratios) for row in rows]


def hypothesis_tables(answers: list[Answer]) -> list[TextTable]:
    """A row for each hypothesis. A factorial's differences, and any ratios, have a table of their own."""
    result = answers[0].result
    n_more = result.n_hypotheses - len(answers)
    if result.kind == "factorial":
        tables = [table_of(answers, _evidence(answers), n_more)]
        if with_effect := [answer for answer in answers if answer.effect]:
            columns = {"levels": [answer.levels or BLANK for answer in with_effect], **_effects(with_effect)}
            tables.append(table_of(with_effect, columns))
        return tables
    tables = [table_of(answers, _rows_and_extremes(answers) | _effects(answers) | _evidence(answers), n_more)]
    if answers[0].ratios is not None:
        tables.append(table_of(answers, _ratios(answers, answers[0].ratios.level), n_more))
    return tables


def table_of(answers: list[Answer], columns: dict[str, list[str]], n_more: int = 0) -> TextTable:
    """A table of the hypotheses' names and the given columns. A column that is entirely blank is left out."""
    result = answers[0].result
    header = [{"single": "", "featurewise": "feature", "pairwise": "pair", "factorial": "term"}[result.kind]]
    cells = [[answer.name for answer in answers]]
    if result.compared_factor is not None:
        header = [names.factor(result.compared_factor)]
        cells = [[names.pair(result, answer.row) for answer in answers]]
    if result.by is not None:
        header.insert(0, names.factor(result.by))
        cells.insert(0, [names.text(result.table[result.by][answer.row]) for answer in answers])
    n_name_columns = len(header)
    for heading, column in columns.items():
        if set(column) != {BLANK}:
            header.append(heading)
            cells.append(column)
    return TextTable(header, [list(row) for row in zip(*cells, strict=True)], n_more, n_name_columns)


def _rows_and_extremes(answers: list[Answer]) -> dict[str, list[str]]:
    table = answers[0].result.table
    columns = {"rows": [digits.number(answer["n_rows"]) for answer in answers]}
    result = answers[0].result
    if result.kind == "featurewise" and result.has_events and len(result.grouping.classes) <= MOST_GROUPS_COUNTED:
        counts = zip(*(rates.column_counts(result, answer.row) for answer in answers), strict=True)
        columns |= dict(zip(map(names.group, result.grouping.classes), map(list, counts), strict=True))
    for name in ("highest", "lowest"):
        if name in table and name != answers[0].result.by:
            columns[name] = [_label(table[name][answer.row]) if answer.is_tested else BLANK for answer in answers]
    return columns


def _label(label: Label) -> str:
    return BLANK if label is None else names.text(label)


def _cells(estimates: Sequence[Estimate | None], write: Callable[[Estimate], str]) -> list[str]:
    return [BLANK if estimate is None else write(estimate) for estimate in estimates]


def _effects(answers: list[Answer]) -> dict[str, list[str]]:
    effects = [answer.effect for answer in answers]
    result = answers[0].result
    unit = {"": "", "%": " (%)"}.get(names.unit(result), " (% points)")
    error = "SE of log" if result.is_ratio_scale else "std. error"
    errors = [answer.tested_effect for answer in answers] if result.is_ratio_scale else effects
    columns = {
        names.effect(result) + unit: _cells(effects, Estimate.shown),
        error: _cells(errors, Estimate.shown_error),
    }
    if intervals := answers[0].intervals:
        columns[f"{digits.percent(intervals.level)} interval"] = _cells(effects, Estimate.shown_interval)
    columns["superiority"] = [digits.number(answer["superiority"], 3) for answer in answers]
    columns["correlation"] = [digits.number(answer["correlation"], 3) for answer in answers]
    columns["R²"] = [digits.number(answer["r_squared"], 3) for answer in answers]
    return columns


def _ratios(answers: list[Answer], level: float) -> dict[str, list[str]]:
    ratios = [answer.ratio for answer in answers]
    lifts = [answer.lift for answer in answers]
    return {
        "risk ratio" if answers[0].result.is_rate else "ratio": _cells(ratios, Estimate.shown),
        f"{digits.percent(level)} interval": _cells(ratios, Estimate.shown_interval),
        "lift": _cells(lifts, lambda lift: f"{lift.shown()}%"),
        "its interval": _cells(lifts, lambda lift: lift.shown_interval("%")),
    }


def _evidence(answers: list[Answer]) -> dict[str, list[str]]:
    result = answers[0].result
    values = [digits.number(answer.value) if answer.is_tested else BLANK for answer in answers]
    if len({answer.symbol for answer in answers}) == 1:
        columns = {answers[0].symbol: values}
    else:
        columns = {"statistic": [f"{answer.symbol} = {x}" for answer, x in zip(answers, values, strict=True)]}
    columns["df"] = [answer.degrees_of_freedom or BLANK for answer in answers]
    columns["p-value"] = [_pvalue(answer, "pvalue") if answer.is_tested else "untested" for answer in answers]
    if result.adjustment:
        columns["adjusted p"] = [_pvalue(answer, "adjusted_pvalue") for answer in answers]
    else:
        columns["Monte Carlo range"] = [monte_carlo_range(answer) for answer in answers]
    columns[APPROXIMATE] = [approximate_pvalue(answer) for answer in answers]
    return columns


def _pvalue(answer: Answer, column: str) -> str:
    return digits.pvalue(answer[column], answer.result.alpha, 4) if answer.is_tested else BLANK


def monte_carlo_range(answer: Answer) -> str:
    """The Monte Carlo interval of the p-value, with enough digits that it contains the p-value as printed."""
    low = answer["pvalue_low"]
    high = answer["pvalue_high"]
    if math.isnan(low):
        return BLANK
    if low == high:
        return "none"
    shown = float(digits.number(answer["pvalue"]))
    for n_digits in (2, 3, 4):
        ends = [digits.number(end, n_digits) for end in (low, high)]
        if float(ends[0]) <= shown <= float(ends[1]):
            break
    return " to ".join(ends)


def approximate_pvalue(answer: Answer) -> str:
    return digits.pvalue(answer.approximate_pvalue, answer.result.alpha, 2)
