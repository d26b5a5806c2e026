"""The plain-text summary: the findings, then the method and the conditions for its validity."""

import textwrap

from .fields import Field, explanation, findings
from .groups import group_tables
from .names import TITLES
from .record import Intervals, Result
from .tables import TextTable, hypothesis_tables, shown_answers

_WIDTH = 96
# Room for the longest name of a field, with its colon and a space.
_INDENT = 13


def as_summary(result: Result, max_rows: int, intervals: Intervals | None, ratios: Intervals | None) -> str:
    """The summary of a result: its tables, its findings and its method."""
    answers = shown_answers(result, max_rows, intervals, ratios)
    tables = group_tables(result, max_rows)
    if result.kind != "single":
        tables += hypothesis_tables(answers)
    return text_page(TITLES[result.kind], tables, findings(answers), explanation(result))


def text_page(title: str, tables: list[TextTable], answer: list[Field], method: list[Field]) -> str:
    """A title, some tables and two blocks of named lines, with blank lines between them."""
    blocks = [title, *map(_aligned, tables), _wrapped(answer), _wrapped(method)]
    return "\n\n".join(filter(None, blocks))


def _aligned(table: TextTable) -> str:
    """Lay out a table as text, with names aligned to the left and numbers to the right."""
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [
            cell.ljust(width) if j < table.n_name_columns else cell.rjust(width)
            for j, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append("  ".join(cells))
    if table.n_more:
        lines.append(f"... and {table.n_more:,} more")
    return "\n".join(lines)


def _wrapped(fields: list[Field]) -> str:
    wrap = textwrap.TextWrapper(_WIDTH, subsequent_indent=" " * _INDENT, break_long_words=False, break_on_hyphens=False)
    return "\n".join(wrap.fill(f"{name + ':':<{_INDENT}}{text}") for name, text in fields)
