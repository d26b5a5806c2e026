"""How many resamples ``n_bootstrap="auto"`` draws, and when it stops."""

import math
from typing import NamedTuple

import numpy as np

from ..statistics._scorer import Setting

# A p-value that rests on h hits has a relative error of about 1/√h, less what cancels between permutations. These hits
# keep that error below the permutations' own, at a thousand of them. A screen has many columns to serve.
_HITS_PER_THOUSAND = 32
_HITS_PER_THOUSAND_IN_SCREEN = 16
_HITS_GROWTH = 0.17
_FEWEST_PERMUTATIONS = 100
# Past this many columns, a screen makes do with so few hits.
_WIDE_SCREEN = 1000
_HITS_IN_WIDE_SCREEN = 4
# A screen's resamples stop growing at this many permutations, and at this many for each hit.
_MOST_PERMUTATIONS_IN_SCREEN = 10**4
_MOST_PER_HIT_IN_SCREEN = 256
# The first round has this many resamples for each hit, and each later one multiplies the total by as much.
_GROWTH = 4
# What a short enumeration saves in arrangements it spends on each one's first round, up to this factor.
_MOST_SAVED = 32
# No arrangement needs more resamples than this for each permutation.
_MOST_PER_PERMUTATION = 2
# Later rounds are left out once the counts of all would pass this many bytes.
_MOST_COUNTS = 2**29
# The columns of a step-down maximum share so many resamples, within these limits for each.
_SHARED_BY_STEPS = 2**15
_FEWEST_FOR_STEPS = 32
_MOST_FOR_STEPS = 500


class Rounds(NamedTuple):
    """The ``sizes`` of rounds of replicates. A data set gets the next while fewer than ``hits`` lie beyond it."""

    sizes: list[int]
    hits: int = 0

    @property
    def typical_total(self) -> int:
        """About how many an average arrangement gets: few reach a later round, and those that do get more."""
        return self.sizes[0] + (_GROWTH - 1) * self.hits * (len(self.sizes) - 1)


def plan_rounds(setting: Setting, n_units: int) -> Rounds:
    """The rounds that suit a test, a screen's columns, or its steps."""
    if setting.columns == "steps":
        return _rounds_of_steps(setting.width)
    if setting.columns:
        return _rounds_of_screen(setting, n_units)
    hits = _hits_to_stop(_HITS_PER_THOUSAND, setting.n_permutations)
    first = _first_round(hits, setting.n_permutations, setting.n_arrangements)
    return Rounds(_growing(first, _MOST_PER_PERMUTATION * setting.n_permutations, n_units), hits)


def _rounds_of_screen(setting: Setting, n_units: int) -> Rounds:
    n_permutations = min(setting.n_permutations, _MOST_PERMUTATIONS_IN_SCREEN)
    if setting.width > _WIDE_SCREEN:
        hits = _HITS_IN_WIDE_SCREEN
    else:
        hits = _hits_to_stop(_HITS_PER_THOUSAND_IN_SCREEN, n_permutations)
    first = _first_round(hits, n_permutations, setting.n_arrangements)
    most = min(_MOST_PER_PERMUTATION * n_permutations, _MOST_PER_HIT_IN_SCREEN * hits)
    return Rounds(_growing(first, most, n_units), hits)


def _rounds_of_steps(width: int) -> Rounds:
    """A maximum is never far out in its own distribution, so one round serves."""
    return Rounds([int(np.clip(_SHARED_BY_STEPS / width, _FEWEST_FOR_STEPS, _MOST_FOR_STEPS))])


def _hits_to_stop(per_thousand: int, n_permutations: int) -> int:
    """More permutations deserve a few more hits."""
    thousands = max(n_permutations, _FEWEST_PERMUTATIONS) / 1000
    return round(per_thousand * math.pow(thousands, _HITS_GROWTH))


def _first_round(hits: int, n_permutations: int, n_arrangements: int) -> int:
    saved = min(max(n_permutations // n_arrangements, 1), _MOST_SAVED)
    return _GROWTH * hits * saved


def _growing(first: int, most: int, n_units: int) -> list[int]:
    """Rounds that add up to ``most``, if their counts fit."""
    sizes = [first]
    total = first
    while total < most and _GROWTH * total * n_units <= _MOST_COUNTS:
        sizes.append(min(_GROWTH * total, most) - total)
        total += sizes[-1]
    return sizes
