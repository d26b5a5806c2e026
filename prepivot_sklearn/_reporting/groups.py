"""The table that describes the groups: their sizes, estimates and spreads."""

import math

import numpy as np

from .._constants import TIE
from .._numerics import Array
from .._validation.scales import as_ratios
from . import digits, names, rates, survival
from .answers import Answer
from .record import GroupFacts, Result
from .tables import TextTable, table_of

# With more groups than this, each group gets a row in place of a column, if that takes no more columns than this.
_MOST_ACROSS = 6
# The fewest significant digits of an estimate in the table.
_ESTIMATE_DIGITS = 6
_RATIO_SCALE_DIGITS = 3
# Summing rows leaves an error of less than this share of their spread.
_ROUNDING = 1e-12


def group_tables(result: Result, max_rows: int) -> list[TextTable]:
    """A list that holds the table of the groups. It is empty for a screen, and for a single slope."""
    if result.kind == "featurewise" or (result.is_slope and result.effects is not None):
        return []
    facts = group_facts(result)
    if facts is None:
        return _table_by_pair(result, max_rows)
    lines = _sizes(result, facts)
    if result.outcome:
        lines += _details(result, facts)
    elif result.has_events:
        lines += _events_and_rates(result, facts, max_rows)
    else:
        lines += _estimates_and_spreads(result, facts, max_rows)
    header = ["", *map(names.text, facts.labels)]
    runs_down = len(facts.labels) > _MOST_ACROSS or result.kind == "factorial"
    if runs_down and len(lines) <= _MOST_ACROSS:
        header, *lines = map(list, zip(header, *lines, strict=True))
        return [TextTable(header, lines[:max_rows], max(len(lines) - max_rows, 0))]
    n_more = 0 if result.outcome else max(facts.estimates.shape[1] - max_rows, 0)
    return [TextTable(header, lines, n_more)]


def group_facts(result: Result) -> GroupFacts | None:
    """The groups' sizes and estimates, or None if they differ between the comparisons of a pairwise test."""
    return _shared_by_pairs(result) if result.kind == "pairwise" else result.groups()


def shown_estimates(result: Result, estimates: Array, least_digits: int, column: int = 0) -> list[str]:
    """Format (k,) estimates with enough digits to tell them apart, or to match the error of their difference."""
    if result.is_ratio_scale:
        # The standard error is that of a logarithm, and so is relative to each estimate.
        error = _precision(result, np.full(1, np.nan))
        return [digits.number(x, max(_RATIO_SCALE_DIGITS, digits.digits_for(x, x * error, 1))) for x in estimates]
    estimates = np.where(np.abs(estimates) < _rounding_error(result, estimates, column), 0, estimates)
    precision = _precision(result, estimates)
    needed = [digits.digits_for(value, precision) for value in estimates]
    return [
        digits.number(value, max(least_digits, n if n < digits.TRUSTED_DIGITS else 0))
        for value, n in zip(estimates, needed, strict=True)
    ]


def _rounding_error(result: Result, estimates: Array, column: int) -> float:
    """The size below which an estimate is only rounding error, as the mean of centred values is."""
    sizes = [_precision(result, estimates)]
    if result.method.noun.endswith(("mean", "median")):
        sizes += result.spreads[:, column].tolist()
    return _ROUNDING * max(filter(math.isfinite, sizes), default=0)


def _precision(result: Result, estimates: Array) -> float:
    errors = np.asarray(result.table.get("standard_error", []), float)
    if (errors > 0).any():
        return float(errors[errors > 0].min())
    finite = estimates[np.isfinite(estimates)]
    return float(np.ptp(finite)) if len(finite) else math.nan


def _unit(result: Result) -> str:
    """The word for the things that a group's size counts, such as 'rows' or 'subjects'."""
    return f"{result.subject_noun or 'row'}s"


def _sizes(result: Result, facts: GroupFacts) -> list[list[str]]:
    lines = [[_unit(result), *(f"{n:,}" for n in facts.rows)]]
    if result.grouping.design.has_clusters:
        lines.append(["clusters", *(f"{n:,}" for n in facts.units)])
    return lines


def _details(result: Result, facts: GroupFacts) -> list[list[str]]:
    """The lines for ranks, survival and distances, which means and standard deviations would describe badly."""
    lines = []
    for name, values in facts.details.items():
        shown = map(survival.shown_median if name == "median survival" else digits.number, values)
        lines.append([name, *shown])
    if result.horizon is not None:
        name = f"{names.estimate(result)} up to {digits.in_full(result.horizon)}"
        lines.append([name, *shown_estimates(result, facts.estimates[:, 0], _ESTIMATE_DIGITS)])
    return lines


def _of_columns(result: Result, max_rows: int) -> list[str]:
    """The suffix that names each column of X in the table's lines, such as ' of weight'."""
    if len(result.names) == 1 and not names.has_names(result):
        return [""]
    return [f" of {names.column_name(name)}" for name in result.names[:max_rows]]


