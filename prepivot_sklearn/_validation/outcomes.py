"""Outcomes as an (n, d) array of doubles, with NaN for every spelling of missing."""

from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._numerics import Array
from .containers import as_array, column_names, get_column, is_missing
from .options import show, show_all

_EPS = float(np.finfo(float).eps)


class Outcomes(NamedTuple):
    """``values`` (n, d); the columns' ``names``; ``eps`` (d,), the precision that each was stored in."""

    values: Array
    names: list[Any]
    eps: Array


def read_outcomes(X: Any) -> Outcomes:
    """Convert ``X``, which is never written to."""
    if sparse.issparse(X):
        raise TypeError("X is sparse, and sparse input is not supported. Pass X.toarray().")
    names = column_names(X)
    if names is None:
        array = as_array(X)
        if array.ndim not in (1, 2):
            raise ValueError(f"X must be 1-D, or 2-D with one row per observation; got {array.ndim}-D.")
        name = getattr(X, "name", None)
        names = list(range(array.shape[1])) if array.ndim == 2 else [0 if name in (None, "") else name]
        parts = [_to_float(array.reshape(len(array), len(names)), names)]
    elif hasattr(X, "iloc") and len(set(X.dtypes)) == 1 and isinstance(X.dtypes.iloc[0], np.dtype):
        parts = [_to_float(X.to_numpy(), names)]
    else:
        parts = [_to_float(as_array(get_column(X, j))[:, None], [name]) for j, name in enumerate(names)]
    if not names:
        raise ValueError(f"X has 0 feature(s) (shape={np.shape(X)}) while a minimum of 1 is required.")

    values = np.concatenate([values for values, _ in parts], axis=1)
    if (infinite := np.isinf(values).any(axis=0)).any():
        raise ValueError(
            f"X has infinite values (inf) in column {show_all([names[j] for j in np.flatnonzero(infinite)])}. "
            "Remove those rows, or replace the values with NaN and set nan_policy='omit'."
        )
    return Outcomes(values, names, np.concatenate([np.full(v.shape[1], eps) for v, eps in parts]))


def _to_float(array: Array, names: list[Any]) -> tuple[Array, float]:
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: column {show_all(names)} of X.")
    if array.dtype.kind in "biuf":
        eps = max(float(np.finfo(array.dtype).eps), _EPS) if array.dtype.kind == "f" else _EPS
        return np.ma.filled(array.astype(float, copy=False), np.nan), eps
    if array.dtype.kind in "mM":
        raise ValueError(f"Column {show_all(names)} of X holds dates or durations. Convert them to numbers.")

    array = np.ma.filled(array.astype(object), np.nan)
    kinds = set(map(type, array.ravel()))
    eps = max([_EPS] + [float(np.finfo(kind).eps) for kind in kinds if issubclass(kind, np.floating)])
    if all(issubclass(kind, float | int | np.floating) for kind in kinds):
        return array.astype(float), eps
    values = np.empty(array.shape)
    for (i, j), value in np.ndenumerate(array):
        values[i, j] = _number(value, names[j])
    return values, eps


def _number(value: Any, name: Any) -> float:
    if isinstance(value, list | tuple | np.ndarray) and value is not np.ma.masked:
        raise ValueError("The rows of X differ in length. Pass one row per observation, and a label for each.")
    if is_missing(value):
        return np.nan
    if isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64):
        return float(value)
    if isinstance(value, str | bytes):
        raise ValueError(
            f"Column {show(name)} of X holds text, such as {show(value)}. Outcomes must be numbers: "
            "leave that column out, or convert it."
        )
    try:
        if not isinstance(value, np.generic):
            return float(value)
        reason = "it is not a real number"
    except TypeError as error:
        reason = str(error)
    raise _NotNumeric(f"Column {show(name)} of X holds {value!r}, which is no outcome: {reason}.")


class _NotNumeric(TypeError, ValueError):
    """A TypeError, as scikit-learn raises, and a ValueError, like every other fault in the data."""
