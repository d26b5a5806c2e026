"""The base class of prepivoters, which wrap a statistic and take on most of its traits."""

from sklearn.base import MetaEstimatorMixin
from sklearn.pipeline import Pipeline

from .._validation.dataset import Data
from ..statistics import BaseStatistic
from ..statistics._formula import FormulaScorer
from ..statistics._scorer import Setting, StatisticTraits


class BasePrepivot(MetaEstimatorMixin, BaseStatistic):
    """A statistic that transforms another by an estimate of its null distribution."""

    statistic: BaseStatistic | None

    @property
    def _wrapped(self) -> BaseStatistic | None:
        return self.statistic

    @property
    def _method(self) -> str:
        """The way in which the null distribution is estimated, in the words of the summary."""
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
        wrapped = self._wrapped
        name = type(self).__name__
        if isinstance(wrapped, Pipeline):
            raise ValueError(f"{name} can't wrap a Pipeline. Make it the last step: make_pipeline(..., {name}(...)).")
        if isinstance(wrapped, type) or not (callable(wrapped) or hasattr(wrapped, "fit")):
            raise ValueError(f"{name} wraps a statistic object, such as WelchT(); got {wrapped!r}.")
        traits = wrapped.traits if isinstance(wrapped, BaseStatistic) and wrapped.has_formula else None
        if traits is not None and traits.metric is not None:
            raise ValueError(
                f"{name} can't wrap {wrapped!r}: distances have no coordinates to recentre. The valid test of "
                "distances is WelchPrepivot(PseudoF(metric))."
            )
        if traits is None or not traits.of_estimates:
            raise ValueError(
                f"{name} can't wrap {wrapped!r}: it is not a function of per-group estimates, so it can't be "
                "recentred. Give the function of one sample to FunctionParameter, as in "
                f"{name}(Difference(FunctionParameter(func))), or write compute in a subclass of BaseStatistic."
            )
        return traits._replace(name=self._method, wrapped=wrapped, closed_form=None, pivotal=True)


def wrapped_by(prepivoter: BasePrepivot) -> BaseStatistic:
    """The statistic that a prepivoter wraps. It raises an error if that statistic can't be prepivoted."""
    wrapped = prepivoter._traits.wrapped
    assert wrapped is not None
    return wrapped


def bind_formula(wrapped: BaseStatistic, data: Data, setting: Setting) -> FormulaScorer:
    """Bind a statistic that is a formula in the groups' estimates, and is not itself prepivoted."""
    scorer = wrapped.bind(data, setting)
    assert isinstance(scorer, FormulaScorer)
    return scorer
