"""What the layers above ask of a statistic: its traits, and a scorer that is bound to checked data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

import numpy as np

from .._estimation.groups import Batch
from .._estimation.pool import Invariance, Ordering
from .._kernels.counts import Counts
from .._numerics import BLOCK, Array
from .._numerics.ties import Precision
from .._resampling.moves import Moves
from .._validation.distances import Metric
from ..parameters import BaseParameter, Mean

if TYPE_CHECKING:
    from ._base import BaseStatistic

# Past this many arrangements in a block, the cost of a call is no longer felt.
_LONGEST_BLOCK = 4096


class Simulated(Protocol):
    """Where statistics lie among their own resamples or draws."""

    def rank_bounds(self) -> tuple[Array, Array]:
        """A 95% interval for the rank that endless replicates would give."""

    def warn_if_degenerate(self) -> bool:
        """Warn, and return True, if many replicates had no variance."""


class Scores(NamedTuple):
    """A statistic across a batch. What is seldom needed is a function.

    Attributes
    ----------
    rank : orders the data sets, large being extreme, on a scale that does not saturate.
    value : gives what the user is shown.
    inner : the scores of a prepivoter's wrapped statistic, if they were needed.
    standing : their place among the replicates, if it simulates.
    degenerate : for resamples, gives which had no variance.
    guard : maps a direction to the (3, ...) p-value below which a test may not go, and its Monte Carlo interval.
    formula : maps a direction to the (...) p-value of that tail by a large-sample formula alone.
    formula_is_exact : (d,) the columns in which that formula is the permutation test itself, as Fisher's is for rates.
    """

    rank: Array
    value: Callable[[], Array]
    inner: "Scores | None" = None
    standing: Simulated | None = None
    degenerate: Callable[[], Array] | None = None
    guard: Callable[[str], Array] | None = None
    formula: Callable[[str], Array] | None = None
    formula_is_exact: Array | None = None


class Fold(NamedTuple):
    """Turns a statistic's ranks so that large ones are extreme, whichever way the ``alternative`` points.

    A screen counts one tail in each column, and takes maxima over the columns, so it folds the ranks first.
    """

    signed: bool
    alternative: str

    @property
    def drops_sign(self) -> bool:
        """Whether the ranks are taken in absolute value."""
        return self.signed and self.alternative == "two-sided"

    def ranks(self, rank: Array) -> Array:
        """The folded ranks."""
        if self.alternative == "less":
            return -rank
        return np.abs(rank) if self.drops_sign else rank

    def scores(self, scores: Scores) -> Scores:
        """The scores with folded ranks, and with the p-values that belong to the upper tail of those."""
        return scores._replace(
            rank=self.ranks(scores.rank),
            guard=scores.guard and partial(self._pvalue, scores.guard),
            formula=scores.formula and partial(self._pvalue, scores.formula),
        )

    def _pvalue(self, of_tail: Callable[[str], Array], direction: str) -> Array:
        assert direction == "greater"
        if self.drops_sign:
            return np.asarray(2 * np.minimum(of_tail("greater"), of_tail("less")))
        return of_tail("less" if self.alternative == "less" else "greater")


class StatisticTraits(NamedTuple):
    """What a statistic declares. The defaults assume nothing but ``compute``.

    Attributes
    ----------
    name, symbol : it in words, and what its value is called.
    parameter : what it compares. ``BaseStatistic`` fills this in from the statistic's own ``parameter``.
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
    metric : for a statistic of the distances between rows, what gives them.
    """

    name: str
    symbol: str = "statistic"
    parameter: BaseParameter = Mean()
    wrapped: "BaseStatistic | None" = None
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
    metric: Metric | None = None


@dataclass(frozen=True)
class Setting:
    """What a statistic is bound for.

    Attributes
    ----------
    n_permutations, n_arrangements, alternative : what the test asked for, and how many arrangements it will score.
    columns : "each" scores every column on its own, and "steps" their running maxima, out of ``width`` in all.
    fold : how the ranks will be folded, if they will. Only a prepivoter that simulates needs to know, since the rank
        of |t| among resampled values of |t| can't be found from the rank of t.
    far_tail : whether p-values will be read far below 5%, as a false discovery rate reads them.
    may_tally : whether the scorer may bring ``moves`` of its own, such as counts of equal values.
    skewed : whether a prepivoter will read the third cumulants of every arrangement.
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
    skewed: bool = False
    order: Array | Ordering | None = None
    depth: int = 0
    fold: Fold | None = None
    drawn: dict[object, list[tuple[Counts, ...]]] = field(default_factory=dict)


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
    n_alike : how many of its own moves tie with each one, whatever the data.
    two_tailed : whether its ranks have a sign, whatever the statistic says, so that two sides double the smaller tail.
    """

    n_replicates = 1
    rank_unit = 1.0
    rank_spread: float | None = None
    inner: "Scorer | None" = None
    moves: Moves | None = None
    n_alike: int | None = None
    two_tailed = False

    def __init__(self, statistic: "BaseStatistic", labels: Array, precision: Precision, size: float) -> None:
        self.statistic = statistic
        self.observed = labels[None]
        self.precision = precision
        self.size = size

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        """The scores (P,), or (d, P) by column. The ranks of a signed statistic keep their sign.

        Given the ``reference`` rank that they will be compared with, those far from it need not have every digit.
        """
        raise NotImplementedError

    def observed_value(self) -> float:
        """The statistic on the data themselves."""
        return float(self.evaluate(self.observed).value()[0])

    def details(self) -> dict[str, float]:
        """Columns that it adds to a test's results, or replaces there."""
        return {}

    @property
    def block_size(self) -> int:
        """Arrangements to score at once."""
        return int(min(max(BLOCK / self.size, 1), _LONGEST_BLOCK))


def nan_error(name: str) -> ValueError:
    """The error for a user's statistic that is NaN."""
    return ValueError(
        f"The statistic {name} returned NaN on the data, or on a permutation or resample of them, so no "
        "p-value can be counted. Make it return a number in every case, such as 0 for 0/0."
    )
