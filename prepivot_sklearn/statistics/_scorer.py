"""What the layers above ask of a statistic: its traits, and a scorer that is bound to checked data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from .._estimation.groups import Batch
from .._estimation.pool import Invariance, Ordering
from .._numerics import BLOCK, Array
from .._numerics.ties import Precision
from .._resampling.moves import Moves


class Scores(NamedTuple):
    """A statistic across a batch.

    ``rank`` orders the data sets, large being extreme, on a scale that does not saturate. ``value`` gives what the
    user is shown. A prepivoter adds its wrapped statistic's scores as ``inner``, and if it simulates, their
    ``standing`` among the replicates. For resamples, ``degenerate`` gives which had no variance. A ``guard``
    maps a direction to the (3, ...) p-value below which a test may not go, and the ends of its Monte Carlo interval.
    A ``formula`` maps a direction to the (...) p-value of that tail by a large-sample formula alone.
    """

    rank: Array
    value: Callable[[], Array]
    inner: Any = None
    standing: Any = None
    degenerate: Callable[[], Array] | None = None
    guard: Callable[[str], Array] | None = None
    formula: Callable[[str], Array] | None = None


class StatisticTraits(NamedTuple):
    """What a statistic declares. The defaults assume nothing but ``compute``.

    Attributes
    ----------
    name, symbol : it in words, and what its value is called.
    parameter : what it compares. ``BaseStatistic`` fills this in.
    wrapped : the statistic inside, for a prepivoter.
    of_estimates : whether it is a function of per-group estimates, which can be recentred and shifted.
    contrast : (r, k) weights on the groups, if it tests only those combinations.
    invariance : what change of the data it is blind to, apart from ``unit_free`` being False.
    unit_free : whether its value has no units.
    well_conditioned : whether a small error in the estimates makes only a small one in its rank.
    rank : maps its value to a rank, if its ``tail`` alone does not do that well.
    law : its scores under Gaussian estimates, where they have a closed form.
    pivotal : whether its large-sample distribution is the same whatever the groups' spreads and shapes.
    weak_null : in words, what it validly tests, if that is not about its parameter.
    pure : whether it is known to keep no state, and so may run on threads.
    """

    name: str
    symbol: str = "statistic"
    parameter: Any = None
    wrapped: Any = None
    of_estimates: bool = True
    contrast: Array | None = None
    invariance: Invariance = None
    unit_free: bool = False
    well_conditioned: bool = False
    rank: Callable[[Array], Array] | None = None
    law: Callable[[Batch], Scores] | None = None
    pivotal: bool = False
    weak_null: str | None = None
    pure: bool = False


@dataclass(frozen=True)
class Setting:
    """What a statistic is bound for.

    Attributes
    ----------
    n_permutations, n_arrangements, alternative : what the test asked for, and how many arrangements it will score.
    columns : "each" scores every column on its own, and "steps" their running maxima, out of ``width`` in all.
    far_tail : whether p-values will be read far below 5%, as a false discovery rate reads them.
    may_tally : whether arrangements may be drawn as counts of equal values.
    order : for a statistic inside ``depth`` layers of replicates, the units' order or how to find it.
    drawn : resamples that were drawn already, by what they depend on.
    """

    n_permutations: int = 999
    n_arrangements: int = 999
    alternative: str = "two-sided"
    columns: Literal["each", "steps"] | None = None
    width: int = 1
    far_tail: bool = False
    may_tally: bool = False
    order: Array | Ordering | None = None
    depth: int = 0
    drawn: dict[Any, Any] = field(default_factory=dict)


class Scorer:
    """Scores blocks of arrangements, with no cloning or validation.

    Attributes
    ----------
    statistic : what it was bound from.
    observed : (1, ...) the arrangement of the data.
    precision : how far rounding can move a rank.
    size : the values that one arrangement takes, or as many as would take as long.
    n_replicates : the resamples or draws behind one arrangement's score.
    rank_unit : what one unit of rank is in the user's units.
    rank_spread : the spread of the ranks over arrangements, if that is known.
    inner : the scorer of the wrapped statistic, for a prepivoter.
    moves : the arrangements that it scores, if they are not the design's own.
    two_tailed : whether its ranks have a sign, whatever the statistic says, so that two sides double the smaller tail.
    """

    n_replicates = 1
    rank_unit = 1.0
    rank_spread: float | None = None
    inner: "Scorer | None" = None
    moves: Moves | None = None
    two_tailed = False

    def __init__(self, statistic: Any, labels: Array, precision: Precision, size: float) -> None:
        self.statistic, self.observed, self.precision, self.size = statistic, labels[None], precision, size

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        """The scores (P,), or (d, P) by column. Given the ``reference`` rank that they are to be compared with,
        those far from it need not have all their digits."""
        raise NotImplementedError

    @property
    def block_size(self) -> int:
        """Arrangements to score at once."""
        return int(np.clip(BLOCK / self.size, 1, 4096))


def nan_error(name: str) -> ValueError:
    """The error for a user's statistic that is NaN."""
    return ValueError(
        f"The statistic {name} returned NaN on the data, or on a permutation or resample of them, so no "
        "p-value can be counted. Make it return a number in every case, such as 0 for 0/0."
    )


def folded(rank: Array, signed: bool, alternative: str) -> Array:
    """Ranks on which large is extreme, whichever way the alternative points."""
    return np.abs(rank) if signed and alternative == "two-sided" else -rank if alternative == "less" else rank
