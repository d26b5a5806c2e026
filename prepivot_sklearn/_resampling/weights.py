"""Resamples as counts over a group's positions, which make a bootstrap a matrix product.

The counts are drawn once and serve every permutation. They are independent of the data, so the test
stays exact.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from sklearn import get_config

from .._numerics import Array, batches
from .cells import Cells, Features, Run
from .seeds import random_bits

_TILE_ROWS = 1024
# A longer group's counts are converted as they are read, in half-size tiles that stay in the cache.
_LONG_ROWS = 4096
_CACHE_MIB = 64


class Resamples:
    """(resamples, rows) counts for one group, drawn within its cells.

    ``cells`` describes a resample. A subsample's cells are smaller, and weigh less, which gives their
    estimates the variance of the whole sample's. ``inflation`` (cells,) then restores the spread that
    drawing without replacement removes.
    """

    def __init__(self, counts: Array, source: Cells, cells: Cells, inflation: Array, keep: bool) -> None:
        self.counts, self.source, self.cells, self.inflation = counts, source, cells, inflation
        self.is_long = source.n_rows > _LONG_ROWS
        self._keep = keep
        self.tiles = list(source.tiles(_TILE_ROWS // 2 if self.is_long else _TILE_ROWS))
        self._cache: dict[Hashable, Any] = {}

    def __len__(self) -> int:
        return len(self.counts)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cache": {}}

    def split(self, size: int) -> list["Resamples"]:
        """The same resamples in parts of at most ``size``."""
        parts = batches(len(self), size)
        return [Resamples(self.counts[p], self.source, self.cells, self.inflation, self._keep) for p in parts]

    def derived(self, key: Hashable, build: Callable[[], Any], always: bool = False) -> Any:
        """Something that depends on the counts alone: built once if small enough to keep, else each time."""
        if not (self._keep or always):
            return build()
        if key not in self._cache:
            self._cache[key] = build()
        return self._cache[key]

    @property
    def positions(self) -> Array:
        """(resamples, rows of a resample) positions, ascending."""

        def build() -> Array:
            every = np.broadcast_to(np.arange(self.source.n_rows), self.counts.shape)
            return np.repeat(every, self.counts.ravel()).reshape(len(self), -1)

        return self.derived("positions", build)

    def _weights(self, tile: Run, dtype: np.dtype) -> Array:
        """(rows, resamples) counts as floats."""
        counts = self.counts[:, tile.rows].T
        return self.derived((tile.rows.start, dtype), lambda: counts.astype(dtype, order="C"))

    def sums(self, features: Features) -> Array:
        """(..., resamples) sums of the features over each resample."""
        total: Any = None
        for tile in self.tiles:
            values = features(tile.rows)
            product = values.reshape(-1, values.shape[-1]) @ self._weights(tile, values.dtype)
            total = product if total is None else np.add(total, product, out=total)
        return total.reshape(*values.shape[:-1], -1)

    def cell_sums(self, features: Features) -> Array:
        """(cells, ..., resamples) sums of the features over each cell of each resample."""
        total: Any = None
        for tile in self.tiles:
            values = features(tile.rows)
            left = values.reshape(-1, values.shape[-1] // tile.size, tile.size).transpose(1, 0, 2)
            right = self._weights(tile, values.dtype).reshape(-1, tile.size, len(self))
            if total is None:
                total = np.empty((len(self.cells), left.shape[1], len(self)), values.dtype)
            if tile.rows.start == self.source.starts[tile.cells.start]:
                np.matmul(left, right, out=total[tile.cells])
            else:
                total[tile.cells] += left @ right
        return total.reshape(len(total), *values.shape[:-1], -1)


def _small(counts: Array) -> bool:
    """Whether to keep the counts as floats too. It changes the speed, never the result."""
    return 12 * counts.size <= 2**20 * min(_CACHE_MIB, get_config()["working_memory"])


def _empty_counts(n_resamples: int, cells: Cells) -> Array:
    """A long group's are stored row by row, so that a tile is one stretch of memory: that halves its cost."""
    return np.empty((n_resamples, cells.n_rows), np.uint8, "F" if cells.n_rows > _LONG_ROWS else "C")


def _to_fill(counts: Array, run: Run) -> Iterator[Array]:
    """Small, contiguous (resamples, rows) arrays, whose contents are then stored as a run's counts."""
    n_rows = run.rows.stop - run.rows.start
    for batch in batches(len(counts), max(2**16 // n_rows, 32)):
        stored = counts[batch, run.rows]
        drawn = np.empty(stored.shape, np.uint8)
        yield from (drawn[part] for part in batches(len(drawn), 2**16 // n_rows))
        stored[:] = drawn


def draw_bootstrap(rng: np.random.Generator, cells: Cells, n_resamples: int) -> Resamples:
    """Draw each cell's size from it, with replacement."""
    counts = _empty_counts(n_resamples, cells)
    for run in cells.runs:
        for target in _to_fill(counts, run):
            # Multiplying 32 random bits is twice as fast as rng.integers. Its bias, at most size/2³², is far
            # below the Monte Carlo error, and no choice of counts can affect exactness.
            picks = np.multiply(random_bits(rng, target.size, 4).reshape(-1, run.size), run.size, dtype=np.int64)
            picks >>= 32
            picks += np.arange(0, target.size, run.size)[:, None]
            target[:] = np.bincount(picks.ravel(), minlength=target.size).reshape(target.shape)
    return Resamples(counts, cells, cells, np.ones(len(cells)), _small(counts))


def draw_subsamples(rng: np.random.Generator, cells: Cells, n_resamples: int, sizes: Array) -> Resamples:
    """Draw ``sizes`` (cells,) rows from the cells, without replacement."""
    counts = _empty_counts(n_resamples, cells)
    for run in cells.runs:
        for target in _to_fill(counts, run):
            taken = target.reshape(len(target), -1, run.size)
            taken[:] = np.arange(run.size) < sizes[run.cells, None]
            rng.permuted(taken, axis=-1, out=taken)
    share = sizes / cells.sizes
    subsample = Cells(sizes, cells.weights * np.sqrt(share))
    return Resamples(counts, cells, subsample, 1 / np.sqrt(1 - share), _small(counts))
