"""Values whose mean in each group is the log odds of its rate, under any design.

Equal odds are equal rates, so most tests of odds are tests of the 0s and 1s as they stand. Any other hypothesis, such
as a ratio of 2 or no interaction, is about the log odds. It is tested on these pseudo-values: each row is its group's
log odds plus its own influence on them.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logit

from .._constants import EVENTS_FOR_EMPTY_GROUP, TIE
from .._numerics import EPS, Array
from .._resampling.design import Design
from .._validation.dataset import Data
from .estimates import estimate_groups
from .traits import Parameter


def has_log_odds(rates: Array) -> Array:
    """Which rates have finite log odds."""
    return np.asarray((rates > TIE) & (rates < 1 - TIE))


def log_odds_data(parameter: Parameter, data: Data, columns: Array | bool = True) -> Data:
    """Replace 0/1 data by pseudo-values of the log odds, in the marked (d,) ``columns`` that are not constant."""
    design = data.design
    group = design.to_rows(design.labels)
    rates = estimate_groups(parameter, data).values
    events = _with_some_variance(data.X, design)
    means = rates if np.array_equal(events, data.X) else estimate_groups(parameter, replace(data, X=events)).values

    least = EVENTS_FOR_EMPTY_GROUP / data.grouping.group_sizes[:, None]
    rates = np.where(has_log_odds(rates), rates, np.clip(rates, least, 1 - least))
    values = logit(rates)[group] + (events - means[group]) / (rates * (1 - rates))[group]
    X = np.where(columns & (np.ptp(data.X, axis=0) > 0), values, data.X)
    return replace(data, X=X, eps=np.full(len(data.names), EPS))


def needs_log_odds(contrast: Array | None, data: Data) -> Array:
    """(d,) the columns whose null hypothesis is something other than that all the groups have one rate."""
    n_groups = data.design.n_groups
    needs = np.full(len(data.names), contrast is not None and np.linalg.matrix_rank(contrast) < n_groups - 1)
    return needs if data.shift is None else needs | data.shift.reshape(n_groups, -1).any(axis=0)


def _with_some_variance(X: Array, design: Design) -> Array:
    """The outcomes, changed so that a group of all 0s or all 1s has a variance.

    One row of such a group is moved by a fraction of an event.
    """
    group = design.to_rows(design.labels)
    # The row is chosen by the design alone, so that the order of the rows decides nothing.
    cell_sizes = design.table[design.stratum, design.labels]
    keys = [design.to_rows(key) for key in (design.rows_per_unit, cell_sizes / design.weights[design.stratum])]
    X = X.copy()
    for own in (np.flatnonzero(group == code) for code in range(design.n_groups)):
        constant = np.flatnonzero(np.ptp(X[own], axis=0) == 0)
        if len(constant):
            distance = np.square(design.covariate_rows[:, own]).sum(axis=0)
            row = own[np.lexsort([*(key[own] for key in keys), distance])[0]]
            X[row, constant] = np.abs(X[row, constant] - EVENTS_FOR_EMPTY_GROUP)
    return X
