"""The steps of the default screen of two groups' means, or of pairs, by kernels of their own."""

from collections.abc import Callable

import numpy as np

from .._estimation.pool import Pool
from .._kernels.step_maxima import PermutedGroup, ResampledT, find_records
from .._kernels.tally import Tally, tally
from .._numerics import Array
from .._numerics.lazy import lazy
from .._validation.dataset import Data
from ..statistics import BaseStatistic, StudentizedDifference
from ..statistics._scorer import Scores, Setting
from ._rank_among_replicates import Standing
from ._resample_scorer import ResampleScorer
from ._rounds import Rounds

# With fewer columns in a chunk, the kernels' loops are too short to gain anything.
_FEWEST_COLUMNS = 64
# One arrangement's resamples are all held at once, and may take so many values.
_MOST_VALUES = 2**17


def has_mean_steps(wrapped: BaseStatistic, data: Data, setting: Setting, rounds: Rounds) -> bool:
    """Whether ``MeanStepScorer`` applies to a small-sample bootstrap of this statistic, and pays."""
    design = data.design
    d = len(data.names)
    is_welch = isinstance(wrapped, StudentizedDifference) and wrapped.traits.pivotal
    is_of_means = is_welch and wrapped.traits.parameter.traits.is_mean
    has_one_cell = not (design.has_strata or design.is_adjusted)
    pays = _FEWEST_COLUMNS <= d <= _MOST_VALUES / sum(rounds.sizes)
    return setting.columns == "steps" and is_of_means and has_one_cell and pays


class MeanStepScorer(ResampleScorer):
    """Gives the ranks of its parent class, from the same resamples, in a third of the time."""

    @lazy
    def _by_sums(self) -> Pool:
        return self.pool.by_sums(skewed=self.rare_events is not None)

    @lazy
    def _resampled(self) -> ResampledT:
        pool = self.pool
        counts = list(zip(*self._parts(pool.design.cells, 0), strict=True))
        held = self.rare_events.rare if self.rare_events else None
        return ResampledT(pool.values.T[pool.order], counts, self._scheme.floor, held)

    def steps(self, arrangements: Array, carry: Callable[[Array], Array]) -> Scores:
        """The (d, P) scores of the running maxima that ``carry`` takes over the columns."""
        assert self._fold is not None
        design = self.pool.design
        groups = self._by_sums(arrangements)
        labels = arrangements[:, self.pool.order]
        permuted = [
            PermutedGroup(design.members(labels, group), groups.estimate[:, group], groups.variance[:, group])
            for group in range(design.n_estimated)
        ]
        inner = self._own_scores(groups, self._moved_variances(groups), carry)
        rises = np.zeros(inner.rank.shape, bool)
        np.greater(inner.rank[1:], inner.rank[:-1], out=rises[1:])

        records = find_records(self._resampled.squares(permuted, self._fold.alternative), rises.T, carry)
        observed = np.take_along_axis(inner.rank, records.columns, axis=0)
        counts = Tally(*tally(observed, self._resampled.ranks(records.maxima)))
        scores = Standing.of(self._rules, observed, counts, np.zeros(observed.shape)).scores(inner)
        rank = np.take_along_axis(scores.rank, records.latest, axis=0)
        return Scores(rank, lambda: np.take_along_axis(scores.value(), records.latest, axis=0), inner)
