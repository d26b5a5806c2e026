"""Westfall and Young's steps: each column is compared with the maximum over itself and all weaker ones."""

from enum import Enum

import numpy as np

from .._combinations.screen_defaults import LONG_IN_SCREEN
from .._numerics import Array
from .._validation.dataset import Data
from ..prepivot import EdgeworthPrepivot
from ..statistics import BaseStatistic


class Steps(Enum):
    """Whether the maxima are those of the columns' own ranks, or are prepivoted themselves."""

    PERMUTED = "permuted"
    PREPIVOTED = "prepivoted"


def steps_of(statistic: BaseStatistic, data: Data) -> Steps:
    if statistic.traits.wrapped is None:
        return Steps.PERMUTED
    if isinstance(statistic, EdgeworthPrepivot) and data.design.sizes.min() >= LONG_IN_SCREEN:
        return Steps.PERMUTED
    return Steps.PREPIVOTED


def step_down(pvalues: Array) -> Array:
    """From the weakest column to the strongest: one is rejected only if every stronger one is."""
    return np.maximum.accumulate(pvalues[::-1])[::-1]
