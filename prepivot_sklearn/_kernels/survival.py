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


class KaplanMeierArea:
    """The area under the curve of n rows in order of time, up to a horizon that no time passes."""

    def __init__(self, horizon: float, n: int) -> None:
        self._horizon = horizon
        self._at_risk = np.arange(n, 0, -1.0)
        self._drop = -1 / self._at_risk
        self._greenwood_weights = 1 / (self._at_risk * np.maximum(self._at_risk - 1, 1))
        #: Influence values are this many times the area's slopes in the rows' weights, so that their sample variance
        #: over n is Greenwood's.
        self._scale = np.sqrt(n * (n - 1.0))

    def _areas(self, time: Array, event: Array) -> tuple[Array, Array]:
        """The (...) areas, and the (..., m) area after each event or 0 if censored, from the first m rows."""
        survival = event * self._drop[: time.shape[-1]]
        survival += 1
        np.cumprod(survival, axis=-1, out=survival)

        after = np.empty(time.shape)
        np.subtract(time[..., 1:], time[..., :-1], out=after[..., :-1])
        after[..., -1] = self._horizon - time[..., -1]
        after *= survival
        np.cumsum(after[..., ::-1], axis=-1, out=after[..., ::-1])
        # Without events the area is the horizon itself, whatever the rounding of the sum.
        area = np.where(survival[..., -1] == 1, self._horizon, time[..., 0] + after[..., 0])
        after *= event
        return area, after

    def linearize(self, time: Array, event: Array) -> tuple[Array, Array]:
        """The (...) areas of (..., n) rows, and each row's (..., n) influence on them."""
        area, after = self._areas(time, event)
        # An event lowers the area after it by a share of 1/at_risk. Each other row at risk makes that drop smaller.
        weighted_areas = after * self._greenwood_weights
        return area, self._scale * (np.cumsum(weighted_areas, axis=-1) - weighted_areas * self._at_risk)

    def __call__(self, sample: Array) -> Array:
        """The (3, ...) areas, variances and third cumulants of samples of (2, ..., n) times and events.

        These are sums of the squares and cubes of ``linearize``'s influence values. Each event's part of them sums to
        zero over the rows at risk, which leaves one term for each event. The sample is overwritten.
        """
        # Rows that reach the horizon are at risk throughout, and add nothing else.
        is_needed = (sample[0] < self._horizon).reshape(-1, sample.shape[-1]).any(axis=0)
        m = max(np.count_nonzero(is_needed), 1)
        time, event = sample[..., :m]
        area, after = self._areas(time, event)

        weighted_areas = np.multiply(after, self._greenwood_weights[:m], out=event)
        greenwood = np.multiply(after, weighted_areas, out=after)
        cubes = 3 * np.einsum("...n,...n->...", greenwood, np.cumsum(weighted_areas, axis=-1, out=time))
        weighted_areas *= greenwood
        cubes -= weighted_areas @ self._at_risk[:m] + weighted_areas.sum(axis=-1)
        return np.stack([area, greenwood.sum(axis=-1), cubes * (self._scale / len(self._at_risk)) ** 3])


def restricted_mean(time: Array, event: Array, horizon: float) -> tuple[Array, Array]:
    """``KaplanMeierArea.linearize`` for (..., n) rows in any order."""
    order = time_order(time, event)
    in_order = (np.take_along_axis(column, order, axis=-1) for column in (time, event))
    area, ordered = KaplanMeierArea(horizon, time.shape[-1]).linearize(*in_order)
    influence = np.empty(time.shape)
    np.put_along_axis(influence, order, ordered, axis=-1)
    return area, influence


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
