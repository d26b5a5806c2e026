"""Builds the ``Result`` and the ``RegionMap`` of a cluster mass test."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._engine.plan import Plan
from .._engine.pvalues import PValues
from .._estimation.estimates import estimate_groups
from .._estimation.spreads import spreads_of
from .._numerics import Array
from .._numerics.types import Label, ResultTable
from .._regions.explicit import column_statistic
from .._regions.lattice import Axis, shape_of
from .._regions.run import RegionFindings
from .._reporting.methods import familiar_name
from .._reporting.record import Result
from .._reporting.regions import RegionMap, readable_labels
from .._validation.dataset import Data
from .._validation.scales import natural_estimates
from ..prepivot import BootstrapPrepivot, WelchPrepivot
from ..statistics import BaseStatistic
from ._record import method_of, new_result


def result_of_regions(
    statistic: BaseStatistic, found: RegionFindings, axes: list[Axis], data: Data, plan: Plan, alpha: float
) -> Result:
    """The ``Result`` of a cluster mass test, whose table has a row for each region."""
    parameter = statistic.traits.parameter
    # There may be no region, so the count of permutations is recorded from the test for an effect anywhere.
    least = found.pvalues.permutation.min(initial=1)
    anywhere = PValues.counted(least, n_drawn=len(found.null_distribution), enumerated=found.exact)
    result = new_result(
        "regions",
        anywhere,
        data,
        method_of(statistic, data, found.setting),
        plan,
        table=_table(found, axes),
        estimates=natural_estimates(estimate_groups(parameter, data).values, parameter.traits.effect_scale),
        spreads=spreads_of(data),
        alpha=alpha,
    )
    return replace(result, sources=found.pvalues.source)


def _table(found: RegionFindings, axes: list[Axis]) -> ResultTable:
    shape = shape_of(axes)
    members = np.flatnonzero(found.regions >= 0)
    sizes = np.bincount(found.regions[members])
    strongest_first = members[np.lexsort([-np.abs(found.scores[members]), found.regions[members]])]
    peaks = np.unravel_index(strongest_first[sizes.cumsum() - sizes], shape)

    table: ResultTable = {}
    if all(axis.is_ordered for axis in axes):
        boxes = ndimage.find_objects(found.regions.reshape(shape) + 1)
        table["first"] = [_label(axes, [side.start for side in box]) for box in boxes]
        table["last"] = [_label(axes, [side.stop - 1 for side in box]) for box in boxes]
    return table | {
        "peak": [_label(axes, place) for place in zip(*peaks, strict=True)],
        "size": sizes,
        "mass": found.masses,
        "pvalue": found.pvalues.value,
        "permutation_pvalue": found.pvalues.permutation,
    }


def _label(axes: list[Axis], place: Sequence[int] | Array) -> Label:
    """The label of one column. On a lattice it is a tuple, with one label for each axis."""
    labels = tuple(axis.labels[position] for axis, position in zip(axes, place, strict=True))
    return labels if len(labels) > 1 else labels[0]


def map_of_regions(
    statistic: BaseStatistic, result: Result, found: RegionFindings, axes: list[Axis], has_adjacency: bool
) -> RegionMap:
    """The positions of the regions, with the name and the symbol of the columns' score."""
    name = familiar_name(result)
    symbol = result.method.symbol
    if isinstance(column_statistic(statistic), WelchPrepivot):
        name = f"the normal score of {name}, corrected for skewness,"
        symbol = "normal score"
    return RegionMap(
        axes=[replace(axis, labels=readable_labels(axis.labels)) for axis in axes],
        regions=found.regions.reshape(shape_of(axes)),
        scores=found.scores.reshape(shape_of(axes)),
        threshold=found.threshold,
        score_name=name,
        score_symbol=symbol,
        is_default=found.is_default,
        bootstrap=result.method.prepivoters[-1] if isinstance(statistic, BootstrapPrepivot) else "",
        n_resamples=found.n_resamples,
        n_constant=int(found.constant.sum()),
        has_adjacency=has_adjacency,
    )
