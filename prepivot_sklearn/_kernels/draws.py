"""Arrangements of labels and counts of resamples, many at a time. A ``table`` is (strata, k) group sizes."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._numerics import BLOCK, Array, batches
from . import counts as tiling
from .bits import random_bits
from .cells import Cells, Run
from .thresholds import ThresholdDraws

# Thresholds cost a pass for each smaller group, and beat a sort once strata have this many rows for each of those.
_ROWS_PER_THRESHOLD = 96
# With more groups than this, a sort is faster at any length.
_MOST_THRESHOLDS = 8
# Sort keys have 32 bits if no more than this share of the draws would then hold a tie, and otherwise 64.
_MOST_TIED = 0.05
# The values in a batch of work that stays in the first levels of the cache.
_SMALL_BATCH = BLOCK // 4
# Counts are stored for at least this many resamples at once, so that a long group's counts fill whole cache lines.
_FEWEST_STORED = 32

#: Maps a generator and a number of draws to (n_draws, n) labels.
LabelDraws = Callable[[np.random.Generator, int], Array]


def label_draws(table: Array) -> LabelDraws:
    """The fastest way to shuffle this table's labels within strata."""
    n_strata, n_groups = table.shape
    if n_groups == 2 and (table == 1).all():
        return partial(_flip_pairs, n_strata)
    n_thresholds = n_groups - 1
    if 0 < n_thresholds <= _MOST_THRESHOLDS and table.sum() >= _ROWS_PER_THRESHOLD * n_thresholds * n_strata:
        return ThresholdDraws(table)
    return SortedDraws(table)


def draw_labels(rng: np.random.Generator, table: Array, n_draws: int) -> Array:
    """(n_draws, n) labels, shuffled within strata."""
    return label_draws(table)(rng, n_draws)


