"""Scoring by a formula in the groups' estimates."""

import math
from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from .._estimation.groups import Batch
from .._estimation.pool import Pool
from .._estimation.sampled import Sampled
from .._numerics import BLOCK, Array
from .._numerics.ties import Precision
from .._resampling.design import Design
from .._validation.dataset import Data
from ._scorer import Scorer, Scores, Setting, folded, nan_error

if TYPE_CHECKING:
    from ._base import BaseStatistic

#: Turns the (d, ...) ranks of some columns into running maxima, which go on from those of weaker columns.
Carry = Callable[[Array], Array] | None

# Combining columns, as by inverting their covariance, may multiply the rounding of the arithmetic by this much.
_ROUNDING_OF_COLUMNS = 64
# A matrix product needs this many arrangements to be efficient, and gets them while they fit in so many values.
_EFFICIENT_PRODUCT = 32
_LARGEST_PRODUCT = 16 * BLOCK
# A product reads its labels as bytes, and takes them a tile at a time.
_LABELS_PER_VALUE = 8
# Tallies are drawn one at a time, so a short block of them loses nothing, and shows progress.
_TALLIES_IN_BLOCK = 64
# A user's function runs about this many times slower than NumPy's, for each value.
_COST_OF_USERS_CODE = 32
# Strata add to the cost of a resample until there is one for this many units: smaller ones are taken in pairs.
_UNITS_PER_STRATUM = 20


class GroupScorer(Scorer):
    """Scores any batch of groups, and so can be prepivoted.

    Attributes
    ----------
    pool : makes the groups.
    replicate_size : the values that one more resample takes.
    unit_free : whether ranks are on a scale near 1, whatever the data's units.
    well_conditioned : whether resamples may be scored in less than double precision.
    reads_covariance : whether d × d matrices are formed.
    """

    pool: Pool
    replicate_size: float
    unit_free: bool
    well_conditioned: bool
    reads_covariance: bool

    def __call__(self, groups: Batch, carry: Carry = None) -> Scores:
        raise NotImplementedError

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        with np.errstate(all="ignore"):
            return self(self.pool(arrangements))


class FormulaScorer(GroupScorer):
    """Scores by a statistic's ``compute``, or by a law in its place."""

    def __init__(self, statistic: "BaseStatistic", data: Data, setting: Setting, pool: Pool) -> None:
        super().__init__(statistic, data.design.observed, _precision(pool, setting), size=1)
        self.pool = pool
        self._setting = setting
        self._formula = statistic
        self._traits = statistic.traits
        self._law: Callable[[Batch], Scores] | None = None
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

    def _set_sizes(self, design: Design, trial: Sampled) -> None:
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
        if not self._is_product:
            return super().block_size
        efficient = min(_LARGEST_PRODUCT // int(self.size), _EFFICIENT_PRODUCT)
        # Arrangements come in pages of a power of two, so a block of one such size is not put together from two.
        return 1 << round(math.log2(max(super().block_size, efficient)))

    def observed_value(self) -> float:
        return super().observed_value() if self._law else float(self._trial_values[0])

    def under(
        self, prepivoter: "BaseStatistic", law: Callable[[Batch], Scores], extra_size: float = 0
    ) -> "FormulaScorer":
        """The scorer of a prepivoter that has a closed form. One that takes extra room needs every digit."""
        other = copy(self)
        other.statistic = prepivoter
        other.inner = self
        other._law = law
        other.unit_free = True
        other.rank_unit = 1.0
        other.replicate_size += extra_size
        other.size += extra_size
        other.well_conditioned &= not extra_size
        return other

    def __call__(self, groups: Batch, carry: Carry = None) -> Scores:
        scores = self._score(groups)
        rank = scores.rank
        singular = np.zeros((), bool)
        if groups.parent is not None and self.reads_covariance:
            singular = np.isinf(rank)
            if singular.any():
                # A resample with no variance in some direction takes its parent's covariance.
                rank = np.where(singular, self._score(groups.held()).rank, rank).astype(rank.dtype)
        if self._setting.columns and not self.two_tailed:
            rank = folded(rank, self._formula.signed, self._setting.alternative)
        if carry:
            rank = carry(rank)
        if isinstance(groups, Sampled) and groups.parent is not None:
            return scores._replace(rank=rank, degenerate=lambda: groups.borrowed | singular)
        return scores._replace(rank=rank)

    def _score(self, groups: Batch) -> Scores:
        seen = groups.by_column() if self._setting.columns else groups
        if self._law:
            return self._law(seen)
        value = self._checked(np.asarray(self._formula.compute(seen)), seen, is_replicate=len(groups.shape) > 1)
        return Scores(self._rank(value), lambda: value * self.rank_unit)

    def _checked(self, value: Array, groups: Batch, is_replicate: bool) -> Array:
        name = type(self._formula).__name__
        if value.shape != groups.shape:
            raise ValueError(
                f"{name}.compute must return one number for each data set in the batch: shape {groups.shape}, "
                f"not {value.shape}. Index from the end, as in estimate[..., 0, 0], and reduce over negative axes."
            )
        if value.dtype == np.float32 and self.well_conditioned:
            # Here NaN marks what is to be scored again in double precision.
            return value
        value = value.astype(float, copy=False)
        if not np.isnan(value.max()):
            return value
        # In a replicate without variance, NaN is taken for 0/0, which is 0.
        if not is_replicate or (np.isnan(value) & ~groups.has_no_variance).any():
            raise nan_error(name)
        return np.where(np.isnan(value), 0, value)

    def _rank(self, value: Array) -> Array:
        if self._traits.rank:
            return self._traits.rank(value)
        return value if self._formula.tail == "upper" else -value


def _precision(pool: Pool, setting: Setting) -> Precision:
    """How far rounding can move a rank: each column's own, or the worst of those that are combined."""
    if setting.columns == "each":
        return pool.precision
    worst = pool.precision.worst()
    if setting.columns or len(pool.unit) == 1:
        return worst
    arithmetic = _ROUNDING_OF_COLUMNS * worst.of_value
    return Precision(worst.of_spread + arithmetic, arithmetic)
