"""Shows a result as HTML in a notebook."""

from html import escape

from . import methods
from .fields import Field, explanation, findings
from .groups import group_tables
from .names import TITLES
from .record import Intervals, Result
from .tables import TextTable, hypothesis_tables, shown_answers

_MAX_ROWS = 20
_CELL = "padding:0.2em 0.7em;white-space:pre"
# The fields that a single test's row in the table already shows.
_IN_THE_TABLE = (
    "Difference",
    "Estimate",
    "Ratio",
    "Odds ratio",
    "Slope",
    "Correlation",
    "Variation",
    "Statistic",
    "p-value",
)
# The fields that stay in view when the method is folded away.
_URGENT = ("Too few", "Dropouts")


def as_html(result: Result, diagram: str, intervals: Intervals | None = None, ratios: Intervals | None = None) -> str:
    """The result's tables, with the method and the estimator's ``diagram``, which is already HTML, folded below."""
    answers = shown_answers(result, _MAX_ROWS, intervals, ratios)
    tables = hypothesis_tables(answers) + group_tables(result, _MAX_ROWS)
    method = explanation(result)
    in_view = [field for field in findings(answers) if field.name not in _IN_THE_TABLE]
    in_view += [field for field in method if field.name in _URGENT]
    folded = [field for field in method if field.name not in _URGENT]
    source = result.own_method if result.is_by_exact_formula else methods.permutations(result)
    return html_page(TITLES[result.kind], source, tables, in_view, folded, diagram)


def html_page(
    title: str, source: str, tables: list[TextTable], in_view: list[Field], folded: list[Field], diagram: str
) -> str:
    """Lay out a title, the ``source`` of the p-values, the tables, and the named lines that are in view or folded.

    The CSS classes keep Jupyter from reading a label between dollar signs as mathematics.
    """
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>{title}</b>: {escape(source)}</p>"
        f"{''.join(map(_table, tables))}{_definitions(in_view)}"
        f"<details><summary>Method</summary>{_definitions(folded)}</details>"
        f"<details><summary>Estimator</summary>{diagram}</details></div>"
    )


def _definitions(fields: list[Field]) -> str:
    items = "".join(f"<dt><b>{name}</b></dt><dd>{escape(text)}</dd>" for name, text in fields)
    return f'<dl style="max-width:50em">{items}</dl>' if items else ""


def _table(table: TextTable) -> str:
    header = _row(table.header, "th", table.n_name_columns)
    body = "".join(_row(cells, "td", table.n_name_columns) for cells in table.rows)
    more = f"<p>… and {table.n_more:,} more</p>" if table.n_more else ""
    return (
        '<table style="border-collapse:collapse;margin:0 0 1em">'
        f'<thead style="border-bottom:1px solid">{header}</thead><tbody>{body}</tbody></table>{more}'
    )


def _row(cells: list[str], tag: str, n_name_columns: int) -> str:
    shown = []
    for j, cell in enumerate(cells):
        side = "left" if j < n_name_columns else "right"
        shown.append(f'<{tag} style="{_CELL};text-align:{side}">{escape(cell)}</{tag}>')
    return f"<tr>{''.join(shown)}</tr>"
