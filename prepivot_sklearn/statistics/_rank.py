"""The studentized rank statistic."""

import numpy as np

from .._kernels.cells import Cells
from .._kernels.linalg import clear_cancelled, studentize
from .._numerics import Array
from .._numerics.ties import Precision
from .._validation.dataset import Data
from ._base import BaseStatistic
from ._function import refuse_slope
from ._scorer import Scorer, Scores, Setting, StatisticTraits

# Ranks are exact, so only the arithmetic rounds.
_PRECISION = Precision(1e-11, 1e-11)
_RESOLUTION = 1e-14
# The arrays as long as the data that one arrangement takes.
_ARRAYS = 4


class BrunnerMunzel(BaseStatistic):
    """The Brunner–Munzel statistic, positive when the first group tends to be larger.

    It is the valid counterpart of the rank-sum test: permuting it is asymptotically valid for
    P(A > B) + P(A = B)/2 = 1/2, whatever the two distributions. It is already studentized, and can't be
    prepivoted. With strata, ranks are taken within each, and those probabilities are averaged by stratum
    size. It takes no other design. SciPy's ``brunnermunzel`` has the opposite sign. ``estimates_`` holds the
    groups' means.

    Examples
    --------
    >>> from prepivot_sklearn import BrunnerMunzel
    >>> BrunnerMunzel().fit([3, 8, 9, 1, 2, 4], list("aaabbb")).statistic_
    2.47...
    """

    signed = True
    n_groups = 2
    n_columns = 1

    _traits = StatisticTraits(
        "the Brunner–Munzel statistic",
        "W",
        of_estimates=False,
        weak_null="a value from either group is equally likely to exceed one from the other",
        pure=True,
    )

    def bind(self, data: Data, setting: Setting) -> Scorer:
        refuse_slope(self, data)
        self._check_groups(data)
        self._check_width(len(data.names), "X has")
        if data.design.flips_signs or data.design.is_adjusted:
            raise ValueError(
                "BrunnerMunzel does not take pairs, one_sample, clusters or covariates: its variance is for "
                "independent rows in two groups. StudentizedMedianDifference takes them all."
            )
        data.grouping.require_units(2, "to estimate its variance")
        return _RankScorer(self, data)

    def superiority(self, data: Data) -> Array:
        """(d,) P(A > B) + P(A = B)/2 in each column of complete data, for a value A of the first group and B of the
        second. It is above 1/2 where the statistic is positive."""
        scorers = (_RankScorer(self, data.columns(np.array([column]))) for column in range(len(data.names)))
        return np.array([0.5 + scorer.effect(scorer.observed)[0][0] for scorer in scorers])


class _RankScorer(Scorer):
    """Sorts once. A row's placement among the other group is then a running count of that group."""

    def __init__(self, statistic: BrunnerMunzel, data: Data) -> None:
        design = data.design
        values = data.X[:, 0]
        self._order = np.lexsort((values, design.stratum))
        changes = (np.diff(values[self._order]) != 0) | (np.diff(design.stratum) != 0)
        self._tie_starts = np.flatnonzero(np.append(True, changes))
        self._strata = Cells(np.bincount(design.stratum[self._tie_starts]), design.strata.weights)
        self._sizes = design.table.T[:, None].astype(float)
        super().__init__(statistic, design.labels, _PRECISION, _ARRAYS * len(values))

    def effect(self, arrangements: Array) -> tuple[Array, Array]:
        """(P,) P(A > B) + P(A = B)/2 − 1/2, and its variance."""
        strata = self._strata
        sizes = self._sizes
        labels = arrangements.take(self._order, axis=1)
        # (2, P, distinct values): how many rows of each group have that value.
        counts = np.add.reduceat(np.stack([labels == 0, labels == 1]), self._tie_starts, axis=-1, dtype=float)
        earlier_strata = strata.to_rows(np.cumsum(sizes, axis=-1) - sizes)
        placements = (np.cumsum(counts, axis=-1) - counts / 2 - earlier_strata)[::-1]

        sums = strata.sums(counts * placements)
        squares = strata.sums(counts * placements**2)
        spread = clear_cancelled(squares - sums**2 / sizes, squares, 0)
        effect = (sums[0] - sums[1]) / (2 * sizes.prod(axis=0)) @ strata.weights
        variance = (spread / (sizes * (sizes - 1) * sizes[::-1] ** 2)).sum(axis=0) @ strata.weights**2
        return effect, variance

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        effect, variance = self.effect(arrangements)
        with np.errstate(all="ignore"):
            value = studentize(effect, variance, _RESOLUTION)
        return Scores(value, lambda: value)
