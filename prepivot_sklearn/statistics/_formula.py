"""Scoring by a formula in the groups' estimates."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from .._estimation.groups import Batch
from .._estimation.pool import Pool
from .._estimation.sampled import Sampled
from .._numerics import BLOCK, Array
from .._numerics.ties import Precision
from .._validation.dataset import Data
from ._scorer import Scorer, Scores, Setting, folded, nan_error

# Turns the (d, ...) ranks of some columns into running maxima, which go on from those of weaker columns.
Carry = Callable[[Array], Array] | None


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

    def __init__(self, statistic: Any, data: Data, setting: Setting, pool: Pool) -> None:
        traits, design = statistic.traits, data.design
        n, k, d = len(design.labels), design.n_groups, len(pool.unit)
        precision = pool.precision
        if not setting.columns and d > 1:
            precision = Precision(precision.worst().of_spread + 64 * precision.of_value, 64 * precision.of_value)
        super().__init__(statistic, design.labels, precision if setting.columns == "each" else precision.worst(), 1)
        self.pool, self.moves, self._setting, self._traits = pool, pool.tallies, setting, traits
        self._law: Callable[[Batch], Scores] | None = None
        self._signed, self._compute, self._tail = statistic.signed, statistic.compute, statistic.tail
        if pool.tallies:
            self.observed = pool.tallies.observed
        self.unit_free = pool.standardized or traits.unit_free
        if pool.standardized and not traits.unit_free:
            self.rank_unit = float(pool.unit[0])
        self.well_conditioned = pool.standardized and pool.traits.is_linear and traits.well_conditioned

        # One trial shows which moments the formula reads, and raises its errors before any work starts.
        with np.errstate(all="ignore"):
            self(trial := pool(self.observed))
        self.reads_covariance = trial.has_read_covariance
        moments = d * (d + 3) / 2 if self.reads_covariance else 2 * d
        self.replicate_size = 2 * k * moments + k * min(len(design.weights) - 1, n / 20) * d / 4
        self.size = pool.size / 2 + k * moments
        if pool.multiplies and not self.reads_covariance:
            self.size = n + k * d * len(design.weights) if not pool.tallies else BLOCK / 64
        if not pool.traits.is_linear:
            built = pool.size if trial.builds_resamples(self.reads_covariance) else 0
            self.replicate_size += k * len(design.weights) * d + built
            self.size *= 1 if pool.traits.pure else 32

    @property
    def block_size(self) -> int:
        # A product needs some arrangements to be efficient, even if they leave the cache.
        enough = min(128 * BLOCK // int(self.size), 32) if self.pool.multiplies and not self.reads_covariance else 1
        return max(super().block_size, enough)

    def under(self, prepivoter: Any, law: Callable[[Batch], Scores], extra_size: float = 0) -> "FormulaScorer":
        """The scorer of a prepivoter that has a closed form. One that takes extra room needs every digit."""
        other = copy(self)
        other.statistic, other.inner, other._law, other.unit_free, other.rank_unit = prepivoter, self, law, True, 1.0
        other.replicate_size, other.size = self.replicate_size + extra_size, self.size + extra_size
        other.well_conditioned &= not extra_size
        return other

    def __call__(self, groups: Batch, carry: Carry = None) -> Scores:
        scores = self._score(groups)
        rank, singular = scores.rank, np.zeros((), bool)
        if groups.parent is not None and self.reads_covariance and (singular := np.isinf(rank)).any():
            # A resample with no variance in some direction takes its parent's covariance.
            rank = np.where(singular, self._score(groups.held()).rank, rank).astype(rank.dtype)
        if self._setting.columns:
            rank = folded(rank, self._signed, self._setting.alternative)
        scores = scores._replace(rank=carry(rank) if carry else rank)
        if isinstance(groups, Sampled) and groups.parent is not None:
            return scores._replace(degenerate=lambda: groups.borrowed | singular)
        return scores

    def _score(self, groups: Batch) -> Scores:
        seen = groups.by_column() if self._setting.columns else groups
        if self._law:
            return self._law(seen)
        value, name = np.asarray(self._compute(seen)), type(self.statistic).__name__
        if value.shape != seen.shape:
            raise ValueError(
                f"{name}.compute must return one number for each data set in the batch: shape {seen.shape}, "
                f"not {value.shape}. Index from the end, as in estimate[..., 0, 0], and reduce over negative axes."
            )
        if not (value.dtype == np.float32 and self.well_conditioned):
            value = value.astype(float, copy=False)
            if np.isnan(value.max()):
                # In a replicate without variance, NaN is taken for 0/0, which is 0.
                if len(groups.shape) == 1 or (np.isnan(value) & ~seen.has_no_variance).any():
                    raise nan_error(name)
                value = np.where(np.isnan(value), 0, value)
        rank = self._traits.rank(value) if self._traits.rank else value if self._tail == "upper" else -value
        return Scores(rank, lambda: value * self.rank_unit)
