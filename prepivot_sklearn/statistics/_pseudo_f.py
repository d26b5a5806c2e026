"""The pseudo-F of PERMANOVA, a statistic of the distances between rows."""

import numpy as np

from .._combinations.cells import Family, Question, layouts_of
from .._combinations.table import check_combination
from .._estimation.ordination import spread_about_centroid
from .._estimation.traits import MEAN, ParameterTraits
from .._kernels.distances import Gower, GroupSums
from .._numerics import BLOCK, Array
from .._numerics.ties import Precision
from .._validation.dataset import Data
from .._validation.distances import Metric, distances_between, distances_name, is_precomputed
from .._validation.outcomes import Distances, Outcomes
from ..parameters import Mean
from ._base import BaseStatistic
from ._scorer import Scorer, Scores, Setting, StatisticTraits

#: A sum of squares below this share of the total is rounding error, and counts as zero.
NEGLIGIBLE_SHARE = 1e-10
# Ranks are near 1, and every arrangement reads the same distances, so only the sums round.
_PRECISION = Precision(1e-10, 1e-11)
# A product with the whole matrix is efficient once it serves about this many groups.
_EFFICIENT_PRODUCT = 256


class Centroid(Mean):
    """The parameter of a test of distances. ``family`` selects its row in the table of what combines.

    A centroid has no coordinates in the user's columns, so the columns' means stand in as its estimates.
    """

    def __init__(self, family: Family) -> None:
        self.family = family

    @property
    def _traits(self) -> ParameterTraits:  # type: ignore[override]
        return MEAN._replace(noun="centroid", family=self.family)


class PseudoF(BaseStatistic):
    """Anderson's pseudo-F, the statistic of PERMANOVA: the spread between groups over that within, from distances.

    On its own it gives the usual test, as vegan's ``adonis2`` does. That test is exact if the groups have the same
    distribution, but it also reacts to unequal dispersions. ``WelchPrepivot(PseudoF(...))`` is valid in large samples
    whenever the groups have the same centroid in the metric's own space. See :doc:`/distances`.

    The plain statistic takes ``strata``, ``pairs`` and ``clusters``, which restrict the permutations and leave its
    value alone. The prepivoted one takes independent rows, at least two in each group. Both take up to 10,000 rows, and
    add ``r_squared`` to a test's ``results_``.

    A stratum that lacks one of the groups is left out, with a warning. ``adonis2`` keeps such strata, and its pseudo-F
    then differs.

    Parameters
    ----------
    metric : str or callable, default="euclidean"
        The name of a metric of :func:`scipy.spatial.distance.pdist`, a function of two rows, or ``"precomputed"`` if
        X is a square matrix of distances. Metrics of presence and absence, such as ``"jaccard"``, read any value but
        zero as present. ``"seuclidean"`` and ``"mahalanobis"`` are scaled by all complete rows, whatever their groups.
        vegan's Jaccard distance is the same only with ``binary=TRUE``. Its Canberra distance is another one, since it
        divides by the number of species in the two rows.

    Attributes
    ----------
    statistic_ : float
        The pseudo-F.
    dispersions_ : ndarray of shape (k,)
        Each group's squared distances to its centroid, summed and divided by one less than its rows. For Euclidean
        distances that is the sum of the columns' variances.
    centroid_distances_ : ndarray of shape (k,)
        The mean distance from each group's rows to its centroid.
    estimates_ : ndarray of shape (k, d)
        Each group's means of the columns of X.

    Examples
    --------
    >>> from prepivot_sklearn import PseudoF
    >>> counts = [[9, 1, 0], [7, 2, 1], [8, 0, 2], [1, 6, 3], [2, 8, 0], [0, 5, 5]]
    >>> pseudo_f = PseudoF("braycurtis").fit(counts, list("aaabbb"))
    >>> pseudo_f.statistic_, pseudo_f.dispersions_
    (17.6..., array([0.02..., 0.06...]))
    """

    def __init__(self, metric: Metric = "euclidean") -> None:
        self.metric = metric

    @property
    def _traits(self) -> StatisticTraits:
        if not (isinstance(self.metric, str) or callable(self.metric)):
            raise ValueError(
                "metric must be a name such as 'braycurtis', or a function of two rows; got an object of type "
                f"{type(self.metric).__name__}. Pass a matrix of distances to fit, with metric='precomputed'."
            )
        return StatisticTraits(
            f"the pseudo-F (PERMANOVA) of {distances_name(self.metric)}",
            "pseudo-F",
            parameter=Centroid(Family.DISTANCES),
            of_estimates=False,
            pure=True,
            metric=self.metric,
        )

    def bind(self, data: Data, setting: Setting) -> "PseudoFScorer":
        question = Question.SCREEN if setting.columns else None
        check_combination(family=Family.DISTANCES, layouts=layouts_of(data.design), question=question)
        rows = data.grouping.rows
        if len(rows) == data.design.n_groups:
            data.grouping.require_units(2, "in some group, to show the spread within groups")
        return PseudoFScorer(self, data, Gower(self._distances(data).among(rows)))

    def group_attributes(self, data: Data) -> dict[str, Array]:
        distances = self._distances(data)
        labels = data.design.to_rows(data.design.labels)
        members = (data.grouping.rows[labels == group] for group in range(data.design.n_groups))
        dispersions, to_centroid = np.array([spread_about_centroid(distances.among(rows)) for rows in members]).T
        return {"dispersions_": dispersions, "centroid_distances_": to_centroid}

    def _distances(self, data: Data) -> Distances:
        """The distances that were computed when the data were read. If there are none, they are computed now."""
        if data.distances is not None:
            return data.distances
        rows = data.grouping.rows
        values = data.X[:, rows] if is_precomputed(self.metric) else data.X
        return distances_between(Outcomes(values, data.names, data.eps, data.origin), self.metric, rows)


