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
# The variances are differences of sums of fourth powers. They are kept above this share of those sums, so that rounding
# never decides the degrees of freedom.
_LEAST_VARIANCE = 1e-8
# Distances do not show how many dimensions the rows span, so the limit is in effect infinite.
_MOST_DIRECTIONS = 10**9
#: The estimates of a covariance's shape that hold for any distribution need this many rows.
ROWS_TO_SHOW_SHAPE = 4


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
        return super().details() | {
            "f_statistic": float(found.value[0]),
            "numerator_df": float(found.numerator_df[0]),
            "denominator_df": float(found.denominator_df[0]),
        }


def unpooled_f(sums: GroupSums, resolution: float) -> BoxF:
    """The statistic and its degrees of freedom. Sums of squares up to ``resolution`` count as zero."""
    assert sums.products is not None and sums.off_diagonal is not None and sums.fourth_powers is not None
    sizes = sums.sizes[0]
    within_df = sizes - 1
    shares = sizes / sizes.sum()
    weights = 1 - shares
    dispersions = np.maximum(sums.within, 0) / within_df
    expected = dispersions @ weights

    # The trace of a product of two groups' covariances is unbiased. A group's product with itself needs a correction.
    products = sums.products / np.outer(within_df, within_df)
    own = np.arange(len(sizes))
    squared_traces, traces_of_squares = _unbiased(dispersions**2, products[:, own, own], sums.fourth_powers, sizes)
    squared_expected = expected**2 + (squared_traces - dispersions**2) @ weights**2

    # If a small group happens to lie far out along its main direction, its spread about its own centroid understates
    # the variance in that direction. Its spread about the common centroid does not, under the null hypothesis.
    under_null = sums.off_diagonal / (sizes * within_df)
    raised = traces_of_squares + SHARE_OF_NULL_SHAPE * (under_null - traces_of_squares)
    # A real effect raises that estimate too. So it is capped at its value for a covariance of rank one. It is used in
    # the denominator only for a group with too few rows to estimate the shape of its covariance.
    raised = np.maximum(np.minimum(raised, dispersions**2), traces_of_squares)
    in_denominator = np.where(sizes >= ROWS_TO_SHOW_SHAPE, traces_of_squares, raised)

    products[:, own, own] = 0
    least_variance = _LEAST_VARIANCE * (expected**2 + under_null.max(axis=1))
    numerator_variance = raised @ weights**2 + products @ shares @ shares + least_variance
    denominator_variance = in_denominator @ (weights**2 / within_df) + least_variance

    has_spread = sums.within.sum(axis=1) > resolution
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.where(has_spread, sums.between / expected, np.inf)
        numerator_df = np.where(has_spread, squared_expected / numerator_variance, 0)
        denominator_df = np.where(has_spread, squared_expected / denominator_variance, 0)
    return BoxF(
        np.where(sums.between > resolution, value, 0),
        np.maximum(numerator_df, 1),
        np.maximum(denominator_df, within_df.min()),
        sums.between,
    )


def _unbiased(squared_trace: Array, trace_of_square: Array, fourth_powers: Array, sizes: Array) -> tuple[Array, Array]:
    """(P, k) estimates of tr(Σ)² and tr(Σ²) from tr(S)² and tr(S²), which are unbiased for any distribution.

    They are the means of ‖a − b‖²‖c − d‖²/4 and of ((a − b)·(c − d))²/4 over all four different rows of a group. The
    estimates for normal data mistake the heavy tails of sparse counts for a low dimension, and then lose much of the
    power. So they are used only for groups of two or three rows.
    """
    df = sizes - 1
    has_four_rows = sizes >= ROWS_TO_SHOW_SHAPE
    factor = df / np.where(has_four_rows, sizes * (sizes - 2) * (sizes - 3), 1)
    of_single_rows = fourth_powers * sizes / df
    squared = factor * (2 * trace_of_square + (sizes**2 - 3 * sizes + 1) * squared_trace - of_single_rows)
    of_square = factor * (df * (sizes - 2) * trace_of_square + squared_trace - of_single_rows)
    if not has_four_rows.all():
        if_normal = unbiased_traces(squared_trace, trace_of_square, df, _MOST_DIRECTIONS)
        squared, of_square = np.where(has_four_rows, (squared, of_square), if_normal)
    return np.maximum(squared, 0), np.maximum(of_square, 0)
