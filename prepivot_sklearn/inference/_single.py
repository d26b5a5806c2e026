"""Runs the test of one hypothesis, given a prepared statistic and checked data."""

from copy import deepcopy

import numpy as np
from sklearn.pipeline import Pipeline

from .._engine.arguments import last_step
from .._engine.hypothesis import PermutationRun, run_test
from .._engine.pipeline import PipelineScorer
from .._engine.plan import Plan
from .._estimation.estimates import estimate_groups
from .._intervals.margins import run_plan
from .._intervals.null_ratios import run_ratio_plan
from .._intervals.shifts import difference_weights, not_shiftable
from .._intervals.superiority import tested_effects
from .._numerics.types import ArrayLike
from .._reporting.record import Result
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters._base import check_estimable
from ..statistics import BaseStatistic
from ..statistics._base import record_fit
from ._record import result_of


def fit_statistic(
    statistic: BaseStatistic, X: ArrayLike, data: Data, plan: Plan
) -> tuple[BaseStatistic, PermutationRun, Result]:
    """Run the test, and return a fitted copy of the statistic, the permutations' outcome and the ``Result``."""
    parameter = statistic.traits.parameter
    with quietly():
        check_estimable(parameter, data)
        compared = estimate_groups(parameter, data, compared=True, contrast=difference_weights(statistic, data))
    effects = tested_effects(statistic, data, estimates=compared)
    # The groups' own estimates are those that are compared, unless the design compares their differences.
    estimates = estimate_groups(parameter, data).values if compared.own is None else compared.own

    if plan.of_ratio:
        run = run_ratio_plan(statistic, data, plan, effects, estimates[:, 0])
    else:
        run = run_plan(statistic, data, plan, effects)
    estimator = deepcopy(statistic)
    record_fit(estimator, run.scorer, run.observed, X, run.data, run.setting, estimates)
    return estimator, run, result_of(estimator, run, effects, plan)


def fit_pipeline(pipeline: Pipeline, X: ArrayLike, data: Data, plan: Plan) -> tuple[Pipeline, PermutationRun, Result]:
    """Run the test, refitting the pipeline in each permutation, and return it fitted to the observed labels."""
    if np.any(plan.null_value):
        raise not_shiftable("null_ratio" if plan.of_ratio else "null_value", "a Pipeline")
    statistic = last_step(pipeline)
    setting = plan.setting(data.design)
    scorer = PipelineScorer(pipeline, X, data, setting, plan.seed)
    run = run_test(scorer, scorer.seen, setting, plan, signed=statistic.signed, thread_safe=False)
    return scorer.fitted, run, result_of(scorer.fitted, run, tested_effects(statistic, scorer.seen), plan)
