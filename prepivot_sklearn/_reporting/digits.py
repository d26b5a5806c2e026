"""Formats numbers with as many digits as their precision justifies."""

import math
from collections.abc import Sequence

from .._validation.options import rounded

# A standard error is shown to this many digits, and its estimate to the same place. Rounding then moves an estimate
# or an interval's end by at most half a percent of the error.
ERROR_DIGITS = 3
# Estimates that agree in this many digits differ by rounding alone.
TRUSTED_DIGITS = 16
# A confidence level's distance from 100%, or from 0%, is shown to this many digits.
_LEVEL_DIGITS = 4
# A computed margin, such as log(1.25), is shown to this many digits.
_COMPUTED_DIGITS = 4
# With this many decimals of a percentage, one event in a hundred million rows is still visible.
_MOST_DECIMALS_OF_RATE = 6
# This many digits identify any float.
_MOST_DIGITS = 17
# Sizes outside this range are written with an exponent.
_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e12
# A confidence limit within this many standard errors of a null value differs from it only by the search's tolerance.
_NEGLIGIBLE_DISTANCE = 1e-6
# A formula's tail area underflows at about this size.
_SMALLEST_PVALUE = 1e-300


def number(value: float, digits: int = 4) -> str:
    """A number to the given significant digits, with no exponent for ordinary sizes."""
    if math.isnan(value):
        return "-"
    if 10**digits - 1 < abs(value) < _LARGEST_PLAIN:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def in_full(value: float) -> str:
    """A number that the user gave, such as a null value: as typed, or to a few digits if it was computed."""
    return f"{rounded(float(value), _COMPUTED_DIGITS) + 0.0:.15g}"


def percent(level: float) -> str:
    """A confidence level, such as '97.5%'. A computed one, such as 1 - 0.05/3, is rounded to '98.333%'."""
    to_nearer_end = 100 * min(level, 1 - level)
    decimals = _LEVEL_DIGITS - 1 - math.floor(math.log10(to_nearer_end)) if to_nearer_end > 0 else 0
    return f"{round(100 * level, decimals):.10g}%"


def rate(share: float, n_rows: float) -> str:
    """A rate as a percentage, with one decimal, or with more if ``n_rows`` rows make the rate that precise."""
    variance = abs(share * (1 - share)) / max(n_rows, 1)
    if not variance > 0:
        return "-" if math.isnan(share) else f"{100 * share + 0.0:.0f}%"
    return f"{100 * share:.{max(1, min(-_exponent(100 * math.sqrt(variance)), _MOST_DECIMALS_OF_RATE))}f}%"


def events(n_events: float, n_rows: float) -> str:
    """A count of events, such as '27 of 295 (9.2%)'."""
    count = f"{n_events:,} of {n_rows:,}"
    return f"{count} ({rate(n_events / n_rows, n_rows)})" if n_rows else count


def digits_for(value: float, error: float, error_digits: int = ERROR_DIGITS) -> int:
    """The significant digits that show a value to the same place as its error; 0 if either is zero or not finite."""
    if not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return 0
    return min(_exponent(value) - _exponent(error) + error_digits, _MOST_DIGITS)


def to_precision(value: float, error: float, error_digits: int = ERROR_DIGITS) -> str:
    """An estimate, rounded to the same decimal place as its standard error."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return number(value, 6)
    if not _SMALLEST_PLAIN <= max(abs(value), error) < _LARGEST_PLAIN:
        digits = digits_for(value, error, error_digits)
        return f"{value:.{digits - 1}e}" if digits > 0 else "0"
    decimals = error_digits - 1 - _exponent(error)
    if value:
        decimals = min(decimals, _MOST_DIGITS - 1 - _exponent(value))
    shown = f"{value:.{max(decimals, 0)}f}"
    return shown.removeprefix("-") if float(shown) == 0 else shown


def snap_to_null_value(end: float, outwards: int, error: float, null_values: Sequence[float]) -> float:
    """Move a confidence limit onto a null value that it passes, in the direction ``outwards``, only by rounding."""
    return next((value for value in null_values if 0 < outwards * (end - value) < _NEGLIGIBLE_DISTANCE * error), end)


def interval_end(value: float, error: float, null_values: Sequence[float], error_digits: int = ERROR_DIGITS) -> str:
    """A confidence limit, with more digits if rounding would move it onto a null value or across one."""
    for null_value in null_values:
        if 0 < abs(value - null_value) < _NEGLIGIBLE_DISTANCE * error:
            return f"just {'above' if value > null_value else 'below'} {in_full(null_value)}"
    return _on_same_side(to_precision(value, error, error_digits), value, null_values)


def pvalue(value: float, alpha: float, digits: int = 3) -> str:
    """A p-value, with more digits if rounding would make it seem to reach ``alpha``."""
    if value < _SMALLEST_PVALUE:
        return f"< {_SMALLEST_PVALUE:g}"
    if math.isclose(value, alpha):
        return number(alpha, digits)
    return _on_same_side(number(value, digits), value, [alpha])


def _on_same_side(shown: str, value: float, limits: Sequence[float]) -> str:
    """Add digits to ``shown`` until it lies on the same side of each limit as the value does."""
    if not math.isfinite(value):
        return shown
    digits = len(shown.split("e")[0].replace(".", "").lstrip("-0"))
    while digits < _MOST_DIGITS and any(_side(float(shown), limit) != _side(value, limit) for limit in limits):
        digits += 1
        shown = number(value, digits)
    return shown


def _side(value: float, limit: float) -> int:
    return int(value > limit) - int(value < limit)


def _exponent(value: float) -> int:
    """The power of ten of the first digit, once a value such as 0.99999 is rounded."""
    return int(f"{value:.{ERROR_DIGITS - 1}e}".split("e")[1])
