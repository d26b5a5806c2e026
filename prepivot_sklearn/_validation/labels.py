"""Labels of any type as integer codes."""

from typing import Any, NamedTuple

import numpy as np

from .._numerics import Array
from .containers import as_array, column_names, get_column, is_missing
from .options import show, show_all


class Labels(NamedTuple):
    """``codes`` (n,) index ``values``, the distinct labels; -1 is a missing one."""

    codes: Array
    values: Array

    def take(self, rows: Array) -> "Labels":
        """The labels of some rows, none of them missing, without the values that no longer occur."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return Labels((np.cumsum(used) - 1)[codes], self.values[used])

    def decode(self, rows: Array) -> Array:
        """The labels of some rows as the user wrote them, with the missing ones masked."""
        return np.ma.masked_array(self.values[self.codes[rows]], self.codes[rows] < 0)

    def find(self, label: Any, argument: str) -> int:
        """The code of a label that the user named in ``argument``."""
        for code, value in enumerate(self.values):
            if _same(value, label):
                return code
        raise ValueError(f"{argument} names {show(label)}, which is not among the labels: {show_all(self.values)}.")

    def reorder(self, order: Any) -> "Labels":
        """The same labels, coded in the given order."""
        if isinstance(order, str | set) or not np.iterable(order):
            raise ValueError(f"order must be a list of the labels {show_all(self.values)}; got {order!r}.")
        positions = [self.find(label, "order") for label in order]
        if sorted(positions) != list(range(len(self.values))):
            raise ValueError(
                f"order must name each of the labels {show_all(self.values)} once; got {show_all(list(order))}. "
                "To leave a group out, remove its rows."
            )
        return Labels(np.append(np.argsort(positions), -1)[self.codes], self.values[positions])


def _same(value: Any, label: Any) -> bool:
    try:
        if isinstance(value, np.datetime64) or hasattr(value, "isoformat"):
            return bool(value == label) or np.datetime64(str(value)) == np.datetime64(label)
        return bool(value == label)
    except (TypeError, ValueError, Warning):
        return False


def read_labels(labels: Any, name: str, n_rows: int) -> Labels:
    """Code one label per row, in sorted order. ``name`` is the argument's, for messages."""
    if (columns := column_names(labels)) is not None:
        if len(columns) != 1:
            raise ValueError(f"{name} must be one column; got {show_all(columns)}. Combine them into one.")
        labels = get_column(labels, 0)
    array = as_array(labels)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        found = repr(labels) if array.ndim == 0 else f"shape {array.shape}"
        raise ValueError(f"{name} must hold one label for each row of X; got {found}.")
    if len(array) != n_rows:
        raise ValueError(f"X and {name} have inconsistent numbers of samples: {n_rows} and {len(array)} rows.")

    present = ~np.ma.getmaskarray(array)
    array = np.ma.getdata(array)
    codes = np.full(n_rows, -1, np.intp)
    if array.dtype.kind in "OT":
        codes[present], values = _code_objects(array[present].tolist(), name)
    else:
        present &= array == array
        values, codes[present] = np.unique(array[present], return_inverse=True)
    return Labels(codes, values)


def _code_objects(items: list[Any], name: str) -> tuple[list[int], Array]:
    items = [None if item is np.ma.masked else item for item in items]
    try:
        distinct = sorted(item for item in set(items) if not is_missing(item))
    except TypeError as error:
        kinds = sorted({type(item).__name__ for item in items if not is_missing(item)})
        raise ValueError(
            f"The labels in {name} can't be sorted: they are of type {' and '.join(kinds)}. Use one type."
        ) from error
    code = {item: i for i, item in enumerate(distinct)}
    plain = all(isinstance(item, str | int | float | np.generic) for item in distinct)
    values = np.array(distinct) if plain else np.fromiter(distinct, dtype=object, count=len(distinct))
    return [code.get(item, -1) for item in items], values


def has_fractions(values: Array) -> bool:
    """Whether some labels are numbers that are not whole, as measurements are."""
    return values.dtype.kind == "f" and bool((values % 1 != 0).any())


def check_groups(groups: Labels) -> None:
    """Refuse a single group, and labels that look like a measurement."""
    n, k = len(groups.codes), len(groups.values)
    if k < 2:
        found = f"only one class, {show(groups.values[0])}, in {n} sample(s)" if k else "no rows (0 samples)"
        raise ValueError(f"A test needs at least two groups; found {found}.")
    fractional = has_fractions(groups.values)
    n_alone = int((np.bincount(groups.codes) == 1).sum())
    mostly_alone = 2 * n_alone > k and 2 * k > n and (n > 20 or fractional or k == n)
    rounded_measurement = fractional and k > 20 and n_alone > 0
    if k > 2 and (mostly_alone or rounded_measurement):
        raise ValueError(
            f"The labels look like a continuous variable or row identifiers, not like groups: {k:,} distinct "
            f"values in {n:,} rows ({show_all(groups.values, 3)}). Call fit(X, groups) with the outcomes "
            "first, and bin a measurement before using it as groups."
        )
