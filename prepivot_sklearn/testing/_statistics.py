"""Checks for statistics of your own."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from .._engine.arguments import StatisticLike, as_statistic, describe
from .._estimation.groups import Batch
from .._estimation.pool import Ordering
from .._estimation.summary import ResampleOptions
from .._numerics import Array
from .._numerics.types import ArrayLike, Untyped
from .._resampling.resamples import draw_resamples
from .._resampling.seeds import seeded_clone, stream
from .._validation.dataset import Data
from .._validation.layout import read_data
from ..inference import PermutationTest
from ..prepivot import BootstrapPrepivot, GaussianPrepivot
from ..statistics import BaseStatistic, EstimatorStatistic
from ..statistics._base import base_of
from ..statistics._formula import GroupScorer
from ..statistics._scorer import Scorer, Setting
from ._advice import explaining_failure, require, require_close
from ._examples import example_for, is_censored
from ._pivotal import check_pivotal

# The two batch axes differ in length from each other, and from the numbers of groups and columns, so that a wrong axis
# causes a failure.
_N_SHUFFLES = 7
_N_RESAMPLES = 5
# This many shuffles make their median a typical value of the null distribution.
_N_FOR_MEDIAN = 25
# Effects that no sound statistic can miss: a shift in SDs of the estimates, a shift in SDs of the rows, and a factor on
# the spread.
_ESTIMATES_APART = 10
_ROWS_APART = 3
_STRETCH = 8.0

Check = Callable[[BaseStatistic, ArrayLike, ArrayLike], None]


class _BoundStatistic(NamedTuple):
    """A statistic bound to checked data, with (shuffles, n) shuffled ``labels``."""

    statistic: BaseStatistic
    data: Data
    scorer: Scorer
    labels: Array

    @classmethod
    def from_data(cls, statistic: BaseStatistic, X: ArrayLike, groups: ArrayLike, n_shuffles: int) -> "_BoundStatistic":
        data = read_data(X, groups)
        labels = stream(0, "checks").permuted(np.tile(data.design.labels, (n_shuffles, 1)), axis=1)
        return cls(statistic, data, statistic.bind(data, Setting(order=Ordering(0))), labels)

    def ranks(self) -> Array:
        return self.scorer.evaluate(self.labels).rank

    def row_shift(self) -> Array:
        """The (d,) shift of the rows that no statistic can miss. An event indicator is not shifted."""
        shift: Array = _ROWS_APART * self.data.X.std(axis=0)
        if is_censored(self.statistic.traits.parameter.traits):
            shift[1] = 0
        return shift

    def ranks_on(self, X: Array, groups: Array, labels: Array) -> Array:
        """The ranks of (m, n) ``labels``, with the statistic bound to other data."""
        return self.statistic.bind(read_data(X, self.data.grouping.classes[groups]), Setting()).evaluate(labels).rank


def _far(batch: Batch, spreads: float) -> Array:
    """The (d,) shifts of at least ``spreads`` SDs of the estimates, with a different multiple in each column."""
    spread: Array = batch.estimate.std(axis=(0, 1))
    return spreads * spread * (1 + np.arange(len(batch.resolution)))


def check_cloning(statistic: BaseStatistic, X: ArrayLike, groups: ArrayLike) -> None:
    """Check that a clone has the same arguments, and that using the statistic changes none of them."""
    remedy = "store each argument of __init__, unchanged, under its own name, and never assign to it later"
    with explaining_failure(statistic, "can't be cloned, or changes its own arguments", remedy):
        copy = seeded_clone(statistic, 0)
        before = repr(copy.get_params())
    with explaining_failure(statistic, "can't be fitted", "see the error below, and check n_groups and n_columns"):
        first = copy.fit(X, groups).statistic_
        used = clone(copy)
        used.bind(read_data(X, groups), Setting())
    with explaining_failure(
        statistic, "changes as it is used", "keep no state between calls, and draw no random numbers"
    ):
        require(repr(copy.get_params()) == before == repr(used.get_params()))
        require_close(clone(copy).fit(X, groups).statistic_, first)


def check_batch(statistic: BaseStatistic, X: ArrayLike, groups: ArrayLike) -> None:
    """Check that a batch, with one axis or two, gives the same values as its members do one at a time."""
    statistic = base_of(statistic)
    remedy = "index from the end, as in estimate[..., 0, 0], and give every reduction a negative axis"
    with explaining_failure(statistic, "gives other values in a batch than for one data set at a time", remedy):
        bound = _BoundStatistic.from_data(statistic, X, groups, _N_SHUFFLES)
        require_close(bound.ranks(), [bound.scorer.evaluate(one[None]).rank[0] for one in bound.labels])
        if isinstance(bound.scorer, GroupScorer):
            _check_resampled_batch(bound.scorer, bound.data, bound.labels)


def _check_resampled_batch(scorer: GroupScorer, data: Data, labels: Array) -> None:
    """Check a batch of resamples within a batch of permutations, which has two batch axes."""
    resamples = [draw_resamples(stream(0, "checks"), cells, _N_RESAMPLES) for cells in data.design.cells]
    singles = list(zip(*(group.split(1) for group in resamples), strict=True))
    each = []
    for one in labels:
        groups = scorer.pool(one[None])
        each.append([scorer(groups.resample(single, ResampleOptions())).rank.item() for single in singles])
    together = scorer(scorer.pool(labels).resample(resamples, ResampleOptions())).rank
    require_close(together, each)


def check_row_order(statistic: BaseStatistic, X: ArrayLike, groups: ArrayLike) -> None:
    """Check that the statistic does not depend on the order of the rows."""
    statistic = base_of(statistic)
    with explaining_failure(
        statistic, "depends on the order of the rows", "treat each sample as a set, or sort it first"
    ):
        data = read_data(X, groups)
        order = stream(0, "checks").permutation(len(data.X))
        labels = data.grouping.classes[data.design.labels]
        as_given = clone(statistic).fit(data.X, labels)
        shuffled = clone(statistic).fit(data.X[order], labels[order])
        require_close(shuffled.statistic_, as_given.statistic_)


def check_shift(statistic: BaseStatistic, X: ArrayLike, groups: ArrayLike) -> None:
    """Check that shifting all groups together changes nothing, which is the paper's contrast condition."""
    statistic = base_of(statistic)
    if isinstance(statistic, EstimatorStatistic):
        return  # Its test is exact whatever it computes, and it can't be prepivoted.
    remedy = "use the groups only through their differences, and for a ratio, those of logarithms"
    with explaining_failure(statistic, "changes when all groups are shifted together, so it is not a contrast", remedy):
        bound = _BoundStatistic.from_data(statistic, X, groups, _N_SHUFFLES)
        if isinstance(bound.scorer, GroupScorer):
            batch = bound.scorer.pool(bound.labels)
            shifted = bound.scorer(batch.moved(_far(batch, _ESTIMATES_APART))).rank
        else:
            shifted = bound.ranks_on(bound.data.X + bound.row_shift(), bound.data.design.labels, bound.labels)
        require_close(shifted, bound.ranks())


