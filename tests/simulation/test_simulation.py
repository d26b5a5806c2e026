import operator

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.random_projection import GaussianRandomProjection

import prepivot_sklearn as pp
from prepivot_sklearn.datasets import make_behrens_fisher
from prepivot_sklearn.simulation import RecentredSampler, rejection_rate

from ..catalogue import example, margin

X, CODES = example(pp.HotellingPooled(), (15, 45))
GROUPS = np.array(["a", "b"])[CODES]


def test_rates_are_shares_of_the_pvalues_whatever_the_workers():
    tests = {
        "T": pp.MeanDifference(),
        "S": pp.PermutationTest(pp.WelchT(), n_permutations=19, random_state=0),
    }
    results = rejection_rate(tests, make_behrens_fisher, n_datasets=40, alpha=0.3, random_state=0)
    with joblib.parallel_config(backend="threading"):
        again = rejection_rate(tests, make_behrens_fisher, n_datasets=40, n_jobs=2, random_state=0)
    assert_array_equal(results["pvalues"], again["pvalues"])
    for row in pd.DataFrame(results).itertuples():
        assert 0 < row.rejection_rate == np.mean(row.pvalues <= 0.3) < 1
        assert row.standard_error == pytest.approx(np.std(row.pvalues <= 0.3) / np.sqrt(40))


@pytest.mark.parametrize(("effect", "expected"), [(0, [0, 0]), (2, [2, 2]), ([1, 0], [1, 0]), ({"b": 3}, [-3, -3])])
def test_the_sampler_sets_the_effect_and_keeps_the_spreads(effect, expected):
    data, groups = RecentredSampler(X, GROUPS, effect=effect, sizes={"a": 50_000, "b": 60_000})(0)
    a = data[groups == "a"]
    b = data[groups == "b"]
    assert (len(a), len(b)) == (50_000, 60_000)
    assert_allclose(a.mean(axis=0) - b.mean(axis=0), expected, atol=0.04)
    assert_allclose(a.std(axis=0), X[GROUPS == "a"].std(axis=0), rtol=0.03)


def test_the_sampler_recentres_medians():
    data, groups = RecentredSampler(X, GROUPS, parameter=pp.Median(), sizes=100_000)(0)
    assert_allclose(np.median(data[groups == "a"], axis=0), np.median(data[groups == "b"], axis=0))
    with pytest.raises(ValueError, match="variance equal"):
        RecentredSampler(X, GROUPS, parameter=pp.Variance())


@pytest.mark.parametrize(
    "design",
    [{}, {"strata": np.arange(60) % 3}, {"pairs": np.arange(60) % 30}],
    ids=["free", "strata", "pairs"],
)
def test_size_and_power_on_ones_own_data(design):
    groups = np.repeat([0, 1], 30)
    data = np.random.default_rng(0).normal(size=60) + 5 * groups
    test = pp.PermutationTest(pp.WelchT(), n_permutations=39)
    size, power = (
        rejection_rate(test, RecentredSampler(data, groups, effect=effect, **design), n_datasets=n, random_state=0)[
            "rejection_rate"
        ][0]
        for effect, n in ((0, 120), (1.5, 20))
    )
    assert size == pytest.approx(0.05, abs=margin(0.05, 120))
    assert power > 0.8


def test_the_sampler_keeps_and_matches_column_names():
    frame = pd.DataFrame(X, columns=["u", "v"])
    named, listed = (RecentredSampler(frame, GROUPS, effect=e)(0)[0] for e in (pd.Series({"v": 5, "u": 0}), [0, 5]))
    assert named.columns.tolist() == ["u", "v"]
    assert_array_equal(named, listed)


def test_effects_and_sizes_are_matched_by_label_in_any_container():
    frame = pd.DataFrame(X, columns=["u", "v"])
    expected = RecentredSampler(frame, GROUPS, effect={"a": [0, 1], "b": [2, 3]}, sizes={"a": 5, "b": 9})(0)[0]
    by_group = {"b": {"v": 3, "u": 2}, "a": {"v": 1, "u": 0}}
    for effect in (by_group, pd.DataFrame(by_group), pd.DataFrame(by_group).T):
        found = RecentredSampler(frame, GROUPS, effect=effect, sizes=pd.Series({"b": 9, "a": 5}))(0)[0]
        assert_array_equal(found, expected)
    with pytest.raises(ValueError, match="no value for column 'v'"):
        RecentredSampler(frame, GROUPS, effect={"a": {"u": 1}})


def test_a_sampler_may_pass_any_argument_of_fit():
    def slopes(rng):
        dose, age, noise = rng.normal(size=(3, 40))
        return np.c_[3 * age + noise, 3 * age + dose + noise], None, {"predictor": dose + age, "covariates": age}

    tests = [
        make_pipeline(
            FunctionTransformer(operator.itemgetter((slice(None), [j]))), pp.PermutationTest(n_permutations=39)
        )
        for j in (0, 1)
    ]
    size, power = rejection_rate(tests, slopes, n_datasets=25, random_state=0)["rejection_rate"]
    assert size <= 0.05 + margin(0.05, 25)
    assert power > 0.9

    def visits(rng):
        week = np.arange(30) % 3
        return rng.normal(size=30) + 2 * week, None, {"factors": {"week": week}, "subjects": np.arange(30) // 3}

    test = pp.FactorialPermutationTest(n_permutations=39)
    assert rejection_rate(test, visits, n_datasets=3, random_state=0)["rejection_rate"] == 1


def test_a_sampler_that_returns_no_data_set_is_named():
    with pytest.raises(ValueError, match=r"sampler must return \(X, groups\)"):
        rejection_rate(pp.WelchT(), lambda rng: rng.normal(size=20), n_datasets=1)


def test_the_seed_reaches_every_step_of_a_pipeline():
    pipeline = make_pipeline(GaussianRandomProjection(1), pp.PermutationTest(pp.WelchT(), n_permutations=99))
    first, again = (
        rejection_rate(pipeline, RecentredSampler(X, GROUPS), n_datasets=5, random_state=0) for _ in range(2)
    )
    assert_array_equal(first["pvalues"], again["pvalues"])
