"""Crossed resamples, whose sums cost a third of those of independent ones.

A group's rows are dealt in turn into four folds. Three resamples are drawn that take equally many rows from each fold.
Any choice of one of the three for each fold is then an ordinary bootstrap resample too. An orthogonal array makes nine
such choices, of which any two share exactly one fold. So a block of nine resamples needs the sums of only three.

The price is that two resamples of a block have a correlation of 1/4. A statistic that is a sum of squares then has one
of 1/16, which adds little Monte Carlo error. A signed statistic would gain nothing from the six extra resamples.
"""

from copy import copy

import numpy as np

from .._numerics import BLOCK, Array, batches
from .cells import Cells, Features
from .counts import Counts

_N_FOLDS = 4
_N_DRAWN = 3
#: (9, 4) the drawn resample from which each resample of a block takes each fold. This is the orthogonal array L9.
_CHOICES = np.array([[a, b, a + b, a + 2 * b] for a, b in np.ndindex(_N_DRAWN, _N_DRAWN)]) % _N_DRAWN
_BLOCK_SIZE = len(_CHOICES)
#: (9, 12) the same as indicators, which add up the sums of each drawn resample in each fold.
_IS_CHOSEN = (_CHOICES[:, None, :] == np.arange(_N_DRAWN)[:, None]).reshape(_BLOCK_SIZE, -1)


class CrossedCounts(Counts):
    """The counts of ``n_resamples`` crossed resamples of one cell, each of ``cells.n_rows`` rows."""

    def __init__(self, rng: np.random.Generator, source: Cells, cells: Cells, n_resamples: int) -> None:
        n_blocks = -(-n_resamples // _BLOCK_SIZE)
        drawn = _draw_blocks(rng, n_blocks, source.n_rows, cells.n_rows)
        matrix = np.empty((n_blocks, _BLOCK_SIZE, source.n_rows), np.uint8)
        for fold in range(_N_FOLDS):
            matrix[..., fold::_N_FOLDS] = drawn[:, _CHOICES[:, fold], fold::_N_FOLDS]
        super().__init__(matrix.reshape(-1, source.n_rows)[:n_resamples], source, cells, np.ones(1))
        self._drawn = drawn
        self._select(slice(0, n_resamples))

    def _select(self, resamples: slice) -> None:
        """Prepare the folds' counts for the blocks that hold these resamples."""
        first_block, self._offset = divmod(resamples.start, _BLOCK_SIZE)
        last_block = (resamples.stop - 1) // _BLOCK_SIZE
        self._drawn = self._drawn[first_block : last_block + 1]
        drawn = self._drawn.reshape(-1, self.source.n_rows)
        self._folds = [Counts.of_rows(drawn[:, fold::_N_FOLDS], self._keep) for fold in range(_N_FOLDS)]

    def _part(self, resamples: slice) -> Counts:
        part = copy(self)
        part.matrix = self.matrix[resamples]
        part._select(slice(self._offset + resamples.start, self._offset + resamples.stop))
        return part

    def sums(self, features: Features, across: bool = False) -> Array:
        by_fold = np.stack([np.moveaxis(self._fold_sums(features, fold), -1, 0) for fold in range(_N_FOLDS)], axis=1)
        by_block = by_fold.reshape(len(self._drawn), _N_DRAWN * _N_FOLDS, -1)
        crossed = (_IS_CHOSEN.astype(by_block.dtype) @ by_block).reshape(-1, *by_fold.shape[2:])
        total = np.moveaxis(crossed[self._offset : self._offset + len(self)], 0, -1)
        return total if across else np.ascontiguousarray(total)

    def _fold_sums(self, features: Features, fold: int) -> Array:
        """(..., drawn resamples) sums of the features over one fold."""

        def in_fold(rows: slice) -> Array:
            return features(slice(fold + _N_FOLDS * rows.start, _N_FOLDS * rows.stop, _N_FOLDS))

        return self._folds[fold].sums(in_fold, across=True)


def _draw_blocks(rng: np.random.Generator, n_blocks: int, n_rows: int, n_picks: int) -> Array:
    """(blocks, 3, rows) counts of resamples. The i-th picks of a block's three resamples lie in the same fold."""
    fold_sizes = np.bincount(np.arange(n_rows) % _N_FOLDS)
    drawn = np.empty((n_blocks, _N_DRAWN, n_rows), np.uint8)
    for batch in batches(n_blocks, BLOCK // (_N_DRAWN * n_rows)):
        counts = drawn[batch]
        folds = rng.integers(n_rows, size=(len(counts), 1, n_picks)) % _N_FOLDS
        places = (rng.random((len(counts), _N_DRAWN, n_picks)) * fold_sizes[folds]).astype(np.intp)
        starts = np.arange(0, counts.size, n_rows).reshape(-1, _N_DRAWN, 1)
        picks = starts + folds + _N_FOLDS * places
        counts[:] = np.bincount(picks.ravel(), minlength=counts.size).reshape(counts.shape)
    return drawn
