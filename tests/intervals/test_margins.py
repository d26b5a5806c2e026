"""Null values other than zero, and equivalence."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import prepivot_sklearn as pp

from ..catalogue import example, name, pvalue

X, GROUPS = example(pp.WelchT(), (15, 15))


def test_a_margin_is_the_larger_of_the_shifted_test_and_the_formula():
    a = np.array([0.5, 0.8, 1.1])
    b = np.array([0.1, 0.2, 0.4, 0.5])
    found = []
    for margin in (0.05, 0.1, 0.25, 0.35, 0.45):
        shifted = pvalue(pp.WelchT(), a - margin, b, alternative="greater")
        welch = stats.ttest_ind(a - margin, b, equal_var=False, alternative="greater").pvalue
        assert pvalue(pp.WelchT(), a, b, null_value=margin, alternative="greater") == pytest.approx(max(shifted, welch))
        found.append(shifted > welch)
    assert set(found) == {True, False}


@pytest.mark.parametrize("statistic", [None, pp.MeanDifference(), pp.Median()], ids=name)
@pytest.mark.filterwarnings("ignore:.*tie at its median")
def test_a_tiny_margin_breaks_no_ties_of_ratings(statistic):
    a = np.repeat([2, 3, 4], [6, 6, 3])
    b = np.repeat([2, 3, 4], [3, 5, 7])
    at_zero = pvalue(statistic, a, b, alternative="less")
    assert pvalue(statistic, a, b, null_value=-1e-7, alternative="less") >= at_zero
    # Shifted alone, the ties would all fall the data's way, and give about 0.03.
    assert 0.055 < pvalue(statistic, a, b, null_value=1e-7, alternative="less") <= at_zero


@pytest.mark.parametrize(
    "design",
    [{}, {"strata": np.arange(100) % 2}, {"pairs": np.arange(100) % 50}, {"clusters": np.arange(100) // 5}],
    ids=lambda design: str(*design),
)
def test_two_purchases_prove_no_tiny_margin(design):
    data = np.r_[np.zeros(98), 12.5, 3]
    groups = np.repeat(["a", "b"], 50)
    test = pp.PermutationTest(random_state=0)
    low, high = test.fit(data, groups, **design).confidence_interval()
    assert low < -0.8 and high > 0.1
    for margin in (-1e-7, 1e-7):
        assert test.set_params(null_value=margin).fit(data, groups, **design).pvalue_ > 0.1


def test_no_failures_prove_no_margin_of_a_ratio():
    attempts = 1 + np.arange(60) % 3
    with pytest.raises(ValueError, match="Nothing varies"):
        pp.PermutationTest(pp.Ratio(), null_value=-0.005).fit(np.c_[attempts, attempts], np.arange(60) // 30)


@pytest.mark.parametrize("data", [X, X > 2], ids=["continuous", "0/1"])
@pytest.mark.parametrize("bounds", [(-3, 0.5), (-0.9, 0.9), (-0.4, 3)], ids=str)
@pytest.mark.filterwarnings("ignore:The null value -?3 needs no test")
def test_equivalence_is_two_one_sided_tests(bounds, data):
    def fit(null_value, alternative):
        return pp.PermutationTest(null_value=null_value, alternative=alternative, random_state=0).fit(data, GROUPS)

    above = fit(bounds[0], "greater")
    below = fit(bounds[1], "less")
    both = fit(bounds, "equivalence")
    low, high = both.confidence_interval()
    assert both.pvalue_ == max(above.pvalue_, below.pvalue_)
    assert (low, high) == pytest.approx((above.confidence_interval().low, below.confidence_interval().high), abs=0.02)
    assert (both.pvalue_ <= 0.05) == (bounds[0] < low and high < bounds[1])


@pytest.mark.parametrize(
    ("null_value", "alternative", "message"),
    [
        (0.5, "equivalence", "needs two bounds"),
        ((0.5, -0.5), "equivalence", "bounds in order"),
        ((0.5, 0.5), "equivalence", "bounds in order"),
        ((-1, np.inf), "equivalence", "finite number"),
        ((-0.5, 0.5), "two-sided", "Two bounds need alternative='equivalence'"),
    ],
)
def test_bad_bounds_are_named(null_value, alternative, message):
    with pytest.raises(ValueError, match=message):
        pp.PermutationTest(null_value=null_value, alternative=alternative).fit(X, GROUPS)


@pytest.mark.parametrize("labelled", [pd.Series, dict])
def test_labelled_null_values_follow_the_columns_names(labelled):
    frame = pd.DataFrame(np.random.default_rng(0).normal([0, 100], size=(30, 2)), columns=["a", "b"])

    def fit(null_value):
        return pp.PermutationTest(pp.WaldType(), one_sample=True, null_value=null_value, random_state=0).fit(frame)

    assert fit(labelled({"b": 100, "a": 0})).pvalue_ == fit([0, 100]).pvalue_ > 0.05
    with pytest.raises(ValueError, match="labelled 'b', 'c'.*'a', 'b'"):
        fit(labelled({"b": 100, "c": 0}))


@pytest.mark.filterwarnings("ignore:.*tie at its median")
@pytest.mark.parametrize("unit", [1, 1 / 7])
def test_a_median_of_counts_has_ends_at_whole_steps_whatever_its_tail(unit):
    counts = np.random.default_rng(1).zipf(1.4, 400)
    test = pp.PermutationTest(pp.Median(), n_permutations=199, random_state=0).fit(counts * unit, np.arange(400) // 200)
    ends = np.array(test.confidence_interval()) / unit
    assert ends == pytest.approx(np.rint(ends), abs=1e-6)
    assert -5 <= ends[0] < 0 < ends[1] <= 3


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_margin_of_whole_steps_keeps_the_ties_of_clustered_ratings_in_any_units():
    ratings = np.array([float(digit) for digit in "45433443332344344432" + "44533544534434333525"])
    groups = np.repeat([0, 1], 20)
    clusters = np.arange(40) // 2

    def null_distribution(unit, origin):
        test = pp.PermutationTest(pp.Quantile(0.75), null_value=-unit, n_permutations=99, random_state=0)
        return test.fit(unit * ratings + origin, groups, clusters=clusters).null_distribution_

    assert null_distribution(2.54e-3, 0.32) == pytest.approx(null_distribution(1, 0))
