"""Labels of any type as integer codes."""

import unicodedata
from collections import defaultdict
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from .._numerics import Array
from .containers import as_array, column_names, get_column, is_missing
from .options import check_limit, show, show_all, warn

MAX_GROUPS = 2000
# What a missing value becomes when it is cast to text.
_MISSING_AS_TEXT = {"", "nan", "NaN", "None", "<NA>", "NaT"}


class Labels(NamedTuple):
    """``codes`` (n,) index ``values``, the distinct labels; -1 is a missing one."""

    codes: Array
    values: Array

    def take(self, rows: Array) -> "Labels":
        """The labels of some rows, none of them missing, without the values that no longer occur."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return Labels((np.cumsum(used) - 1)[codes], self.values[used])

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
        if getattr(value, "tzinfo", None) or getattr(label, "tzinfo", None):
            return bool(value == label) or str(label) in (str(value), getattr(value, "isoformat", str)())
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
    elif array.dtype.kind in "biu" and n_rows and present.all() and 0 <= array.min() <= array.max() < 4 * n_rows:
        # Counting small whole numbers is several times faster than sorting them.
        return Labels(array.astype(np.intp), np.arange(int(array.max()) + 1).astype(array.dtype)).take(present)
    else:
        present &= array == array
        values, codes[present] = np.unique(array[present], return_inverse=True)
    if values.dtype.kind in "US":
        _warn_of_look_alikes([v if isinstance(v, str) else v.decode(errors="replace") for v in values.tolist()], name)
    return Labels(codes, values)


def _warn_of_look_alikes(texts: list[str], name: str) -> None:
    alike = defaultdict(list)
    for text in texts:
        alike[" ".join(unicodedata.normalize("NFKC", text).casefold().split())].append(text)
    if sets := [" and ".join(map(show, same)) for same in alike.values() if len(same) > 1]:
        warn(
            f"Some labels in {name} differ only in case or spaces, and are kept apart: {'; '.join(sets[:5])}. "
            "If they are the same, clean them first, as with labels.str.strip().str.lower() in pandas."
        )
    if blanks := [text for text in texts if text.strip() in _MISSING_AS_TEXT]:
        warn(
            f"The label {show_all(blanks)} in {name} looks like a missing value, but is text, and so counts as a "
            "label of its own. If it is missing, replace it with None, and set nan_policy='omit'."
        )


def _sorted(distinct: list[Any], name: str) -> list[Any]:
    try:
        return sorted(distinct)
    except TypeError as error:
        if len(kinds := {type(item) for item in distinct}) > 1:
            found = " and ".join(sorted(kind.__name__ for kind in kinds))
            raise ValueError(
                f"The labels in {name} can't be sorted: they are of type {found}. Use one type."
            ) from error
    kind = type(distinct[0])
    return sorted(distinct, key=list(kind.__members__.values()).index if issubclass(kind, Enum) else str)


def _code_objects(items: list[Any], name: str) -> tuple[list[int], Array]:
    items = [None if item is np.ma.masked else item for item in items]
    try:
        distinct = _sorted([item for item in set(items) if not is_missing(item)], name)
    except TypeError as error:
        raise ValueError(f"The labels in {name} must be single values, such as text or numbers ({error}).") from error
    code = {item: i for i, item in enumerate(distinct)}
    plain = all(isinstance(item, str | int | float | np.generic) and not isinstance(item, Enum) for item in distinct)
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
            "first, and bin a measurement before using it as groups. Identifiers of clusters, which scikit-learn "
            "calls groups, go in clusters=."
        )
    check_limit("groups", k, MAX_GROUPS, "If the labels identify clusters, pass them as clusters=.")


def cross(first: Labels, second: Labels) -> Array:
    """(first's values, second's values) how many rows have each combination."""
    k = len(second.values)
    return np.bincount(first.codes * k + second.codes, minlength=len(first.values) * k).reshape(-1, k)
