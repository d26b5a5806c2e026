"""Weighted sums of order statistics and their variances, for samples and their resamples.

In one sorted column, which value a resample puts at which rank depends on the counts alone. So weights on
ranks become weights on positions, and a resampled estimate is a matrix product.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .cells import Run
from .counts import Counts
from .linalg import clear_cancelled
from .positions import PositionWeights, position_weights

# Weights below this are lost in the rounding of the near ranks' sum, unless their values lie many times further out.
_NEGLIGIBLE_WEIGHT = 1e-17
_OUTLYING = 1000


class RankWeights(NamedTuple):
    """The weights that define an estimate from n sorted values. The estimate is their sum, weighted by ``estimate``.

    Its variance is ``factor`` times the sum of their squared deviations, weighted by ``spread``. Deviations are from
    the estimate if ``about_estimate``, and otherwise from the mean with the ``spread`` weights.
    """

    estimate: Array
    spread: Array
    factor: float
    about_estimate: bool


def _anchor(ordered: Array, weights: RankWeights) -> Array:
    """(..., 1) the sorted value in the middle of the spread's weights, which sums are measured from."""
    middle = int(np.searchsorted(np.cumsum(weights.spread), 0.5))
    return ordered[..., middle * ordered.shape[-1] // len(weights.spread), None]


def _band(ordered: Array, anchor: Array, weights: Array) -> tuple[Array, Array]:
    """The values minus the anchor, and their weights, from the first non-zero weight to the last."""
    used = np.flatnonzero(weights)
    band = slice(used[0], used[-1] + 1)
    return ordered[..., band] - anchor, weights[band]


def _dot(values: Array, weights: Array) -> Array:
    total: Array = np.einsum("...m,m->...", values, weights)
    return total


def order_estimate(ordered: Array, weights: RankWeights) -> Array:
    """(...) estimates from (..., n) sorted values."""
    anchor = _anchor(ordered, weights)
    estimate: Array = _dot(*_band(ordered, anchor, weights.estimate)) + anchor[..., 0]
    return estimate


def order_variance(ordered: Array, weights: RankWeights) -> Array:
    """(...) the variances of the estimates from (..., n) sorted values."""
    anchor = _anchor(ordered, weights)
    deviations, spread = _band(ordered, anchor, weights.spread)
    centre = _dot(*_band(ordered, anchor, weights.estimate)) if weights.about_estimate else _dot(deviations, spread)
    deviations = deviations - centre[..., None]
    return weights.factor * _dot(np.square(deviations, out=deviations), spread)


def resampled_order(
    ordered: Array, parents: Array, weights: RankWeights, counts: Counts, run: Run
) -> tuple[Array, Array]:
    """The terms that a run of cells adds to the (P, B) recentred estimates of resamples, and to their variances.

    ``ordered`` (P, cells, size) are the cells' sorted values, and ``parents`` (P, cells) their own estimates.
    ``weights`` are for a resample's size.
    """
    shares = counts.cells.weights[run.cells]
    anchor = _anchor(ordered, weights)
    deviations = ordered - anchor
    if (shares != 1).any():
        deviations *= shares[:, None]

    least_weight = 0 if _has_outliers(deviations, weights) else _NEGLIGIBLE_WEIGHT
    spread = weights.spread * (weights.spread > least_weight)
    squares = np.zeros((len(ordered), len(counts)))
    offsets = _weighted_sums(deviations, position_weights(weights.estimate, counts, run, "estimate"), len(counts))
    spread_pieces = position_weights(spread, counts, run, ("spread", least_weight))
    mean = _weighted_sums(deviations, spread_pieces, len(counts), squares)

    centre = offsets if weights.about_estimate else mean
    variance = np.einsum("s...,s...->...", centre, centre - 2 * mean)
    variance += squares
    clear_cancelled(variance, squares, run.size)
    if weights.factor != 1:
        variance *= weights.factor

    estimate = offsets[0] if len(offsets) == 1 else offsets.sum(axis=0)
    estimate -= ((parents - anchor[..., 0]) @ shares)[:, None]
    inflation = counts.inflation[run.cells.start]
    if inflation != 1:
        estimate *= inflation
    return estimate, variance


def _has_outliers(deviations: Array, weights: RankWeights) -> bool:
    """Whether some cell's extremes dwarf the values within √n ranks of its heaviest weight."""
    size = deviations.shape[-1]
    middle = int(np.argmax(weights.spread)) * size // len(weights.spread)
    reach = math.isqrt(size)
    near = deviations[..., [max(middle - reach, 0), min(middle + reach, size - 1)]]
    extremes = deviations[..., [0, -1]]
    return not (np.abs(extremes).max(axis=-1) < _OUTLYING * np.abs(near).min(axis=-1)).all()


def _weighted_sums(
    values: Array, pieces: Iterator[PositionWeights], n_resamples: int, squares: Array | None = None
) -> Array:
    """(cells, P, B) weighted sums of (P, cells, size) values. The sums of squares are added to (P, B) ``squares``."""
    n_samples, n_cells, _ = values.shape
    total = np.empty((n_cells, n_samples, n_resamples))
    begun = None
    for piece in pieces:
        own = values[:, piece.cells, piece.positions]
        if piece.cells == begun:
            total[piece.cells] += own.swapaxes(0, 1) @ piece.weights
        else:
            np.matmul(own.swapaxes(0, 1), piece.weights, out=total[piece.cells])
            begun = piece.cells
        if squares is not None:
            squares += np.square(own, order="C").reshape(n_samples, -1) @ piece.weights.reshape(-1, n_resamples)
    return total


def matching_resamples(values: Array, weights: RankWeights, counts: Counts) -> Array:
    """For each of (N, n) samples and B resamples, a resample of the *sorted* sample that stands in for it.

    The stand-in holds as many values from below the quantile, as nearly as the B allow. That count is a matrix
    product, and carries all the dependence between the quantiles of different columns, to first order.
    """
    n = values.shape[-1]
    cut = max(round(n * (int(np.argmax(weights.estimate)) + 0.5) / len(weights.estimate)), 1)
    below = np.zeros(values.shape, np.float32)
    np.put_along_axis(below, np.argpartition(values, cut - 1, axis=-1)[:, :cut], 1, axis=-1)
    n_below = counts.sums(lambda rows: below[:, rows])

    least, table = counts.derived("matches", partial(_stand_ins, counts, cut), always=True)
    index = np.clip(n_below - least, 0, len(table) - 1).astype(np.int32)
    index *= len(counts)
    index += np.arange(len(counts), dtype=np.int32)
    return np.asarray(table.take(index))


def _stand_ins(counts: Counts, cut: int) -> tuple[int, Array]:
    """A table that gives each resample a stand-in with a wanted number of rows among the first ``cut`` positions.

    The results are the smallest such number, and a (number, resample) table that starts from it. A resample stands in
    for itself if it has the wanted number. Otherwise, the resamples with the nearest number take turns.
    """
    held = counts.matrix[:, :cut].sum(axis=1, dtype=np.intp)
    resamples = np.arange(len(held))
    order = np.argsort(held, kind="stable")
    wanted = np.arange(held.min(), held.max() + 1)
    nearest = held[np.abs(held - wanted[:, None]).argmin(axis=1)]
    first = np.searchsorted(held[order], nearest, "left")[:, None]
    last = np.searchsorted(held[order], nearest, "right")[:, None]
    table = order[first + resamples % (last - first)]
    table[held - held.min(), resamples] = resamples
    return int(held.min()), table.astype(np.int32)
