"""A p-value is a count of permutations, raised to a floor or replaced by an exact formula, and says which."""

import numpy as np
import pytest
from scipy import stats
from sklearn.feature_selection import SelectKBest
from sklearn.pipeline import make_pipeline

import prepivot_sklearn as pp
from prepivot_sklearn._engine.pvalues import Floor, PValues, Source

from ..catalogue import events

QUICK = {"n_permutations": 199, "random_state": 0}
# A few wide rows against many narrow ones: 2 of the 1,820 arrangements are as high, and Welch's formula gives 0.059.
FEW_WIDE = np.r_[1, 2, 4, 6, np.linspace(-1, 1, 12)]
FOUR_AND_TWELVE = np.repeat([0, 1], [4, 12])


def flat(text):
    return " ".join(text.split())


def test_a_floor_raises_and_an_exact_formula_replaces():
    floor = Floor(np.array([0.01, 0.2, 0.01]), np.array([Source.FLOOR, Source.FLOOR, Source.EXACT_FORMULA]))
    found = PValues.counted(np.full(3, 0.1)).with_floor(floor)
    assert found.value.tolist() == [0.1, 0.2, 0.01]
    assert found.permutation.tolist() == [0.1] * 3
    assert found.source.tolist() == [Source.PERMUTATIONS, Source.FLOOR, Source.EXACT_FORMULA]


@pytest.mark.parametrize(
    ("counts", "floors", "value", "source"),
    [
        ([0.01, 0.99], [0.03, 0.5], 0.06, Source.FLOOR),
        ([0.04, 0.96], [0.03, 0.97], 0.08, Source.PERMUTATIONS),
        ([0.55, 0.6], [0.58, 0], 1, Source.PERMUTATIONS),
        ([0.3, 0.4], [0.45, 0], 0.8, Source.FLOOR),
    ],
)
def test_two_tails_credit_the_floor_only_if_it_changed_the_pvalue(counts, floors, value, source):
    found = PValues.counted(np.array(counts)).with_floor(Floor(np.array(floors))).combine_tails()
    assert (found.value, found.source) == (value, source)


@pytest.mark.filterwarnings("ignore:.*(degenerate|too few)")
@pytest.mark.parametrize(
    ("test", "X"),
    [
        (pp.PermutationTest(), FEW_WIDE),
        (pp.PairwisePermutationTest(), FEW_WIDE),
        (pp.FactorialPermutationTest(), FEW_WIDE),
        (pp.FeaturewisePermutationTest(), FEW_WIDE[:, None]),
        (pp.FeaturewisePermutationTest(n_permutations=1820), np.c_[FEW_WIDE, -FEW_WIDE]),
    ],
    ids=["single", "pairwise", "factorial", "one column", "screen"],
)
def test_every_test_keeps_the_count_and_says_that_the_floor_decided(test, X):
    test.set_params(n_permutations=1820, random_state=0).fit(X, FOUR_AND_TWELVE)
    assert test.results_["permutation_pvalue"][0] == pytest.approx(4 / 1820)
    assert test.results_["pvalue"][0] == pytest.approx(0.059, abs=5e-4)
    for text in (test.report(), test.summary()):
        assert "floor that a large-sample formula sets" in flat(text)


def test_a_count_that_stands_is_not_credited_to_a_floor():
    test = pp.PermutationTest(**QUICK).fit(np.random.default_rng(0).normal(size=60), np.arange(60) % 2)
    assert test.pvalue_ == test.results_["permutation_pvalue"][0]
    assert "floor" not in test.report() + test.summary()


def test_a_margin_says_that_the_floor_decided():
    test = pp.PermutationTest(null_value=0.2, n_permutations="all").fit(FEW_WIDE, FOUR_AND_TWELVE)
    assert test.results_["permutation_pvalue"][0] < 0.02 < 0.05 < test.pvalue_
    assert "floor" in test.report()


@pytest.mark.parametrize("seed", range(3))
def test_no_seed_moves_the_test_or_the_interval_of_two_rates(seed):
    y, groups = events((22, 100), (11, 100))
    fisher = 2 * stats.fisher_exact([[22, 78], [11, 89]], "greater")[1]
    options = {"n_permutations": 99, "random_state": seed}
    test = pp.PermutationTest(**options).fit(y, groups)
    assert test.pvalue_ == pytest.approx(fisher)
    assert test.pvalue_interval_ == (test.pvalue_, test.pvalue_)
    assert test.confidence_interval() == test.confidence_interval(method="formula")
    assert test.confidence_interval().low == pytest.approx(-0.0024, abs=1e-4)
    assert "Fisher's exact test" in test.report() and "permutation" not in test.report()

    X = np.c_[y, np.random.default_rng(0).normal(size=200)]
    for correction in ("stepdown", "fdr_bh"):
        screen = pp.FeaturewisePermutationTest(correction=correction, **options).fit(X, groups)
        assert screen.pvalues_[0] == pytest.approx(fisher)
        assert screen.adjusted_pvalues_[0] >= screen.pvalues_[0]
        assert "1 of 2 outcomes, the p-value is from Fisher's exact test" in screen.report()
    assert pp.PairwisePermutationTest(**options).fit(y, groups).pvalues_[0] == pytest.approx(fisher)


def test_fishers_test_does_not_replace_the_count_after_a_selection():
    X = 1.0 * (np.random.default_rng(0).random((40, 60)) < 0.5)
    test = pp.PermutationTest(make_pipeline(SelectKBest(k=1), pp.WelchPrepivot()), n_permutations=9, random_state=0)
    test.fit(X, np.arange(40) % 2)
    assert test.pvalue_ == test.results_["permutation_pvalue"][0] > test.results_["formula_pvalue"][0]


@pytest.mark.parametrize("difference", [0.6, -0.6])
@pytest.mark.parametrize("kind", [pp.PermutationTest, pp.FeaturewisePermutationTest])
def test_equivalence_shows_the_nearer_margin_when_both_counts_are_least(kind, difference):
    noise = np.random.default_rng(0).normal(size=(40, 1 if kind is pp.PermutationTest else 2))
    test = kind(alternative="equivalence", null_value=(-2, 2), **QUICK)
    results = test.fit(np.r_[noise + difference, noise], np.arange(80) // 40).results_
    assert results["base_statistic"] == pytest.approx(-np.sign(difference) * 1.4 / results["standard_error"])


@pytest.mark.filterwarnings("ignore:.*constant")
@pytest.mark.parametrize(
    "design", [{}, {"pairs": np.arange(40) % 20}, {"clusters": np.arange(40) // 2}], ids=["free", "pairs", "clusters"]
)
def test_a_ratio_with_no_events_has_a_pvalue_of_one(design):
    X = np.c_[np.zeros(40), 1 + np.arange(40) % 3]
    test = pp.PermutationTest(pp.Ratio(), **QUICK).fit(X, np.arange(40) // 20, **design)
    assert (test.pvalue_, test.results_["base_statistic"][0]) == (1, 0)
    assert "nan" not in test.report()


def test_a_screen_of_medians_is_repeated_by_its_estimator():
    X = np.random.default_rng(11).normal(size=(50, 4))
    X[:20, 0] += 1
    groups = np.repeat([0, 1], [20, 30])
    default = pp.FeaturewisePermutationTest(pp.Median(), **QUICK).fit(X, groups)
    pinned = pp.FeaturewisePermutationTest(default.estimator_, **QUICK).fit(X, groups)
    assert pinned.summary() == default.summary()
    alone = pp.PermutationTest(default.estimator_, **QUICK).fit(X[:, 0], groups)
    assert alone.pvalue_ == pytest.approx(default.pvalues_[0])
