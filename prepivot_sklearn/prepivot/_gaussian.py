"""Prepivoting by the normal approximation to the estimates."""

from collections.abc import Iterator

from .._numerics import batches
from .._resampling.seeds import Seed, as_seed, stream
from .._validation.data import Data
from .._validation.options import check_count
from ..parameters._groups import Groups, SampledGroups
from ..statistics import BaseStatistic
from ..statistics._scorer import GroupScorer, Scorer
from ._base import BasePrepivot, ClosedFormScorer
from ._replicates import ReplicateScorer

MAX_COVARIANCE_COLUMNS = 2000


class GaussianPrepivot(BasePrepivot):
    """Replace a statistic by its distribution function under Gaussian estimates: the paper's K, section 3.3.

    The law is normal for differences, χ² for :class:`HotellingUnpooled` and :class:`WaldType`, and a
    weighted sum of χ² for :class:`HotellingPooled`, :class:`AnovaF` and :class:`LawleyHotellingTrace`. For
    any other statistic it is simulated, and ties are broken as in :class:`BootstrapPrepivot`.

    Parameters
    ----------
    statistic : statistic object
        Any function of per-group estimates that is not already prepivoted.
    n_draws : int, default=1000
        Gaussian draws for each permutation, where the law is simulated.
    random_state : None, int, RandomState or Generator
        Seeds the draws. None takes the seed of the enclosing test.

    Attributes
    ----------
    statistic_ : float
        K: one minus the large-sample p-value.
    estimator_ : statistic object
        The fitted clone of ``statistic``.

    Examples
    --------
    >>> from prepivot_sklearn import GaussianPrepivot, MeanDifference
    >>> GaussianPrepivot(MeanDifference()).fit([3, 5, 7, 1, 3, 5], list("aaabbb")).statistic_
    0.889...
    """

    def __init__(self, statistic: BaseStatistic, *, n_draws: int = 1000, random_state: Seed = None) -> None:
        self.statistic = statistic
        self.n_draws = n_draws
        self.random_state = random_state

    def _bind(self, data: Data, seed: int | None = None) -> Scorer:
        check_count("n_draws", self.n_draws)
        if hasattr(self.statistic, "_wrapped"):
            raise ValueError(
                f"GaussianPrepivot around {type(self.statistic).__name__} has no meaning: that is already one minus "
                "a p-value, uniform in large samples, and Gaussian draws have no rows to resample or measure. "
                "To refine a prepivoter, wrap it in BootstrapPrepivot."
            )
        inner = self._bind_wrapped(data, seed)
        data.grouping.require_rows(self._parameter._rows_for_variance, "to estimate its variance")
        if self.statistic._gaussian_law is None:
            return _DrawScorer(self, inner, data)
        scorer = ClosedFormScorer(self, inner, self.statistic._gaussian_law)
        if not (self.statistic.signed or self.statistic._is_pivotal):
            width = (len(data.grouping.classes) - 1) * len(inner.pool.unit)
            scorer.single = False
            scorer.replicate_size += width**2
            scorer.size += width**2
            scorer.replicate_nanoseconds += 2000 * width
            scorer.nanoseconds += 2000 * width
        return scorer


class _DrawScorer(ReplicateScorer):
    """Replicates are Gaussian estimates, from one set of standard normals for all permutations."""

    def __init__(self, statistic: GaussianPrepivot, inner: GroupScorer, data: Data) -> None:
        sizes, d = data.grouping.design.sizes, len(inner.pool.unit)
        # The covariance of means has a factor no wider than the sample, which is never squared.
        rank = min(d, int(sizes.max())) if inner.pool.context.parameter._is_linear else d
        if rank > MAX_COVARIANCE_COLUMNS:
            raise ValueError(
                f"GaussianPrepivot would factor a covariance of {d:,} columns in every permutation, and the limit is "
                f"{MAX_COVARIANCE_COLUMNS:,}. Use BootstrapPrepivot, which needs no covariance."
            )
        n = int(statistic.n_draws)
        super().__init__(statistic, inner, n, len(sizes) * d * (5 + rank / 10), break_ties=True)
        self._screen = False
        normals = stream(as_seed(statistic.random_state), "normals").standard_normal((len(sizes), rank, n))
        self._parts = [normals[..., part].copy() for part in batches(n, self.part_size)]

    def replicates(self, groups: SampledGroups, single: bool) -> Iterator[Groups]:
        return (groups._gaussian(normals) for normals in self._parts)
