"""All that a screen finds out with no permutation."""

import numpy as np

from .._engine.plan import Plan
from .._estimation.estimand import compared_values, is_columnwise
from .._estimation.gather import estimate_groups
from .._estimation.spreads import spreads_of
from .._intervals.grain import Grain
from .._intervals.shifts import can_shift, differences, not_shiftable, shifts
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters import BaseParameter
from ..parameters._base import check_estimable
from ..statistics import BaseStatistic
from ..statistics._base import base_of
from .findings import Findings
from .scorers import bind_columns, in_chunks


def describe_columns(
    statistic: BaseStatistic, data: Data, plan: Plan, null_values: Array, ranked: BaseStatistic
) -> Findings:
    """``ranked`` is the statistic whose ranks order the columns."""
    every = np.arange(len(data.names))
    found = Findings.blank(len(data.grouping.classes), len(every))
    apart = is_columnwise(statistic.traits.parameter, data)
    for columns in in_chunks(every, data) if apart else [every]:
        found.fill(columns, _describe(statistic, data.columns(columns), plan, null_values[columns], ranked, apart))
    found.n_rows[:] = data.grouping.group_sizes.sum()
    return found


def _describe(
    statistic: BaseStatistic, chunk: Data, plan: Plan, null_values: Array, ranked: BaseStatistic, apart: bool
) -> Findings:
    parameter = statistic.traits.parameter
    found = Findings.blank(len(chunk.grouping.classes), len(chunk.names))
    found.estimates[:] = _estimates(parameter, chunk)
    found.spreads[:] = spreads_of(chunk)
    if compared := differences(statistic, chunk):
        found.difference[:], found.standard_error[:] = compared
    if null_values.any():
        if not can_shift(statistic, chunk):
            raise not_shiftable("null_value", base_of(statistic).traits.name)
        for column, value in enumerate(null_values):
            grain = Grain.of(statistic, chunk, column)
            found.shift[column] = grain.move(value, plan.alternative, found.difference[column])
        chunk = chunk.shifted(shifts(statistic, chunk, found.shift))
    with quietly():
        if apart:
            constant = compared_values(parameter, chunk).columns(chunk.design).constant
            found.constant[:] = constant.reshape(-1, len(chunk.names)).all(axis=0)
        varying = np.flatnonzero(~found.constant)
        if len(varying):
            scorer = bind_columns(ranked, chunk.columns(varying), plan.setting(chunk.design, columns="each"))
            scores = scorer.evaluate(scorer.observed)
            base = scorer.inner.evaluate(scorer.observed) if scorer.inner else scores
            found.rank[varying] = scores.rank[:, 0]
            found.statistic[varying] = base.value()[:, 0]
    return found


def _estimates(parameter: BaseParameter, chunk: Data) -> Array:
    check_estimable(parameter, chunk)
    estimates = estimate_groups(parameter, chunk).values
    if estimates.shape[1] != len(chunk.names):
        raise ValueError(
            f"A featurewise test needs one estimate for each column, but the {parameter.traits.noun} gives "
            f"{estimates.shape[1]} for {len(chunk.names)} columns."
        )
    return estimates
