"""What the record of a test of distances holds beyond that of any test."""

from dataclasses import replace

from .._constants import USUAL_ALPHA
from .._estimation.ordination import Ordination
from .._kernels.distances import Gower
from .._numerics.types import Unchecked
from .._reporting.record import Result
from .._validation.dataset import Data
from .._validation.distances import distances_name
from .._validation.labels import Labels
from .._validation.options import warn
from .._validation.outcomes import Distances
from ..prepivot._welch_distances import ROWS_TO_SHOW_SHAPE
from ..statistics import BaseStatistic


def with_dispersions(result: Result, fitted: BaseStatistic, data: Data) -> Result:
    """The record with each group's dispersion and an ordination, if the fitted statistic is one of distances."""
    metric = fitted.traits.metric
    if metric is None or data.distances is None:
        return result
    pseudo_f: Unchecked = getattr(fitted, "estimator_", fitted)
    grouping = data.grouping
    _warn_of_tiny_group(result)
    gower = Gower(data.distances.among(grouping.rows))
    return replace(
        result,
        outcome="distances",
        distances_name=distances_name(metric),
        group_details={"dispersion": pseudo_f.dispersions_, "mean distance to centroid": pseudo_f.centroid_distances_},
        ordination=Ordination.from_gower(gower, data.design.to_rows(data.design.labels), grouping.classes),
    )


def _warn_of_tiny_group(result: Result) -> None:
    """Say why the floor hides an effect that the permutations found, if a group of two or three rows is the cause."""
    grouping = result.grouping
    is_hidden = result.table["permutation_pvalue"][0] <= USUAL_ALPHA < result.table["pvalue"][0]
    if is_hidden and not grouping.has_units(ROWS_TO_SHOW_SHAPE):
        warn(
            f"{grouping.smallest_cell()}, which say little of its dispersion, so the test of centroids has "
            "little power. The plain PseudoF is exact if the groups have the same distribution."
        )


def with_all_groups(result: Result, distances: Distances | None, groups: Labels) -> Result:
    """The record of a pairwise test, with one ordination of all its groups in place of the first pair's.

    A Pipeline gives each pair distances of its own, and then there is none.
    """
    if distances is None:
        return replace(result, ordination=None)
    gower = Gower(distances.among(distances.rows))
    return replace(result, ordination=Ordination.from_gower(gower, groups.codes[distances.rows], groups.values))
