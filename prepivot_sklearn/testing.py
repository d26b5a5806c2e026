"""Checks for statistics of your own, in the manner of scikit-learn's estimator checks."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import clone

from ._numerics import Array
from ._resampling.seeds import seeded_clone, stream
from ._resampling.weights import draw_bootstrap
from ._validation.data import Data, read_data
from ._validation.options import quietly
from .inference import PermutationTest
from .inference._choice import as_statistic, describe
from .parameters import Groups
from .prepivot import BootstrapPrepivot, GaussianPrepivot

__all__ = ["CHECKS", "check_statistic", "parametrize_with_checks"]


@contextmanager
def _advising(statistic: Any, problem: str, remedy: str) -> Iterator[None]:
    """Turn any failure within into an AssertionError that says what is wrong and how to mend it."""
    try:
        with quietly(), np.errstate(all="ignore"):
            yield
    except Exception as error:
        detail = f"\n({type(error).__name__}: {str(error).strip()})" if str(error) else ""
        raise AssertionError(f"{type(statistic).__name__} {problem}. To mend it, {remedy}.{detail}") from error


def _require(condition: Any) -> None:
    if not condition:
        raise AssertionError


def _require_close(found: Any, expected: Any) -> None:
    finite = np.abs(np.asarray(expected)[np.isfinite(expected)])
    _require(np.allclose(found, expected, rtol=1e-7, atol=1e-9 * finite.max(initial=0)))


def _formula(statistic: Any) -> Any:
    """The statistic inside any prepivoters, whose own randomness is no part of these checks."""
    while hasattr(statistic, "_wrapped"):
        statistic = statistic._wrapped
    return statistic


def _example(statistic: Any) -> tuple[Array, Array]:
    """Skewed groups of unequal size and spread, in the first of the usual shapes that the statistic takes."""
    statistic = _formula(statistic)
    usual = ((3, 2), (2, 1)) if statistic._is_of_estimates and not statistic.signed else ((2, 3), (1, 2))
    group_counts = [statistic.n_groups] if statistic.n_groups else usual[0]
    takes_own_columns = statistic.n_columns and statistic._parameter._is_columnwise
    examples = []
    for k in group_counts:
        for d in [statistic.n_columns] if takes_own_columns else usual[1]:
            labels = np.repeat(np.arange(k), 12 + 3 * d + 4 * np.arange(k))
            X = stream(0, "example").gamma(3, size=(len(labels), d)) * (1 + labels[:, None] / 2)
            examples.append((X, labels))
            try:
                with quietly():
                    statistic._bind(read_data(X, labels)).evaluate(labels[None])
            except Exception:
                continue
            return X, labels
    return examples[0]


def _bound(statistic: Any, X: Any, groups: Any, count: int) -> tuple[Data, Any, Array]:
    """The checked data, the statistic's scorer on them, and (count, n) shuffled labels."""
    data = read_data(X, groups)
    labels = stream(0, "checks").permuted(np.tile(data.grouping.design.labels, (count, 1)), axis=1)
    return data, statistic._bind(data), labels


def _far(batch: Groups, spreads: float) -> Array:
    """(d,) shifts of at least this many of the estimates' spreads, and a different number in each column."""
    return spreads * batch.estimate.std(axis=(0, 1)) * (1 + np.arange(len(batch.resolution)))


def check_cloning(statistic: Any, X: Any, groups: Any) -> None:
    """A clone has the same arguments, and using it changes none of them."""
    remedy = "store each argument of __init__, unchanged, under its own name, and never assign to it later"
    with _advising(statistic, "can't be cloned, or changes its own arguments", remedy):
        copy = seeded_clone(statistic, 0)
        before = repr(copy.get_params())
    with _advising(statistic, "can't be fitted", "see the error below, and check n_groups and n_columns"):
        first = copy.fit(X, groups).statistic_
    with _advising(statistic, "changes as it is used", "keep no state between calls, and draw no random numbers"):
        _require(repr(copy.get_params()) == before == repr(copy._seeded.get_params()))
        _require_close(clone(copy).fit(X, groups).statistic_, first)


