"""The estimates of a screen, which need no permutation and no null value."""

from dataclasses import dataclass, replace

import numpy as np

from .._combinations.cells import Question
from .._combinations.table import check_combination
from .._estimation.estimand import is_columnwise
from .._estimation.estimates import estimate_groups
from .._estimation.slopes import partial_correlations
from .._estimation.spreads import spreads_of
from .._intervals.constants import without_constant_rates
from .._intervals.effects import Effects, effects_of
from .._intervals.shifts import difference_weights, steps_of
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import quietly
from .._validation.storage import stored
from ..parameters._base import check_estimable
from ..statistics import BaseStatistic, BrunnerMunzel
from .findings import ColumnEstimates, fill_columns
from .scorers import in_chunks


@stored
@dataclass(frozen=True)
class Chunk:
    """The positions of some ``columns``, and their ``effects`` if one difference is tested in each.

    ``step`` is the distance between the values that a difference of tied quantiles can take, and otherwise 0.
    """

    columns: Array
    effects: Effects | None
    step: Array

    def without_constant_rates(self) -> "Chunk":
        """The same chunk, with the columns of all 0s or all 1s treated like any other constant column."""
        return self if self.effects is None else replace(self, effects=without_constant_rates(self.effects))


def describe_columns(statistic: BaseStatistic, data: Data) -> tuple[ColumnEstimates, list[Chunk]]:
    """Estimate every column. Returns the description, and the chunks in which the columns can be processed."""
    every = np.arange(len(data.names))
    description = ColumnEstimates.blank(len(data.grouping.classes), len(every))
    chunks = []
    for columns in in_chunks(every, data) if is_columnwise(statistic.traits.parameter, data) else [every]:
        dense = data.columns(columns)
        estimates, effects = _estimate(statistic, dense)
        fill_columns(description, columns, _describe(statistic, dense, estimates, effects))
        chunks.append(Chunk(columns, effects, _step_sizes(statistic, dense, effects)))
    return description, chunks


def _estimate(statistic: BaseStatistic, data: Data) -> tuple[Array, Effects | None]:
    """Each group's own (k, d) estimates, and the effects, if a difference of those estimates is tested."""
    parameter = statistic.traits.parameter
    check_combination(family=parameter.traits.family, question=Question.SCREEN)
    check_estimable(parameter, data)
    weights = difference_weights(statistic, data)
    compared = None
    if weights is not None:
        with quietly():
            compared = estimate_groups(parameter, data, compared=True, contrast=weights)
    estimates = estimate_groups(parameter, data).values if compared is None or compared.own is None else compared.own
    if estimates.shape[1] != len(data.names):
        raise ValueError(
            f"A featurewise test needs one estimate for each column, but the {parameter.traits.noun} gives "
            f"{estimates.shape[1]} for {len(data.names)} columns."
        )
    return estimates, effects_of(statistic, data, estimates=compared)


def _describe(statistic: BaseStatistic, data: Data, estimates: Array, effects: Effects | None) -> ColumnEstimates:
    found = ColumnEstimates.blank(len(data.grouping.classes), len(data.names))
    found.estimates[:] = estimates
    found.spreads[:] = spreads_of(data)
    found.n_rows[:] = data.grouping.group_sizes.sum()
    if effects is not None:
        found.difference[:] = effects.difference
        found.standard_error[:] = effects.standard_error
    if data.design.is_slope:
        found.correlation[:] = partial_correlations(data)
    if isinstance(statistic, BrunnerMunzel) and data.design.n_groups == 2:
        found.superiority[:] = statistic.superiority(data)
    elif isinstance(statistic, BrunnerMunzel):
        # The highest and the lowest group are those by ranks, which an outlier can't decide.
        found.estimates[:] = statistic.relative_effects(data)
    return found


def _step_sizes(statistic: BaseStatistic, data: Data, effects: Effects | None) -> Array:
    sizes = np.zeros(len(data.names))
    if effects is not None and statistic.traits.parameter.traits.stepwise:
        for column, difference in enumerate(effects.difference):
            if steps := steps_of(statistic, data, column):
                sizes[column] = steps.size_near(difference)
    return sizes
