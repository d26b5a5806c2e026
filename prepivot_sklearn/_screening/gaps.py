"""Columns with missing values. Columns that miss the same rows are tested together."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numerics import Array
from .._numerics.types import ArrayLike, Label
from .._resampling.design import Design
from .._validation.dataset import Data
from .._validation.layout import lay_out
from .._validation.options import quietly, show, show_all, warn
from .._validation.table import Table
from ..statistics._scorer import StatisticTraits


class MissingPattern(NamedTuple):
    """The positions of some ``columns``, and of the rows that they all miss."""

    columns: Array
    gaps: Array


class ColumnSubset(NamedTuple):
    """The positions of some ``columns``, and their ``data`` in the rows that they have."""

    columns: Array
    data: Data


def patterns_of(table: Table) -> list[MissingPattern]:
    missing = sparse.csc_array(table.outcomes.missing())
    if not missing.nnz:
        return [MissingPattern(np.arange(missing.shape[1]), np.empty(0, int))]
    alike = defaultdict(list)
    for column, rows in enumerate(np.split(missing.indices, missing.indptr[1:-1])):
        gaps = np.sort(rows[table.complete[rows]]).astype(np.intp)
        alike[gaps.tobytes()].append(column)
    return [MissingPattern(np.array(columns), np.frombuffer(gaps, np.intp)) for gaps, columns in alike.items()]


def parts_of(
    table: Table, data: Data, patterns: list[MissingPattern], order: ArrayLike, traits: StatisticTraits
) -> Iterator[ColumnSubset]:
    """The data of each pattern. Columns with too few units for the statistic are left out, with a warning."""
    reasons: dict[int, str] = {}
    for pattern in patterns:
        if not len(pattern.gaps):
            own = data if len(patterns) == 1 else data.columns(pattern.columns, dense=False)
        else:
            try:
                own = _without_gaps(table, pattern, order)
                if not _has_variance_despite_lone_cells(own.design, data.design, traits):
                    own.grouping.require_units(traits.parameter.traits.min_rows[1], "to test a column")
            except ValueError as error:
                reasons |= dict.fromkeys(pattern.columns.tolist(), str(error))
                continue
        yield ColumnSubset(pattern.columns, own)
    if reasons:
        _tell_of_untested(data.names, reasons)


def _has_variance_despite_lone_cells(own: Design, whole: Design, traits: StatisticTraits) -> bool:
    """Whether the statistic chosen for the ``whole`` design can test the ``own`` design, with cells of one unit."""
    if not own.has_lone_cells:
        return False
    if whole.is_blocked:
        return True
    parameter = traits.parameter.traits
    takes_single_units = parameter.has_influence and (parameter.min_rows[0] == 1 or own.has_clusters)
    return traits.of_estimates and takes_single_units and (own.borrows_variances or own.n_groups == 2)


def _tell_of_untested(names: list[Label], reasons: dict[int, str]) -> None:
    untested = [names[column] for column in sorted(reasons)]
    reason = reasons[min(reasons)]
    example = f"In column {show(untested[0])}, {reason[0].lower()}{reason[1:]}"
    if len(untested) == len(names):
        raise ValueError(f"No column of X has enough rows to be tested. {example}")
    if len(untested) == 1:
        warn(f"One column of X has too few rows to be tested, and gets a p-value of 1. {example}")
    else:
        warn(f"Columns {show_all(untested)} of X have too few rows to be tested, and get a p-value of 1. {example}")


def _without_gaps(table: Table, pattern: MissingPattern, order: ArrayLike) -> Data:
    complete = table.complete.copy()
    complete[pattern.gaps] = False
    _check_no_group_is_lost(table, complete)
    with quietly():
        return lay_out(replace(table, outcomes=table.outcomes.columns(pattern.columns), complete=complete), order)


def _check_no_group_is_lost(table: Table, complete: Array) -> None:
    if not complete.any():
        raise ValueError("Every value is missing.")
    groups = table.labels.get("groups")
    if groups is None:
        return
    lost = np.setdiff1d(groups.codes[table.complete], groups.codes[complete])
    if len(lost):
        raise ValueError(f"Every value of group {show_all(groups.values[lost])} is missing.")
