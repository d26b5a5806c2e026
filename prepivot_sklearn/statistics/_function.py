"""A statistic given as a function of the whole samples."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._estimation.columns import Columns
from .._estimation.estimand import compared_values
from .._kernels.draws import members
from .._numerics import BLOCK, Array
from .._validation.dataset import Data
from .._validation.functions import check_call, check_function, function_name, named_parameter
from .._validation.options import check_flag, warn
from ..parameters import Mean
from ._base import BaseStatistic
from ._scorer import Scorer, Scores, Setting, StatisticTraits, nan_error


class FunctionStatistic(BaseStatistic):
    """Any function of the samples, as ``scipy.stats.permutation_test`` takes it.

    The test is exact under equal distributions. It can't be prepivoted, since nothing says how to
    recentre it: for that, see :class:`FunctionParameter` or :class:`BaseStatistic`. ``estimates_`` holds
    the groups' means.

    Parameters
    ----------
    func : callable
        ``func(*samples)`` returns a number, or a SciPy result with a ``statistic``. Samples are 1-D for
        one column, else (rows, columns); pairs are aligned, and one sample comes less its ``null_value``.
        For one column, a function with an ``axis``
        argument is given whole batches, with ``axis=-1``, which is far faster.
    signed : bool, default=False
        Whether the value is larger when the first group is, so that both tails can reject. If False,
        only large values do.

    Examples
    --------
    >>> from prepivot_sklearn import FunctionStatistic
    >>> gap = FunctionStatistic(lambda a, b: a.min() - b.max(), signed=True)
    >>> gap.fit([7, 8, 9, 1, 2, 3], list("aaabbb")).statistic_
    4.0
    """

    def __init__(self, func: Callable[..., Any], *, signed: bool = False) -> None:
        self.func = func
        self.signed = signed

    @property
    def _traits(self) -> StatisticTraits:
        return StatisticTraits(f"the function {function_name(self.func)}", of_estimates=False)

    def bind(self, data: Data, setting: Setting) -> Scorer:
        check_flag("signed", self.signed)
        return FunctionScorer(self, data, "statistic")


class FunctionScorer(Scorer):
    """Calls ``statistic.func`` on each arrangement's samples; of a SciPy result, takes ``field``."""

    def __init__(self, statistic: Any, data: Data, field: str) -> None:
        name, design = type(statistic).__name__, data.design
        check_function(name, statistic.func)
        if design.covariates is not None:
            raise ValueError(f"{name} can't be combined with covariates: its function would see unadjusted samples.")
        if data.origin.any():
            warn(
                "X holds whole numbers too large for double precision, so the function sees them less a common offset."
            )
        X, rounding = data.X, data.rounding
        if design.flips == "one sample":
            _, _, X, _, rounding = compared_values(Mean(), data)
        self._field, self._design, self._n_groups = field, design, len(data.grouping.classes)
        self._X = X[:, 0] if len(data.names) == 1 else X
        axis = named_parameter(statistic.func, "axis")
        self._batched = axis is not None and self._X.ndim == 1 and design.unit is None
        self._options = {"axis": 0} if axis is not None and axis.default is axis.empty else {}
        check_call(statistic.func, self._n_groups, {"axis": -1} if self._batched else self._options)
        # The function works on the raw values, so its own rounding does not average out over the rows.
        stored = np.maximum(rounding, np.spacing(np.abs(np.median(X, axis=0))) / 2) * np.sqrt(len(X)) / 2
        precision = Columns(design.compared(X), stored, design).precision(robust=True).worst()
        super().__init__(statistic, design.labels, precision, X.size + (0 if self._batched else BLOCK / 128))

    def _number(self, result: Any, shape: tuple[int, ...]) -> Array:
        result = getattr(result, self._field, result)
        value = np.asarray(result)
        if value.dtype.kind not in "biuf" or value.size != np.prod(shape):
            found = f"an array of shape {value.shape}" if value.ndim else repr(result)
            raise ValueError(
                f"The function {function_name(self.statistic.func)} must return one number for each data set; got "
                f"{found}. If it has an axis argument, it must reduce along that axis."
            )
        return value.reshape(shape)

    def values(self, labels: Array) -> Array:
        """(P,) values of the function."""
        func = self.statistic.func
        labels, groups = self._design.to_rows(labels), range(self._n_groups)
        with np.errstate(all="ignore"):
            if self._batched:
                samples = [self._X[members(labels, group)] for group in groups]
                values = self._number(func(*samples, axis=-1), labels.shape[:1]).astype(float)
            else:
                each = ([self._X[one == group] for group in groups] for one in labels)
                values = np.array([self._number(func(*one, **self._options), ()) for one in each], float)
        if np.isnan(values).any():
            raise nan_error(function_name(func))
        return values

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        values = self.values(arrangements)
        return Scores(values, lambda: values)