class DistanceScorer(Scorer):
    """Scores arrangements by sums over the blocks of the rows' ``gower`` matrix."""

    rank_spread = 1.0

    def __init__(self, statistic: BaseStatistic, data: Data, gower: Gower, precision: Precision) -> None:
        self.gower = gower
        self._design = data.design
        super().__init__(statistic, data.design.labels, precision, data.design.n_groups * len(gower.matrix))

    @property
    def block_size(self) -> int:
        return max(
            super().block_size, min(_EFFICIENT_PRODUCT // (self._design.n_groups - 1), 32 * BLOCK // int(self.size))
        )

    def sums(self, arrangements: Array, with_shapes: bool = False) -> GroupSums:
        return self.gower.sums(self._design.to_rows(arrangements), self._design.n_groups, with_shapes)

    def r_squared(self, sums: GroupSums) -> Array:
        """(P,) the share of the total sum of squares that lies between the groups."""
        share = sums.between / (self.gower.total or 1)
        share[np.abs(share) < NEGLIGIBLE_SHARE] = 0
        share[share > 1 - NEGLIGIBLE_SHARE] = 1
        return np.asarray(share)

    def details(self) -> dict[str, float]:
        return {"r_squared": float(self.r_squared(self.sums(self.observed))[0])}


class PseudoFScorer(DistanceScorer):
    """Ranks by R², which orders the arrangements as the pseudo-F does, and is never infinite."""

    def __init__(self, statistic: PseudoF, data: Data, gower: Gower) -> None:
        super().__init__(statistic, data, gower, _PRECISION)

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        return self.scores(self.sums(arrangements))

    def scores(self, sums: GroupSums) -> Scores:
        r_squared = self.r_squared(sums)
        n_rows = len(self.gower.matrix)
        n_groups = self._design.n_groups
        with np.errstate(divide="ignore"):
            pseudo_f = (r_squared / (n_groups - 1)) / ((1 - r_squared) / (n_rows - n_groups))
        return Scores(n_rows * r_squared, lambda: pseudo_f)
