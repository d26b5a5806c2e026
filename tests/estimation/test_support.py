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
    with pytest.warns(UserWarning, match="group 0 has one row in stratum 0"):
        assert fit(np.r_[6, y[1:]], groups, strata=strata).results_["formula_pvalue"] < 0.001
    assert fit(y + 9 * groups, groups, strata=strata).pvalue_ <= 0.01


@pytest.mark.parametrize("as_slope", [False, True])
def test_a_rare_exposure_of_only_zeros_is_warned_of(as_slope):
    exposed = np.arange(300) < 25
    y = np.exp(NOISE[:300]) * ~exposed
    groups, design = (None, {"predictor": exposed, "covariates": NOISE[100:]}) if as_slope else (exposed, {})
    with pytest.warns(UserWarning, match="zero in all 25 rows of .*Test whether the outcome is zero"):
        fit(y, groups, **design)
    assert fit(y != 0, groups, **design).pvalue_ <= 0.05
    assert fit(np.abs(NOISE[:300]) + 3 * ~exposed, groups, **design).pvalue_ <= 0.05


def test_a_slope_that_rests_on_one_far_row_is_warned_of():
    x = np.r_[200, NOISE[101:200]]
    y = np.r_[100, NOISE[1:100]]
    with pytest.warns(UserWarning, match="one row holds 98.8%.*ranks"):
        fit(y, None, predictor=x)
    assert fit(NOISE[:100], None, predictor=x).pvalue_ > 0.05
    assert fit(NOISE[:100] + stats.rankdata(x), None, predictor=stats.rankdata(x)).pvalue_ <= 0.05


def test_a_median_that_the_strata_drown_is_warned_of():
    strata, groups = cells([[1, 3]] * 12)
    with pytest.warns(UserWarning, match="little power.*test the mean"):
        fit(NOISE[:48] + 9 * groups + 1000 * NOISE[48:60][strata], groups, pp.Median(), strata=strata)
    assert fit(NOISE[:48] + 1000 * strata, groups, pp.Median(), strata=strata).pvalue_ > 0.05


def test_a_narrow_rejection_for_a_function_of_groups_that_are_skewed_apart_is_warned_of():
    groups = np.repeat([0, 1], 30)
    skewed = stats.expon.ppf((np.arange(30) + 0.5) / 30) - 1
    mean = pp.FunctionParameter(np.mean, n_resamples=20)
    with pytest.warns(UserWarning, match="group 0 has a skewness of -1.*group 1 of 1.*write a BaseParameter"):
        fit(np.r_[0.65 - skewed, skewed], groups, mean)
    assert fit(np.r_[3 - skewed, skewed], groups, mean).pvalue_ <= 0.05
    assert fit(np.r_[0.65 + skewed, skewed], groups, mean).pvalue_ <= 0.05


def test_a_screen_names_the_findings_that_rest_on_few_events():
    groups = np.repeat([0, 1], [20, 60])
    X = 1.0 * (np.arange(80)[:, None] >= 80 - np.array([11, 25]))
    screen = pp.FeaturewisePermutationTest(pp.Variance(), n_permutations=199, random_state=0)
    with pytest.warns(UserWarning, match="finding in column 0 is in doubt.*0 of 20 rows.*more events.$"):
        screen.fit(X, groups)
    assert (screen.fit(NOISE[:160].reshape(80, 2) * (1 + 4 * groups[:, None]), groups).adjusted_pvalues_ <= 0.05).all()


def test_a_median_of_few_wide_clusters_is_floored_by_students_t():
    cluster = np.repeat(np.arange(24), 5)
    groups = np.minimum(cluster // 4, 1)
    y = np.where(groups == 0, 1 + 4 * NOISE[cluster], NOISE[cluster] / 4) + NOISE[100:220] / 10
    test = fit(y, groups, pp.Median(), clusters=cluster)
    t = test.results_["difference"][0] / test.results_["standard_error"][0]
    assert test.pvalue_ == pytest.approx(2 * stats.t.sf(t, 3), rel=0.05)
    assert test.results_["permutation_pvalue"][0] <= 0.05 < test.pvalue_


def test_a_narrow_rejection_for_a_term_that_rests_on_a_cell_without_events_is_warned_of():
    def fit_with(events):
        sizes = [40, 100, 100, 100]
        y = np.concatenate([np.arange(size) < count for size, count in zip(sizes, events, strict=True)])
        a, b = np.divmod(np.repeat(np.arange(4), sizes), 2)
        return pp.FactorialPermutationTest(n_permutations=199, random_state=0).fit(1.0 * y, {"a": a, "b": b})

    with pytest.warns(UserWarning, match="0 of 40 rows.*merge that group"):
        fit_with([0, 6, 11, 9])
    assert fit_with([0, 6, 30, 30]).results_["pvalue"][0] <= 0.05


def test_a_variance_that_lies_between_a_few_clusters_is_warned_of():
    clusters = np.arange(400) // 20
    groups = clusters // 10
    between = np.linspace(-1, 1, 10)[clusters % 10] + NOISE / 5
    with pytest.warns(UserWarning, match="of the variance of group 0 lies between its 10 clusters"):
        fit(np.where(groups, NOISE, between), groups, pp.Variance(), clusters=clusters)
    assert fit(np.where(groups, 9 * NOISE, between), groups, pp.Variance(), clusters=clusters).pvalue_ <= 0.05
    assert fit(NOISE * (1 + groups / 2), groups, pp.Variance(), clusters=clusters).pvalue_ <= 0.05
