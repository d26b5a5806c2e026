"""Outcomes as an (n, d) array of doubles, with NaN for every spelling of missing."""

import datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._numerics import EPS, Array
from .containers import as_array, column_names, declared_eps, is_missing, split_columns
from .options import show, show_all

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


class Outcomes(NamedTuple):
    """``values`` (n, d), dense or CSC; the columns' ``names``; ``eps`` (d,), the precision that each was stored in.

    Whole numbers too large for a double to tell apart are measured from their ``origin`` (d,), which is else 0.
    """

    values: Any
    names: list[Any]
    eps: Array
    origin: Array

    def columns(self, index: Array) -> "Outcomes":
        return Outcomes(self.values[:, index], [self.names[j] for j in index], self.eps[index], self.origin[index])

    def missing(self) -> Any:
        """(n, d) which values are missing, dense or sparse as they are."""
        if not sparse.issparse(self.values):
            return np.isnan(self.values)
        marks = self.values.copy()
        marks.data = np.isnan(marks.data)
        marks.eliminate_zeros()
        return marks


def read_outcomes(X: Any, argument: str = "X", *, name: Any = None, allow_sparse: bool = False) -> Outcomes:
    """Convert ``X``, which is never written to. Messages call it ``argument``, and a lone column ``name``."""
    if sparse.issparse(X):
        if not allow_sparse:
            raise TypeError(f"{argument} is sparse, which only a featurewise test takes. Pass {argument}.toarray().")
        values = sparse.csc_array(X.reshape(X.shape[0], -1), copy=True)
        values.sum_duplicates()
        names: Any = list(range(values.shape[1]))
        eps = _to_float(values.data[:0, None], names, argument)[1]
        outcomes = Outcomes(values.astype(float), names, np.repeat(eps, len(names)), np.zeros(len(names)))
        infinite = np.searchsorted(values.indptr, np.flatnonzero(np.isinf(values.data)), side="right") - 1
    else:
        outcomes = _read_dense(X, argument, name)
        infinite = np.flatnonzero(np.isinf(outcomes.values).any(axis=0))
    if len(infinite):
        columns = show_all([outcomes.names[j] for j in np.unique(infinite)])
        raise ValueError(
            f"{argument} has infinite values (inf) in column {columns}. "
            "Remove those rows, or replace the values with NaN and set nan_policy='omit'."
        )
    return outcomes


def _read_dense(X: Any, argument: str, name: Any) -> Outcomes:
    names = column_names(X)
    if names is None:
        array = as_array(X)
        if array.ndim not in (1, 2):
            raise ValueError(f"{argument} must be 1-D, or 2-D with one row per observation; got {array.ndim}-D.")
        name = getattr(X, "name", None) if name is None else name
        names = list(range(array.shape[1])) if array.ndim == 2 else [0 if name in (None, "") else name]
        parts = [_to_float(array.reshape(len(array), len(names)), names, argument, declared_eps(X))]
    elif hasattr(X, "iloc") and len(set(X.dtypes)) == 1 and isinstance(X.dtypes.iloc[0], np.dtype):
        parts = [_to_float(X.to_numpy(), names, argument)]
    else:
        columns = zip(*split_columns(X), strict=True)
        parts = [_to_float(as_array(c)[:, None], [name], argument, declared_eps(c)) for name, c in columns]
    if not names:
        raise ValueError(f"{argument} has 0 feature(s) (shape={np.shape(X)}) while a minimum of 1 is required.")
    values, eps, origin = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    return Outcomes(values, names, eps, origin)


def read_gaps(X: Any) -> Outcomes:
    """For the steps of a Pipeline, which may take any type: numbers if possible, else zeros, with NaN where missing."""
    try:
        return read_outcomes(X)
    except (TypeError, ValueError):
        if sparse.issparse(X):
            raise
    names, columns = split_columns(X)
    missing = [[is_missing(value) for value in as_array(column)] for column in columns]
    return Outcomes(np.where(missing, np.nan, 0).T, names, np.full(len(names), EPS), np.zeros(len(names)))


def _to_float(array: Array, names: list[Any], argument: str, eps: float = 0.0) -> tuple[Array, Array, Array]:
    """(n, d) values, and the (d,) precision and origin of each column."""
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: column {show_all(names)} of {argument}.")
    if array.dtype.kind in "mM":
        raise _holds_times(show_all(names), argument)
    kinds: Any = {array.dtype.type}
    if array.dtype.kind in "biuf":
        values = np.ma.filled(array.astype(float, copy=False), np.nan)
    else:
        array = np.ma.filled(array.astype(object), np.nan)
        kinds = set(map(type, array.ravel()))
        if all(issubclass(kind, float | int | np.floating) for kind in kinds):
            values = array.astype(float)
        else:
            values = np.empty(array.shape)
            for (i, j), value in np.ndenumerate(array):
                values[i, j] = _number(value, names[j], argument)
    eps = max([EPS, eps] + [float(np.finfo(kind).eps) for kind in kinds if issubclass(kind, np.floating)])
    origin = np.zeros(array.shape[1])
    if len(array) and any(issubclass(kind, Integral) for kind in kinds):
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        for j in np.flatnonzero((np.abs(low) >= 2.0**53) & (high - low < 1e-3 * np.abs(low))):
            origin[j], present = low[j], ~np.isnan(values[:, j])
            values[present, j] = [int(value) - int(low[j]) for value in array[present, j]]
    return values, np.full(len(origin), eps), origin


def _holds_times(column: str, argument: str) -> ValueError:
    return ValueError(
        f"Column {column} of {argument} holds dates or durations. Convert them to numbers, such as seconds: "
        "column.dt.total_seconds() in pandas or polars, after subtracting a start from any dates."
    )


def _number(value: Any, name: Any, argument: str) -> float:
    if isinstance(value, list | tuple | np.ndarray) and value is not np.ma.masked:
        raise ValueError(
            f"The rows of {argument} differ in length. Pass one row per observation, and a label for each."
        )
    if is_missing(value):
        return np.nan
    if isinstance(value, _TIMES):
        raise _holds_times(show(name), argument)
    if isinstance(value, Real | Decimal | np.bool_):
        return float(value)
    if isinstance(value, str | bytes):
        raise ValueError(
            f"Column {show(name)} of {argument} holds text, such as {show(value)}. Outcomes must be numbers: "
            "leave that column out, or convert it."
        )
    try:
        if not isinstance(value, np.generic):
            return float(value)
        reason = "it is not a real number"
    except TypeError as error:
        reason = str(error)
    raise _NotNumeric(f"Column {show(name)} of {argument} holds {value!r}, which is no outcome: {reason}.")


class _NotNumeric(TypeError, ValueError):
    """A TypeError, as scikit-learn raises, and a ValueError, like every other fault in the data."""
