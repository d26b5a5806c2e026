"""Resamples as the replicates of a statistic, drawn a round at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._constants import TIE_IN_SINGLE_PRECISION
from .._estimation.groups import Batch
from .._estimation.pool import Ordering
from .._estimation.sampled import Sampled
from .._estimation.summary import Resampling
from .._kernels.cells import Cells
from .._kernels.counts import Counts
from .._numerics import Array
from .._numerics.ties import Precision
from .._resampling.resamples import draw_resamples
from .._resampling.seeds import stream
from .._validation.dataset import Data
from ..statistics._scorer import Setting
from ._base import BasePrepivot, wrapped_by
from ._rank_among_replicates import Rules
from ._replicate_scorer import ReplicateScorer, bind_within
from ._rounds import Rounds

MAX_COUNTS = 2**33
# With fewer degrees of freedom in a group, so many resamples lose digits that single precision would not pay.
_FEWEST_FOR_SINGLE = 10
# Each round has a random stream for each of this many layers of nested prepivoters.
_MOST_LAYERS = 100


class Scheme(NamedTuple):
    """How resamples are drawn: from which ``seed``, whether with replacement, and of what size.

    ``sizes`` maps the sizes of a group's cells to those of a resample's, if they differ.
    """

    seed: int
    replace: bool = True
    sizes: Callable[[Array], Array] | None = None

    def draw(self, rng: np.random.Generator, cells: Cells, n: int) -> Counts:
        sizes = self.sizes(cells.sizes) if self.sizes else None
        return draw_resamples(rng, cells, n, sizes, self.replace)


class ResampleScorer(ReplicateScorer):
    """Replicates are resamples, by one set of counts for all permutations, each round drawn when first needed."""

    def __init__(
        self, statistic: BasePrepivot, data: Data, setting: Setting, rules: Rules, rounds: Rounds, scheme: Scheme
    ) -> None:
        n_counts = rounds.sizes[0] * data.design.n_units
        if n_counts > MAX_COUNTS:
            raise ValueError(
                f"{rounds.sizes[0]:,} resamples of {len(data.X):,} rows need {n_counts / 2**30:.0f} GiB of counts, and "
                f"the limit is {MAX_COUNTS // 2**30} GiB. Draw fewer, or use GaussianPrepivot, which needs none."
            )
        inner = bind_within(wrapped_by(statistic), data, setting, Ordering(scheme.seed, rules.break_ties))
        super().__init__(statistic, inner, setting, rules, rounds)
        self._scheme = scheme
        self._floor = 0.0
        is_ample = data.design.degrees_of_freedom.min() >= _FEWEST_FOR_SINGLE
        self.single_first = inner.well_conditioned and setting.columns != "steps" and is_ample

    def shrink(self, sizes: Callable[[Array], Array], floor: float) -> None:
        """Draw resamples of these ``sizes``, whose variances keep at least a ``floor``'s share of their parent's.

        Nothing then cancels, so even maxima, which get one try, are scored in single precision.
        """
        self._scheme = self._scheme._replace(sizes=sizes)
        self._floor = floor
        self.single_first = self.inner.well_conditioned
        if self._setting.columns == "steps":
            self.single_first &= self.statistic.n_groups == 2 or self.statistic.traits.contrast is None
            self.precision = Precision(
                np.maximum(self.precision.of_spread, TIE_IN_SINGLE_PRECISION), TIE_IN_SINGLE_PRECISION
            )

    def replicates(self, groups: Sampled, round_number: int, dtype: type) -> Iterator[Batch]:
        how = Resampling(dtype, self.reads_covariance, self._floor)
        return (groups.resample(counts, how) for counts in self._parts(groups.cells, round_number))

    def _parts(self, cells: list[Cells], round_number: int) -> list[tuple[Counts, ...]]:
        """Each group's counts, for each part of a round."""
        n = self._rounds.sizes[round_number]
        part_size = self.part_size(n)
        depth = self._setting.depth
        drawn = self._setting.drawn
        # Inside a layer of smaller resamples, this one meets both whole samples and smaller ones.
        key = (self._scheme.seed, depth, round_number, n, part_size, *(own.sizes.tobytes() for own in cells))
        if key not in drawn:
            rng = stream(self._scheme.seed, "resamples", depth + _MOST_LAYERS * round_number)
            by_group = [self._scheme.draw(rng, own, n).split(part_size) for own in cells]
            drawn[key] = list(zip(*by_group, strict=True))
        return drawn[key]
