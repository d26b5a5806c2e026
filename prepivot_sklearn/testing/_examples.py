"""Data on which to check a statistic."""

from itertools import product

import numpy as np

from .._combinations.cells import Family
from .._estimation.traits import ParameterTraits
from .._numerics import Array
from .._resampling.seeds import stream
from .._validation.layout import read_data
from .._validation.options import quietly
from ..statistics import BaseStatistic
from ..statistics._base import base_of
from ..statistics._scorer import Setting


def example_for(statistic: BaseStatistic) -> tuple[Array, Array]:
    """Example outcomes and labels, in the first usual shape that the statistic accepts.

    If it accepts none, the first shape is used, so that the checks report its error.
    """
    statistic = base_of(statistic)
    traits = statistic.traits.parameter.traits
    if has_events(traits):
        values, labels = _skewed_groups(statistic.n_groups or 2, 2)
        return with_events(traits, values), labels
    examples = [_skewed_groups(n_groups, n_columns) for n_groups, n_columns in _usual_shapes(statistic)]
    return next((example for example in examples if _takes(statistic, *example)), examples[0])


def is_censored(traits: ParameterTraits) -> bool:
    """Whether a parameter reads two columns, a time and an event."""
    return traits.family in (Family.RESTRICTED_MEAN, Family.LOG_RANK)


def has_events(traits: ParameterTraits) -> bool:
    """Whether a parameter needs a column of 0s and 1s."""
    return is_censored(traits) or traits.family is Family.ODDS


def with_events(traits: ParameterTraits, values: Array) -> Array:
    """Outcomes that suit a parameter of events, made from (n, 2) positive values.

    Half of the rows have an event. Half of any times lie past the horizon, so that no curve ends before it.
    """
    middle = np.median(values, axis=0)
    events: Array = (values[:, 1:] > middle[1]).astype(float)
    if not is_censored(traits):
        return events
    horizon = traits.bounds[1] if np.isfinite(traits.bounds[1]) else 1.0
    return np.hstack([values[:, :1] / middle[0] * horizon, events])


def _usual_shapes(statistic: BaseStatistic) -> list[tuple[int, int]]:
    """The numbers of groups and columns to try. An unsigned formula gets more first, since more can go wrong."""
    if statistic.traits.of_estimates and not statistic.signed:
        group_counts = [3, 2]
        column_counts = [2, 1]
    else:
        group_counts = [2, 3]
        column_counts = [1, 2]
    if statistic.n_groups:
        group_counts = [statistic.n_groups]
    if statistic.n_columns and statistic.traits.parameter.traits.columnwise:
        column_counts = [statistic.n_columns]
    return list(product(group_counts, column_counts))


def _skewed_groups(n_groups: int, n_columns: int) -> tuple[Array, Array]:
    """Skewed groups of unequal size and spread, each with enough rows to estimate its covariance."""
    sizes = 12 + 3 * n_columns + 4 * np.arange(n_groups)
    labels = np.repeat(np.arange(n_groups), sizes)
    spreads = 1 + labels[:, None] / 2
    return stream(0, "example").gamma(3, size=(len(labels), n_columns)) * spreads, labels


def _takes(statistic: BaseStatistic, X: Array, labels: Array) -> bool:
    try:
        with quietly():
            statistic.bind(read_data(X, labels), Setting()).evaluate(labels[None])
    except Exception:  # A user's formula may refuse a shape in any way.
        return False
    return True
