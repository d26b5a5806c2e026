"""Families of hypotheses get enough permutations for their adjustment."""

import numpy as np
import pytest
from sklearn.base import clone

import prepivot_sklearn as pp


def far_apart(n_groups, size=12):
    groups = np.repeat(np.arange(n_groups), size)
    return 10 * groups + np.random.default_rng(0).normal(size=len(groups)), groups


def numbers(test):
    return test.record.plan.n_permutations, test.record.plan.stop_after


def test_all_of_45_pairs_are_found_and_each_can_be_repeated():
    y, groups = far_apart(10)
    test = pp.PairwisePermutationTest(random_state=0).fit(y, groups)
    assert test.adjusted_pvalues_.max() <= 0.05
    assert clone(test.tests_[0]).fit(y[:24], groups[:24]).pvalue_ == test.pvalues_[0] == 2 / 10_000


@pytest.mark.filterwarnings("ignore:.*too few")
@pytest.mark.parametrize(
    ("options", "n_groups", "expected"),
    [
        ({}, 3, (999, None)),
        ({}, 4, (9999, 100)),
        ({"control": 0}, 6, (999, None)),
        ({"alternative": "less"}, 5, (999, None)),
        ({"stop_after": 5}, 4, (9999, 5)),
        ({"n_permutations": 99}, 4, (99, None)),
        ({"test": pp.PermutationTest()}, 4, (999, None)),
        ({"test": pp.PermutationTest(n_permutations="auto")}, 4, (9999, 100)),
    ],
    ids=str,
)
def test_the_number_follows_the_pairs_unless_one_is_given(options, n_groups, expected):
    test = pp.PairwisePermutationTest(random_state=0, **options).fit(*far_apart(n_groups))
    assert numbers(test) == expected


def test_pairs_that_do_not_differ_stop_early():
    y = np.random.default_rng(1).normal(size=48)
    test = pp.PairwisePermutationTest(random_state=0).fit(y, np.arange(48) % 4)
    assert np.median([pair.n_permutations_ for pair in test.tests_]) < 999


def test_compare_raises_the_factorials_number_and_never_lowers_it():
    y, dose = far_apart(4, 24)
    factors = {"dose": dose, "sex": np.arange(len(y)) % 2}
    few = pp.FactorialPermutationTest(n_permutations=99, random_state=0).fit(y, factors)
    pairs = few.compare("dose", by="sex")
    assert numbers(pairs) == (9999, 100)
    assert pairs.adjusted_pvalues_.max() <= 0.05
    assert numbers(few.set_params(n_permutations=1999).fit(y, factors).compare("sex")) == (1999, None)


@pytest.mark.parametrize(("correction", "expected"), [("stepdown", 999), ("fdr_bh", 9999), ("fdr_by", 99_999)])
def test_a_screen_takes_auto_by_name_and_finds_one_column_of_many(correction, expected):
    X = np.random.default_rng(0).normal(size=(30, 40))
    X[:15, 0] += 10
    screen = pp.FeaturewisePermutationTest(pp.WelchT(), correction=correction, n_permutations="auto", random_state=0)
    assert screen.fit(X, np.arange(30) // 15).get_support(indices=True).tolist() == [0]
    assert screen.n_permutations_ == expected
