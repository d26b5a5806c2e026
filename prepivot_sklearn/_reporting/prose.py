"""A sentence or two for a paper."""

from typing import Any

import numpy as np

from .._validation.options import plural
from . import words
from .record import Result
from .tables import hypothesis_names, number, outcome_name, strongest_first, text

_NAMED = 8


def as_report(result: Result, level: float, interval: Any) -> str:
    """``interval`` is as for a summary."""
    finding = _single(result, level, interval) if result.kind == "single" else _several(result, round(1 - level, 12))
    return f"{finding} {_method(result, interval)}"


def _evidence(result: Result, i: int) -> str:
    table = result.table
    symbol = result.method.symbol + (f"({table['df'][i]})" if "df" in table else "")
    name = "adjusted_pvalue" if "adjusted_pvalue" in table else "pvalue"
    return f"{symbol} = {number(table['base_statistic'][i], 3)}, {'adjusted ' * (name != 'pvalue')}p = {table[name][i]:.3g}"


def _single(result: Result, level: float, interval: Any) -> str:
    labels, rows, _, estimates, _ = result.groups()
    table, what = result.table, "adjusted " * bool(result.grouping.covariates) + outcome_name(result)
    details = _evidence(result, 0)
    if isinstance(interval, tuple):
        details = f"{100 * level:g}% CI {words.interval(*interval[:2])}; {details}"
    if "difference" in table and table["standard_error"][0] >= 0:
        details = f"SE {number(table['standard_error'][0], 3)}; {details}"
    if estimates.shape[1] > 1 or not result.method.of_estimates or len(labels) > _NAMED:
        groups = ", ".join(f"{text(label)} (n = {n:,})" for label, n in zip(labels, rows, strict=True))
        groups = (
            plural(len(labels), "group")
            if len(labels) > _NAMED
            else groups
            if len(labels) > 1
            else plural(rows[0], "row")
        )
        return f"We {'compared' if len(labels) > 1 else 'tested'} {groups} on {plural(len(result.names), 'outcome')} ({details})."
    if len(labels) == 1:
        return f"The {what} was {number(estimates[0, 0])} (n = {rows[0]:,}; {details})."
    *others, last = (
        f"{number(x)} in {text(label)} (n = {n:,})" for label, n, (x,) in zip(labels, rows, estimates, strict=True)
    )
    if "difference" not in table:
        return f"The {what} was {', '.join(others)} and {last}; {details}."
    kind = "a difference" if result.method.contrast is None else f"a contrast ({words.compared(result)})"
    kind = (
        f"a {result.method.noun} difference within pairs"
        if result.grouping.design.flips and result.method.flips_values
        else kind
    )
    return f"The {what} was {', '.join(others)} and {last}, {kind} of {number(table['difference'][0])} ({details})."


def _several(result: Result, alpha: float) -> str:
    table, names = result.table, hypothesis_names(result)
    if result.kind == "factorial":
        terms = "; ".join(f"{name}, {_evidence(result, i)}" for i, name in enumerate(names))
        return f"For the {outcome_name(result)} (n = {result.grouping.group_sizes.sum():,}), the terms were: {terms}."
    found = [i for i in strongest_first(table) if table["adjusted_pvalue"][i] <= alpha]

    def one(i: int) -> str:
        effect = (
            f"{'estimate' if len(result.grouping.classes) == 1 else 'difference'} {number(table['difference'][i])}, "
            if "difference" in table
            else ""
        )
        return f"{names[i]} ({effect}{_evidence(result, i)})"

    listed = "; ".join([*map(one, found[:_NAMED]), *[f"and {len(found) - _NAMED:,} more"] * (len(found) > _NAMED)])
    among = plural(len(names), "pair") + " of groups" if result.parts else plural(len(names), "outcome")
    between = f" ({words.compared(result)})" if not result.parts and len(result.grouping.classes) == 2 else ""
    what = outcome_name(result) if result.parts else result.method.noun
    what = f" in the {what}" if result.method.of_estimates else ""
    return f"Of {among}, {len(found) or 'none'} differed{what}{between} at the {alpha:g} level{': ' * bool(found)}{listed}."


def _method(result: Result, interval: Any) -> str:
    plan, grouping = result.plan, result.grouping
    sides = {
        "two-sided": "two-sided " if result.method.signed else "",
        "greater": "one-sided (greater) ",
        "less": "one-sided (less) ",
    }
    against = (
        f" against {', '.join(f'{v:g}' for v in np.ravel(plan.null_value)[:_NAMED])}"
        if np.any(plan.null_value) or len(grouping.classes) == 1
        else ""
    )
    if result.own_method:
        return f"The {sides[plan.alternative]}p-value{against} is from {result.own_method}."
    design = words.design(result).split("; ", 1)[1] if result.kind != "factorial" else words.design(result)
    design = "" if grouping.design.is_free and not grouping.n_omitted and result.kind != "factorial" else f"; {design}"
    tests = (
        f"a {sides[plan.alternative]}permutation test"
        if result.kind == "single"
        else f"{sides[plan.alternative]}permutation tests"
    )
    extra = f", with {result.adjustment}" if result.adjustment else ""
    extra += f"; the interval is by {interval[2]}" if isinstance(interval, tuple) and interval[2] else ""
    return f"We used {tests}{against} of {words.method(result)} ({words.permutations(result)}, seed {plan.seed}{design}){extra}."
