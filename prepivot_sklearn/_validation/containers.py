"""Uniform access to lists, arrays, and the containers of pandas, polars and Arrow, without importing those."""

import re
from collections.abc import Mapping

import numpy as np

from .._numerics import Array
from .._numerics.types import ArrayLike, Label


def is_missing(value: object) -> bool:
    """Whether a value is None, masked, or unequal to itself, as NaN, NaT and ``pd.NA`` are."""
    if value is None or value is np.ma.masked:
        return True
    try:
        return bool(value != value)
    except (TypeError, ArithmeticError):
        return True


def _is_pandas(container: ArrayLike) -> bool:
    return hasattr(container, "iloc")


def _is_arrow_table(container: ArrayLike) -> bool:
    # pandas exposes each column as an attribute, so the attribute is looked up on the class.
    return hasattr(type(container), "num_columns")


def _refuse_lazy(container: ArrayLike) -> None:
    if hasattr(type(container), "collect"):
        raise TypeError(f"A {type(container).__name__} is a query, and holds no data yet. Call its collect() first.")


def column_names(table: ArrayLike) -> list[Label] | None:
    """The column names of a data frame, or None for anything else."""
    _refuse_lazy(table)
    if _is_arrow_table(table):
        return list(table.column_names)
    names = getattr(table, "columns", None)
    return None if names is None else list(names)


def field_names(table: ArrayLike) -> list[Label] | None:
    """The column names of a data frame or a record array, or None for anything else."""
    if isinstance(table, np.ndarray) and table.dtype.names is not None:
        return list(table.dtype.names)
    return column_names(table)


def get_column(table: ArrayLike, position: int) -> ArrayLike:
    """One column of a data frame or a record array."""
    if _is_pandas(table):
        return table.iloc[:, position]
    if _is_arrow_table(table):
        return table.column(position)
    if isinstance(table, np.ndarray) and table.dtype.names is not None:
        return table[table.dtype.names[position]]
    return table[:, position]


def split_columns(table: ArrayLike) -> tuple[list[Label], list[ArrayLike]]:
    """The names and the columns of a frame, a dict, a record array, a MultiIndex, or an array of up to two dimensions.

    A column that has no name is called by its position.
    """
    if isinstance(table, Mapping):
        return list(table), list(table.values())
    if (names := field_names(table)) is not None:
        return names, [get_column(table, position) for position in range(len(names))]
    if hasattr(type(table), "levels"):
        return _split_levels(table)
    array = as_array(table)
    if array.ndim < 2:
        return [own_name(table)], [table]
    return list(range(array.shape[1])), list(array.swapaxes(0, 1))


def _split_levels(index: ArrayLike) -> tuple[list[Label], list[ArrayLike]]:
    names = [position if name is None else name for position, name in enumerate(index.names)]
    # Levels may be named by numbers, which pandas would read in place of their positions.
    unnamed = index.set_names([None] * len(names))
    return names, [unnamed.get_level_values(position) for position in range(len(names))]


def own_name(column: ArrayLike, default: Label = 0) -> Label:
    """The name of a single column, such as a pandas Series, or ``default`` if it has none."""
    name = getattr(column, "name", None) if column_names(column) is None else None
    return default if is_missing(name) or name == "" else name


def _dtype(column: ArrayLike) -> object:
    return getattr(column, "dtype", getattr(column, "type", ""))


def is_categorical(column: ArrayLike) -> bool:
    """Whether a column's own library holds it as categories."""
    return str(_dtype(column)).lower().startswith(("categor", "dictionary", "enum"))


def declared_order(column: ArrayLike) -> list[Label] | None:
    """The categories of an ordered categorical, lowest first, used or not; None for any other column."""
    dtype = _dtype(column)
    if getattr(getattr(dtype, "pyarrow_dtype", None), "ordered", False):
        return declared_order(column.array.__arrow_array__())
    if not (getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum"):
        return None
    if hasattr(dtype, "categories"):
        return list(dtype.categories)
    # Arrow keeps the categories with each chunk of the data.
    chunks = getattr(column, "chunks", [column])
    return list(dict.fromkeys(label for chunk in chunks for label in chunk.dictionary.to_pylist()))


def declared_eps(column: ArrayLike) -> float:
    """The machine epsilon of a column of 16-bit or 32-bit floats, and 0 for any other column.

    It is read from the container's own type, since a missing value can make NumPy convert the column to doubles.
    """
    dtype = _dtype(column)
    of_categories = getattr(getattr(dtype, "categories", None), "dtype", "")
    name = f"{dtype} {of_categories}".lower()
    if re.search(r"float16|halffloat", name):
        return float(np.finfo(np.float16).eps)
    if re.search(r"float32|^float\b", name):
        return float(np.finfo(np.float32).eps)
    return 0.0


def take_rows(table: ArrayLike, rows: Array) -> ArrayLike:
    """Rows of a container, in a container of the same kind if it has column names."""
    if _is_pandas(table):
        return table.iloc[rows]
    if _is_arrow_table(table):
        return table.take(rows)
    if column_names(table) is not None:
        return table[rows]
    return as_array(table)[rows]


def as_array(values: ArrayLike) -> Array:
    """Convert to an array that keeps each value's type and every missing value, by a mask or objects if needed."""
    if isinstance(values, np.ma.MaskedArray):
        return values
    if isinstance(values, list | tuple | range):
        return np.array(values, dtype=object)
    if type(_dtype(values)).__name__ in ("Int128", "UInt128"):
        # polars reads 64-bit hashes as these, and NumPy has no such type.
        return np.array(values.to_list(), dtype=object)
    array = np.asarray(values)
    if isinstance(values, np.ndarray) or _is_lossless(array, values):
        return array
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(values, method) and array.ndim:
            return np.fromiter(getattr(values, method)(), dtype=object, count=len(values))
    return array


def _is_lossless(array: Array, values: ArrayLike) -> bool:
    """Whether converting a column to NumPy lost nothing. A missing value can turn integers into floats."""
    if array.dtype.kind != "f":
        return array.dtype.kind in "biu"
    return getattr(values, "dtype", None) is array.dtype or not np.isnan(array).any()


def check_aligned(**containers: ArrayLike) -> None:
    """Refuse pandas objects whose indexes differ: rows are matched by position."""
    indexes = []
    for name, container in containers.items():
        if isinstance(container, Mapping):
            indexes += [(f"{name}[{key!r}]", one.index) for key, one in container.items() if _is_pandas(one)]
        elif _is_pandas(container):
            indexes.append((name, container.index))
    for name, index in indexes[1:]:
        first, reference = indexes[0]
        if not index.equals(reference):
            raise ValueError(
                f"The indexes of {first} and {name} differ, so their rows may not match. Align them with "
                f"{name}.loc[{first}.index], or match by position with {name}.to_numpy()."
            )
