"""Adds the groups' distributions to the ``Result`` of a test of ranks, or of times to an event."""

from dataclasses import replace

import numpy as np

from .._combinations.cells import Family
from .._constants import TIE_IN_TIMES
from .._estimation.curves import curves_of
from .._reporting.ranks import RANK_DIFFERENCE
from .._reporting.record import Result
from .._validation.dataset import Data
from .._validation.survival import times_and_events
from ..parameters import RestrictedMean
from ..statistics import BaseStatistic


def with_distributions(result: Result, fitted: BaseStatistic, data: Data) -> Result:
    """Add each group's distribution or survival curve to the result, with the summaries that its report quotes."""
    parameter = fitted.traits.parameter
    if parameter.traits.family is Family.RANKS:
        return _with_quartiles(result, fitted, data)
    if parameter.traits.family not in (Family.RESTRICTED_MEAN, Family.LOG_RANK):
        return result

    time, event = times_and_events(data.X + data.origin)
    curves = curves_of(data, time, event == 1)
    details = {"events": np.array([curve.observed.sum() for curve in curves])}
    if isinstance(parameter, RestrictedMean):
        latest = parameter.horizon * (1 + TIE_IN_TIMES)
        by_horizon = [curve.observed[curve.values <= latest].sum() for curve in curves]
        details["events by the horizon"] = np.array(by_horizon)
        result = replace(result, horizon=float(parameter.horizon))
    else:
        details["expected events"] = fitted.expected_events_
    details["median survival"] = np.array([curve.quantile(0.5) for curve in curves])
    return replace(result, outcome="survival", curves=curves, group_details=details)


def _with_quartiles(result: Result, fitted: BaseStatistic, data: Data) -> Result:
    values = (data.X + data.origin)[:, 0]
    curves = curves_of(data, values, np.ones(len(values), bool))
    quartiles = {"median": 0.5, "lower quartile": 0.25, "upper quartile": 0.75}
    details = {name: np.array([curve.quantile(share) for curve in curves]) for name, share in quartiles.items()}
    if len(curves) == 2:
        result = replace(result, effect=RANK_DIFFERENCE)
    else:
        details["relative effect"] = fitted.relative_effects_
    return replace(result, outcome="ranks", curves=curves, group_details=details)
