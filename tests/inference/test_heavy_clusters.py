"""Warnings for clusters of very unequal sizes, which can hide a huge effect or suggest a false one."""

import numpy as np
import pytest

from prepivot_sklearn import Median, PermutationTest

CLUSTER = np.repeat(np.arange(20), [200, 200] + [5] * 18)
ARM = CLUSTER % 2
NOISE = np.random.default_rng(0).normal(size=20)[CLUSTER] + 3 * (CLUSTER == 0)


def fit(outcome, alternative="two-sided"):
    test = PermutationTest(alternative=alternative, n_permutations=199, random_state=0)
    return test.fit(outcome, ARM, clusters=CLUSTER, pairs=CLUSTER // 2)


def test_an_effect_hidden_by_a_dominant_pair_is_warned_of():
    with pytest.warns(UserWarning, match="little power.*largest few of the 20 clusters"):
        assert fit(NOISE + 50 * ARM).pvalue_ > 0.05


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("effect", "alternative"), [(0, "two-sided"), (50, "greater")])
def test_there_is_no_warning_without_an_effect_on_the_tested_side(effect, alternative):
    assert fit(NOISE + effect * ARM, alternative).pvalue_ > 0.05


def test_a_median_of_few_clusters_that_too_few_permutations_miss_is_warned_of():
    clusters = np.repeat(np.arange(10), 6)
    outcome = np.random.default_rng(0).normal(size=60) + 40 * (clusters < 3)
    tests = [PermutationTest(Median(), n_permutations=79, random_state=seed) for seed in range(20)]
    with pytest.warns(UserWarning, match="3 of the 10 clusters.*more permutations") as caught:
        pvalues = np.array([test.fit(outcome, clusters < 3, clusters=clusters).pvalue_ for test in tests])
    assert len(caught) == np.count_nonzero(pvalues > 0.05)


def fit_rare_events(sizes, events_per_cluster, matched):
    """Test 12 clusters without events against 12 of which 9 have some."""
    cluster = np.repeat(np.arange(24), np.tile(sizes, 12))
    position = np.arange(len(cluster)) - np.searchsorted(cluster, cluster)
    events = (cluster % 2 == 1) & (cluster < 18) & (position < events_per_cluster)
    test = PermutationTest(n_permutations=199, random_state=0)
    return test.fit(events, cluster % 2, clusters=cluster, pairs=cluster // 2 if matched else None)


@pytest.mark.parametrize("matched", [False, True])
def test_small_clusters_that_lack_events_by_chance_are_warned_of(matched):
    # The rows are 0 of 60 against 9 of 720, for which Fisher's test gives 1.
    with pytest.warns(UserWarning, match="rests on few events.*0 of 12 clusters"):
        assert fit_rare_events([5, 60], 1, matched).pvalue_ <= 0.05


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("matched", [False, True])
@pytest.mark.parametrize(("sizes", "events_per_cluster"), [([60, 60], 1), ([60, 5], 1), ([5, 60], 20)])
def test_there_is_no_warning_if_the_rows_show_the_difference_too(sizes, events_per_cluster, matched):
    assert fit_rare_events(sizes, events_per_cluster, matched).pvalue_ <= 0.05
