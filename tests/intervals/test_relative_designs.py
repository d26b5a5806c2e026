"""Ratios under designs that add an error of their own, and parameters of two columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp

QUICK = {"n_permutations": 39, "random_state": 0}
ROW = np.arange(80)


def formula_ratio(parameter, y, groups, **design):
    test = pp.PermutationTest(parameter, **QUICK).fit(y, groups, **design)
    return test.confidence_interval(relative=True, method="formula")


def test_a_lift_counts_the_error_of_the_covariates_mean():
    """The outcome is the covariate, plus 10 in one arm, so the ratio is 1 + 10 / its mean."""
    rng = np.random.default_rng(0)
    arm = np.arange(400) % 2
    before = rng.gamma(2, 10, 400)
    after = before + rng.normal(0, 0.01, 400) + 10 * (arm == 0)
    ends = before.mean() + np.array([1.96, -1.96]) * before.std(ddof=1) / 20
    assert_allclose(formula_ratio(None, after, arm, covariates=before), 1 + 10 / ends, rtol=2e-3)


@pytest.mark.filterwarnings("ignore:This test has little power")
@pytest.mark.parametrize("matched_by", ["pairs", "strata"])
def test_the_ratio_of_closely_matched_medians_covers(matched_by):
    n_missed = 0
    for rng in map(np.random.default_rng, range(20)):
        y = rng.lognormal(2, 0.5, 40)[ROW // 2] * rng.lognormal(0, 0.01, 80) * np.where(ROW % 2, 1, 1.1)
        low, high = formula_ratio(pp.Median(), y, ROW % 2, **{matched_by: ROW // 2})
        assert 0.95 < low < high < 1.3
        n_missed += not low < 1.1 < high
    assert n_missed <= 3


@pytest.mark.filterwarnings("ignore:.*degenerate", "ignore:In this relative")
def test_the_ratio_of_adjusted_medians_lies_in_its_interval():
    rng = np.random.default_rng(0)
    z = rng.normal(size=60)
    y = np.maximum(z + rng.normal(size=60) - 0.5, 0)
    test = pp.PermutationTest(pp.Median(), **QUICK).fit(y, ROW[:60] % 2, covariates=z)
    low, high = test.confidence_interval(relative=True)
    assert low <= test.estimates_[0, 0] / test.estimates_[1, 0] <= high


class PerVisit(pp.BaseParameter):
    def linearize(self, sample):
        return pp.Ratio().linearize(sample)


@pytest.mark.parametrize(
    "design", [{"pairs": ROW // 2}, {"strata": ROW // 40}, {"clusters": ROW % 20}, {"covariates": np.sin(ROW)}], ids=min
)
def test_a_parameter_of_two_columns_has_an_interval(design):
    X = np.random.default_rng(0).uniform(1, 2, (80, 2))
    own, built_in = (
        pp.PermutationTest(parameter, n_permutations=199, random_state=0)
        .fit(X, ROW % 2, **design)
        .confidence_interval()
        for parameter in (PerVisit(), pp.Ratio())
    )
    assert_allclose(own, built_in, atol=0.15 * np.ptp(built_in))


@pytest.mark.parametrize("design", ["pairs", "strata"])
def test_pairs_that_all_agree_leave_the_ratio_as_uncertain_as_the_difference(design):
    events = np.tile(np.arange(30) < 10, 2)
    test = pp.PermutationTest(n_permutations=99, random_state=0)
    with pytest.warns(UserWarning, match="constant within"):
        test.fit(events, np.repeat(["a", "b"], 30), **{design: np.tile(np.arange(30), 2)})
    reach = test.confidence_interval().high / events.mean()
    low, high = test.confidence_interval(relative=True)
    assert np.log([low, high]) == pytest.approx([-reach, reach], rel=0.1)
