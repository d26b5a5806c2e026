"""One hypothesis, from a prepared statistic and checked data to a fitted statistic and its findings."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from .._engine.arguments import last_step
from .._engine.hypothesis import run_test
from .._engine.pipeline import PipelineScorer
from .._engine.plan import Plan
from .._estimation.estimates import estimate_groups
from .._intervals.effects import Effects, effects_of
from .._intervals.margins import Tested, run_plan
from .._intervals.shifts import not_shiftable, weights_of
from .._numerics.types import ArrayLike
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters._base import check_estimable
from ..statistics import BaseStatistic
from ..statistics._base import record_fit


class Fitted(NamedTuple):
    """The fitted ``estimator``, its run, and its difference, if it tests one."""

    estimator: BaseStatistic | Pipeline
    tested: Tested
    effects: Effects | None


def fit_statistic(statistic: BaseStatistic, X: ArrayLike, data: Data, plan: Plan) -> Fitted:
    parameter = statistic.traits.parameter
    with quietly():
        check_estimable(parameter, data)
        compared = estimate_groups(parameter, data, compared=True, contrast=weights_of(statistic, data))
    effects = effects_of(statistic, data, estimates=compared)
    # The groups' own estimates are those that are compared, unless the design compares their differences.
    estimates = estimate_groups(parameter, data).values if compared.own is None else compared.own

    tested = run_plan(statistic, data, plan, effects)
    estimator = deepcopy(statistic)
    record_fit(estimator, tested.scorer, tested.counted.observed, X, tested.data, tested.setting, estimates)
    return Fitted(estimator, tested, effects)


def fit_pipeline(pipeline: Pipeline, X: ArrayLike, data: Data, plan: Plan) -> Fitted:
    if np.any(plan.null_value):
        raise not_shiftable("null_value", "a Pipeline")
    statistic = last_step(pipeline)
    setting = plan.setting(data.design)
    scorer = PipelineScorer(pipeline, X, data, setting, plan.seed)
    counted = run_test(scorer, data.design, plan, statistic.signed, thread_safe=False)
    tested = Tested(scorer, scorer.seen, setting, counted)
    return Fitted(scorer.fitted, tested, effects_of(statistic, scorer.seen))
