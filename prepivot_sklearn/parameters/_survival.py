"""Parameters of times to an event, some of which are censored."""

from functools import partial

import numpy as np

from .._combinations.cells import Family
from .._constants import TIE_IN_TIMES
from .._estimation.cumulants import SortedFormula
from .._estimation.traits import ParameterTraits
from .._kernels.survival import KaplanMeierArea, restricted_mean, time_order
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import check_between, show, warn
from .._validation.survival import check_times_and_events, times_and_events
from ._base import BaseParameter


class RestrictedMean(BaseParameter):
    """The restricted mean survival time: the area under Kaplan and Meier's curve, from 0 to a horizon.

    X has two columns: the time, and the event, which is 1 or True if it happened and 0 or False if the time is
    censored. The variance is Greenwood's, as in R's ``survfit``. The default test is valid in large samples when the
    groups are censored differently, and when their curves cross (Ditzhaus, Yu and Xu, 2023). Censoring must be
    non-informative: independent of when the event would have come. A curve that ends before the horizon is carried
    flat, with a warning if it is the curve of an observed group.

    Parameters
    ----------
    horizon : float
        Where the area ends, in the units of the times. Choose it before looking at the outcomes, and within every
        group's follow-up.

    Examples
    --------
    >>> from prepivot_sklearn import Difference, RestrictedMean
    >>> months_and_died = [[4, 1], [6, 0], [12, 0], [2, 1], [3, 1], [12, 0]]
    >>> Difference(RestrictedMean(10)).fit(months_and_died, list("aaabbb")).estimates_
    array([[8.],
           [5.]])
    """

    def __init__(self, horizon: float) -> None:
        self.horizon = horizon

    @property
    def _traits(self) -> ParameterTraits:
        check_between("horizon", self.horizon, 0)
        return ParameterTraits(
            "restricted mean",
            family=Family.RESTRICTED_MEAN,
            columnwise=False,
            pure=True,
            takes_residuals=False,
            bounds=(0, self.horizon),
            prepare=partial(_up_to, self.horizon),
            when_sorted=SortedFormula(_in_order_of_time, partial(KaplanMeierArea, self.horizon)),
        )

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        time = sample[..., 0]
        event = sample[..., 1]
        if time.max() > self.horizon:
            time, event = np.moveaxis(_censored_at(self.horizon, time, event), -1, 0)
        area, influence = restricted_mean(time, event, self.horizon)
        return area[..., None], influence[..., None]

    def check_data(self, data: Data) -> None:
        check_times_and_events(data, "RestrictedMean")
        self._warn_of_short_curves(data)

    def _warn_of_short_curves(self, data: Data) -> None:
        """Warn if a survival curve ends with a censored time before the horizon, and name the one that ends first."""
        design = data.design
        grouping = data.grouping
        time, event = times_and_events(data.X + data.origin)
        by_strata = design.has_strata and not self.traits.spans_strata(design)
        curve = design.to_rows(design.labels + design.n_groups * by_strata * design.stratum)
        last_time = np.zeros(curve.max() + 1)
        np.maximum.at(last_time, curve, time)
        is_before = time < self.horizon * (1 - TIE_IN_TIMES)
        ends_early = (time == last_time[curve]) & (event == 0) & is_before & (grouping.rows >= 0)
        if not ends_early.any():
            return
        row = np.flatnonzero(ends_early)[time[ends_early].argmin()]
        stratum, group = divmod(int(curve[row]), design.n_groups)
        where = f" in stratum {show(grouping.strata[stratum])}" if by_strata and grouping.strata is not None else ""
        warn(
            f"The follow-up of group {show(grouping.classes[group])}{where} ends with a censored time at "
            f"{time[row]:.6g}, before the horizon of {self.horizon:.15g}. Its curve is carried flat from "
            "there, which may overstate its restricted mean. Choose a horizon within every group's follow-up."
        )


def _censored_at(horizon: float, time: Array, event: Array) -> Array:
    """(..., 2) the outcomes that a study would have, had it stopped just before the horizon."""
    return np.stack([np.minimum(time, horizon), event * (time < horizon)], axis=-1)


def _up_to(horizon: float, X: Array) -> Array:
    return _censored_at(horizon, *times_and_events(X))


def _in_order_of_time(values: Array) -> Array:
    return time_order(*values)


class EventRate(BaseParameter):
    """Events per unit of time at risk. It describes the groups in a :class:`LogRank` test, and is not itself tested."""

    _traits = ParameterTraits("hazard", family=Family.LOG_RANK, columnwise=False, flips="values", pure=True)

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        time, event = np.split(sample, 2, axis=-1)
        exposure = time.mean(axis=-2, keepdims=True)
        exposure[exposure == 0] = np.inf
        rate = event.mean(axis=-2, keepdims=True) / exposure
        return rate[..., 0, :], (event - rate * time) / exposure

    def check_data(self, data: Data) -> None:
        check_times_and_events(data, "LogRank")
        _warn_of_groups_never_at_risk(data)


def _warn_of_groups_never_at_risk(data: Data) -> None:
    """Warn if a group is wholly censored before the first event, so that the log-rank statistic ignores it."""
    time, event = times_and_events(data.X + data.origin)
    if not event.any():
        return
    first_event = time[event == 1].min()
    at_risk = np.bincount(data.design.to_rows(data.design.labels), time >= first_event)
    if not at_risk.all():
        warn(
            f"Every row of group {show(data.grouping.classes[at_risk.argmin()])} is censored before the first event, "
            f"at {first_event:.6g}, so the log-rank test says nothing about that group. Leave it out, or check that "
            "all times are in the same unit."
        )
