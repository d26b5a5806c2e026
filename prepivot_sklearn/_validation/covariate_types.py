"""Reading each covariate as either numeric or categorical."""

import datetime
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numerics import EPS, Array
from .._numerics.types import ArrayLike, Label
from .containers import as_array, is_categorical, is_missing, split_columns
from .label_doubts import warn_of_suspicious_labels
from .labels import Labels, code_labels, read_labels
from .options import show, show_all, warn
from .outcomes import read_outcomes
from .text import ParsedText, as_text, read_text

MAX_COVARIATES = 200
# Dates and durations count as numeric, so that they are refused with advice on how to convert them.
_QUANTITIES = (Real, Decimal, datetime.date, datetime.timedelta)
# A category that has one row occurs in only one group, and can't be fitted. Up to this many may be typing errors. If
# there are more, the column is taken to be a measurement.
_MOST_LONE_CODES = 2


class Covariate(NamedTuple):
    """A covariate's ``name``, and its categories or (n,) numbers. Numbers keep their type of float."""

    name: Label
    values: Labels | Array

    def missing(self) -> Array:
        """The (n,) mask of the rows that have no value."""
        if isinstance(self.values, Labels):
            return self.values.codes < 0
        return np.asarray(np.isnan(self.values))


Covariates = list[Covariate]


def read_covariates(covariates: ArrayLike, n_rows: int) -> Covariates:
    """Read each covariate. Categoricals are categories, and so is text, unless it must be a measurement."""
    if np.isscalar(covariates) or sparse.issparse(covariates):
        raise ValueError(f"covariates must be dense columns of values, one row for each row of X; got {covariates!r}.")
    names, columns = split_columns(covariates)
    return [Covariate(name, _read_one(column, name, n_rows)) for name, column in zip(names, columns, strict=True)]


def _read_one(column: ArrayLike, name: Label, n_rows: int) -> Labels | Array:
    array = as_array(column)
    if array.shape != (n_rows,):
        raise ValueError(
            f"covariates must have one row for each of the {n_rows} rows of X; covariate {show(name)} has shape "
            f"{array.shape}. Pass several as a frame, or as a dict of columns."
        )
    if is_categorical(column):
        return read_labels(column, f"covariate {show(name)}", n_rows)
    if array.dtype.kind in "iufcmM":
        return _read_numbers(column, name)
    kinds = {type(cell) for cell in array.tolist() if not is_missing(cell)}
    texts = {kind for kind in kinds if issubclass(kind, str | bytes)}
    quantities = {kind for kind in kinds if issubclass(kind, _QUANTITIES)}
    if texts and texts == kinds:
        return _read_text(array, name)
    if texts and texts | quantities == kinds:
        return _read_mixture(array, name)
    if quantities == kinds and array.dtype.kind != "b":
        return _read_numbers(column, name)
    return read_labels(column, f"covariate {show(name)}", n_rows)


def _read_numbers(column: ArrayLike, name: Label) -> Array:
    found = read_outcomes(column, "covariates", name=name)
    values: Array = found.values[:, 0]
    narrow = values.astype(np.float32) if found.eps[0] > EPS else values
    return narrow if np.array_equal(narrow, values, equal_nan=True) else values


def _read_text(array: Array, name: Label) -> Labels | Array:
    """Read a column of text. Values that repeat stay categories, with a warning if they may also be numbers."""
    labels = code_labels(array, f"covariate {show(name)}")
    cells = [as_text(value) for value in labels.values.tolist()]
    reading = read_text(cells)
    counts = np.bincount(labels.codes[labels.codes >= 0])
    is_number = np.array([cell in reading.numbers for cell in cells])
    is_word = np.isin(cells, reading.words)

    # A covariate with two values gives the same fit as numbers and as categories.
    may_be_numbers = len(reading.numbers) > 2 and counts[is_number].sum() > counts[is_word].sum()
    if not may_be_numbers or any(map(_is_padded, reading.numbers)):
        warn_of_suspicious_labels(labels.values, f"covariate {show(name)}", 0)
        return labels
    n_lone = np.count_nonzero(counts[is_number] == 1)
    if n_lone <= _MOST_LONE_CODES and len(cells) - 1 <= MAX_COVARIATES:
        warn(
            f"Covariate {show(name)} holds numbers as text, with cells such as {show(reading.likely_cause())}, so "
            f"each of its {len(cells)} values is a category of its own. If they are measurements, convert the column "
            "to numbers, with NaN where one is missing. If they are codes, make it a categorical."
        )
        return labels
    if all(cell.strip().isdecimal() for cell in cells):
        raise ValueError(
            f"Covariate {show(name)} holds whole numbers as text, such as {show(cells[0])}, and its {len(cells):,} "
            "values are too many, or too rare, to be categories. If they are measurements, convert the column to "
            "numbers. If they identify units, leave them out, or pass them as clusters=."
        )
    _check_numbers(reading, name)
    numbers = np.array([reading.numbers.get(cell, np.nan) for cell in cells])
    return _read_numbers(np.where(labels.codes < 0, np.nan, numbers[labels.codes]), name)


def _is_padded(cell: str) -> bool:
    """Whether a number has a leading zero, which marks it as a code and not a measurement."""
    return cell.isdecimal() and cell.startswith("0") and len(cell) > 1


def _read_mixture(array: Array, name: Label) -> Array:
    """Read a column of numbers that has some text among them, as columns from spreadsheets often do."""
    cells = [as_text(cell) if isinstance(cell, bytes) else cell for cell in array.tolist()]
    reading = read_text([cell for cell in dict.fromkeys(cells) if isinstance(cell, str)])
    _check_numbers(reading, name)
    return _read_numbers([reading.numbers.get(cell) if isinstance(cell, str) else cell for cell in cells], name)


def _check_numbers(reading: ParsedText, name: Label) -> None:
    """Refuse text that is not clearly numbers. Otherwise, say in a warning how the text is read."""
    if reading.words:
        raise ValueError(
            f"Covariate {show(name)} holds numbers, but also the text {show_all(reading.words, 3)}. Replace that "
            "with a number, or with NaN and set nan_policy='omit'."
        )
    if reading.doubtful is not None:
        raise ValueError(
            f"Covariate {show(name)} holds numbers as text, and in {show(reading.doubtful)} the comma may mark "
            "decimals or thousands. Convert the column: in pandas, read the file with decimal=',' or thousands=','."
        )
    examples = []
    if reading.numbers:
        cell = reading._replace(missing=[]).likely_cause()
        examples.append(f"{show(cell)} as {reading.numbers[cell]:.15g}")
    if reading.missing:
        examples.append(f"{show_all(reading.missing, 3)} as missing")
    warn(
        f"Covariate {show(name)} holds text, which is read as numbers: {', and '.join(examples)}. "
        "Convert the column to numbers to confirm that."
    )
