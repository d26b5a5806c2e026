"""Reading the outcomes into an (n, d) array of doubles, in which every kind of missing value is NaN."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numerics import EPS, Array
from .._numerics.types import ArrayLike, Label
from .containers import as_array, declared_eps, field_names, is_missing, own_name, split_columns
from .doubles import Numbers, as_numbers
from .options import show_all


class Distances(NamedTuple):
    """The (m, m) ``matrix`` of distances between some (m,) input ``rows``."""

    matrix: Array
    rows: Array

    def among(self, rows: Array) -> Array:
        """A new matrix of the distances between the given input ``rows``, in the order given."""
        ascending = np.argsort(self.rows)
        positions = ascending[np.searchsorted(self.rows, rows, sorter=ascending)]
        return np.asarray(self.matrix[np.ix_(positions, positions)])


class Outcomes(NamedTuple):
    """The outcomes' ``values`` (n, d), dense or CSC, with the columns' ``names`` and machine epsilons ``eps`` (d,).

    ``origin`` (d,) was subtracted from columns of integers that are too large for doubles to tell apart, and is 0 for
    other columns. For a statistic of distances, the ``distances`` between the rows are computed once, when the data are
    read.
    """

    values: ArrayLike
    names: list[Label]
    eps: Array
    origin: Array
    distances: Distances | None = None

    def columns(self, index: Array) -> "Outcomes":
        """The outcomes in the columns ``index``."""
        return Outcomes(self.values[:, index], [self.names[j] for j in index], self.eps[index], self.origin[index])

    def missing(self) -> ArrayLike:
        """The (n, d) mask of the missing values, which is sparse if the values are."""
        if not sparse.issparse(self.values):
            return np.isnan(self.values)
        marks = self.values.copy()
        marks.data = np.isnan(marks.data)
        marks.eliminate_zeros()
        return marks


def read_outcomes(X: ArrayLike, argument: str = "X", *, name: Label = None, allow_sparse: bool = False) -> Outcomes:
    """Convert ``X``, without changing it. Messages call it ``argument``, and call a single column ``name``."""
    if sparse.issparse(X):
        if not allow_sparse:
            raise TypeError(f"{argument} is sparse, which only a featurewise test takes. Pass {argument}.toarray().")
        outcomes = _read_sparse(X, argument)
    elif field_names(X) is not None:
        outcomes = _read_frame(X, argument)
    else:
        outcomes = _read_array(X, argument, own_name(X) if name is None else name)
    if len(infinite := _infinite_columns(outcomes.values)):
        raise ValueError(
            f"{argument} has infinite values (inf) in column {show_all([outcomes.names[j] for j in infinite])}. "
            "Remove those rows, or replace the values with NaN and set nan_policy='omit'."
        )
    return outcomes


def _check_shape(shape: tuple[int, ...], argument: str) -> None:
    if len(shape) not in (1, 2):
        raise ValueError(f"{argument} must be 1-D, or 2-D with one row per observation; got {len(shape)}-D.")
    if shape[1:] == (0,):
        raise ValueError(f"{argument} has 0 feature(s) (shape={shape}) while a minimum of 1 is required.")
    if shape[0] == 0:
        raise ValueError(f"{argument} has no rows (0 samples). Did a filter remove them all?")


def _read_sparse(X: ArrayLike, argument: str) -> Outcomes:
    _check_shape(X.shape, argument)
    values = sparse.csc_array(X.reshape(X.shape[0], -1), copy=True)
    values.sum_duplicates()
    names = list(range(values.shape[1]))
    no_rows = as_numbers(values.data[:0, None], names, argument)
    return Outcomes(values.astype(float), names, np.repeat(no_rows.eps, len(names)), np.zeros(len(names)))


def _read_array(X: ArrayLike, argument: str, lone_name: Label) -> Outcomes:
    array = as_array(X)
    _check_shape(array.shape, argument)
    names = list(range(array.shape[1])) if array.ndim == 2 else [lone_name]
    return _joined([as_numbers(array.reshape(len(array), len(names)), names, argument, declared_eps(X))], names)


def _read_frame(X: ArrayLike, argument: str) -> Outcomes:
    names = field_names(X) or []
    _check_shape((len(X), len(names)), argument)
    has_one_numpy_type = hasattr(X, "iloc") and len(set(X.dtypes)) == 1 and isinstance(X.dtypes.iloc[0], np.dtype)
    if has_one_numpy_type:
        return _joined([as_numbers(X.to_numpy(), names, argument)], names)
    parts = []
    for name, column in zip(*split_columns(X), strict=True):
        array = as_array(column)
        if array.ndim != 1:
            raise ValueError(f"Column {show_all([name])} of {argument} holds several values in each row.")
        parts.append(as_numbers(array[:, None], [name], argument, declared_eps(column)))
    return _joined(parts, names)


def _joined(parts: list[Numbers], names: list[Label]) -> Outcomes:
    """Copy the parts, side by side, into one new array."""
    return Outcomes(
        values=np.concatenate([part.values for part in parts], axis=1),
        names=names,
        eps=np.concatenate([part.eps for part in parts]),
        origin=np.concatenate([part.origin for part in parts]),
    )


def _infinite_columns(values: ArrayLike) -> Array:
    if not sparse.issparse(values):
        return np.flatnonzero(np.isinf(values).any(axis=0))
    entries = np.flatnonzero(np.isinf(values.data))
    return np.unique(np.searchsorted(values.indptr, entries, side="right") - 1)


def read_gaps(X: ArrayLike) -> Outcomes:
    """Read ``X`` for a Pipeline, whose steps may take any type.

    If ``X`` is not numeric, only its pattern of missing values is kept: NaN where a value is missing, and 0 elsewhere.
    """
    try:
        return read_outcomes(X)
    except (TypeError, ValueError):
        if sparse.issparse(X):
            raise
    names, columns = split_columns(X)
    arrays = [as_array(column) for column in columns]
    _check_shape((*arrays[0].shape, len(names)) if names and arrays[0].ndim else np.shape(X), "X")
    missing = [[is_missing(value) for value in array] for array in arrays]
    return Outcomes(np.where(missing, np.nan, 0).T, names, np.full(len(names), EPS), np.zeros(len(names)))
