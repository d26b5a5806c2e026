"""Reading ``null_value`` and ``null_ratio``: a number or one for each column, or two such bounds for equivalence."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.types import ArrayLike, Label
from .._validation.containers import column_names, split_columns
from .._validation.options import check_between, show_all

#: The column names with which null values were given. If the two bounds have different ones, a pair of those.
NullLabels = list[Label] | tuple["NullLabels", "NullLabels"] | None


class NullValue(NamedTuple):
    """A number or (d,) numbers, with any column ``labels`` that they were given. Two bounds are (2,) or (2, d)."""

    values: float | Array
    labels: NullLabels = None


def read_null_value(given: ArrayLike, alternative: str, name: str = "null_value") -> NullValue:
    """Check what the user passed as the argument of this ``name``."""
    if alternative == "equivalence":
        return _read_bounds(given, name)
    return _read_one(given, name)


def read_null_ratio(given: ArrayLike, alternative: str, name: str = "null_ratio") -> NullValue:
    """Check values that must be positive, and return their logarithms."""
    values, labels = read_null_value(given, alternative, name)
    if np.min(values, initial=1) <= 0:
        raise ValueError(f"{name} must be positive, as it is a ratio or a geometric mean; got {given!r}.")
    return NullValue(np.log(values) if np.ndim(values) else math.log(values), labels)


def _read_one(given: ArrayLike, name: str) -> NullValue:
    labels = None
    if isinstance(given, Mapping) or (hasattr(given, "iloc") and given.ndim == 1):
        labels = list(given.keys())
        given = [value for _, value in given.items()]
    if np.ndim(given) != 1:
        check_between(name, given)
        return NullValue(float(given))
    for value in given:
        check_between(name, value)
    return NullValue(np.array(given, float), labels)


def _each_bound(given: ArrayLike) -> list[ArrayLike]:
    """The items of a sequence, or the columns of a frame."""
    if column_names(given) is not None:
        return split_columns(given)[1]
    return list(given) if np.iterable(given) and not isinstance(given, str | Mapping) else []


def _read_bounds(given: ArrayLike, name: str) -> NullValue:
    bounds_given = _each_bound(given)
    if len(bounds_given) != 2:
        example, effect = ("(0.8, 1.25)", "ratio") if name == "null_ratio" else ("(-0.5, 0.5)", "difference")
        raise ValueError(
            f"alternative='equivalence' needs two bounds, as in {name}={example}: the {effect} is to be shown "
            f"to lie between them. Got {name}={given!r}."
        )
    low, high = (_read_one(bound, name) for bound in bounds_given)
    sizes = {np.size(low.values), np.size(high.values)} - {1}
    if len(sizes) > 1:
        raise ValueError(f"The two bounds in {name} differ in length: {' and '.join(map(str, sorted(sizes)))}.")
    if np.size(low.values) == np.size(high.values) > 1 and low.labels != high.labels:
        # The low and high bounds can be matched with each other only when the columns are known.
        return NullValue(np.array([low.values, high.values]), (low.labels, high.labels))
    return NullValue(_checked_bounds(low.values, high.values), low.labels or high.labels)


def _checked_bounds(low: float | Array, high: float | Array) -> Array:
    bounds = np.array(np.broadcast_arrays(low, high))
    if not (bounds[0] < bounds[1]).all():
        raise ValueError(f"Equivalence needs its bounds in order, as (low, high); got {low} and {high}.")
    return bounds


def in_order_of(null_value: NullValue, names: list[Label]) -> float | Array:
    """The values, with labelled ones in the order of the columns. Labels that only count 0, 1, ... are positions."""
    values, labels = null_value
    if labels is None:
        return values
    if isinstance(labels, tuple):
        bounds = zip(np.asarray(values), labels, strict=True)
        return _checked_bounds(*(in_order_of(NullValue(*bound), names) for bound in bounds))
    position = {label: i for i, label in enumerate(labels)}
    if len(position) == len(labels) == len(names) and all(name in position for name in names):
        return np.asarray(values)[..., [position[name] for name in names]]
    is_lone_number = len(labels) == 1 and names == [0]
    if is_lone_number or labels == list(range(len(labels))):
        return values
    raise ValueError(
        f"null_value is labelled {show_all(labels)}, but needs one value for each column of X: {show_all(names)}. "
        "To match by position, pass a list."
    )
