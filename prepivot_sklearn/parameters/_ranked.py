"""Weighted sums of order statistics, for samples and their resamples.

One column is sorted once for each arrangement. Which of its values a resample puts at which rank then
depends on the counts alone, so weights on ranks become weights on positions, and a resampled estimate is
a matrix product. Several columns have no common order, so their resamples are built and sorted.
"""

from typing import Any

import numpy as np

from .._numerics import Array
from .._numerics.lazy import lazy
from .._numerics.linalg import clear_cancelled
from .._resampling.cells import Run
from .._resampling.weights import Resamples
from ._base import Summary, weighted_sum
from ._positions import position_weights


def _anchor_of(ordered: Array, parameter: Any) -> Array:
    """(..., 1) the sorted value in the middle of the spread's weights, which sums are measured from."""
    spread_weights = parameter._rank_weights(ordered.shape[-1])[1]
    return ordered[..., int(np.searchsorted(np.cumsum(spread_weights), 0.5)), None]


class _SortedRun:
    """The samples or resamples of cells of one size, each sorted. Results are (cells, d, P, B)."""

    def __init__(self, parameter: Any, values: Array) -> None:
        self._parameter, self._values = parameter, values
        self._ordered = values if values.shape[1] == 1 else np.sort(values, axis=-1)
        self._anchor = _anchor_of(self._ordered, parameter)
        self._for_estimate, self._for_spread, self._factor = parameter._rank_weights(values.shape[-1])

    def _deviations(self, weights: Array) -> tuple[Array, Array]:
        used = np.flatnonzero(weights)
        band = slice(used[0], used[-1] + 1)
        return self._ordered[..., band] - self._anchor, weights[band]

    @lazy
    def _offset(self) -> Array:
        return np.einsum("...m,m->...", *self._deviations(self._for_estimate))

    def estimate(self) -> Array:
        return self._offset + self._anchor[..., 0]

    def variance(self) -> Array:
        deviations, weights = self._deviations(self._for_spread)
        mean = np.einsum("...m,m->...", deviations, weights)
        deviations -= self._parameter._spread_centre(self._offset, mean)[..., None]
        return self._factor * np.einsum("...m,m->...", np.square(deviations, out=deviations), weights)

    def covariance(self) -> Array:
        variance = self.variance()
        if (d := variance.shape[1]) == 1:
            return variance[:, None]
        correlation = self._parameter._correlation(self._values.swapaxes(0, 1), self._ordered.swapaxes(0, 1))
        correlation[np.arange(d), np.arange(d)] = 1
        spread = np.sqrt(variance)
        return np.moveaxis(correlation, 2, 0) * spread[:, None] * spread[:, :, None]


class OrderSummary(Summary):
    """Of samples, of which one column arrives sorted, or of resamples of several columns."""

    @lazy
    def _runs(self) -> list[_SortedRun]:
        values = self.values[:, :, None] if self.resamples is None else self.values.take(self.resamples.positions, -1)
        return [_SortedRun(self.parameter, np.moveaxis(run.of(values), -2, 0)) for run in self.cells.runs]

    @lazy
    def cell_estimate(self) -> Array:
        return np.concatenate([run.estimate() for run in self._runs])

    def cell_variance(self) -> Array:
        return np.concatenate([run.variance() for run in self._runs])

    def cell_covariance(self) -> Array:
        return np.concatenate([run.covariance() for run in self._runs])

    def resample(self, resamples: Resamples, single: bool = False) -> Summary:
        kind = _ResampledColumn if len(self.values) == 1 else OrderSummary
        return kind(self.parameter, self.values, resamples.cells, resamples, self)


class _WeightedRun:
    """The resamples of one sorted column, for cells of one size. Results are (P, B) sums over the cells."""

    def __init__(self, parent: Summary, resamples: Resamples, run: Run) -> None:
        self._parameter, self._resamples, self._run = parent.parameter, resamples, run
        *self._rank_weights, self._factor = self._parameter._rank_weights(int(resamples.cells.sizes[run.cells.start]))
        self._shares, self._inflation = resamples.cells.weights[run.cells], resamples.inflation[run.cells.start]
        ordered = run.of(parent.values[0])
        anchor = _anchor_of(ordered, self._parameter)
        # (P, cells, size), already times each cell's share.
        self._deviations = ordered - anchor
        if (self._shares != 1).any():
            self._deviations *= self._shares[:, None]
        self._origin = weighted_sum(self._shares, parent.cell_estimate[run.cells, 0] - anchor.swapaxes(0, 1))

    def _sums(self, which: int, squares: Array | None = None) -> Array:
        """(cells, P, B) weighted sums of the values. Those of their squares are added to ``squares`` (P, B)."""
        n_members, n_cells, _ = self._deviations.shape
        sums, begun = np.empty((n_cells, n_members, len(self._resamples))), None
        for cells, band, weights in position_weights(self._rank_weights[which], self._resamples, self._run, which):
            values = self._deviations[:, cells, band]
            if cells == begun:
                sums[cells] += values.swapaxes(0, 1) @ weights
            else:
                np.matmul(values.swapaxes(0, 1), weights, out=sums[cells])
                begun = cells
            if squares is not None:
                squares += np.square(values, order="C").reshape(n_members, -1) @ weights.reshape(-1, sums.shape[-1])
        return sums

    @lazy
    def _offsets(self) -> Array:
        return self._sums(0)

    def estimate(self) -> Array:
        total = (self._offsets[0] if len(self._offsets) == 1 else self._offsets.sum(axis=0)) - self._origin
        return total if self._inflation == 1 else total * self._inflation

    def variance(self) -> Array:
        squares = np.zeros(self._offsets.shape[1:])
        mean = self._sums(1, squares)
        centre = self._parameter._spread_centre(self._offsets, mean)
        variance = np.einsum("s...,s...->...", centre, mean)
        variance *= -2
        variance += np.einsum("s...,s...->...", centre, centre)
        variance += squares
        clear_cancelled(variance, squares, self._run.size)
        return variance if self._factor == 1 else variance * self._factor


class _ResampledColumn(Summary):
    @lazy
    def _runs(self) -> list[_WeightedRun]:
        assert self.parent is not None and self.resamples is not None
        return [_WeightedRun(self.parent, self.resamples, run) for run in self.resamples.source.runs]

    def _total(self, name: str, out: Array | None) -> Array:
        first, *rest = self._runs
        total = np.positive(getattr(first, name)()[None], out=out)
        for run in rest:
            total += getattr(run, name)()
        return total

    def estimate(self, out: Array | None = None) -> Array:
        return self._total("estimate", out)

    def variance(self, out: Array | None = None) -> Array:
        return self._total("variance", out)

    def covariance(self, out: Array | None = None) -> Array:
        return self.variance(None if out is None else out[0])[None]
