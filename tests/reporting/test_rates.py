"""Outcomes of 0s and 1s are worded as rates, and effects on the log and logit scales as ratios."""

import numpy as np
import pytest

import prepivot_sklearn as pp

ARM = np.repeat(["drug", "placebo"], [295, 307])
EVENT = np.r_[np.arange(295) < 27, np.arange(307) < 52]
COUNTS = "27 of 295 (9.2%) in drug and 52 of 307 (16.9%) in placebo"


def test_a_trial_is_worded_as_a_journal_would():
    text = pp.PermutationTest(random_state=0).fit(EVENT, ARM).report()
    assert f"The rate of events was {COUNTS}, a difference of -7.8 percentage points (SE 2.7; 95% CI" in text
    assert "a risk ratio of 0.54 (95% CI" in text
    odds = pp.PermutationTest(pp.Odds(), random_state=0).fit(EVENT, ARM).report()
    assert f"{COUNTS}, an odds ratio of 0.49 (95% CI 0.29 to 0.83;" in odds


def test_margins_are_in_the_effects_own_units():
    options = {"alternative": "less", "n_permutations": 19}
    assert "against 5 percentage points" in pp.PermutationTest(null_value=0.05, **options).fit(EVENT, ARM).report()
    assert "a risk ratio of 1.3." in pp.PermutationTest(null_ratio=1.3, **options).fit(EVENT, ARM).report()


@pytest.mark.parametrize("test", [pp.PairwisePermutationTest, pp.FactorialPermutationTest])
def test_families_give_the_counts(test):
    assert COUNTS in test(n_permutations=99).fit(EVENT, ARM).report().replace("factor 0=", "").replace("0=", "")


def test_a_screen_counts_each_columns_own_rows():
    X = np.c_[EVENT, np.r_[np.full(5, np.nan), EVENT[5:]]]
    text = pp.FeaturewisePermutationTest(nan_policy="available", n_permutations=99).fit(X, ARM).summary()
    assert "27 of 295 (9.2%)" in text
    assert "22 of 290 (7.6%)" in text


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_baseline_of_zeros_beside_measurements_is_no_rate():
    test = pp.PairwisePermutationTest(n_permutations=99).fit(np.r_[np.zeros(20), 2:12], np.arange(30) // 10)
    assert "percentage" not in test.report()
