"""Margins, intervals and adjusted rates are held against the values that they can take."""

from functools import partial

import numpy as np
import pytest
from sklearn.metrics import accuracy_score, balanced_accuracy_score

from prepivot_sklearn import (
    FeaturewisePermutationTest,
    GeometricMean,
    LogRank,
    ModelPermutationTest,
    Odds,
    PairwisePermutationTest,
    PermutationTest,
    RestrictedMean,
)
from prepivot_sklearn.plotting import SlopeDisplay

SEEDED = {"n_permutations": 199, "random_state": 0}
ARM = np.repeat(["a", "b"], 30)
EVENT = np.arange(60) % 3 == 0
NOISE = np.random.default_rng(0).normal(size=60)
TIMES = np.c_[np.arange(60) % 7 + 1, EVENT]
KINDS = [PermutationTest, PairwisePermutationTest, FeaturewisePermutationTest]


@pytest.mark.parametrize("kind", KINDS)
def test_a_margin_on_rates_in_percent_warns(kind):
    with pytest.warns(UserWarning, match="null value 5 needs no test.* between -1 and 1.* is 0.05"):
        kind(null_value=5, alternative="less", **SEEDED).fit(EVENT[:, None], ARM)
    kind(null_value=0.05, alternative="less", **SEEDED).fit(EVENT[:, None], ARM)


def test_one_rate_in_percent_warns():
    with pytest.warns(UserWarning, match="null value 25 needs no test, since the rate lies between 0 and 1"):
        PermutationTest(one_sample=True, null_value=25, **SEEDED).fit(EVENT)


def test_a_margin_beyond_the_horizon_warns():
    with pytest.warns(UserWarning, match="between -3 and 3. Give it in the units of the times"):
        PermutationTest(RestrictedMean(3), null_value=-30, alternative="greater", **SEEDED).fit(TIMES, ARM)


def test_a_margin_on_accuracy_in_percent_warns_but_not_one_on_a_count():
    predictions = {"a": NOISE > 0, "b": NOISE > 0.5}
    margin = {"null_value": -2, "alternative": "greater", **SEEDED}
    with pytest.warns(UserWarning, match="a difference in the accuracy lies between -1 and 1"):
        ModelPermutationTest(accuracy_score, **margin).fit(predictions, EVENT)
    ModelPermutationTest(partial(accuracy_score, normalize=False), **margin).fit(predictions, EVENT)


@pytest.mark.parametrize("kind", KINDS)
def test_odds_of_a_rate_that_is_adjusted_below_zero_warn(kind):
    covariate = NOISE + 4 * (ARM == "b")
    event = covariate > np.where(ARM == "a", 1, 4)
    with pytest.warns(UserWarning, match="Group 'b' has events in .* takes its rate to 0% or below"):
        kind(Odds(), **SEEDED).fit(event[:, None], ARM, covariates=covariate)


def test_odds_of_a_group_without_events_do_not_warn():
    test = PermutationTest(Odds(), **SEEDED).fit(ARM == "b", ARM, covariates=NOISE)
    assert test.results_["ratio"][0] == 0


def test_an_adjusted_difference_of_rates_stops_at_minus_one():
    low, high = PermutationTest(**SEEDED).fit(ARM == "b", ARM, covariates=NOISE).confidence_interval()
    assert low == -1
    assert -1 < high < -0.8


@pytest.mark.parametrize("design", [{"pairs": np.arange(60) % 30}, {"covariates": NOISE}])
def test_a_band_for_rates_stops_at_minus_one(design):
    events = np.c_[(ARM == "b") | (np.arange(60) == 0), NOISE > 0]
    band = FeaturewisePermutationTest(**SEEDED).fit(events, ARM, **design).confidence_intervals()
    assert band["low"][0] == -1
    assert -1 < band["low"][1] < 0


def test_an_interval_for_bounded_scores_stays_in_their_range():
    truth = np.r_[2, np.arange(200) % 2]
    worse = np.r_[0, 1 - truth[1:20], truth[20:]]
    with pytest.warns(UserWarning, match="little power"):
        test = ModelPermutationTest(balanced_accuracy_score, **SEEDED).fit({"a": truth, "b": worse}, truth)
    intervals = test.confidence_intervals()
    assert (intervals["low"][0], intervals["high"][0]) == (-1, 1)


def test_a_geometric_slope_is_drawn_as_a_ratio_on_a_log_axis():
    dose = np.arange(60) % 5
    titre = 2.0**dose * np.exp(NOISE / 10)
    test = PermutationTest(GeometricMean(), null_ratio=1.5, **SEEDED).fit(titre, predictor=dose)
    display = SlopeDisplay.from_estimator(test)
    assert display.ax_.get_yscale() == "log"
    assert display.ax_.get_legend().get_texts()[0].get_text().startswith("ratio per unit")
    np.testing.assert_allclose(np.sort(display.points_.get_ydata()), np.sort(titre))
    for line, ratio in [(display.line_, test.results_["ratio"][0]), (display.margin_lines_[0], 1.5)]:
        heights = line.get_ydata()
        assert heights[-1] / heights[0] == pytest.approx(ratio**4)


def test_a_one_sided_log_rank_test_names_its_direction():
    report = PermutationTest(LogRank(), alternative="greater", **SEEDED).fit(TIMES, ARM).report()
    assert "The alternative was that a has fewer events than expected." in " ".join(report.split())
