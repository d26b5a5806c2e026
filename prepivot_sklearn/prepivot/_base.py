"""What prepivoters share: they wrap a statistic, and take its description as their own."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

from sklearn.base import MetaEstimatorMixin
from sklearn.pipeline import Pipeline

from .._numerics import Array
from .._validation.data import Data
from ..parameters import BaseParameter, Groups
from ..statistics import BaseStatistic
from ..statistics._scorer import GroupScorer, Scorer, Scores


class BasePrepivot(MetaEstimatorMixin, BaseStatistic):
    """A statistic that transforms another by an estimate of its null distribution."""

    statistic: Any
    _is_pivotal = True
    # Whether it can transform the maxima of a step-down test.
    _takes_maxima = True

    @property
    def _wrapped(self) -> Any:
        return self.statistic

    @property
    def signed(self) -> bool:  # type: ignore[override]
        """Whether the wrapped statistic is signed."""
        return getattr(self._wrapped, "signed", False)

    @property
    def n_groups(self) -> int | None:  # type: ignore[override]
        """How many groups the wrapped statistic takes."""
        return getattr(self._wrapped, "n_groups", None)

    @property
    def n_columns(self) -> int | None:  # type: ignore[override]
        """How many columns the wrapped statistic takes."""
        return getattr(self._wrapped, "n_columns", None)

    @property
    def _parameter(self) -> BaseParameter:
        return self._wrapped._parameter

    def _check_wrapped(self) -> None:
        wrapped, name = self._wrapped, type(self).__name__
        if isinstance(wrapped, Pipeline):
            raise ValueError(f"{name} can't wrap a Pipeline. Make it the last step: make_pipeline(..., {name}(...)).")
        if isinstance(wrapped, type) or not (callable(wrapped) or hasattr(wrapped, "_bind")):
            raise ValueError(f"{name} wraps a statistic object, such as WelchT(); got {wrapped!r}.")
        if not getattr(wrapped, "_is_of_estimates", False):
            raise ValueError(
                f"{name} can't wrap {wrapped!r}: it is not a function of per-group estimates, so it can't be "
                "recentred. Give the function of one sample to FunctionParameter, as in "
                f"{name}(Difference(FunctionParameter(func)))."
            )

    def _bind_wrapped(self, data: Data, seed: int | None) -> GroupScorer:
        self._check_wrapped()
        return self._wrapped._bind(data, seed)

    def _record(self, scorer: Scorer, scores: Scores, X: Any, data: Data, shift: float) -> None:
        assert scorer.inner is not None
        self.estimator_ = deepcopy(scorer.inner.statistic)
        inner = scores.inner or scorer.inner.evaluate(data.grouping.design.labels[None])
        self.estimator_._record(scorer.inner, inner, X, data, shift)
        super()._record(scorer, scores, X, data, shift)

    def _estimates(self, data: Data, shift: float) -> Array:
        return self.estimator_.estimates_


class WrappingScorer(GroupScorer):
    """A scorer around another, which to begin with costs what that one does."""

    inner: GroupScorer

    def __init__(self, statistic: BaseStatistic, inner: GroupScorer) -> None:
        super().__init__(statistic, inner.precision, inner.size, inner.nanoseconds)
        self.inner, self.pool, self.n_replicates = inner, inner.pool, inner.n_replicates
        self.replicate_size, self.replicate_nanoseconds = inner.replicate_size, inner.replicate_nanoseconds
        self.single, self.reads_covariance, self.unit_free = inner.single, inner.reads_covariance, True


class ClosedFormScorer(WrappingScorer):
    """Scores by a formula for the transformed statistic."""

    def __init__(self, statistic: BaseStatistic, inner: GroupScorer, law: Callable[[Groups], Scores]) -> None:
        super().__init__(statistic, inner)
        self._law = law

    def __call__(self, groups: Groups) -> Scores:
        return self._law(groups)
