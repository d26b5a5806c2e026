"""Arrangements of labels and counts of resamples, many at a time. A ``table`` is (strata, k) group sizes."""

import math
from collections.abc import Iterator

import numpy as np

from .._numerics import BLOCK, Array, batches
from . import counts as tiling
from .cells import Cells, Run


def _random_bits(rng: np.random.Generator, n: int, n_bytes: int) -> Array:
    """``n`` unsigned integers of ``n_bytes`` each, cut from the raw stream alike on either byte order."""
    words = rng.bit_generator.random_raw(n * n_bytes // 8 + 1)
    return words.astype("<u8", copy=False).view(f"<u{n_bytes}")[:n]


def draw_labels(rng: np.random.Generator, table: Array, n_draws: int) -> Array:
    """(n_draws, n) labels, shuffled within strata."""
    if table.shape[1] == 2 and (table == 1).all():
        first = rng.integers(2, size=(n_draws, len(table)), dtype=np.uint8)
        return np.stack([first, 1 - first], axis=-1).reshape(n_draws, -1)
    if table.shape[1] == 2 and table.sum() >= 64 * len(table):
        return draw_two_groups(rng, table, n_draws)
    return _shuffle(rng, table, n_draws, np.min_scalar_type(table.shape[1]))


def unrank(ranks: Array, sizes: Array) -> Array:
    """The arrangements with these ranks: each smaller group in turn picks from the rows still free."""
    *smaller, largest = np.argsort(sizes, kind="stable").tolist()
    labels = np.full((len(ranks), sizes.sum()), largest, np.min_scalar_type(len(sizes)))
    every = np.arange(len(ranks))
    for group in smaller:
        free = np.flatnonzero(labels == largest).reshape(len(ranks), -1)
        ranks, rank = np.divmod(ranks, math.comb(free.shape[1], int(sizes[group])))
        # The combinatorial number system: rank = C(c_m, m) + ... + C(c_1, 1), with c_m > ... > c_1.
        binomials = [np.arange(free.shape[1], dtype=np.int64)]
        for _ in range(sizes[group] - 1):
            binomials.append(np.cumsum(binomials[-1]) - binomials[-1])
        for column in reversed(binomials):
            chosen = np.searchsorted(column, rank, side="right") - 1
            rank -= column[chosen]
            labels.ravel()[free[every, chosen]] = group
    return labels


def _shuffle(rng: np.random.Generator, table: Array, n_draws: int, dtype: np.dtype) -> Array:
    """Shuffle within strata, by sorting random keys whose low bits hold the labels."""
    sizes, bits = table.sum(axis=1), np.uint64(8 * dtype.itemsize)
    runs = Cells(sizes, sizes).runs
    template = np.repeat(np.tile(np.arange(table.shape[1], dtype=np.uint64), len(table)), table.ravel())
    labels = np.empty((n_draws, len(template)), dtype)
    for batch in batches(n_draws, BLOCK // 4 // len(template)):
        tied = True
        # Tied keys would put the smaller label first, so a batch with any is drawn again.
        while tied:
            keys = rng.bit_generator.random_raw(labels[batch].shape) << bits
            keys |= template
            for run in runs:
                run.of(keys).sort(axis=-1)
            labels[batch] = keys
            keys = (keys >> bits).ravel()
            tied = (keys[1:] == keys[:-1]).any()
    return labels


def draw_two_groups(rng: np.random.Generator, table: Array, n_draws: int) -> Array:
    """Choose each stratum's smaller group without a shuffle.

    A coin for every row picks most of the group; a stratum that got too many starts again from none.
    The rest are added at random positions, retrying those already taken. No step favours any row, and
    the count ends up right, so every set of that size is equally likely.
    """
    sizes, wanted = table.sum(axis=1), table.min(axis=1)
    strata = Cells(sizes, sizes)
    aim = np.maximum(wanted - np.sqrt(np.log1p(wanted) * wanted * (1 - wanted / sizes)), 0)
    n_bytes = n_draws * strata.n_rows
    coins = _random_bits(rng, n_bytes, 1)
    chosen = coins.reshape(n_draws, -1) < strata.to_rows((256 * aim / sizes).astype(np.uint8))
    counter = np.min_scalar_type(sizes.max())
    missing = wanted - np.add.reduceat(chosen.view(np.uint8), strata.starts, axis=1, dtype=counter)
    chosen &= np.repeat(missing >= 0, sizes, axis=1)
    missing = np.where(missing >= 0, missing, wanted).ravel()

    flat = chosen.ravel()
    start = np.repeat(np.arange(0, n_bytes, strata.n_rows)[:, None] + strata.starts, missing)
    size = np.repeat(np.tile(sizes.astype(float), n_draws), missing)
    # Of the draws that land on one position, the one whose ticket is written last keeps it.
    claims = np.empty(n_bytes, np.min_scalar_type(missing.max()))
    while len(start):
        position = start + (rng.random(len(start)) * size).astype(np.intp)
        tickets = np.arange(len(start)).astype(claims.dtype)
        claims[position] = tickets
        retry = flat[position] | (claims[position] != tickets)
        flat[position] = True
        pending = np.flatnonzero(retry)
        start, size = start[pending], size[pending]
    return (chosen ^ strata.to_rows(table[:, 0] <= table[:, 1])).view(np.uint8)


def members(labels: Array, group: int) -> Array:
    """(P, group size) positions of one group in each of (P, n) arrangements."""
    rows = np.flatnonzero(labels == group).reshape(len(labels), -1)
    rows -= np.arange(0, labels.size, labels.shape[1])[:, None]
    return rows


def draw_counts(rng: np.random.Generator, cells: Cells, n_resamples: int, sizes: Array, replace: bool) -> Array:
    """(n_resamples, rows) counts of ``sizes`` (cells,) draws from the cells; cells of one size draw alike."""
    # A long group's are stored row by row, so that a tile is one stretch of memory: that halves its cost.
    counts = np.empty((n_resamples, cells.n_rows), np.uint8, "F" if cells.n_rows > tiling.LONG_ROWS else "C")
    for run in cells.runs:
        size = int(sizes[run.cells.start])
        for target in _to_fill(counts, run):
            taken = target.reshape(-1, run.size)
            if replace:
                # Multiplying 32 random bits is twice as fast as rng.integers. Its bias, at most size/2³², is far
                # below the Monte Carlo error, and no choice of counts can affect exactness.
                picks = np.multiply(_random_bits(rng, len(taken) * size, 4).reshape(-1, size), run.size, dtype=np.int64)
                picks >>= 32
                picks += np.arange(0, target.size, run.size)[:, None]
                target[:] = np.bincount(picks.ravel(), minlength=target.size).reshape(target.shape)
            else:
                taken[:] = np.arange(run.size) < size
                rng.permuted(taken, axis=-1, out=taken)
    return counts


def _to_fill(counts: Array, run: Run) -> Iterator[Array]:
    """Small, contiguous (resamples, rows) arrays, whose contents are then stored as a run's counts."""
    n_rows = run.rows.stop - run.rows.start
    for batch in batches(len(counts), max(BLOCK // 4 // n_rows, 32)):
        stored = counts[batch, run.rows]
        drawn = np.empty(stored.shape, np.uint8)
        yield from (drawn[part] for part in batches(len(drawn), BLOCK // 4 // n_rows))
        stored[:] = drawn
