"""A screen's statistic for single columns, paired with its statistic for the step-down maxima."""

from .._validation.dataset import Data
from ._base import BaseStatistic
from ._scorer import Scorer, Setting, StatisticTraits


class EachColumn(BaseStatistic):
    """Give each column of a featurewise test exactly the test that it would get on its own.

    A screen takes a signed statistic in absolute value. Inside this class, the statistic's smaller tail is doubled
    instead, as in a single test. When a screen's default doubles the tail, as it does for medians, its ``estimator_``
    is an ``EachColumn``, so passing ``estimator_`` to a new screen repeats the analysis. Outside a screen, this class
    behaves as ``statistic`` does.

    Parameters
    ----------
    statistic : statistic or prepivoter
        The statistic that tests each column.
    maximum : prepivoter, optional
        The prepivoter for the maximum at each step of the step-down adjustment. If None, ``statistic`` is used.

    Examples
    --------
    >>> from prepivot_sklearn import EachColumn, FeaturewisePermutationTest, MeanDifference
    >>> X = [[1, 2], [2, 1], [3, 3], [4, 4], [5, 5], [30, 30]]
    >>> screen = FeaturewisePermutationTest(EachColumn(MeanDifference()), alpha=0.5)
    >>> screen.fit(X, list("aabbbb")).pvalues_.round(3)
    array([0.133, 0.133])
    """

    def __init__(self, statistic: BaseStatistic, *, maximum: BaseStatistic | None = None) -> None:
        self.statistic = statistic
        self.maximum = maximum

    @property
    def signed(self) -> bool:  # type: ignore[override]
        """Whether the statistic is signed."""
        return getattr(self.statistic, "signed", False)

    @property
    def traits(self) -> StatisticTraits:
        """The statistic's traits."""
        return self.checked().statistic.traits

    def bind(self, data: Data, setting: Setting) -> Scorer:
        return self.checked().statistic.bind(data, setting)

    def checked(self) -> "EachColumn":
        """Check the types of the arguments, and return this object."""
        if not isinstance(self.statistic, BaseStatistic):
            raise ValueError(f"EachColumn takes a statistic object, such as WelchT(); got {self.statistic!r}.")
        is_prepivoter = isinstance(self.maximum, BaseStatistic) and self.maximum.traits.wrapped is not None
        if not (self.maximum is None or is_prepivoter):
            raise ValueError(
                f"maximum must be a prepivoter, such as BootstrapPrepivot(WelchT()); got {self.maximum!r}."
            )
        return self
