"""Scorers for statistics that are formulas in the groups' estimates."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._estimation.groups import Batch
from .._estimation.pool import Pool
from .._estimation.sampled import SampledBatch
from .._numerics import BLOCK, Array
from .._numerics.ties import Precision
from .._resampling.design import Design
from .._validation.dataset import Data
from ._scorer import Scorer, Scores, Setting, nan_error

if TYPE_CHECKING:
    from ._base import BaseStatistic

# Combining columns, as by inverting their covariance, may multiply the rounding of the arithmetic by this much.
_ROUNDING_OF_COLUMNS = 64
# A matrix product is efficient from this many arrangements. A block gets that many if they fit in the limit below.
_EFFICIENT_PRODUCT = 32
_LARGEST_PRODUCT = 16 * BLOCK
# A product reads its labels as bytes, and takes them a tile at a time.
_LABELS_PER_VALUE = 8
# Counts of tied values are drawn one arrangement at a time, so a short block costs nothing and shows progress.
_TALLIES_IN_BLOCK = 64
# A user's function runs about this many times slower than NumPy's, for each value.
_COST_OF_USERS_CODE = 32
# Strata add to the cost of a resample until there is one for this many units: smaller ones are taken in pairs.
_UNITS_PER_STRATUM = 20


class GroupScorer(Scorer):
    """A scorer that accepts any batch of groups, including resamples, so that it can be prepivoted.

    Attributes
    ----------
    pool : turns arrangements into batches of groups.
    replicate_size : the number of array elements that each resample needs.
    unit_free : whether ranks are on a scale near 1, whatever the data's units.
    well_conditioned : whether resamples may be scored in less than double precision.
    reads_covariance : whether d × d matrices are formed.
    """

    pool: Pool
    replicate_size: float
    unit_free: bool
    well_conditioned: bool
    reads_covariance: bool

    def __call__(self, groups: Batch) -> Scores:
        raise NotImplementedError

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        with np.errstate(all="ignore"):
            return self(self.pool(arrangements))


class FormulaScorer(GroupScorer):
    """Scores groups by calling the statistic's ``compute``."""

    def __init__(self, statistic: "BaseStatistic", data: Data, setting: Setting, pool: Pool) -> None:
        super().__init__(statistic, data.design.observed, _precision(pool, setting), size=1)
        self.pool = pool
        self._by_column = setting.columns is not None
        self._traits = statistic.traits
        if pool.tallies:
            self.moves = pool.tallies
            self.observed = pool.tallies.observed
        self.unit_free = pool.standardized or self._traits.unit_free
        if pool.standardized and not self._traits.unit_free:
            self.rank_unit = float(pool.unit[0])
        self.well_conditioned = pool.standardized and pool.traits.is_linear and self._traits.well_conditioned

        # One trial shows which moments the formula reads, and raises its errors before any work starts.
        with np.errstate(all="ignore"):
            trial = pool(self.observed)
            self._trial_values = self(trial).value()
        self.reads_covariance = trial.has_read_covariance
        self._set_sizes(data.design, trial)

    def _set_sizes(self, design: Design, trial: SampledBatch) -> None:
        pool = self.pool
        n_units = len(design.labels)
        n_strata = design.n_strata
        n_estimates = design.n_groups * len(pool.unit)
        n_moments = 2 * n_estimates
        if self.reads_covariance:
            n_moments = n_estimates * (len(pool.unit) + 3) // 2

        self.replicate_size = 2 * n_moments + n_estimates * min(n_strata - 1, n_units / _UNITS_PER_STRATUM) / 4
        if not self._is_product:
            self.size = pool.size / 2 + n_moments
        elif pool.tallies:
            self.size = BLOCK / _TALLIES_IN_BLOCK
        else:
            self.size = n_units / _LABELS_PER_VALUE + n_estimates * n_strata

        if not pool.traits.is_linear:
            self.replicate_size += n_estimates * n_strata
            if trial.builds_resamples(self.reads_covariance):
                self.replicate_size += pool.size
            if not pool.traits.pure:
                self.size *= _COST_OF_USERS_CODE

    @property
    def _is_product(self) -> bool:
        """Whether a block's estimates come from one matrix product."""
        return self.pool.multiplies and not self.reads_covariance

    @property
    def block_size(self) -> int:
        return self.efficient_block(super().block_size, self.size)

    def efficient_block(self, in_cache: int, size: float) -> int:
        """The number of arrangements to score at once. Each has ``size`` elements, and ``in_cache`` fit the cache."""
        if not self._is_product:
            return in_cache
        efficient = min(_LARGEST_PRODUCT // int(size), _EFFICIENT_PRODUCT)
        # Arrangements are drawn in pages whose size is a power of two. Blocks of such a size line up with the pages.
        return 1 << round(math.log2(max(in_cache, efficient)))

    def observed_value(self) -> float:
        return float(self._trial_values[0])

    def __call__(self, groups: Batch) -> Scores:
        return self.apply(partial(self._computed, is_replicate=len(groups.shape) > 1), groups)

    def apply(self, formula: Callable[[Batch], Scores], groups: Batch) -> Scores:
        """Apply a formula to the groups. If this scorer was bound by column, each column is scored separately."""

        def score(batch: Batch) -> Scores:
            return formula(batch.by_column() if self._by_column else batch)

        scores = score(groups)
        if groups.parent is None:
            return scores
        singular = np.zeros((), bool)
        if self.reads_covariance:
            singular = np.isinf(scores.rank)
            if singular.any():
                # A resample with no variance in some direction takes its parent's covariance.
                rank = np.where(singular, score(groups.with_parent_variances()).rank, scores.rank)
                scores = scores._replace(rank=rank.astype(scores.rank.dtype))
        if isinstance(groups, SampledBatch):
            return scores._replace(degenerate=lambda: groups.borrowed | singular)
        return scores

    def _computed(self, groups: Batch, is_replicate: bool) -> Scores:
        value = self._checked(np.asarray(self.statistic.compute(groups)), groups, is_replicate)
        return Scores(self._rank(value), lambda: value * self.rank_unit)

    def _checked(self, value: Array, groups: Batch, is_replicate: bool) -> Array:
        name = type(self.statistic).__name__
        if value.shape != groups.shape:
            raise ValueError(
                f"{name}.compute must return one number for each data set in the batch: shape {groups.shape}, "
                f"not {value.shape}. Index from the end, as in estimate[..., 0, 0], and reduce over negative axes."
            )
        if value.dtype == np.float32 and self.well_conditioned:
            # In single precision, NaN marks the data sets that must be scored again in double precision.
            return value
        value = value.astype(float, copy=False)
        if not np.isnan(value.max()):
            return value
        # In a replicate with no variance, a NaN is assumed to come from 0/0, and is replaced by 0.
        if not is_replicate or (np.isnan(value) & ~groups.has_no_variance).any():
            raise nan_error(name)
        return np.where(np.isnan(value), 0, value)

    def _rank(self, value: Array) -> Array:
        if self._traits.rank:
            return self._traits.rank(value)
        return value if self.statistic.tail == "upper" else -value


class ClosedFormScorer(GroupScorer):
    """Scores the groups of the ``inner`` scorer by a prepivoter's ``closed_form``, without simulation.

    Parameters
    ----------
    extra_size : the extra array elements that the closed form needs for each arrangement. If it needs any, its
        resamples are scored in double precision.
    precision : the precision of the ranks, which then have a spread of 1. The default is the inner scorer's.
    two_tailed : whether the closed form gives signed ranks.
    """

    inner: FormulaScorer
    unit_free = True

    def __init__(
        self,
        prepivoter: "BaseStatistic",
        inner: FormulaScorer,
        closed_form: Callable[[Batch], Scores],
        extra_size: float = 0,
        precision: Precision | None = None,
        two_tailed: bool = False,
    ) -> None:
        super().__init__(prepivoter, inner.observed[0], precision or inner.precision, inner.size + extra_size)
        self.inner = inner
        self.pool = inner.pool
        self.moves = inner.moves
        self.reads_covariance = inner.reads_covariance
        self.replicate_size = inner.replicate_size + extra_size
        self.well_conditioned = inner.well_conditioned and not extra_size
        self.rank_spread = 1.0 if precision else None
        self.two_tailed = two_tailed
        self._closed_form = closed_form

    @property
    def block_size(self) -> int:
        return self.inner.efficient_block(super().block_size, self.size)

    def __call__(self, groups: Batch) -> Scores:
        return self.inner.apply(self._closed_form, groups)


def _precision(pool: Pool, setting: Setting) -> Precision:
    """How far rounding can move a rank. It is given by column, or for the worst column if columns are combined."""
    if setting.columns == "each":
        return pool.precision
    worst = pool.precision.worst()
    if setting.columns or len(pool.unit) == 1:
        return worst
    arithmetic = _ROUNDING_OF_COLUMNS * worst.of_value
    return Precision(worst.of_spread + arithmetic, arithmetic)
