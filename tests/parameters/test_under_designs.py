"""Parameters other than the mean, with covariates, clusters, mirrors and collinear columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn._estimation.estimates import estimate_groups
from prepivot_sklearn._validation.layout import read_data

from ..catalogue import LogMean, name


class MeanLog(pp.BaseParameter):
    def linearize(self, sample):
        logs = np.log(sample)
        return logs.mean(axis=-2), logs - logs.mean(axis=-2, keepdims=True)


def estimates(parameter, X, groups, **design):
    return estimate_groups(parameter, read_data(X, groups, **design), compared=True)


def unbalanced(n):
    """Two columns whose distribution, given a covariate, is the same in two groups that differ in that."""
    rng = np.random.default_rng(0)
    groups = np.arange(2 * n) // n
    z = 1.0 * (rng.random(2 * n) < np.where(groups, 0.1, 0.6))
    noise = rng.gamma(4, size=(2 * n, 2)) @ [[1, 0.5], [0, 1]] / 2
    return 20 + np.outer(z, [30, -12]) + noise, groups, z


@pytest.mark.parametrize("clusters", [None, np.arange(4000) // 2], ids=["rows", "clusters"])
@pytest.mark.parametrize(
    "parameter",
    [pp.Median(), pp.Quantile(0.8), pp.TrimmedMean(), pp.Ratio(), pp.Variance(), pp.Correlation(), LogMean()],
    ids=name,
)
def test_an_unbalanced_covariate_makes_no_difference_and_hides_none(parameter, clusters):
    X, groups, z = unbalanced(2000)

    def t(values):
        found = estimates(parameter, values, groups, covariates=z, clusters=clusters)
        return np.subtract(*found.values)[0] / np.hypot(*found.errors)[0]

    assert abs(t(X)) < 3
    X[groups == 0, 0] += np.random.default_rng(1).exponential(2, size=2000)
    assert abs(t(X)) > 5


def test_a_ratio_with_covariates_is_that_of_the_adjusted_means():
    X, groups, z = unbalanced(40)
    means = estimates(pp.Mean(), X, groups, covariates=z).values
    assert_allclose(estimates(pp.Ratio(), X, groups, covariates=z).values[:, 0], means[:, 0] / means[:, 1])


def test_a_variance_with_covariates_is_the_residual_mean_square():
    X, groups, _ = unbalanced(40)
    z = np.arange(80) % 40
    expected = [np.polyfit(z[groups == g], X[groups == g, 0], 1, full=True)[1] / 38 for g in (0, 1)]
    assert_allclose(estimates(pp.Variance(), X[:, 0], groups, covariates=z).values, expected)


def test_a_users_parameter_sees_the_rows_themselves_unless_covariates_are_unbalanced():
    X, groups, z = unbalanced(40)
    y = X[:, 0] * np.where(z, np.random.default_rng(0).lognormal(0, 2, 80), 1)
    balanced = np.arange(80) % 2
    expected = estimates(pp.Mean(), np.log(y), groups, covariates=balanced).values
    test = pp.PermutationTest(MeanLog(), random_state=0).fit(y, groups, covariates=balanced)
    assert_allclose(test.estimates_, expected)
    with pytest.raises(ValueError, match="differ between the groups by more than chance.*mean log.*strata="):
        test.fit(y, groups, covariates=z)
    assert test.fit(y, groups, strata=z).pvalue_ > 0.05
    assert pp.PermutationTest(random_state=0).fit(np.log(y), groups, covariates=z).pvalue_ > 0.05


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("parameter", [pp.Median(), pp.TrimmedMean()], ids=name)
def test_one_far_value_spares_a_robust_parameter(parameter, adjusted):
    y, z = np.random.default_rng(0).normal(size=(2, 32))
    design = {"covariates": z} if adjusted else {}
    near, far = (estimates(parameter, np.r_[top, y[1:]], np.arange(32) % 2, **design) for top in (100, 1e9))
    assert_allclose([far.values, far.errors], [near.values, near.errors], atol=1e-5)


@pytest.mark.parametrize("clusters", [None, np.arange(48) // 2], ids=["rows", "clusters"])
@pytest.mark.parametrize("q", [0.5, 0.25, 0.9])
def test_a_quantiles_error_is_the_same_in_a_mirror(q, clusters):
    y = np.random.default_rng(0).lognormal(size=48)
    groups = np.arange(48) // 24
    own = estimates(pp.Quantile(q), y, groups, clusters=clusters)
    mirrored = estimates(pp.Quantile(1 - q), -y, groups, clusters=clusters)
    assert_allclose([-mirrored.values, mirrored.errors], [own.values, own.errors])


@pytest.mark.filterwarnings("ignore:.*tie at its median")
def test_tied_medians_of_clusters_tie_exactly():
    y = np.random.default_rng(0).choice([1, 2, 3, 3, 4, 5], 60) / 10
    cluster = np.arange(60) // 3
    test = pp.PermutationTest(pp.MedianDifference(), random_state=0).fit(y, cluster % 2, clusters=cluster)
    differences = np.abs(test.null_distribution_)
    assert np.mean(differences == 0) > 0.3
    assert differences[differences > 0].min() > 0.01


def test_a_median_of_tight_clusters_has_the_error_of_one_row_from_each():
    rng = np.random.default_rng(0)
    levels = rng.normal(size=30)
    cluster = np.arange(1500) // 50
    clustered = estimates(pp.Median(), levels[cluster] + rng.normal(0, 1e-3, 1500), cluster % 2, clusters=cluster)
    assert_allclose(clustered.errors, estimates(pp.Median(), levels, np.arange(30) % 2).errors, rtol=0.05)


@pytest.mark.parametrize("parameter", [pp.Median(), pp.Variance()], ids=name)
def test_a_sum_of_columns_counts_but_a_change_of_units_does_not(parameter):
    a, b = np.random.default_rng(0).lognormal(size=(2, 60))
    groups = np.arange(60) % 2

    def wald(*columns):
        return pp.WaldType(parameter).fit(np.column_stack(columns), groups).statistic_

    assert wald(a, b, a + b) == pytest.approx(wald(a + b, b, a))
    assert wald(a, b, a + b) > wald(a, b)
    with pytest.warns(UserWarning, match="Left out column 2 of X: collinear"):
        assert wald(a, b, 32 - 1.8 * a) == pytest.approx(wald(a, b))


@pytest.mark.parametrize(
    "design",
    [{}, {"clusters": np.arange(40) // 2}, {"covariates": np.sin(np.arange(40))}],
    ids=["free", "clusters", "covariates"],
)
def test_a_ratio_that_is_the_same_in_all_rows_has_no_variance(design):
    visits = np.random.default_rng(0).gamma(1, size=40)
    assert not estimates(pp.Ratio(), np.c_[0.3 * visits, visits], np.arange(40) // 20, **design).errors.any()


@pytest.mark.filterwarnings("ignore:.*degenerate")
@pytest.mark.parametrize("clusters", [None, np.arange(120) // 6 * 2 + np.arange(120) % 2], ids=["rows", "clusters"])
def test_adjusted_ratings_tie_at_their_median_in_any_units(clusters, rng):
    ratings = rng.binomial(4, 0.4, 120)
    site = np.char.mod("s%d", np.arange(120) // 2 % 4)
    first, second = (
        pp.PermutationTest(pp.Median(), n_permutations=99, random_state=0)
        .fit(X, np.arange(120) % 2, covariates=site, clusters=clusters)
        .null_distribution_
        for X in (ratings, 2.54e-3 * ratings + 0.32)
    )
    assert_allclose(first, second, atol=1e-6)
