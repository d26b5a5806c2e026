"""The arrangements that a test scores: either all of them, or seeded random draws.

The i-th depends only on the design and the seed, so every statistic, block size and worker sees the same ones.
"""

import math

import numpy as np

from .._numerics import BLOCK, Array
from .moves import Moves
from .seeds import stream

MAX_ENUMERATED = 20_000_000
# A page holds about this many units' places, and at most so many arrangements.
_PAGE_VALUES = 8 * BLOCK
_MOST_DRAWN = 2**10
_MOST_UNRANKED = 2**14
# A stride of this share of the ranks visits each once, and makes any first few a fair sample.
_GOLDEN_SHARE = 0.618


class Arrangements:
    """A sequence of ``size`` arrangements of a design: all of them if ``exact``, and otherwise random ones.

    They are made a page at a time, each page from its own seed. The last page is kept.
    """

    def __init__(self, moves: Moves, n_permutations: int | str, seed: int) -> None:
        total = moves.count
        self.exact = n_permutations == "all" or total <= int(n_permutations)
        if self.exact and total > MAX_ENUMERATED:
            found = "more than 1e17" if math.isinf(total) else f"{total:,}"
            raise ValueError(
                f"n_permutations={n_permutations!r} would enumerate {found} arrangements, and the limit is "
                f"{MAX_ENUMERATED:,}. Ask for random draws, such as n_permutations=9999."
            )
        self.size = int(total if self.exact else n_permutations)
        self._moves = moves
        self._seed = seed
        fitting = 2 ** int(math.log2(max(_PAGE_VALUES / moves.n_units, 1)))
        self._page_size = min(fitting, _MOST_UNRANKED if self.exact else _MOST_DRAWN)
        # One attribute, so that threads never see the number of one page beside another.
        self._last = (-1, np.empty(0))

    def __getitem__(self, span: range) -> Array:
        """The (len(span), ...) arrangements with these numbers."""
        first_page = span.start // self._page_size
        last_page = (span.stop - 1) // self._page_size
        pieces = []
        for number in range(first_page, last_page + 1):
            first = number * self._page_size
            pieces.append(self._page(number)[max(span.start - first, 0) : span.stop - first])
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _page(self, number: int) -> Array:
        kept, page = self._last
        if kept != number:
            page = self._enumerate(number) if self.exact else self._draw(number)
            self._last = (number, page)
        return page

    def _draw(self, number: int) -> Array:
        return self._moves.draw(stream(self._seed, "arrangements", number), self._page_size)

    def _enumerate(self, number: int) -> Array:
        candidates = range(int(_GOLDEN_SHARE * self.size), self.size + 1)
        stride = next(step for step in candidates if math.gcd(step, self.size) == 1)
        first = number * self._page_size
        positions = np.arange(first, min(first + self._page_size, self.size), dtype=np.int64)
        return self._moves.unrank(positions * stride % self.size)
