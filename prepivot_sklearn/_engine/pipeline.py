"""A Pipeline as the statistic: refitted under every arrangement, so that steps may see the labels."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._estimation.columns import Columns
from .._numerics import BLOCK, Array
from .._numerics.ties import Precision
from .._resampling.seeds import stream
from .._validation.containers import column_names, take_rows
from .._validation.dataset import Data
from .._validation.options import quietly
from .._validation.outcomes import read_outcomes
from ..statistics._base import observe, record_fit
from ..statistics._scorer import Scorer, Scores, Setting


def _steps(pipeline: Pipeline) -> list[Any]:
    *first, last = (step for _, step in pipeline.steps)
    return [*first, *(_steps(last) if isinstance(last, Pipeline) else [last])]


class PipelineScorer(Scorer):
    """Scores each arrangement by the last step of a freshly fitted clone. ``data`` is the input, as it was checked.

    Attributes
    ----------
    fitted : the pipeline, fitted to the observed labels.
    seen : the data that its last step saw.
    """

    def __init__(self, pipeline: Pipeline, X: Any, data: Data, setting: Setting, seed: int) -> None:
        self._grouping, self._setting, design = data.grouping, setting, data.design
        # A step may depend on the order of the rows, so that order must say nothing about the labels.
        self._order = stream(seed, "positions").permutation(np.flatnonzero(data.grouping.rows >= 0))
        self._X = take_rows(X, data.grouping.rows[self._order])
        if column_names(X) is None:
            try:
                self._X = read_outcomes(self._X).values
            except (TypeError, ValueError):
                self._X = np.asarray(self._X)

        self.fitted = clone(pipeline)
        try:
            output, self.seen = self._fit_steps(self.fitted, design.labels)
        except (TypeError, ValueError):
            data.complete()
            raise
        last = _steps(self.fitted)[-1]
        scorer = clone(last).bind(self.seen, setting)
        with quietly():
            record_fit(last, scorer, observe(scorer), output, self.seen, setting)
        # The input's rounding, and the steps' own, no longer show in their output.
        known = Data(np.nan_to_num(data.X), data.names, data.eps, data.origin, data.grouping)
        stored = Columns(known.X, known.rounding, design).precision(robust=False).worst().of_spread
        precision = Precision(max(scorer.precision.of_spread, stored, 1e-9), max(scorer.precision.of_value, 1e-11))
        super().__init__(pipeline, design.labels, precision, BLOCK / 8)
        self.n_replicates, self.rank_spread = scorer.n_replicates, scorer.rank_spread

    def _fit_steps(self, pipeline: Pipeline, labels: Array) -> tuple[Any, Data]:
        """Fit all but the last step in place; return their output, as it is and as data."""
        X = self._X.clone() if hasattr(self._X, "clone") else getattr(self._X, "copy", lambda: self._X)()
        grouping = self._grouping
        y = grouping.classes[grouping.design.to_rows(labels)[self._order]] if len(grouping.classes) > 1 else None
        for step in _steps(pipeline)[:-1]:
            if step is not None and step != "passthrough":
                X = step.fit_transform(X, y) if hasattr(step, "fit_transform") else step.fit(X, y).transform(X)
        outcomes = read_outcomes(X)
        values = np.full((grouping.n_input_rows, outcomes.values.shape[1]), np.nan)
        values[grouping.rows[self._order]] = outcomes.values
        return X, Data.of(outcomes._replace(values=values), grouping).complete()

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        results = []
        with quietly():
            for labels in arrangements:
                pipeline = clone(self.statistic)
                scorer = _steps(pipeline)[-1].bind(self._fit_steps(pipeline, labels)[1], self._setting)
                scores = scorer.evaluate(labels[None])
                # Each refit standardizes its columns afresh, so ranks are compared in the user's units.
                results.append((scores.rank[0] * scorer.rank_unit, scores.value()[0]))
        ranks, values = np.array(results).T
        return (scores if len(results) == 1 else Scores(ranks, scores.value))._replace(rank=ranks, value=lambda: values)
