"""Any statistic as a scorer of many columns, a chunk of them at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._numerics import BLOCK, Array, batches
from .._numerics.ties import Precision
from .._resampling.arrangements import Arrangements
from .._validation.dataset import Data
from ..prepivot._replicate_scorer import ReplicateScorer
from ..statistics import BaseStatistic
from ..statistics._scorer import Scorer, Scores, Setting, TailFold

# A chunk holds about this many values, in at most this many columns.
_CHUNK_VALUES = 4 * BLOCK
_WIDEST_CHUNK = 1024
# The centre of a user's statistic is estimated from this many arrangements, and counts as zero if it is within this
# many standard deviations of zero. That is over eight standard errors, so chance never moves a centred statistic.
_ARRANGEMENTS_TO_CENTRE = 128
_OFF_CENTRE = 0.75


def chunk_width(data: Data) -> int:
    """How many columns to make dense, and to score, at once."""
    return int(np.clip(_CHUNK_VALUES / data.X.shape[0], 1, _WIDEST_CHUNK))


def in_chunks(columns: Array, data: Data) -> Iterator[Array]:
    """The positions of some columns of the data, a chunk at a time."""
    return (columns[chunk] for chunk in batches(len(columns), chunk_width(data)))


def with_fold(setting: Setting, statistic: BaseStatistic) -> Setting:
    """The setting in which this statistic's ranks are folded into their upper tail."""
    return replace(setting, fold=TailFold(statistic.signed, setting.alternative))


def bind_columns(statistic: BaseStatistic, data: Data, setting: Setting, doubles_tail: bool = False) -> Scorer:
    """Bind a statistic as a scorer of (d, P) ranks, on which large values are extreme.

    If the scorer is two-tailed, as it is with ``doubles_tail``, small values are extreme too.
    """
    fold = TailFold(statistic.signed, setting.alternative)
    if not statistic.traits.of_estimates:
        return _ColumnTails(_SampleColumns(statistic, data, setting), fold)
    if doubles_tail and fold.drops_sign:
        return _ColumnTails(statistic.bind(data, setting), None)
    scorer = statistic.bind(data, with_fold(setting, statistic))
    if scorer.two_tailed or isinstance(scorer, ReplicateScorer):
        return scorer
    return _ColumnTails(scorer, fold)


class _ColumnTails(Scorer):
    """A scorer's signed ranks as a screen counts them: folded into one tail, or with no ``fold``, in both tails."""

    def __init__(self, scorer: Scorer, fold: TailFold | None) -> None:
        super().__init__(scorer.statistic, scorer.observed[0], scorer.precision, scorer.size)
        self.inner = scorer.inner
        self.moves = scorer.moves
        self.n_replicates = scorer.n_replicates
        self.rank_spread = scorer.rank_spread
        self.two_tailed = fold is None
        self._scorer = scorer
        self._fold = fold

    @property
    def block_size(self) -> int:
        return self._scorer.block_size

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        if self._fold is None:
            return self._scorer.evaluate(arrangements, reference)
        return self._fold.scores(self._scorer.evaluate(arrangements))


class _SampleColumns(Scorer):
    """A scorer of many columns for a statistic of whole samples, which is bound to one column at a time.

    A signed statistic is measured from zero, unless that is not the middle of its distribution, as for Mann and
    Whitney's U. Then it is measured from its mean over arrangements that don't depend on the labels.
    """

    def __init__(self, statistic: BaseStatistic, data: Data, setting: Setting) -> None:
        width = len(data.names)
        self._scorers = [statistic.bind(data.columns(np.array([j])), setting) for j in range(width)]
        self._centres = self._find_centres(data) if statistic.signed else np.zeros((width, 1))

        first = self._scorers[0]
        of_spread = np.array([scorer.precision.of_spread for scorer in self._scorers])
        precision = Precision(of_spread, first.precision.of_value)
        super().__init__(statistic, data.design.observed, precision, first.size + width)

    def _find_centres(self, data: Data) -> Array:
        arrangements = Arrangements(data.design.moves, _ARRANGEMENTS_TO_CENTRE, seed=0)
        sample = arrangements[range(arrangements.size)]
        ranks = np.array([scorer.evaluate(sample).rank for scorer in self._scorers])
        ranks[~np.isfinite(ranks)] = 0
        mean = ranks.mean(axis=1, keepdims=True)
        return np.where(np.abs(mean) > _OFF_CENTRE * ranks.std(axis=1, keepdims=True), mean, 0)

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        columns = [scorer.evaluate(arrangements) for scorer in self._scorers]
        centred = np.array([scores.rank for scores in columns]) - self._centres
        return Scores(centred, lambda: np.array([scores.value() for scores in columns]))