def _events_and_rates(result: Result, facts: GroupFacts, max_rows: int) -> list[list[str]]:
    assert facts.events is not None
    lines = []
    for j, of_column in enumerate(_of_columns(result, max_rows)):
        events = facts.events[:, j]
        lines.append([f"events{of_column}", *(f"{n:,}" for n in events)])
        lines.append([f"rate{of_column}", *map(digits.rate, events / facts.rows, facts.rows)])
        if name := rates.adjusted_name(result):
            lines.append([name + of_column, *rates.shown_estimates(result, facts, j)])
        if result.is_ratio_scale:
            odds = shown_estimates(result, facts.estimates[:, j], _ESTIMATE_DIGITS)
            lines.append([names.estimate(result) + of_column, *odds])
    return lines


def _estimates_and_spreads(result: Result, facts: GroupFacts, max_rows: int) -> list[list[str]]:
    def estimates(j: int) -> list[str]:
        return shown_estimates(result, facts.estimates[:, j], _ESTIMATE_DIGITS, j)

    def spreads(j: int) -> list[str]:
        if result.method.scale == "log":
            return [f"geometric SD{of_column[j]}", *map(digits.number, as_ratios(facts.spreads[:, j]))]
        return [f"SD{of_column[j]}", *map(digits.number, facts.spreads[:, j])]

    of_column = _of_columns(result, max_rows)
    n_parts = facts.estimates.shape[1]
    lines = []
    for j in range(min(n_parts, max_rows)):
        if result.method.columnwise:
            lines.append([names.estimate(result) + of_column[j], *estimates(j)])
            lines.append(spreads(j))
        else:
            part = f", part {j}" if n_parts > 1 else ""
            lines.append([names.estimand(result) + part, *estimates(j)])
    if not result.method.columnwise:
        lines += [spreads(j) for j in range(len(of_column))]
    return lines


def _shared_by_pairs(result: Result) -> GroupFacts | None:
    """The groups of a pairwise test, if each has the same rows and estimates in every pair that it is in."""
    if result.by is not None:
        return None
    each_pair = [part.groups() for part in result.parts]
    labels = [label for facts in each_pair for label in facts.labels]
    rows = np.concatenate([facts.rows for facts in each_pair])
    units = np.concatenate([facts.units for facts in each_pair])
    estimates = np.concatenate([facts.estimates for facts in each_pair])
    spreads = np.concatenate([facts.spreads for facts in each_pair])

    first_place = {label: labels.index(label) for label in dict.fromkeys(labels)}
    first = np.array([first_place[label] for label in labels])
    # Rounding alone moves an estimate by far less than this share of the gaps between them.
    finite = rates.as_rates(result, estimates)
    tolerance = TIE * np.ptp(finite, axis=0) + 1e-13 * np.abs(finite).max(axis=0)
    if (rows != rows[first]).any() or (np.abs(finite - finite[first]) > tolerance).any():
        return None
    shown = result.factors.get(result.compared_factor, list(first_place))
    kept = [first_place[label] for label in shown]
    # The events that a group is expected to have depend on the group that it is compared with.
    shared = [name for name in result.group_details if name != "expected events"]
    details = {name: np.concatenate([facts.details[name] for facts in each_pair])[kept] for name in shared}
    events = np.concatenate([facts.events for facts in each_pair])[kept] if result.has_events else None
    return GroupFacts(shown, rows[kept], units[kept], estimates[kept], spreads[kept], details, events)


def _table_by_pair(result: Result, max_rows: int) -> list[TextTable]:
    """A table with a row for each pair, which gives the two groups' sizes and estimates in that comparison."""
    answers = [Answer(result, row) for row in range(min(result.n_hypotheses, max_rows))]
    unit = _unit(result)
    columns = {unit: [_two_sizes(answer.test) for answer in answers]}
    if result.estimates.shape[1] == 1 and result.has_events:
        pairs = [answer.test.groups() for answer in answers]
        counts = [rates.column_counts(answer.test, 0) for answer in answers]
        columns = {"events: first": [first for first, _ in counts], "second": [second for _, second in counts]}
        if name := rates.adjusted_name(result):
            columns[f"{name}s"] = [" and ".join(rates.shown_estimates(result, facts)) for facts in pairs]
    elif result.estimates.shape[1] == 1 and (result.method.of_estimates or not result.outcome):
        shown = [shown_estimates(answer.test, answer.test.estimates[:, 0], _ESTIMATE_DIGITS) for answer in answers]
        columns[f"{names.estimand(result)}: first"] = [first for first, _ in shown]
        columns["second"] = [second for _, second in shown]
    return [table_of(answers, columns, result.n_hypotheses - len(answers))]


def _two_sizes(pair: Result) -> str:
    """The sizes of a pair's two groups, or one number if both groups are the same subjects."""
    first, second = pair.groups().rows
    if pair.grouping.design.flips_signs and first == second:
        return f"{first:,}"
    return f"{first:,} and {second:,}"
