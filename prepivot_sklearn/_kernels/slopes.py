"""Slopes of (d, n) residuals on a predictor under P arrangements, with HC2 variances, or for clusters CR2."""

from typing import NamedTuple

import numpy as np

from .._numerics import BLOCK, Array, batches
from .predictor import WEIGHTLESS, Predictor
from .regression import MIN_RESIDUAL_SHARE, Fit, inverse_root, without_rounding

# Arrangements are taken this many values at a time: fewer spend more on calls, and more leave the cache.
_TILE = BLOCK // 2
# Where a slope leaves less than this share of a sum of squares, its expansion keeps fewer than twelve digits.
_CLOSE_FIT = 1e-4
_TINY = float(np.finfo(float).tiny)


class Slopes(NamedTuple):
    """(d, P) slopes and their variances, which have (P,) degrees of freedom."""

    slopes: Array
    variances: Array
    degrees_of_freedom: Array


def _least_squares(predictor: Predictor, residuals: Array, arrangements: Array) -> tuple[Array, Array, Array, Array]:
    """The predictor's (P, n) residuals and (P, 1) inverse squared lengths; (d, P, 1) slopes; and (d, P, n) errors."""
    x = predictor.permuted_residuals(arrangements)
    inverse_lengths = predictor.inverse_lengths(x * x)
    slopes = (residuals @ x.T)[..., None] * inverse_lengths
    return x, inverse_lengths, slopes, without_rounding(residuals[:, None] - slopes * x, residuals[:, None])


def fit_slopes(predictor: Predictor, residuals: Array, arrangements: Array) -> Fit:
    """Slopes with a score for each unit, and all units in one cell. A lone unit is given the others' variance."""
    x, inverse_lengths, slopes, errors = _least_squares(predictor, residuals, arrangements)
    clusters = predictor.clusters
    if clusters is None:
        squares = x * x
        residual_shares = predictor.residual_shares(squares, inverse_lengths)
        if predictor.has_lone_unit:
            squares = _reassign_lone_rows(squares, residual_shares, predictor.arranged(predictor.lone, arrangements))
            x = np.copysign(np.sqrt(squares), x)
        errors *= x * inverse_lengths * inverse_root(residual_shares)
        return Fit(slopes, errors, squares, residual_shares)
    weights, shares, residual_shares = predictor.cluster_weights(x, inverse_lengths)
    errors *= weights
    scores = without_rounding(clusters.sums(errors), errors)
    if predictor.has_lone_unit:
        is_lone = predictor.arranged(predictor.lone, arrangements)
        inflation = _inflation_of_clusters(shares / clusters.sizes, clusters.sizes, residual_shares, is_lone)
        scores *= np.sqrt(inflation)
        shares *= inflation
    return Fit(slopes, scores, shares, residual_shares)


def _reassign_lone_rows(squares: Array, residual_shares: Array, is_lone: Array) -> Array:
    """(P, n) squared weights, with the lone rows' weights divided evenly among the other rows that have a residual.

    With one exposed row and no covariates, this gives the pooled variance of Student's t.
    """
    lends = ~is_lone & (residual_shares > MIN_RESIDUAL_SHARE)
    needed = np.sum(squares, axis=1, where=is_lone, keepdims=True)
    return np.where(lends, squares + needed / np.maximum(lends.sum(axis=1, keepdims=True), 1), 0)


def _inflation_of_clusters(squares: Array, sizes: Array, residual_shares: Array, is_lone: Array) -> Array:
    """(P, clusters) factors on the squared scores, by which the other clusters supply the lone clusters' variance.

    A cluster's variance is in proportion to its sum of squared weights if its rows are independent, and to its size
    times that if they move together. The lone clusters are given the larger of the two.
    """
    lends = (
        ~is_lone & (residual_shares > MIN_RESIDUAL_SHARE) & (squares > WEIGHTLESS * squares.sum(axis=1, keepdims=True))
    )
    if_independent = np.sum(squares, axis=1, where=is_lone, keepdims=True)
    if_together = np.sum(squares * sizes, axis=1, where=is_lone, keepdims=True) / sizes
    needed = np.maximum(if_independent, if_together) / np.maximum(lends.sum(axis=1, keepdims=True), 1)
    return np.where(lends, 1 + needed / np.where(lends, squares, 1), 0)


def variance_rates(predictor: Predictor, residuals: Array, arrangements: Array) -> Array:
    """(d, P) the rates at which the slopes' variances move with the slopes: third cumulants over variances.

    A slope is Σuy, so if the errors share the ratio k₃/k₂ of their moments, its rate is that times Σu³/Σu². The
    moments are weighted by u², and the unweighted ones count as one more unit. So exposed rows with no events still
    have an estimate of skewness, and a symmetric predictor gets no correction from the noise in its few far rows.
    """
    if predictor.has_lone_unit:
        # The permutations then rank one unit's error among the others', whatever their shape.
        return np.zeros((len(residuals), len(arrangements)))
    x, inverse_lengths, _, errors = _least_squares(predictor, residuals, arrangements)
    weights = x * inverse_lengths
    if predictor.clusters is not None and not predictor.varies_within:
        weights = predictor.clusters.sums(weights)
        errors = predictor.clusters.sums(errors) / predictor.clusters.sizes
    shares = weights * weights
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), _TINY)
    of_weights = np.einsum("pn,pn->p", shares, weights)

    shares += np.mean(shares * shares, axis=1, keepdims=True)
    second = np.einsum("pn,dpn,dpn->dp", shares, errors, errors)
    third = np.einsum("pn,dpn,dpn->dp", shares, errors * errors, errors)
    return np.asarray(of_weights * third / np.maximum(second, _TINY))


def slopes_by_products(predictor: Predictor, residuals: Array, arrangements: Array) -> Slopes:
    """Slopes and their variances by matrix products, without scores. Each row must be a unit.

    With x the predictor's residuals, y a column's, b the slope and g = x²/(1 − h), the variance is
    Σ g (y − bx)² / (Σx²)². Expanded in powers of b, its sums are matrix products.
    """
    d, n = residuals.shape
    y_squared = residuals * residuals
    xy, gyy, gxy = np.empty((3, d, len(arrangements)))
    inverse_lengths, gxx, df = np.empty((3, len(arrangements)))
    # With many columns the products themselves are the cost, and are best made at once.
    for tile in batches(len(arrangements), max(_TILE // n, d)):
        x = predictor.permuted_residuals(arrangements[tile])
        xy[:, tile] = residuals @ x.T
        g, inverse_lengths[tile], gxx[tile], df[tile] = predictor.weighting(x, arrangements[tile])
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
    return Slopes(slopes, variances, df)