def check_sign_and_tail(statistic: BaseStatistic, X: ArrayLike, groups: ArrayLike) -> None:
    """Check that real differences fall in the declared tail, and a signed statistic grows with the first group."""
    statistic = base_of(statistic)
    remedy = (
        "set signed = True only if it grows with the first group and falls with the second, take an absolute "
        "value otherwise, and set tail = 'lower' only if small values are the evidence"
    )
    with explaining_failure(
        statistic, f"does not behave as signed={statistic.signed}, tail={statistic.tail!r}", remedy
    ):
        bound = _BoundStatistic.from_data(statistic, X, groups, _N_FOR_MEDIAN)
        usual = np.median(bound.ranks())
        # Each group's effect, largest first, in uneven steps so that no contrast of them cancels.
        ladder = np.arange(len(bound.data.grouping.classes))[::-1, None] ** 2
        up = _rank_if_shifted(bound, ladder)
        down = _rank_if_shifted(bound, -ladder)
        sees_shift = not np.isclose(up, down) or (not statistic.signed and min(up, down) > usual)
        # A function of the samples may be about their spread, and blind to a shift.
        if not sees_shift and not isinstance(bound.scorer, GroupScorer):
            up = _rank_if_stretched(bound, ladder)
            down = _rank_if_stretched(bound, -ladder)
        if statistic.signed:
            require(down < usual < up)
        else:
            require(min(up, down) > usual)


