"""The area under Kaplan and Meier's curve, and the log-rank sums.

Rows are put in order of time, with events before censorings at the same time, as in R's survival. Tied events can then
be taken one at a time, because the products and sums over them telescope to those of the textbook's formulas.
"""

import numpy as np

from .._numerics import Array


def time_order(time: Array, event: Array) -> Array:
    """(..., n) the positions of the rows in order of time, with events first among equal times."""
    # The bits of non-negative doubles ascend as the numbers do, and shifting out the sign makes room for the event.
    keys = np.ascontiguousarray(time, float).view(np.uint64) << np.uint64(1)
    keys |= event == 0
    return np.argsort(keys, axis=-1)


def _survival(event: Array) -> Array:
    """(..., n) the Kaplan–Meier estimate just after each row, of rows in order of time."""
    at_risk = np.arange(event.shape[-1], 0, -1.0)
    survival: Array = event / -at_risk
    survival += 1
    return np.cumprod(survival, axis=-1, out=survival)


def restricted_mean(time: Array, event: Array, horizon: float) -> tuple[Array, Array]:
    """The (...) areas under the curves of (..., n) rows up to the horizon, and each row's (..., n) influence on them.

    No time may pass the horizon. The influence values are scaled so that their sample variance over n is Greenwood's.
    """
    gaps = np.empty(time.shape)
    np.subtract(time[..., 1:], time[..., :-1], out=gaps[..., :-1])
    gaps[..., -1] = horizon - time[..., -1]
    if not _is_ordered(gaps, event):
        order = time_order(time, event)
        area, ordered = restricted_mean(*(np.take_along_axis(x, order, axis=-1) for x in (time, event)), horizon)
        influence = np.empty(time.shape)
        np.put_along_axis(influence, order, ordered, axis=-1)
        return area, influence

    survival = _survival(event)
    gaps *= survival
    area_after = gaps
    np.cumsum(gaps[..., ::-1], axis=-1, out=area_after[..., ::-1])
    # Without events the area is the horizon itself, whatever the rounding of the sum.
    area = np.where(survival[..., -1] == 1, horizon, time[..., 0] + area_after[..., 0])

    # An event lowers the area after it by a share of 1/at_risk, and each other row at risk softens that drop.
    n = time.shape[-1]
    at_risk = np.arange(n, 0, -1.0)
    softening = area_after
    softening *= event
    softening *= np.sqrt(n * (n - 1.0)) / (at_risk * np.maximum(at_risk - 1, 1))
    influence = np.cumsum(softening, axis=-1, out=survival)
    softening *= at_risk
    influence -= softening
    return area, influence


def _is_ordered(gaps: Array, event: Array) -> bool:
    """Whether rows with these gaps to the next time are in order."""
    least = gaps[..., :-1].min(initial=np.inf)
    if least != 0:
        return bool(least > 0)
    return not ((gaps[..., :-1] == 0) & (event[..., 1:] > event[..., :-1])).any()


class RiskSets:
    """The rows at risk at each time of an event, within strata. They are the same under every permutation.

    ``table`` (strata, k) counts each group's rows in each stratum.
    """

    def __init__(self, time: Array, event: Array, stratum: Array, table: Array) -> None:
        # With the latest time first, the rows at risk are those from the stratum's start to the end of a run of ties.
        self._order = np.lexsort((-time, stratum))
        time = time[self._order]
        stratum = stratum[self._order]
        self._is_event = event[self._order] == 1
        ends = np.flatnonzero(np.append((np.diff(time) != 0) | (np.diff(stratum) != 0), True))
        events = np.diff(np.cumsum(self._is_event)[ends], prepend=0)

        self._ends = ends[events > 0]
        self._events = events[events > 0].astype(float)
        self._in_earlier_strata = (np.cumsum(table, axis=0) - table)[stratum[self._ends]].T
        self._at_risk = self._ends + 1.0 - self._in_earlier_strata.sum(axis=0)
        # The hypergeometric variance of a group's events is this times p(1 − p), for its share p of those at risk.
        self._spread = self._events * (self._at_risk - self._events) / np.maximum(self._at_risk - 1, 1)

    def log_rank(self, arrangements: Array, n_groups: int) -> tuple[Array, Array, Array]:
        """The first groups' (k, P) observed and expected events, and the (P, k, k) covariance of their difference."""
        labels = arrangements.take(self._order, axis=1)
        observed = np.empty((n_groups, len(labels)))
        share = np.empty((len(labels), n_groups, len(self._ends)))
        for group in range(n_groups):
            is_member = labels == group
            observed[group] = np.count_nonzero(is_member & self._is_event, axis=1)
            running = np.cumsum(is_member, axis=1, dtype=np.int32)
            np.subtract(running.take(self._ends, axis=1), self._in_earlier_strata[group], out=share[:, group])
        share /= self._at_risk

        weighted = share * self._spread
        covariance = -(weighted @ share.swapaxes(1, 2))
        diagonal = np.arange(n_groups)
        covariance[:, diagonal, diagonal] = np.einsum("pke,pke->pk", weighted, 1 - share)
        return observed, (share @ self._events).T, covariance
