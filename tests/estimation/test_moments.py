"""Third cumulants, degrees of freedom and linearized data, against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn._estimation import gatherer, tallies
from prepivot_sklearn._estimation.estimand import linearized_data
from prepivot_sklearn._estimation.estimates import estimate_groups
from prepivot_sklearn._estimation.pool import Ordering, Pool
from prepivot_sklearn._resampling.arrangements import Arrangements
from prepivot_sklearn._validation.layout import read_data

from ..catalogue import LogMean, MyMean, name

ROWS = np.arange(60)
GROUPS = 1 * (ROWS >= 24)
RNG = np.random.default_rng(0)
Y = 5 + RNG.gamma(2, size=(60, 2))
Z = RNG.normal(size=60)
DESIGNS = {
    "free": {},
    "strata": {"strata": ROWS % 2},
    "covariates": {"covariates": Z},
    "clusters": {"clusters": ROWS // 3},
    "all": {"clusters": ROWS // 3, "strata": ROWS // 3 % 2, "covariates": Z},
}


@pytest.mark.parametrize("noise", [1, 1e-9])
@pytest.mark.parametrize("options", [{}, {"skewed": True}, {"order": Ordering(0)}], ids=str)
def test_third_cumulants_keep_their_digits_in_narrow_groups(options, noise):
    y = GROUPS + noise * Y[:, 0]
    data = read_data(y, GROUPS)
    labels = np.vstack([data.design.labels, Arrangements(data.design.moves, 3, 0)[range(3)]])
    expected = [
        [stats.moment(y[one == g] - y[one == g][0], 3) / np.sum(one == g) ** 2 for g in (0, 1)] for one in labels
    ]
    assert_allclose(Pool(pp.Mean(), data, **options)(labels).third_cumulant[..., 0], expected, rtol=1e-5)


def test_tallies_have_the_third_cumulants_of_rows(monkeypatch):
    monkeypatch.setattr(tallies, "_LONG_ROWS", 10)
    monkeypatch.setattr(tallies, "_SHARED_BY", 10)
    data = read_data(np.where(ROWS % 4, 0, Y[:, 0]), GROUPS)
    pool = Pool(pp.Mean(), data, may_tally=True)
    expected = Pool(pp.Mean(), data)(data.design.labels[None]).third_cumulant
    assert_allclose(pool(pool.tallies.observed).third_cumulant, expected)


@pytest.mark.parametrize("parameter", [pp.Variance(), pp.Correlation(), pp.TrimmedMean(), pp.Ratio()], ids=name)
def test_any_parameter_has_the_skewness_of_its_influence(parameter):
    influences = [parameter.linearize(Y[g == GROUPS])[1] for g in (0, 1)]
    expected = [stats.skew(u) * (len(u) - 1) ** 1.5 / len(u) ** 2 for u in influences]
    assert_allclose(estimate_groups(parameter, read_data(Y, GROUPS), compared=True).skewness, expected)


def degrees(parameter=None, groups=GROUPS, **design):
    data = read_data(Y[:, 0], groups, **design)
    return Pool(parameter or pp.Mean(), data)(data.design.labels[None]).degrees_of_freedom[0, :, 0]


def test_degrees_of_freedom_are_the_familiar_ones():
    assert_allclose(degrees(), [23, 35])
    assert_allclose(degrees(pp.Median()), [23, 35])
    assert_allclose(degrees(pp.TrimmedMean(0.25)), [11, 17])
    assert_allclose(degrees(clusters=ROWS // 3), [7, 11])
    assert_allclose(degrees(groups=ROWS % 2, pairs=ROWS // 2), [29, np.inf])
    sizes = np.array([4, 20])
    shares = (np.array([10, 50]) / 60) ** 2 / sizes
    assert degrees(strata=ROWS % 6 > 0)[0] == pytest.approx(shares.sum() ** 2 / np.sum(shares**2 / (sizes - 1)))


def test_a_row_that_is_fitted_exactly_leaves_degrees_of_freedom():
    found = degrees(covariates=np.isin(ROWS, [0, 30]))
    assert (found > 10).all() and (found < [23, 35]).all()


def test_one_large_cluster_takes_nearly_all_degrees_of_freedom():
    assert 1 <= degrees(clusters=np.maximum(ROWS, 19))[0] < 1.2


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("parameter", [pp.Variance(), pp.Correlation(), LogMean()], ids=name)
def test_linearized_data_have_the_parameter_as_their_mean_and_can_be_shifted(parameter, design):
    data = read_data(Y, GROUPS, **DESIGNS[design])
    own = estimate_groups(parameter, data, compared=True)
    as_mean = estimate_groups(pp.Mean(), linearized_data(parameter, data), compared=True)
    assert_allclose([as_mean.values, as_mean.errors], [own.values, own.errors])
    shifted = Pool(parameter, data.shifted(np.array([0.25, 0])))(data.design.labels[None])
    assert_allclose(shifted.contrast()[0][0], own.values[0] - own.values[1] - 0.25)


@pytest.mark.parametrize("design", ["covariates", "clusters", "all"])
@pytest.mark.parametrize("parameter", [pp.Mean(), MyMean()], ids=name)
def test_fitting_a_batch_in_pieces_changes_nothing(parameter, design, monkeypatch):
    data = read_data(Y, GROUPS, **DESIGNS[design])
    labels = Arrangements(data.design.moves, 5, 0)[range(5)]
    whole = Pool(parameter, data)(labels)
    monkeypatch.setattr(gatherer, "_MOST_FITTED", 1)
    pieces = Pool(parameter, data)(labels)
    for moment in ("estimate", "covariance", "third_cumulant", "degrees_of_freedom"):
        assert_allclose(getattr(pieces, moment), getattr(whole, moment))


def test_rounding_of_narrow_floats_that_hold_a_zero_is_finite():
    data = read_data(np.float32([-1e5, 0, 0.1, 0.3]), [0, 0, 1, 1])
    assert data.rounding[0, 0] == np.spacing(np.float32(1e5))
