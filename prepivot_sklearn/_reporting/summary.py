"""The plain-text summary: the answer first, then the method, then what it may be trusted for."""

import textwrap
from typing import Any

from .._validation.options import plural, show
from . import words
from .record import Intervals, Result, first_interval
from .tables import Table, groups_table, hypotheses_table, number

_WIDTH, _INDENT = 96, 13
Fields = list[tuple[str, str]]


def as_summary(result: Result, max_rows: int, intervals: Intervals | None, ratios: Intervals | None) -> str:
    """The tables, the answer and its explanation."""
    interval = first_interval(intervals)
    tables = [] if result.kind == "featurewise" else [groups_table(result, max_rows)]
    tables += [] if result.kind == "single" else [hypotheses_table(result, max_rows)]
    lead = _selection(result) if result.kind == "featurewise" else [] if result.parts else _answer(result, interval)
    blocks = [_fields(lead), _fields(explanation(result))]
    return "\n\n".join(filter(None, [words.TITLES[result.kind], *map(_aligned, tables), *blocks]))


def _selection(result: Result) -> Fields:
    table, classes = result.table, result.grouping.classes
    shown = zip(classes[:8], result.grouping.group_sizes, strict=False)
    groups = ", ".join(f"{show(label)} ({plural(n, 'row')})" for label, n in shown)
    if "difference" in table and len(classes) > 1:
        groups += f"; differences are {words.compared(result)}"
    count = f"{(table['adjusted_pvalue'] <= result.alpha).sum():,} of {plural(len(result.names), 'column')}"
    return [("Selected", f"{count}, at {result.alpha:g}"), ("Groups", groups)]


def _answer(result: Result, interval: Any) -> Fields:
    row, fields = {name: column[0] for name, column in result.table.items()}, []
    if "difference" in row:
        error = f", with standard error {number(row['standard_error'])}" if row["standard_error"] >= 0 else ""
        name, of = (
            ("Estimate", "") if len(result.grouping.classes) == 1 else ("Difference", f", {words.compared(result)}")
        )
        fields.append((name, number(row["difference"]) + of + error))
    if isinstance(interval, tuple):
        low, high, method = interval
        interval = f"{words.interval(low, high)}, with 95% confidence" + f", by {method}" * bool(method)
    fields += [("Interval", interval)] if interval else []
    fields.append(("Statistic", f"{result.method.symbol} = {number(row['base_statistic'])}"))
    return [*fields, ("p-value", f"{number(row['pvalue'])}, from {_source(result, row)}")]


def _source(result: Result, row: dict[str, Any]) -> str:
    if row["pvalue_low"] == row["pvalue_high"]:
        return result.own_method or f"{words.permutations(result)}, so with no Monte Carlo error"
    error = f"Monte Carlo range {row['pvalue_low']:.2g} to {row['pvalue_high']:.2g}"
    return f"{words.permutations(result)}; {'the resamples still vary with the seed: ' if result.exact else ''}{error}"


def explanation(result: Result) -> Fields:
    plan, grouping, fields = result.plan, result.grouping, []
    if result.kind != "factorial":
        before = "in a column, " if result.kind == "featurewise" else ""
        after = "; likewise for the other pairs" if result.kind == "pairwise" else ""
        fields.append(("Alternative", before + words.alternative(result) + after))
    if grouping.reordered:
        order = "the labels are compared in sorted order, not in that of their ordered categories; order= sets another"
        fields.append(("Order", order))
    counts = "" if result.kind == "single" else f"; {words.permutations(result)}"
    fields.append(("Method", f"{words.method(result)}{counts}; seed {plan.seed}"))
    if result.kind == "single" and not result.own_method and result.least_pvalue > 0.05:
        what = "arrangements" if result.exact else "permutations"
        fields.append(("Too few", f"with so few {what}, no p-value can be below {result.least_pvalue:.2g}"))
    if result.adjustment:
        count = plural(len(result.table["pvalue"]), "pair" if result.parts else "column")
        fields.append(("Adjustment", f"{result.adjustment}, over {count}"))
    exact = words.term_exactness(result) if result.kind == "factorial" else words.exact(result)
    return [*fields, ("Design", words.design(result)), ("Exact", exact), ("Valid", words.valid(result))]


def _aligned(table: Table) -> str:
    """The first column, of names, to the left, and the others to the right."""
    header, rows, more = table
    first, *others = (max(map(len, column)) for column in zip(header, *rows, strict=True))
    lines = ["  ".join([name.ljust(first), *map(str.rjust, rest, others)]) for name, *rest in [header, *rows]]
    return "\n".join(lines + [f"... and {more:,} more"] * (more > 0))


def _fields(fields: Fields) -> str:
    wrap = textwrap.TextWrapper(_WIDTH, subsequent_indent=" " * _INDENT, break_long_words=False, break_on_hyphens=False)
    return "\n".join(wrap.fill(f"{name + ':':<{_INDENT}}{text}") for name, text in fields)
