"""A Pipeline as the statistic: refitted under every arrangement, so that steps may see the labels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._constants import TIE
from .._estimation.columns import PooledColumns
from .._numerics import BLOCK, Array
from .._numerics.ties import Precision
from .._numerics.types import ArrayLike, Untyped
from .._resampling.seeds import stream
from .._validation.containers import column_names, take_rows
from .._validation.dataset import Data
from .._validation.distances import distances_between, read_samples
from .._validation.options import quietly
from .._validation.outcomes import read_outcomes
from .._validation.scales import on_scale
from ..parameters._scaled import effect_scale_of
from ..statistics._base import observe, record_fit
from ..statistics._scorer import Scorer, Scores, Setting
from .arguments import metric_of

# The steps' rounding errors can't be seen in their output, so ranks are never assumed to be more precise than this.
_FINEST = Precision(of_spread=TIE, of_value=1e-11)
# Each refit takes milliseconds, so a block holds few.
_REFITS_IN_BLOCK = 8


class _Output(NamedTuple):
    """The output of the steps before the last, both in its own container and as checked data."""

    X: ArrayLike
    data: Data


def _steps(pipeline: Pipeline) -> list[Untyped]:
    *first, last = (step for _, step in pipeline.steps)
    if isinstance(last, Pipeline):
        return [*first, *_steps(last)]
    return [*first, last]


def _rows_for_steps(X: ArrayLike, rows: Array) -> ArrayLike:
    """Take some rows. A frame stays a frame, and anything else becomes an array, of numbers if possible."""
    taken = take_rows(X, rows)
    if column_names(X) is not None:
        return taken
    try:
        return read_outcomes(taken).values
    except (TypeError, ValueError):
        return np.asarray(taken)


def _copy(X: ArrayLike) -> ArrayLike:
    """Copy the input, since a step may write to it. An Arrow table is immutable, and needs no copy."""
    if hasattr(X, "clone"):
        return X.clone()
    return X.copy() if hasattr(X, "copy") else X


class PipelineScorer(Scorer):
    """Scores each arrangement by the last step of a freshly fitted clone. ``data`` is the checked input.

    Attributes
    ----------
    fitted : the pipeline, fitted to the observed labels.
    seen : the data that its last step saw.
    """

    def __init__(self, pipeline: Pipeline, X: ArrayLike, data: Data, setting: Setting, seed: int) -> None:
        self._grouping = data.grouping
        self._setting = setting
        # A step may depend on the order of the rows, so that order must say nothing about the labels.
        self._order = stream(seed, "positions").permutation(np.flatnonzero(data.grouping.rows >= 0))
        rows = data.grouping.rows[self._order]
        # The columns of a matrix of distances go with its rows.
        self._X = _rows_for_steps(X, rows) if data.distances is None else data.distances.among(rows)
        self._metric = metric_of(pipeline)

        self.fitted = clone(pipeline)
        try:
            output = self._fit_steps(self.fitted, data.design.observed)
        except (TypeError, ValueError):
            # If a step failed on a gap that it does not impute, say where the gap is.
            data.require_complete()
            raise
        self.seen = output.data
        last = _steps(self.fitted)[-1]
        self._last: Scorer = clone(last).bind(self.seen, setting)
        with quietly():
            record_fit(last, self._last, observe(self._last), output.X, self.seen, setting)

        super().__init__(pipeline, self._last.observed[0], self._precision(data), BLOCK / _REFITS_IN_BLOCK)
        self.n_replicates = self._last.n_replicates
        self.rank_spread = self._last.rank_spread
        self.two_tailed = self._last.two_tailed

    def _precision(self, data: Data) -> Precision:
        known = replace(data, X=np.nan_to_num(data.X))
        of_input = PooledColumns(known.X, known.rounding, data.design).precision(robust=False)
        parts = [self._last.precision.worst(), of_input.worst(), _FINEST]
        of_spread = max(float(part.of_spread) for part in parts)
        return Precision(of_spread, max(self._last.precision.of_value, _FINEST.of_value))

    def _fit_steps(self, pipeline: Pipeline, labels: Array) -> _Output:
        """Fit all but the last step in place."""
        grouping = self._grouping
        X = _copy(self._X)
        y = None
        if len(grouping.classes) > 1:
            y = grouping.classes[grouping.design.to_rows(labels)[self._order]]
        for step in _steps(pipeline)[:-1]:
            if step is None or step == "passthrough":
                continue
            X = step.fit_transform(X, y) if hasattr(step, "fit_transform") else step.fit(X, y).transform(X)
        outcomes = on_scale(read_samples(X, self._metric), effect_scale_of(_steps(pipeline)[-1]))
        values = np.full((grouping.n_input_rows, outcomes.values.shape[1]), np.nan)
        values[grouping.rows[self._order]] = outcomes.values
        data = Data.from_outcomes(outcomes._replace(values=values), grouping).require_complete()
        if self._metric is not None:
            data.distances = distances_between(outcomes, self._metric, grouping.rows[self._order])
        return _Output(X, data)

    def _refit(self, labels: Array) -> Scores:
        pipeline = clone(self.statistic)
        scorer: Scorer = _steps(pipeline)[-1].bind(self._fit_steps(pipeline, labels).data, self._setting)
        scores = scorer.evaluate(labels[None])
        # Each refit standardizes its columns afresh, so ranks are compared in the user's units.
        rank = scores.rank * scorer.rank_unit
        # The steps may have seen the labels, so no formula of their output is exact.
        return scores._replace(rank=rank, formula_is_exact=None)

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        with quietly():
            if len(arrangements) == 1:
                return self._refit(arrangements[0])
            pairs = [(scores.rank[0], scores.value()[0]) for scores in map(self._refit, arrangements)]
        ranks, values = np.array(pairs).T
        return Scores(ranks, lambda: values)

    def details(self) -> dict[str, float]:
        return self._last.details()
