"""Chooses which rows to draw when there are too many for one plot."""

import numpy as np

from .._numerics import Array

#: More points than this only blacken a picture, and slow it.
MOST_POINTS = 2000
# This many rows at each extreme are always drawn, because a few outliers may explain a difference.
_EXTREMES = 50


def rows_to_draw(*columns: Array) -> Array:
    """All the rows if there are few. Otherwise each column's extremes, and evenly spaced quantiles of the first."""
    n_rows = len(columns[0])
    if n_rows <= MOST_POINTS:
        return np.arange(n_rows)
    orders = [np.argsort(column) for column in columns]
    extremes = np.unique([np.r_[order[:_EXTREMES], order[-_EXTREMES:]] for order in orders])
    others = orders[0][~np.isin(orders[0], extremes)]
    steps = np.linspace(0, len(others) - 1, MOST_POINTS - len(extremes)).round().astype(int)
    return np.concatenate([extremes, others[steps]])


def thinning_note(n_drawn: int, n_rows: int) -> str:
    if n_drawn == n_rows:
        return ""
    return f"{n_drawn:,} of {n_rows:,} rows are drawn, with all the most extreme"
