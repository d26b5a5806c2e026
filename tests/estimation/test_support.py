"""Warnings that a verdict rests on too little. Any warning that a test does not expect fails it."""

import numpy as np
import pytest
from scipy import stats

import prepivot_sklearn as pp

from ..inference.test_blocks import cells

NOISE = np.random.default_rng(0).normal(size=400)


def fit(y, groups, statistic=None, **design):
    return pp.PermutationTest(statistic, n_permutations=199, random_state=0).fit(y, groups, **design)


def purchases(n_buyers):
    """Spending and visits: nobody buys among 20 rows, and some do among 60."""
    row = np.arange(80)
    return np.c_[(1 + row % 3) * (row >= 80 - n_buyers), 1 + row % 3], np.where(row < 20, "few", "many")


def test_a_rejection_that_the_counts_of_events_do_not_bear_out_is_warned_of():
    with pytest.warns(UserWarning, match="few events: in group 'few', 0 of 20 rows.*outcome of 0 or 1"):
        fit(*purchases(11), pp.Ratio())
    assert fit(*purchases(25), pp.Ratio()).pvalue_ <= 0.05


def test_a_narrow_rejection_for_the_variance_of_a_skewed_group_is_warned_of():
    groups = np.repeat([0, 1], [30, 60])
    skewed = stats.expon.ppf(stats.norm.cdf(stats.zscore(NOISE[:30])))
    with pytest.warns(UserWarning, match="group 0 has a skewness of .* its 30 rows.*logarithm"):
        fit(np.r_[stats.zscore(skewed), 1.8 * stats.zscore(NOISE[30:90])], groups, pp.Variance())
    assert fit(NOISE[:90] * (1 + groups), groups, pp.Variance()).pvalue_ <= 0.05


def test_a_narrow_rejection_that_rests_on_a_lone_row_is_warned_of():
    strata, groups = cells([[1, 59], [40, 40]])
    y = np.r_[0, NOISE[1:140]]
    with pytest.warns(UserWarning, match="group 0 has one row in stratum 0, which carries 96%.*Merge"):
        fit(y + 1.1 * groups, groups, strata=strata)
    assert fit(y + 9 * groups, groups, strata=strata).pvalue_ <= 0.01


def test_a_median_that_the_strata_drown_is_warned_of():
    strata, groups = cells([[1, 3]] * 12)
    with pytest.warns(UserWarning, match="little power.*test the mean"):
        fit(NOISE[:48] + 9 * groups + 1000 * NOISE[48:60][strata], groups, pp.Median(), strata=strata)
    assert fit(NOISE[:48] + 1000 * strata, groups, pp.Median(), strata=strata).pvalue_ > 0.05
