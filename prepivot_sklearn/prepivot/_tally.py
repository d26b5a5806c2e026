"""Where a statistic lies among its own replicates, gathered one part of them at a time."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from .._numerics import Array
from .._numerics.ties import Precision, at_least, at_most, count_true
from ..parameters._columns import power_of_two
from ..statistics._scorer import Scores

# A bound, with room to spare, on the relative error of a replicate computed in single precision.
_SINGLE_ERROR = 3e-5
_FAR = 1e100


class Standing(NamedTuple):
    """For each data set: how many replicates are below it, not above it, and infinite; its distance in
    standard deviations from their mean; and whether single precision was too coarse to tell."""

    below: Array
    not_above: Array
    infinite: Array
    distance: Array
    unsure: Array

    def scores(self, n_replicates: int, break_ties: bool) -> Scores:
        """The share of replicates not above (the paper's J), and a rank.

        To break ties, each count becomes an interval of probability, in which the distance places the
        data set; replicates that tie with it count half. The normal score of that probability grows
        without limit beyond the last replicate, so it can be prepivoted again.
        """
        share = self.not_above / n_replicates
        rank = share
        if break_ties:
            count = (self.below + self.not_above) / 2
            side = np.where(2 * count >= n_replicates, 1.0, -1.0)
            beyond = np.minimum(count, n_replicates - count)
            within = log_ndtr(-side * np.clip(self.distance, -_FAR, _FAR))
            log_tail = np.where(beyond == 0, within, np.log(beyond + 0.25 + np.exp(within) / 2))
            rank = -side * ndtri_exp(log_tail - np.log(n_replicates + 1) - np.where(beyond == 0, np.log(4 / 3), 0))
            rank = np.where(np.isinf(self.distance) & (beyond == 0), self.distance, rank)
        return Scores(rank, lambda: share, self.infinite / n_replicates)


class Tally:
    """Compares ``observed`` (...) with replicates (..., B) that arrive in parts."""

    def __init__(self, observed: Array, precision: Precision, unit_free: bool) -> None:
        self._observed, self._precision, self._unit_free = observed, precision, unit_free
        self._below, self._not_above, self._finite, self._sum, self._squares = np.zeros((5, *observed.shape))
        self._unsure = np.zeros(observed.shape, bool)
        self._n, self._unit = 0, np.ones(())

    def add(self, replicates: Array) -> None:
        n = replicates.shape[-1]
        if not self._unit_free:
            if not self._n:
                self._unit = power_of_two(np.abs(np.where(np.isfinite(replicates), replicates, 0)).max(axis=-1))
            replicates = replicates / self._unit[..., None]
        observed = self._observed / self._unit

        total, squares = (
            np.einsum("...b->...", replicates),
            np.einsum("...b,...b->...", replicates, replicates),
        )
        finite = np.full(observed.shape, n)
        if (wild := ~np.isfinite(squares)).any():
            usable = np.abs(replicates[wild]) < _FAR
            kept = np.where(usable, replicates[wild], 0)
            finite[wild], total[wild], squares[wild] = usable.sum(-1), kept.sum(-1), (kept**2).sum(-1)

        # An outlier inflates the replicates' size, which must not blur those that lack it.
        size = np.sqrt(squares / np.maximum(finite, 1))
        tolerance = self._precision.tolerance(observed, np.maximum(np.abs(observed), np.minimum(size, 1)))
        single = replicates.dtype == np.float32
        if single:
            tolerance = tolerance + _SINGLE_ERROR * np.where(np.isfinite(observed), np.abs(observed) + size, 0)
        below = n - count_true(at_least(replicates, observed, tolerance))
        not_above = count_true(at_most(replicates, observed, tolerance))
        if single:
            self._unsure |= wild | (below != not_above)

        self._n += n
        self._below += below
        self._not_above += not_above
        self._finite += finite
        self._sum += total
        self._squares += squares

    def standing(self) -> Standing:
        n = np.maximum(self._finite, 1)
        mean, mean_square = self._sum / n, self._squares / n
        gap, variance = self._observed / self._unit - mean, mean_square - mean**2
        # Replicates that are all equal give no standard deviation, so the gap itself gives the order.
        flat = variance <= np.maximum(1e-12 * mean_square, self._precision.of_spread**2 * 1e-12)
        distance = np.where(flat, gap * 1e3, gap / np.sqrt(variance))
        return Standing(self._below, self._not_above, self._n - self._finite, distance, self._unsure)
