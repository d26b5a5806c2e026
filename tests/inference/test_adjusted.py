"""Covariates, clusters, ratios, one sample and contrasts, against loops over every arrangement."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn import PermutationTest

from .. import slow
from ..catalogue import PARAMETERS, PREPIVOTED, LogMean, MyMean, boot, name

pytestmark = pytest.mark.filterwarnings("ignore:.*degenerate", "ignore:.*too few for p")
RNG = np.random.default_rng(0)


def robust_fit(y, z, cluster, stratum, member):
    """A group's least-squares fit at the pooled means of covariates and strata, and its CR2 variance."""
    model = np.c_[np.eye(stratum.max() + 1)[stratum], z]
    return slow.robust_fit(y[member], model[member], model.mean(axis=0), cluster[member])


def agrees_with_enumeration(test, null, observed):
    assert test.exact_
    assert_allclose(np.sort(test.null_distribution_), np.sort(null), atol=1e-9)
    assert test.pvalue_ == pytest.approx(np.mean(np.array(null) >= observed - 1e-9))


@pytest.mark.parametrize("parameter", [pp.Mean(), MyMean()], ids=name)
@pytest.mark.parametrize(
    ("clustered", "p", "stratified"), [c for c in product([False, True], [0, 1, 2], [False, True]) if c[0] or c[1]]
)
def test_covariates_clusters_and_strata_equal_a_loop_over_their_arrangements(clustered, p, stratified, parameter):
    rng = np.random.default_rng(p)
    cluster = rng.permutation(np.repeat(np.arange(10), rng.integers(1, 5, 10) if clustered else 1))
    stratum = (cluster >= 4) * stratified * 1
    z = rng.normal(size=(len(cluster), p))
    y = rng.gamma(2, size=len(z)) + z.sum(axis=1) + 3 * stratum
    strata = product(slow.two_group_labels(2, 4), slow.two_group_labels(3, 6))
    every = [np.concatenate(parts) for parts in strata] if stratified else list(slow.two_group_labels(5, 10))
    fits = np.array([[robust_fit(y, z, cluster, stratum, labels[cluster] == g) for g in (0, 1)] for labels in every])
    difference = fits[:, 0, 0] - fits[:, 1, 0]
    error = np.sqrt(fits[..., 1].sum(axis=1))
    design = {
        "clusters": cluster if clustered else None,
        "covariates": z if p else None,
        "strata": stratum if stratified else None,
    }
    test = PermutationTest(pp.StudentizedDifference(parameter), alternative="greater").fit(
        y, every[17][cluster], **design
    )
    agrees_with_enumeration(test, difference / error, difference[17] / error[17])
    assert_allclose(test.estimates_[:, 0], fits[17, :, 0])
    assert_allclose([test.results_["difference"][0], test.results_["standard_error"][0]], [difference[17], error[17]])


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize("far", [0, 1e5])
@pytest.mark.filterwarnings("ignore:.*far from its others")
def test_many_light_clusters_and_a_heavy_one_have_cr2_errors(far, p):
    rng = np.random.default_rng(0)
    cluster = np.maximum(np.arange(600) // 2, 30)
    y = rng.normal(size=600)
    z = rng.normal(size=(600, p))
    z[0, 0] += far
    stratum = cluster // 2 % 2
    fits = np.array([robust_fit(y, z, cluster, stratum, cluster % 2 == g) for g in (0, 1)])
    found = pp.WelchT().fit(y, cluster % 2, clusters=cluster, covariates=z, strata=stratum).statistic_
    assert found == pytest.approx((fits[0, 0] - fits[1, 0]) / np.sqrt(fits[:, 1].sum()), rel=1e-10)


def test_too_many_sums_of_covariates_in_clusters_are_refused_at_once():
    rows = np.arange(4000)
    with pytest.raises(ValueError, match="covariates within clusters.*Use fewer covariates"):
        PermutationTest().fit(rows, rows // 2000, clusters=rows // 2, covariates=[f"site {row % 200}" for row in rows])


def test_a_covariate_that_a_permutation_makes_constant_is_left_out_of_that_fit(rng):
    y = rng.normal(size=9)
    rare = 1.0 * np.isin(np.arange(9), [0, 8])
    rows = np.arange(9)

    def t(labels):
        a, b = (
            robust_fit(y, rare[:, None][:, : int(np.ptp(rare[labels == g]))], rows, 0 * rows, labels == g)
            for g in (0, 1)
        )
        return (a[0] - b[0]) / np.sqrt(a[1] + b[1])

    test = PermutationTest(pp.WelchT(), alternative="greater").fit(
        y, rows > 3, covariates=np.where(rare, "rare", "usual")
    )
    agrees_with_enumeration(test, [t(labels) for labels in slow.two_group_labels(4, 9)], t(1 * (rows > 3)))


@pytest.mark.parametrize("clustered", [False, True])
def test_a_ratio_equals_the_delta_method_under_every_arrangement(clustered, rng):
    cluster = np.repeat(np.arange(8), [1, 3, 2, 2, 4, 1, 2, 3] if clustered else 1)
    X = np.c_[rng.gamma(2, size=len(cluster)), rng.integers(1, 5, len(cluster))]

    def t(labels):
        ratios = []
        variance = 0
        for own, units in ((X[labels[cluster] == g], cluster[labels[cluster] == g]) for g in (0, 1)):
            ratios.append(own[:, 0].sum() / own[:, 1].sum())
            for rows in (units == c for c in np.unique(units)):
                variance += (own[rows] @ [1, -ratios[-1]]).sum() ** 2 / (1 - rows.mean()) / own[:, 1].sum() ** 2
        return (ratios[0] - ratios[1]) / np.sqrt(variance)

    every = list(slow.two_group_labels(4, 8))
    test = PermutationTest(pp.StudentizedDifference(pp.Ratio()), alternative="greater")
    test.fit(X, every[9][cluster], clusters=cluster if clustered else None)
    agrees_with_enumeration(test, [t(labels) for labels in every], t(every[9]))


@pytest.mark.parametrize("clustered", [False, True])
def test_one_sample_flips_signs_about_the_null_value(clustered, rng):
    cluster = np.repeat(np.arange(7), [1, 3, 2, 2, 4, 1, 2] if clustered else 1)
    y = rng.gamma(2, size=len(cluster))
    fits = [
        robust_fit((y - 1.5) * np.array(signs)[cluster], y[:, None][:, :0], cluster, 0 * cluster, y == y)
        for signs in product([1, -1], repeat=7)
    ]
    null = [mean / np.sqrt(variance) for mean, variance in fits]
    test = PermutationTest(pp.WelchT(), one_sample=True, null_value=1.5, alternative="greater")
    agrees_with_enumeration(test.fit(y, clusters=cluster if clustered else None), null, null[0])
    assert_allclose([test.estimates_[0, 0], test.results_["difference"][0]], y.mean())
    assert test.group_sizes_.tolist() == [len(y)]
    assert test.estimator_.transform(y)[0, 0] == pytest.approx(null[0])


@pytest.mark.parametrize("statistic", [None, pp.Median(), boot(pp.WelchT())], ids=name)
def test_pairs_are_one_sample_of_differences(statistic, rng):
    a, b = rng.normal(size=(2, 20))
    paired = PermutationTest(statistic, random_state=0).fit(np.r_[a, b], np.arange(40) // 20, pairs=np.arange(40) % 20)
    alone = PermutationTest(statistic, one_sample=True, random_state=0).fit(a - b)
    assert paired.pvalue_ == alone.pvalue_
    assert paired.confidence_interval() == pytest.approx(alone.confidence_interval())


def test_one_sample_of_several_columns_takes_a_null_value_for_each(rng):
    X = rng.normal(size=(9, 2)) + np.array([1, 5])
    centre = [1.5, 4.5]
    gap = X.mean(axis=0) - centre
    test = PermutationTest(pp.WaldType(), one_sample=True, null_value=centre).fit(X)
    assert test.statistic_ == pytest.approx(9 * gap @ np.linalg.solve(np.cov(X.T), gap))
    screen = pp.FeaturewisePermutationTest(pp.WelchT(), one_sample=True, null_value=centre).fit(X)
    assert_allclose(screen.statistics_, stats.ttest_1samp(X, centre).statistic)
    assert screen.pvalues_[1] == PermutationTest(pp.WelchT(), one_sample=True, null_value=4.5).fit(X[:, 1]).pvalue_
    function = pp.FunctionStatistic(lambda x: x.mean(), signed=True)
    assert PermutationTest(function, one_sample=True, null_value=4.5).fit(X[:, 1]).pvalue_ == screen.pvalues_[1]


def wald(H, samples):
    means = np.concatenate([s.mean(axis=0) for s in samples])
    covariance = sum(
        np.kron(np.diag(np.eye(len(samples))[g]), np.atleast_2d(np.cov(s.T)) / len(s)) for g, s in enumerate(samples)
    )
    H = np.kron(H, np.eye(samples[0].shape[1]))
    return H @ means @ np.linalg.pinv(H @ covariance @ H.T) @ H @ means


def test_a_linear_contrast_equals_a_loop_over_its_arrangements(rng):
    y = rng.gamma(2, size=7)
    groups = np.array([0, 0, 1, 1, 2, 2, 2])
    weights = np.array([-3, 1, 2])

    def t(labels):
        means, variances = np.array([slow.estimate(pp.Mean(), y[labels == g]) for g in range(3)]).T
        return weights @ means / np.sqrt(weights**2 @ variances)

    every = [np.array(labels) for labels in product(range(3), repeat=7) if sorted(labels) == groups.tolist()]
    test = PermutationTest(pp.LinearContrast(weights), alternative="greater").fit(y, groups)
    agrees_with_enumeration(test, [t(labels) for labels in every], t(groups))
    low, high = test.set_params(alternative="two-sided").fit(y, groups).confidence_interval(0.8)
    assert low < test.results_["difference"][0] == pytest.approx(weights @ test.estimates_[:, 0])
    assert [test.set_params(null_value=high + v).fit(y, groups).pvalue_ > 0.2 for v in (-1e-6, 1e-6)] == [True, False]


@pytest.mark.parametrize(
    "H", [[[1, -1, 0, 0]], [[1, -1, -1, 1], [1, 1, -1, -1], [2, 0, -2, 0]]], ids=["one", "redundant"]
)
def test_wald_statistics_take_rows_of_contrasts(H, rng):
    X = rng.gamma(2, size=(40, 3))
    groups = np.arange(40) % 4
    samples = slow.split(X, groups, slice(None))
    assert pp.WaldType(contrast=H).fit(X, groups).statistic_ == pytest.approx(wald(H, samples))
    by_column = sum(wald(H, [s[:, [j]] for s in samples]) for j in range(3))
    assert pp.DiagonalWald(contrast=H).fit(X, groups).statistic_ == pytest.approx(by_column)
    gaussian = pp.GaussianPrepivot(pp.WaldType(contrast=H)).fit(X, groups).statistic_
    assert gaussian == pytest.approx(stats.chi2.cdf(wald(H, samples), 3 * np.linalg.matrix_rank(H)))


ROWS = np.arange(72)
GROUPS = ROWS // 36
Z = RNG.normal(size=72)
Y = 9 + RNG.gamma(2, size=72) + Z / 2
DESIGNS = {
    "free": {},
    "strata": {"strata": ROWS // 3 % 2},
    "pairs": {"pairs": ROWS % 36},
    "clusters": {"clusters": ROWS // 3},
    "covariates": {"covariates": Z},
    "all": {"strata": ROWS // 3 % 2, "clusters": ROWS // 3, "covariates": Z},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("statistic", [None, *PREPIVOTED], ids=name)
def test_ones_own_mean_is_the_mean_under_every_prepivoter_and_design(statistic, design):
    def with_parameter(statistic):
        if statistic is None:
            return MyMean()
        wrapped = statistic.traits.wrapped
        if wrapped is not None:
            return type(statistic)(**{**statistic.get_params(deep=False), "statistic": with_parameter(wrapped)})
        return (type(statistic).__base__ if statistic.signed else type(statistic))(MyMean())

    tests = [PermutationTest(s, n_permutations=19, random_state=0) for s in (statistic, with_parameter(statistic))]
    theirs, mine = (test.fit(Y, GROUPS, **DESIGNS[design]) for test in tests)
    assert_allclose(mine.null_distribution_, theirs.null_distribution_, atol=1e-9)


@pytest.mark.parametrize("design", ["clusters", "covariates", "all"])
@pytest.mark.parametrize("parameter", [*PARAMETERS, LogMean(), pp.Ratio(), pp.Correlation()], ids=name)
def test_the_default_of_any_parameter_is_exact_and_powerful_under_a_design(parameter, design):
    second = {pp.Ratio: [1 + ROWS % 2], pp.Correlation: [np.where(GROUPS, -Y, Y) + Z]}.get(type(parameter), [])
    test = PermutationTest(parameter, n_permutations=99, random_state=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The p-value may be too small: group 1 has a skewness")
        test.fit(np.column_stack([Y * (1 + 5 * GROUPS), *second]), GROUPS, **DESIGNS[design])
    if isinstance(parameter, pp.Variance) and design == "all":
        # A variance from twelve adjusted clusters has so few degrees of freedom that the formula's floor decides.
        assert test.results_["permutation_pvalue"][0] <= 0.06 < test.pvalue_ <= 0.07
    else:
        assert test.pvalue_ <= 0.06
    if design == "covariates":
        return  # Enumerated below, with clusters.
    X = np.column_stack([Y, *second])[:24]
    cluster = ROWS[:24] // 4
    options = {"clusters": cluster, "covariates": None if design == "clusters" else Z[:24]}
    with pytest.warns(UserWarning, match="6 clusters are too few"):
        pvalues = np.sort([test.fit(X, labels[cluster], **options).pvalue_ for labels in slow.two_group_labels(3, 6)])
    assert (pvalues >= np.arange(1, 21) / 20 - 1e-12).all()


@pytest.mark.parametrize("design", ["clusters", "covariates", "all"])
def test_the_follow_ups_take_these_designs(design):
    X = np.c_[Y, Y[::-1]]
    options = DESIGNS[design]
    test = PermutationTest(pp.MaxAbsT(), random_state=0)
    expected = test.fit(X, GROUPS, **options).pvalue_
    assert (
        pp.FeaturewisePermutationTest(pp.MaxAbsT(), random_state=0).fit(X, GROUPS, **options).adjusted_pvalues_.min()
        == expected
    )
    assert pp.PairwisePermutationTest(test).fit(X, GROUPS, **options).pvalues_[0] == expected
    assert pp.compare_statistics([pp.MaxAbsT()], X, GROUPS, test=test, **options)["pvalue"][0] == expected
    assert (
        pp.FeaturewisePermutationTest(random_state=0)
        .fit(X + np.outer(GROUPS, [5, 0]), GROUPS, **options)
        .get_support()[0]
    )
    low, high = (
        PermutationTest(random_state=0, stop_after=50).fit(Y - 5 * GROUPS, GROUPS, **options).confidence_interval()
    )
    assert 3 < low < 5.5 and 4.5 < high < 7


def test_pairwise_tests_adjust_all_groups_to_the_same_means():
    groups = ROWS % 3
    z = Z + groups
    estimates = [robust_fit(Y * (1 + groups), z, ROWS, 0 * ROWS, groups == g)[0] for g in range(3)]
    found = pp.PairwisePermutationTest(pp.WelchT()).fit(Y * (1 + groups), groups, covariates=z).results_["difference"]
    assert_allclose(found, [estimates[a] - estimates[b] for a, b in ((0, 1), (0, 2), (1, 2))])


@pytest.mark.parametrize(
    "make",
    [
        lambda site: pd.DataFrame({"z": Z, "site": site}),
        lambda site: pd.DataFrame({"z": Z, "site": pd.Categorical(ROWS % 3)}),
        lambda site: pl.DataFrame({"z": Z, "site": site}),
        lambda site: {"z": Z * 1e12 + 1e13, "site": site.tolist()},
        lambda site: [[z, s] for z, s in zip(Z, site, strict=True)],
    ],
)
def test_categories_are_their_dummies_in_any_container(make):
    expected = pp.WelchT().fit(Y, GROUPS, covariates=np.c_[Z, ROWS % 3 == 1, ROWS % 3 == 2]).statistic_
    assert pp.WelchT().fit(Y, GROUPS, covariates=make(np.array(["x", "y", "z"])[ROWS % 3])).statistic_ == pytest.approx(
        expected
    )


ARMS = np.array(["ctrl", "drug"])[GROUPS]


@pytest.mark.parametrize(
    ("statistic", "design", "message"),
    [
        (None, {"clusters": np.array(list("abcdef"))[ROWS % 6]}, "Cluster 'a' spans the groups 'ctrl', 'drug'"),
        (None, {"clusters": ROWS // 3, "strata": ROWS % 2}, "spans the strata 0, 1"),
        (None, {"clusters": np.maximum(ROWS // 3, 11)}, "Group 'ctrl' has only 1 cluster"),
        (None, {"clusters": ROWS, "pairs": ROWS % 18}, "Pair 0 is repeated"),
        (None, {"covariates": {"age": Z * GROUPS}}, "'age' is constant within group 'ctrl'"),
        (
            None,
            {"covariates": {"a": Z, "b": 2 * Z + GROUPS}},
            "'b' is collinear with earlier covariates within group 'ctrl'",
        ),
        (
            None,
            {"covariates": {"site": np.where(ROWS == 3, "rare", "main")}},
            "'site' = 'rare' is constant within group 'drug'",
        ),
        (None, {"covariates": {"id": [f"id{row}" for row in ROWS]}}, "too few to fit 71 columns"),
        (None, {"covariates": {"age": np.where(ROWS, Z, np.nan)}}, "covariate 'age'.*nan_policy"),
        (None, {"covariates": {"age": np.where(ROWS, Z, np.inf)}}, "infinite.*'age'"),
        (None, {"covariates": Z[1:]}, "each of the 72 rows"),
        (pp.BrunnerMunzel(), {"covariates": Z}, "BrunnerMunzel and LogRank take no clusters or covariates"),
        (stats.ttest_ind, {"covariates": Z}, "can't be combined with covariates"),
        (pp.FunctionParameter(np.std), {"clusters": ROWS // 3}, "can't be combined with clusters"),
        (pp.LinearContrast([1, 0, -1]), {}, "length of 3.*'ctrl', 'drug'"),
        (pp.WaldType(contrast=[1, 1]), {}, "add up to zero"),
        (pp.DiagonalWald(contrast="trend"), {}, "rows of numbers"),
    ],
    ids=name,
)
def test_bad_designs_are_named(statistic, design, message):
    with pytest.raises(ValueError, match=message):
        PermutationTest(statistic).fit(Y, ARMS, **design)


def test_a_zero_denominator_is_named_for_a_group_and_allowed_for_a_row():
    with pytest.raises(ValueError, match="'visits', adds up to zero in group 'ctrl'"):
        PermutationTest(pp.Ratio()).fit(pd.DataFrame({"spend": Y, "visits": GROUPS}), ARMS)
    assert 0 < PermutationTest(pp.Ratio()).fit(np.c_[Y, ROWS % 36 == 0], ARMS).pvalue_ <= 1


def test_missing_clusters_and_covariates_follow_nan_policy():
    test = PermutationTest(pp.WelchT(), nan_policy="omit", random_state=0)
    expected = test.fit(Y[2:], ARMS[2:], clusters=ROWS[2:] // 3, covariates=Z[2:]).null_distribution_
    test.fit(Y, ARMS, clusters=np.where(ROWS, ROWS // 3, np.nan), covariates=np.where(ROWS == 1, np.nan, Z))
    assert_array_equal(test.null_distribution_, expected)
    assert test.n_omitted_ == 2


def test_a_screen_of_one_sample_takes_a_function_and_a_null_value():
    function = pp.FunctionStatistic(lambda x: x.mean(), signed=True)
    X = Y[:16].reshape(8, 2)
    mine, theirs = (
        pp.FeaturewisePermutationTest(s, one_sample=True, null_value=10).fit(X) for s in (function, pp.MeanDifference())
    )
    assert_array_equal(mine.adjusted_pvalues_, theirs.adjusted_pvalues_)
