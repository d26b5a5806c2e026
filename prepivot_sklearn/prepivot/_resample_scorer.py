"""Resamples as the replicates of a statistic, drawn a round at a time."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._estimation.groups import Batch
from .._estimation.pool import Ordering
from .._estimation.sampled import Sampled
from .._estimation.summary import Resampling
from .._numerics import Array
from .._numerics.ties import Precision
from .._resampling.resamples import draw_resamples
from .._resampling.seeds import as_seed, stream
from .._validation.dataset import Data
from ..statistics._scorer import Setting
from ._rank_among_replicates import Rules
from ._replicate_scorer import ReplicateScorer, bind_within

MAX_COUNTS = 2**33
# Later rounds are left out once the counts of all would pass this many bytes.
_ROUND_COUNTS = 2**29


def plan_rounds(setting: Setting, n_units: int) -> tuple[list[int], int]:
    """The resamples in each round, which quadruples their total, and the hits that end them.

    A p-value that rests on h hits has a relative error of about 1/√h, less what cancels between permutations. No
    permutation needs more than twice as many resamples as there are permutations. A screen has many columns to
    serve, so each gets fewer, and their maximum, which is never far out in its own distribution, one round.
    """
    if setting.columns == "steps":
        return [int(np.clip(2**15 / setting.width, 32, 500))], 0
    asked = min(setting.n_permutations, 10**4) if setting.columns else setting.n_permutations
    hits = 4 if setting.width > 1000 else round((16 if setting.columns else 32) * max(asked / 1000, 0.1) ** 0.17)
    # What a short enumeration saves in arrangements, it spends on each.
    rounds = [4 * hits * int(np.clip(asked / setting.n_arrangements, 1, 32))]
    most = min(2 * asked, 256 * hits) if setting.columns else 2 * asked
    while sum(rounds) < most and 4 * sum(rounds) * n_units <= _ROUND_COUNTS:
        rounds.append(min(3 * sum(rounds), most - sum(rounds)))
    return rounds, hits


class ResampleScorer(ReplicateScorer):
    """Replicates are resamples, by one set of counts for all permutations, each round drawn when first needed.

    ``sizes`` maps the sizes of a group's cells to those of a resample's.
    """

    def __init__(
        self,
        statistic: Any,
        data: Data,
        setting: Setting,
        rules: Rules,
        rounds: list[int],
        hits: int,
        sizes: Callable[[Array], Array] | None = None,
        replace: bool = True,
    ) -> None:
        if (n_counts := rounds[0] * data.design.n_units) > MAX_COUNTS:
            raise ValueError(
                f"{rounds[0]:,} resamples of {len(data.X):,} rows need {n_counts / 2**30:.0f} GiB of counts, and the "
                f"limit is {MAX_COUNTS // 2**30} GiB. Draw fewer, or use GaussianPrepivot, which needs none."
            )
        self._seed, self.sizes, self._replace, self._floor = as_seed(statistic.random_state), sizes, replace, 0.0
        inner = bind_within(statistic, data, setting, Ordering(self._seed, rules.break_ties))
        super().__init__(statistic, inner, setting, rules, rounds, hits)
        # In small groups so many resamples lose digits that a screen would not pay.
        is_ample = data.design.degrees_of_freedom.min() >= 10
        self.screens = inner.well_conditioned and setting.columns != "steps" and is_ample

    def use_floor(self, floor: float) -> None:
        """With a floor under the variances nothing cancels, so even maxima, which get one try, are screened."""
        self._floor, self.screens = floor, self.inner.well_conditioned
        if self._setting.columns == "steps":
            self.screens &= self.statistic.n_groups == 2 or self.statistic.traits.contrast is None
            self.precision = Precision(np.maximum(self.precision.of_spread, 1e-5), 1e-5)

    def replicates(self, groups: Sampled, round_number: int, dtype: type) -> Iterator[Batch]:
        # Inside a layer of smaller resamples, this one meets both whole samples and smaller ones.
        n, depth, drawn = self.rounds[round_number], self._setting.depth, self._setting.drawn
        part = self.part_size(n)
        key = (self._seed, depth, round_number, n, part, *(cells.sizes.tobytes() for cells in groups.cells))
        if key not in drawn:
            rng = stream(self._seed, "resamples", depth + 100 * round_number)
            counts = [
                draw_resamples(rng, c, n, self.sizes and self.sizes(c.sizes), self._replace) for c in groups.cells
            ]
            drawn[key] = list(zip(*(group.split(part) for group in counts), strict=True))
        how = Resampling(dtype, self.reads_covariance, self._floor)
        return (groups.resample(counts, how) for counts in drawn[key])
