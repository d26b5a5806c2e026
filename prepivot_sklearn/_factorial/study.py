"""The interface that independent cells and repeated measures both offer to a factorial test."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from .._numerics import Array
from .._resampling.design import Design
from .._validation.dataset import Data
from .._validation.labels import Labels
from .._validation.layout import lay_out
from .._validation.outcomes import Outcomes
from .._validation.table import Table
from .crossing import Comparison, Crossing, Subset


class Term(NamedTuple):
    """A main effect or an interaction, as data and a contrast that one permutation test can take.

    Attributes
    ----------
    subset : its factors.
    data : the rows in their cells; or for repeated measures, each subject's own contrasts or mean.
    contrast : (r, k) weights on the groups of ``data``, or None if those data are compared with zero.
    within : for repeated measures, the numbers of levels of its repeated factors, of which it may have none. Else None.
    """

    subset: Subset
    data: Data
    contrast: Array | None
    within: tuple[int, ...] | None = None


class Study(Protocol):
    """Checked factorial data. ``cells`` has a group for each cell of the ``crossing``."""

    crossing: Crossing
    cells: Data

    def terms(self) -> Iterator[Term]:
        """Every main effect and interaction."""

    def two_levels(self, comparison: Comparison) -> Data:
        """Two groups, whose estimates are the equally weighted means of their cells'."""


def laid_out(outcomes: Outcomes, labels: dict[str, Labels], unit: str | None = None) -> Data:
    """Lay out complete rows under their ``labels``. ``unit`` is the word for one row in reports, such as "subject"."""
    data = lay_out(Table(outcomes.values, outcomes, labels, [], np.ones(len(outcomes.values), bool)))
    if unit is None:
        return data
    return replace(data, grouping=replace(data.grouping, unit=unit))


def redesigned(data: Data, design: Design) -> Data:
    """The same rows, in the same order, under another design."""
    return replace(data, grouping=replace(data.grouping, design=design))


def equally_weighted(data: Data) -> Data:
    """The same data, whose strata count equally, whatever their sizes."""
    n_strata = data.design.n_strata
    return redesigned(data, replace(data.design, weights=np.full(n_strata, 1 / n_strata)))


def selected(comparison: Comparison, codes: dict[int, Array], n_rows: int) -> Array:
    """The rows that a comparison uses, given their levels of some factors, by the factors' numbers."""
    used = np.ones(n_rows, bool)
    if comparison.factor in codes:
        used &= np.isin(codes[comparison.factor], comparison.levels)
    if comparison.by in codes:
        used &= codes[comparison.by] == comparison.by_level
    return np.flatnonzero(used)


def two_groups(crossing: Crossing, comparison: Comparison, is_second: Array) -> Labels:
    """The labels of a comparison's rows."""
    return Labels(is_second.astype(np.intp), crossing.levels[comparison.factor][list(comparison.levels)])
