"""Slopes of (d, n) residuals on a predictor under P arrangements, with HC2 variances, or for clusters CR2."""

from typing import NamedTuple

import numpy as np

from .._numerics import BLOCK, Array, batches
from .predictor import Predictor
from .regression import LEAST_ROOM, Fit, degrees_of_freedom, inverse_root, without_rounding

# Arrangements are taken this many values at a time: fewer spend more on calls, and more leave the cache.
_TILE = BLOCK // 2
# Where a slope leaves less than this share of a sum of squares, its expansion keeps fewer than twelve digits.
_CLOSE_FIT = 1e-4


class Slopes(NamedTuple):
    """(d, P) slopes and their variances, which have (P,) degrees of freedom."""

    slopes: Array
    variances: Array
    degrees_of_freedom: Array


def fit_slopes(predictor: Predictor, residuals: Array, arrangements: Array) -> Fit:
    """With a score for each unit, and all in one cell."""
    x = predictor.moved(arrangements)
    squares = x * x
    inverse_lengths = predictor.inverse_lengths(squares)
    slopes = (residuals @ x.T)[..., None] * inverse_lengths
    errors = without_rounding(residuals[:, None] - slopes * x, residuals[:, None])
    if predictor.clusters is None:
        room = predictor.room(squares, inverse_lengths)
        errors *= x * inverse_lengths * inverse_root(room)
        return Fit(slopes, errors, squares, room)
    weights, shares, room = predictor.cluster_weights(x, inverse_lengths)
    errors *= weights
    return Fit(slopes, without_rounding(predictor.clusters.sums(errors), errors), shares, room)


def slopes_by_products(predictor: Predictor, residuals: Array, arrangements: Array) -> Slopes:
    """Where rows are the units, with no scores.

    With x the predictor's residuals, y a column's, b the slope and g = x²/(1 − h), the variance is
    Σ g (y − bx)² / (Σx²)². Expanded in powers of b, its sums are matrix products.
    """
    d, n = residuals.shape
    y_squared = residuals * residuals
    xy, gyy, gxy = np.empty((3, d, len(arrangements)))
    inverse_lengths, gxx, freedom = np.empty((3, len(arrangements)))
    # With many columns the products themselves are the cost, and are best made at once.
    for tile in batches(len(arrangements), max(_TILE // n, d)):
        x = predictor.moved(arrangements[tile])
        xy[:, tile] = residuals @ x.T
        x_squared = x * x
        inverse = predictor.inverse_lengths(x_squared)
        inverse_lengths[tile] = inverse[:, 0]
        room = predictor.room(x_squared, inverse)
        # While no leverage reaches one half, no row's term in the degrees of freedom is capped.
        is_even = room.min() > 0.5 and inverse.min() > 0
        if not is_even:
            freedom[tile] = degrees_of_freedom(x_squared, room)
            np.maximum(room, LEAST_ROOM, out=room)
        g = np.divide(x_squared, room, out=room)
        gxx[tile] = np.einsum("pn,pn->p", g, x_squared)
        if is_even:
            freedom[tile] = 1 / (gxx[tile] * inverse[:, 0] ** 2)
        gyy[:, tile] = y_squared @ g.T
        g *= x
        gxy[:, tile] = residuals @ g.T

    slopes = xy * inverse_lengths
    sums = gyy - slopes * (2 * gxy - slopes * gxx)
    variances = sums * inverse_lengths**2
    is_lost = sums < _CLOSE_FIT * gyy
    for i in np.flatnonzero(is_lost.any(axis=0)):
        scores = fit_slopes(predictor, residuals[is_lost[:, i]], arrangements[i, None]).scores
        variances[is_lost[:, i], i] = np.einsum("dpn,dpn->d", scores, scores)
    return Slopes(slopes, variances, freedom)
