"""Survival curves, and ratings beside their superiority."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot_sklearn as pp
from prepivot_sklearn.plotting import EstimationDisplay, SuperiorityDisplay, SurvivalDisplay

GROUPS = np.repeat(["$5 plan", "_old"], 8)
TIMES = np.column_stack([[2, 4, 4, 6, 7, 9, 11, 12, 1, 1, 2, 3, 5, 5, 8, 12], np.arange(16) % 4 != 2])
RATINGS = np.array([2, 3, 3, 4, 4, 5, 5, 5, 1, 1, 2, 2, 3, 3, 4, 5])


def fit(statistic, X, groups=GROUPS):
    return pp.PermutationTest(statistic, n_permutations=199, random_state=0).fit(X, groups)


def test_the_shaded_areas_are_the_restricted_means():
    test = fit(pp.RestrictedMean(10), TIMES)
    display = EstimationDisplay.from_estimator(test)
    for area, estimate in zip(display.areas_, test.estimates_[:, 0], strict=True):
        x, y = area.get_paths()[0].vertices.T
        assert abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 == pytest.approx(estimate)
    assert "95% interval" in display.ax_.get_title("left")


def test_the_log_rank_gets_curves_marks_and_numbers_at_risk():
    display = EstimationDisplay.from_estimator(fit(pp.LogRank(), TIMES))
    display.figure_.canvas.draw()
    assert_allclose(display.lines_[0].get_ydata()[:4], [1, 7 / 8, 6 / 8, 6 / 8 * 4 / 5])
    assert_allclose(display.censoring_marks_[0].get_xdata(), [4, 11])
    assert [text.get_text() for text in display.at_risk_texts_[1:6]] == ["$5 plan", "8", "8", "7", "5"]
    assert display.legend_.get_texts()[1].get_text() == "_old: events in 6 of 8"


def test_ratings_are_stacked_beside_the_superiority():
    test = fit(pp.BrunnerMunzel(), RATINGS)
    display = EstimationDisplay.from_estimator(test)
    display.figure_.canvas.draw()
    assert_allclose([bars[0].get_height() for bars in display.bars_], np.array([0, 1, 2, 2, 3]) / 8)
    assert_allclose(display.superiority_point_.get_ydata(), test.results_["superiority"])
    assert_allclose(2 * display.interval_line_.get_segments()[0][:, 1] - 1, test.confidence_interval())


def test_measurements_of_three_groups_are_points_with_their_relative_effects():
    display = EstimationDisplay.from_estimator(fit(pp.BrunnerMunzel(), np.arange(18), np.arange(18) // 6))
    assert_allclose(np.sort(display.points_[1].get_ydata()), np.arange(6, 12))
    assert [label.get_text()[-4:] for label in display.ax_.get_xticklabels()] == ["0.17", "0.50", "0.83"]


@pytest.mark.parametrize("kind", [SuperiorityDisplay, SurvivalDisplay])
def test_a_test_of_means_is_sent_to_its_own_display(kind):
    with pytest.raises(ValueError, match="Use EstimationDisplay"):
        kind.from_estimator(fit(None, RATINGS))


@pytest.mark.parametrize(
    ("margin", "relative", "ending"),
    [
        ({"null_ratio": 0.8}, True, " against 0.8"),
        ({"null_ratio": 0.8}, False, " against 0.8 on the ratio"),
        ({"null_value": -2}, False, " against -2"),
        ({"null_value": -2}, True, " against -2 on the difference"),
        ({"null_value": (-5, 5), "alternative": "equivalence"}, False, " against -5 or 5"),
    ],
)
def test_the_note_on_the_curves_names_the_margin_of_its_pvalue(margin, relative, ending):
    test = pp.PermutationTest(pp.RestrictedMean(10), n_permutations=199, random_state=0, **margin).fit(TIMES, GROUPS)
    assert SurvivalDisplay.from_estimator(test, relative=relative).ax_.get_title("left").endswith(ending)


@pytest.mark.parametrize("design", ["strata", "pairs"])
def test_a_superiority_within_strata_is_labelled_so(design):
    labels = np.arange(16) % (2 if design == "strata" else 8)
    test = pp.PermutationTest(pp.BrunnerMunzel(), n_permutations=199, random_state=0)
    display = EstimationDisplay.from_estimator(test.fit(RATINGS, GROUPS, **{design: labels}))
    assert ("within strata" in display.superiority_name) == (design == "strata")
