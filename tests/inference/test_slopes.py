"""Slopes on a predictor, against least squares by the textbook under every arrangement."""

from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn._estimation.pool import Ordering, Pool
from prepivot_sklearn._resampling.arrangements import Arrangements
from prepivot_sklearn._validation.layout import read_data

from .. import slow
from ..catalogue import PREPIVOTED, name

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for p")

ROWS = np.arange(48)
RNG = np.random.default_rng(0)
Z = RNG.normal(size=(48, 2))
X = RNG.gamma(2, size=48) + Z[:, 0]
Y = 0.5 * X + Z @ [1, 2] + X * RNG.normal(size=48)
CLUSTER = RNG.permutation(np.repeat(np.arange(12), [1, 2, 3, 3, 4, 4, 4, 4, 5, 5, 6, 7]))


def slope_and_error(y, x, covariates=None, strata=None, clusters=None):
    held = [np.ones((len(y), 1)) if strata is None else np.eye(strata.max() + 1)[strata]]
    if covariates is not None:
        held.append(covariates)
    model = np.column_stack([x, *held])
    slope, variance = slow.robust_fit(y, model, np.eye(model.shape[1])[0], clusters)
    return slope, np.sqrt(variance)


@pytest.mark.parametrize("x", [X, X[CLUSTER]], ids=["varies in clusters", "constant in clusters"])
@pytest.mark.parametrize("clusters", [None, CLUSTER], ids=["rows", "clusters"])
@pytest.mark.parametrize("strata", [None, CLUSTER % 3], ids=["free", "strata"])
@pytest.mark.parametrize("covariates", [None, Z], ids=["alone", "adjusted"])
def test_the_slope_and_its_error_are_those_of_least_squares(covariates, strata, clusters, x):
    design = {"covariates": covariates, "strata": strata, "clusters": clusters}
    slope, error = slope_and_error(Y, x, **design)
    found = pp.PermutationTest(n_permutations=19, random_state=0).fit(Y, predictor=x, **design).results_
    assert_allclose(
        [found[key][0] for key in ("slope", "standard_error", "base_statistic")], [slope, error, slope / error]
    )


