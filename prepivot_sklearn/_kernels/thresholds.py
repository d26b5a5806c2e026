"""Random labels for long strata, without a shuffle.

Every row gets a random byte. Each smaller group in turn takes the rows below a threshold, which is set from counts
alone, so that the group is nearly full. Its last few rows are added at random positions, and the largest group keeps
what is left. No step favours any row, and the sizes end up right, so every arrangement is equally likely.
"""

import numpy as np

from .._numerics import Array
from .bits import random_bits

# Rows are counted a 64-bit word at a time. Each byte of the sum is a lane that can count this many words.
_WORD = 8
_LANE_WORDS = 255
_EVERY_LANE = np.uint64(0x0101010101010101)
# No threshold is above this byte, so the padding that holds it is never taken.
_PADDING = 255
# Each try aims below a full group, by this many standard deviations of the number of rows that it adds.
_SHORT_BY = 0.5
# A try costs about as much as adding two rows in a thousand one by one, and a fourth would save fewer.
_N_TRIES = 3


class ThresholdDraws:
    """Draws labels for a (strata, k) table of sizes. Each stratum is padded to whole words while it is drawn."""

    def __init__(self, table: Array) -> None:
        self._sizes = table.sum(axis=1)
        self._n_words = -(-self._sizes // _WORD)
        widths = _WORD * self._n_words
        self._starts = widths.cumsum() - widths
        self._width = int(widths.sum())
        # (k, strata) the groups and their sizes, from the smallest to the largest.
        self._groups = np.argsort(table.T, axis=0, kind="stable").astype(np.uint8)
        self._wanted = np.sort(table.T, axis=0)

        beyond = (self._starts + self._sizes)[:, None] + np.arange(_WORD)
        self._padding = beyond[beyond < (self._starts + widths)[:, None]]
        is_padded_inside = (widths != self._sizes)[:-1].any()
        self._rows = np.delete(np.arange(self._width), self._padding) if is_padded_inside else None

        # Stretches of words are counted apart, so that none overflows its lanes or spans two strata.
        first_words = self._starts // _WORD
        self._stretches = np.union1d(first_words, np.arange(0, self._width // _WORD, _LANE_WORDS))
        self._first_stretches = np.searchsorted(self._stretches, first_words)

    def __call__(self, rng: np.random.Generator, n_draws: int) -> Array:
        """(n_draws, n) labels."""
        keys = random_bits(rng, n_draws * self._width, 1).reshape(n_draws, -1)
        keys[:, self._padding] = _PADDING
        threshold = np.zeros((n_draws, len(self._sizes)), np.uint8)
        taken = np.zeros(threshold.shape, np.intp)
        labels = self._to_rows(self._groups[-1:])
        missing = []
        for wanted, group, next_group in zip(self._wanted, self._groups, self._groups[1:], strict=False):
            full = taken + wanted
            threshold, taken = self._raise_threshold(keys, threshold, taken, full)
            missing.append(full - taken)
            # A row below this threshold is below all later ones, so these steps add up to its label.
            steps = (keys < self._to_rows(threshold)).view(np.uint8)
            steps *= self._to_rows((group - next_group)[None])
            labels = np.add(steps, labels, out=steps)
        self._top_up(rng, labels, np.stack(missing, axis=-1))
        return labels[:, : self._sizes.sum()] if self._rows is None else labels.take(self._rows, axis=1)

    def _to_rows(self, values: Array) -> Array:
        """Spread (m, strata) bytes over the padded rows, or leave one stratum to broadcasting."""
        if len(self._sizes) == 1:
            return values
        words = values.astype(np.uint64, order="C") * _EVERY_LANE
        return np.repeat(words, self._n_words, axis=1).view(np.uint8)

    def _count_below(self, keys: Array, threshold: Array) -> Array:
        """(n_draws, strata) the number of keys below the threshold."""
        words = (keys < self._to_rows(threshold)).view(np.uint64)
        lanes = np.add.reduceat(words, self._stretches, axis=1).view(np.uint8)
        return np.add.reduceat(lanes, _WORD * self._first_stretches, axis=1, dtype=np.intp)

    def _raise_threshold(self, keys: Array, threshold: Array, taken: Array, full: Array) -> tuple[Array, Array]:
        """A higher threshold that has no more than ``full`` keys below it, and how many it has."""
        tried = threshold
        count = taken
        for _ in range(_N_TRIES):
            gap = full - count
            step = (gap - _SHORT_BY * np.sqrt(np.abs(gap))) * (256 / self._sizes)
            tried = np.clip(tried + step, threshold, _PADDING).astype(np.uint8)
            count = self._count_below(keys, tried)
            fits = count <= full
            threshold = np.where(fits, tried, threshold)
            taken = np.where(fits, count, taken)
        return threshold, taken

    def _top_up(self, rng: np.random.Generator, labels: Array, missing: Array) -> None:
        """Move the (n_draws, strata, k - 1) ``missing`` rows out of the largest group, in place."""
        flat = labels.reshape(-1)
        starts = np.arange(0, labels.size, self._width)[:, None] + self._starts
        cells = np.empty((4, *missing.shape), np.intp)
        cells[0] = starts[..., None]
        cells[1] = self._sizes[:, None]
        cells[2] = self._groups[:-1].T
        cells[3] = self._groups[-1:].T
        pending = np.repeat(cells.reshape(4, -1), missing.ravel(), axis=1)
        # Of the draws that land on one position, the one whose ticket is written last keeps it.
        claims = np.empty(labels.size, np.min_scalar_type(missing.sum(axis=-1).max()))
        while pending.size:
            start, size, group, largest = pending
            position = start + (rng.random(len(start)) * size).astype(np.intp)
            tickets = np.arange(len(start)).astype(claims.dtype)
            claims[position] = tickets
            wins = (flat.take(position) == largest) & (claims.take(position) == tickets)
            (winners,) = wins.nonzero()
            flat[position.take(winners)] = group.take(winners)
            pending = pending.compress(~wins, axis=1)
