import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import prepivot_sklearn as pp
from prepivot_sklearn._intervals.margins import Margins
from prepivot_sklearn._numerics.proportions import melded_pvalue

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
    # An end is found to within a tenth of a standard error, and a resampled p-value wavers a little more.
    near = test.results_["standard_error"][0] * (0.4 if "Boot" in repr(statistic) else 0.15)
    for value in (low - 1, low - near, low + near, (low + high) / 2, high - near, high + near, high + 1):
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


def events(*counts):
    return np.concatenate([np.arange(n) < x for x, n in counts]) * 1.0, np.repeat(
        range(len(counts)), [n for _, n in counts]
    )


@pytest.mark.parametrize("statistic", [None, pp.WelchT(), boot(pp.WelchT()), pp.MeanDifference()], ids=name)
@pytest.mark.parametrize(
    "counts", [((3, 50), (0, 50)), ((0, 15), (3, 15)), ((0, 20), (3, 20)), ((0, 30), (0, 30))], ids=str
)
@pytest.mark.filterwarnings("ignore:.*(degenerate|constant)")
def test_few_events_give_an_interval_that_holds_zero(statistic, counts):
    test = pp.PermutationTest(statistic, random_state=0).fit(*events(*counts))
    low, high = test.confidence_interval()
    assert test.pvalue_ > 0.05
    assert -1 <= low < -0.01 and 0.01 < high <= 1
    assert "melded" in test.summary()


def test_a_tiny_margin_makes_no_evidence_and_no_events_prove_none():
    tiny = [
        pp.PermutationTest(null_value=v, random_state=0).fit(*events((0, 50), (2, 50))).pvalue_
        for v in (0, -1e-7, 1e-7)
    ]
    assert tiny == pytest.approx([0.495] * 3, abs=0.05)
    with pytest.warns(UserWarning, match="constant"):
        test = pp.PermutationTest(null_value=0.01, alternative="less").fit(*events((0, 30), (0, 30)))
        assert test.pvalue_ == pytest.approx(0.99**30)
        test.set_params(null_value=0).fit(*events((0, 30), (0, 30)))
    assert test.confidence_interval() == pytest.approx((-1, 1 - 0.05 ** (1 / 30)))


@pytest.mark.parametrize(
    "counts", [((3, 12), (9, 14)), ((0, 9), (4, 30)), ((7, 7), (2, 6)), ((40, 500), (2, 10))], ids=str
)
def test_the_melded_pvalue_is_fishers_at_zero_and_a_chance_of_two_limits_elsewhere(counts):
    (a, n), (b, m) = counts
    assert melded_pvalue(*counts, 0) == pytest.approx(
        stats.fisher_exact([[a, n - a], [b, m - b]], "greater")[1], abs=1e-4
    )
    rng = np.random.default_rng(0)
    lower, upper = rng.beta(a, n - a + 1, 10**5) if a else 0, rng.beta(b + 1, m - b, 10**5)
    assert melded_pvalue(*counts, -0.2) == pytest.approx(np.mean(lower <= upper - 0.2), abs=0.006)
    assert melded_pvalue(*counts, 0, 0.5) == pytest.approx(np.mean(lower <= upper / 2), abs=0.006)


def test_one_rate_gets_the_binomial_test_and_clopper_and_pearsons_interval():
    test = pp.PermutationTest(one_sample=True, null_value=0.1, alternative="greater").fit(events((9, 40))[0])
    assert test.pvalue_ == pytest.approx(stats.binomtest(9, 40, 0.1, "greater").pvalue)
    assert test.set_params(alternative="two-sided").fit(events((9, 40))[0]).confidence_interval() == pytest.approx(
        stats.binomtest(9, 40).proportion_ci()
    )


@pytest.mark.filterwarnings("ignore:.*degenerate")
@pytest.mark.parametrize(
    "design",
    [{}, {"strata": np.arange(100) % 2}, {"pairs": np.arange(100) % 50}, {"clusters": np.arange(100) // 5}],
    ids=lambda d: str(*d),
)
def test_too_little_spread_is_refused_with_the_reason(design):
    data, groups = np.r_[np.zeros(98), 12.5, 3], np.repeat(["a", "b"], 50)
    test = pp.PermutationTest(random_state=0).fit(data, groups, **design)
    assert test.pvalue_ > 0.2 and "too little spread" in " ".join(test.summary().split()) and "CI" not in test.report()
    for call in (test.confidence_interval, lambda: test.set_params(null_value=-1e-7).fit(data, groups, **design)):
        with pytest.raises(ValueError, match="other than 0.*too little spread"):
            call()


@pytest.mark.parametrize("statistic", [None, pp.MeanDifference()], ids=name)
def test_a_tiny_margin_breaks_no_ties_of_ratings(statistic):
    a, b = np.repeat([2, 3, 4], [6, 6, 3]), np.repeat([2, 3, 4], [3, 5, 7])
    assert pvalue(statistic, a, b, null_value=1e-7, alternative="less") == pvalue(statistic, a, b, alternative="less")


def test_an_end_is_found_when_the_estimate_itself_is_rejected():
    test = pp.PermutationTest(pp.WelchT(), alternative="greater", random_state=0).fit(X, GROUPS)
    low, near = test.confidence_interval(0.1).low, 0.15 * test.results_["standard_error"][0]
    assert low > test.results_["difference"][0]
    below, above = (clone(test).set_params(null_value=low + v).fit(X, GROUPS).pvalue_ for v in (-near, near))
    assert below <= 0.9 < above


def test_an_interval_takes_few_fits(monkeypatch):
    test, runs, run = pp.PermutationTest(random_state=0).fit(X, GROUPS), [], Margins.run
    monkeypatch.setattr(Margins, "run", lambda *args: runs.append(1) or run(*args))
    test.confidence_interval()
    assert 4 <= len(runs) <= 15


@pytest.mark.parametrize("parameter", [pp.Mean(), pp.TrimmedMean(), pp.Ratio()], ids=name)
def test_a_relative_interval_holds_the_scalings_that_are_accepted(parameter):
    data = np.c_[X, 1 + np.arange(30) % 3] if isinstance(parameter, pp.Ratio) else X
    test = pp.PermutationTest(pp.StudentizedDifference(parameter), random_state=0).fit(data, GROUPS)
    low, high = test.confidence_interval(relative=True)
    assert low < np.divide(*test.estimates_[:, 0]) < high
    for ratio in (low / 1.04, low * 1.04, high / 1.04, high * 1.04):
        scaled = data.copy()
        scaled[GROUPS == 0, 0] /= ratio
        assert (clone(test).fit(scaled, GROUPS).pvalue_ > 0.05) == (low < ratio < high)


def test_relative_intervals_of_rates_and_of_negative_means():
    low, high = pp.PermutationTest(random_state=0).fit(*events((12, 40), (0, 40))).confidence_interval(relative=True)
    assert 2 < low < 5 and high == np.inf
    with pytest.raises(ValueError, match="two positive estimates"):
        pp.PermutationTest().fit(-X, GROUPS).confidence_interval(relative=True)
