"""Warnings about labels that look like mistakes. None of the warnings changes how the labels are read."""

import unicodedata
from collections import defaultdict

import numpy as np

from .._numerics import EPS, Array
from .options import show, show_all, warn
from .text import as_text, missing_marks

_MOST_SHOWN = 5
# A huge number with at most this many significant digits is a dose or a concentration, not an identifier.
_ROUND_DIGITS = 3
_FEW_ROUNDINGS = 16 * EPS
# Larger numbers are identifiers, which may differ in their last digit alone.
_LARGEST_MEASUREMENT = 1e12


def warn_of_suspicious_labels(values: Array, name: str, eps: float) -> None:
    """Warn of suspicious labels among the distinct ``values`` of the argument ``name``.

    ``eps`` is the machine epsilon of labels that were stored as 16-bit or 32-bit floats, and otherwise 0.
    """
    if values.dtype.kind in "USO" and all(isinstance(value, str | bytes) for value in values.tolist()):
        texts = [as_text(value) for value in values.tolist()]
        _warn_of_look_alikes(texts, name)
        _warn_of_missing_marks(texts, name)
    elif values.dtype.kind == "f":
        _warn_of_lost_digits(values, name, max(eps, EPS))
        _warn_of_rounding_errors(values, name)


def _warn_of_rounding_errors(values: Array, name: str) -> None:
    """Warn if two of the sorted ``values`` differ only by rounding, as 0.3 and 0.1 + 0.2 do."""
    values = values[np.abs(values.astype(float)) < _LARGEST_MEASUREMENT].astype(float)
    is_close = np.diff(values) <= _FEW_ROUNDINGS * np.abs(values[1:])
    if is_close.any():
        first, second = values[is_close.argmax() :][:2].tolist()
        warn(
            f"The labels {first!r} and {second!r} in {name} differ only by rounding, and are kept apart. "
            "If they are the same, round them first."
        )


def _warn_of_look_alikes(texts: list[str], name: str) -> None:
    alike = defaultdict(list)
    for text in texts:
        alike[_as_it_looks(text)].append(text)
    sets = [" and ".join(map(show, same)) for same in alike.values() if len(same) > 1]
    if sets:
        warn(
            f"Some labels in {name} differ only in case or spaces, and are kept apart: "
            f"{'; '.join(sets[:_MOST_SHOWN])}. "
            "If they are the same, clean them first, as with labels.str.strip().str.lower() in pandas."
        )


def _as_it_looks(text: str) -> str:
    """The text without case, extra spaces, or invisible characters such as a byte-order mark."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return text if text.isprintable() else "".join(filter(str.isprintable, text))


def _warn_of_missing_marks(texts: list[str], name: str) -> None:
    if marks := missing_marks(texts):
        warn(
            f"The label {show_all(marks)} in {name} looks like a missing value, but is text, and so counts as a "
            "label of its own. If it is missing, replace it with None, and set nan_policy='omit'."
        )


def _warn_of_lost_digits(values: Array, name: str, eps: float) -> None:
    """Warn of float identifiers beyond 2 / eps, where rounding may have merged neighbouring whole numbers."""
    wide = values.astype(float)
    huge = wide[np.isfinite(wide) & (np.abs(wide) >= 2 / eps)]
    for value in huge.tolist():
        rounded = float(f"{value:.{_ROUND_DIGITS}g}")
        if abs(value - rounded) > eps * abs(value) / 2:
            warn(
                f"The labels in {name} are floats with more digits than a float holds, such as {value:.0f}, so "
                "different identifiers may have merged. Read that column as text or as integers: in pandas, with "
                "dtype=str or dtype='Int64', since one empty cell turns it into floats."
            )
            return
