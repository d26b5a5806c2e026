"""The floor under the default test of several columns."""

import numpy as np
import pytest
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn._validation.layout import read_data
from prepivot_sklearn.prepivot._joint_guard import JointFloor
from prepivot_sklearn.statistics._scorer import Setting


def floor(statistic, X, groups=None, **design):
    return JointFloor.from_data(statistic, read_data(X, groups, **design), Setting()).least


def few_wide_clusters(rng):
    cluster = np.repeat(np.arange(23), rng.integers(3, 10, 23))
    X = rng.normal(size=(23, 2))[cluster] * np.where(cluster < 3, 4, 1)[:, None] + rng.normal(size=(len(cluster), 2))
    return X, {"groups": cluster < 3, "clusters": cluster}


def skewed_groups(rng):
    return rng.lognormal(size=(40, 3)).cumsum(axis=1), {"groups": np.arange(40) < 8}


def spread_grows_with_a_skewed_predictor(rng):
    x = rng.lognormal(size=60)
    return rng.normal(size=(60, 4)) * x[:, None], {"predictor": x}


@pytest.mark.parametrize("sampler", [few_wide_clusters, spread_grows_with_a_skewed_predictor])
def test_the_floor_holds_the_level_that_the_permutations_miss(sampler):
    rng = np.random.default_rng(0)
    studies = [sampler(rng) for _ in range(150)]
    floors = np.array([floor(pp.DiagonalWald(), X, **design) for X, design in studies])
    assert 0 < np.sum(floors <= 0.05) <= stats.binom.ppf(0.99, len(studies), 0.05)

    # The largest statistic that the floor does not reject is one that the permutations alone do.
    sums = np.array([pp.DiagonalWald().fit(X, **design).statistic_ for X, design in studies])
    hardest = np.argmax(sums * (floors > 0.05))
    X, design = studies[hardest]
    test = pp.PermutationTest(n_permutations=99, random_state=0).fit(X, **design)
    assert test.results_["permutation_pvalue"][0] <= 0.05 < test.pvalue_ == floors[hardest]


def test_for_symmetric_pairs_it_is_hotellings_test():
    half = np.random.default_rng(0).normal(size=(3, 2))
    differences = np.vstack([half, -half]) + np.array([1, 0.5])
    mean = differences.mean(axis=0)
    t_squared = 6 * mean @ np.linalg.solve(np.cov(differences.T), mean)
    X = np.vstack([differences, np.zeros((6, 2))])
    found = floor(pp.WaldType(), X, np.arange(12) // 6, pairs=np.arange(12) % 6)
    assert found == pytest.approx(stats.f.sf(t_squared * 4 / (5 * 2), 2, 4))


def test_copies_of_one_column_count_as_one():
    half = np.random.default_rng(0).normal(size=3)
    first, second = 5 + 3 * np.r_[half, -half], np.r_[half, -half] / 3
    found = floor(pp.DiagonalWald(), np.outer(np.r_[first, second], [1, -2, 3]), np.arange(12) // 6)
    assert found == pytest.approx(stats.ttest_ind(first, second, equal_var=False).pvalue, rel=0.2)


def test_it_leaves_a_small_effect_in_very_many_columns():
    groups = np.arange(10) % 2
    X = np.random.default_rng(0).normal(size=(10, 5000)) + 0.25 * groups[:, None]
    assert floor(pp.DiagonalWald(), X, groups) < 0.001


@pytest.mark.parametrize("statistic", [pp.DiagonalWald(), pp.WaldType()], ids=repr)
@pytest.mark.parametrize("sampler", [few_wide_clusters, spread_grows_with_a_skewed_predictor, skewed_groups])
def test_a_scorer_that_is_bound_for_resamples_gives_the_same_floor(statistic, sampler, rng):
    X, design = sampler(rng)
    data = read_data(X, **{"groups": None, **design})
    scorer = pp.BootstrapPrepivot(statistic, guard="welch", random_state=3).bind(data, Setting())
    assert scorer.guard.least == pytest.approx(floor(statistic, X, **design), rel=1e-9)
