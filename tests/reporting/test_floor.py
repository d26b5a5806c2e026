"""The smallest p-value that a design allows is the one that an overwhelming effect gets."""

import numpy as np
import pytest

import prepivot_sklearn as pp

pytestmark = pytest.mark.filterwarnings("ignore:.*too few")


def far_apart(*sizes, means=None):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    means = np.arange(len(sizes)) if means is None else np.array(means)
    return 100 * means[groups] + np.random.default_rng(0).normal(size=len(groups)), groups


def single(statistic, data, alternative="two-sided", n_permutations="all", **design):
    test = pp.PermutationTest(statistic, alternative=alternative, n_permutations=n_permutations, random_state=0)
    return test.fit(*data, **design)


def screen(statistic, data, predictor=None, **options):
    y, groups = data
    test = pp.FeaturewisePermutationTest(statistic, random_state=0, **options)
    return test.fit(np.outer(y, [1, -1]), groups, predictor=predictor)


def repeated(n_subjects, n_visits):
    y, visit = far_apart(*[n_subjects] * n_visits)
    test = pp.FactorialPermutationTest(n_permutations="all", random_state=0)
    return test.fit(y, {"visit": visit}, subjects=np.arange(len(y)) % n_subjects)


TESTS = {
    "two tails": (lambda: single(None, far_apart(3, 4)), 2 / 35),
    "one tail": (lambda: single(None, far_apart(3, 3), "less"), 1 / 20),
    "random draws": (lambda: single(pp.WelchT(), far_apart(20, 20), n_permutations=9), 2 / 10),
    "unsigned, unequal sizes": (lambda: single(pp.AnovaF(), far_apart(3, 4)), 1 / 35),
    "three groups that can trade": (lambda: single(pp.AnovaF(), far_apart(2, 2, 2)), 6 / 90),
    "two of three that can trade": (lambda: single(pp.AnovaF(), far_apart(2, 2, 3)), 2 / 210),
    "a signed contrast": (lambda: single(pp.LinearContrast([1, 1, -2]), far_apart(2, 2, 2), "less"), 2 / 90),
    "an unsigned contrast": (lambda: single(pp.WaldType(contrast=[[1, 0, -1]]), far_apart(2, 2, 2)), 2 / 90),
    "pairs": (lambda: single(None, far_apart(4, 4), pairs=np.arange(8) % 4), 2 / 16),
    "blocks": (lambda: single(None, far_apart(3, 3, 3), strata=np.arange(9) % 3), 6 / 216),
    "visits": (lambda: repeated(3, 3), 6 / 216),
    "a slope": (lambda: single(None, far_apart(1, 1, 1, 1)[:1], predictor=[0, 1, 2, 3]), 2 / 24),
    "a slope on tied doses": (lambda: single(None, far_apart(2, 2, 1)[:1], predictor=[0, 0, 1, 1, 2]), 2 / 30),
    "a slope with no sign": (lambda: screen(pp.MaxAbsT(), ([0, 9, 21, 30], None), predictor=[0, 1, 2, 3]), 2 / 24),
    "a screen by |t|": (lambda: screen(pp.MaxAbsT(), far_apart(3, 3)), 2 / 20),
    "a screen of two tails": (lambda: screen(None, far_apart(3, 4), correction="fdr_bh"), 2 / 35),
}


@pytest.mark.parametrize("name", TESTS)
def test_the_least_pvalue(name):
    make, expected = TESTS[name]
    test = make()
    assert test.record.least_pvalue == pytest.approx(expected)
    assert ("Too few:" in test.summary()) == (expected > 0.05)
    # Other arrangements of two rows a group can have a smaller variance, and so a larger contrast.
    if "contrast" not in name:
        assert test.results_["pvalue"].min() == pytest.approx(expected)
