"""Checks of constructor arguments, warnings, and the formatting of the user's labels in messages."""

import inspect
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real

import numpy as np

from .._numerics.types import ArrayLike, Label

_PACKAGE = os.path.dirname(os.path.dirname(__file__))
_IRREGULAR_PLURALS = {"stratum": "strata", "hypothesis": "hypotheses"}
_quiet = ContextVar("quiet", default=False)
_part = ContextVar("part", default="")
# A number counts as typed by a person if it has at most this many significant digits, up to the relative error below.
_TYPED_DIGITS = 10
_ROUNDING_ERROR = 1e-13
# A sum that should be zero can leave a rounding residue, which is a tiny number with few significant bits.
_LARGEST_RESIDUE = 1e-12
_RESIDUE_BITS = 10
# This many digits tell the neighbouring times of a finely sampled curve apart.
_LABEL_DIGITS = 6


def rounded(value: float, digits: int = _LABEL_DIGITS) -> float:
    """A number as a person would write it: 0.7 for 0.7000000000000001, and a third to ``digits`` digits."""
    if not math.isfinite(value) or value.is_integer():
        return value
    if abs(value) < _LARGEST_RESIDUE and (math.frexp(value)[0] * 2**_RESIDUE_BITS).is_integer():
        return 0.0
    typed = float(f"{value:.{_TYPED_DIGITS}g}")
    if math.isclose(typed, value, rel_tol=_ROUNDING_ERROR):
        return typed
    return round(value, digits) if abs(value) > 1 else float(f"{value:.{digits}g}")


def printed(label: Label) -> str:
    """A label as it prints, but a float without its rounding error."""
    return str(rounded(float(label)) if isinstance(label, float) else label)


def show(label: Label) -> str:
    """A label or column name for a message: text in quotes, anything else as it prints."""
    return repr(str(label)) if isinstance(label, str) else printed(label)


def show_all(labels: ArrayLike, limit: int = 8) -> str:
    """Labels separated by commas, cut short after ``limit``."""
    more = f" and {len(labels) - limit:,} more" if len(labels) > limit else ""
    return ", ".join(show(label) for label in labels[:limit]) + more


def plural(count: int, noun: str) -> str:
    """A count with its noun, such as '1 row' or '2 rows'."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {_IRREGULAR_PLURALS.get(noun, noun + 's')}"


@contextmanager
def quietly() -> Iterator[None]:
    """Silence this package's warnings, in this thread, for data that the user never sees."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


@contextmanager
def naming_part(name: str) -> Iterator[None]:
    """Record, for this thread, which pair or term is being tested, so that messages about it can name it."""
    token = _part.set(name)
    try:
        yield
    finally:
        _part.reset(token)


def part_being_tested() -> str:
    """The name given to ``naming_part``; empty in a test of all the data."""
    return _part.get()


def warn(message: str) -> None:
    """Warn at the first line outside this package."""
    if _quiet.get():
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {show_all(choices)}; got {value!r}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_count(name: str, value: object, minimum: int = 1, otherwise: str = "") -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}{otherwise}; got {value!r}.")


def check_limit(what: str, count: float, limit: int, remedy: str) -> None:
    """Refuse a request whose ``count`` exceeds a stated limit. ``what`` names the things that are counted."""
    if count > limit:
        raise ValueError(f"This needs {count:,.0f} {what}, and the limit is {limit:,}. {remedy}")


def check_running(n_jobs: object, progress: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer, such as -1 for all cores; got {n_jobs!r}.")
    check_flag("progress", progress)


def check_between(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> None:
    if not isinstance(value, Real) or isinstance(value, bool) or not low < float(value) < high:
        wanted = "a finite number" if math.isinf(low) else f"a number strictly between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {wanted}; got {value!r}.")