def _rank_if_shifted(bound: _BoundStatistic, effects: Array) -> float:
    """A typical rank after the shuffled groups are shifted far apart, in proportion to the (k, 1) effects."""
    if isinstance(bound.scorer, GroupScorer):
        batch = bound.scorer.pool(bound.labels)
        moved = batch.moved(effects * _far(batch, _ESTIMATES_APART))
        return float(np.median(bound.scorer(moved).rank))
    labels = bound.labels[0]
    # No row is moved down, so that times stay positive.
    shifted = bound.data.X + (effects - effects.min())[labels] * bound.row_shift()
    return float(bound.ranks_on(shifted, labels, labels[None])[0])


def _rank_if_stretched(bound: _BoundStatistic, effects: Array) -> float:
    """The rank after the shuffled groups are rescaled, with (k, 1) effects on the logarithms of their spreads."""
    centre = bound.data.X.mean(axis=0)
    labels = bound.labels[0]
    stretched = centre + (bound.data.X - centre) * _STRETCH ** effects[labels]
    return float(bound.ranks_on(stretched, labels, labels[None])[0])


def check_wrapping(statistic: BaseStatistic, X: ArrayLike, groups: ArrayLike) -> None:
    """Check that the statistic runs in a test, and inside the prepivoters if it is a function of estimates."""
    statistics = [statistic]
    if statistic.traits.of_estimates:
        statistics += [
            BootstrapPrepivot(base_of(statistic), n_bootstrap=20),
            GaussianPrepivot(base_of(statistic), n_draws=20),
        ]
    remedy = (
        "read only what groups offers, write to none of its arrays, and return a number for any estimates, "
        "such as recentred ones near zero"
    )
    for one in statistics:
        with explaining_failure(statistic, f"fails in PermutationTest({describe(one)})", remedy):
            require(0 < PermutationTest(one, n_permutations=19, random_state=0).fit(X, groups).pvalue_ <= 1)


#: The checks, in the order that they run. Each is called as ``check(statistic, X, groups)``.
CHECKS = (check_cloning, check_shift, check_batch, check_row_order, check_sign_and_tail, check_wrapping, check_pivotal)


def _as_checkable(statistic: StatisticLike) -> BaseStatistic:
    checked = as_statistic(statistic)
    if not isinstance(checked, BaseStatistic):
        raise ValueError("A Pipeline can't be checked as a whole. Check the statistic that ends it.")
    return seeded_clone(checked, 0) if isinstance(checked, EstimatorStatistic) else checked


def check_statistic(statistic: StatisticLike, X: ArrayLike = None, groups: ArrayLike = None) -> None:
    """Check cloning, the contrast condition, batching, row order, the sign and tail, wrapping, and any pivotal claim.

    Parameters
    ----------
    statistic : statistic, prepivoter, estimator or callable
        The statistic to check.
    X, groups : array-like, optional
        Data to check it on. By default, data are made to suit its ``n_groups`` and ``n_columns``.

    Raises
    ------
    AssertionError
        At the first failure, saying how to fix it.

    Examples
    --------
    >>> from prepivot_sklearn import WelchT
    >>> from prepivot_sklearn.testing import check_statistic
    >>> check_statistic(WelchT())
    """
    statistic = _as_checkable(statistic)
    if X is None:
        X, groups = example_for(statistic)
    for check in CHECKS:
        check(statistic, X, groups)


def parametrize_with_checks(statistics: Iterable[StatisticLike]) -> Untyped:
    """A pytest mark that makes one test of each check of each statistic.

    Parameters
    ----------
    statistics : iterable
        The statistics to check.

    Returns
    -------
    pytest.MarkDecorator
        For a test ``def test_mine(statistic, check): check(statistic)``.
    """
    import pytest

    def on_example(check: Check) -> Callable[[BaseStatistic], None]:
        return lambda statistic: check(statistic, *example_for(statistic))

    cases = [
        pytest.param(statistic, on_example(check), id=f"{type(statistic).__name__}-{check.__name__}")
        for statistic in map(_as_checkable, statistics)
        for check in CHECKS
    ]
    return pytest.mark.parametrize(("statistic", "check"), cases)
