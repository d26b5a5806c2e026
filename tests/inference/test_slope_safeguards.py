"""Slopes on hard data: rare events, two values, a lone unit, few informative clusters, and fixed effects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn._estimation.estimates import estimate_groups
from prepivot_sklearn._validation.layout import read_data

EXPOSED = 1.0 * (np.arange(330) < 30)


def seeded(statistic=None, **options):
    return pp.PermutationTest(statistic, **{"n_permutations": 199, "random_state": 0, **options})


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def panel(n_regions, n_treated, n_years=4):
    """Each row's region and year, and a policy that begins halfway in the first regions."""
    region, year = np.divmod(np.arange(n_regions * n_years), n_years)
    return region, year, 1.0 * ((region < n_treated) & (year >= n_years // 2))


@pytest.mark.parametrize("clusters", [None, np.arange(330) // 5], ids=["rows", "clusters"])
@pytest.mark.parametrize("margin", [0, 0.1])
@pytest.mark.parametrize("y", [np.exp(noise(330)) + EXPOSED, 1.0 * (np.arange(330) >= 315)], ids=["skewed", "rare"])
def test_a_predictor_of_two_values_agrees_with_groups(y, margin, clusters):
    slope = seeded(null_value=margin / 4).fit(y, predictor=4 * EXPOSED - 7, clusters=clusters)
    groups = seeded(null_value=margin, order=[1, 0]).fit(y, EXPOSED, clusters=clusters)
    for name in ("pvalue", "formula_pvalue"):
        assert_allclose(slope.results_[name], groups.results_[name])
    assert_allclose(4 * np.array(slope.confidence_interval()), groups.confidence_interval(), rtol=1e-3)


def test_a_slope_of_rates_is_fishers_test_and_says_so():
    test = seeded().fit(1.0 * (np.arange(330) >= 315), predictor=EXPOSED)
    assert test.pvalue_ == pytest.approx(2 * stats.fisher_exact([[0, 30], [15, 285]], alternative="less").pvalue)
    assert "binomial" not in test.summary()


def test_a_slopes_skewness_follows_its_formula():
    x, z = np.exp(noise(2, 40))
    y = np.exp(noise(40, seed=1))
    model = np.c_[x, z, np.ones(40)]
    u = np.linalg.pinv(model)[0]
    errors = y - model @ np.linalg.pinv(model) @ y
    weights = u**2 / np.sum(u**2)
    weights += np.sum(weights**2) / 40
    rate = (weights @ errors**3) / (weights @ errors**2) * np.sum(u**3) / np.sum(u**2)
    found = estimate_groups(pp.Mean(), read_data(y, None, predictor=x, covariates=z), compared=True)
    assert_allclose(found.skewness * found.errors, rate)


@pytest.mark.parametrize("design", [{"clusters": np.arange(600) // 20}, {"covariates": noise(600, 5)}], ids=list)
def test_exposed_rows_with_no_events_are_no_evidence(design):
    """0 of 30 against 24 of 570, for which Fisher's test gives 0.63."""
    row = np.arange(600)
    y, exposed = 1.0 * (row % 25 == 3), 1.0 * (row % 20 == 0)
    test = seeded().fit(y, predictor=exposed, **design)
    assert test.results_["base_statistic"][0] < -3
    assert test.pvalue_ > 0.2
    assert test.confidence_interval(method="formula").high > 0.03
    assert seeded(null_value=0.02, alternative="less").fit(y, predictor=exposed, **design).pvalue_ > 0.05
    assert seeded().fit(np.c_[y, np.roll(y, 5)], predictor=exposed, **design).pvalue_ > 0.2


@pytest.mark.parametrize(
    "design",
    [{"groups": EXPOSED}, {"predictor": EXPOSED}, {"predictor": EXPOSED, "covariates": noise(330, seed=1)}],
    ids=["groups", "slope", "adjusted"],
)
def test_a_column_with_no_exposed_events_is_not_selected_and_hides_no_other(design):
    X = np.c_[noise(330) + 0.7 * EXPOSED, np.arange(330) >= 300]
    screen = pp.FeaturewisePermutationTest(n_permutations=199, random_state=0).fit(X, **design)
    assert screen.results_["base_statistic"][1] ** 2 > screen.results_["base_statistic"][0] ** 2
    assert screen.get_support().tolist() == [True, False]


def test_one_exposed_row_gets_students_error_and_its_rank():
    y = noise(100)
    y[0] = 1.5
    test = seeded(alternative="greater").fit(y, predictor=np.arange(100) == 0)
    assert test.results_["base_statistic"][0] == pytest.approx(stats.ttest_ind(y[:1], y[1:]).statistic)
    assert test.exact_
    assert test.results_["permutation_pvalue"][0] == pytest.approx(np.mean(y >= 1.5))
    assert "variance is taken from the others" in test.report()


def test_one_treated_region_is_ranked_among_placebos():
    region, year, policy = panel(60, 1)
    y = noise(60, 4).cumsum(axis=1)
    y[0, 2:] += 3
    change = y[:, 2:].mean(axis=1) - y[:, :2].mean(axis=1)
    test = seeded(alternative="greater").fit(
        y.ravel(), predictor=policy, covariates=pd.Categorical(year), strata=region, clusters=region
    )
    assert test.results_["base_statistic"][0] == pytest.approx(stats.ttest_ind(change[:1], change[1:]).statistic)
    assert test.results_["permutation_pvalue"][0] == pytest.approx(np.mean(change >= change[0]))
    assert "in turn takes the place" in test.report()


@pytest.mark.parametrize(("effect", "is_found"), [(0, False), (20, True)])
def test_one_treated_region_in_an_unbalanced_panel(effect, is_found):
    region, year, policy = (column[np.arange(320) % 7 != 6] for column in panel(80, 1))
    y, z = noise(2, len(region))
    covariates = {"region": pd.Categorical(region), "year": pd.Categorical(year), "z": z}
    test = seeded().fit(y + effect * policy, predictor=policy, covariates=covariates, clusters=region)
    assert (test.pvalue_ <= 0.05) == is_found
    assert 0.8 < test.results_["standard_error"][0] < 1.4


def test_one_treated_region_needs_controls():
    region, _, policy = panel(20, 1)
    with pytest.raises(ValueError, match="rests on 1 cluster alone.*add the periods"):
        seeded().fit(noise(80), predictor=policy, strata=region, clusters=region)


def test_a_predictor_that_varies_in_few_clusters_warns_of_its_least_pvalue():
    region, _, policy = panel(20, 3)
    with pytest.warns(UserWarning, match="3 clusters in which the predictor varies.*at least 0.25"):
        test = seeded().fit(noise(80) + 20 * policy, predictor=policy, strata=region, clusters=region)
    assert "only more data" in " ".join(test.summary().split())


ROWS = np.arange(120)


@pytest.mark.parametrize(
    "design",
    [
        {"predictor": noise(120, seed=1)},
        {"predictor": noise(120, seed=1), "clusters": ROWS // 12},
        {"predictor": noise(40, seed=1)[ROWS // 3], "clusters": ROWS // 3},
        {"predictor": noise(120, seed=1), "strata": ROWS // 60},
        {"groups": ROWS % 3 == 0},
        {"groups": ROWS // 3 % 2, "clusters": ROWS // 3},
    ],
    ids=lambda design: "-".join(design),
)
def test_an_absorbed_category_gives_the_fit_of_its_columns(design):
    level = np.minimum(ROWS // 12, 8 + ("strata" in design))
    y, z = noise(2, 120)
    covariates = {"site": pd.Categorical(level), "z": z}
    absorbed = seeded(n_permutations=19).fit(y + level, covariates=covariates, **design)
    columns = np.c_[np.eye(level.max() + 1)[level, 1:], z]
    expected = seeded(n_permutations=19).fit(y + level, covariates=columns, **design)
    assert len(absorbed.record.grouping.strata) == level.max() + 1
    assert absorbed.record.grouping.covariates == ["site", "z"]
    for name in ("difference", "standard_error"):
        assert_allclose(absorbed.results_[name], expected.results_[name])


def test_a_category_is_not_absorbed_where_strata_would_mean_something_else():
    site = pd.Categorical(ROWS // 12)
    assert (
        seeded(pp.Variance(), n_permutations=19).fit(noise(120), ROWS % 2, covariates=site).record.grouping.strata
        is None
    )
    across = seeded(n_permutations=19).fit(noise(120), predictor=ROWS % 7, covariates=site, clusters=ROWS % 12)
    assert across.record.grouping.strata is None


def test_fixed_effects_have_no_limit_if_absorbed_and_else_the_refusal_names_strata():
    person = pd.Categorical(np.arange(1090) // 2)
    y, x = noise(2, 1090)
    assert seeded(n_permutations=99).fit(y + x, predictor=x, covariates=person).pvalue_ == pytest.approx(0.02)
    with pytest.raises(ValueError, match="545 categories.*strata="):
        seeded(pp.Variance()).fit(y, np.arange(1090) % 2, covariates=person)


@pytest.mark.parametrize(("n_groups", "units_per_level"), [(2, 8), (3, 8), (3, 4)])
@pytest.mark.parametrize("rows_per_cluster", [1, 2])
def test_a_category_with_lone_and_empty_cells_is_tested_as_strata(n_groups, units_per_level, rows_per_cluster):
    rows = np.arange(240 * rows_per_cluster)
    unit = rows // rows_per_cluster
    level = unit // units_per_level
    groups = np.random.default_rng(0).integers(n_groups, size=240)[unit]
    groups[level == 0] = 0
    design = {"clusters": unit} if rows_per_cluster > 1 else {}
    fits = []
    for given in ({"covariates": pd.Categorical(level)}, {"strata": level}):
        with pytest.warns(UserWarning, match="lack a group"):
            fits.append(seeded(n_permutations=99).fit(noise(len(rows)) + level, groups, **given, **design))
    assert fits[0].record.grouping.design.has_lone_cells
    assert_allclose(fits[0].null_distribution_, fits[1].null_distribution_)
    assert fits[0].pvalue_ == fits[1].pvalue_


def test_the_standard_error_counts_the_lone_units_of_a_category():
    """Each of 40 levels has one treated row and two controls, all of variance 1. Only the controls give 0.11."""
    fit = seeded(n_permutations=99).fit(noise(120), ROWS % 3 == 0, covariates=pd.Categorical(ROWS // 3))
    assert fit.results_["standard_error"][0] == pytest.approx(np.sqrt(1.5 / 40), rel=0.25)


def test_a_category_is_not_absorbed_where_three_groups_would_lose_their_variances():
    groups = np.r_[np.tile([0, 1, 1, 2, 2], 22), np.tile([0, 1, 2, 0, 0], 2)]
    fit = seeded(pp.WaldType(), n_permutations=99).fit(noise(120), groups, covariates=pd.Categorical(ROWS // 5))
    assert fit.record.grouping.strata is None


def test_a_huge_slope_that_two_treated_regions_cannot_prove_is_warned_of():
    region, period = np.divmod(np.arange(120), 4)
    # The two treated regions' effects differ, which leaves their variance large.
    noise = np.random.default_rng(0).normal(size=120) + 4 * (region == 0) * (period >= 2)
    design = {"clusters": region, "strata": region, "covariates": np.eye(4)[period, 1:]}

    def fit(n_treated, effect, **options):
        treated = (region < n_treated) & (period >= 2)
        test = pp.PermutationTest(n_permutations=199, random_state=0, **options)
        return test.fit(noise + effect * treated, predictor=treated, **design)

    with pytest.warns(UserWarning, match="little power.*rests on about 2 of the 30 clusters"):
        fit(2, 30)
    assert fit(2, 30, alternative="less").pvalue_ > 0.05
    assert fit(2, 0).pvalue_ > 0.05
    assert fit(10, 30).pvalue_ <= 0.05
