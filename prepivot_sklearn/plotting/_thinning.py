"""Which rows to draw, of more than a picture can hold."""

import numpy as np

from .._numerics import Array

#: More points than this only blacken a picture, and slow it.
MOST_POINTS = 2000
# So many rows at each end are all drawn, since a few outliers may be what makes a difference.
_EXTREMES = 50


def rows_to_draw(*columns: Array) -> Array:
    """All rows, if they are few. Else the extremes of each column, and others at even steps of the first's order."""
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
