"""A statistic given as a function of the whole samples."""

from collections.abc import Callable

import numpy as np

from .._estimation.columns import PooledColumns
from .._estimation.estimand import compared_values
from .._kernels.draws import members
from .._numerics import BLOCK, Array
from .._numerics.types import Unchecked
from .._validation.dataset import Data
from .._validation.functions import check_call, check_function, function_name, named_parameter
from .._validation.options import check_flag, warn
from ..parameters import Mean
from ._base import BaseStatistic
from ._scorer import Scorer, Scores, Setting, StatisticTraits, nan_error

# Calling a user's function once costs about as much time as processing this many array elements.
_CALL_SIZE = BLOCK / 128


class FunctionStatistic(BaseStatistic):
    """Any function of the samples, as ``scipy.stats.permutation_test`` takes it.

    The test is exact under equal distributions. It can't be prepivoted, because an arbitrary function can't be
    recentred. For a statistic that can, see :class:`FunctionParameter` or :class:`BaseStatistic`. ``estimates_`` holds
    the groups' means.

    Parameters
    ----------
    func : callable
        ``func(*samples)`` returns a number, or a SciPy result with a ``statistic``. Each sample is 1-D if X has one
        column, and otherwise has the shape (rows, columns). Pairs are aligned. In a one-sample test, ``null_value`` is
        subtracted first. For one column, a function with an ``axis`` argument is given whole batches, with ``axis=-1``,
        which is far faster.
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

    def __init__(self, func: Callable[..., Unchecked], *, signed: bool = False) -> None:
        self.func = func
        self.signed = signed

    @property
    def _traits(self) -> StatisticTraits:
        return StatisticTraits(f"the function {function_name(self.func)}", of_estimates=False)

    def bind(self, data: Data, setting: Setting) -> Scorer:
        check_flag("signed", self.signed)
        return FunctionScorer(self, self.func, data, "statistic")


def refuse_slope(statistic: object, data: Data) -> None:
    """Raise an error if the design has a predictor, because this statistic needs the samples of groups."""
    if data.design.is_slope:
        raise ValueError(
            f"{type(statistic).__name__} compares the samples of groups, and with predictor= there are none. Leave "
            "statistic=None to test the slope; for a trend in ranks, rank X and the predictor first."
        )


class SampleScorer(Scorer):
    """Base class of scorers that pass the rows themselves to a user's code.

    Messages refer to that code as ``name``, and to the object that the user wrote by the class of ``owner``.

    Attributes
    ----------
    X : (rows, d) the outcomes. For one sample, the null value is subtracted and each row is followed by its negative.
    """

    def __init__(self, statistic: BaseStatistic, owner: object, name: str, data: Data, is_batched: bool) -> None:
        design = data.design
        refuse_slope(owner, data)
        if design.has_covariates:
            raise ValueError(
                f"{type(owner).__name__} can't be combined with covariates: it would see unadjusted samples."
            )
        if data.origin.any():
            warn(f"X holds whole numbers too large for double precision, so {name} sees them less a common offset.")

        X = data.X
        rounding = data.rounding
        if design.is_one_sample:
            compared = compared_values(Mean(), data)
            X = compared.X
            rounding = compared.rounding
        self.X = X
        self._name = name
        self._design = design

        # The code works on the raw values, so its own rounding does not average out over the rows.
        own_rounding = np.spacing(np.abs(np.median(X, axis=0))) / 2
        stored = np.maximum(rounding, own_rounding) * np.sqrt(len(X)) / 2
        precision = PooledColumns(design.compared(X), stored, design).precision(robust=True).worst()
        super().__init__(statistic, design.labels, precision, X.size if is_batched else X.size + _CALL_SIZE)

    def _of_rows(self, labels: Array) -> Array:
        """(P,) values of the statistic, for the (P, rows) group of each row."""
        raise NotImplementedError

    def values(self, labels: Array) -> Array:
        """(P,) values of the statistic, for the (P, units) group of each unit."""
        with np.errstate(all="ignore"):
            values = self._of_rows(self._design.to_rows(labels))
        if np.isnan(values).any():
            raise nan_error(self._name)
        return values

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        values = self.values(arrangements)
        return Scores(values if self.statistic.tail == "upper" else -values, lambda: values)


class FunctionScorer(SampleScorer):
    """Calls ``func`` on each arrangement's samples. If it returns a SciPy result, the attribute ``field`` is used."""

    def __init__(self, statistic: BaseStatistic, func: Callable[..., Unchecked], data: Data, field: str) -> None:
        check_function(type(statistic).__name__, func)
        axis = named_parameter(func, "axis")
        has_one_column = len(data.names) == 1
        self._batched = axis is not None and has_one_column and not data.design.has_clusters
        super().__init__(statistic, statistic, function_name(func), data, self._batched)
        self.func = func
        self._field = field
        self._n_groups = len(data.grouping.classes)
        self._X = self.X[:, 0] if has_one_column else self.X

        needs_axis = axis is not None and axis.default is axis.empty
        self._options = {"axis": 0} if needs_axis else {}
        check_call(func, self._n_groups, {"axis": -1} if self._batched else self._options)

    def _number(self, result: Unchecked, shape: tuple[int, ...]) -> Array:
        result = getattr(result, self._field, result)
        value = np.asarray(result)
        if value.dtype.kind not in "biuf" or value.size != np.prod(shape):
            found = f"an array of shape {value.shape}" if value.ndim else repr(result)
            raise ValueError(
                f"The function {function_name(self.func)} must return one number for each data set; got "
                f"{found}. If it has an axis argument, it must reduce along that axis."
            )
        return value.reshape(shape)

    def _of_batch(self, labels: Array) -> Array:
        samples = [self._X[members(labels, group)] for group in range(self._n_groups)]
        return self._number(self.func(*samples, axis=-1), labels.shape[:1]).astype(float)

    def _of_one(self, labels: Array) -> Array:
        samples = [self._X[labels == group] for group in range(self._n_groups)]
        return self._number(self.func(*samples, **self._options), ())

    def _of_rows(self, labels: Array) -> Array:
        return self._of_batch(labels) if self._batched else np.array([self._of_one(one) for one in labels], float)
