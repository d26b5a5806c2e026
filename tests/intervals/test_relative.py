"""Intervals for the first group over the second."""

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

import prepivot_sklearn as pp

from ..catalogue import events, example, name, stack

X, GROUPS = example(pp.WelchT(), (15, 15))


@pytest.mark.parametrize("parameter", [pp.Mean(), pp.TrimmedMean(), pp.Ratio()], ids=name)
def test_a_relative_interval_holds_the_scalings_that_are_accepted(parameter):
    data = np.c_[X, 1 + np.arange(30) % 3] if isinstance(parameter, pp.Ratio) else X
    test = pp.PermutationTest(pp.StudentizedDifference(parameter), random_state=0).fit(data, GROUPS)
    low, high = test.confidence_interval(relative=True)
    assert low < np.divide(*test.estimates_[:, 0]) < high
    for ratio in (low / 1.04, low * 1.04, high / 1.04, high * 1.04):
        scaled = data.copy()
        scaled[GROUPS == 0, 0] /= ratio
        permuted = clone(test).fit(scaled, GROUPS)
        by_formula = permuted.confidence_interval(method="formula")
        is_accepted = permuted.pvalue_ > 0.05 or by_formula.low < 0 < by_formula.high
        assert is_accepted == (low < ratio < high)


def symmetric(mean, deviation, n=40):
    return mean + deviation * stats.zscore(stats.norm.ppf((np.arange(n) + 0.5) / n), ddof=1)


def test_it_is_fiellers_and_may_reach_below_zero():
    test = pp.PermutationTest(random_state=0).fit(*stack(symmetric(0.5, 6), symmetric(5, 1)))
    with pytest.warns(UserWarning, match="mean of group 0 can't be told from zero.*negative"):
        ends = test.confidence_interval(relative=True, method="formula")
    t = stats.t.ppf(0.975, 39)
    fieller = np.sort(np.roots([25 - t**2 / 40, -2 * 0.5 * 5, 0.25 - t**2 * 36 / 40]))
    assert ends == pytest.approx(fieller, abs=1e-3)


def test_a_denominator_near_zero_makes_it_unbounded():
    test = pp.PermutationTest(random_state=0)
    with pytest.warns(UserWarning, match="mean of group 1 can't be told from zero.*unbounded"):
        ends = test.fit(*stack(symmetric(5, 1), symmetric(0.5, 6))).confidence_interval(relative=True)
    assert ends == (-np.inf, np.inf)
    with pytest.warns(UserWarning, match="unbounded"):
        low, high = test.fit(*events((12, 40), (0, 40))).confidence_interval(relative=True)
    assert 2 < low < 5 and high == np.inf


@pytest.mark.parametrize("data", [X, 1 + 4 * (X > 2)], ids=["continuous", "two values"])
def test_negating_the_data_keeps_it_and_swapping_the_groups_inverts_it(data):
    def ends(values, order):
        test = pp.PermutationTest(order=order, n_permutations=1999, random_state=0).fit(values, GROUPS)
        return np.array(test.confidence_interval(relative=True))

    assert ends(-data, [0, 1]) == pytest.approx(ends(data, [0, 1]), rel=0.02)
    assert 1 / ends(data, [1, 0])[::-1] == pytest.approx(ends(data, [0, 1]), rel=0.06)


def test_paired_medians_get_an_interval_for_the_ratio_of_their_estimates():
    rng = np.random.default_rng(2)
    before = rng.lognormal(0, 1, 21)
    after = before * rng.lognormal(0.2, 0.1, 21) + rng.exponential(0.5, 21)
    test = pp.PermutationTest(pp.Median(), random_state=0).fit(*stack(after, before), pairs=list(range(21)) * 2)
    low, high = test.confidence_interval(relative=True)
    assert low < np.median(after) / np.median(before) < high
