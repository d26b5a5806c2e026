"""What prepivoters share: they wrap a statistic, and take its description as their own."""

from typing import Any

from sklearn.base import MetaEstimatorMixin
from sklearn.pipeline import Pipeline

from ..statistics import BaseStatistic
from ..statistics._scorer import StatisticTraits


class BasePrepivot(MetaEstimatorMixin, BaseStatistic):
    """A statistic that transforms another by an estimate of its null distribution."""

    statistic: Any

    @property
    def _wrapped(self) -> Any:
        return self.statistic

    @property
    def _method(self) -> str:
        """How it estimates that distribution, in words."""
        raise NotImplementedError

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
    def _traits(self) -> StatisticTraits:
        wrapped, name = self._wrapped, type(self).__name__
        if isinstance(wrapped, Pipeline):
            raise ValueError(f"{name} can't wrap a Pipeline. Make it the last step: make_pipeline(..., {name}(...)).")
        if isinstance(wrapped, type) or not (callable(wrapped) or isinstance(wrapped, BaseStatistic)):
            raise ValueError(f"{name} wraps a statistic object, such as WelchT(); got {wrapped!r}.")
        if not isinstance(wrapped, BaseStatistic) or not (traits := wrapped.traits).of_estimates:
            raise ValueError(
                f"{name} can't wrap {wrapped!r}: it is not a function of per-group estimates, so it can't be "
                "recentred. Give the function of one sample to FunctionParameter, as in "
                f"{name}(Difference(FunctionParameter(func)))."
            )
        return traits._replace(name=self._method, wrapped=wrapped, law=None, pivotal=True)
