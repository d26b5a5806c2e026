"""Resamples as the replicates of a statistic, drawn a round at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._constants import TIE_IN_SINGLE_PRECISION
from .._estimation.groups import Batch
from .._estimation.pool import Ordering
from .._estimation.sampled import SampledBatch
from .._estimation.summary import ResampleOptions
from .._kernels.cells import Cells
from .._kernels.counts import Counts
from .._numerics import Array
from .._resampling.design import Design
from .._resampling.resamples import draw_resamples
from .._resampling.seeds import stream
from .._validation.dataset import Data
from ..statistics._formula import GroupScorer
from ..statistics._scorer import Setting
from ._base import BasePrepivot, wrapped_by
from ._rank_among_replicates import CountingRules
from ._rare_events import RareEvents
from ._replicate_scorer import FloorRule, ReplicateScorer, bind_within
from ._rounds import Rounds

MAX_COUNTS = 2**33
# With fewer degrees of freedom in a group, so many resamples lose digits that single precision would not pay.
_FEWEST_FOR_SINGLE = 10
# Each round has a random stream for each of this many layers of nested prepivoters.
_MOST_LAYERS = 100


class ResamplingScheme(NamedTuple):
    """How resamples are drawn: from which ``seed``, whether with replacement, and of what size.

    ``sizes`` maps the sizes of a group's cells to those of a resample's, if they differ. A resample's variance is at
    least ``min_variance_share`` times that of its parent sample. ``may_cross`` allows crossed resamples.
    """

    seed: int
    replace: bool = True
    sizes: Callable[[Array], Array] | None = None
    min_variance_share: float = 0.0
    may_cross: bool = False

    def draw(self, rng: np.random.Generator, cells: Cells, n: int) -> Counts:
        sizes = self.sizes(cells.sizes) if self.sizes else None
        return draw_resamples(rng, cells, n, sizes, self.replace, self.may_cross)


def bind_for_resamples(
    prepivoter: BasePrepivot, data: Data, setting: Setting, rounds: Rounds, ordering: Ordering
) -> GroupScorer:
    """Bind the wrapped statistic for resampling. It raises an error if the resamples would not fit in memory."""
    n_counts = rounds.sizes[0] * data.design.n_units
    if n_counts > MAX_COUNTS:
        raise ValueError(
            f"{rounds.sizes[0]:,} resamples of {len(data.X):,} rows need {n_counts / 2**30:.0f} GiB of counts, and "
            f"the limit is {MAX_COUNTS // 2**30} GiB. Draw fewer, or use GaussianPrepivot, which needs none."
        )
    return bind_within(wrapped_by(prepivoter), data, setting, ordering)


class ResampleScorer(ReplicateScorer):
    """Ranks a statistic among its resamples. All permutations share one set of counts, drawn when first needed."""

    def __init__(
        self,
        statistic: BasePrepivot,
        inner: GroupScorer,
        design: Design,
        setting: Setting,
        rules: CountingRules,
        rounds: Rounds,
        scheme: ResamplingScheme,
        guard: FloorRule | None = None,
        rare_events: RareEvents | None = None,
    ) -> None:
        # Maxima are never rechecked in double precision. So they use single precision only if the variances have a
        # lower limit, which keeps digits from cancelling.
        if setting.columns == "steps":
            suits_single = scheme.min_variance_share > 0 and (
                statistic.n_groups == 2 or statistic.traits.contrast is None
            )
            least_tie = TIE_IN_SINGLE_PRECISION if scheme.min_variance_share > 0 else 0
        else:
            suits_single = scheme.min_variance_share > 0 or design.degrees_of_freedom.min() >= _FEWEST_FOR_SINGLE
            least_tie = 0
        super().__init__(
            statistic,
            inner,
            setting,
            rules,
            rounds,
            least_tie=least_tie,
            single_first=inner.well_conditioned and suits_single,
            guard=guard,
            rare_events=rare_events,
        )
        self._scheme = scheme
        self._depth = setting.depth
        self._drawn = setting.drawn

    def replicates(self, groups: SampledBatch, round_number: int, dtype: type) -> Iterator[Batch]:
        options = ResampleOptions(dtype, self.reads_covariance, self._scheme.min_variance_share)
        return (groups.resample(counts, options) for counts in self._parts(groups.cells, round_number))

    def _parts(self, cells: list[Cells], round_number: int) -> list[tuple[Counts, ...]]:
        """Each group's counts, for each part of a round."""
        n = self._rounds.sizes[round_number]
        part_size = self.part_size(n)
        depth = self._depth
        drawn = self._drawn
        # The key includes the sizes because, inside a prepivoter that draws smaller resamples, this one is given both
        # whole samples and smaller ones.
        key = (self._scheme.seed, depth, round_number, n, part_size, *(own.sizes.tobytes() for own in cells))
        if key not in drawn:
            rng = stream(self._scheme.seed, "resamples", depth + _MOST_LAYERS * round_number)
            by_group = [self._scheme.draw(rng, own, n).split(part_size) for own in cells]
            drawn[key] = list(zip(*by_group, strict=True))
        return drawn[key]
