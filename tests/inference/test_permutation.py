import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn.datasets import load_penguins

from ..catalogue import boot, example, margin, name, peak_bytes, rate

X, GROUPS = example(pp.WelchT(), (14, 20))


@pytest.mark.parametrize(
    ("sizes", "d", "expected"),
    [
        ((9, 9), 1, "WelchT"),
        ((9, 9, 9), 1, "WaldType"),
        ((60, 45), 3, "WaldType"),
        ((60, 44), 3, "DiagonalWald"),
        ((20, 9), 5, "DiagonalWald"),
        ((5, 5, 5), 50, "DiagonalWald"),
    ],
)
def test_the_default_depends_on_the_shape(sizes, d, expected):
    data = np.random.default_rng(0).normal(size=(sum(sizes), d))
    test = pp.PermutationTest(n_permutations=9, random_state=0).fit(data, np.repeat(range(len(sizes)), sizes))
    assert isinstance(test.estimator_, pp.WelchPrepivot if d == 1 else pp.BootstrapPrepivot)
    assert type(test.estimator_.estimator_).__name__ == expected


def test_three_groups_enumerated_agree_with_scipy():
    data, groups = example(pp.AnovaF(), (2, 3, 3))
    samples = [data[groups == g, 0] for g in range(3)]
    expected = stats.permutation_test(samples, lambda *s, axis: stats.f_oneway(*s, axis=axis)[0], alternative="greater")
    test = pp.PermutationTest(pp.AnovaF()).fit(data, groups)
    assert (test.exact_, test.n_permutations_, test.pvalue_interval_) == (True, 560, (test.pvalue_,) * 2)
    assert test.pvalue_ == pytest.approx(expected.pvalue)
    assert_allclose(np.sort(test.null_distribution_), np.sort(expected.null_distribution))


def test_wilks_rejects_when_small():
    data, groups = example(pp.HotellingPooled())
    wilks, hotelling = (
        pp.PermutationTest(s, random_state=0).fit(data, groups) for s in (pp.WilksLambda(), pp.HotellingPooled())
    )
    assert wilks.pvalue_ == hotelling.pvalue_ == (1 + (wilks.null_distribution_ <= wilks.statistic_).sum()) / 1000


def test_the_monte_carlo_interval_is_clopper_and_pearsons():
    test = pp.PermutationTest(pp.WelchT(), alternative="less", random_state=0).fit(X, GROUPS)
    count = int((test.null_distribution_ <= test.statistic_).sum())
    assert test.pvalue_ == (1 + count) / 1000
    assert_allclose(test.pvalue_interval_, stats.binomtest(count, 999).proportion_ci())


@pytest.mark.parametrize("make", [int, np.int64, np.random.RandomState, np.random.default_rng])
def test_any_kind_of_seed_fixes_the_result(make):
    first, again, other = (
        pp.PermutationTest(n_permutations=30, random_state=make(s)).fit(X, GROUPS) for s in (1, 1, 2)
    )
    assert_array_equal(first.null_distribution_, again.null_distribution_)
    assert (first.null_distribution_ != other.null_distribution_).any()


def test_a_prepivoter_keeps_its_own_seed_and_is_not_changed():
    seeded = boot(pp.WelchT(), 300, random_state=4)
    unseeded = boot(pp.WelchT())
    test = pp.PermutationTest(seeded, random_state=0).fit(X, GROUPS)
    assert test.statistic_ == test.estimator_.transform(X)[0, 0] == seeded.fit(X, GROUPS).statistic_
    pp.PermutationTest(unseeded, random_state=0).fit(X, GROUPS)
    assert unseeded.random_state is None


@pytest.mark.parametrize("statistic", [pp.WelchT(), boot(pp.WelchT())], ids=name)
def test_stop_after_is_besag_and_cliffords_rule(statistic):
    full, stopped = (
        pp.PermutationTest(statistic, n_permutations=5000, alternative="greater", stop_after=h, random_state=0).fit(
            X - X.mean() / 2 * GROUPS[:, None], GROUPS
        )
        for h in (None, 10)
    )
    assert stopped.pvalue_ == 10 / stopped.n_permutations_ > 0.05
    assert_allclose(stopped.null_distribution_, full.null_distribution_[: stopped.n_permutations_])
    assert stopped.null_distribution_[-1] >= full.statistic_
    assert (
        (stopped.null_distribution_ > full.statistic_).sum()
        <= 10
        <= (stopped.null_distribution_ >= full.statistic_).sum()
    )
    assert "stopped early" in stopped.summary()


