"""Welch's t in the resamples of many columns, for a screen's maxima, in single precision."""

from collections.abc import Sequence

import numpy as np

from .._constants import NEGLIGIBLE_VARIANCE_SHARE
from .._numerics import BLOCK, Array, batches
from .counts import Counts

# Arrangements are taken this many values at a time: fewer spend more on calls, and more leave the cache.
_TILE = 2 * BLOCK
# A group may be centred in single precision if its mean is within this many standard errors of zero.
_NEAR_ZERO = 16
# Below this variance of a difference, its column is constant within each group but for rounding.
_NO_VARIANCE = 1e-28
# A bound on a variance allows for this much rounding, as a share of the sum of squares that it comes from.
_ROUNDING_OF_SQUARES = 1e-4


class ResampledT:
    """Welch's t in resamples of two groups of the (n, d) ``values``, or the t of one group against zero.

    Each group has one cell, and its resamples' ``counts`` may come in several parts. A resample's variance is at least
    ``min_variance_share`` times its group's. The group's own variance replaces it if it is negligible, and in the (d,)
    ``is_rare`` columns. The groups of P arrangements are given as a list of their (P, size) rows.

    The columns lie along the last axis, so every pass is a long loop, and a few arrangements at a time stay in the
    cache. That takes a third of the time of the general resamples, which lie the other way.
    """

    def __init__(
        self,
        values: Array,
        counts: Sequence[Sequence[Counts]],
        alternative: str,
        min_variance_share: float,
        is_rare: Array | None,
    ) -> None:
        self._double = np.ascontiguousarray(values)
        self._single = self._double.astype(np.float32)
        self._alternative = alternative
        self._min_variance_share = min_variance_share
        self._is_rare = is_rare
        self._weights = [_weights_of(parts) for parts in counts]
        self.n_resamples: int = self._weights[0].shape[1]
        roots = [np.sqrt(max(parts[0].cells.n_rows - 1, 1)) for parts in counts]
        self._unit = float(roots[0])
        # The difference of the means is the unit times the first group's sum, less this multiple of the second's.
        self._ratio = float(roots[-1] / roots[0])

    def squares(self, rows: list[Array], columns: Array | None = None) -> Array:
        """(P, B, d) numbers that are ordered as t is, and that ``ranks`` turns into t.

        If (P, m) ``columns`` are given, only those are computed.
        """
        d = self._single.shape[1] if columns is None else columns.shape[1]
        result = np.empty((len(rows[0]), self.n_resamples, d), np.float32)
        for tile in batches(len(result), _TILE / (d * max(self.n_resamples, len(self._single)))):
            own = None if columns is None else columns[tile]
            (difference, variance), *others = self._moments([group[tile] for group in rows], own)
            for second, second_variance in others:
                second *= self._ratio
                difference -= second
                variance += second_variance
            difference *= difference if self._alternative == "two-sided" else np.abs(difference)
            np.divide(difference, variance, out=result[tile])
        return np.negative(result, out=result) if self._alternative == "less" else result

    def ranks(self, squares: Array) -> Array:
        """The t statistics, turned so that large is extreme."""
        is_signed = self._alternative != "two-sided"
        roots = np.copysign(np.sqrt(np.abs(squares)), squares) if is_signed else np.sqrt(squares)
        return np.asarray(roots * np.float32(self._unit))

    def _moments(self, rows: list[Array], columns: Array | None) -> list[Array]:
        """Each group's (2, P, B, d) resampled sums and variances."""
        for values in (self._single, self._double):
            means, powers, variances = zip(*(_centred(values, group, columns) for group in rows), strict=True)
            total = sum(variances[1:], variances[0])
            if all((mean * mean <= _NEAR_ZERO**2 * total).all() for mean in means):
                break
        is_rare = self._is_rare if self._is_rare is None or columns is None else self._is_rare[columns[:, None]]
        moments = []
        for weights, own, variance in zip(self._weights, powers, variances, strict=True):
            sums = weights[:, None] @ own
            sums[1] -= np.square(sums[0])
            # Without any variance, every resample's t is 0/0, which is 0.
            self._limit_variances(sums[1], np.where(total < _NO_VARIANCE, np.float32(1), variance), is_rare)
            moments.append(sums)
        return moments

    def _limit_variances(self, resampled: Array, variance: Array, is_rare: Array | None) -> None:
        """Apply the lower limits to (P, B, d) resampled variances in place, given their groups' (P, 1, d) variances."""
        negligible = NEGLIGIBLE_VARIANCE_SHARE * variance
        least = self._min_variance_share * variance
        if is_rare is not None:
            resampled *= ~is_rare
            negligible = np.where(is_rare, np.float32(-np.inf), negligible)
            least = np.where(is_rare, variance, least)
        flat = np.flatnonzero(resampled < negligible)
        np.maximum(resampled, least, out=resampled)
        if len(flat):
            arrangements, _, columns = np.unravel_index(flat, resampled.shape)
            resampled.put(flat, variance[arrangements, 0, columns])

    def may_exceed(self, rows: list[Array], highest: Array, stretch: slice) -> Array:
        """(P, d) for two groups, False where no ``squares`` in the ``stretch`` can exceed the (P, B) ``highest``.

        This takes a third of the time of ``squares``. The weights move to the pooled rows, so nothing is gathered,
        and the variance is left without its floors, which could only lower a t.

        Rotate the groups' two sums into a, along their difference, and v. Let q be the sum of squares, and m the mean
        of a over all resamples. Then t² is in proportion to (a − m)² / (q − a² − v²). Completing the square turns the
        comparison into u² + v² + λm² > q, where u = (a − λm) / √(1 − λ), like v, is a weighted sum of the rows.
        """
        ratio = self._ratio
        length = np.hypot(1, ratio)
        first, second = self._weights
        mean_weights = [np.full(own.shape[-1], own[0].mean()) for own in self._weights]
        # (n, P) each row's place among the groups' positions, by which it takes its (n, P, B) weights.
        places = np.hstack(rows).argsort(axis=1).T

        def by_row(of_first: Array, of_second: Array) -> Array:
            return np.asarray(np.concatenate([of_first.T, of_second.T]).astype(np.float32).take(places, axis=0))

        to_m = by_row(mean_weights[0] / length, -ratio * mean_weights[1] / length)
        to_a = by_row(first[0] / length, -ratio * second[0] / length)
        to_v = by_row(ratio * first[0] / length, second[0] / length)
        to_q = by_row(first[1], second[1]) * np.float32(1 - _ROUNDING_OF_SQUARES)
        share = (length**2 / (length**2 + np.maximum(highest, 0))).astype(np.float32)
        to_u = (to_a - share * to_m[..., None]) / np.sqrt(1 - share)

        values = self._single[:, stretch]
        squares = values * values
        n, d = values.shape
        least = np.empty((len(highest), d), np.float32)
        for tile in batches(len(highest), _TILE / (d * self.n_resamples)):
            margin = to_q[:, tile].reshape(n, -1).T @ squares
            for weights in (to_u, to_v):
                term = weights[:, tile].reshape(n, -1).T @ values
                margin -= np.square(term, out=term)
            margin.reshape(-1, self.n_resamples, d).min(axis=1, out=least[tile])
        # Where nothing above zero has been reached, the margin is NaN, and the column stays in doubt.
        may: Array = ~(least > share.max(axis=1, keepdims=True) * np.square(to_m.T @ values))
        return may if self._is_rare is None else may | self._is_rare[stretch]


def _weights_of(parts: Sequence[Counts]) -> Array:
    """(2, B, rows) weights on values and on squares. A variance is the second sum less the square of the first."""
    counts = np.vstack([part.matrix for part in parts])
    cells = parts[0].cells
    size = cells.n_rows
    scale = cells.weights[0] / (size * np.sqrt(max(size - 1, 1)))
    return np.array([counts * scale, counts * (size * scale**2)], np.float32)


def _centred(values: Array, rows: Array, columns: Array | None) -> tuple[Array, Array, Array]:
    """A group's (P, 1, d) means, its (2, P, size, d) deviations and their squares, and the variances of the means."""
    size = rows.shape[1]
    if columns is None:
        own = values.take(rows, axis=0)
    else:
        own = values.take(rows[..., None] * values.shape[1] + columns[:, None])
    mean = np.full((1, size), 1 / size, values.dtype) @ own
    powers = np.empty((2, *own.shape), np.float32)
    np.subtract(own, mean, out=powers[0])
    np.square(powers[0], out=powers[1])
    return mean, powers, np.full((1, size), 1 / (size * max(size - 1, 1)), np.float32) @ powers[1]