@pytest.mark.parametrize("x", [X, X[CLUSTER]], ids=["varies in clusters", "constant in clusters"])
@pytest.mark.parametrize("level", [ROWS % 14, CLUSTER // 2 * 2 + ROWS % 2], ids=["crossed", "in pairs of clusters"])
def test_many_fixed_effects_across_clusters_give_the_error_of_least_squares(level, x):
    covariates = np.c_[Z, level[:, None] == np.unique(level)[1:]]
    design = {"covariates": covariates, "clusters": CLUSTER}
    found = pp.PermutationTest(n_permutations=19, random_state=0).fit(Y, predictor=x, **design).results_
    assert_allclose([found["slope"][0], found["standard_error"][0]], slope_and_error(Y, x, **design))
    # No cluster has more than seven rows, so seven directions and the predictor's are enough.
    assert read_data(Y, None, predictor=x, **design).design.regressor.hat_size <= 12 * 8**2


def test_strata_may_be_the_clusters_and_absorb_covariates():
    covariates = np.c_[Z, CLUSTER**2]
    found = pp.PermutationTest(n_permutations=19).fit(
        Y, predictor=X, covariates=covariates, strata=CLUSTER, clusters=CLUSTER
    )
    expected = slope_and_error(Y, X, Z, CLUSTER, CLUSTER)
    assert_allclose([found.results_["slope"][0], found.results_["standard_error"][0]], expected)


@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
def test_a_slope_follows_the_units_and_its_correlation_is_pearsons(unit):
    fitted = pp.MeanDifference().fit(Y, predictor=(X + 1e6) * unit)
    assert fitted.statistic_ * unit == pytest.approx(stats.linregress(X, Y).slope)
    found = pp.PermutationTest(n_permutations=19).fit(Y * unit, predictor=X).results_
    assert found["correlation"][0] == pytest.approx(stats.pearsonr(X, Y)[0])


def agrees_with_loop(y, x, moved, **design):
    null = [np.divide(*slope_and_error(y, one, **design)) for one in moved]
    test = pp.PermutationTest(pp.WelchT(), alternative="greater").fit(y, predictor=x, **design)
    assert test.exact_
    assert_allclose(np.sort(test.null_distribution_), np.sort(null), atol=1e-9)
    assert test.pvalue_ == pytest.approx(np.mean(np.array(null) >= null[0] - 1e-9))


def residuals(x, *held):
    model = np.column_stack(held).astype(float)
    return x - model @ np.linalg.lstsq(model, x, rcond=None)[0]


def test_the_residuals_of_the_predictor_are_reordered_within_strata():
    strata = np.array([0, 0, 0, 1, 1, 1, 1])
    rest = residuals(X[:7], strata, 1 - strata, Z[:7, 0])
    orders = product(permutations(range(3)), permutations(range(3, 7)))
    agrees_with_loop(Y[:7], X[:7], [rest[[*a, *b]] for a, b in orders], strata=strata, covariates=Z[:7, :1])


def test_whole_clusters_move_if_the_predictor_is_constant_in_them():
    clusters = np.array([0, 1, 2, 3, 4, 0, 1, 2, 0, 1, 0])
    moved = [X[list(order)][clusters] for order in permutations(range(5))]
    agrees_with_loop(Y[:11], moved[0], moved, clusters=clusters, covariates=Z[:11, :1])


def test_clusters_flip_the_predictors_residuals_if_it_varies_in_them():
    clusters = ROWS[:20] % 6
    rest = residuals(X[:20], np.ones(20), Z[:20])
    moved = [rest * np.array(signs)[clusters] for signs in product([1, -1], repeat=6)]
    agrees_with_loop(Y[:20], X[:20], moved, clusters=clusters, covariates=Z[:20])


def test_sums_by_products_equal_those_of_the_scores_even_in_a_close_fit():
    data = read_data(np.c_[Y, X + 1e-7 * Y, 2 * X, Z[:, 0]], None, predictor=X, covariates=Z)
    orders = np.vstack([data.design.observed, Arrangements(data.design.moves, 5, 0)[range(5)]])
    products, scores = (Pool(pp.Mean(), data, order=order)(orders) for order in (None, Ordering(0)))
    for moment in ("estimate", "variance", "covariance", "degrees_of_freedom"):
        assert_allclose(getattr(products, moment), getattr(scores, moment), rtol=1e-6)
    assert products.variance[0, 0, 2:].tolist() == [0, 0]
    # What the slope leaves of the second column is the first's rest, shrunk.
    assert products.variance[0, 0, 1] == pytest.approx(1e-14 * products.variance[0, 0, 0], rel=1e-5, abs=0)
    assert_allclose(products.third_cumulant, scores.third_cumulant, rtol=1e-6)

    model = np.c_[X, np.ones(48), Z]
    solver = np.linalg.pinv(model)
    room = 1 - np.diag(model @ solver)
    degrees = np.sum(solver[0] ** 2) ** 2 / np.sum(solver[0] ** 4 / room)
    assert_allclose(products.degrees_of_freedom[0, :, 0], [degrees, np.inf])


@pytest.mark.parametrize("clusters", [None, ROWS // 2], ids=["rows", "clusters"])
@pytest.mark.parametrize("statistic", [None, *PREPIVOTED], ids=name)
@pytest.mark.filterwarnings("ignore:.*degenerate")
def test_every_prepivoter_finds_a_steep_slope(statistic, clusters):
    test = pp.PermutationTest(statistic, n_permutations=39, random_state=0)
    assert test.fit(Y + 20 * X, predictor=X, covariates=Z, clusters=clusters).pvalue_ <= 0.1


def test_a_null_slope_is_taken_from_the_outcome():
    test = pp.PermutationTest(pp.WelchT(), null_value=0.3, n_permutations=19, random_state=0)
    slope, error = slope_and_error(Y, X, Z)
    assert test.fit(Y, predictor=X, covariates=Z).statistic_ == pytest.approx((slope - 0.3) / error)


@pytest.mark.parametrize(
    ("statistic", "design", "message"),
    [
        (None, {"predictor": {"dose": np.full(48, 0.1)}}, "'dose' is constant"),
        (None, {"predictor": Z @ [1, 3], "covariates": Z}, "follows from the covariates"),
        (None, {"predictor": CLUSTER / 7, "strata": CLUSTER}, "follows from the strata"),
        (None, {"predictor": np.where(Z[:, 0] > 0, CLUSTER * 0.1, CLUSTER / 10), "strata": CLUSTER}, "the strata"),
        (None, {"predictor": X, "strata": np.maximum(ROWS, 1)}, "at least 49 rows, beside the strata"),
        (None, {"predictor": ROWS // 24, "clusters": ROWS // 24}, "at least 3 clusters; got 2"),
        (None, {"predictor": X, "pairs": ROWS // 2}, "pass them as strata="),
        (None, {"predictor": X, "clusters": CLUSTER, "strata": ROWS % 2}, "pass it in covariates="),
        (pp.Median(), {"predictor": X}, "median can't be tested in this way.*slope of the mean"),
    ],
    ids=name,
)
def test_bad_slopes_are_named(statistic, design, message):
    with pytest.raises(ValueError, match=message):
        pp.PermutationTest(statistic).fit(Y, **design)


@pytest.mark.parametrize("design", [{"strata": ROWS // 2}, {"clusters": CLUSTER, "covariates": ROWS % 2}])
def test_the_calls_that_those_errors_advise_run(design):
    assert pp.PermutationTest(random_state=0).fit(Y + 9 * X, predictor=X, **design).pvalue_ < 0.05
