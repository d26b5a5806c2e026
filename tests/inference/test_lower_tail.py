"""A plain function is unsigned, and a test says so where its lower tail looks like evidence."""

import numpy as np
import pytest
from scipy import stats

import prepivot_sklearn as pp

GROUPS = np.repeat([0, 1], 10)
NOISE = np.random.default_rng(0).normal(size=(20, 2))


@pytest.mark.parametrize("kind", [pp.PermutationTest, pp.FeaturewisePermutationTest])
@pytest.mark.parametrize("func", [stats.mannwhitneyu, stats.ttest_ind])
def test_a_signed_function_far_in_its_lower_tail_is_warned_of(kind, func):
    X = NOISE + 3 * GROUPS[:, None]
    with pytest.warns(UserWarning, match="lower tail.*signed=True"):
        kind(func, n_permutations=199, random_state=0).fit(X[:, 0] if kind is pp.PermutationTest else X, GROUPS)


def test_an_f_of_equal_means_is_not_warned_of():
    y = np.tile(NOISE[:10, 0], 2)
    assert pp.PermutationTest(stats.f_oneway, n_permutations=199, random_state=0).fit(y, GROUPS).pvalue_ == 1
