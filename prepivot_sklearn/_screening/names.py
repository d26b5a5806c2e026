"""Whether the columns' names put them in a natural order, like the points of a curve."""

import datetime
import re
from itertools import pairwise
from numbers import Real

import numpy as np

from .._numerics.types import Label
from .._validation.numbered import read_measurements

# Any two names are in some order.
_FEWEST_ORDERED = 3
# Dates and clock times that are written with all their digits, largest unit first, sort as text.
_TIME_AS_TEXT = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d.*)?)?|\d\d:\d\d(:\d\d(\.\d+)?)?")
_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def are_ordered(names: list[Label]) -> bool:
    """Whether the names are numbers or times in rising or falling order, and not just the columns' positions."""
    if len(names) < _FEWEST_ORDERED or all(str(name) == str(position) for position, name in enumerate(names)):
        return False
    places = _places(names)
    if places is None:
        return False
    try:
        return all(a < b for a, b in pairwise(places)) or all(a > b for a, b in pairwise(places))
    except TypeError:  # Times of different kinds have no order.
        return False


def _places(names: list[Label]) -> list[Label] | None:
    """The numbers or times by which to compare the names, or None unless they all lie on one scale."""
    if all(isinstance(name, Real) or _is_time(name) for name in names):
        return names
    measurements = read_measurements(names)
    return None if measurements is None else measurements.numbers


def _is_time(name: Label) -> bool:
    if isinstance(name, str):
        return _TIME_AS_TEXT.fullmatch(name) is not None
    # A pandas Period is recognized by its start_time.
    return isinstance(name, _TIMES) or hasattr(name, "start_time")
