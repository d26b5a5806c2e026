import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import prepivot_sklearn as pp

from ..catalogue import SIGNED, boot, example, name, pvalue

X, GROUPS = example(pp.WelchT(), (15, 15))
DESIGNS = {
    "free": {},
    "strata": {"strata": np.argsort(np.argsort(GROUPS, kind="stable")) % 3},
    "pairs": {"pairs": np.argsort(np.argsort(GROUPS, kind="stable")) % 15},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    "statistic",
    [*SIGNED[:3], boot(pp.WelchT()), pp.EdgeworthPrepivot(), pp.StudentizedDifference(pp.TrimmedMean())],
    ids=name,
)
def test_the_interval_excludes_a_value_when_the_test_rejects_it(statistic, design):
    test = pp.PermutationTest(statistic, n_permutations=199, random_state=0).fit(X, GROUPS, **DESIGNS[design])
    low, high = test.confidence_interval(0.9)
    for value in (
        low - 1,
        low - 1e-8,
        low,
        low + 1e-8,
        (low + high) / 2,
        high - 1e-8,
        high,
        high + 1e-8,
        high + 1,
    ):
        rejects = clone(test).set_params(null_value=value).fit(X, GROUPS, **DESIGNS[design]).pvalue_ <= 0.1
        assert rejects == (not low <= value <= high)


def test_an_end_that_falls_on_a_tie_is_inside():
    a, b = [7, 8, 9, 12], [1, 2, 3, 5]
    interval = pp.PermutationTest(pp.MeanDifference()).fit(a + b, [0] * 4 + [1] * 4).confidence_interval()
    assert interval == pytest.approx((2, 11))
    assert interval.low <= 2 and interval.high >= 11
    assert pvalue(pp.MeanDifference(), a, b, null_value=2) > 0.05


def test_one_sided_and_infinite_intervals():
    test = pp.PermutationTest(pp.WelchT(), random_state=0)
    both = test.fit(X, GROUPS).confidence_interval(0.9)
    assert test.set_params(alternative="greater").fit(X, GROUPS).confidence_interval() == (both.low, np.inf)
    assert test.set_params(alternative="less").fit(X, GROUPS).confidence_interval() == (-np.inf, both.high)
    too_few = pp.PermutationTest(pp.WelchT()).fit([1, 2, 3, 7, 8, 9], list("aaabbb"))
    assert too_few.confidence_interval() == (-np.inf, np.inf)


def test_the_interval_uses_the_fits_permutations_and_ignores_its_null_value():
    unseeded = pp.PermutationTest(pp.WelchT()).fit(X, GROUPS)
    assert unseeded.confidence_interval() == unseeded.confidence_interval()
    first, second = (pp.PermutationTest(pp.WelchT(), null_value=v, random_state=0).fit(X, GROUPS) for v in (0, 3))
    assert first.confidence_interval() == second.confidence_interval()
    np.testing.assert_allclose(first.estimates_, second.estimates_)


def test_large_normal_samples_give_welchs_interval():
    rng = np.random.default_rng(0)
    a, b = rng.normal(1, 3, 150), rng.normal(0, 1, 250)
    errors = np.array([a.var(ddof=1) / 150, b.var(ddof=1) / 250])
    half = stats.t.ppf(0.975, errors.sum() ** 2 / (errors**2 / [149, 249]).sum()) * np.sqrt(errors.sum())
    test = pp.PermutationTest(pp.WelchT(), n_permutations=4999, random_state=0).fit(np.r_[a, b], [0] * 150 + [1] * 250)
    assert test.confidence_interval() == pytest.approx(a.mean() - b.mean() + np.array([-half, half]), abs=0.06 * half)


def test_a_margin_shifts_the_first_group():
    a, b = np.array([0.5, 0.7, 1.1]), np.array([0.1, 0.2, 0.6, 0.3])
    assert pvalue(pp.WelchT(), a, b, null_value=0.4, alternative="greater") == pvalue(
        pp.WelchT(), [1, 3, 7], [1, 2, 6, 3], alternative="greater"
    )


@pytest.mark.parametrize(
    "statistic",
    [pp.AnovaF(), pp.Difference(pp.Variance()), pp.BrunnerMunzel(), make_pipeline(pp.WelchT())],
    ids=name,
)
def test_other_statistics_say_what_to_use(statistic):
    test = pp.PermutationTest(statistic, n_permutations=9)
    with pytest.raises(ValueError, match=r"confidence_interval needs[\s\S]*Use WelchT"):
        test.fit(X, GROUPS).confidence_interval()
    with pytest.raises(ValueError, match="null_value needs"):
        test.set_params(null_value=1).fit(X, GROUPS)
