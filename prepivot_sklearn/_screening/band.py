"""Simultaneous confidence intervals for all columns: a confidence band.

The permutations give an effective number of independent columns, m. By Šidák's rule, each column of a 95% band then
gets the interval of Welch's formula, corrected for skewness, at the level 0.95^(1/m). So the permutations only measure
the dependence between columns. The far tail comes from the formula, since permutations of shifted rows misjudge it when
groups are small or skewed.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._engine.plan import Plan
from .._intervals.constants import constants_are_rates
from .._intervals.effects import ConfidenceLimits, Effects
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.storage import stored
from ..statistics import BaseStatistic
from .describe import Chunk
from .overlap import effective_columns

# An interval that must exclude a null value stops short of it by this share of its distance from the estimate.
_JUST_SHORT = 1e-9


@stored
@dataclass(frozen=True)
class Overlap:
    """The largest set of varying ``columns`` that share their rows. All other columns count as independent.

    Attributes
    ----------
    columns : the columns' positions in ``data``.
    data : the data, which are kept only until ``n_effective`` is known.
    n_effective : the effective number of independent columns in the set.
    n_draws : the number of permutations with which to estimate ``n_effective``.
    """

    columns: Array
    data: Data | None
    n_effective: float | None
    n_draws: int

    @property
    def is_lost(self) -> bool:
        return self.data is None and self.n_effective is None

    def n_redundant(self, statistic: BaseStatistic, plan: Plan) -> float:
        """The number of these columns, minus their effective number."""
        if self.n_effective is not None:
            return len(self.columns) - self.n_effective
        assert self.data is not None
        return len(self.columns) - effective_columns(statistic, self.data, self.columns, plan, self.n_draws)


def _for_band(chunks: list[Chunk]) -> list[Chunk]:
    """The chunks as the band uses them. Among measurements, a column of zeros is no rate, and gets no interval."""
    if constants_are_rates([chunk.effects for chunk in chunks if chunk.effects]):
        return chunks
    return [chunk.without_constant_rates() for chunk in chunks if chunk.effects]


def n_varying(chunks: list[Chunk]) -> int:
    """How many columns get an interval."""
    return sum(int(chunk.effects.varies.sum()) for chunk in _for_band(chunks) if chunk.effects)


def bonferroni_band(chunks: list[Chunk], n_columns: int, level: float, alternative: str) -> ConfidenceLimits:
    """Bonferroni's band, by the formula alone. It holds whatever the columns' correlations are."""
    each_level = 1 - (1 - level) / max(n_varying(chunks), 1)
    return _gathered(chunks, n_columns, lambda effects: effects.interval(each_level, alternative))


def sidak_band(
    chunks: list[Chunk], n_columns: int, level: float, alternative: str, n_effective: float
) -> ConfidenceLimits:
    """Šidák's band, for ``n_effective`` independent columns.

    Among many skewed columns, the interval that misses its true value is usually that of a column whose long tail
    happened not to be sampled, and which therefore looks symmetric. So each interval also covers the one that the
    columns' median skewness would give. On skewed curves that raises the coverage from about 0.89 to 0.96, for 2% more
    width.
    """
    each_level = level ** (1 / max(n_effective, 1))
    typical = _typical_skewness(chunks)

    def interval(effects: Effects) -> ConfidenceLimits:
        effects = replace(effects, far_tail=n_columns > 1)
        own = effects.interval(each_level, alternative)
        if effects.is_exact.all():
            return own
        skewness = np.broadcast_to(typical[len(effects.skewness)], effects.skewness.shape)
        as_others = replace(effects, skewness=skewness).interval(each_level, alternative)
        return ConfidenceLimits(np.minimum(own.low, as_others.low), np.maximum(own.high, as_others.high))

    return _gathered(chunks, n_columns, interval)


def _typical_skewness(chunks: list[Chunk]) -> dict[int, Array]:
    """Each group's (k, 1) median skewness over the columns, keyed by k, which missing values can change."""
    alike = defaultdict(list)
    for chunk in _for_band(chunks):
        if chunk.effects:
            alike[len(chunk.effects.skewness)].append(chunk.effects.skewness[:, chunk.effects.varies])
    gathered = {k: np.hstack(parts) for k, parts in alike.items()}
    return {
        k: np.median(each, axis=1, keepdims=True) if each.size else np.zeros((k, 1)) for k, each in gathered.items()
    }


def _gathered(chunks: list[Chunk], n_columns: int, interval: Callable[[Effects], ConfidenceLimits]) -> ConfidenceLimits:
    """The intervals of all chunks; NaN for a column that is constant or was not tested."""
    low = np.full(n_columns, np.nan)
    high = np.full(n_columns, np.nan)
    for chunk in _for_band(chunks):
        if chunk.effects:
            ends = interval(chunk.effects)
            low[chunk.columns] = ends.low - chunk.step
            high[chunk.columns] = ends.high + chunk.step
    return ConfidenceLimits(low, high)


def agreeing_band(
    band: ConfidenceLimits, difference: Array, null_values: Array, adjusted: Array, alpha: float
) -> ConfidenceLimits:
    """Adjust the band to agree with the ``adjusted`` p-values of a step-down test, as far as a band can.

    The band includes the null value of every column that the test does not reject. It excludes the null value of every
    column that the first step alone rejects. Later steps reject more, by leaving the stronger columns out of their
    maximum. A band must cover the stronger columns too, so it can't agree with those later rejections.
    """
    is_accepted = adjusted > alpha
    low = np.where(is_accepted, np.minimum(band.low, null_values), band.low)
    high = np.where(is_accepted, np.maximum(band.high, null_values), band.high)

    # The p-value of a maximum is roughly proportional to the number of columns in it.
    in_band = np.sort(adjusted[~np.isnan(band.low)])
    n_at_step = len(in_band) - np.searchsorted(in_band, adjusted)
    at_first_step = adjusted * len(in_band) <= alpha * n_at_step
    # An odds ratio may be 0 or infinite.
    distance = np.nan_to_num(difference - null_values, posinf=1, neginf=-1)
    short_of_null = np.nextafter(null_values + _JUST_SHORT * distance, difference)
    low = np.where(at_first_step & (difference > null_values), np.maximum(low, short_of_null), low)
    high = np.where(at_first_step & (difference < null_values), np.minimum(high, short_of_null), high)
    return ConfidenceLimits(low, high)
