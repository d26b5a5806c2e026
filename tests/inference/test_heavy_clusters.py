"""A huge effect that one dominant pair of clusters hides is warned of."""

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
