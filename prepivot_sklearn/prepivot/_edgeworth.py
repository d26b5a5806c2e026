"""Prepivoting Welch's t by its Edgeworth expansion."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from .._validation.data import Data
from .._validation.options import check_flag
from ..parameters import Groups
from ..statistics import BaseStatistic, WelchT
from ..statistics._laws import normal_law
from ..statistics._scorer import Scorer, Scores
from ._base import BasePrepivot, ClosedFormScorer


class EdgeworthPrepivot(BasePrepivot):
    """Correct Welch's t for skewness, without resampling: the paper's E, section 5.2.

    With S the statistic and s the estimated skewness of the difference of means, the paper's formula is
    Φ(S) + s φ(S) (2S² + 1)/6.

    Parameters
    ----------
    statistic : statistic object, optional
        :class:`WelchT`, which None stands for.
    monotone : bool, default=True
        The paper's formula, given by False, can leave [0, 1] and come back, so that a larger effect looks
        weaker. True uses Φ(S + s(2S² + 1)/6), which agrees with it to first order, continued as a straight
        line once its slope leaves [1/2, 3/2].

    Attributes
    ----------
    statistic_ : float
        E: one minus the corrected right-tail p-value.
    estimator_ : statistic object
        The fitted clone of ``statistic``.
    """

    _takes_maxima = False

    def __init__(self, statistic: BaseStatistic | None = None, *, monotone: bool = True) -> None:
        self.statistic = statistic
        self.monotone = monotone

    @property
    def _wrapped(self) -> Any:
        return WelchT() if self.statistic is None else self.statistic

    def _bind(self, data: Data, seed: int | None = None) -> Scorer:
        check_flag("monotone", self.monotone)
        self._check_wrapped()
        if self._wrapped._skewness is None or not getattr(self._parameter, "_is_linear", False):
            raise ValueError(
                f"EdgeworthPrepivot knows the expansion of WelchT alone; got {self._wrapped!r}. "
                "BootstrapPrepivot makes the same correction for any statistic."
            )
        scorer = ClosedFormScorer(self, self._bind_wrapped(data, seed), self._law)
        scorer.single = False
        scorer.replicate_size *= 2 * len(data.grouping.design.strata)
        return scorer

    def _law(self, groups: Groups) -> Scores:
        statistic = self._wrapped
        t, skewness = statistic.compute(groups), statistic._skewness(groups)
        infinite = np.isinf(t)
        finite, skewness = np.where(infinite, 0, t), np.where(infinite | ~np.isfinite(skewness), 0, skewness)
        if not self.monotone:
            value = ndtr(t) + skewness * np.exp(-(finite**2) / 2) / np.sqrt(2 * np.pi) * (2 * finite**2 + 1) / 6
            return Scores(value, lambda: value)
        limit = 0.75 / np.abs(skewness)
        bent = np.clip(finite, -limit, limit)
        return normal_law(t + skewness * ((2 * bent**2 + 1) / 6 + 2 * bent * (finite - bent) / 3))
