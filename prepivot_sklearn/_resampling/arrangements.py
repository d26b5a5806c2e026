"""Arrangements of the labels within strata: every one, or seeded random draws.

An arrangement is a row of n group numbers. The i-th depends only on the design and the seed, so every
statistic, block size and worker sees the same ones.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import gammaln

from .._numerics import Array, batches
from .cells import Cells
from .seeds import random_bits, stream

MAX_ENUMERATED = 20_000_000


def count_arrangements(table: Array) -> float:
    """How many distinct arrangements a (strata, k) table has: an exact int, or infinity past 1e17."""
    if gammaln(table.sum(axis=1) + 1).sum() - gammaln(table + 1).sum() > math.log(1e17):
        return math.inf
    return math.prod(math.comb(sum(row[g:]), row[g]) for row in table.tolist() for g in range(len(row)))


class Arrangements:
    """``size`` arrangements of a (strata, k) table: all there are if ``exact``, else random."""

    def __init__(self, table: Array, n_permutations: int | str, seed: int) -> None:
        total = count_arrangements(table)
        self.exact = n_permutations == "all" or total <= int(n_permutations)
        if self.exact and total > MAX_ENUMERATED:
            found = "more than 1e17" if math.isinf(total) else f"{total:,}"
            raise ValueError(
                f"n_permutations={n_permutations!r} would enumerate {found} arrangements, and the limit is "
                f"{MAX_ENUMERATED:,}. Ask for random draws, such as n_permutations=9999."
            )
        self.size = int(total if self.exact else n_permutations)
        self._table, self._seed = table, seed
        self._dtype = np.min_scalar_type(table.shape[1])
        # Arrangements are made a page at a time, each page from its own seed.
        self._page = 2 ** int(np.clip(np.log2(2**20 / table.sum()), 0, 14 if self.exact else 10))

    def blocks(self, spans: Iterable[range]) -> Iterator[Array]:
        """The (len(span), n) arrangements of each span."""
        number, page = -1, np.empty(0)
        for span in spans:
            pieces = []
            for wanted in range(span.start // self._page, (span.stop - 1) // self._page + 1):
                first = wanted * self._page
                if wanted != number:
                    number, page = wanted, self._enumerate(first) if self.exact else self._draw(wanted)
                pieces.append(page[max(span.start - first, 0) : span.stop - first])
            yield pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _draw(self, page: int) -> Array:
        rng = stream(self._seed, "arrangements", page)
        if self._table.shape[1] == 2 and self._table.max() == 1:
            first = rng.integers(2, size=(self._page, len(self._table)), dtype=np.uint8)
            return np.stack([first, 1 - first], axis=-1).reshape(self._page, -1)
        if self._table.shape[1] == 2 and self._table.sum() >= 64 * len(self._table):
            return _draw_two_groups(rng, self._table, self._page)
        return _shuffle(rng, self._table, self._page, self._dtype)

    def _enumerate(self, first: int) -> Array:
        # A golden-ratio stride visits every rank once, and makes any first few a fair sample.
        stride = next(s for s in range(int(0.618 * self.size), self.size + 1) if math.gcd(s, self.size) == 1)
        ranks = np.arange(first, min(first + self._page, self.size), dtype=np.int64) * stride % self.size
        strata = []
        for sizes in self._table:
            ranks, within = np.divmod(ranks, int(count_arrangements(sizes[None])))
            strata.append(_unrank(within, sizes, self._dtype))
        return np.concatenate(strata, axis=1)


def _unrank(ranks: Array, sizes: Array, dtype: np.dtype) -> Array:
    """The arrangements with these ranks: each smaller group in turn picks from the rows still free."""
    *smaller, largest = np.argsort(sizes, kind="stable").tolist()
    labels = np.full((len(ranks), sizes.sum()), largest, dtype)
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
    for batch in batches(n_draws, 2**15 // len(template)):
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


def _draw_two_groups(rng: np.random.Generator, table: Array, n_draws: int) -> Array:
    """Choose each stratum's smaller group without a shuffle.

    A coin for every row picks most of the group; a stratum that got too many starts again from none.
    The rest are added at random positions, retrying those already taken. No step favours any row, and
    the count ends up right, so every set of that size is equally likely.
    """
    sizes, wanted = table.sum(axis=1), table.min(axis=1)
    strata = Cells(sizes, sizes)
    aim = np.maximum(wanted - np.sqrt(np.log1p(wanted) * wanted * (1 - wanted / sizes)), 0)
    n_bytes = n_draws * strata.n_rows
    coins = random_bits(rng, n_bytes, 1)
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
