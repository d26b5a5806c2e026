"""The ``null_value`` of a test: a number, one for each column, or for equivalence two such bounds."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.types import ArrayLike, Label
from .._validation.options import check_between, show_all


class NullValue(NamedTuple):
    """A number or (d,) numbers, with the ``labels`` that they came under, if any. Two bounds are (2,) or (2, d)."""

    values: float | Array
    labels: list[Label] | None = None


def read_null_value(given: ArrayLike, alternative: str) -> NullValue:
    """Check what the user passed."""
    if alternative == "equivalence":
        return _read_bounds(given)
    return _read_one(given)


def _read_one(given: ArrayLike) -> NullValue:
    labels = None
    if isinstance(given, Mapping) or (hasattr(given, "iloc") and given.ndim == 1):
        labels = list(given.keys())
        given = [value for _, value in given.items()]
    if np.ndim(given) != 1:
        check_between("null_value", given)
        return NullValue(float(given))
    for value in given:
        check_between("null_value", value)
    return NullValue(np.array(given, float), labels)


def _read_bounds(given: ArrayLike) -> NullValue:
    bounds_given = list(given) if np.iterable(given) and not isinstance(given, str | Mapping) else []
    if len(bounds_given) != 2:
        raise ValueError(
            "alternative='equivalence' needs two bounds, as in null_value=(-0.5, 0.5): the difference is to be shown "
            f"to lie between them. Got null_value={given!r}."
        )
    low, high = (_read_one(bound) for bound in bounds_given)
    labels = low.labels or high.labels
    sizes = {np.size(low.values), np.size(high.values)} - {1}
    if len(sizes) > 1:
        raise ValueError(f"The two bounds in null_value differ in length: {' and '.join(map(str, sorted(sizes)))}.")
    upper = high.values if labels is None else in_order_of(high, labels)
    bounds = np.array(np.broadcast_arrays(low.values, upper))
    if not (bounds[0] < bounds[1]).all():
        raise ValueError(f"Equivalence needs its bounds in order, null_value=(low, high); got {given!r}.")
    return NullValue(bounds, labels)


def in_order_of(null_value: NullValue, names: list[Label]) -> float | Array:
    """The values, with labelled ones in the order of the columns. Labels that only count 0, 1, ... are positions."""
    values, labels = null_value
    if labels is None:
        return values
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
