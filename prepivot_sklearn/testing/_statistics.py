"""Checks for statistics of your own."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from sklearn.base import clone

from .._engine.arguments import as_statistic, describe
from .._estimation.groups import Groups
from .._estimation.pool import Ordering
from .._estimation.summary import Resampling
from .._numerics import Array
from .._resampling.resamples import draw_resamples
from .._resampling.seeds import seeded_clone, stream
from .._validation.dataset import Data
from .._validation.layout import read_data
from .._validation.options import quietly
from ..inference import PermutationTest
from ..prepivot import BootstrapPrepivot, GaussianPrepivot
from ..statistics._base import base_of
from ..statistics._scorer import Setting
from ._advice import advising, require, require_close


def _example(statistic: Any) -> tuple[Array, Array]:
    """Skewed groups of unequal size and spread, in the first of the usual shapes that the statistic takes."""
    statistic = base_of(statistic)
    usual = ((3, 2), (2, 1)) if statistic.traits.of_estimates and not statistic.signed else ((2, 3), (1, 2))
    group_counts = [statistic.n_groups] if statistic.n_groups else usual[0]
    takes_own_columns = statistic.n_columns and statistic.traits.parameter.traits.columnwise
    examples = []
    for k in group_counts:
        for d in [statistic.n_columns] if takes_own_columns else usual[1]:
            labels = np.repeat(np.arange(k), 12 + 3 * d + 4 * np.arange(k))
            X = stream(0, "example").gamma(3, size=(len(labels), d)) * (1 + labels[:, None] / 2)
            examples.append((X, labels))
            try:
                with quietly():
                    statistic.bind(read_data(X, labels), Setting()).evaluate(labels[None])
            except Exception:
                continue
            return X, labels
    return examples[0]


def _bound(statistic: Any, X: Any, groups: Any, count: int) -> tuple[Data, Any, Array]:
    """The checked data, the statistic's scorer on them, and (count, n) shuffled labels."""
    data = read_data(X, groups)
    labels = stream(0, "checks").permuted(np.tile(data.design.labels, (count, 1)), axis=1)
    return data, statistic.bind(data, Setting(order=Ordering(0))), labels


def _far(batch: Groups, spreads: float) -> Array:
    """(d,) shifts of at least this many of the estimates' spreads, and a different number in each column."""
    return spreads * batch.estimate.std(axis=(0, 1)) * (1 + np.arange(len(batch.resolution)))


def check_cloning(statistic: Any, X: Any, groups: Any) -> None:
    """A clone has the same arguments, and using it changes none of them."""
    remedy = "store each argument of __init__, unchanged, under its own name, and never assign to it later"
    with advising(statistic, "can't be cloned, or changes its own arguments", remedy):
        copy = seeded_clone(statistic, 0)
        before = repr(copy.get_params())
    with advising(statistic, "can't be fitted", "see the error below, and check n_groups and n_columns"):
        first, used = copy.fit(X, groups).statistic_, clone(copy)
        used.bind(read_data(X, groups), Setting())
    with advising(statistic, "changes as it is used", "keep no state between calls, and draw no random numbers"):
        require(repr(copy.get_params()) == before == repr(used.get_params()))
        require_close(clone(copy).fit(X, groups).statistic_, first)


def check_batch(statistic: Any, X: Any, groups: Any) -> None:
    """A batch gives what its members give one at a time, with one batch axis or two."""
    statistic = base_of(statistic)
    remedy = "index from the end, as in estimate[..., 0, 0], and give every reduction a negative axis"
    with advising(statistic, "gives other values in a batch than for one data set at a time", remedy):
        data, scorer, labels = _bound(statistic, X, groups, 7)
        require_close(scorer.evaluate(labels).rank, [scorer.evaluate(one[None]).rank[0] for one in labels])
        if statistic.traits.of_estimates:
            resamples = [draw_resamples(stream(0, "checks"), cells, 5) for cells in data.design.cells]
            parts = list(zip(*(group.split(1) for group in resamples), strict=True))
            each = [
                [scorer(scorer.pool(one[None]).resample(part, Resampling())).rank.item() for part in parts]
                for one in labels
            ]
            require_close(scorer(scorer.pool(labels).resample(resamples, Resampling())).rank, each)


def check_row_order(statistic: Any, X: Any, groups: Any) -> None:
    """The order of the rows is irrelevant."""
    statistic = base_of(statistic)
    with advising(statistic, "depends on the order of the rows", "treat each sample as a set, or sort it first"):
        data = read_data(X, groups)
        labels, order = data.design.labels, stream(0, "checks").permutation(len(data.X))
        require_close(*(clone(statistic).fit(data.X[r], labels[r]).statistic_ for r in (order, slice(None))))


