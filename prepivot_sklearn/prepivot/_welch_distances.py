"""Prepivoting the pseudo-F: an F that pools no dispersions, referred to Box's approximation.

Group i has nᵢ of the n rows, the covariance Sᵢ in the metric's space, and the dispersion Tᵢ = tr Sᵢ. If the groups have
the same centroid, the sum of squares between them has the expectation Σ cᵢTᵢ, with cᵢ = 1 − nᵢ/n. The statistic is the
ratio of the two (Anderson, Walsh, Clarke, Gorley and Guerra-Castro, 2017). Its degrees of freedom match the variances
of its numerator and its denominator.
"""

import numpy as np

from .._combinations.cells import Family, Question, layouts_of
from .._combinations.table import check_combination
from .._constants import SHARE_OF_NULL_SHAPE
from .._kernels.distances import GroupSums
from .._numerics import Array
from .._numerics.ties import Precision
from .._validation.dataset import Data
from .._validation.distances import distances_name
from ..statistics import BaseStatistic, PseudoF
from ..statistics._anova_type_formula import BoxF, unbiased_traces
from ..statistics._pseudo_f import NEGLIGIBLE_SHARE, Centroid, DistanceScorer
from ..statistics._scorer import Scores, Setting, StatisticTraits

# A rank is a logarithm of a p-value. Groups that lie far apart leave their dispersions with few correct digits.
_PRECISION = Precision(1e-6, 1e-6)
# Distances do not show how many directions the rows vary in. Degrees of freedom stop here, short of infinity.
_MOST_DEGREES = 10**9


def traits_of_centroid_test(pseudo_f: PseudoF) -> StatisticTraits:
    """The traits of the prepivoted statistic."""
    return pseudo_f.traits._replace(
        name="Box's F without pooled dispersions, and never below that F's p-value",
        parameter=Centroid(Family.CENTROID),
        wrapped=pseudo_f,
        weak_null=f"the groups have the same centroid in the space of {distances_name(pseudo_f.metric)}",
    )


class CentroidScorer(DistanceScorer):
    """Ranks by the p-value of Box's F, which is also a floor under the test's."""

    def __init__(self, statistic: BaseStatistic, pseudo_f: PseudoF, data: Data, setting: Setting) -> None:
        question = Question.SCREEN if setting.columns else None
        check_combination(family=Family.CENTROID, layouts=layouts_of(data.design), question=question)
        data.grouping.require_units(2, "to estimate its dispersion")
        self.inner = self._plain = pseudo_f.bind(data, setting)
        super().__init__(statistic, data, self._plain.gower, _PRECISION)

    def _box_f(self, sums: GroupSums) -> BoxF:
        return unpooled_f(sums, NEGLIGIBLE_SHARE * self.gower.total)

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        sums = self.sums(arrangements, with_shapes=True)
        pvalue = self._box_f(sums).pvalue
        with np.errstate(divide="ignore"):
            rank = -np.log(pvalue)
        return Scores(
            rank,
            lambda: 1 - pvalue,
            inner=self._plain.scores(sums),
            guard=lambda direction: np.array([pvalue] * 3),
            formula=lambda direction: pvalue,
        )

    def details(self) -> dict[str, float]:
        found = self._box_f(self.sums(self.observed, with_shapes=True))
        names = ("f_statistic", "numerator_df", "denominator_df")
        return super().details() | {name: float(values[0]) for name, values in zip(names, found, strict=True)}


def unpooled_f(sums: GroupSums, resolution: float) -> BoxF:
    """The statistic and its degrees of freedom. Sums of squares up to ``resolution`` count as zero."""
    assert sums.products is not None and sums.off_diagonal is not None and sums.fourth_powers is not None
    sizes = sums.sizes[0]
    within_df = sizes - 1
    shares = sizes / sizes.sum()
    weights = 1 - shares
    dispersions = np.maximum(sums.within, 0) / within_df
    expected = dispersions @ weights

    # Products of two groups' covariances are unbiased as they are. Those of one group with itself are not.
    products = sums.products / np.outer(within_df, within_df)
    own = np.arange(len(sizes))
    squared_traces, traces_of_squares = _unbiased(dispersions**2, products[:, own, own], sums.fourth_powers, sizes)
    squared_expected = expected**2 + (squared_traces - dispersions**2) @ weights**2

    # A small group that happens to lie far out along its main direction shows too little of that direction about its
    # own centroid. About the common centroid, which is its own under the null hypothesis, it shows all of it.
    under_null = sums.off_diagonal / (sizes * within_df)
    traces_of_squares = traces_of_squares + SHARE_OF_NULL_SHAPE * np.maximum(under_null - traces_of_squares, 0)
    products[:, own, own] = 0
    numerator_variance = traces_of_squares @ weights**2 + products @ shares @ shares
    denominator_variance = traces_of_squares @ (weights**2 / within_df)

    has_spread = sums.within.sum(axis=1) > resolution
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.where(has_spread, sums.between / expected, np.inf)
        numerator_df = np.where(has_spread, squared_expected / numerator_variance, 0)
        denominator_df = np.where(has_spread, squared_expected / denominator_variance, 0)
    return BoxF(
        np.where(sums.between > resolution, value, 0),
        np.fmin(np.fmax(numerator_df, 1), _MOST_DEGREES),
        np.fmin(np.fmax(denominator_df, within_df.min()), _MOST_DEGREES),
    )


def _unbiased(squared_trace: Array, trace_of_square: Array, fourth_powers: Array, sizes: Array) -> tuple[Array, Array]:
    """(P, k) estimates of tr(Σ)² and tr(Σ²) from tr(S)² and tr(S²), which are unbiased for any distribution.

    They are the means of ‖a − b‖²‖c − d‖²/4 and of ((a − b)·(c − d))²/4 over all four different rows of a group. The
    forms for normal data take the heavy tails of sparse counts for few directions, and lose much of the power there. So
    only groups of two or three rows get those.
    """
    df = sizes - 1
    has_four_rows = sizes >= 4
    factor = df / np.where(has_four_rows, sizes * (sizes - 2) * (sizes - 3), 1)
    of_single_rows = fourth_powers * sizes / df
    squared = factor * (2 * trace_of_square + (sizes**2 - 3 * sizes + 1) * squared_trace - of_single_rows)
    of_square = factor * (df * (sizes - 2) * trace_of_square + squared_trace - of_single_rows)
    if not has_four_rows.all():
        if_normal = unbiased_traces(squared_trace, trace_of_square, df, _MOST_DEGREES)
        squared, of_square = np.where(has_four_rows, (squared, of_square), if_normal)
    return np.maximum(squared, 0), np.maximum(of_square, 0)
