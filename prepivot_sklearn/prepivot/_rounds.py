"""How many resamples ``n_bootstrap="auto"`` draws, and when it stops."""

import math
from typing import NamedTuple

import numpy as np

from .._constants import (
    HITS_EXPONENT,
    HITS_IN_WIDE_SCREEN,
    HITS_PER_THOUSAND,
    HITS_PER_THOUSAND_IN_SCREEN,
    MAX_FIRST_ROUND_FACTOR,
    MAX_PERMUTATIONS_FOR_SCREEN_HITS,
    MAX_RESAMPLE_BYTES,
    MAX_RESAMPLES_PER_PERMUTATION,
    MAX_RESAMPLES_PER_SCREEN_HIT,
    MAX_STEP_DOWN_RESAMPLES,
    MIN_PERMUTATIONS_FOR_HITS,
    MIN_STEP_DOWN_RESAMPLES,
    ROUND_GROWTH,
    STEP_DOWN_RESAMPLES,
    WIDE_SCREEN_COLUMNS,
)
from ..statistics._scorer import Setting


class Rounds(NamedTuple):
    """The ``sizes`` of the rounds of replicates. A data set stops once ``hits`` replicates are as extreme as it is."""

    sizes: list[int]
    hits: int = 0

    @property
    def typical_total(self) -> int:
        """About how many replicates an average arrangement gets. Later rounds are larger, but few reach them."""
        return self.sizes[0] + (ROUND_GROWTH - 1) * self.hits * (len(self.sizes) - 1)


def plan_rounds(setting: Setting, n_units: int) -> Rounds:
    """The rounds for a single test, for a screen's columns, or for a screen's step-down maxima."""
    if setting.columns == "steps":
        return _rounds_of_step_down(setting.width)
    if setting.columns:
        return _rounds_of_screen(setting, n_units)
    hits = _hits_to_stop(HITS_PER_THOUSAND, setting.n_permutations)
    first = _first_round(hits, setting.n_permutations, setting.n_arrangements)
    return Rounds(_growing_rounds(first, MAX_RESAMPLES_PER_PERMUTATION * setting.n_permutations, n_units), hits)


def _rounds_of_screen(setting: Setting, n_units: int) -> Rounds:
    n_permutations = min(setting.n_permutations, MAX_PERMUTATIONS_FOR_SCREEN_HITS)
    if setting.width > WIDE_SCREEN_COLUMNS:
        hits = HITS_IN_WIDE_SCREEN
    else:
        hits = _hits_to_stop(HITS_PER_THOUSAND_IN_SCREEN, n_permutations)
    first = _first_round(hits, n_permutations, setting.n_arrangements)
    most = min(MAX_RESAMPLES_PER_PERMUTATION * n_permutations, MAX_RESAMPLES_PER_SCREEN_HIT * hits)
    return Rounds(_growing_rounds(first, most, n_units), hits)


def _rounds_of_step_down(width: int) -> Rounds:
    """The one round for step-down maxima, which seldom lie far out in their own distribution."""
    return Rounds([int(np.clip(STEP_DOWN_RESAMPLES / width, MIN_STEP_DOWN_RESAMPLES, MAX_STEP_DOWN_RESAMPLES))])


def _hits_to_stop(per_thousand: int, n_permutations: int) -> int:
    """The number of extreme replicates at which a data set stops. It grows slowly with the number of permutations."""
    thousands = max(n_permutations, MIN_PERMUTATIONS_FOR_HITS) / 1000
    return round(per_thousand * math.pow(thousands, HITS_EXPONENT))


def _first_round(hits: int, n_permutations: int, n_arrangements: int) -> int:
    saved = min(max(n_permutations // n_arrangements, 1), MAX_FIRST_ROUND_FACTOR)
    return ROUND_GROWTH * hits * saved


def _growing_rounds(first: int, most: int, n_units: int) -> list[int]:
    """The sizes of growing rounds that add up to ``most``, or to less if their counts would not fit in memory."""
    sizes = [first]
    total = first
    while total < most and ROUND_GROWTH * total * n_units <= MAX_RESAMPLE_BYTES:
        sizes.append(min(ROUND_GROWTH * total, most) - total)
        total += sizes[-1]
    return sizes
