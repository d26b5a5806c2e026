"""Intervals as inverted tests, and by the formula alone."""

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import prepivot_sklearn as pp
from prepivot_sklearn._intervals.margins import MarginTest
from prepivot_sklearn._intervals.one_pass import OnePass
from prepivot_sklearn._resampling.arrangements import Arrangements

from ..catalogue import SIGNED, LogMean, boot, example, name, pvalue, stack

X, GROUPS = example(pp.WelchT(), (15, 15))
DESIGNS = {
    "free": {},
    "strata": {"strata": np.argsort(np.argsort(GROUPS, kind="stable")) % 3},
    "pairs": {"pairs": np.argsort(np.argsort(GROUPS, kind="stable")) % 15},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    "statistic",
    [
        None,
        pp.WaldType(),
        *SIGNED[:3],
        boot(pp.WelchT()),
        pp.EdgeworthPrepivot(),
        pp.StudentizedDifference(pp.TrimmedMean()),
    ],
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
    a = [7, 8, 9, 12]
    b = [1, 2, 3, 5]
    interval = pp.PermutationTest(pp.MeanDifference()).fit(a + b, [0] * 4 + [1] * 4).confidence_interval()
    assert interval == pytest.approx((2, 11))
    assert interval.low <= 2 and interval.high >= 11
    assert pvalue(pp.MeanDifference(), a, b, null_value=2) > 0.05


def test_one_sided_intervals():
    test = pp.PermutationTest(pp.WelchT(), random_state=0)
    both = test.fit(X, GROUPS).confidence_interval(0.9)
    assert test.set_params(alternative="greater").fit(X, GROUPS).confidence_interval() == (both.low, np.inf)
    assert test.set_params(alternative="less").fit(X, GROUPS).confidence_interval() == (-np.inf, both.high)


def test_the_interval_uses_the_fits_permutations_and_ignores_its_null_value():
    unseeded = pp.PermutationTest(pp.WelchT()).fit(X, GROUPS)
    assert unseeded.confidence_interval() == unseeded.confidence_interval()
    first, second = (pp.PermutationTest(pp.WelchT(), null_value=v, random_state=0).fit(X, GROUPS) for v in (0, 3))
    assert first.confidence_interval() == second.confidence_interval()
    np.testing.assert_allclose(first.estimates_, second.estimates_)


def test_large_normal_samples_give_welchs_interval():
    rng = np.random.default_rng(0)
    a = rng.normal(1, 3, 150)
    b = rng.normal(0, 1, 250)
    errors = np.array([a.var(ddof=1) / 150, b.var(ddof=1) / 250])
    half = stats.t.ppf(0.975, errors.sum() ** 2 / (errors**2 / [149, 249]).sum()) * np.sqrt(errors.sum())
    test = pp.PermutationTest(pp.WelchT(), n_permutations=4999, random_state=0).fit(np.r_[a, b], [0] * 150 + [1] * 250)
    assert test.confidence_interval() == pytest.approx(a.mean() - b.mean() + np.array([-half, half]), abs=0.06 * half)


@pytest.mark.parametrize(
    "statistic",
    [pp.FunctionStatistic(stats.ttest_ind), make_pipeline(pp.WelchT())],
    ids=name,
)
def test_other_statistics_say_what_to_use(statistic):
    test = pp.PermutationTest(statistic, n_permutations=9)
    with pytest.raises(ValueError, match=r"confidence_interval needs[\s\S]*Use the default"):
        test.fit(X, GROUPS).confidence_interval()
    with pytest.raises(ValueError, match="null_value needs"):
        test.set_params(null_value=1).fit(X, GROUPS)


def test_an_end_is_found_when_the_estimate_itself_is_rejected():
    test = pp.PermutationTest(pp.WelchT(), alternative="greater", random_state=0).fit(X, GROUPS)
    low = test.confidence_interval(0.1).low
    near = 0.15 * test.results_["standard_error"][0]
    assert low > test.results_["difference"][0]
    below, above = (clone(test).set_params(null_value=low + v).fit(X, GROUPS).pvalue_ for v in (-near, near))
    assert below <= 0.9 < above


def test_too_few_arrangements_warn_and_the_formula_still_answers():
    with pytest.warns(UserWarning, match=r"6 rows are too few.*formula_pvalue.*method='formula'"):
        test = pp.PermutationTest().fit([1, 2, 3, 7, 9, 11], list("aaabbb"))
    welch = stats.ttest_ind([1, 2, 3], [7, 9, 11], equal_var=False)
    assert test.pvalue_ == 0.1
    assert test.confidence_interval() == (-np.inf, np.inf)
    # Symmetric groups have no skewness to correct.
    assert test.results_["formula_pvalue"][0] == pytest.approx(welch.pvalue)
    assert test.confidence_interval(method="formula") == pytest.approx(welch.confidence_interval())


@pytest.mark.parametrize("design", DESIGNS)
def test_the_formulas_interval_ends_where_its_pvalue_is_the_level(design):
    test = pp.PermutationTest(n_permutations=19, random_state=0).fit(X, GROUPS, **DESIGNS[design])
    for end in test.confidence_interval(0.9, method="formula"):
        at_end = clone(test).set_params(null_value=end).fit(X, GROUPS, **DESIGNS[design])
        assert at_end.results_["formula_pvalue"][0] == pytest.approx(0.1, rel=1e-5)


@pytest.mark.parametrize("stop_after", [None, 5])
@pytest.mark.parametrize(
    "statistic",
    [pp.WelchT(), pp.StudentizedDifference(pp.Variance()), pp.LinearContrast([-2, 2]), pp.LinearContrast([-3, 1, 2])],
    ids=name,
)
def test_one_pass_gives_the_pvalues_of_shifted_tests(statistic, stop_after):
    data, groups = example(pp.WaldType(), (9, 14, 11)[: len(statistic.traits.contrast[0])])
    test = pp.PermutationTest(pp.WelchPrepivot(statistic), n_permutations=299, stop_after=stop_after, random_state=0)
    inversion = test.fit(data[:, 0], groups)._inversion()
    margins = MarginTest(inversion.statistic, inversion.data, inversion.plan, inversion.effects)
    quick = OnePass.if_applicable(margins, Arrangements(inversion.data.design.moves, 299, 0))
    for distance in (-3, -1.5, 0.3, 2):
        value = margins.estimate + distance * test.results_["standard_error"][0]
        for direction in ("greater", "less"):
            assert quick.permutation_pvalue(value, direction) == pytest.approx(
                margins.permutation_pvalue(value, direction)
            )


@pytest.mark.parametrize(
    "parameter", [pp.Variance(), pp.Correlation(), LogMean(), pp.FunctionParameter(np.std, n_resamples=50)], ids=name
)
def test_any_parameter_of_one_number_has_an_interval(parameter):
    rng = np.random.default_rng(0)
    data = rng.normal(10, 1, (400, 2)) @ [[1, 0.5], [0, 1]]
    data = data if isinstance(parameter, pp.Correlation) else data[:, 0]
    test = pp.PermutationTest(parameter, random_state=0).fit(data, np.arange(400) % 2)
    difference = test.results_["difference"][0]
    error = test.results_["standard_error"][0]
    assert (np.array(test.confidence_interval()) - difference) / error == pytest.approx([-2, 2], abs=0.45)


def test_a_few_purchases_are_covered_where_welchs_interval_fails():
    rng = np.random.default_rng(0)
    truth = 0.08 * np.exp(0.5)
    ours = []
    welchs = []
    widths = []
    for _ in range(150):
        few, many = ((rng.random(n) < rate) * rng.lognormal(size=n) for n, rate in [(30, 0.1), (300, 0.02)])
        low, high = pp.PermutationTest(n_permutations=99, random_state=0).fit(*stack(few, many)).confidence_interval()
        welch = stats.ttest_ind(few, many, equal_var=False).confidence_interval()
        ours.append(low <= truth <= high)
        welchs.append(welch.low <= truth <= welch.high)
        widths.append((high - low) / (welch.high - welch.low))
    assert np.mean(welchs) < 0.85 and np.mean(ours) > 0.9
    assert np.median(widths) < 1.7


@pytest.mark.filterwarnings("ignore:.*constant")
def test_an_interval_is_refused_only_if_nothing_varies():
    test = pp.PermutationTest(random_state=0)
    with pytest.raises(ValueError, match="Nothing varies"):
        test.fit([5.0] * 20, [0, 1] * 10).confidence_interval()
    assert "nothing varies" in test.summary()

    # No pair changes. By the rule of three, up to 3 in 30 might.
    outcome = np.repeat(np.arange(30) % 2, 2)
    test.fit(outcome, [0, 1] * 30, pairs=np.arange(60) // 2)
    assert test.confidence_interval() == pytest.approx((-0.1, 0.1), abs=0.01)
