"""The default statistics of a featurewise test: for each column, and for the maximum over columns."""

import math
from typing import NamedTuple

import numpy as np

from .._combinations.cells import Question, layouts_of
from .._combinations.table import Default, default_of
from .._constants import HUGE_SCREEN_VALUES, UNITS_TO_SKIP_SCREEN_BOOTSTRAP
from .._resampling.design import Design
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters import BaseParameter, Mean
from ..parameters._base import check_estimable
from ..prepivot import EdgeworthPrepivot, WelchPrepivot
from ..statistics import AnovaTypePrepivot, BaseStatistic, EachColumn, WaldType
from ..statistics._base import base_of
from .single import none_if_mean, prepivoted, prepivoted_for_one_estimate, studentized


class ColumnTest(NamedTuple):
    """The statistics that a featurewise test permutes.

    Attributes
    ----------
    statistic : the statistic of each column on its own.
    maxima : the prepivoter of the maximum at each step. With None, the maxima are taken of the statistic's own ranks.
    doubles_tail : whether a two-sided test doubles the smaller tail, even if it could use the absolute value.
    """

    statistic: BaseStatistic
    maxima: BaseStatistic | None
    doubles_tail: bool = False

    @property
    def has_formula(self) -> bool:
        """Whether the statistic has a large-sample p-value, which is the floor of the test."""
        return isinstance(self.statistic, WelchPrepivot | AnovaTypePrepivot)

    @property
    def estimator(self) -> BaseStatistic:
        """The statistic to pass to a screen for this same test."""
        if not self.doubles_tail:
            return self.statistic
        return EachColumn(self.statistic, maximum=None if self.maxima is self.statistic else self.maxima)


def default_by_column(parameter: BaseParameter | None, data: Data) -> BaseStatistic:
    """The statistic that gives each column of a screen the test that it would get alone."""
    own = Mean() if parameter is None else parameter
    with quietly():
        check_estimable(own, data.columns(np.arange(min(len(data.names), 2))), Question.SCREEN)
    statistic = _of_each_column(own, data.design)
    if own.traits.stepwise:
        return EachColumn(statistic, maximum=prepivoted(base_of(statistic), wide=True))
    return statistic if ColumnTest(statistic, None).has_formula else EachColumn(statistic)


def _of_each_column(parameter: BaseParameter, design: Design) -> BaseStatistic:
    if design.n_groups == 2:
        return prepivoted_for_one_estimate(studentized(parameter))
    if default_of(parameter.traits.family, layouts_of(design), several_contrasts=True) is Default.ANOVA_TYPE:
        return AnovaTypePrepivot(parameter=none_if_mean(parameter))
    return prepivoted_for_one_estimate(WaldType(none_if_mean(parameter)))


def column_test_for(statistic: BaseStatistic, data: Data) -> ColumnTest:
    """Choose how a screen uses a statistic. A prepivoter is applied to the step-down maxima too.

    Welch's formula covers only a single column, so the maxima of ``WelchPrepivot`` are prepivoted by the bootstrap.
    """
    if isinstance(statistic, EachColumn):
        test = column_test_for(statistic.checked().statistic, data)._replace(doubles_tail=True)
        return test if statistic.maximum is None else test._replace(maxima=statistic.maximum)
    wrapped = statistic.traits.wrapped
    is_long = data.design.sizes.min() >= UNITS_TO_SKIP_SCREEN_BOOTSTRAP
    if wrapped is None or (isinstance(statistic, EdgeworthPrepivot) and is_long):
        return ColumnTest(statistic, None)
    if not isinstance(statistic, WelchPrepivot):
        return ColumnTest(statistic, statistic)
    if is_long and math.prod(data.X.shape) >= HUGE_SCREEN_VALUES:
        return ColumnTest(statistic, None)
    return ColumnTest(statistic, prepivoted(wrapped, wide=True))
