"""The interface between a statistic and the tests: its traits, and a scorer that is bound to checked data.

In this package a *rank* is any number that orders data sets from the least extreme to the most. It need not be an
integer. Permutations are compared with the observed data by their ranks.
"""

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

# With this many arrangements in a block, the fixed cost of a call is negligible.
_LONGEST_BLOCK = 4096


class SimulatedRank(Protocol):
    """The position of each statistic among its own resamples or Gaussian draws."""

    def rank_bounds(self) -> tuple[Array, Array]:
        """A 95% confidence interval for the rank that infinitely many replicates would give."""

    def warn_if_degenerate(self) -> bool:
        """Warn, and return True, if many replicates had no variance."""


class Scores(NamedTuple):
    """The values of a statistic for a batch of data sets. Fields that are seldom needed are functions.

    Attributes
    ----------
    rank : orders the data sets, with large values extreme. Unlike 1 − p, it does not round to a limit in the tail.
    value : returns the value of the statistic that is reported to the user.
    inner : the scores of a prepivoter's wrapped statistic, if they were needed.
    replicate_rank : each data set's position among its replicates, if the prepivoter draws any.
    degenerate : for a batch of resamples, returns which of them had no variance.
    guard : maps a direction to the (3, ...) p-value below which a test may not go, and its Monte Carlo interval.
    formula : maps a direction to the (...) p-value of that tail by a large-sample formula alone.
    formula_is_exact : (d,) the columns in which that formula is the permutation test itself, as Fisher's is for rates.
    """

    rank: Array
    value: Callable[[], Array]
    inner: "Scores | None" = None
    replicate_rank: SimulatedRank | None = None
    degenerate: Callable[[], Array] | None = None
    guard: Callable[[str], Array] | None = None
    formula: Callable[[str], Array] | None = None
    formula_is_exact: Array | None = None


class TailFold(NamedTuple):
    """Transforms ranks so that large ones are extreme, by negating them or dropping the sign as ``alternative`` asks.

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
    """The properties that a statistic declares. The defaults assume only that it has ``compute``.

    Attributes
    ----------
    name, symbol : the statistic's name in reports, and the symbol for its value.
    parameter : the quantity that it compares. ``BaseStatistic`` copies this from the statistic's ``parameter``.
    wrapped : the statistic inside, for a prepivoter.
    of_estimates : whether it is a function of per-group estimates, which can be recentred and shifted.
    contrast : (r, k) weights on the groups, if it tests only those combinations.
    invariance : the transformations of the data that leave it unchanged, or only rescale it if it has units.
    unit_free : whether its value has no units.
    well_conditioned : whether a small error in the estimates makes only a small one in its rank.
    rank : maps its value to a rank. By default the rank is the value, negated for a lower ``tail``.
    closed_form : returns its scores under Gaussian estimates, if its distribution then has a closed form.
    pivotal : whether its large-sample distribution is the same whatever the groups' spreads and shapes.
    weak_null : the weak null hypothesis that it tests, in words, if that is not about its parameter.
    pure : whether it is known to keep no state, and so may run on threads.
    metric : the distance between rows, for a statistic that is computed from distances.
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
    closed_form: Callable[[Batch], Scores] | None = None
    pivotal: bool = False
    weak_null: str | None = None
    pure: bool = False
    metric: Metric | None = None


@dataclass(frozen=True)
class Setting:
    """Describes how a test will use a statistic, so that ``bind`` can prepare the right scorer.

    Attributes
    ----------
    n_permutations, n_arrangements, alternative : the permutations requested, the arrangements that will really be
        scored, and the alternative hypothesis.
    columns : in a screen, "each" scores every column separately, and "steps" scores the step-down maxima. The whole
        screen has ``width`` columns.
    fold : how the ranks will be folded, if they will. Only a prepivoter that simulates needs to know, since the rank
        of |t| among resampled values of |t| can't be found from the rank of t.
    far_tail : whether p-values will be read far below 5%, as a false discovery rate reads them.
    may_tally : whether the scorer may draw arrangements in its own way, such as by counts of tied values.
    skewed : whether a prepivoter will read the third cumulants of every arrangement.
    order : the order of the units for resampling, or a rule that finds it. It is set for a statistic inside ``depth``
        simulating prepivoters.
    drawn : a cache of resamples, keyed by their seed and sizes.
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
    fold: TailFold | None = None
    drawn: dict[object, list[tuple[Counts, ...]]] = field(default_factory=dict)


class Scorer:
    """A statistic that is bound to checked data. It scores blocks of arrangements with no cloning or validation.

    Attributes
    ----------
    statistic : the statistic that made this scorer.
    observed : (1, ...) the arrangement of the data.
    precision : how far rounding can move a rank.
    size : the cost of one arrangement, as the number of array elements that it needs or that would take as long.
    n_replicates : the resamples or draws behind one arrangement's score.
    rank_unit : the size of one unit of rank in the user's units.
    rank_spread : the spread of the ranks over arrangements, if that is known.
    inner : the scorer of the wrapped statistic, for a prepivoter.
    moves : the arrangements that it scores, if they are not the design's own.
    n_alike : how many of its own moves tie with each one, whatever the data.
    two_tailed : whether the ranks are signed even if the statistic is not. A two-sided test then doubles the smaller
        tail.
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
        """Score P arrangements. The scores have the shape (P,), or (d, P) by column, and signed ranks keep their sign.

        ``reference`` is the rank that they will be compared with. Ranks far from it may be computed less precisely.
        """
        raise NotImplementedError

    def observed_value(self) -> float:
        """The value of the statistic on the observed data."""
        return float(self.evaluate(self.observed).value()[0])

    def details(self) -> dict[str, float]:
        """The columns that this scorer adds to a test's ``results_``, or replaces there."""
        return {}

    @property
    def block_size(self) -> int:
        """The number of arrangements to score at once."""
        return int(min(max(BLOCK / self.size, 1), _LONGEST_BLOCK))


def nan_error(name: str) -> ValueError:
    """The error for a user's statistic that is NaN."""
    return ValueError(
        f"The statistic {name} returned NaN on the data, or on a permutation or resample of them, so no "
        "p-value can be counted. Make it return a number in every case, such as 0 for 0/0."
    )
