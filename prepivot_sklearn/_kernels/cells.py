"""How one group's rows divide into cells, one for each stratum."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.lazy import lazy

# Gives (..., rows) values for a slice of a group's rows, so that they need never exist all at once.
Features = Callable[[slice], Array]

# Below this many rows, einsum adds up a row faster than a reduction does.
_SHORT_ROWS = 128


class Run(NamedTuple):
    """Neighbouring cells of the same size. Their rows can be reshaped to (cells, size) without a copy."""

    rows: slice
    cells: slice
    size: int

    def of(self, values: Array) -> Array:
        """A (..., cells, size) view of (..., rows) values."""
        return values[..., self.rows].reshape(*values.shape[:-1], -1, self.size)


def _runs_of(sizes: Array) -> Iterator[Run]:
    first_row = 0
    first_cell = 0
    for size, alike in groupby(sizes.tolist()):
        n_cells = len(list(alike))
        run = Run(slice(first_row, first_row + n_cells * size), slice(first_cell, first_cell + n_cells), size)
        yield run
        first_row = run.rows.stop
        first_cell = run.cells.stop


class Cells:
    """The sizes and weights of a group's cells, whose rows lie one cell after another.

    Cells of one size should be neighbours: loops then run over the few distinct sizes, not over strata.
    """

    def __init__(self, sizes: Array, weights: Array) -> None:
        self.sizes = sizes
        self.weights = weights
        self.starts = sizes.cumsum() - sizes
        self.runs = list(_runs_of(sizes))
        self.n_rows: int = self.runs[-1].rows.stop if self.runs else 0

    def __len__(self) -> int:
        return len(self.sizes)

    def to_rows(self, values: Array) -> Array:
        """Spread (..., cells) values over the cells' rows, or leave one cell to broadcasting."""
        return values if len(self) == 1 else np.repeat(values, self.sizes, axis=-1)

    def sums(self, values: Array) -> Array:
        """(..., cells) sums of (..., rows) values."""
        if len(self) == 1 and self.n_rows < _SHORT_ROWS:
            total: Array = np.einsum("...n->...", values)
            return total[..., None]
        return np.add.reduceat(values, self.starts, axis=-1)

    def cell_sums(self, features: Features) -> Array:
        """(cells, ..., 1) sums of the features in each cell, shaped as ``Counts.cell_sums`` is for resamples."""
        return np.moveaxis(self.sums(features(slice(None))), -1, 0)[..., None]

    def centred(self, values: Array) -> Array:
        """(..., rows) values less the means of their cells."""
        deviations: Array = values - self.to_rows(self.sums(values) / self.sizes)
        return deviations

    def anchor(self, values: Array) -> Array:
        """Centre each cell of (..., rows) values in place, and return the (..., cells) centres.

        The centre is the middle one of three of the cell's own values. So no single outlier can move it, and
        a constant cell becomes exactly zero.
        """
        a, b, c = (values.take(positions, axis=-1) for positions in self._probes)
        centres: Array = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
        values -= self.to_rows(centres)
        return centres

    @lazy
    def _probes(self) -> list[Array]:
        return [self.starts, self.starts + self.sizes // 2, self.starts + self.sizes - 1]

    def sorted(self, values: Array) -> Array:
        """A copy of (..., rows) values, ascending within each cell."""
        values = np.array(values, order="C")
        for run in self.runs:
            run.of(values).sort(axis=-1)
        return values

    @lazy
    def variance_factor(self) -> Array:
        """(cells,) the factor that turns each cell's sum of squares into its term in the variance of the mean."""
        factor: Array = self.weights**2 / (self.sizes * np.maximum(self.sizes - 1, 1))
        return factor

    def tiles(self, max_rows: int) -> Iterator[Run]:
        """Cut the rows into runs of at most ``max_rows``: several whole cells, or a piece of one."""
        for run in self.runs:
            step = max(max_rows // run.size, 1)
            for first in range(run.cells.start, run.cells.stop, step):
                last = min(first + step, run.cells.stop)
                start = int(self.starts[first])
                for offset in range(0, run.size, max_rows):
                    size = min(max_rows, run.size - offset)
                    rows = slice(start + offset, start + offset + size * (last - first))
                    yield Run(rows, slice(first, last), size)

    def begins_cell(self, tile: Run) -> bool:
        """Whether a tile holds its cells' first rows, rather than a later piece of one."""
        return bool(tile.rows.start == self.starts[tile.cells.start])
