"""What lists, arrays, pandas, polars and Arrow have in common, found without importing them."""

import re
from typing import Any

import numpy as np

from .._numerics import Array


def is_missing(value: Any) -> bool:
    """None, a masked entry, or anything unequal to itself: NaN, NaT and ``pd.NA``."""
    if value is None or value is np.ma.masked:
        return True
    try:
        return bool(value != value)
    except (TypeError, ArithmeticError):
        return True


def column_names(table: Any) -> list[Any] | None:
    """The column names of a data frame, or None for anything else."""
    names = table.column_names if hasattr(table, "to_batches") else getattr(table, "columns", None)
    return None if names is None else list(names)


def get_column(table: Any, position: int) -> Any:
    """One column of a data frame."""
    if hasattr(table, "iloc"):
        return table.iloc[:, position]
    return table.column(position) if hasattr(table, "to_batches") else table[:, position]


def split_columns(table: Any) -> tuple[list[Any], list[Any]]:
    """The names and the columns of a data frame, a dict of columns, or an array of one or two dimensions."""
    if isinstance(table, dict):
        return list(table), list(table.values())
    if (names := column_names(table)) is not None:
        return names, [get_column(table, j) for j in range(len(names))]
    array = as_array(table)
    if array.ndim < 2:
        return [getattr(table, "name", None) or 0], [table]
    return list(range(array.shape[1])), list(array.swapaxes(0, 1))


def declared_type(column: Any) -> str:
    """The name that a column's own library gives its type, in lower case; for categories, with theirs."""
    dtype = getattr(column, "dtype", getattr(column, "type", ""))
    return f"{dtype} {getattr(getattr(dtype, 'categories', None), 'dtype', '')}".lower()


def declared_eps(column: Any) -> float:
    """The precision of a column of narrow floats, which a missing value would hide from NumPy; else 0."""
    name = declared_type(column)
    if re.search(r"float16|halffloat", name):
        return float(np.finfo(np.float16).eps)
    return float(np.finfo(np.float32).eps) if re.search(r"float32|^float\b", name) else 0.0


def take_rows(table: Any, rows: Array) -> Any:
    """Rows of a container, in a container of the same kind if it has column names."""
    if hasattr(table, "iloc"):
        return table.iloc[rows]
    if hasattr(table, "to_batches"):
        return table.take(rows)
    return table[rows] if column_names(table) is not None else as_array(table)[rows]


def as_array(values: Any) -> Array:
    """An array, masked or of objects where needed, that keeps each value's type and every missing one."""
    if isinstance(values, np.ndarray):
        return values if np.ma.isMaskedArray(values) else np.asarray(values)
    if isinstance(values, list | tuple | range):
        return np.array(values, dtype=object)
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(values, method):
            array = np.asarray(values)
            if array.dtype.kind in "biu" or (array.dtype.kind == "f" and not np.isnan(array).any()):
                return array
            if getattr(values, "dtype", None) is array.dtype and array.dtype.kind == "f":
                return array
            return np.fromiter(getattr(values, method)(), dtype=object, count=len(values))
    return np.asarray(values)


def check_aligned(**containers: Any) -> None:
    """Refuse pandas objects whose indexes differ: rows are matched by position."""
    indexed = [
        (name, one.index)
        for name, value in containers.items()
        for one in (value.values() if isinstance(value, dict) else [value])
        if hasattr(one, "iloc")
    ]
    for name, index in indexed[1:]:
        first, reference = indexed[0]
        if not index.equals(reference):
            raise ValueError(
                f"The indexes of {first} and {name} differ, so their rows may not match. Align them with "
                f"{name}.loc[{first}.index], or match by position with {name}.to_numpy()."
            )
