"""Two values, which are a rate whatever their coding."""

import numpy as np
import pytest
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn._numerics.proportions import melded_pvalue

from ..catalogue import boot, events, name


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
    lower = rng.beta(a, n - a + 1, 10**5) if a else 0
    upper = rng.beta(b + 1, m - b, 10**5)
    assert melded_pvalue(*counts, -0.2) == pytest.approx(np.mean(lower <= upper - 0.2), abs=0.006)
    assert melded_pvalue(*counts, 0, 0.5) == pytest.approx(np.mean(lower <= upper / 2), abs=0.006)


def test_one_rate_gets_the_binomial_test_and_clopper_and_pearsons_interval():
    test = pp.PermutationTest(one_sample=True, null_value=0.1, alternative="greater").fit(events((9, 40))[0])
    assert test.pvalue_ == pytest.approx(stats.binomtest(9, 40, 0.1, "greater").pvalue)
    assert test.set_params(alternative="two-sided").fit(events((9, 40))[0]).confidence_interval() == pytest.approx(
        stats.binomtest(9, 40).proportion_ci()
    )


def test_any_two_values_get_the_melded_interval_in_their_own_units():
    data, groups = events((3, 50), (0, 50))
    plain = np.array(pp.PermutationTest(random_state=0).fit(data, groups).confidence_interval())
    recoded = pp.PermutationTest(random_state=0).fit(7 - 1000 * data, groups)
    doubled = pp.PermutationTest(pp.LinearContrast([2, -2]), random_state=0).fit(data, groups)
    assert recoded.confidence_interval() == pytest.approx(-1000 * plain[::-1])
    assert doubled.confidence_interval() == pytest.approx(2 * plain)


def test_a_melded_margin_has_no_floor():
    data, groups = events((45, 50), (5, 50))
    grid = np.linspace(0, 1, 20_001)
    tail = np.mean(stats.beta.cdf(grid + 0.3, 45, 6) * stats.beta.pdf(grid, 6, 45))
    test = pp.PermutationTest(null_value=0.3, random_state=0).fit(data, groups)
    assert test.pvalue_ == pytest.approx(2 * tail, rel=0.01)
    assert test.set_params(null_value=0).fit(data, groups).confidence_interval(0.999).low > 0.4


def test_two_values_in_one_sample_do_not_rule_out_others():
    test = pp.PermutationTest(one_sample=True, null_value=3).fit([4, 4, 5, 4, 5, 4, 4])
    assert test.pvalue_ == 2 / 2**7
