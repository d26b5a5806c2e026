"""A sentence or two for a paper."""

from typing import Any

import numpy as np

from .._validation.options import plural
from . import words
from .record import Intervals, Result, first_interval
from .tables import hypothesis_names, number, outcome_name, strongest_first, text

_NAMED = 8


def as_report(result: Result, level: float, intervals: Intervals | None, ratios: Intervals | None) -> str:
    """The finding, and then the method."""
    interval = first_interval(intervals)
    finding = _single(result, level, interval) if result.kind == "single" else _several(result, round(1 - level, 12))
    return f"{finding} {_method(result, interval)}"


def _evidence(result: Result, i: int) -> str:
    table = result.table
    symbol = result.method.symbol + (f"({table['df'][i]})" if "df" in table else "")
    p = f"adjusted p = {table['adjusted_pvalue'][i]:.3g}" if result.adjustment else f"p = {table['pvalue'][i]:.3g}"
    return f"{symbol} = {number(table['base_statistic'][i], 3)}, {p}"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _single(result: Result, level: float, interval: Any) -> str:
    labels, rows, _, estimates, _ = result.groups()
    table, method = result.table, result.method
    what, details = "adjusted " * bool(result.grouping.covariates) + outcome_name(result), _evidence(result, 0)
    if isinstance(interval, tuple):
        details = f"{100 * level:g}% CI {words.interval(*interval[:2])}; {details}"
    if "difference" in table and table["standard_error"][0] >= 0:
        details = f"SE {number(table['standard_error'][0], 3)}; {details}"
    names = [text(label) if isinstance(label, str) else words.group(label) for label in labels]
    groups = [f"{name} (n = {n:,})" for name, n in zip(names, rows, strict=True)]
    if estimates.shape[1] > 1 or not method.of_estimates or len(labels) > _NAMED:
        who = plural(len(labels), "group") if len(labels) > _NAMED else _listed(groups)
        action = f"compared {who}" if len(labels) > 1 else f"tested {plural(rows[0], 'row')}"
        return f"We {action} on {plural(len(result.names), 'outcome')} ({details})."
    if len(labels) == 1:
        return f"The {what} was {number(estimates[0, 0])} (n = {rows[0]:,}; {details})."
    values = _listed([f"{number(x)} in {group}" for group, (x,) in zip(groups, estimates, strict=True)])
    if "difference" not in table:
        return f"The {what} was {values}; {details}."
    kind = "a difference" if method.contrast is None else f"a contrast ({words.compared(result)})"
    if result.grouping.design.flips and method.flips_values:
        kind = f"a {method.noun} difference within pairs"
    return f"The {what} was {values}, {kind} of {number(table['difference'][0])} ({details})."


def _several(result: Result, alpha: float) -> str:
    table, names, k = result.table, hypothesis_names(result), len(result.grouping.classes)
    if result.kind == "factorial":
        terms = "; ".join(f"{name}, {_evidence(result, i)}" for i, name in enumerate(names))
        return f"For the {outcome_name(result)} (n = {result.grouping.group_sizes.sum():,}), the terms were: {terms}."

    def one(i: int) -> str:
        if "difference" not in table:
            return f"{names[i]} ({_evidence(result, i)})"
        effect = f"{'estimate' if k == 1 else 'difference'} {number(table['difference'][i])}"
        return f"{names[i]} ({effect}, {_evidence(result, i)})"

    found = [i for i in strongest_first(table) if table["adjusted_pvalue"][i] <= alpha]
    listed = "; ".join([*map(one, found[:_NAMED]), *[f"and {len(found) - _NAMED:,} more"] * (len(found) > _NAMED)])
    among = plural(len(names), "pair") + " of groups" if result.parts else plural(len(names), "outcome")
    what = f" in the {outcome_name(result) if result.parts else result.method.noun}" * result.method.of_estimates
    what += f" ({words.compared(result)})" if k == 2 and not result.parts else ""
    return f"Of {among}, {len(found) or 'none'} differed{what} at the {alpha:g} level{': ' * bool(found)}{listed}."


def _method(result: Result, interval: Any) -> str:
    plan, grouping = result.plan, result.grouping
    is_two_sided = plan.alternative == "two-sided"
    sides = "two-sided " * result.method.signed if is_two_sided else f"one-sided ({plan.alternative}) "
    against = ""
    if np.any(plan.null_value) or len(grouping.classes) == 1:
        against = f" against {', '.join(f'{value:g}' for value in np.ravel(plan.null_value)[:_NAMED])}"
    if result.own_method:
        return f"The {sides}p-value{against} is from {result.own_method}."
    details = [f"{words.permutations(result)}, seed {plan.seed}"]
    if not grouping.design.is_free or grouping.n_omitted or result.kind == "factorial":
        details.append(words.design(result).removeprefix("free; "))
    tests = f"a {sides}permutation test" if result.kind == "single" else f"{sides}permutation tests"
    extra = f", with {result.adjustment}" if result.adjustment else ""
    extra += f"; the interval is by {interval[2]}" if isinstance(interval, tuple) and interval[2] else ""
    return f"We used {tests}{against} ({'; '.join(details)}) of {words.method(result)}{extra}."
