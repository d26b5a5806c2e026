"""The difference that a statistic tests, and the shifts of the groups that turn a null value of it into zero."""

import numpy as np

from .._combinations.cells import Family, Question, Request
from .._combinations.table import check_combination
from .._numerics import Array
from .._validation.dataset import Data
from ..parameters import FunctionParameter
from ..statistics import BaseStatistic
from ..statistics._base import base_of
from ..statistics._contrasts import check_contrast
from .steps import QuantileSteps


def difference_weights(statistic: BaseStatistic, data: Data) -> Array | None:
    """The (k,) weights of the groups in the difference that is tested, or None unless there is exactly one."""
    traits = statistic.traits
    n_groups = data.design.n_groups
    if traits.contrast is None:
        return np.array([1.0, -1.0]) if n_groups == 2 and traits.of_estimates else None
    if statistic.n_groups is None:
        check_contrast(type(base_of(statistic)).__name__, traits.contrast, data)
    return np.asarray(traits.contrast[0]) if traits.contrast.shape == (1, n_groups) else None


def can_shift(statistic: BaseStatistic, data: Data) -> bool:
    """Whether a null value can be tested by shifting a group. A ``FunctionParameter`` has no known way to shift."""
    if data.design.is_one_sample:
        return True
    traits = statistic.traits
    if traits.parameter.traits.family is Family.RANKS:
        # Its scorer subtracts the shift from the observed difference, and leaves the rows alone.
        return data.design.n_groups == 2
    if not traits.of_estimates or isinstance(traits.parameter, FunctionParameter):
        return False
    return difference_weights(statistic, data) is not None


def check_one_difference(statistic: BaseStatistic, data: Data, answer: Request) -> None:
    """Refuse a margin or an interval if the table of combinations refuses it."""
    is_several = data.design.n_groups > 2 and difference_weights(statistic, data) is None
    question = Question.GROUPS if is_several else Question.DIFFERENCE
    check_combination(family=statistic.traits.parameter.traits.family, question=question, answer=answer)


def not_shiftable(what: str, name: str) -> ValueError:
    return ValueError(
        f"{what} needs one difference between groups, in one column, and {name} is not one that can be shifted. "
        "Use the default, WelchT() or StudentizedDifference on two groups, or LinearContrast on more; for every two "
        "groups, PairwisePermutationTest; and for every column, FeaturewisePermutationTest."
    )


def shifts(statistic: BaseStatistic, data: Data, values: Array) -> Array:
    """The (k, d) amounts to subtract from the groups, so that differences of ``values`` (d,) become zero."""
    weights = difference_weights(statistic, data)
    if weights is None:
        return np.outer([1, 0], values)
    if data.design.n_groups == 2:
        return np.outer([1 / weights[0], 0], values)
    return np.outer(weights / (weights @ weights), values)


def shifted(statistic: BaseStatistic, data: Data, values: Array) -> Data:
    """The data under the null hypothesis that the differences are ``values`` (d,)."""
    return data.shifted(shifts(statistic, data, values))


def steps_of(statistic: BaseStatistic, data: Data, column: int = 0) -> QuantileSteps | None:
    """The steps in which a column's difference moves, if it is of quantiles of tied values."""
    parameter = statistic.traits.parameter
    weights = difference_weights(statistic, data)
    if weights is None or not parameter.traits.stepwise:
        return None
    return QuantileSteps.from_data(parameter, data.columns(np.array([column])), weights)


def applied_values(statistic: BaseStatistic, data: Data, values: Array, alternative: str, estimates: Array) -> Array:
    """The (d,) shifts by which the columns' null ``values`` are tested, and at which the formula is evaluated.

    They are the null values themselves, except for quantiles of tied data, which move in whole steps.
    """
    applied = np.array(values, float)
    if statistic.traits.parameter.traits.stepwise:
        for column, value in enumerate(values):
            if steps := steps_of(statistic, data, column):
                applied[column] = steps.towards_data(value, alternative, estimates[column])
    return applied