def check_batch(statistic: Any, X: Any, groups: Any) -> None:
    """A batch gives what its members give one at a time, with one batch axis or two."""
    statistic = _formula(statistic)
    remedy = "index from the end, as in estimate[..., 0, 0], and give every reduction a negative axis"
    with _advising(statistic, "gives other values in a batch than for one data set at a time", remedy):
        data, scorer, labels = _bound(statistic, X, groups, 7)
        _require_close(scorer.evaluate(labels).rank, [scorer.evaluate(one[None]).rank[0] for one in labels])
        if statistic._is_of_estimates:
            resamples = [draw_bootstrap(stream(0, "checks"), cells, 5) for cells in data.grouping.design.cells]
            parts = list(zip(*(group.split(1) for group in resamples), strict=True))
            each = [[scorer(scorer.pool(one[None])._resample(part)).rank.item() for part in parts] for one in labels]
            _require_close(scorer(scorer.pool(labels)._resample(resamples)).rank, each)


def check_row_order(statistic: Any, X: Any, groups: Any) -> None:
    """The order of the rows is irrelevant."""
    statistic = _formula(statistic)
    with _advising(statistic, "depends on the order of the rows", "treat each sample as a set, or sort it first"):
        data = read_data(X, groups)
        labels, order = data.grouping.design.labels, stream(0, "checks").permutation(len(data.X))
        _require_close(*(clone(statistic).fit(data.X[r], labels[r]).statistic_ for r in (order, slice(None))))


def check_shift(statistic: Any, X: Any, groups: Any) -> None:
    """Shifting all groups together changes nothing: the paper's contrast condition."""
    statistic = _formula(statistic)
    remedy = "use the groups only through their differences, and for a ratio, those of logarithms"
    with _advising(statistic, "changes when all groups are shifted together, so it is not a contrast", remedy):
        data, scorer, labels = _bound(statistic, X, groups, 7)
        if statistic._is_of_estimates:
            batch = scorer.pool(labels)
            shifted = scorer(batch._moved(_far(batch, 7))).rank
        else:
            moved = read_data(data.X + 4 * data.X.std(axis=0), data.grouping.design.labels)
            shifted = statistic._bind(moved).evaluate(labels).rank
        _require_close(shifted, scorer.evaluate(labels).rank)


def check_sign_and_tail(statistic: Any, X: Any, groups: Any) -> None:
    """Real differences land in the declared tail, and a signed statistic follows the first group."""
    statistic = _formula(statistic)
    remedy = (
        "set signed = True only if it grows with the first group and falls with the second, take an absolute "
        "value otherwise, and set tail = 'lower' only if small values are the evidence"
    )
    with _advising(statistic, f"does not behave as signed={statistic.signed}, tail={statistic.tail!r}", remedy):
        data, scorer, labels = _bound(statistic, X, groups, 25)
        usual = np.median(scorer.evaluate(labels).rank)
        ladder = np.arange(len(data.grouping.classes))[::-1, None] ** 2

        def moved(sign: int, stretch: bool) -> float:
            if statistic._is_of_estimates:
                batch = scorer.pool(labels)
                return np.median(scorer(batch._moved(sign * ladder * _far(batch, 10))).rank)
            centred, effect = data.X - data.X.mean(axis=0), sign * ladder[labels[0]]
            changed = data.X + (centred * (8.0**effect - 1) if stretch else 3 * effect * data.X.std(axis=0))
            return statistic._bind(read_data(changed, labels[0])).evaluate(labels[:1]).rank[0]

        # A function of the samples may be about their spread, and blind to a shift.
        ups_and_downs = [(moved(1, stretch), moved(-1, stretch)) for stretch in (False, True)]
        if statistic.signed:
            up, down = max(ups_and_downs, key=lambda pair: not np.isclose(*pair))
            _require(down < usual < up)
        else:
            up, down = max(ups_and_downs, key=lambda pair: min(pair) > usual or not np.isclose(*pair))
            _require(min(up, down) > usual)


def check_wrapping(statistic: Any, X: Any, groups: Any) -> None:
    """It runs in a test, and inside the prepivoters if it is a function of estimates."""
    statistics = [statistic]
    if statistic._is_of_estimates:
        statistics += [
            BootstrapPrepivot(_formula(statistic), n_bootstrap=20),
            GaussianPrepivot(_formula(statistic), n_draws=20),
        ]
    remedy = (
        "read only what groups offers, write to none of its arrays, and return a number for any estimates, "
        "such as recentred ones near zero"
    )
    for one in statistics:
        with _advising(statistic, f"fails in PermutationTest({describe(one)})", remedy):
            _require(0 < PermutationTest(one, n_permutations=19, random_state=0).fit(X, groups).pvalue_ <= 1)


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
