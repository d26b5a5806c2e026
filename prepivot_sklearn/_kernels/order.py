"""Weighted sums of order statistics and their variances, for samples and their resamples.

In one sorted column, which value a resample puts at which rank depends on the counts alone. So weights on
ranks become weights on positions, and a resampled estimate is a matrix product.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .cells import Run
from .counts import Counts
from .linalg import clear_cancelled
from .positions import position_weights


class RankWeights(NamedTuple):
    """An estimate is the sum of the sorted values under ``estimate`` (n,).

    Its variance is ``factor`` times the sum of their squared deviations under ``spread`` (n,), from the estimate
    if ``about_estimate``, else from their mean under those weights.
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
    used = np.flatnonzero(weights)
    return ordered[..., used[0] : used[-1] + 1] - anchor, weights[used[0] : used[-1] + 1]


def order_estimate(ordered: Array, weights: RankWeights) -> Array:
    """(...) estimates from (..., n) sorted values."""
    anchor = _anchor(ordered, weights)
    return np.einsum("...m,m->...", *_band(ordered, anchor, weights.estimate)) + anchor[..., 0]


def order_variance(ordered: Array, weights: RankWeights) -> Array:
    """(...) variances of those estimates."""
    anchor = _anchor(ordered, weights)
    deviations, spread = _band(ordered, anchor, weights.spread)
    centre = _band(ordered, anchor, weights.estimate) if weights.about_estimate else (deviations, spread)
    deviations = deviations - np.einsum("...m,m->...", *centre)[..., None]
    return weights.factor * np.einsum("...m,m->...", np.square(deviations, out=deviations), spread)


def resampled_order(
    ordered: Array, parents: Array, weights: RankWeights, counts: Counts, run: Run
) -> tuple[Array, Array]:
    """What a run of cells adds to the (P, B) recentred estimates of resamples, and to their variances.

    ``ordered`` (P, cells, size) are the cells' sorted values, and ``parents`` (P, cells) their own estimates.
    ``weights`` are for a resample's size.
    """
    shares, anchor = counts.cells.weights[run.cells], _anchor(ordered, weights)
    deviations = ordered - anchor
    if (shares != 1).any():
        deviations *= shares[:, None]
    squares = np.zeros((len(ordered), len(counts)))
    # Far ranks have weights below the rounding of the near ones' sum, unless they hold outliers.
    middle, reach = int(np.argmax(weights.spread)) * run.size // len(weights.spread), math.isqrt(run.size)
    near = deviations[..., [max(middle - reach, 0), min(middle + reach, run.size - 1)]]
    tame = bool((np.abs(deviations[..., [0, -1]]).max(axis=-1) < 1000 * np.abs(near).min(axis=-1)).all())
    by_name = {"estimate": weights.estimate, "spread": weights.spread * (weights.spread > 1e-17 * tame)}

    def sums(name: str) -> Array:
        """(cells, P, B) weighted sums of the values. The spread's also adds up their squares."""
        total, begun = np.empty((len(shares), *squares.shape)), None
        for cells, band, piece in position_weights(by_name[name], counts, run, (name, tame)):
            values = deviations[:, cells, band]
            if cells == begun:
                total[cells] += values.swapaxes(0, 1) @ piece
            else:
                np.matmul(values.swapaxes(0, 1), piece, out=total[cells])
                begun = cells
            if name == "spread":
                flat = np.square(values, order="C").reshape(len(values), -1)
                np.add(squares, flat @ piece.reshape(-1, len(counts)), out=squares)
        return total

    offsets, mean = sums("estimate"), sums("spread")
    centre = offsets if weights.about_estimate else mean
    variance = np.einsum("s...,s...->...", centre, centre - 2 * mean)
    variance += squares
    clear_cancelled(variance, squares, run.size)
    estimate = offsets[0] if len(offsets) == 1 else offsets.sum(axis=0)
    estimate -= ((parents - anchor[..., 0]) @ shares)[:, None]
    for result, factor in ((estimate, counts.inflation[run.cells.start]), (variance, weights.factor)):
        if factor != 1:
            result *= factor
    return estimate, variance


def matching_resamples(values: Array, weights: RankWeights, counts: Counts) -> Array:
    """For each of (N, n) samples and B resamples, a resample of the *sorted* sample that stands in for it.

    The stand-in holds as many values from below the quantile, as nearly as the B allow. That count is a matrix
    product, and carries all the dependence between the quantiles of different columns, to first order.
    """
    n = values.shape[-1]
    cut = max(round(n * (int(np.argmax(weights.estimate)) + 0.5) / len(weights.estimate)), 1)

    def build() -> tuple[int, Array]:
        """The least count, and from there (count, resample) -> one with that count: itself, or else each in turn."""
        own = counts.matrix[:, :cut].sum(axis=1, dtype=np.intp)
        order, wanted = np.argsort(own, kind="stable"), np.arange(own.min(), own.max() + 1)
        nearest = own[np.abs(own - wanted[:, None]).argmin(axis=1)]
        first, last = (np.searchsorted(own[order], nearest, side)[:, None] for side in ("left", "right"))
        table = order[first + np.arange(len(own)) % (last - first)]
        table[own - own.min(), np.arange(len(own))] = np.arange(len(own))
        return int(own.min()), table.astype(np.int32)

    below = np.zeros(values.shape, np.float32)
    np.put_along_axis(below, np.argpartition(values, cut - 1, axis=-1)[:, :cut], 1, axis=-1)
    least, table = counts.derived("matches", build, always=True)
    index = np.clip(counts.sums(lambda rows: below[:, rows]) - least, 0, len(table) - 1).astype(np.int32)
    index *= len(counts)
    index += np.arange(len(counts), dtype=np.int32)
    return table.take(index)
