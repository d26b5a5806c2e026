"""Logarithmic axes for ratios, and percent axes for rates."""

import numpy as np

from .._numerics import Array
from .._numerics.types import ArrayLike, Untyped
from ._base import limits_around

# A log axis that spans less than the first factor has evenly spaced ticks. Below the second, they are at 1, 2, 5, 10.
_NARROW_SPAN = 4
_WIDE_SPAN = 300


def suits_log_axis(*ratios: ArrayLike) -> bool:
    """Whether no ratio is negative. A ratio of 0 is allowed, and lies beyond the edge as an infinite one does."""
    return not (np.hstack(ratios) < 0).any()


def axis_limits(values: Array, is_log: bool) -> tuple[float, float]:
    """The limits of a linear or logarithmic axis that contains every value that it can show, with some padding."""
    if not is_log:
        return limits_around(values)
    logarithms = np.log(values[values > 0])
    low, high = np.exp(limits_around(logarithms))
    return float(low), float(high)


def is_beyond_axis(values: ArrayLike, is_log: bool) -> Array:
    """Mark the values that an axis cannot show: infinite values, and zeros on a logarithmic axis."""
    return np.asarray(np.isinf(values) | (is_log & np.equal(values, 0)))


def set_log_axis(ax: Untyped, which: str, limits: tuple[float, float]) -> None:
    """Make the axis "x" or "y" logarithmic between these limits, with its ticks as plain numbers."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log"})
    ax.set(**{f"{which}lim": limits})
    axis = getattr(ax, f"{which}axis")
    span = limits[1] / limits[0]
    if span < _NARROW_SPAN:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    elif span < _WIDE_SPAN:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def set_percent_axis(axis: Untyped, symbol: str = "%") -> None:
    """Label an axis of proportions in percent. For percentage points, pass an empty ``symbol``."""
    from matplotlib import ticker

    axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.PercentFormatter(1, symbol=symbol))
