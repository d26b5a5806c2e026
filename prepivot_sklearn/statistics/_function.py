"""A statistic given as a function of the whole samples."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._numerics import Array
from .._validation.data import Data
from .._validation.functions import check_call, check_function, function_name, named_parameter
from .._validation.options import check_flag
from ..parameters._columns import Columns
from ._base import BaseStatistic
from ._scorer import Scorer, Scores, nan_error


class FunctionStatistic(BaseStatistic):
    """Any function of the samples, as ``scipy.stats.permutation_test`` takes it.

    The test is exact under equal distributions. It can't be prepivoted, since nothing says how to
    recentre it: for that, see :class:`FunctionParameter` or :class:`BaseStatistic`. ``estimates_`` holds
    the groups' means.

    Parameters
    ----------
    func : callable
        ``func(*samples)`` returns a number, or a SciPy result with a ``statistic``. Samples are 1-D for
        one column, else (rows, columns); pairs are aligned. For one column, a function with an ``axis``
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
    def _is_of_estimates(self) -> bool:
        return False

    def _bind(self, data: Data, seed: int | None = None) -> Scorer:
        check_flag("signed", self.signed)
        return FunctionScorer(self, data, "statistic")


class FunctionScorer(Scorer):
    """Calls ``statistic.func`` on each arrangement's samples; of a SciPy result, takes ``field``."""

    def __init__(self, statistic: Any, data: Data, field: str) -> None:
        check_function(type(statistic).__name__, statistic.func)
        self._field, self._n_groups = field, len(data.grouping.classes)
        self._X = data.X[:, 0] if len(data.names) == 1 else data.X
        axis = named_parameter(statistic.func, "axis")
        self._batched = axis is not None and self._X.ndim == 1
        self._options = {"axis": 0} if axis is not None and axis.default is axis.empty else {}
        check_call(statistic.func, self._n_groups, {"axis": -1} if self._batched else self._options)
        # The function works on the raw values, so its own rounding does not average out over the rows.
        stored = np.maximum(data.rounding, np.spacing(np.abs(np.median(data.X, axis=0))) / 2)
        precision = Columns(replace(data, rounding=stored * np.sqrt(len(data.X)) / 2)).precision(robust=True)
        super().__init__(statistic, precision, data.X.size, 20 * data.X.size + (0 if self._batched else 2e5))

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
        rows = (np.nonzero(labels == group)[1].reshape(len(labels), -1) for group in range(self._n_groups))
        samples = [self._X[r] for r in rows]
        with np.errstate(all="ignore"):
            if self._batched:
                values = self._number(func(*samples, axis=-1), labels.shape[:1]).astype(float)
            else:
                each = zip(*samples, strict=True)
                values = np.array([self._number(func(*one, **self._options), ()) for one in each], float)
        if np.isnan(values).any():
            raise nan_error(function_name(func))
        return values

    def evaluate(self, labels: Array) -> Scores:
        values = self.values(labels)
        return Scores(values, lambda: values)