def check_shift(statistic: Any, X: Any, groups: Any) -> None:
    """Shifting all groups together changes nothing: the paper's contrast condition."""
    statistic = base_of(statistic)
    remedy = "use the groups only through their differences, and for a ratio, those of logarithms"
    with advising(statistic, "changes when all groups are shifted together, so it is not a contrast", remedy):
        data, scorer, labels = _bound(statistic, X, groups, 7)
        if statistic.traits.of_estimates:
            batch = scorer.pool(labels)
            shifted = scorer(batch.moved(_far(batch, 7))).rank
        else:
            moved = read_data(data.X + 4 * data.X.std(axis=0), data.design.labels)
            shifted = statistic.bind(moved, Setting()).evaluate(labels).rank
        require_close(shifted, scorer.evaluate(labels).rank)


def check_sign_and_tail(statistic: Any, X: Any, groups: Any) -> None:
    """Real differences land in the declared tail, and a signed statistic follows the first group."""
    statistic = base_of(statistic)
    remedy = (
        "set signed = True only if it grows with the first group and falls with the second, take an absolute "
        "value otherwise, and set tail = 'lower' only if small values are the evidence"
    )
    with advising(statistic, f"does not behave as signed={statistic.signed}, tail={statistic.tail!r}", remedy):
        data, scorer, labels = _bound(statistic, X, groups, 25)
        usual = np.median(scorer.evaluate(labels).rank)
        ladder = np.arange(len(data.grouping.classes))[::-1, None] ** 2

        def moved(sign: int, stretch: bool) -> float:
            if statistic.traits.of_estimates:
                batch = scorer.pool(labels)
                return np.median(scorer(batch.moved(sign * ladder * _far(batch, 10))).rank)
            centred, effect = data.X - data.X.mean(axis=0), sign * ladder[labels[0]]
            changed = data.X + (centred * (8.0**effect - 1) if stretch else 3 * effect * data.X.std(axis=0))
            return statistic.bind(read_data(changed, labels[0]), Setting()).evaluate(labels[:1]).rank[0]

        # A function of the samples may be about their spread, and blind to a shift.
        ups_and_downs = [(moved(1, stretch), moved(-1, stretch)) for stretch in (False, True)]
        if statistic.signed:
            up, down = max(ups_and_downs, key=lambda pair: not np.isclose(*pair))
            require(down < usual < up)
        else:
            up, down = max(ups_and_downs, key=lambda pair: min(pair) > usual or not np.isclose(*pair))
            require(min(up, down) > usual)


def check_wrapping(statistic: Any, X: Any, groups: Any) -> None:
    """It runs in a test, and inside the prepivoters if it is a function of estimates."""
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
        with advising(statistic, f"fails in PermutationTest({describe(one)})", remedy):
            require(0 < PermutationTest(one, n_permutations=19, random_state=0).fit(X, groups).pvalue_ <= 1)


#: The checks, in the order that they run. Each is called as ``check(statistic, X, groups)``.
CHECKS = (check_cloning, check_shift, check_batch, check_row_order, check_sign_and_tail, check_wrapping)


def check_statistic(statistic: Any, X: Any = None, groups: Any = None) -> None:
    """Check cloning, the contrast condition, batching, row order, the sign and tail, and wrapping.

    Parameters
    ----------
    statistic : statistic, prepivoter or callable
        What to check.
    X, groups : array-like, optional
        Data to check it on. By default, data are made to suit its ``n_groups`` and ``n_columns``.

    Raises
    ------
    AssertionError
        At the first failure, saying how to mend it.

    Examples
    --------
    >>> from prepivot_sklearn import WelchT
    >>> from prepivot_sklearn.testing import check_statistic
    >>> check_statistic(WelchT())
    """
    statistic = as_statistic(statistic)
    data = _example(statistic) if X is None else (X, groups)
    for check in CHECKS:
        check(statistic, *data)


def parametrize_with_checks(statistics: Iterable[Any]) -> Any:
    """A pytest mark that makes one test of each check of each statistic.

    Parameters
    ----------
    statistics : iterable
        What to check.

    Returns
    -------
    pytest.MarkDecorator
        For a test ``def test_mine(statistic, check): check(statistic)``.
    """
    import pytest

    def on_example(check: Callable[..., None]) -> Callable[[Any], None]:
        return lambda statistic: check(statistic, *_example(statistic))

    cases = [
        pytest.param(statistic, on_example(check), id=f"{type(statistic).__name__}-{check.__name__}")
        for statistic in map(as_statistic, statistics)
        for check in CHECKS
    ]
    return pytest.mark.parametrize(("statistic", "check"), cases)
