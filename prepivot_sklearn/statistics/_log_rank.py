"""The log-rank statistic."""

import numpy as np
from scipy.special import chdtrc, ndtr

from .._constants import TIE
from .._kernels.linalg import mahalanobis, studentize
from .._kernels.survival import RiskSets
from .._numerics import Array
from .._numerics.ties import Precision
from .._validation.dataset import Data
from .._validation.survival import times_and_events
from ..parameters._survival import EventRate
from ._any_groups import SignedForTwoGroups, signed_scores
from ._scorer import Scorer, Scores, Setting, StatisticTraits


class LogRank(SignedForTwoGroups):
    """The standardized log-rank statistic, positive when the first of two groups has fewer events than expected.

    X has two columns: the time, and the event, which is 1 or True if it happened and 0 or False if the time is
    censored. The two are permuted together, and the variance is estimated afresh in each permutation. So the test is
    exact when the groups share both their survival and their censoring, and valid in large samples when only their
    survival is the same (Neuhaus, 1993). ``alternative="greater"`` says that the first group survives longer.

    The statistic's square is the χ² of R's ``survdiff``, and for three or more groups the statistic is that χ². With
    ``strata`` or ``pairs``, rows are compared within each. It has no interval: for an effect with one, use
    :class:`RestrictedMean`. ``estimates_`` holds each group's events per unit of time at risk.

    Attributes
    ----------
    observed_events_, expected_events_ : ndarray of shape (k,)
        Each group's events, and the number expected if all groups had the same hazard.

    Examples
    --------
    >>> from prepivot_sklearn import LogRank
    >>> months_and_died = [[4, 1], [6, 0], [12, 0], [2, 1], [3, 1], [12, 0]]
    >>> log_rank = LogRank().fit(months_and_died, list("aaabbb"))
    >>> log_rank.statistic_, log_rank.expected_events_
    (1.03..., array([1.85, 1.15]))
    """

    @property
    def _traits(self) -> StatisticTraits:
        return StatisticTraits(
            "the log-rank statistic",
            "z" if self.signed else "χ²",
            parameter=EventRate(),
            of_estimates=False,
            weak_null="the groups have the same survival curve",
            pure=True,
        )

    def bind(self, data: Data, setting: Setting) -> Scorer:
        self._check_design(data, setting)
        return _LogRankScorer(self, data)

    def group_attributes(self, data: Data) -> dict[str, Array]:
        observed, expected, _ = _risk_sets(data).log_rank(data.design.labels[None], data.design.n_groups)
        return {"observed_events_": observed[:, 0].astype(int), "expected_events_": expected[:, 0]}


def _risk_sets(data: Data) -> RiskSets:
    design = data.design
    time, event = times_and_events(data.X + data.origin)
    if design.is_paired:
        return RiskSets(time, event, np.arange(len(time)) // 2, np.ones((design.n_units, 2), int))
    return RiskSets(time, event, design.stratum, design.table)


class _LogRankScorer(Scorer):
    def __init__(self, statistic: LogRank, data: Data) -> None:
        self._risk_sets = _risk_sets(data)
        # The groups' excess events add up to zero, so the last group adds nothing.
        self._n_free = data.design.n_groups - 1
        super().__init__(statistic, data.design.labels, Precision(TIE, TIE), self._n_free * len(data.X))

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        observed, expected, covariance = self._risk_sets.log_rank(arrangements, self._n_free)
        avoided = expected - observed
        with np.errstate(all="ignore"):
            if self._n_free == 1:
                return signed_scores(studentize(avoided[0], covariance[:, 0, 0], TIE), ndtr)
            value = mahalanobis(avoided.T[:, None], covariance, np.full(self._n_free, TIE))
        return Scores(value, lambda: value, formula=lambda direction: chdtrc(self._n_free, value))
