"""Adds the groups' dispersions and an ordination to the ``Result`` of a test of distances."""

from dataclasses import replace

from .._combinations.cells import Family
from .._estimation.ordination import Ordination
from .._kernels.distances import Gower
from .._numerics.types import Unchecked
from .._reporting.record import Result
from .._validation.dataset import Data
from .._validation.distances import distances_name
from .._validation.labels import Labels
from .._validation.outcomes import Distances
from ..statistics import BaseStatistic
from ._distance_doubts import (
    warn_of_estimated_scale,
    warn_of_hidden_pair,
    warn_of_negative_eigenvalues,
    warn_of_outliers,
    warn_of_skewed_group,
    warn_of_tiny_group,
)


def with_dispersions(result: Result, fitted: BaseStatistic, data: Data) -> Result:
    """Add each group's dispersion and an ordination to the result, if the statistic is based on distances."""
    metric = fitted.traits.metric
    if metric is None or data.distances is None:
        return result
    pseudo_f: Unchecked = getattr(fitted, "estimator_", fitted)
    grouping = data.grouping
    gower = Gower(data.distances.among(grouping.rows))
    labels = data.design.to_rows(data.design.labels)
    if fitted.traits.parameter.traits.family is Family.CENTROID:
        warn_of_tiny_group(result)
        warn_of_hidden_pair(result, data.distances, gower, labels, pseudo_f.dispersions_)
        warn_of_outliers(result, data.distances, gower, labels)
        warn_of_negative_eigenvalues(result, data.distances, labels)
        warn_of_estimated_scale(result, metric, data.distances, pseudo_f.dispersions_)
        warn_of_skewed_group(result, gower, labels, pseudo_f.dispersions_)
    return replace(
        result,
        outcome="distances",
        distances_name=distances_name(metric),
        group_details={"dispersion": pseudo_f.dispersions_, "mean distance to centroid": pseudo_f.centroid_distances_},
        ordination=Ordination.from_gower(gower, labels, grouping.classes),
    )


def with_all_groups(result: Result, distances: Distances | None, groups: Labels) -> Result:
    """Replace the first pair's ordination by one of all the groups, in the result of a pairwise test.

    A Pipeline computes separate distances for each pair, so its result has no ordination.
    """
    if distances is None:
        return replace(result, ordination=None)
    gower = Gower(distances.among(distances.rows))
    return replace(result, ordination=Ordination.from_gower(gower, groups.codes[distances.rows], groups.values))
