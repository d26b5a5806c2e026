"""Standardizing and orthogonalizing covariates. The fit at their mean stays the same, but loses fewer digits."""

import numpy as np

from .._numerics import Array

#: Values count as equal if they differ by less than this share of their size. Rounding, or writing them to a file and
#: reading them back, can cause such a difference.
ROUNDING = 1e-14
# A standard deviation that is this many times the median absolute deviation is dominated by a few outliers. If the
# column were scaled by it, the other values would look constant in every group that has no outlier.
_DOMINATED = 100
# The scale is at least this share of the standard deviation. That keeps the scaled outliers small enough for sums of
# squares to hold some digits of the other values.
_LEAST_SCALE = 1e-9
# A fit squares its columns, so it would lose four digits on a column of which the others leave less than this share of
# the variance unexplained.
_LEAST_OWN_VARIANCE = 1e-4


def standardize(column: Array, eps: float) -> float:
    """Centre and scale (n,) values in place, and return the size of their rounding error in the new units.

    ``eps`` is the relative precision with which the values were stored.
    """
    largest = np.abs(column).max()
    is_exact = largest * eps < 1 and (column == np.rint(column)).all()
    rounding = ROUNDING if is_exact else max(eps, ROUNDING)
    column /= largest or 1
    spread = float(column.std())
    if spread <= ROUNDING:
        column[:] = 0
        return 0.0
    scale = _robust_scale(column, spread)
    column -= column.mean()
    column /= scale
    return rounding / scale


def _robust_scale(column: Array, spread: float) -> float:
    """The standard deviation, or the median absolute deviation if a few outliers dominate it."""
    centre = np.median(column)
    deviations = np.abs(column - centre)
    deviations = deviations[deviations > ROUNDING * abs(centre)]
    typical = float(np.median(deviations)) if len(deviations) else spread
    if spread < _DOMINATED * typical:
        return spread
    return max(typical, _LEAST_SCALE * spread)


def orthogonalize(columns: Array, rounding: Array) -> None:
    """Replace each of the (p, n) centred columns that the earlier ones nearly explain by its residual, in place.

    For example, a year and its square become a line and a parabola. If the residual is within the (p,) ``rounding``
    error, the column is left as it is, so that a later check can refuse it by name.
    """
    gram = columns @ columns.T
    rounding = rounding.copy()
    earlier: list[int] = []
    for j, column in enumerate(columns):
        slopes = _slopes(gram, earlier, gram[j])
        own_variance = gram[j, j] - slopes @ gram[j]
        if own_variance <= _LEAST_OWN_VARIANCE * gram[j, j]:
            rest = column - slopes @ columns
            # A second pass corrects the rounding error of solving the normal equations.
            rest -= _slopes(gram, earlier, columns @ rest) @ columns
            rest -= rest.mean()
            noise = rounding[j] + np.abs(slopes) @ rounding
            if (spread := rest.std()) <= noise:
                continue
            column[:] = rest / spread
            rounding[j] = noise / spread
            gram[j] = gram[:, j] = columns @ column
        earlier.append(j)


def _slopes(gram: Array, earlier: list[int], products: Array) -> Array:
    """The (p,) least-squares slopes of a column on the ``earlier`` columns, with 0 for the other columns.

    ``products`` (p,) holds the column's inner products with all the columns.
    """
    slopes = np.zeros(len(gram))
    if earlier:
        lengths = np.sqrt(gram.diagonal()[earlier])
        correlations = gram[np.ix_(earlier, earlier)] / np.outer(lengths, lengths)
        slopes[earlier] = np.linalg.solve(correlations, products[earlier] / lengths) / lengths
    return slopes
