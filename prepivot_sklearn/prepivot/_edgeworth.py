"""Prepivoting Welch's t by its Edgeworth expansion."""

from functools import partial

import numpy as np
from scipy.special import ndtr

from .._constants import MAX_EDGEWORTH_BEND
from .._estimation.groups import Batch
from .._kernels.linalg import studentize
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import check_flag
from ..parameters._base import check_estimable
from ..statistics import BaseStatistic, WelchT
from ..statistics._distributions import normal_scores
from ..statistics._formula import ClosedFormScorer
from ..statistics._scorer import Scorer, Scores, Setting
from ._base import BasePrepivot, bind_formula, wrapped_by

# The array elements that the third cumulants need in each stratum.
_WORKING_VALUES = 4


class EdgeworthPrepivot(BasePrepivot):
    """Correct Welch's t for skewness, without resampling: the paper's E, section 5.2.

    With S the statistic and s the estimated skewness of the difference of means, the paper's formula is
    Φ(S) + s φ(S) (2S² + 1)/6.

    Parameters
    ----------
    statistic : statistic object, optional
        The default is :class:`WelchT`. It may also be a studentized difference or :class:`LinearContrast` of a
        :class:`Mean`, a :class:`Ratio` or a parameter of your own, whose influence values give the skewness.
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

    _method = "its Edgeworth expansion, which corrects for skewness"

    def __init__(self, statistic: BaseStatistic | None = None, *, monotone: bool = True) -> None:
        self.statistic = statistic
        self.monotone = monotone

    @property
    def _wrapped(self) -> BaseStatistic:
        return WelchT() if self.statistic is None else self.statistic

    def bind(self, data: Data, setting: Setting) -> Scorer:
        check_flag("monotone", self.monotone)
        wrapped = wrapped_by(self)
        traits = wrapped.traits
        check_estimable(traits.parameter, data)
        is_studentized = wrapped.signed and traits.pivotal and traits.wrapped is None
        if not is_studentized or traits.contrast is None or not traits.parameter.traits.is_linear:
            raise ValueError(
                f"EdgeworthPrepivot knows the expansion of WelchT alone, and of what acts like it; got {wrapped!r}. "
                "BootstrapPrepivot makes the same correction for any statistic."
            )
        if setting.columns == "steps":
            raise ValueError(
                "EdgeworthPrepivot corrects one signed t, and a step-down test needs the distribution of a "
                "maximum. Use BootstrapPrepivot, which corrects for skewness too, or correction='fdr_bh'."
            )
        inner = bind_formula(wrapped, data, setting)
        closed_form = partial(self._closed_form, traits.contrast[0])
        return ClosedFormScorer(self, inner, closed_form, _WORKING_VALUES * data.design.n_strata)

    def _closed_form(self, weights: Array, groups: Batch) -> Scores:
        t = self._wrapped.compute(groups)
        # The paper's ξ̂/(√n σ̂³), section 5.2.
        third = groups.third_cumulant[..., 0] @ weights**3
        variance = groups.variance[..., 0] @ weights**2
        skewness = studentize(third / (variance + (variance == 0)), variance, 0)

        is_infinite = np.isinf(t)
        finite = np.where(is_infinite, 0, t)
        skewness = np.where(is_infinite | ~np.isfinite(skewness), 0, skewness)
        if not self.monotone:
            value = ndtr(t) + skewness * np.exp(-(finite**2) / 2) / np.sqrt(2 * np.pi) * (2 * finite**2 + 1) / 6
            return Scores(value, lambda: value)
        limit = MAX_EDGEWORTH_BEND / np.abs(skewness)
        bent = np.clip(finite, -limit, limit)
        along_tangent = 2 * bent * (finite - bent) / 3
        return normal_scores(t + skewness * ((2 * bent**2 + 1) / 6 + along_tangent))
