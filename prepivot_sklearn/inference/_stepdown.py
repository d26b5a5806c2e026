"""A statistic for each column, with the running maxima that Westfall and Young's step-down test permutes."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.base import clone

from .._numerics import Array
from .._numerics.ties import Precision
from .._validation.data import Data
from ..parameters import BaseParameter, Groups
from ..parameters._columns import Columns, keep_informative
from ..parameters._pool import Pool, check_parameter
from ..statistics import BaseStatistic
from ..statistics._scorer import FormulaScorer, Scorer, Scores


def by_column(statistic: Any, alternative: str) -> BaseStatistic:
    """The statistic applied to each column, inside any prepivoters around it."""
    if not hasattr(statistic, "_wrapped"):
        return ColumnMaxima(statistic, alternative)
    if not statistic._takes_maxima:
        raise ValueError(
            f"{type(statistic).__name__} corrects one signed t, and a step-down test needs the distribution of a "
            "maximum. Use BootstrapPrepivot, which corrects for skewness too."
        )
    statistic._check_wrapped()
    return clone(statistic).set_params(statistic=by_column(statistic.statistic, alternative))


class ColumnMaxima(BaseStatistic):
    """Has many ranks: each column's own, then the running maximum from the weakest observed column up.

    Prepivoters treat them all alike, so each step's maximum is compared with its own replicates.
    """

    def __init__(self, statistic: BaseStatistic, alternative: str) -> None:
        self.statistic = statistic
        self.alternative = alternative

    @property
    def _parameter(self) -> BaseParameter:
        return self.statistic._parameter

    def _bind(self, data: Data, seed: int | None = None) -> Scorer:
        statistic, parameter = self.statistic, self._parameter
        if not statistic._is_of_estimates:
            return _SampleColumns(self, data)
        statistic._check_groups(data)
        statistic._check_width(1, "a featurewise test gives it")
        check_parameter(parameter, data)
        pool = Pool(data, parameter, "scale" if statistic._is_unit_free else None, seed)
        if len(pool.unit) != len(pool.kept):
            raise ValueError(
                f"A featurewise test needs one estimate for each column, but the {parameter._noun} gives "
                f"{len(pool.unit)} for {len(pool.kept)} columns."
            )
        return _EstimateColumns(self, data, pool)


class Steps:
    """Orders the columns, the first time that it sees them, and takes running maxima in that order.

    The order is folded into a square, whose columns are stretches of it. A running maximum then takes
    about √d steps over long contiguous rows, which is several times faster than ``accumulate``.

    Attributes
    ----------
    kept : (d,) the positions in X of the columns that are tested.
    observed : (d,) their statistics.
    order : (d,) from the weakest of them to the strongest.
    """

    def __init__(self, maxima: ColumnMaxima, kept: Array) -> None:
        self.kept = kept
        self._signed, self._alternative = maxima.statistic.signed, maxima.alternative
        self.order = np.empty(0, np.intp)
        self._height = int(np.sqrt(len(kept)))

    def __call__(self, rank: Array, value: Array) -> Scores:
        """From the columns' ranks (d, ...), those followed by the folded running maxima."""
        d = len(rank)
        width = -(-d // self._height)
        ranks = np.empty((d + self._height * width, *rank.shape[1:]))
        if self._signed and self._alternative == "two-sided":
            np.abs(rank, out=ranks[:d])
        else:
            np.multiply(rank, -1 if self._alternative == "less" else 1, out=ranks[:d])
        if not len(self.order):
            self.order, self.observed = np.argsort(ranks[:d, 0], kind="stable"), value[:, 0]
            self._folded = self.order.take(np.arange(len(ranks) - d), mode="clip").reshape(width, -1).T.ravel()
        square = ranks[:d].take(self._folded, axis=0, out=ranks[d:], mode="clip").reshape(self._height, width, -1)
        np.maximum(square[0, 1:], np.maximum.accumulate(square.max(axis=0)[:-1]), out=square[0, 1:])
        for above, row in pairwise(square):
            np.maximum(above, row, out=row)
        return Scores(ranks, lambda: ranks)

    def unfold(self, results: Array) -> tuple[Array, Array]:
        """Split one result for each rank into the columns' own, and the steps' in ``order``."""
        d = len(self.kept)
        return results[:d], results[d:].reshape(self._height, -1).T.ravel()[:d]


class _EstimateColumns(FormulaScorer):
    def __init__(self, maxima: ColumnMaxima, data: Data, pool: Pool) -> None:
        self.steps = Steps(maxima, pool.kept)
        super().__init__(maxima, data, pool)
        self.unit_free = maxima.statistic._is_unit_free

    def __call__(self, groups: Groups) -> Scores:
        statistic = self.statistic.statistic
        value = self.formula(statistic, groups._by_column(), resampled=len(groups._shape) > 1)
        return self.steps(statistic._rank(value), value)


class _SampleColumns(Scorer):
    """For statistics of whole samples, which are bound to one column at a time."""

    def __init__(self, maxima: ColumnMaxima, data: Data) -> None:
        self.steps = Steps(maxima, keep_informative(Columns(data), data, inverted=False))
        self._scorers = [
            maxima.statistic._bind(
                replace(data, X=data.X[:, [j]], names=[data.names[j]], rounding=data.rounding[:, [j]])
            )
            for j in self.steps.kept
        ]
        first, d = self._scorers[0], len(self._scorers)
        precision = Precision(max(s.precision.of_spread for s in self._scorers), first.precision.of_value)
        super().__init__(maxima, precision, first.size + d, first.nanoseconds * np.sqrt(d))
        self.evaluate(data.grouping.design.labels[None])

    def evaluate(self, labels: Array) -> Scores:
        scores = [scorer.evaluate(labels) for scorer in self._scorers]
        return self.steps(np.array([s.rank for s in scores]), np.array([s.value() for s in scores]))
