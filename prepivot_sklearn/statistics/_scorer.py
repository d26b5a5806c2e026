"""A statistic bound to checked data: what the permutation loop calls, with no cloning or validation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.ties import Precision
from .._validation.data import Data
from ..parameters._groups import Groups
from ..parameters._pool import Pool

_BLOCK_VALUES = 2**17
_BLOCK_NANOSECONDS = 3e7


class Scores(NamedTuple):
    """A statistic across a batch.

    ``rank`` orders the data sets, large being extreme, on a scale that does not saturate. ``value`` gives
    what the user is shown, and is called only for permutations. ``degenerate`` is the share of resamples
    on which the statistic was infinite. ``inner`` holds the wrapped statistic's scores, if they were needed.
    """

    rank: Array
    value: Callable[[], Array]
    degenerate: Array | None = None
    inner: Any = None

    def take(self, part: slice) -> "Scores":
        """The scores of some of the arrangements."""
        degenerate = None if self.degenerate is None else self.degenerate[..., part]
        inner = self.inner and self.inner.take(part)
        return Scores(self.rank[..., part], lambda: self.value()[..., part], degenerate, inner)


class Scorer:
    """Scores (P, n) arrangements of the labels.

    Attributes
    ----------
    precision : how far rounding can move a rank.
    size, nanoseconds : the array elements, and the rough time, that one arrangement takes.
    n_replicates : the resamples or draws behind one arrangement's score.
    rank_unit : what one unit of rank is in the user's units, where ranks are standardized values.
    inner : the scorer of the wrapped statistic, for a prepivoter.
    """

    n_replicates = 1
    rank_unit = 1.0
    inner: "Scorer | None" = None

    def __init__(self, statistic: Any, precision: Precision, size: float, nanoseconds: float) -> None:
        self.statistic, self.precision, self.size, self.nanoseconds = statistic, precision, size, nanoseconds

    def evaluate(self, labels: Array) -> Scores:
        raise NotImplementedError

    @property
    def block_size(self) -> int:
        """Arrangements to score at once: within the cache, and brief enough to stop between blocks."""
        return int(np.clip(min(_BLOCK_VALUES / self.size, _BLOCK_NANOSECONDS / self.nanoseconds), 1, 4096))


class GroupScorer(Scorer):
    """Scores any batch of ``Groups``, and so can be prepivoted.

    Attributes
    ----------
    replicate_size, replicate_nanoseconds : what one more resample takes.
    unit_free : whether ranks are on a scale near 1, whatever the data's units.
    single : whether ranks may be screened in single precision.
    reads_covariance : whether d × d matrices are formed.
    """

    pool: Pool
    replicate_size: float
    replicate_nanoseconds: float
    unit_free: bool
    single: bool
    reads_covariance: bool

    def __call__(self, groups: Groups) -> Scores:
        raise NotImplementedError

    def evaluate(self, labels: Array) -> Scores:
        with np.errstate(all="ignore"):
            return self(self.pool(labels))


class FormulaScorer(GroupScorer):
    """Scores by a statistic's ``compute``."""

    def __init__(self, statistic: Any, data: Data, pool: Pool) -> None:
        self.statistic, self.pool = statistic, pool
        design, parameter = data.grouping.design, pool.context.parameter
        self.unit_free = pool.standardized or statistic._is_unit_free
        if pool.standardized and not statistic._is_unit_free:
            self.rank_unit = float(pool.unit[0])
        self.single = pool.standardized and parameter._is_linear and statistic._survives_single_precision
        self.single &= bool(design.degrees_of_freedom[: len(design.cells)].min() >= 10)

        # One trial shows which moments the formula reads, and raises its errors before any work starts.
        with np.errstate(all="ignore"):
            self(trial := pool(design.labels[None]))
        self.reads_covariance = "covariance" in trial._arrays
        n, k, d = len(design.labels), len(design.sizes), len(pool.unit)
        moments = d * (d + 3) / 2 if self.reads_covariance else 2 * d
        per_cell = d if parameter._is_location else moments
        self.replicate_size = 2 * k * moments + k * (len(design.strata) - 1) * per_cell / 4
        per_row = parameter._nanoseconds_per_row(len(pool.kept))
        if per_row > 1:
            self.replicate_size += n * len(pool.kept)
        self.replicate_nanoseconds = n * moments * per_row + 2 * self.replicate_size
        size = n * len(pool.kept) / 2 + k * moments
        if pool.multiplies and not self.reads_covariance:
            size = n + k * d * len(design.strata)
        super().__init__(statistic, pool.precision, size, 4 * size + self.replicate_nanoseconds)

    @property
    def block_size(self) -> int:
        # A product with many columns needs some arrangements to be efficient, even if they leave the cache.
        efficient = min(int(2**21 / self.size), 32) if self.pool.multiplies and len(self.pool.kept) > 1 else 1
        return max(super().block_size, efficient)

    def __call__(self, groups: Groups) -> Scores:
        value = self.formula(self.statistic, groups)
        return Scores(self.statistic._rank(value), lambda: value * self.rank_unit)

    def formula(self, statistic: Any, groups: Groups, resampled: bool | None = None) -> Array:
        """``compute``, held to one number for each data set, and never NaN."""
        value = np.asarray(statistic.compute(groups))
        name = type(statistic).__name__
        if value.shape != groups._shape:
            raise ValueError(
                f"{name}.compute must return one number for each data set in the batch: shape {groups._shape}, "
                f"not {value.shape}. Index from the end, as in estimate[..., 0, 0], and reduce over negative axes."
            )
        if value.dtype == np.float32 and self.single:
            return value
        value = value.astype(float, copy=False)
        if np.isnan(value.max()):
            # In a resample without variance, NaN is taken for 0/0, which is 0.
            degenerate = (groups._array("variance") == 0).any(axis=(0, 1))
            resampled = len(groups._shape) > 1 if resampled is None else resampled
            if not resampled or (np.isnan(value) & ~degenerate).any():
                raise nan_error(name)
            value = np.where(np.isnan(value), 0, value)
        return value


def nan_error(name: str) -> ValueError:
    """The error for a user's statistic that is NaN."""
    return ValueError(
        f"The statistic {name} returned NaN on the data, or on a permutation or resample of them, so no "
        "p-value can be counted. Make it return a number in every case, such as 0 for 0/0."
    )
