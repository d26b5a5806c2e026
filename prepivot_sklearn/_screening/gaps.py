"""Columns with gaps: those that miss the same rows are tested together."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numerics import Array
from .._numerics.types import ArrayLike, Label
from .._validation.dataset import Data
from .._validation.layout import lay_out
from .._validation.options import quietly, show_all, warn
from .._validation.table import Table


class Pattern(NamedTuple):
    """The positions of some ``columns``, and of the rows that they all miss."""

    columns: Array
    gaps: Array


class Part(NamedTuple):
    """The positions of some ``columns``, and their ``data`` in the rows that they have."""

    columns: Array
    data: Data


def patterns_of(table: Table) -> list[Pattern]:
    missing = sparse.csc_array(table.outcomes.missing())
    if not missing.nnz:
        return [Pattern(np.arange(missing.shape[1]), np.empty(0, int))]
    alike = defaultdict(list)
    for column, rows in enumerate(np.split(missing.indices, missing.indptr[1:-1])):
        gaps = np.sort(rows[table.complete[rows]]).astype(np.intp)
        alike[gaps.tobytes()].append(column)
    return [Pattern(np.array(columns), np.frombuffer(gaps, np.intp)) for gaps, columns in alike.items()]


def parts_of(table: Table, data: Data, patterns: list[Pattern], order: ArrayLike, min_units: int) -> Iterator[Part]:
    """The data of each pattern. Those with fewer than ``min_units`` in a cell are left out, and warned of."""
    untested: list[Label] = []
    reason = ""
    for pattern in patterns:
        if not len(pattern.gaps):
            own = data if len(patterns) == 1 else data.columns(pattern.columns, dense=False)
        else:
            try:
                own = _without_gaps(table, pattern, order, min_units)
            except ValueError as error:
                untested += [data.names[column] for column in pattern.columns]
                reason = str(error).replace("nan_policy='omit'", "that")
                continue
        yield Part(pattern.columns, own)
    if len(untested) == len(data.names):
        raise ValueError(f"No column of X has enough rows to be tested. In the last: {reason}")
    if untested:
        warn(
            f"Column {show_all(untested)} of X has too few rows to be tested, and gets a p-value of 1. "
            f"In the last: {reason}"
        )


def _without_gaps(table: Table, pattern: Pattern, order: ArrayLike, min_units: int) -> Data:
    complete = table.complete.copy()
    complete[pattern.gaps] = False
    with quietly():
        data = lay_out(replace(table, outcomes=table.outcomes.columns(pattern.columns), complete=complete), order)
    data.grouping.require_units(min_units, "to test a column")
    return data