def test_stop_after_uses_every_permutation_on_a_strong_effect():
    test = pp.PermutationTest(pp.WelchT(), stop_after=10, random_state=0).fit(X + 50 * GROUPS[:, None], GROUPS)
    assert (test.n_permutations_, test.pvalue_) == (999, 2 / 1000)


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_stop_after_holds_its_level(alternative):
    found = rate(
        pp.MeanDifference(),
        lambda rng: (rng.exponential(size=34), GROUPS),
        400,
        0.2,
        199,
        stop_after=3,
        alternative=alternative,
    )
    assert found == pytest.approx(0.2, abs=margin(0.2, 400))


def test_more_permutations_cost_only_their_results():
    tests = [pp.PermutationTest(pp.WelchT(), n_permutations=n) for n in (10_000, 50_000, 500_000)]
    peaks = [peak_bytes(test.fit, X, GROUPS) for test in tests]
    assert peaks[2] - peaks[1] < 1.15 * 8 * 450_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "greter"}, "'two-sided', 'greater', 'less', 'equivalence'; got 'greter'"),
        ({"nan_policy": "drop"}, "'raise', 'omit'"),
        ({"n_permutations": 0}, "n_permutations"),
        ({"n_permutations": 99.5}, "n_permutations"),
        ({"stop_after": 0}, "stop_after"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": "seed"}, "random_state"),
        ({"null_value": np.nan}, "null_value"),
        ({"statistic": pp.AnovaF(), "alternative": "less"}, "unsigned"),
        ({"statistic": pp.WelchT}, r"WelchT\(\)"),
        ({"one_sample": True}, "takes no groups"),
        ({"statistic": np.median}, "FunctionParameter"),
        ({"statistic": "welch"}, "statistic must be"),
    ],
)
def test_a_bad_option_is_named_and_leaves_no_stale_result(options, message):
    test = pp.PermutationTest(n_permutations=9).fit(X, GROUPS)
    with pytest.raises(ValueError, match=message):
        test.set_params(**options).fit(X, GROUPS)
    assert not [attribute for attribute in vars(test) if attribute.endswith("_")]


def test_the_summary_speaks_in_the_users_words():
    data, sex = load_penguins(return_X_y=True, as_frame=True, target="sex", drop_missing=False)
    test = pp.PermutationTest(alternative="greater", order=["male", "female"], nan_policy="omit", random_state=0)
    summary = " ".join(test.fit(data["body_mass_g"], sex).summary().split())
    for phrase in (
        "mean of body_mass_g 4545.68 3862.27",
        "the mean of 'male' is greater than that of 'female'",
        "11 rows omitted",
        "0.001, from 999 random permutations; Monte Carlo range 0 to 0.00",
        "Exact: if the groups have the same distribution",
        "if the groups have the same mean",
    ):
        assert phrase in summary
    assert "not assured" in test.set_params(statistic=pp.MeanDifference()).fit(data["body_mass_g"], sex).summary()


def test_a_pickled_test_is_whole():
    test = pp.PermutationTest(n_permutations=99, random_state=0).fit(X, GROUPS)
    copy = pickle.loads(pickle.dumps(test))
    assert (copy.summary(), copy.confidence_interval()) == (test.summary(), test.confidence_interval())


def test_compare_statistics_uses_the_same_permutations():
    same = {"t": pp.WelchT(), "K": pp.GaussianPrepivot(pp.MeanDifference())}
    for random_state in (None, np.random.default_rng(0)):
        table = pd.DataFrame(pp.compare_statistics(same, X, GROUPS, test=pp.PermutationTest(random_state=random_state)))
        assert table["name"].tolist() == ["t", "K"]
        assert table["pvalue"].nunique() == 1
    test = pp.PermutationTest(random_state=0)
    table = pp.compare_statistics([None, pp.MedianDifference()], X, GROUPS, test=test)
    assert table["name"] == ["default", "MedianDifference()"]
    assert table["pvalue"][0] == test.fit(X, GROUPS).pvalue_


def test_compare_statistics_keeps_the_r_squared_of_distances():
    table = pp.compare_statistics([pp.PseudoF(), pp.WelchT()], [0.0, 1, 2, 3, 4, 5, 6, 7], list("aaaabbbb"))
    np.testing.assert_allclose(table["r_squared"], [32 / 42, np.nan])


def test_a_signed_function_taken_as_unsigned_is_warned_of():
    with pytest.warns(UserWarning, match="signed=True"):
        assert pp.PermutationTest(stats.ttest_ind).fit(X + 9 * GROUPS[:, None], GROUPS).pvalue_ == 1


def test_the_summary_names_the_tail_of_a_trend_and_the_proviso_of_a_median():
    trend = pp.FunctionStatistic(lambda a, b, c: a.mean() - c.mean(), signed=True)
    test = pp.PermutationTest(trend, alternative="less", n_permutations=9).fit(X, np.arange(34) % 3)
    assert "; small values reject" in test.summary()
    assert "continuous" in test.set_params(statistic=pp.StudentizedMedianDifference()).fit(X, GROUPS).summary()
