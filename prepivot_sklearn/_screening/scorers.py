"""Any statistic as a scorer of many columns, a chunk of them at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._numerics import BLOCK, Array, batches
from .._numerics.ties import Precision
from .._resampling.arrangements import Arrangements
from .._validation.dataset import Data
from ..statistics import BaseStatistic
from ..statistics._scorer import Scorer, Scores, Setting, folded

# A chunk holds about this many values, in at most so many columns.
_CHUNK_VALUES = 4 * BLOCK
_WIDEST_CHUNK = 1024
# The middle of a user's statistic is found from this many arrangements. It is taken for zero if it is within so many
# standard deviations of that: over eight standard errors, so that chance never moves one that is centred.
_ARRANGEMENTS_TO_CENTRE = 128
_OFF_CENTRE = 0.75


def chunk_width(data: Data) -> int:
    """How many columns to make dense, and to score, at once."""
    return int(np.clip(_CHUNK_VALUES / data.X.shape[0], 1, _WIDEST_CHUNK))


def in_chunks(columns: Array, data: Data) -> Iterator[Array]:
    """The positions of some columns of the data, a chunk at a time."""
    return (columns[chunk] for chunk in batches(len(columns), chunk_width(data)))


def bind_columns(statistic: BaseStatistic, data: Data, setting: Setting, doubles: bool = False) -> Scorer:
    """A scorer of (d, P) ranks, on which large is extreme. If two-tailed, as it is if it ``doubles``, small is too."""
    if not statistic.traits.of_estimates:
        return _SampleColumns(statistic, data, setting)
    scorer = statistic.bind(data, setting)
    if doubles and statistic.signed and setting.alternative == "two-sided" and not scorer.two_tailed:
        return _BothTails(statistic, data, setting)
    return scorer


class _BothTails(Scorer):
    """Keeps the sign of ranks that a two-sided test by column would take in absolute value."""

    two_tailed = True

    def __init__(self, statistic: BaseStatistic, data: Data, setting: Setting) -> None:
        self._tails = {tail: statistic.bind(data, replace(setting, alternative=tail)) for tail in ("greater", "less")}
        upper = self._tails["greater"]
        super().__init__(statistic, data.design.observed, upper.precision, upper.size)
        self.inner = upper.inner
        self.rank_spread = upper.rank_spread

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        scores = self._tails["greater"].evaluate(arrangements, reference)
        if scores.guard is None:
            return scores

        def guard(tail: str) -> Array:
            own = self._tails[tail].evaluate(arrangements).guard
            assert own is not None
            return own("greater")

        return scores._replace(guard=guard)


class _SampleColumns(Scorer):
    """For statistics of whole samples, which are bound to one column at a time.

    A signed one is measured from zero, unless that is not the middle of its distribution, as for Mann and
    Whitney's U. Then it is measured from its mean over arrangements that don't depend on the labels.
    """

    def __init__(self, statistic: BaseStatistic, data: Data, setting: Setting) -> None:
        width = len(data.names)
        self._scorers = [statistic.bind(data.columns(np.array([j])), setting) for j in range(width)]
        self._signed = statistic.signed
        self._alternative = setting.alternative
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
        rank = folded(centred, self._signed, self._alternative)
        return Scores(rank, lambda: np.array([scores.value() for scores in columns]))
