"""Scorers give signed ranks, and a screen folds them into the tails that it counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import prepivot_sklearn as pp
from prepivot_sklearn._validation.layout import read_data
from prepivot_sklearn.statistics._scorer import Setting

GROUPS = np.arange(40) % 2
# The first group is far higher in the first column, and far lower in the second.
X = np.random.default_rng(0).normal(size=(40, 3)) + np.outer(GROUPS, [-3, 3, 0])
QUICK = {"n_permutations": 99, "random_state": 0}


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize(
    "statistic",
    [pp.WelchT(), pp.GaussianPrepivot(pp.WelchT()), pp.WelchPrepivot(), pp.EdgeworthPrepivot()],
    ids=repr,
)
def test_a_formulas_ranks_keep_their_sign_under_every_alternative(statistic, alternative):
    scorer = statistic.bind(read_data(X, GROUPS), Setting(alternative=alternative, columns="each"))
    assert_array_equal(np.sign(scorer.evaluate(scorer.observed).rank[:2, 0]), [1, -1])


def test_the_floor_of_a_two_sided_step_is_of_both_tails():
    statistic = pp.EachColumn(pp.WelchT(), maximum=pp.WelchPrepivot())
    screen = pp.FeaturewisePermutationTest(statistic, **QUICK).fit(X, GROUPS)
    assert_allclose(screen.adjusted_pvalues_[:2], 0.02)


def test_a_bootstrap_of_welchs_formula_screens_a_column_of_two_values():
    statistic = pp.BootstrapPrepivot(pp.WelchPrepivot(), n_bootstrap=30)
    screen = pp.FeaturewisePermutationTest(statistic, **QUICK).fit(np.c_[X[:, 0] > -0.7, X[:, 2]], GROUPS)
    assert screen.get_support().tolist() == [True, False]
