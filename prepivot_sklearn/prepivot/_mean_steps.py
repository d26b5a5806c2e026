"""A faster scorer for the step-down maxima of the default screen of two groups' means, or of pairs."""

from typing import Protocol

import numpy as np

from .._estimation.pool import Pool
from .._kernels.records import fill_forward, kept_columns, may_set_record, stretches
from .._kernels.step_maxima import ResampledT
from .._kernels.tally import Tally, tally
from .._numerics import BLOCK, Array
from .._numerics.lazy import lazy
from .._validation.dataset import Data
from ..statistics import BaseStatistic, StudentizedDifference
from ..statistics._scorer import Scores, Setting
from ._rank_among_replicates import ReplicateRank
from ._resample_scorer import ResampleScorer
from ._rounds import Rounds

# With fewer columns in a chunk, or fewer for each resample, the loops are short and most columns set a record.
_FEWEST_COLUMNS = 128
_FEWEST_FOR_EACH_RESAMPLE = 2
# A block's resamples have this many elements, or twice as many if most columns are only bounded, not computed.
_BLOCK_VALUES = 8 * BLOCK
# One arrangement's resamples are all held at once, and may have at most this many elements.
_MOST_VALUES = BLOCK
# Bounding the columns saves time if a chunk has at least this many columns for each resample, and at most the share
# below has rare events. The bound does not apply to columns with rare events.
_COLUMNS_TO_BOUND = 16
_MOST_RARE = 0.1
# The first columns, this many for each resample, set too many records for a bound to help.
_UNBOUNDED_COLUMNS = 4


class RunningMaxima(Protocol):
    """Takes running maxima over a chunk's columns. Each call goes on from its counterpart in the chunk before."""

    @property
    def start(self) -> Array | None:
        """The maxima that the next call will go on from. In the first chunk there are none."""

    def __call__(self, ranks: Array) -> Array:
        """The running maxima of (d, ...) ranks along the first axis."""


def has_mean_steps(wrapped: BaseStatistic, data: Data, setting: Setting, rounds: Rounds) -> bool:
    """Whether ``MeanStepScorer`` applies to a small-sample bootstrap of this statistic, and would be faster."""
    design = data.design
    d = len(data.names)
    is_welch = isinstance(wrapped, StudentizedDifference) and wrapped.traits.pivotal
    is_of_means = is_welch and wrapped.traits.parameter.traits.is_mean
    has_one_cell = not (design.has_strata or design.is_adjusted)
    n_resamples = sum(rounds.sizes)
    pays = max(_FEWEST_COLUMNS, _FEWEST_FOR_EACH_RESAMPLE * n_resamples) <= d <= _MOST_VALUES / n_resamples
    return setting.columns == "steps" and is_of_means and has_one_cell and pays


class MeanStepScorer(ResampleScorer):
    """Gives the ranks of its parent class, from the same resamples, in a half to a third of the time."""

    @property
    def block_size(self) -> int:
        room = 2 * _BLOCK_VALUES if self._records_are_few else _BLOCK_VALUES
        return room // (sum(self._rounds.sizes) * len(self.pool.unit))

    @lazy
    def _by_sums(self) -> Pool:
        return self.pool.by_sums(skewed=self.rare_events is not None)

    @lazy
    def _resampled(self) -> ResampledT:
        assert self._fold is not None
        pool = self.pool
        counts = list(zip(*self._parts(pool.design.cells, 0), strict=True))
        is_rare = self.rare_events.rare if self.rare_events else None
        return ResampledT(
            pool.values.T[pool.order], counts, self._fold.alternative, self._scheme.min_variance_share, is_rare
        )

    def steps(self, arrangements: Array, carry: RunningMaxima) -> Scores:
        """The (d, P) scores of the running maxima that ``carry`` takes over the columns."""
        groups = self._by_sums(arrangements)
        inner = self._own_scores(groups, self._moved_variances(groups), carry)
        rises = np.zeros(inner.rank.shape, bool)
        np.greater(inner.rank[1:], inner.rank[:-1], out=rises[1:])

        design = self.pool.design
        labels = arrangements[:, self.pool.order]
        rows = [design.members(labels, group) for group in range(design.n_estimated)]
        find_records = self._records_by_bound if self._records_are_few else self._records_among_all
        columns, squares = find_records(rows, rises.T, carry.start)

        observed = np.take_along_axis(inner.rank, columns.T, axis=0)
        counts = Tally(*tally(observed, self._resampled.ranks(carry(squares))))
        scores = ReplicateRank.from_tally(self._rules, observed, counts, np.zeros(observed.shape)).scores(inner)

        def at_every_step(values: Array) -> Array:
            return fill_forward(values.T, columns, len(rises)).T

        return Scores(at_every_step(scores.rank), lambda: at_every_step(scores.value()), inner)

    def _records_among_all(self, rows: list[Array], rises: Array, start: Array | None) -> tuple[Array, Array]:
        """The (P, m) columns at which a running maximum may change, and their (m, P, B) resampled squares.

        ``rises`` (P, d) marks the columns at which the arrangement's own maximum changes. They are always included.
        """
        squares = self._resampled.squares(rows)
        columns = kept_columns(rises | may_set_record(squares, start))
        return columns, squares[np.arange(len(squares)), :, columns.T]

    def _records_by_bound(self, rows: list[Array], rises: Array, start: Array | None) -> tuple[Array, Array]:
        """Do as ``_records_among_all`` does, but skip the columns that a bound shows can't raise any maximum."""
        resampled = self._resampled
        d = rises.shape[1]
        highest = start
        columns = []
        squares = []
        for stretch in stretches(d, _UNBOUNDED_COLUMNS * resampled.n_resamples if start is None else d):
            may = True if highest is None else resampled.may_exceed(rows, highest, stretch)
            columns.append(stretch.start + kept_columns(rises[:, stretch] | may))
            squares.append(np.moveaxis(resampled.squares(rows, columns[-1]), -1, 0).copy())
            own = squares[-1].max(axis=0)
            highest = own if highest is None else np.maximum(highest, own)
        return np.hstack(columns), np.concatenate(squares)

    @property
    def _records_are_few(self) -> bool:
        """Whether a bound would leave so few columns to compute that it saves time."""
        is_wide = len(self.pool.unit) >= _COLUMNS_TO_BOUND * sum(self._rounds.sizes)
        are_few_rare = self.rare_events is None or self.rare_events.rare.mean() <= _MOST_RARE
        return bool(is_wide and are_few_rare and self.pool.design.n_estimated == 2)
