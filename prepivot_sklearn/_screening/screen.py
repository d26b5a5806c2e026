"""Running a whole screen, over every pattern of missing values and every side of its hypothesis."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._constants import SHARE_FOR_BAND
from .._engine.plan import Plan
from .._intervals.constants import constants_are_rates
from .._numerics import Array
from .._validation.dataset import Data
from .band import Overlap
from .columns import run_columns
from .counting import Advance
from .describe import Chunk, describe_columns
from .findings import ColumnEstimates, ColumnEvidence, fill_columns
from .gaps import ColumnSubset
from .procedure import Procedure


class ScreenResults(NamedTuple):
    """The estimates and p-values of all the columns, from which the screen's record and its band are made.

    Attributes
    ----------
    description, evidence : each column's estimates, and its p-values.
    chunks, overlap : the inputs of a band. There are no chunks unless one difference is tested in each column.
    """

    description: ColumnEstimates
    evidence: ColumnEvidence
    chunks: list[Chunk]
    overlap: Overlap | None


def run_screen(
    procedure: Procedure, data: Data, parts: Iterable[ColumnSubset], plan: Plan, advance: Advance
) -> ScreenResults:
    """Test the ``parts`` of the data in turn."""
    n_columns = len(data.names)
    description = ColumnEstimates.blank(len(data.grouping.classes), n_columns)
    evidence = ColumnEvidence.blank(n_columns)
    band_chunks: list[Chunk] = []
    overlaps: list[Overlap] = []
    sides = [replace(side, null_value=side.null_values(data.names)) for side in plan.sides()]
    for part, described, chunks in _described(procedure, parts, sides):
        found = [run_columns(procedure, part.data, chunks, _for_columns(side, part.columns), advance) for side in sides]
        fill_columns(description, part.columns, described)
        fill_columns(evidence, part.columns, reduce(ColumnEvidence.weaker_of, found))
        if chunks[0].effects is not None:
            band_chunks += [replace(chunk, columns=part.columns[chunk.columns]) for chunk in chunks]
            # A band measures the overlap of the largest set of columns that share their rows.
            overlaps = [max([*overlaps, _overlap(part, chunks, found[0])], key=lambda overlap: len(overlap.columns))]
    has_overlap = overlaps and len(overlaps[0].columns) > 1
    return ScreenResults(description, evidence, band_chunks, overlaps[0] if has_overlap else None)


def _described(
    procedure: Procedure, parts: Iterable[ColumnSubset], sides: list[Plan]
) -> Iterable[tuple[ColumnSubset, ColumnEstimates, list[Chunk]]]:
    """Each part with its estimates. A column of zeros is no rate if it shares its margins with measurements.

    One margin for all columns means that they have the same units, as the visits of a curve do.
    """
    one_by_one = ((part, *describe_columns(procedure.test.statistic, part.data)) for part in parts)
    margins = np.array([side.null_value for side in sides])
    if not margins.any() or np.ptp(margins, axis=1).any():
        return one_by_one
    every = list(one_by_one)
    if constants_are_rates([chunk.effects for *_, chunks in every for chunk in chunks if chunk.effects]):
        return every
    return [
        (part, described, [chunk.without_constant_rates() for chunk in chunks]) for part, described, chunks in every
    ]


def _for_columns(side: Plan, columns: Array) -> Plan:
    return replace(side, null_value=np.asarray(side.null_value)[columns])


def _overlap(part: ColumnSubset, chunks: list[Chunk], evidence: ColumnEvidence) -> Overlap:
    """The effective number of a part's columns if it is known, and otherwise the data with which to find it."""
    varies = np.concatenate([chunk.effects.varies for chunk in chunks if chunk.effects])
    columns = np.flatnonzero(varies & ~evidence.constant)
    n_draws = int(SHARE_FOR_BAND * evidence.own.n_drawn[columns].mean()) if len(columns) else 0
    n_effective = float(evidence.n_effective[0])
    if np.isnan(n_effective):
        return Overlap(columns, part.data, None, n_draws)
    return Overlap(columns, None, n_effective, n_draws)
