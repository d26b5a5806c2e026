"""A result in a notebook."""

from html import escape

from . import words
from .record import Result
from .summary import explanation
from .tables import Table, groups_table, hypotheses_table

_MAX_ROWS = 20
_CELL = "padding:0.2em 0.7em;white-space:pre;text-align:"


def as_html(result: Result, diagram: str) -> str:
    """The tables, and folded below them the method and the estimator's ``diagram``, which is HTML already.

    The classes keep Jupyter from reading a label between dollar signs as mathematics.
    """
    tables = [
        hypotheses_table(result, _MAX_ROWS),
        *([] if result.kind == "featurewise" else [groups_table(result, _MAX_ROWS)]),
    ]
    notes = "".join(f"<dt><b>{name}</b></dt><dd>{escape(text)}</dd>" for name, text in explanation(result))
    caption = f"<b>{words.TITLES[result.kind]}</b>: {escape(result.own_method or words.permutations(result))}"
    if result.kind == "featurewise" and len(result.grouping.classes) == 2:
        caption += f"; differences are {escape(words.compared(result))}"
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{caption}</p>{"".join(map(_table, tables))}'
        f'<details><summary>Method</summary><dl style="max-width:50em">{notes}</dl></details>'
        f"<details><summary>Estimator</summary>{diagram}</details></div>"
    )


def _table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        styles = [f"{_CELL}left", *[f"{_CELL}right"] * (len(cells) - 1)]
        shown = (f'<{tag} style="{style}">{escape(cell)}</{tag}>' for style, cell in zip(styles, cells, strict=True))
        return f"<tr>{''.join(shown)}</tr>"

    header, rows, more = table
    return (
        '<table style="border-collapse:collapse;margin:0 0 1em">'
        f'<thead style="border-bottom:1px solid">{row(header, "th")}</thead>'
        f"<tbody>{''.join(row(cells, 'td') for cells in rows)}</tbody></table>"
    ) + (f"<p>… and {more:,} more</p>" if more else "")
