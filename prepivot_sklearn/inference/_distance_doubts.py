"""Warnings for a test of centroids whose p-value may mislead, because of its groups, its rows or its metric."""

import numpy as np
from scipy.special import fdtrc

from .._constants import BEYOND_DOUBT, USUAL_ALPHA
from .._kernels.distances import Gower
from .._numerics import Array
from .._reporting.record import Result
from .._validation.distances import Metric, distances_name, scaling_by_data
from .._validation.options import plural, show, show_all, warn
from .._validation.outcomes import Distances
from ..prepivot._welch_distances import ROWS_TO_SHOW_SHAPE, unpooled_f
from ..statistics._pseudo_f import NEGLIGIBLE_SHARE

# The rows are skewed if their skewness passes this many standard errors, as one normal sample in a hundred does.
_SKEWED = 2.6
# A centroid is close enough to normal if its own skewness is below this.
_SKEWED_CENTROID = 0.25
# Deviations below this share of the distance between the centroids are rounding errors.
_NEGLIGIBLE = 1e-8
# Only this many pairs of groups, those that lie farthest apart, are searched for a hidden difference.
_MOST_PAIRS = 10
# A row is an outlier if it lies this many times as far from the most central row as the median row does.
_OUTLYING = 5
# If more than this share of a group's rows lie so far out, and more than one, the group is simply wide.
_MOST_OUTLIERS = 0.1
# A bias in Box's F matters from this many of its standard deviations. One of 0.14 gave a Type I error rate of 0.09.
_HARMFUL_BIAS = 0.1


def warn_of_tiny_group(result: Result) -> None:
    """Say why the floor hides an effect that the permutations found, if a group of two or three rows is the cause."""
    grouping = result.grouping
    is_hidden = result.table["permutation_pvalue"][0] <= USUAL_ALPHA < result.table["pvalue"][0]
    if not is_hidden or grouping.has_units(ROWS_TO_SHOW_SHAPE):
        return
    others = np.setdiff1d(np.flatnonzero(grouping.group_sizes < ROWS_TO_SHOW_SHAPE), grouping.group_sizes.argmin())
    likewise = f" There are also too few in {show_all(grouping.classes[others])}." if len(others) else ""
    warn(
        f"{grouping.smallest_cell()}, which say little of its dispersion, so the test of centroids has little "
        f"power.{likewise} The plain PseudoF is exact if the groups have the same distribution."
    )


def warn_of_hidden_pair(result: Result, distances: Distances, gower: Gower, labels: Array, dispersions: Array) -> None:
    """Warn if the test of all groups finds nothing, although two of them differ beyond doubt.

    The statistic adds up the groups' dispersions, so one wide group can drown the difference between two narrow ones.
    """
    grouping = result.grouping
    n_groups = len(dispersions)
    if n_groups < 3 or result.table["pvalue"][0] <= USUAL_ALPHA:
        return
    n_pairs = n_groups * (n_groups - 1) // 2
    for first, second in _farthest_pairs(gower, labels):
        in_pair = (labels == first) | (labels == second)
        if n_pairs * _formula_pvalue(distances.among(grouping.rows[in_pair]), labels[in_pair]) <= BEYOND_DOUBT:
            classes = grouping.classes
            warn(
                f"The centroids of groups {show(classes[first])} and {show(classes[second])} lie far apart, but the "
                "test of all groups misses that, because it adds up the dispersions of all. The widest group is "
                f"{show(classes[dispersions.argmax()])}. PairwisePermutationTest judges each pair by its own."
            )
            return


def _formula_pvalue(matrix: Array, labels: Array) -> float:
    """The p-value of Box's F for a ``matrix`` of distances, which it overwrites. ``labels`` holds each row's group."""
    gower = Gower(matrix)
    groups, codes = np.unique(labels, return_inverse=True)
    sums = gower.sums(codes[None], len(groups), with_shapes=True)
    return float(unpooled_f(sums, NEGLIGIBLE_SHARE * gower.total).pvalue[0])


def _farthest_pairs(gower: Gower, labels: Array) -> Array:
    """(pairs, 2) the groups whose centroids lie the most standard errors apart, of those with rows enough to tell."""
    sizes = np.bincount(labels)
    weights = (labels == np.arange(len(sizes))[:, None]) / sizes[:, None]
    products = weights @ gower.matrix @ weights.T
    norms = products.diagonal()
    variances = np.maximum(weights @ gower.diagonal - norms, NEGLIGIBLE_SHARE) / (sizes - 1)
    ratios = (norms[:, None] + norms - 2 * products) / (variances[:, None] + variances)
    has_rows = sizes >= ROWS_TO_SHOW_SHAPE
    pairs = np.argwhere(np.triu(np.outer(has_rows, has_rows), k=1))
    return pairs[np.argsort(-ratios[pairs[:, 0], pairs[:, 1]], kind="stable")[:_MOST_PAIRS]]


def warn_of_outliers(result: Result, distances: Distances, gower: Gower, labels: Array) -> None:
    """Warn if the test finds nothing, although the groups differ beyond doubt without a few outlying rows."""
    if result.table["pvalue"][0] <= USUAL_ALPHA:
        return
    central = gower.diagonal.argmin()
    squared_distances = gower.diagonal + gower.diagonal[central] - 2 * gower.matrix[central]
    is_outlier = squared_distances > _OUTLYING**2 * np.median(squared_distances)
    sizes = np.bincount(labels)
    n_outliers = np.bincount(labels[is_outlier], minlength=len(sizes))
    are_few = (n_outliers <= np.maximum(_MOST_OUTLIERS * sizes, 1)) & (sizes - n_outliers >= 2)
    hold_most_variation = gower.diagonal[is_outlier].sum() > gower.total / 2
    if not (are_few.all() and hold_most_variation):
        return
    rows = result.grouping.rows
    if _formula_pvalue(distances.among(rows[~is_outlier]), labels[~is_outlier]) <= BEYOND_DOUBT:
        warn(
            f"Most of the variation comes from row {show_all(np.sort(rows[is_outlier]))} (counting from 0), far from "
            "the other rows. The centroids of the other rows differ clearly, but the test of all rows finds no "
            "difference. Check the data for errors. If they are right, use distances that a few large values don't "
            "dominate, such as those of shares or logarithms."
        )


