"""Strata whose cells have one unit or few: borrowed variances, and parameters that span the strata."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import prepivot_sklearn as pp

from .test_blocks import cells

NOISE = np.random.default_rng(0).normal(size=4000)


def fit(y, groups, statistic=None, **design):
    return pp.PermutationTest(statistic, n_permutations=199, random_state=0).fit(y, groups, **design)


def test_a_lone_row_is_given_its_groups_variance():
    strata, groups = cells([[1, 2], [20, 10]])
    y = NOISE[:33] * (1 + 2 * groups)
    variance = [[y[(strata == s) & (groups == g)].var(ddof=int(s or g)) for g in (0, 1)] for s in (0, 1)]
    tiny = variance[1][0] + variance[0][1] / 2
    large = variance[1][0] / 20 + variance[1][1] / 10
    test = fit(y, groups, strata=strata)
    assert_allclose(test.results_["standard_error"], np.sqrt(3**2 * tiny + 30**2 * large) / 33)
    assert "one row in a stratum is given its variance in the other strata" in test.report()
    assert "many strata" not in str(test.summary())


@pytest.mark.parametrize("parameter", [None, pp.Median(), pp.TrimmedMean()])
@pytest.mark.parametrize("rows_in_unit", [1, 3])
def test_a_tiny_stratum_hides_no_effect_among_three_groups(parameter, rows_in_unit):
    strata, groups = (labels.repeat(rows_in_unit) for labels in cells([[1, 1, 2], [12, 12, 12], [15, 15, 15]]))
    clusters = np.arange(len(groups)) // 3 if rows_in_unit > 1 else None
    y = NOISE[: len(groups)] + 2 * (groups == 1) + 100 * strata
    assert fit(y, groups, parameter, strata=strata, clusters=clusters).pvalue_ <= 0.01


def test_a_small_site_hides_no_difference_from_a_follow_up():
    site, cell = cells([[20] * 4] * 3 + [[1] * 4])
    test = pp.FactorialPermutationTest(n_permutations=199, random_state=0)
    test.fit(NOISE[:244] + cell // 2, {"drug": cell // 2, "diet": cell % 2}, strata=site)
    assert test.compare("drug").pvalues_[0] <= 0.01


def test_a_constant_effect_in_uneven_triples_is_no_variance():
    cluster = np.repeat(np.arange(18), np.repeat([10, 15, 20, 30, 200, 400], 3))
    y = NOISE[: len(cluster)] + 20 * (cluster % 3 == 0)
    assert fit(y, cluster % 3, clusters=cluster, strata=cluster // 3).pvalue_ <= 0.02


@pytest.mark.parametrize(
    ("parameter", "function"), [(pp.Median(), np.median), (pp.TrimmedMean(), lambda y: stats.trim_mean(y, 0.2))]
)
@pytest.mark.parametrize("matched", [[1, 3], [2, 2]])
def test_in_matched_sets_a_robust_parameter_is_that_of_all_a_groups_rows(parameter, function, matched):
    """The groups differ in skewness alone, which the mean of single rows would take for a difference."""
    strata, groups = cells([matched] * 500)
    skewed = np.exp(NOISE[:2000])
    y = np.where(groups == 0, skewed - function(skewed), NOISE[:2000])
    test = fit(y, groups, parameter, strata=strata)
    assert_allclose(test.estimates_[:, 0], [function(y[groups == group]) for group in (0, 1)])
    assert test.pvalue_ > 0.05
    assert fit(y + 0.4 * groups, groups, parameter, strata=strata).pvalue_ <= 0.01


def test_the_variance_of_matched_clusters_includes_that_between_them():
    cluster = np.arange(400) // 10
    arm = cluster % 2
    y = NOISE[:400] + 5 * NOISE[400:440][cluster] * (arm == 0)
    test = fit(y, arm, pp.Variance(), clusters=cluster, pairs=cluster // 2)
    assert_allclose(test.estimates_[:, 0], [y[arm == group].var(ddof=1) for group in (0, 1)])


@pytest.mark.parametrize("set_size", [2, 3])
def test_the_error_of_matched_clusters_counts_that_of_their_slopes(set_size):
    """Each column is a data set, so their estimates show the true standard error."""
    rng = np.random.default_rng(0)
    cluster = np.arange(96 * set_size) // 8
    treated = cluster % set_size == 0
    z = rng.normal(size=36)[cluster] + 2 * treated + 0.3 * rng.normal(size=len(cluster))
    X = z[:, None] + rng.normal(size=(len(cluster), 300))
    screen = pp.FeaturewisePermutationTest(pp.WelchT(), n_permutations=19, random_state=0)
    found = screen.fit(X, treated, clusters=cluster, strata=cluster // set_size, covariates=z).results_
    assert 0.9 < np.sqrt(np.mean(found["standard_error"] ** 2)) / found["difference"].std() < 1.3


@pytest.mark.parametrize("replicates", [2, 3])
def test_many_tiny_groups_show_an_overwhelming_effect(replicates):
    groups = np.arange(20 * replicates) % 20
    for noise in NOISE[: 5 * len(groups)].reshape(5, -1):
        assert fit(noise + 10 * (groups < 10), groups).pvalue_ <= 0.02


@pytest.mark.filterwarnings("ignore:.*degenerate")
def test_a_covariate_does_not_move_a_median_that_most_rows_share():
    groups = np.arange(200) % 2
    z = NOISE[:200] + groups
    y = np.maximum(z + NOISE[200:400] - 2, 0)
    test = fit(y, groups, pp.Median(), covariates=z)
    assert_allclose(test.estimates_, 0, atol=0.02)
    assert test.pvalue_ > 0.05


@pytest.mark.parametrize("n_groups", [2, 3])
@pytest.mark.parametrize("n_gaps", [1, 4])
def test_a_column_with_gaps_in_small_strata_gets_the_test_that_it_gets_alone(n_groups, n_gaps):
    litter, groups = cells([[2] * n_groups] * 10)
    X = NOISE[: 2 * len(groups)].reshape(-1, 2) + 3 * groups[:, None]
    X[np.flatnonzero(groups == 0)[::2][:n_gaps], 0] = np.nan
    quick = {"n_permutations": 199, "random_state": 0}
    screen = pp.FeaturewisePermutationTest(nan_policy="available", **quick).fit(X, groups, strata=litter)
    alone = pp.PermutationTest(nan_policy="omit", **quick).fit(X[:, 0], groups, strata=litter)
    assert screen.pvalues_[0] == alone.pvalue_ <= 0.01


ROW = np.arange(400)


@pytest.mark.filterwarnings("ignore:Every column")
@pytest.mark.parametrize(
    ("design", "n_independent"),
    [({"strata": ROW // 100}, 200), ({"pairs": ROW // 2}, 200), ({"clusters": ROW % 80}, 40)],
)
def test_a_margin_is_tested_when_all_succeed(design, n_independent):
    test = pp.PermutationTest(null_value=-0.1, alternative="greater", n_permutations=19, random_state=0)
    test.fit(np.ones(400), ROW % 2, **design)
    assert test.pvalue_ == pytest.approx(0.9**n_independent, rel=1e-3)
    assert test.confidence_interval().low == pytest.approx(0.05 ** (1 / n_independent) - 1, rel=1e-3)
