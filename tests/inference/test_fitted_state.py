"""What a fitted test keeps: its intervals once searched for, and nothing of an earlier fit."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import prepivot_sklearn as pp
from prepivot_sklearn._resampling.arrangements import Arrangements

QUICK = {"n_permutations": 199, "random_state": 0}
Y = np.random.default_rng(0).normal(size=(40, 3))
TWO = np.arange(40) % 2
TESTS = [
    (pp.PermutationTest(**QUICK), Y[:, 0]),
    (pp.PairwisePermutationTest(**QUICK), Y[:, 0]),
    (pp.FactorialPermutationTest(**QUICK), Y[:, 0]),
    (pp.FeaturewisePermutationTest(**QUICK), Y),
]
each_test = pytest.mark.parametrize(("test", "X"), TESTS, ids=[type(test).__name__ for test, _ in TESTS])


def ends(test):
    if isinstance(test, pp.PermutationTest):
        return np.array(test.confidence_interval())
    table = test.confidence_intervals()
    found = np.array([table["low"], table["high"]])
    # A caller may write to what it was given.
    table["low"][:] = 0
    return found


@each_test
def test_a_second_interval_or_report_draws_no_permutation(test, X, monkeypatch):
    test = clone(test).fit(X, TWO)
    first = ends(test), test.summary(), test.report()
    monkeypatch.delattr(Arrangements, "__getitem__")
    assert_array_equal(ends(test), first[0])
    assert (test.summary(), test.report()) == first[1:]


@each_test
def test_intervals_are_neither_pickled_nor_kept_past_a_refit(test, X):
    test = clone(test).fit(X, TWO)
    n_bytes = len(pickle.dumps(test))
    first = ends(test)
    assert len(pickle.dumps(test)) == n_bytes
    assert_array_equal(ends(pickle.loads(pickle.dumps(test))), first)
    assert ends(test.fit(2 * X, TWO)) == pytest.approx(2 * first)


def test_a_relative_interval_warns_every_time():
    test = pp.PermutationTest(**QUICK).fit(Y[:, 0] + 5 * (TWO == 0), TWO)
    for _ in range(2):
        with pytest.warns(UserWarning, match="can't be told from zero"):
            test.confidence_interval(relative=True)


@each_test
def test_a_failed_refit_leaves_nothing_of_the_last_fit(test, X):
    fitted = clone(test).fit(X, TWO)
    with pytest.raises(ValueError, match="rows"):
        fitted.fit(X, TWO[:-1])
    assert vars(fitted).keys() == vars(test).keys()
    with pytest.raises(NotFittedError):
        _ = fitted.record


def test_an_interval_of_equivalence_states_its_own_level():
    margins = {"alternative": "equivalence", "null_value": (-2, 2), **QUICK}
    interval = pp.PermutationTest(**margins).fit(Y[:, 0], TWO).confidence_interval(0.9)
    assert interval.level == pickle.loads(pickle.dumps(interval)).level == 0.8
    assert repr(interval).endswith("level=0.8)")
    for family, X in [(pp.PairwisePermutationTest, Y[:, 0]), (pp.FeaturewisePermutationTest, Y)]:
        assert set(family(**margins).fit(X, TWO).confidence_intervals()["confidence_level"]) == {0.9}
    plain = pp.PermutationTest(**QUICK).fit(Y[:, 0], TWO).confidence_interval(0.9)
    assert (plain.level, len(plain), "level" in repr(plain)) == (0.9, 2, False)