def warn_of_negative_eigenvalues(result: Result, distances: Distances, labels: Array) -> None:
    """Warn if the pseudo-F is negative, although the groups differ beyond doubt in the square roots of the distances.

    A difference along an axis with a negative eigenvalue is subtracted from the sum of squares between the groups.
    The square roots of most such distances have no negative eigenvalues.
    """
    if result.table["pvalue"][0] <= USUAL_ALPHA or result.table["r_squared"][0] >= -NEGLIGIBLE_SHARE:
        return
    matrix = distances.among(result.grouping.rows)
    if _formula_pvalue(np.sqrt(matrix, out=matrix), labels) <= BEYOND_DOUBT:
        warn(
            "The pseudo-F is negative, so the test finds no difference. These distances have negative eigenvalues, "
            "which let unequal dispersions cancel a difference between the groups. Under the square roots of the "
            "distances, the centroids differ clearly. Pass those with metric='precomputed', or use Euclidean distances."
        )


def warn_of_estimated_scale(result: Result, metric: Metric, distances: Distances, dispersions: Array) -> None:
    """Warn if a rejection may come from scaling many columns by the rows themselves, in groups of unequal dispersion.

    Box's F takes the rows as independent, which they no longer are once they share an estimated scale. With n rows and
    d columns, a row's leverage is about its group's dispersion over n − 1. The Sherman-Morrison formula shows that
    centring the rows before inverting their covariance adds a bias to the sum of squares between the groups. It is
    about (n − 1)/(n − d) times the leverages' own sum of squares between the groups. Scaling each column by its
    variance has the bias of one column, d times over.
    """
    scaling = scaling_by_data(metric)
    table = result.table
    if scaling is None or table["pvalue"][0] > USUAL_ALPHA or not dispersions.any():
        return
    # The scale comes from the rows of all groups, even in a pairwise test. Each scaled column has a variance of 1.
    n_rows = len(distances.rows)
    n_columns = round(np.vdot(distances.matrix, distances.matrix) / (2 * n_rows * (n_rows - 1)))
    sizes = result.grouping.group_sizes
    between = sizes @ (dispersions - np.average(dispersions, weights=sizes)) ** 2 / (n_rows - 1)
    between /= n_rows - n_columns if scaling == "mahalanobis" else n_columns * (n_rows - 1)
    bias = between / (dispersions @ (1 - sizes / sizes.sum()))
    numerator_df = table["numerator_df"][0]
    if bias < _HARMFUL_BIAS * np.sqrt(2 / numerator_df):
        return
    if fdtrc(numerator_df, table["denominator_df"][0], max(table["f_statistic"][0] - bias, 0)) > BEYOND_DOUBT:
        classes = result.grouping.classes
        warn(
            f"The p-value may be too small: {distances_name(metric)} estimate the scale of "
            f"{plural(n_columns, 'column')} from only {n_rows:,} rows. The test then also reacts to unequal "
            f"dispersions, and group {show(classes[dispersions.argmax()])} is more dispersed than "
            f"{show(classes[dispersions.argmin()])}. Use Euclidean distances, in units that don't depend on these rows."
        )


def warn_of_skewed_group(result: Result, gower: Gower, labels: Array, dispersions: Array) -> None:
    """Warn if a narrow rejection may come from a small group that lacks the extreme rows of a skewed distribution.

    Such a group lies on the side of the short tail, and understates its own dispersion. Box's F has no correction for
    that. ``labels`` (n,) holds the group of each of ``gower``'s rows, and ``dispersions`` has shape (k,).
    """
    if result.table["pvalue"][0] > USUAL_ALPHA or result.table["formula_pvalue"][0] <= BEYOND_DOUBT:
        return
    sizes = np.bincount(labels)
    # Of several equally small groups, the widest matters most.
    smallest = np.lexsort((-dispersions, sizes))[0]
    skewness = _skewness_away_from(smallest, gower, labels)
    least = max(_SKEWED * np.sqrt(6 / len(labels)), _SKEWED_CENTROID * np.sqrt(sizes[smallest]))
    if skewness > least:
        warn(
            f"The p-value may be too small: the rows have a skewness of {skewness:.1f} in the direction in which group "
            f"{show(result.grouping.classes[smallest])} differs from the rest, and its "
            f"{plural(int(sizes[smallest]), 'row')} may just lack the extreme values. Use distances that a few large "
            "values don't dominate, such as those of square roots or logarithms, or gather more rows."
        )


def _skewness_away_from(group: int, gower: Gower, labels: Array) -> float:
    """The skewness within the groups, along the line from one group's centroid to that of the other rows."""
    is_member = labels == group
    positions = gower.matrix @ (is_member.mean() - is_member)
    deviations = positions - (np.bincount(labels, positions) / np.bincount(labels))[labels]
    spread = deviations.std()
    if spread <= _NEGLIGIBLE * np.ptp(positions):
        return 0.0
    return float(np.mean((deviations / spread) ** 3))
