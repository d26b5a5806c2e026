"""A null_ratio is rejected just if it lies outside the relative interval."""

import numpy as np
import pytest

import prepivot_sklearn as pp

RNG = np.random.default_rng(0)
ARM = np.arange(80) % 2
Y = RNG.gamma(6, 1 + 0.3 * ARM)
CASES = {
    "means": (None, Y, {}),
    "negative means": (None, -Y, {}),
    "rates": (None, Y > 6, {}),
    "paired means": (None, Y, {"pairs": np.arange(80) // 2}),
    "medians": (pp.Median(), Y, {}),
    "variances": (pp.Variance(), Y, {}),
}


def fit(parameter=None, y=Y, design=None, **options):
    return pp.PermutationTest(parameter, n_permutations=199, random_state=0, **options).fit(y, ARM, **(design or {}))


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_it_agrees_with_the_relative_interval(case):
    plain = fit(*case)
    high = plain.confidence_interval(relative=True).high
    inside, outside = (fit(*case, null_ratio=high * step) for step in (0.9, 1.1))
    assert outside.pvalue_ <= 0.05 < inside.pvalue_
    assert outside.results_["ratio"] == pytest.approx(plain.estimates_[0] / plain.estimates_[1])
    assert outside.confidence_interval() == pytest.approx(plain.confidence_interval())
    assert fit(*case, null_ratio=1).pvalue_ == plain.pvalue_


@pytest.mark.parametrize("design", [{"strata": np.arange(80) // 20}, {"covariates": Y}], ids=["strata", "covariates"])
def test_a_risk_ratio_with_no_events_is_as_uncertain_under_a_design_as_without(design):
    events = (ARM == 1) & (np.arange(80) % 8 == 1)
    without = fit(y=events).confidence_interval(relative=True)
    assert fit(None, events, design).confidence_interval(relative=True) == pytest.approx(without, rel=0.25)
    assert fit(None, events, design, null_ratio=0.2).pvalue_ > 0.05


@pytest.mark.parametrize("sign", [1, -1])
def test_the_alternative_speaks_of_the_ratio(sign):
    greater = fit(y=sign * Y, null_ratio=0.5, alternative="greater")
    assert greater.pvalue_ < 0.05 < fit(y=sign * Y, null_ratio=0.5, alternative="less").pvalue_
    low, high = greater.confidence_interval(relative=True)
    assert 0.5 < low < high == np.inf


def test_a_denominator_that_is_negative_by_chance_does_not_turn_the_alternative():
    y = np.where(ARM == 0, Y, Y - Y[ARM == 1].mean() - 0.01)
    assert fit(y=y, null_ratio=2, alternative="less").pvalue_ > 0.4


def test_equivalence_takes_the_larger_of_two_pvalues():
    sides = [fit(null_ratio=0.7, alternative="greater"), fit(null_ratio=1.25, alternative="less")]
    assert fit(null_ratio=(0.7, 1.25), alternative="equivalence").pvalue_ == max(side.pvalue_ for side in sides)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (pp.PermutationTest(null_value=1, null_ratio=2), "null_value or null_ratio, not both"),
        (pp.PairwisePermutationTest(pp.PermutationTest(null_value=1), null_ratio=2), "not both"),
        (pp.PermutationTest(null_ratio=0), "null_ratio must be positive"),
        (pp.PermutationTest(null_ratio=(0.8, 1.25)), "Two bounds need alternative='equivalence'"),
        (pp.PermutationTest(pp.GeometricMean(), alternative="equivalence"), r"null_ratio=\(0.8, 1.25\)"),
        (pp.PermutationTest(pp.BrunnerMunzel(), null_ratio=2), "The superiority is a probability"),
        (pp.FeaturewisePermutationTest(null_ratio=2), "gives no relative effects"),
        (pp.FactorialPermutationTest(pp.PermutationTest(null_ratio=2)), "takes no order, null_value, null_ratio"),
    ],
)
def test_bad_requests_are_refused(test, message):
    with pytest.raises(ValueError, match=message):
        test.fit(Y, ARM)


def one_sided(numerator, denominator, **arguments):
    noise = np.repeat(np.linspace(-2, 2, 40), 2)
    X = np.where(ARM, denominator, numerator) + noise
    return pp.PermutationTest(alternative="greater", n_permutations=199, random_state=0, **arguments).fit(X, ARM)


@pytest.mark.parametrize("arguments", [{}, {"null_ratio": 1.3}])
@pytest.mark.parametrize("denominator", [-0.1, 0.1])
def test_a_one_sided_ratio_is_unbounded_if_the_denominator_may_have_either_sign(denominator, arguments):
    with pytest.warns(UserWarning, match="the mean of group 1 can't be told from zero"):
        assert one_sided(5, denominator, **arguments).confidence_interval(relative=True) == (-np.inf, np.inf)


def test_a_one_sided_ratio_that_is_clearly_negative_does_not_warn():
    assert -0.6 < one_sided(5, -10, null_ratio=1.3).confidence_interval(relative=True).low < -0.5
