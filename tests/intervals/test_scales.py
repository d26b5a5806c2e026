"""Geometric means and odds. The reference values are from R's fisher.test, t.test and glm."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats.contingency import odds_ratio
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import prepivot_sklearn as pp

RNG = np.random.default_rng(0)
ROW = np.arange(72)
ARM = ROW // 2 % 2
AGE = RNG.normal(size=72)
TITRE = RNG.lognormal(0.4 * ARM + 0.3 * AGE)
EVENT = RNG.logistic(size=72) + AGE + ARM > 0.5
DESIGNS = {
    "strata": {"strata": ROW // 24},
    "blocks": {"strata": ROW // 4 * 2 + ROW % 2},
    "pairs": {"pairs": ROW // 4 * 2 + ROW % 2},
    "clusters": {"clusters": ROW // 2},
    "covariates": {"covariates": AGE},
}


def fit(parameter, y, groups=ARM, design=None, test=pp.PermutationTest, **options):
    return test(parameter, n_permutations=199, random_state=0, **options).fit(y, groups, **(design or {}))


def rows_of(events, sizes):
    """The outcomes and the labels of groups with so many events."""
    outcomes = np.concatenate([np.arange(size) < count for count, size in zip(events, sizes, strict=True)])
    return outcomes, np.repeat(np.arange(len(sizes)), sizes)


def test_geometric_means_are_those_of_t_test_on_the_logarithms():
    first = [12.1, 30.5, 8.8, 45.2, 19.9, 27.3, 61.0, 15.4]
    second = [5.2, 11.7, 9.1, 3.3, 14.8, 7.6, 22.4, 6.1, 4.9, 10.2]
    test = fit(pp.GeometricMean(), first + second, [0] * 8 + [1] * 10)
    assert_allclose(test.estimates_[:, 0], [22.87291808, 8.217115567])
    found = [test.results_[name][0] for name in ("ratio", "standard_error", "base_statistic")]
    assert_allclose(found, [22.87291808 / 8.217115567, 0.2946523195, 3.474380764])
    assert_allclose(test.confidence_interval(method="formula"), [1.479706824, 5.236350179], rtol=0.05)


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_a_geometric_mean_is_the_mean_of_logarithms_under_every_design(design):
    ours = fit(pp.GeometricMean(), TITRE, design=design, null_ratio=0.9)
    of_logs = fit(None, np.log(TITRE), design=design, null_value=np.log(0.9))
    assert ours.pvalue_ == pytest.approx(of_logs.pvalue_)
    assert_allclose(np.log(ours.estimates_), of_logs.estimates_)
    assert_allclose(np.log(ours.confidence_interval()), of_logs.confidence_interval())
    assert ours.confidence_interval(relative=True) == ours.confidence_interval()


def test_one_sample_is_compared_with_a_geometric_mean():
    ours = fit(pp.GeometricMean(), TITRE, None, one_sample=True, null_value=1.5)
    assert ours.pvalue_ == pytest.approx(fit(None, np.log(TITRE / 1.5), None, one_sample=True).pvalue_)


def test_a_statistic_alone_and_in_a_pipeline_takes_the_logarithms():
    statistic = pp.StudentizedDifference(pp.GeometricMean())
    expected = pp.WelchT().fit(np.log(TITRE), ARM).statistic_
    in_pipeline = pp.PermutationTest(make_pipeline(FunctionTransformer(), statistic), n_permutations=3).fit(TITRE, ARM)
    statistic.fit(TITRE, ARM)
    assert_allclose([statistic.statistic_, statistic.transform(TITRE)[0, 0], in_pipeline.statistic_], expected)


@pytest.mark.parametrize(
    ("table", "interval", "at_six_tenths"),
    [
        ([[14, 61], [33, 70]], [0.2200845585, 1.041794185], 0.7046817829),
        ([[1, 9], [8, 3]], [0.0008560334657, 0.6145334348], 0.05329436078),
        ([[0, 25], [6, 19]], [0, 0.7498566681], 0.08668052859),
        ([[412, 19588], [515, 19485]], [0.6963154689, 0.9090634916], 3.11472297e-05),
    ],
)
def test_two_free_groups_get_fishers_test_of_any_odds_ratio(table, interval, at_six_tenths):
    y, groups = rows_of(np.array(table)[:, 0], np.sum(table, axis=1))
    test = fit(pp.Odds(), y, groups, null_ratio=0.6)
    assert test.pvalue_ == pytest.approx(at_six_tenths)
    # R finds the ends to about four decimals.
    assert_allclose(test.confidence_interval(), interval, atol=2e-4)
    if len(y) < 1000:
        assert_allclose(test.confidence_interval(), odds_ratio(table).confidence_interval(), rtol=1e-6)
    turned = fit(pp.Odds(), y, 1 - groups).confidence_interval()
    assert_allclose(1 / np.array(turned[0]), test.confidence_interval().high)


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_odds_are_those_of_the_adjusted_rates_and_share_their_test(design):
    rates = fit(None, EVENT, design=design)
    odds = fit(pp.Odds(), EVENT, design=design)
    assert odds.pvalue_ == rates.pvalue_
    assert_allclose(odds.estimates_, rates.estimates_ / (1 - rates.estimates_))
    assert_allclose(odds.results_["ratio"], odds.estimates_[0] / odds.estimates_[1])
    low = odds.confidence_interval().low
    inside, outside = (fit(pp.Odds(), EVENT, design=design, null_ratio=low * step).pvalue_ for step in (1.25, 0.8))
    assert outside <= 0.05 < inside


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_no_events_under_a_design_leave_one_finite_end(design):
    test = fit(pp.Odds(), EVENT & (ARM == 1), design=design)
    low, high = test.confidence_interval()
    assert test.results_["ratio"] == low == 0
    assert 0.03 < high < 1


def test_an_interaction_of_odds_is_that_of_logistic_regression():
    y, cell = rows_of([6, 17, 16, 43], [67, 53, 57, 63])
    test = fit(pp.Odds(), y, {"a": cell // 2, "b": cell % 2}, test=pp.FactorialPermutationTest)
    assert test.results_["difference"][2] == pytest.approx(0.1376423861)
    assert test.results_["standard_error"][2] == pytest.approx(0.6555968371, rel=0.01)
    assert test.pvalues_[2] > 0.5
    assert test.confidence_intervals()["ratio"][2] == pytest.approx(np.exp(0.1376423861))


def test_a_screen_of_sparse_events_gives_each_column_its_own_odds_ratio():
    X = np.c_[EVENT, EVENT & (ARM == 1), EVENT[::-1]]
    screen = fit(pp.Odds(), sparse.csr_array(X), test=pp.FeaturewisePermutationTest, null_ratio=0.7)
    alone = [fit(pp.Odds(), column, null_ratio=0.7) for column in X.T]
    assert_allclose(screen.pvalues_, [test.pvalue_ for test in alone])
    band = screen.confidence_intervals()
    assert_allclose(band["ratio"], [test.results_["ratio"][0] for test in alone])
    assert ((band["low"] <= band["ratio"]) & (band["ratio"] < band["high"]) & np.isfinite(band["high"])).all()
    assert_allclose(pickle.loads(pickle.dumps(screen)).confidence_intervals()["high"], band["high"])


def test_bad_outcomes_are_named_and_counted():
    X = np.c_[TITRE, np.r_[0, -1, np.nan, TITRE[3:]]]
    with pytest.raises(ValueError, match="positive values, but in X, column 1 has 2 values of zero or less"):
        fit(pp.GeometricMean(), X, nan_policy="omit")
    with pytest.raises(ValueError, match=r"column 0 of X has 3 distinct values: 0, 1, 2\. Say which"):
        fit(pp.Odds(), ROW % 3)
