"""Covariates, numeric or categorical, as columns of numbers."""

from numbers import Real
from typing import Any

import numpy as np

from .._kernels.linalg import independent_rows
from .._numerics import Array
from .._resampling.design import Design
from .containers import as_array, declared_type, is_missing, split_columns
from .labels import Labels, read_labels
from .options import check_limit, plural, show
from .outcomes import read_outcomes

MAX_COVARIATES = 200

# Each covariate's name, and its (n,) numbers or its categories.
Covariates = list[tuple[Any, Any]]


def read_covariates(covariates: Any, n_rows: int) -> Covariates:
    """Text and declared categoricals are categories; all else must be numbers."""
    if np.isscalar(covariates) or hasattr(covariates, "toarray"):
        raise ValueError(f"covariates must be dense columns of values, one row for each row of X; got {covariates!r}.")
    found: Covariates = []
    for name, column in zip(*split_columns(covariates), strict=True):
        array = as_array(column)
        if array.shape != (n_rows,):
            raise ValueError(f"covariates must have one row for each of the {n_rows} rows of X; got {array.shape}.")
        first = next((value for value in array if not is_missing(value)), 0.0)
        is_number = isinstance(first, Real) or any(
            hasattr(first, a) for a in ("as_tuple", "timetuple", "total_seconds")
        )
        if declared_type(column).startswith(("categor", "dictionary")) or not (is_number or array.dtype.kind in "mM"):
            found.append((name, read_labels(column, f"covariate {show(name)}", n_rows)))
        else:
            found.append((name, read_outcomes(column, "covariates", name=name).values[:, 0]))
    return found


def expand(covariates: Covariates, rows: Array, population: Array) -> tuple[Array, list[str]]:
    """(rows, p) columns, standardized over the rows of the ``population``, and each one's name in words.

    A category gives a 0/1 column for each of its values but the first.
    """
    used = [np.unique(c.codes[population]) if isinstance(c, Labels) else None for _, c in covariates]
    width = sum(1 if codes is None else len(codes) - 1 for codes in used)
    widest = covariates[int(np.argmax([0 if codes is None else len(codes) for codes in used]))][0]
    remedy = f"Leave some out, or merge categories, starting with {show(widest)}."
    check_limit("columns of covariates", width, MAX_COVARIATES, remedy)
    columns, names = [], []
    for (name, covariate), codes in zip(covariates, used, strict=True):
        if codes is None:
            each = {show(name): covariate / (np.abs(covariate[population]).max() or 1)}
        else:
            levels = codes[1:] if len(codes) > 1 else codes
            each = {f"{show(name)} = {show(covariate.values[c])}": 1.0 * (covariate.codes == c) for c in levels}
        for words, column in each.items():
            spread = column[population].std()
            columns.append((column[rows] - column[population].mean()) / (spread if spread > 1e-14 else np.inf))
            names.append(words)
    return np.column_stack(columns), names


def check_covariates(design: Design, names: list[str], classes: Array) -> None:
    """Refuse covariates whose slopes some group's own rows can't give."""
    assert design.covariates is not None
    labels, stratum = design.to_rows(design.labels), design.to_rows(design.stratum)
    where = ", once its strata are allowed for" if len(design.weights) > 1 else ""
    for group, label in enumerate(classes):
        values, cell = design.covariates[labels == group], stratum[labels == group]
        if len(values) <= len(names) + len(design.weights):
            raise ValueError(
                f"Group {show(label)} has {plural(len(values), 'row')}, too few to fit "
                f"{plural(len(names), 'column')} of covariates and a variance{where}. Use fewer covariates."
            )
        values = np.array([column - (np.bincount(cell, column) / np.bincount(cell))[cell] for column in values.T])
        kept = independent_rows(values, np.full(len(names), 2e-4), len(names))
        if len(kept) < len(names):
            first = min(set(range(len(names))) - set(kept))
            fault = "constant" if values[first].std() < 1e-4 else "collinear with earlier covariates"
            raise ValueError(
                f"Covariate {names[first]} is {fault} within group {show(label)}{where}, so that group has no slope "
                "for it. Leave it out, or merge a rare category with another."
            )
