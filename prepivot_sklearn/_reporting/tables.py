"""A result's tables, as rows of text."""

from typing import Any

import numpy as np

from .record import Result

# A header, the rows, and how many more there are.
Table = tuple[list[str], list[list[str]], int]
_GROUPS_ACROSS = 6


def number(value: Any, digits: int = 4) -> str:
    """Significant digits, with no exponent for ordinary sizes."""
    if np.isnan(value):
        return "-"
    return f"{value:.0f}" if 10**digits - 1 < abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"


def text(label: Any) -> str:
    """A label on one line."""
    return shown if (shown := str(label)).isprintable() else repr(shown)


def column_name(names: list[Any], j: int) -> str:
    """A column's own name; one that is only its position says so."""
    return f"column {j}" if isinstance(names[j], int) and names[j] == j else text(names[j])


def outcome_name(result: Result) -> str:
    """What is estimated, such as 'mean of spend'."""
    names, noun = result.names, result.method.noun
    if names == list(range(len(names))) or len(names) > 2 or (len(names) == 2 and result.method.columnwise):
        return noun
    return f"{noun} of {(' to ' if noun == 'ratio' else ' and ').join(map(text, names))}"


def groups_table(result: Result, max_rows: int) -> Table:
    """Each group's size, estimates and spreads; the groups run across, unless they are many."""
    labels, rows, units, estimates, spreads = result.groups()
    names, method, design = result.names, result.method, result.grouping.design
    lines = [["rows", *(f"{n:,}" for n in rows)]]
    if design.unit is not None:
        lines.append(["clusters", *(f"{n:,}" for n in units)])
    adjusted, q = "adjusted " * (design.covariates is not None), estimates.shape[1]
    of = [""] if names == [0] else [f" of {column_name(names, j)}" for j in range(len(names))]
    if method.columnwise:
        for j in range(min(q, max_rows)):
            lines.append([f"{adjusted}{method.noun}{of[j]}", *(number(x, 6) for x in estimates[:, j])])
            lines.append([f"SD{of[j]}", *map(number, spreads[:, j])])
    else:
        for j in range(min(q, max_rows)):
            name = adjusted + outcome_name(result) + f", part {j}" * (q > 1)
            lines.append([name, *(number(x, 6) for x in estimates[:, j])])
        lines += [[f"SD{of[j]}", *map(number, spreads[:, j])] for j in range(min(len(names), max_rows))]
    header, more = ["", *map(text, labels)], max(q - max_rows, 0)
    if (len(labels) > _GROUPS_ACROSS or result.kind == "factorial") and len(lines) <= 6:
        header, *lines = map(list, zip(header, *lines, strict=True))
        return header, lines[:max_rows], max(len(lines) - max_rows, 0)
    return header, lines, more


def strongest_first(table: dict[str, Any]) -> Any:
    return np.lexsort((-np.abs(table["statistic"]), table["pvalue"], table["adjusted_pvalue"]))


def hypothesis_names(result: Result) -> list[str]:
    table = result.table
    if result.kind == "pairwise":
        return [f"{text(a)} - {text(b)}" for a, b in zip(table["first"], table["second"], strict=True)]
    if result.kind == "featurewise":
        return [column_name(table["feature"], j) for j in range(len(table["feature"]))]
    if result.kind == "factorial":
        return list(map(text, table["term"]))
    classes = list(map(text, result.grouping.classes))
    return [" - ".join(classes) if len(classes) == 2 and "difference" in table else outcome_name(result)]


def hypotheses_table(result: Result, max_rows: int) -> Table:
    """A row for each hypothesis; of columns of X, the strongest."""
    table, names = result.table, hypothesis_names(result)
    order = strongest_first(table) if result.kind == "featurewise" else np.arange(len(names))
    headings = {
        "n_rows": "rows",
        "highest": "highest",
        "lowest": "lowest",
        "difference": "estimate" if len(result.grouping.classes) == 1 else "difference",
        "standard_error": "std. error",
        "base_statistic": result.method.symbol,
        "df": "df",
        "pvalue": "p-value",
        "adjusted_pvalue": "adjusted p",
    }
    shown = [name for name in headings if name in table]
    rows = [
        [names[i], *((text if name in ("highest", "lowest") else number)(table[name][i]) for name in shown)]
        for i in order[:max_rows]
    ]
    first = {"featurewise": "feature", "pairwise": "pair", "factorial": "term"}.get(result.kind, "")
    return [first, *(headings[name] for name in shown)], rows, len(names) - len(rows)
