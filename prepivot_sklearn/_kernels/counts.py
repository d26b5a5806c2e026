"""Resamples as counts over a group's positions, which make a bootstrap a matrix product."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from sklearn import get_config

from .._numerics import Array, batches
from .cells import Cells, Features, Run

TILE_ROWS = 1024
# A longer group's counts are converted as they are read, in half-size tiles that stay in the cache.
LONG_ROWS = 4096
_CACHE_MIB = 64


class Counts:
    """A (resamples, rows) ``matrix`` of counts for one group, drawn within the cells of its ``source``.

    ``cells`` describes a resample. A smaller resample's cells weigh less, which gives their estimates the
    variance of the whole sample's. ``inflation`` (cells,) restores the spread that drawing without replacement
    removes.
    """

    def __init__(self, matrix: Array, source: Cells, cells: Cells, inflation: Array, keep: bool | None = None) -> None:
        self.matrix, self.source, self.cells, self.inflation = matrix, source, cells, inflation
        self.is_long = source.n_rows > LONG_ROWS
        self.tiles = list(source.tiles(TILE_ROWS // 2 if self.is_long else TILE_ROWS))
        # Whether to keep the counts as floats too. It changes the speed, never the result.
        room = 2**20 * min(_CACHE_MIB, get_config()["working_memory"])
        self._keep = 12 * matrix.size <= room if keep is None else keep
        self._cache: dict[Hashable, Any] = {}

    def __len__(self) -> int:
        return len(self.matrix)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cache": {}}

    def split(self, size: int) -> list["Counts"]:
        """The same resamples in parts of at most ``size``."""
        parts = batches(len(self), size)
        return [Counts(self.matrix[p], self.source, self.cells, self.inflation, self._keep) for p in parts]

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
            every = np.broadcast_to(np.arange(self.source.n_rows), self.matrix.shape)
            return np.repeat(every, self.matrix.ravel()).reshape(len(self), -1)

        return self.derived("positions", build)

    @property
    def pairs(self) -> tuple[Array, Array, "Counts"]:
        """Every two positions that share a cell, and how often each resample holds that pair."""

        def build() -> tuple[Array, Array, Counts]:
            starts, runs = self.source.starts[:, None, None], self.source.runs
            ends = [(starts[run.cells] + np.transpose(np.triu_indices(run.size, 1))).reshape(-1, 2) for run in runs]
            first, second = np.concatenate(ends).T
            one = Cells(np.array([len(first)]), np.ones(1))
            return first, second, Counts(self.matrix[:, first] * self.matrix[:, second], one, one, one.weights)

        return self.derived("pairs", build, always=True)

    @property
    def span(self) -> tuple[int, int]:
        """Two positions: every resample holds one that is no later than the first, and one no earlier than the last."""

        def build() -> tuple[int, int]:
            held = self.matrix > 0
            return held.argmax(axis=1).max(), self.source.n_rows - 1 - held[:, ::-1].argmax(axis=1).max()

        return self.derived("span", build, always=True)

    def weights(self, tile: Run, dtype: np.dtype) -> Array:
        """(rows, resamples) counts as floats."""
        return self.derived((tile.rows.start, dtype), lambda: self.matrix[:, tile.rows].T.astype(dtype))

    def sums(self, features: Features, across: bool = False) -> Array:
        """(..., resamples) sums of the features over each resample.

        ``across`` stores them resample by resample, so that NumPy's loops are long even if the resamples are few.
        """
        total: Any = None
        for tile in self.tiles:
            values = features(tile.rows)
            left, right = values.reshape(-1, values.shape[-1]), self.weights(tile, values.dtype)
            product = (right.T @ left.T).T if across else left @ right
            total = product if total is None else np.add(total, product, out=total)
        return total.reshape(*values.shape[:-1], -1)

    def cell_sums(self, features: Features) -> Array:
        """(cells, ..., resamples) sums of the features over each cell of each resample."""
        total: Any = None
        for tile in self.tiles:
            values = features(tile.rows)
            left = values.reshape(-1, values.shape[-1] // tile.size, tile.size).transpose(1, 0, 2)
            right = self.weights(tile, values.dtype).reshape(-1, tile.size, len(self))
            if total is None:
                total = np.empty((len(self.cells), left.shape[1], len(self)), values.dtype)
            if tile.rows.start == self.source.starts[tile.cells.start]:
                np.matmul(left, right, out=total[tile.cells])
            else:
                total[tile.cells] += left @ right
        return total.reshape(len(total), *values.shape[:-1], -1)
