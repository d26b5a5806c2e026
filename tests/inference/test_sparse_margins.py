"""Margins for outcomes that barely vary: a few events, concordant pairs, or a perfect fit."""

import numpy as np
import pytest

from prepivot_sklearn import FeaturewisePermutationTest, PermutationTest

PAIRS = np.tile(np.arange(25), 2)
EXPOSED = np.repeat([1.0, 0.0], 25)


def margin_test(null_value, alternative):
    return PermutationTest(null_value=null_value, alternative=alternative, n_permutations=199, random_state=0)


@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize("clusters", [None, PAIRS])
def test_a_slope_on_one_discordant_pair_warns_unless_the_margin_is_far(unit, clusters):
    # With a true slope of 0.13, at most one of 25 pairs is discordant 15% of the time.
    outcome = 1.0 * np.isin(np.arange(50), [3, 28, 7])
    design = {"predictor": unit * EXPOSED, "strata": PAIRS, "clusters": clusters}
    with pytest.warns(UserWarning, match="within strata in 1 row, and so few can't rule out a slope"):
        margin_test(0.13 / unit, "less").fit(outcome, **design)
    assert margin_test(0.4 / unit, "less").fit(outcome, **design).pvalue_ <= 0.05


def test_a_slope_on_one_event_warns_without_strata():
    with pytest.warns(UserWarning, match="rests on few events"):
        margin_test(0.1, "less").fit(np.arange(60) == 35, predictor=np.linspace(0, 1, 60))


def test_the_formula_does_not_prove_concordant_pairs_equivalent():
    test = margin_test((-0.03, 0.03), "equivalence").fit(PAIRS % 2, EXPOSED, pairs=PAIRS)
    assert test.pvalue_ > 0.3
    assert test.results_["formula_pvalue"][0] == pytest.approx(test.pvalue_)
    screen = FeaturewisePermutationTest(null_value=(-0.03, 0.03), alternative="equivalence", n_permutations=199)
    screen.fit(np.c_[PAIRS % 2, np.arange(50) % 3 == 0], EXPOSED, pairs=PAIRS)
    assert screen.results_["formula_pvalue"][0] == pytest.approx(test.pvalue_)


def test_a_perfect_fit_at_the_null_value_is_not_called_constant():
    x = np.arange(20.0)
    with pytest.warns(UserWarning, match="fits the null value exactly"):
        assert margin_test(2, "two-sided").fit(2 * x + 1, predictor=x).pvalue_ == 1
