"""Intervals that hold for all columns at once."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import prepivot_sklearn as pp
from prepivot_sklearn.inference import _featurewise

from ..catalogue import margin
from .common import curves, labels, screen

RNG = np.random.default_rng(0)
GROUPS = labels(20, 20)
BUMP = 2 * np.exp(-(((np.arange(40) - 15) / 6) ** 2))
X = curves(RNG, 40, 40) + np.outer(GROUPS == 0, BUMP)


def widths(band):
    return band["high"] - band["low"]


def ends(band):
    return np.array([band["low"], band["high"]])


def test_it_covers_skewed_curves():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(60):
        values = stats.expon.ppf(stats.norm.cdf(curves(rng, 30, 40))) - 1
        band = screen(values + BUMP, None, pp.WelchT(), one_sample=True, correction="fdr_bh").confidence_intervals(0.8)
        covered.append(((band["low"] <= BUMP) & (band["high"] >= BUMP)).all())
    assert np.mean(covered) == pytest.approx(0.8, abs=margin(0.8, 60))


def test_correlated_columns_get_a_narrower_band_than_bonferronis():
    test = screen(X, GROUPS, correction="fdr_bh", n_permutations=999)
    ratio = widths(test.confidence_intervals()) / widths(test.confidence_intervals(method="formula"))
    assert 0.8 < np.median(ratio) < 0.95


def test_the_formulas_band_is_each_single_interval_at_bonferronis_level():
    values = np.c_[X[:, :3], X[:, 15] > 1]
    band = screen(values, GROUPS).confidence_intervals(0.9, method="formula")
    singles = [pp.PermutationTest(random_state=0).fit(column, GROUPS) for column in values.T]
    assert_allclose(ends(band).T, [test.confidence_interval(0.975, method="formula") for test in singles], rtol=1e-6)


@pytest.mark.parametrize("statistic", [None, pp.MaxAbsT()], ids=repr)
@pytest.mark.parametrize("null_value", [0, 0.3])
def test_it_agrees_with_the_step_down_selection(statistic, null_value):
    test = screen(X + null_value * (GROUPS == 0)[:, None], GROUPS, statistic, null_value=null_value)
    # At the second level, the strongest column is only just selected.
    for alpha in (0.05, 1.001 * test.adjusted_pvalues_.min()):
        band = test.confidence_intervals(1 - alpha)
        left_out = (band["low"] > null_value) | (band["high"] < null_value)
        selected = test.adjusted_pvalues_ <= alpha
        assert left_out.any()
        assert selected[left_out].all()
        assert selected.sum() - left_out.sum() <= 1


def test_a_one_sided_band_has_one_end_which_is_nearer():
    two_sided, less = (
        screen(X, GROUPS, correction="fdr_bh", alternative=side).confidence_intervals()
        for side in ("two-sided", "less")
    )
    assert (less["low"] == -np.inf).all()
    assert ((less["difference"] < less["high"]) & (less["high"] < two_sided["high"])).all()


def test_it_follows_the_datas_units_and_takes_sparse_input():
    values = np.where(X > 0.3, X, 0)
    band = screen(values, GROUPS, correction="fdr_bh").confidence_intervals()
    scaled = screen(sparse.csr_array(1000 * values), GROUPS, correction="fdr_bh").confidence_intervals()
    assert_allclose(ends(scaled), 1000 * ends(band), rtol=1e-6)


def test_slopes_and_pairs_have_a_band(rng):
    predictor = rng.normal(size=40)
    slopes = screen(X + np.outer(predictor, 2 * BUMP), design={"predictor": predictor}).confidence_intervals()
    assert ((slopes["low"] < 2 * BUMP) & (slopes["high"] > 2 * BUMP)).all()
    assert slopes["low"][15] > 0
    pairs = screen(X, GROUPS, design={"pairs": np.arange(40) % 20}, correction="fdr_bh")
    differences = screen(X[:20] - X[20:], one_sample=True, correction="fdr_bh")
    assert_allclose(ends(pairs.confidence_intervals()), ends(differences.confidence_intervals()), rtol=1e-6)


def test_columns_that_are_constant_or_untested_have_no_interval():
    values = X[:, :5].copy()
    values[:, 1] = 7
    values[:20, 2] = np.nan
    values[3, 3] = np.nan
    with pytest.warns(UserWarning, match="too few rows|constant"):
        band = screen(values, GROUPS, nan_policy="available").confidence_intervals()
    assert np.isfinite(widths(band)).tolist() == [True, False, False, True, True]


@pytest.mark.filterwarnings("ignore:.*tie at its median")
def test_medians_of_ratings_get_at_least_a_step_each_way(rng):
    ratings = rng.choice([2, 3, 4], p=[0.05, 0.9, 0.05], size=(40, 3))
    assert (widths(screen(ratings, GROUPS, pp.Median(), correction="fdr_bh").confidence_intervals()) >= 2).all()


def test_a_test_of_no_one_difference_is_refused():
    with pytest.raises(ValueError, match="needs one difference in each column.*LinearContrast"):
        screen(X[:, :2], np.arange(40) % 3).confidence_intervals()


def test_a_contrast_of_more_groups_has_a_band():
    doses = np.arange(40) % 3
    band = screen(X[:, :3] + 2 * doses[:, None], doses, pp.LinearContrast([-1, 0, 1])).confidence_intervals()
    assert ((band["low"] > 0) & (band["low"] < 4) & (band["high"] > 4)).all()


@pytest.mark.filterwarnings("ignore:The permutations are too few")
def test_a_pickle_leaves_out_large_data_and_says_what_to_do(monkeypatch, rng):
    values = curves(rng, 400, 40)
    test = screen(values, labels(200, 200), correction="fdr_bh")
    band = test.confidence_intervals()
    assert_array_equal(ends(pickle.loads(pickle.dumps(test)).confidence_intervals()), ends(band))

    monkeypatch.setattr(_featurewise, "_MOST_PICKLED", 1000)
    pickled = pickle.dumps(test)
    assert len(pickled) < values.nbytes / 4
    assert_array_equal(ends(test.confidence_intervals()), ends(band))
    opened = pickle.loads(pickled)
    with pytest.raises(ValueError, match="Refit the screen, or pass method='formula'"):
        opened.confidence_intervals()
    assert_array_equal(*(ends(one.confidence_intervals(method="formula")) for one in (opened, test)))
    assert_array_equal(ends(opened.fit(values, labels(200, 200)).confidence_intervals()), ends(band))


def test_a_pickle_from_before_bands_asks_to_be_refitted():
    test = screen(X[:, :2], GROUPS)
    del test._chunks, test._overlap
    with pytest.raises(ValueError, match="earlier release.*Refit"):
        test.confidence_intervals()
