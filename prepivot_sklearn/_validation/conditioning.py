"""Columns of covariates, changed so that a fit at their mean is the same, but loses few digits."""

import numpy as np

from .._numerics import Array

#: Values that differ by less than this share of their size are equal, but for rounding or a trip through a file.
ROUNDING = 1e-14
# A standard deviation this many times the typical deviation is set by a few far values. Scaled by it, the other
# values would look constant in every group that lacks those.
_DOMINATED = 100
# Even so, the far values stay within the inverse of this many units, where their squares keep some digits.
_LEAST_SCALE = 1e-9
# A fit squares its columns, so one with less than this share of its variance to itself would lose four digits.
_LEAST_OWN_VARIANCE = 1e-4


def standardize(column: Array, eps: float) -> float:
    """Centre and scale (n,) values in place, whose precision is ``eps``. Returns their rounding in the new units."""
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
    """The standard deviation, unless a few far values set it."""
    centre = np.median(column)
    deviations = np.abs(column - centre)
    deviations = deviations[deviations > ROUNDING * abs(centre)]
    typical = float(np.median(deviations)) if len(deviations) else spread
    if spread < _DOMINATED * typical:
        return spread
    return max(typical, _LEAST_SCALE * spread)


def separate(columns: Array, rounding: Array) -> None:
    """Replace each of (p, n) centred columns that the earlier ones nearly explain by what they leave, in place.

    A year and its square become a line and a parabola. A column that they explain to within the (p,) ``rounding`` is
    left as it is, to be refused by name.
    """
    gram = columns @ columns.T
    rounding = rounding.copy()
    earlier: list[int] = []
    for j, column in enumerate(columns):
        slopes = _slopes(gram, earlier, gram[j])
        own_variance = gram[j, j] - slopes @ gram[j]
        if own_variance <= _LEAST_OWN_VARIANCE * gram[j, j]:
            rest = column - slopes @ columns
            # A second pass removes what the squares lost.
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
    """(p,) the least-squares slopes on the ``earlier`` columns, from the (p,) products with all; 0 for the others."""
    slopes = np.zeros(len(gram))
    if earlier:
        lengths = np.sqrt(gram.diagonal()[earlier])
        correlations = gram[np.ix_(earlier, earlier)] / np.outer(lengths, lengths)
        slopes[earlier] = np.linalg.solve(correlations, products[earlier] / lengths) / lengths
    return slopes
