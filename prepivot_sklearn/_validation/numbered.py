"""Labels that are a number with a unit, such as "384 ms" or "week 3"."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .._numerics.types import Label

# Any other word before a number, as in "gene 3", makes a name and not a measurement.
_UNITS_BEFORE = "second|sec|minute|min|hour|hr|day|week|wk|month|year|yr|age|time|visit|dose|t"
_MEASUREMENT = re.compile(
    rf"(?P<before>(?:{_UNITS_BEFORE})s?[ _=]*)?"
    r"(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
    r"(?P<after>[ _]*(?:[^\W\d_]|[%°])\D*(?:-\d)?)?",
    re.IGNORECASE,
)


class Measurements(NamedTuple):
    """The ``numbers`` in some labels, and the words that all of them have ``before`` and ``after`` the number."""

    numbers: list[float]
    before: str
    after: str

    @property
    def unit(self) -> str:
        return f"{self.before} ({self.after})" if self.before and self.after else self.before or self.after


def read_measurements(labels: Sequence[Label]) -> Measurements | None:
    """Read text labels that are all numbers of one unit, or of none. Any other labels give None."""
    numbers = []
    units = {}
    for label in labels:
        match = _MEASUREMENT.fullmatch(label.strip().replace("\N{MINUS SIGN}", "-")) if isinstance(label, str) else None
        if match is None:
            return None
        numbers.append(float(match["number"]))
        before, after = ((match[side] or "").strip(" _=") for side in ("before", "after"))
        units[_singular(before.lower()), _singular(after)] = before, after
    return Measurements(numbers, *units.popitem()[1]) if len(units) == 1 else None


def _singular(unit: str) -> str:
    """The labels "1 day" and "2 days" have one unit, but "1 m" and "2 ms" do not."""
    return unit.removesuffix("s") if len(unit) > len("ms") else unit


def natural_order(labels: Sequence[Label]) -> list[int]:
    """The positions of the labels, with "week 2" before "week 10". Labels that are not text keep their order."""
    positions = range(len(labels))
    if measurements := read_measurements(labels):
        return sorted(positions, key=measurements.numbers.__getitem__)
    if not all(isinstance(label, str) for label in labels):
        return list(positions)
    return sorted(positions, key=lambda position: _words_and_numbers(labels[position]))


def _words_and_numbers(label: str) -> list[str | float]:
    parts = re.split(r"(\d+(?:\.\d+)?)", label)
    return [float(part) if place % 2 else part for place, part in enumerate(parts)]
