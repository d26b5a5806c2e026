"""Prepivoting by the normal approximation to the estimates."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import ndtri, stdtr

from .._estimation.groups import Batch
from .._estimation.pool import Ordering, Pool
from .._estimation.sampled import SampledBatch
from .._numerics import Array, batches
from .._resampling.seeds import Seed, as_seed, stream
from .._validation.dataset import Data
from .._validation.options import check_count, check_flag
from ..parameters._base import check_estimable
from ..statistics import BaseStatistic
from ..statistics._formula import ClosedFormScorer
from ..statistics._scorer import Scorer, Scores, Setting
from ._base import BasePrepivot, bind_formula, wrapped_by
from ._rank_among_replicates import CountingRules
from ._replicate_scorer import ReplicateScorer, bind_within
from ._rounds import Rounds

MAX_COVARIANCE_COLUMNS = 2000
# The array elements that the integral for a weighted sum of χ² needs for each weight.
_VALUES_PER_WEIGHT = 64


class GaussianPrepivot(BasePrepivot):
    """Replace a statistic by its distribution function under Gaussian estimates: the paper's K, section 3.3.

    The distribution is normal for differences, χ² for :class:`HotellingUnpooled` and :class:`WaldType`, and a
    weighted sum of χ² for :class:`HotellingPooled`, :class:`AnovaF` and :class:`LawleyHotellingTrace`. For
    any other statistic it is simulated, and ties are broken as in :class:`BootstrapPrepivot`.

    Parameters
    ----------
    statistic : statistic object
        Any function of per-group estimates that is not already prepivoted.
    n_draws : int, default=1000
        The number of Gaussian draws for each permutation, if the distribution is simulated.
    guard : bool, default=False
        Make a test report the larger of its permutation p-value and the large-sample one. That is conservative under
        equal distributions, and costs some power. With clusters, that p-value is read from Student's t.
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

    statistic: BaseStatistic

    def __init__(
        self, statistic: BaseStatistic, *, n_draws: int = 1000, guard: bool = False, random_state: Seed = None
    ) -> None:
        self.statistic = statistic
        self.n_draws = n_draws
        self.guard = guard
        self.random_state = random_state

    @property
    def _method(self) -> str:
        method = "its Gaussian law" if self.statistic.traits.closed_form else f"{self.n_draws} Gaussian draws"
        if self.guard:
            method += ", and never below that large-sample p-value"
        return method

    def bind(self, data: Data, setting: Setting) -> Scorer:
        check_count("n_draws", self.n_draws)
        check_flag("guard", self.guard)
        wrapped = wrapped_by(self)
        traits = wrapped.traits
        if traits.wrapped is not None:
            raise ValueError(
                f"GaussianPrepivot around {type(wrapped).__name__} has no meaning: that is already one minus "
                "a p-value, uniform in large samples, and Gaussian draws have no rows to resample or measure. "
                "To refine a prepivoter, wrap it in BootstrapPrepivot."
            )
        check_estimable(traits.parameter, data)
        if traits.closed_form is None or setting.columns == "steps":
            return _DrawScorer(self, data, setting)

        inner = bind_formula(wrapped, data, setting)
        has_clusters = data.design.has_clusters
        closed_form = (
            partial(self._scores_with_floor, traits.closed_form, has_clusters) if self.guard else traits.closed_form
        )
        if wrapped.signed or traits.pivotal:
            return ClosedFormScorer(self, inner, closed_form)
        # A weighted sum of χ² needs the eigenvalues of all the contrasts' covariance, and then an integral.
        n_weights = (data.design.n_groups - 1) * len(inner.pool.unit)
        covariance_size = n_weights if setting.columns else n_weights**2
        if len(inner.pool.unit) > 1 and not (setting.columns or inner.reads_covariance):
            # The statistic does not need each group's covariance, but its distribution does, and gathers the rows for
            # it.
            covariance_size += inner.pool.size
        return ClosedFormScorer(self, inner, closed_form, covariance_size + _VALUES_PER_WEIGHT * n_weights)

    def _scores_with_floor(self, closed_form: Callable[[Batch], Scores], has_clusters: bool, groups: Batch) -> Scores:
        scores = closed_form(groups)

        def guard(direction: str) -> Array:
            centred = 2 * scores.value() - 1
            pvalue = (1 - centred) / 2 if direction == "greater" else (1 + centred) / 2
            if has_clusters:
                # Clusters are often few, so their variance is too uncertain for the normal distribution.
                n_tails = 1 if self.signed else 2
                pvalue = n_tails * stdtr(self._degrees_of_freedom(groups), ndtri(pvalue / n_tails))
            return np.array([pvalue] * 3)

        return scores._replace(guard=guard)

    def _degrees_of_freedom(self, groups: Batch) -> Array:
        """(...) Satterthwaite's degrees of freedom for the compared groups, in the column that has the fewest."""
        contrast = self.statistic.traits.contrast
        shares = groups.variance if contrast is None else groups.variance * np.square(contrast).sum(axis=0)[:, None]
        imprecision = (np.square(shares) / groups.degrees_of_freedom).sum(axis=-2)
        degrees = np.square(shares.sum(axis=-2)) / np.where(imprecision > 0, imprecision, 1)
        return np.asarray(np.maximum(degrees.min(axis=-1), 1))


