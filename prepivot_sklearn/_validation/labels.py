"""Labels of any type as integer codes."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.types import ArrayLike, Label
from .containers import as_array, declared_eps, declared_order, field_names, get_column, is_missing
from .label_doubts import warn_of_suspicious_labels
from .options import check_limit, printed, show, show_all

MAX_GROUPS = 2000
# Integer labels below this many times the number of rows are coded by counting, which is several times faster than
# sorting.
_COUNTED_RANGE = 4
# Up to this many rows, or groups, labels that seldom repeat may still be a small experiment's.
_FEW = 20


class Labels(NamedTuple):
    """Coded labels. ``values`` holds the distinct labels, and ``codes`` (n,) indexes them, with -1 for missing.

    ``ranks`` gives each value's place among the categories, if the labels came as an ordered categorical.
    """

    codes: Array
    values: Array
    ranks: Array | None = None

    def take(self, rows: Array) -> "Labels":
        """The labels of some rows, none of them missing, without the values that no longer occur."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return self._recoded((np.cumsum(used) - 1)[codes], used)

    def find(self, label: Label, argument: str) -> int:
        """The code of a label that the user named in ``argument``."""
        for code, value in enumerate(self.values):
            if _same(value, label):
                return code
        # A month, an interval or a computed number may be written as it prints.
        as_printed = [code for code, value in enumerate(self.values) if printed(value) == printed(label)]
        if len(as_printed) == 1:
            return as_printed[0]
        raise ValueError(f"{argument} names {show(label)}, which is not among the labels: {show_all(self.values)}.")

    def reorder(self, order: ArrayLike) -> "Labels":
        """The same labels, coded in the given order."""
        if isinstance(order, str | set) or not np.iterable(order):
            raise ValueError(f"order must be a list of the labels {show_all(self.values)}; got {order!r}.")
        positions = [self.find(label, "order") for label in order]
        if sorted(positions) != list(range(len(self.values))):
            raise ValueError(
                f"order must name each of the labels {show_all(self.values)} once; got {show_all(list(order))}. "
                "To leave a group out, remove its rows."
            )
        return self._in_order(np.array(positions))

    def as_declared(self) -> "Labels":
        """The same labels, coded in the order of their categories if they came as an ordered categorical."""
        return self if self.ranks is None else self._in_order(np.argsort(self.ranks))

    def _in_order(self, positions: Array) -> "Labels":
        new_code = np.append(np.argsort(positions), -1)
        return self._recoded(new_code[self.codes], positions)

    def _recoded(self, codes: Array, kept: Array) -> "Labels":
        return Labels(codes, self.values[kept], None if self.ranks is None else self.ranks[kept])


def _same(value: Label, label: Label) -> bool:
    """Whether two labels are equal. A date may be written as text, or be of another library's type."""
    try:
        if value == label:
            return True
        if getattr(value, "tzinfo", None) or getattr(label, "tzinfo", None):
            in_iso_format = value.isoformat() if hasattr(value, "isoformat") else ""
            return str(label) in (str(value), in_iso_format)
        if isinstance(value, np.datetime64) or hasattr(value, "isoformat"):
            return bool(np.datetime64(str(value)) == np.datetime64(label))
    except (TypeError, ValueError, Warning):
        return False
    return False


def read_labels(labels: ArrayLike, name: str, n_rows: int) -> Labels:
    """Code one label per row, in sorted order, and warn of doubtful ones. ``name`` is the argument's, for messages."""
    if (columns := field_names(labels)) is not None:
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

    coded = code_labels(array, name)
    warn_of_suspicious_labels(coded.values, name, declared_eps(labels))
    if (categories := declared_order(labels)) is None:
        return coded
    rank_of = {category: rank for rank, category in enumerate(categories)}
    return coded._replace(ranks=np.array([rank_of[value] for value in coded.values], np.intp))


def code_labels(array: Array, name: str) -> Labels:
    """Code an (n,) array, which may be masked, in sorted order."""
    present = ~np.ma.getmaskarray(array)
    array = np.ma.getdata(array)
    if present.all() and _are_small_whole_numbers(array):
        every_value = np.arange(int(array.max()) + 1).astype(array.dtype)
        return Labels(array.astype(np.intp), every_value).take(present)
    codes = np.full(len(array), -1, np.intp)
    if array.dtype.kind in "OT":
        codes[present], values = _code_objects(array[present].tolist(), name)
    else:
        present &= array == array
        values, codes[present] = np.unique(array[present], return_inverse=True)
    return Labels(codes, values)


