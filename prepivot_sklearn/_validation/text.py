"""Recognizing numbers and missing values in text, as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

# What Python, R, SAS, Stata, SQL and spreadsheets write for a missing value, in lower case.
_MISSING = frozenset(["", "nan", "-nan", "<na>", "n/a", "n.a.", "#na", "null", "(null)", "\\n", ".", "?", "--", "—"])
_SPREADSHEET_ERRORS = frozenset(["#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"])
# These mean "missing" only with exactly these capitals. Otherwise they are words: a dose of "none", sodium, a name.
_MISSING_AS_TYPED = frozenset(["NA", "na", "None", "NaT"])
_DASHES = frozenset("-–")


class _Notation(NamedTuple):
    """A way to write numbers: the decimal mark, and the possible thousands separators."""

    decimal: str
    thousands: str

    def read(self, cell: str) -> float | None:
        whole = rf"(\d+|[1-9]\d{{0,2}}([{self.thousands}]\d{{3}})+)"
        fraction = rf"[{self.decimal}]\d"
        if not re.fullmatch(rf"[+-]?({whole}({fraction}*)?|{fraction}+)([eE][+-]?\d+)?", cell):
            return None
        return float(re.sub(f"[{self.thousands}]", "", cell).replace(self.decimal, "."))


_POINT = _Notation(".", ", '’")
_COMMA = _Notation(",", ". '’")


def as_text(cell: str | bytes) -> str:
    return cell if isinstance(cell, str) else cell.decode(errors="replace")


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").strip()


def missing_marks(cells: Iterable[str]) -> list[str]:
    """The distinct cells of a column that look as if they mean "missing"."""
    stripped = {cell: cell.strip() for cell in cells}
    # In a column that also holds "+", a dash means minus.
    as_typed = _MISSING_AS_TYPED if "+" in stripped.values() else _MISSING_AS_TYPED | _DASHES
    in_any_case = _MISSING | _SPREADSHEET_ERRORS
    return [cell for cell, text in stripped.items() if text in as_typed or text.lower() in in_any_case]


class ParsedText(NamedTuple):
    """The distinct cells of a column of text, classified as numbers, missing values or words.

    Attributes
    ----------
    numbers : the value of each cell that is a number, in the notation that reads the most cells.
    missing : the cells that mean "missing".
    words : all the others.
    doubtful : a cell whose value depends on whether a comma marks decimals or thousands, if both read the same cells.
    """

    numbers: dict[str, float]
    missing: list[str]
    words: list[str]
    doubtful: str | None

    def likely_cause(self) -> str:
        """The cell that most likely kept the column from being parsed as numbers when its file was read."""
        unusual = [cell for cell in self.numbers if not re.fullmatch(r"[-+.\deE]+", cell)]
        return [*self.words, *self.missing, *unusual, *self.numbers][0]


def read_text(cells: list[str]) -> ParsedText:
    """Classify the distinct cells of a column."""
    numbers = _numbers(cells, _POINT)
    doubtful = None
    # If no cell has a comma, a point is a decimal point, as file parsers assume.
    if any("," in cell for cell in cells):
        by_comma = _numbers(cells, _COMMA)
        if len(by_comma) > len(numbers):
            numbers = by_comma
        elif by_comma.keys() == numbers.keys():
            doubtful = next((cell for cell in numbers if numbers[cell] != by_comma[cell]), None)
    missing = missing_marks(cells)
    known = {*numbers, *missing}
    return ParsedText(numbers, missing, [cell for cell in cells if cell not in known], doubtful)


def _numbers(cells: list[str], notation: _Notation) -> dict[str, float]:
    values = {cell: notation.read(_tidy(cell)) for cell in cells}
    return {cell: value for cell, value in values.items() if value is not None}