class _DrawScorer(ReplicateScorer):
    """Ranks a statistic among its values on Gaussian estimates. All permutations share one set of normal draws."""

    def __init__(self, statistic: GaussianPrepivot, data: Data, setting: Setting) -> None:
        seed = as_seed(statistic.random_state)
        n_draws = int(statistic.n_draws)
        inner = bind_within(wrapped_by(statistic), data, setting, Ordering(seed))
        width = _joint_width(inner.pool, setting)
        most_units = data.design.n_units if data.design.is_blocked else int(data.design.sizes.max())

        # The covariance of means is R Rᵀ, where R has a column for each unit. Drawing from R avoids forming the
        # covariance, and keeps the correlation between chunks of columns that are scored separately.
        is_linear = inner.pool.traits.is_linear or data.design.is_adjusted
        comes_in_chunks = width > len(inner.pool.unit)
        self._by_unit = is_linear and (width > most_units or comes_in_chunks)
        rank = most_units if self._by_unit else width
        if min(rank, width) > MAX_COVARIANCE_COLUMNS:
            raise ValueError(
                f"GaussianPrepivot would factor a covariance of {width:,} columns in every permutation, and the limit "
                f"is {MAX_COVARIANCE_COLUMNS:,}. Use BootstrapPrepivot, which needs no covariance."
            )

        rules = CountingRules(statistic.signed, guard=statistic.guard)
        super().__init__(statistic, inner, setting, rules, Rounds([n_draws]))
        normals = stream(seed, "normals").standard_normal((rank, len(data.design.sizes), n_draws)).swapaxes(0, 1)
        self._parts = [normals[..., part].copy() for part in batches(n_draws, self.part_size(n_draws))]

    def replicates(self, groups: SampledBatch, round_number: int, dtype: type) -> Iterator[Batch]:
        roots = groups.roots(self._by_unit)
        for normals in self._parts:
            estimate = np.zeros((len(normals), len(groups.resolution), *groups.shape, normals.shape[-1]))
            for root, own, out in zip(roots, normals, estimate, strict=False):
                rank = root.shape[-1]
                np.matmul(root.transpose(1, 0, 2).reshape(-1, rank), own[:rank], out=out.reshape(-1, own.shape[-1]))
            yield groups.with_estimates(estimate)


def _joint_width(pool: Pool, setting: Setting) -> int:
    """How many estimates are drawn together."""
    if setting.columns == "steps":
        return setting.width
    if setting.columns == "each" and pool.traits.columnwise:
        return 1
    return len(pool.unit)