def _are_small_whole_numbers(array: Array) -> bool:
    if array.dtype.kind not in "biu" or not len(array):
        return False
    return bool(array.min() >= 0 and array.max() < _COUNTED_RANGE * len(array))


def _code_objects(items: list[Label], name: str) -> tuple[list[int], Array]:
    """Each item's code, and the distinct values."""
    items = [None if item is np.ma.masked else item for item in items]
    try:
        distinct = [item for item in set(items) if not is_missing(item)]
    except TypeError as error:
        raise ValueError(f"The labels in {name} must be single values, such as text or numbers ({error}).") from error
    distinct = _sorted(distinct, name)
    code_of = {item: code for code, item in enumerate(distinct)}
    return [code_of.get(item, -1) for item in items], _as_values(distinct)


def _as_values(distinct: list[Label]) -> Array:
    """The labels as an array of a NumPy type if that leaves them all unchanged, and otherwise of objects."""
    if all(isinstance(item, str | int | float | np.generic) and not isinstance(item, Enum) for item in distinct):
        values = np.array(distinct)
        if values.dtype.kind not in "fU" or values.tolist() == distinct:
            return values
    return np.fromiter(distinct, dtype=object, count=len(distinct))


def _sorted(distinct: list[Label], name: str) -> list[Label]:
    """Sort labels by value. If they have no order, sort them as their Enum lists them, or by their text."""
    try:
        return sorted(distinct)
    except TypeError as error:
        examples = {type(item).__name__: item for item in sorted(distinct, key=str, reverse=True)}
        if len(examples) > 1:
            kinds = sorted(examples)
            raise ValueError(
                f"The labels in {name} can't be sorted: they are of type {' and '.join(kinds)}, such as "
                f"{show_all([examples[kind] for kind in kinds])}. Use one type, and None for a missing label."
            ) from error
    kind = type(distinct[0])
    if issubclass(kind, Enum):
        return sorted(distinct, key=list(kind.__members__.values()).index)
    return sorted(distinct, key=str)


def has_fractions(values: Array) -> bool:
    """Whether some labels are numbers that are not whole, as measurements are."""
    return values.dtype.kind == "f" and bool((values != np.floor(values)).any())


def check_groups(groups: Labels) -> None:
    """Refuse a single group, and labels that look like a measurement."""
    n_rows = len(groups.codes)
    n_groups = len(groups.values)
    if n_groups == 0:
        raise ValueError("A test needs at least two groups; found no rows (0 samples).")
    if n_groups == 1:
        raise ValueError(
            f"A test needs at least two groups; found only one class, {show(groups.values[0])}, in {n_rows} sample(s)."
        )
    for_slope = "To test the slope on a measurement, call fit(X, predictor=...)."
    if _look_like_a_measurement(groups):
        raise ValueError(
            f"The labels look like a continuous variable or row identifiers, not like groups: {n_groups:,} distinct "
            f"values in {n_rows:,} rows ({show_all(groups.values, 3)}). Call fit(X, groups) with the outcomes first. "
            f"{for_slope} In a Pipeline before a regressor, pass the target as the step's predictor too. "
            "Identifiers of clusters, which scikit-learn calls groups, go in clusters=."
        )
    check_limit("groups", n_groups, MAX_GROUPS, f"If the labels identify clusters, pass them as clusters=. {for_slope}")


def _look_like_a_measurement(groups: Labels) -> bool:
    n_rows = len(groups.codes)
    n_groups = len(groups.values)
    if n_groups <= 2:
        return False
    n_alone = int((np.bincount(groups.codes) == 1).sum())
    mostly_alone = 2 * n_alone > n_groups and 2 * n_groups > n_rows
    if has_fractions(groups.values):
        return mostly_alone or (n_groups > _FEW and n_alone > 0)
    return mostly_alone and (n_rows > _FEW or n_groups == n_rows)


def crosstab(first: Labels, second: Labels) -> Array:
    """The contingency table of two sets of labels, with a row for each value of the first."""
    k = len(second.values)
    return np.bincount(first.codes * k + second.codes, minlength=len(first.values) * k).reshape(-1, k)
