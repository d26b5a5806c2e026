"""Arrangements of the labels: every one, or seeded random draws.

The i-th depends only on the design and the seed, so every statistic, block size and worker sees the same ones.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from .._kernels.draws import draw_labels, unrank
from .._numerics import BLOCK, Array
from .seeds import stream

MAX_ENUMERATED = 20_000_000

# Makes this many random arrangements, in whatever form the statistic reads them.
Draw = Callable[[np.random.Generator, int], Array]


def count_arrangements(table: Array) -> float:
    """How many distinct arrangements a (strata, k) table has: an exact int, or infinity past 1e17."""
    if gammaln(table.sum(axis=1) + 1).sum() - gammaln(table + 1).sum() > math.log(1e17):
        return math.inf
    return math.prod(math.comb(sum(row[g:]), row[g]) for row in table.tolist() for g in range(len(row)))


class Arrangements:
    """``size`` arrangements of a (strata, k) table: all there are if ``exact``, else random.

    An arrangement is a row of n group numbers, unless ``draw`` makes them.
    """

    def __init__(self, table: Array, n_permutations: int | str, seed: int, draw: Draw | None = None) -> None:
        total = count_arrangements(table)
        self.exact = n_permutations == "all" or total <= int(n_permutations)
        if self.exact and total > MAX_ENUMERATED:
            found = "more than 1e17" if math.isinf(total) else f"{total:,}"
            raise ValueError(
                f"n_permutations={n_permutations!r} would enumerate {found} arrangements, and the limit is "
                f"{MAX_ENUMERATED:,}. Ask for random draws, such as n_permutations=9999."
            )
        self.size = int(total if self.exact else n_permutations)
        self._table, self._seed, self._draw = table, seed, draw
        # Arrangements are made a page at a time, each page from its own seed. The last one is kept.
        self._page_size = 2 ** int(np.clip(np.log2(8 * BLOCK / table.sum()), 0, 14 if self.exact else 10))
        self._last = -1, np.empty(0)

    def __getitem__(self, span: range) -> Array:
        """The (len(span), n) arrangements with these numbers."""
        pieces = []
        for wanted in range(span.start // self._page_size, (span.stop - 1) // self._page_size + 1):
            number, page = self._last
            if number != wanted:
                page = self._enumerate(wanted) if self.exact else self._random(wanted)
                self._last = wanted, page
            first = wanted * self._page_size
            pieces.append(page[max(span.start - first, 0) : span.stop - first])
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _random(self, page: int) -> Array:
        rng = stream(self._seed, "arrangements", page)
        return self._draw(rng, self._page_size) if self._draw else draw_labels(rng, self._table, self._page_size)

    def _enumerate(self, page: int) -> Array:
        # A golden-ratio stride visits every rank once, and makes any first few a fair sample.
        stride = next(s for s in range(int(0.618 * self.size), self.size + 1) if math.gcd(s, self.size) == 1)
        first = page * self._page_size
        ranks = np.arange(first, min(first + self._page_size, self.size), dtype=np.int64) * stride % self.size
        strata = []
        for sizes in self._table:
            ranks, within = np.divmod(ranks, int(count_arrangements(sizes[None])))
            strata.append(unrank(within, sizes))
        return np.concatenate(strata, axis=1)
