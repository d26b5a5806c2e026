"""Tables in reStructuredText, for the manual to include."""

from collections.abc import Iterable
from pathlib import Path

Row = list[object]


def csv_line(row: Row) -> str:
    return ",".join(f'"{cell}"' for cell in row)


def csv_table(rows: Iterable[Row], note: str = "") -> str:
    """The first row is the header. A note stands below the table."""
    body = "\n".join(f"   {csv_line(row)}" for row in rows)
    table = f".. csv-table::\n   :header-rows: 1\n\n{body}\n"
    if not note:
        return table
    return f"{table}\n{note}\n"


def save(folder: Path | None, name: str, text: str) -> None:
    if folder is not None:
        (folder / f"{name}.txt").write_text(text, encoding="utf-8")