def _flip_pairs(n_pairs: int, rng: np.random.Generator, n_draws: int) -> Array:
    n_coins = n_draws * n_pairs
    coins = np.unpackbits(random_bits(rng, n_coins // 8 + 1, 1), count=n_coins)
    # As two bytes, the numbers 256 and 1 are the labels (0, 1) and (1, 0).
    pairs = 256 - 255 * coins.astype(np.uint16)
    return pairs.astype("<u2", copy=False).view(np.uint8).reshape(n_draws, -1)


class SortedDraws:
    """Shuffles within strata, by sorting random keys whose low bits hold the labels."""

    def __init__(self, table: Array) -> None:
        n_strata, n_groups = table.shape
        sizes = table.sum(axis=1)
        self._runs = Cells(sizes, sizes).runs
        self._dtype = np.min_scalar_type(n_groups)
        label_bits = (n_groups - 1).bit_length()
        expected_ties = np.square(sizes, dtype=float).sum() / 2 ** (33 - label_bits)
        key_type = np.uint32 if expected_ties <= _MOST_TIED else np.uint64
        self._label_mask = key_type(2**label_bits - 1)
        self._labels = np.repeat(np.tile(np.arange(n_groups, dtype=key_type), n_strata), table.ravel())

    def __call__(self, rng: np.random.Generator, n_draws: int) -> Array:
        labels = np.empty((n_draws, len(self._labels)), self._dtype)
        for batch in batches(n_draws, _SMALL_BATCH // len(self._labels)):
            labels[batch] = self._sorted_keys(rng, batch.stop - batch.start)
        labels &= self._dtype.type(self._label_mask)
        return labels

    def _sorted_keys(self, rng: np.random.Generator, n_draws: int) -> Array:
        keys = random_bits(rng, n_draws * len(self._labels), self._labels.itemsize).reshape(n_draws, -1)
        keys &= ~self._label_mask
        keys |= self._labels
        for run in self._runs:
            run.of(keys).sort(axis=-1)
        # Tied keys would put the smaller label first, so a draw with any is made again.
        random_parts = (keys | self._label_mask).ravel()
        (ties,) = (random_parts[1:] == random_parts[:-1]).nonzero()
        if len(ties):
            again = np.unique(ties // len(self._labels))
            keys[again] = self._sorted_keys(rng, len(again))
        return keys


def unrank(ranks: Array, sizes: Array) -> Array:
    """The arrangements with these ranks: each smaller group in turn picks from the rows still free."""
    *smaller, largest = np.argsort(sizes, kind="stable").tolist()
    n_rows = int(sizes.sum())
    labels = np.full((len(ranks), n_rows), largest, np.min_scalar_type(len(sizes)))
    n_free = n_rows
    for group in smaller:
        size = int(sizes[group])
        ranks, rank = np.divmod(ranks, math.comb(n_free, size))
        chosen = _unrank_subsets(rank, n_free, size)
        if n_free < n_rows:
            chosen = np.take_along_axis(members(labels, largest), chosen, axis=1)
        np.put_along_axis(labels, chosen, group, axis=1)
        n_free -= size
    return labels


def _unrank_subsets(ranks: Array, n: int, size: int) -> Array:
    """(len(ranks), size) numbers c below n, by the combinatorial number system: rank = C(c₁, 1) + C(c₂, 2) + ..."""
    binomials = [np.arange(n, dtype=np.int64)]
    for _ in range(size - 1):
        binomials.append(np.cumsum(binomials[-1]) - binomials[-1])
    chosen = np.empty((size, len(ranks)), np.intp)
    for place in reversed(range(size)):
        chosen[place] = np.searchsorted(binomials[place], ranks, side="right") - 1
        ranks = ranks - binomials[place][chosen[place]]
    return chosen.T


def members(labels: Array, group: int) -> Array:
    """(P, group size) positions of one group in each of (P, n) arrangements."""
    rows = np.flatnonzero(labels == group).reshape(len(labels), -1)
    rows -= np.arange(0, labels.size, labels.shape[1])[:, None]
    return rows


def draw_counts(rng: np.random.Generator, cells: Cells, n_resamples: int, sizes: Array, replace: bool) -> Array:
    """(n_resamples, rows) counts of ``sizes`` (cells,) draws from each cell. Cells of equal size draw equally many."""
    # A long group's counts are stored row by row, so that a tile is contiguous in memory. That halves its cost.
    is_long = cells.n_rows > tiling.LONG_ROWS
    counts = np.empty((n_resamples, cells.n_rows), np.uint8, "F" if is_long else "C")
    fill = _draw_with_replacement if replace else _draw_without_replacement
    for run in cells.runs:
        for target in _to_fill(counts, run):
            fill(rng, target.reshape(-1, run.size), int(sizes[run.cells.start]))
    return counts


def _draw_with_replacement(rng: np.random.Generator, counts: Array, n_picks: int) -> None:
    """Fill (m, cell size) counts.

    Multiplying 32 random bits is twice as fast as ``rng.integers``. Its bias, at most size/2³², is far below the
    Monte Carlo error, and no choice of counts can affect exactness.
    """
    n_cells, cell_size = counts.shape
    bits = random_bits(rng, n_cells * n_picks, 4).reshape(-1, n_picks)
    picks = np.multiply(bits, cell_size, dtype=np.int64)
    picks >>= 32
    picks += np.arange(0, counts.size, cell_size)[:, None]
    counts[:] = np.bincount(picks.ravel(), minlength=counts.size).reshape(counts.shape)


def _draw_without_replacement(rng: np.random.Generator, counts: Array, n_picks: int) -> None:
    counts[:] = np.arange(counts.shape[1]) < n_picks
    rng.permuted(counts, axis=-1, out=counts)


def _to_fill(counts: Array, run: Run) -> Iterator[Array]:
    """Yield small, contiguous (resamples, rows) arrays for the caller to fill, and copy them into a run's counts."""
    per_batch = _SMALL_BATCH // (run.rows.stop - run.rows.start)
    for batch in batches(len(counts), max(per_batch, _FEWEST_STORED)):
        stored = counts[batch, run.rows]
        drawn = np.empty(stored.shape, np.uint8)
        yield from (drawn[part] for part in batches(len(drawn), per_batch))
        stored[:] = drawn
