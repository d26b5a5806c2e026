"""A Pipeline as the statistic: refitted under every arrangement, so that steps may see the labels."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._numerics import Array
from .._numerics.ties import Precision
from .._resampling.seeds import stream
from .._validation.containers import as_array, column_names, get_column, is_missing, take_rows
from .._validation.data import Data, Grouping, missing_error, read_grouping
from .._validation.options import quietly
from .._validation.outcomes import read_outcomes
from ..statistics._scorer import Scorer, Scores


def _steps(pipeline: Pipeline) -> list[Any]:
    *first, last = (step for _, step in pipeline.steps)
    return [*first, *(_steps(last) if isinstance(last, Pipeline) else [last])]


def find_missing(X: Any) -> tuple[list[Any], Array]:
    """The column names, and (n, d) which entries are missing. The steps, not the test, need numbers."""
    if sparse.issparse(X):
        read_outcomes(X)
    if (names := column_names(X)) is None:
        array = as_array(X)
        columns = list(array.reshape(len(array), -1).T)
        names = list(range(len(columns)))
    else:
        columns = [as_array(get_column(X, j)) for j in range(len(names))]
    missing = [
        np.array([is_missing(v) for v in c], bool) if c.dtype == object else np.ma.filled(c != c, True) for c in columns
    ]
    return names, np.column_stack(missing)


class PipelineScorer(Scorer):
    """Scores each arrangement by the last step of a freshly fitted clone.

    Under ``nan_policy="raise"`` missing outcomes go to the steps, which may impute them.
    """

    def __init__(self, pipeline: Pipeline, X: Any, seed: int, nan_policy: str, **labels: Any) -> None:
        self.names, self._missing = find_missing(X)
        missing = self._missing & (nan_policy == "omit")
        self.grouping: Grouping = read_grouping(X, self.names, missing, nan_policy=nan_policy, **labels)
        # A step may depend on the order of the rows, so that order must say nothing about the labels.
        self._order = stream(seed, "positions").permutation(len(self.grouping.rows))
        self._X = take_rows(X, self.grouping.rows[self._order])
        if column_names(X) is None:
            try:
                self._X = read_outcomes(self._X).values
            except (TypeError, ValueError):
                self._X = np.asarray(self._X)
        super().__init__(pipeline, Precision(0, 0), 1, 5e6)

    def _fit_steps(self, pipeline: Pipeline, labels: Array) -> tuple[Any, Data]:
        """Fit all but the last step in place; return their output, as it is and as data."""
        X = self._X.clone() if hasattr(self._X, "clone") else getattr(self._X, "copy", lambda: self._X)()
        y = self.grouping.classes[labels[self._order]]
        for step in _steps(pipeline)[:-1]:
            if step is not None and step != "passthrough":
                X = step.fit_transform(X, y) if hasattr(step, "fit_transform") else step.fit(X, y).transform(X)
        outcomes = read_outcomes(X)
        values = np.full((self.grouping.n_input_rows, outcomes.values.shape[1]), np.nan)
        values[self.grouping.rows[self._order]] = outcomes.values
        return X, Data.of(outcomes._replace(values=values), self.grouping)

    def observe(self) -> tuple[Pipeline, Data]:
        """The pipeline fitted to the observed labels, and what its last step saw."""
        fitted = clone(self.statistic)
        try:
            X, data = self._fit_steps(fitted, self.grouping.design.labels)
        except (TypeError, ValueError) as error:
            if self._missing[self.grouping.rows].any():
                raise missing_error(self.names, self._missing, {}) from error
            raise
        last = _steps(fitted)[-1]
        scorer = clone(last)._bind(data)
        # The steps round too, in ways that their output no longer shows.
        self.precision = Precision(max(scorer.precision.of_spread, 1e-9), max(scorer.precision.of_value, 1e-11))
        self.n_replicates = scorer.n_replicates
        last._observe(scorer, X, data)
        return fitted, data

    def evaluate(self, labels: Array) -> Scores:
        results = []
        with quietly():
            for one in labels:
                pipeline = clone(self.statistic)
                scorer = _steps(pipeline)[-1]._bind(self._fit_steps(pipeline, one)[1])
                scores = scorer.evaluate(one[None])
                # Each refit standardizes its columns afresh, so ranks are compared in the user's units.
                results.append((scores.rank[0] * scorer.rank_unit, scores.value()[0]))
        ranks, values = np.array(results).T
        return Scores(ranks, lambda: values)
