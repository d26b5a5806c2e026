"""Prepivoting by a p-value that the user computes."""

from collections.abc import Callable

import numpy as np

from .._constants import TIE
from .._numerics import Array
from .._numerics.types import Unchecked
from .._validation.dataset import Data
from .._validation.functions import function_name
from ..statistics import BaseStatistic
from ..statistics._function import FunctionScorer
from ..statistics._scorer import Scorer, Scores, Setting, StatisticTraits


class PValuePrepivot(BaseStatistic):
    """Use one minus any large-sample p-value as the statistic: the paper's section 3.2.

    The test is exact under equal distributions, and as valid in large samples as ``func`` is. It is
    unsigned: the alternative is whatever ``func`` tests. ``func`` is not told of strata or clusters, and sees pairs
    aligned. ``estimates_`` holds the groups' means.

    Parameters
    ----------
    func : callable
        ``func(*samples)`` returns a p-value, or a SciPy result with a ``pvalue``. It is called as by
        :class:`FunctionStatistic`.

    Examples
    --------
    >>> from functools import partial
    >>> from scipy.stats import ttest_ind
    >>> from prepivot_sklearn import PValuePrepivot
    >>> welch = PValuePrepivot(partial(ttest_ind, equal_var=False))
    >>> welch.fit([7, 8, 9, 1, 2, 3], list("aaabbb")).statistic_
    0.998...
    """

    def __init__(self, func: Callable[..., Unchecked]) -> None:
        self.func = func

    @property
    def _traits(self) -> StatisticTraits:
        name = function_name(self.func)
        weak_null = f"the null hypothesis of {name} holds, if its own p-value is valid"
        return StatisticTraits(f"one minus the p-value of {name}", "1 − p", of_estimates=False, weak_null=weak_null)

    def bind(self, data: Data, setting: Setting) -> Scorer:
        return _PValueScorer(self, self.func, data, "pvalue")


class _PValueScorer(FunctionScorer):
    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        pvalues = self.values(arrangements)
        outside = (pvalues < 0) | (pvalues > 1 + TIE)
        if outside.any():
            raise ValueError(
                f"The function {function_name(self.func)} must return a p-value, between 0 and 1; "
                f"got {pvalues[outside][0]:g}. For any other statistic use FunctionStatistic."
            )
        with np.errstate(divide="ignore"):
            return Scores(-np.log(pvalues), lambda: np.maximum(1 - pvalues, 0))
