"""Conversion of an array of any type to doubles, with errors that name the column and a value at fault."""

import datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from .._numerics import EPS, Array
from .._numerics.types import Label, Unchecked
from .containers import is_missing
from .options import show, show_all
from .text import as_text, read_text

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
# From this size on, a double can't hold every whole number.
_LARGEST_EXACT = 2.0**53
# Whole numbers that large are measured from an origin if their range is below this share of their size.
_NARROW_RANGE = 1e-3


class Numbers(NamedTuple):
    """(n, d) ``values``, NaN where missing; the (d,) precision that they were stored in; and their (d,) origin."""

    values: Array
    eps: Array
    origin: Array


class _NotNumeric(TypeError, ValueError):
    """The error for a value that is no number: a TypeError as in scikit-learn, and a ValueError like our others."""


def as_numbers(array: Array, names: list[Label], argument: str, eps: float = 0.0) -> Numbers:
    """Convert the (n, d) columns of ``argument``. ``eps`` is a precision that their container declared."""
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: column {show_all(names)} of {argument}.")
    if array.dtype.kind in "mM":
        raise _times_error(show_all(names), argument)
    kinds: set[type]
    if array.dtype.kind in "biuf":
        kinds = {array.dtype.type}
        values = np.ma.filled(array.astype(float, copy=False), np.nan)
    else:
        array = np.ma.filled(array.astype(object), np.nan)
        kinds = set(map(type, array.ravel()))
        if all(issubclass(kind, float | int | np.floating) for kind in kinds):
            values = array.astype(float)
        else:
            values = _cell_by_cell(array, names, argument)

    precisions = [float(np.finfo(kind).eps) for kind in kinds if issubclass(kind, np.floating)]
    origin = np.zeros(array.shape[1])
    if len(array) and any(issubclass(kind, Integral) for kind in kinds):
        origin = _move_to_origin(values, array)
    return Numbers(values, np.full(len(origin), max(EPS, eps, *precisions)), origin)


def _move_to_origin(values: Array, exact: Array) -> Array:
    """Subtract the minimum from each column of ``values`` that lost digits of the ``exact`` integers.

    The columns are recomputed in place. Returns the (d,) amounts subtracted, which are 0 for all other columns.
    """
    low = np.fmin.reduce(values)
    high = np.fmax.reduce(values)
    is_crowded = (np.abs(low) >= _LARGEST_EXACT) & (high - low < _NARROW_RANGE * np.abs(low))
    for column in np.flatnonzero(is_crowded):
        present = ~np.isnan(values[:, column])
        values[present, column] = [int(value) - int(low[column]) for value in exact[present, column]]
    return np.where(is_crowded, low, 0.0)


def _cell_by_cell(array: Array, names: list[Label], argument: str) -> Array:
    values = np.empty(array.shape)
    for (row, column), value in np.ndenumerate(array):
        if isinstance(value, str | bytes):
            raise _text_error(array[:, column], names[column], argument)
        values[row, column] = _number(value, names[column], argument)
    return values


def _number(value: Unchecked, name: Label, argument: str) -> float:
    if isinstance(value, list | tuple | np.ndarray) and value is not np.ma.masked:
        raise ValueError(
            f"The rows of {argument} differ in length. Pass one row per observation, and a label for each."
        )
    if is_missing(value):
        return np.nan
    if isinstance(value, _TIMES):
        raise _times_error(show(name), argument)
    if isinstance(value, Real | Decimal | np.bool_):
        return float(value)
    found = f"{_column(show(name), argument)} holds {value!r}, which is no number"
    if isinstance(value, np.generic):
        raise _NotNumeric(f"{found}: it is not real.")
    try:
        return float(value)
    except TypeError as error:
        raise _NotNumeric(f"{found}: {error}.") from None


def _column(shown: str, argument: str) -> str:
    """The subject of an error about a column. A single unnamed column is called by the argument's name."""
    if shown == show(argument):
        return f"The {argument}"
    return f"Column {shown} of {argument}"


def _times_error(column: str, argument: str) -> ValueError:
    return ValueError(
        f"{_column(column, argument)} holds dates or durations. Convert them to numbers, such as seconds: "
        "column.dt.total_seconds() in pandas or polars, after subtracting a start from any dates."
    )


def _text_error(cells: Array, name: Label, argument: str) -> ValueError:
    """The error for a column of text. It names the cell that probably kept the column from being read as numbers."""
    texts = [as_text(cell) if isinstance(cell, str | bytes) else None for cell in cells]
    reading = read_text([text for text in dict.fromkeys(texts) if text is not None])
    cell = reading.likely_cause()
    if cell in reading.missing:
        remedy = (
            f"If that means missing, read the file with na_values={cell!r} in pandas or null_values={cell!r} in "
            "polars, and set nan_policy='omit'."
        )
    elif cell in reading.numbers and "," in cell:
        remedy = (
            "For decimal commas, read the file with decimal=',' in pandas or decimal_comma=True in polars; "
            "for commas between thousands, with thousands=',' in pandas."
        )
    elif not reading.numbers:
        remedy = (
            "Leave that column out, or convert it: an event to True or False, as in column == 'yes', and ratings to "
            "numbers in their order, as in column.cat.codes.where(column.notna()) for an ordered categorical in pandas."
        )
    else:
        remedy = "Leave that column out, or convert it."
    return ValueError(
        f"{_column(show(name), argument)} holds text, such as {show(cell)} in row {texts.index(cell):,} (counting "
        f"from 0), and must hold numbers. {remedy}"
    )
