"""Turn weights on a resample's ranks into weights on the positions of the sorted sample that it is drawn from."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .cells import Run
from .counts import Counts

# Uneven weights are always kept if no more than this share of the positions has them.
_FEW_UNEVEN = 0.25


class PositionWeights(NamedTuple):
    """(cells, positions, B) weights for some positions in some of a run's cells."""

    cells: slice
    positions: slice
    weights: Array


class _Tile(NamedTuple):
    """A piece of a run whose rows have some weight.

    ``before`` (B, 1, 1) counts each resample's rows in earlier pieces of the same cell. If all ranks that the rows can
    take have the same weight, ``flat`` is that weight. Otherwise it is 0.
    """

    cells: slice
    positions: slice
    before: Array | int
    flat: float


class _WeightedTiles(NamedTuple):
    """The ``tiles`` that have weight, whether ``few`` are uneven, and the weight ``below`` and ``above`` each rank."""

    tiles: list[_Tile]
    few: bool
    below: Array
    above: Array


def position_weights(rank_weights: Array, resamples: Counts, run: Run, key: Hashable) -> Iterator[PositionWeights]:
    """The weights for a run of cells, in pieces. ``key`` names these rank weights in the cache.

    In a long cell most rows have no weight, or one that is a multiple of their counts. Only the few
    near a quantile or a cut need cumulative counts, and those are cached.
    """
    counts = run.of(resamples.matrix)
    plan = resamples.derived((key, run.rows.start), partial(_plan, rank_weights, resamples, run), always=True)
    for index, tile in enumerate(plan.tiles):
        part = counts[:, tile.cells, tile.positions]
        if tile.flat:
            yield PositionWeights(
                tile.cells, tile.positions, np.multiply(part.transpose(1, 2, 0), tile.flat, order="C")
            )
        else:
            build = partial(_uneven_piece, tile, part, plan.below, plan.above)
            yield resamples.derived((key, run.rows.start, index), build, always=plan.few)


def _plan(rank_weights: Array, resamples: Counts, run: Run) -> _WeightedTiles:
    one_resample = run.of(resamples.matrix[0])
    if resamples.is_long:
        tiles = list(_tiles(rank_weights, resamples, run))
    else:
        tiles = [_Tile(slice(0, len(one_resample)), slice(0, run.size), before=0, flat=0)]
    n_uneven = sum(one_resample[tile.cells, tile.positions].size for tile in tiles if not tile.flat)
    below = np.append(0, np.cumsum(rank_weights))
    above = np.append(np.cumsum(rank_weights[::-1])[::-1], 0)
    return _WeightedTiles(tiles, n_uneven <= _FEW_UNEVEN * one_resample.size, below, above)


def _tiles(rank_weights: Array, resamples: Counts, run: Run) -> Iterator[_Tile]:
    after: Array = np.zeros((), np.intp)
    for tile in resamples.tiles:
        if not run.rows.start <= tile.rows.start < run.rows.stop:
            continue
        cells = slice(tile.cells.start - run.cells.start, tile.cells.stop - run.cells.start)
        first = (tile.rows.start - run.rows.start) % run.size
        positions = slice(first, first + tile.size)
        if tile.size == run.size:
            yield _Tile(cells, positions, before=0, flat=0)
            continue
        before = after if first else np.zeros((len(resamples), 1, 1), np.intp)
        after = before + tile.of(resamples.matrix).sum(axis=-1, dtype=np.intp, keepdims=True)
        reached = rank_weights[before.min() : after.max()]
        if reached.any():
            is_flat = (reached == reached[0]).all()
            yield _Tile(cells, positions, before, flat=reached[0] if is_flat else 0)


def _uneven_piece(tile: _Tile, counts: Array, below: Array, above: Array) -> PositionWeights:
    """The weights on a tile's positions, from (B, cells, positions) counts and the weight below and above each rank.

    Only the band of positions with any weight is kept. Sums run inwards from both ends, so that the tiny
    weights of far values keep their digits.
    """
    ends = np.zeros((*counts.shape[:-1], counts.shape[-1] + 1), np.intp)
    np.cumsum(counts, axis=-1, dtype=np.intp, out=ends[..., 1:])
    ends += tile.before
    first = int(np.argmax(below[ends[..., 1:].max(axis=(0, 1))] > 0))
    last = np.count_nonzero(above[ends[..., :-1].min(axis=(0, 1))])
    ends = ends[..., first : last + 1]
    below = below[ends]
    above = above[ends]
    weights = np.where(below[..., :-1] < 0.5, np.diff(below), -np.diff(above))
    band = slice(tile.positions.start + first, tile.positions.start + last)
    return PositionWeights(tile.cells, band, np.ascontiguousarray(weights.transpose(1, 2, 0)))
