"""Resamples as counts over a group's positions, which make a bootstrap a matrix product."""

from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar, cast

import numpy as np
from sklearn import get_config

from .._numerics import Array, batches
from .cells import Cells, Features, Run

Derived = TypeVar("Derived")

TILE_ROWS = 1024
# A longer group's counts are converted as they are read, in half-size tiles that stay in the cache.
LONG_ROWS = 4096
# Counts are kept as floats, in single and in double precision, while those take no more than this.
_CACHE_MIB = 64
_FLOAT_BYTES = 4 + 8


class PositionPairs(NamedTuple):
    """All pairs of positions that share a cell. ``counts`` holds the product of the two counts in each resample."""

    first: Array
    second: Array
    counts: "Counts"


class Counts:
    """A (resamples, rows) ``matrix`` of counts for one group, drawn within the cells of its ``source``.

    ``cells`` holds the sizes and weights of a resample's cells. A smaller resample's cells have smaller weights, which
    gives their estimates the variance of the whole sample's. ``inflation`` (cells,) restores the spread that drawing
    without replacement removes. Whether to ``keep`` the counts as floats too changes the speed, never the result.
    """

    def __init__(self, matrix: Array, source: Cells, cells: Cells, inflation: Array, keep: bool | None = None) -> None:
        self.matrix = matrix
        self.source = source
        self.cells = cells
        self.inflation = inflation
        self.is_long = source.n_rows > LONG_ROWS
        self.tiles = list(source.tiles(TILE_ROWS // 2 if self.is_long else TILE_ROWS))
        if keep is None:
            keep = _FLOAT_BYTES * matrix.size <= 2**20 * min(_CACHE_MIB, get_config()["working_memory"])
        self._keep = keep
        self._cache: dict[Hashable, object] = {}

    @staticmethod
    def of_rows(matrix: Array, keep: bool | None = None) -> "Counts":
        """Counts that serve only to sum over rows, and so need no cells or weights."""
        one_cell = Cells(np.array([matrix.shape[1]]), np.ones(1))
        return Counts(matrix, one_cell, one_cell, np.ones(1), keep)

    def __len__(self) -> int:
        return len(self.matrix)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_cache": {}}

    def split(self, size: int) -> list["Counts"]:
        """The same resamples in parts of at most ``size``."""
        if size >= len(self):
            return [self]
        return [self._part(resamples) for resamples in batches(len(self), size)]

    def _part(self, resamples: slice) -> "Counts":
        return Counts(self.matrix[resamples], self.source, self.cells, self.inflation, self._keep)

    def derived(self, key: Hashable, build: Callable[[], Derived], always: bool = False) -> Derived:
        """Return ``build()``, which depends only on the counts. It is cached if they are small, or if ``always``."""
        if not (self._keep or always):
            return build()
        if key not in self._cache:
            self._cache[key] = build()
        return cast(Derived, self._cache[key])

    @property
    def positions(self) -> Array:
        """(resamples, rows of a resample) positions, ascending."""

        def build() -> Array:
            every = np.broadcast_to(np.arange(self.source.n_rows), self.matrix.shape)
            return np.repeat(every, self.matrix.ravel()).reshape(len(self), -1)

        return self.derived("positions", build)

    @property
    def pairs(self) -> PositionPairs:
        def build() -> PositionPairs:
            ends = []
            for run in self.source.runs:
                within_cell = np.transpose(np.triu_indices(run.size, 1))
                ends.append((self.source.starts[run.cells, None, None] + within_cell).reshape(-1, 2))
            first, second = np.concatenate(ends).T
            return PositionPairs(first, second, Counts.of_rows(self.matrix[:, first] * self.matrix[:, second]))

        return self.derived("pairs", build, always=True)

    @property
    def span(self) -> tuple[int, int]:
        """Positions (a, b) such that every resample has a row at or before a, and a row at or after b."""

        def build() -> tuple[int, int]:
            held = self.matrix > 0
            first = held.argmax(axis=1).max()
            from_end = held[:, ::-1].argmax(axis=1).max()
            return first, self.source.n_rows - 1 - from_end

        return self.derived("span", build, always=True)

    def weights(self, tile: Run, dtype: "np.dtype[np.floating]") -> Array:
        """(rows, resamples) counts as floats."""
        return self.derived((tile.rows.start, dtype), lambda: self.matrix[:, tile.rows].T.astype(dtype))

    def sums(self, features: Features, across: bool = False) -> Array:
        """(..., resamples) sums of the features over each resample.

        ``across`` stores them resample by resample, so that NumPy's loops are long even if the resamples are few.
        """

        def sums_in(tile: Run) -> Array:
            values = features(tile.rows)
            left = values.reshape(-1, values.shape[-1])
            right = self.weights(tile, values.dtype)
            product: Array = (right.T @ left.T).T if across else left @ right
            return product.reshape(*values.shape[:-1], -1)

        total = sums_in(self.tiles[0])
        for tile in self.tiles[1:]:
            total += sums_in(tile)
        return total

    def cell_sums(self, features: Features) -> Array:
        """(cells, ..., resamples) sums of the features over each cell of each resample."""
        for tile in self.tiles:
            values = features(tile.rows)
            left = values.reshape(-1, values.shape[-1] // tile.size, tile.size).transpose(1, 0, 2)
            right = self.weights(tile, values.dtype).reshape(-1, tile.size, len(self))
            if tile is self.tiles[0]:
                total = np.empty((len(self.cells), left.shape[1], len(self)), values.dtype)
            if self.source.begins_cell(tile):
                np.matmul(left, right, out=total[tile.cells])
            else:
                total[tile.cells] += left @ right
        return total.reshape(len(total), *values.shape[:-1], -1)
